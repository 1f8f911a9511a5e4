"""Step 1: the movies, their conditions and their curves."""

from functools import partial

from qtpy.QtWidgets import QMenu, QWidget

from ...inputs.labelling import path_parts
from ...io.study.conditions import read_conditions
from ...pipeline.study.opening import labelled
from ..session import Session
from ..shared.activity import Activity
from ..widgets.arranging import column, row
from ..widgets.binding import listen
from ..widgets.controls import button, wait_for
from ..widgets.dialogs import ask_open
from ..widgets.messages import Note
from .curve_buttons import CurveButtons
from .movie_table import MovieTable
from .options import Options


class MoviesPage(QWidget):
    def __init__(self, session: Session, activity: Activity) -> None:
        super().__init__()
        self._session, self._state, self._visit, self._activity = session, session.study, session.visit, activity
        guarded = activity.guarded
        self.table, self.note, self.options = MovieTable(self._state), Note(), Options(session, activity)
        self.confirm_button = button(
            "Confirm", "The guessed conditions and replicates are right.", guarded(self._confirm)
        )
        about = "Read a CSV with the columns movie, condition and replicate."
        self.conditions_button = button("From CSV…", about, guarded(self._ask_conditions))
        self.relabel_button = button(
            "Change", "Swap conditions and replicates, or take either from the paths.", lambda: None
        )
        self.relabel_menu = QMenu(self)
        self.relabel_menu.aboutToShow.connect(self.offer_labels)
        self.relabel_button.setMenu(self.relabel_menu)
        self.previous_button = button("◂ Previous", "Open the movie before.", guarded(lambda: self.step(-1)))
        self.next_button = button(
            "Next ▸", "Open the next movie. Curves are saved as you go.", guarded(lambda: self.step(1))
        )
        self.tools = CurveButtons(session, activity)
        column(
            self.table,
            row(self.note, self.confirm_button, self.relabel_button, self.conditions_button, stretch=0),
            row(self.previous_button, self.next_button),
            self.tools,
            self.options,
            into=self,
        )
        self.layout().setStretchFactor(self.table, 1)
        self.table.opened.connect(lambda number: guarded(lambda: self.go(number))())
        self.table.typed.connect(lambda *typed: guarded(lambda: self._label(*typed))())
        for signal in (self._state.changed, self._visit.folder.changed, session.movie.changed):
            listen(self, signal, self._show_soon)
        self.show_state()

    def _show_soon(self) -> None:
        self._session.deferred.later(self.show_state)

    def show_state(self) -> None:
        members, place = self._state.study.members if self._state.study else (), self._place()
        self.table.rows.show(self._visit.folder.value)
        guessed = any(one.condition.guessed or one.replicate.guessed for one in members)
        unnamed = sum(not one.condition.text for one in members)
        named = f"{unnamed} have no condition." if unnamed else "Double-click a condition to change it."
        self.note.setText("Blue italics are guesses." if guessed else named * bool(members))
        self.note.show()
        self.confirm_button.setVisible(guessed)
        missing = "Waiting for a folder of movies." * (not members)
        wait_for(self.conditions_button, missing)
        wait_for(self.relabel_button, missing)
        wait_for(self.previous_button, missing or "This is the first movie." * (place < 1))
        wait_for(self.next_button, missing or "This is the last movie." * (place == len(members) - 1))
        self.tools.enable("" if self._visit.on_screen else "Waiting for a movie: click one in the table.")

    def _place(self) -> int:
        member = self._visit.member
        return self._state.needed.members.index(member) if member else -1

    def step(self, by: int) -> None:
        self.go(self._place() + by)

    def go(self, number: int) -> None:
        if not 0 <= number < len(members := self._state.needed.members):
            return
        self.tools.prepare()
        self._visit.go(members[number])
        if not (self._visit.problem.value or self._activity.busy):
            self._activity.messages.say(
                f"Movie {number + 1} of {len(members)}. Its curves are saved as you change them."
            )

    def _label(self, kind: str, folders: list[str], text: str) -> None:
        self._state.change(labelled(self._state.needed, {folder: {kind: text} for folder in folders}, "given"))

    def offer_labels(self) -> None:
        members = self._state.needed.members
        conditions, replicates = [one.condition.text for one in members], [one.replicate.text for one in members]
        offers = [("Swap conditions and replicates", {"condition": replicates, "replicate": conditions})]
        for kind in ("condition", "replicate"):
            for part in path_parts([member.source for member in members]):
                names = list(dict.fromkeys(filter(None, part)))
                offers.append((f"{kind.capitalize()}s: {', '.join(names[:3])}{', …' * (len(names) > 3)}", {kind: part}))
        self.relabel_menu.clear()
        for text, labels in offers:
            relabel = self._activity.guarded(partial(self._relabel, labels))
            self.relabel_menu.addAction(text.replace("&", "&&")).triggered.connect(lambda _=False, act=relabel: act())

    def _relabel(self, columns: dict[str, list[str]]) -> None:
        study = self._state.needed
        labels = {
            one.folder: {kind: texts[i] for kind, texts in columns.items()} for i, one in enumerate(study.members)
        }
        self._state.change(labelled(study, labels, "given"))

    def _confirm(self) -> None:
        study = self._state.needed
        labels = {
            member.folder: {
                kind: label.text for kind in ("condition", "replicate") if (label := getattr(member, kind)).guessed
            }
            for member in study.members
        }
        self._state.change(labelled(study, labels, "given"))

    def _ask_conditions(self) -> None:
        if path := ask_open(self, "Read conditions and replicates", (".csv", ".tsv", ".txt")):
            labels, notices = read_conditions(path, self._state.needed.members)
            self._state.change(labelled(self._state.needed, labels, "given"))
            self._activity.messages.say(f"{path.name} named {len(labels)} movie(s).", notices)
