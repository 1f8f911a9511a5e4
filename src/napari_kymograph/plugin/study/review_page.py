"""Step 2: look over the kymographs, and correct or exclude the doubtful ones."""

from dataclasses import replace

from qtpy.QtWidgets import QWidget

from ...inputs.study import WHOLE_MOVIE
from ...measure.study.cards import Card, doubtful_first
from ...pipeline.study.reviewing import cards_of
from ...support.errors import InputError
from ..session import Session
from ..shared.activity import Activity
from ..shared.dock import dock_behind, show_dock
from ..state.study import Page
from ..widgets.arranging import column, row
from ..widgets.binding import listen
from ..widgets.controls import button, checkbox, wait_for
from ..widgets.dialogs import ask_item
from ..widgets.messages import Messages, Note
from ..worker import Worker
from .gallery import Gallery, details

_REASONS = ("The curve is not on a filament", "The tracks are wrong", "Out of focus", "The cell is unhealthy")


class ReviewPage(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._state, self._activity, guarded = session, session.study, activity, activity.guarded
        self.gallery, self.note, self.details, self._reader = Gallery(), Note(), Messages(3), Worker(self)
        about = "Show it with its movie. If you move its curve, it is made again at the next run."
        self.open_button = button("Open", about, guarded(self.open))
        about = "Open it in the Measure dock. Changes to its tracks are saved as you go."
        self.correct_button = button("Correct tracks", about, guarded(self._correct))
        about = "Leave it out of the answer, with a reason that the report will give; or take it in again."
        self.exclude_button = button("Exclude…", about, guarded(self._exclude))
        buttons = row(self.open_button, self.correct_button, self.exclude_button)
        about = "Show the cards under numbers, in another order. The methods paragraph says so."
        self.blind = checkbox("Hide conditions", about)
        self.blind.clicked.connect(
            guarded(lambda: self._state.change(replace(self._state.needed, blind=self.blind.isChecked())))
        )
        column(row(self.note, self.blind, stretch=0), self.gallery, self.details, buttons, into=self)
        self.layout().setStretchFactor(self.gallery, 1)
        self.gallery.activated.connect(lambda _: guarded(self.open)())
        self.gallery.selectionModel().currentChanged.connect(lambda *_: self._show_choice())
        self._reader.failed.connect(activity.messages.fail)
        listen(self, self._state.changed, self._read)
        for signal in (self._state.changed, self._state.cards.changed):
            listen(self, signal, self._show)
        self._show()
        self._read()

    def _read(self) -> None:
        """A result that was read before is not read again."""
        if (study := self._state.study) is not None:
            read, cards = self._state.readings, self._state.cards
            self._reader.start(
                lambda monitor: cards_of(study, monitor, read), lambda new: setattr(cards, "value", new), compiled=False
            )
            if not cards.value:
                self.note.say("Reading the results…")

    def _show(self) -> None:
        waiting = {member.folder for member in self._state.at("to run")}
        cards = [card for card in self._state.cards.value if card.reading or card.member.folder not in waiting]
        self.gallery.blind = bool(self._state.study and self._state.study.blind)
        self.blind.setChecked(self.gallery.blind)
        self.gallery.fill(doubtful_first(cards))
        doubtful = sum(bool(card.severity) and not card.excluded for card in cards)
        counts = f"{sum(card.counts for card in cards)} used, {doubtful} in doubt, "
        counts += (
            f"{sum(bool(card.excluded) for card in cards)} excluded.\nLeft: MAP. Right: the tracks on the raw data."
        )
        self.note.say(counts if any(card.reading for card in cards) else "Kymographs appear here as they are made.")
        self._show_choice()

    def _show_choice(self) -> None:
        card = self.gallery.chosen
        self.details.say(details(card, self.gallery.blind) if card else "")
        for one in (self.open_button, self.exclude_button):
            wait_for(one, "" if card else "Waiting for results: press Run.")
        wait_for(self.correct_button, "" if card and card.reading else "Waiting for a kymograph.")
        self.exclude_button.setText("Include" if card and card.excluded else "Exclude…")

    def _chosen(self) -> Card:
        if (card := self.gallery.chosen) is None:
            raise InputError("Choose a kymograph first.")
        self.gallery.hold()
        return card

    def open(self) -> None:
        card = self._chosen()
        dock_behind(self._session.viewer, "Reconstruct", self)
        self._session.visit.go(card.member, card.curve, with_results=card.reading is not None)
        if card.reading is None:
            self._state.page.value = Page.MOVIES
        if not (self._session.visit.problem.value or self._activity.busy):
            name = "It" if self.gallery.blind else card.member.name
            self._activity.messages.say(f"{name} is open. The tools for its curves are under “Movies”.")

    def _correct(self) -> None:
        # A Measure dock that is made later would mark tracks on panels that have no place yet.
        dock_behind(self._session.viewer, "Measure", self)
        self.open()
        messages = show_dock(self._session.viewer, "Measure").activity.messages
        messages.say("Corrections are saved in the study as you make them. The Study tab leads back.")

    def _exclude(self) -> None:
        card, study = self._chosen(), self._state.needed
        if (member := study.member(card.member.folder)) is None:
            return
        if card.excluded:
            self._state.change(
                study.excluding(member, WHOLE_MOVIE if WHOLE_MOVIE in member.excluded else card.curve, "")
            )
            return
        curve: str | None = WHOLE_MOVIE
        if len({other.curve for other in self.gallery.cards if other.member.folder == member.folder}) > 1:
            scopes = {"Only this curve": card.curve, "The whole movie": WHOLE_MOVIE}
            curve = scopes.get(ask_item(self, "What do you want to exclude?", list(scopes)) or "")
        used = [reason for other in study.members for reason in other.excluded.values()]
        question = "Why is it excluded? Choose or type a reason. The report will give it."
        if curve is None or (reason := ask_item(self, question, list(dict.fromkeys([*used, *_REASONS])), True)) is None:
            return
        if not reason.strip():
            raise InputError("Nothing was excluded, since an exclusion needs a reason.")
        self._state.change(self._state.needed.excluding(member, curve, reason))
