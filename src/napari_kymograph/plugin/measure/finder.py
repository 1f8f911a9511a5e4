"""The button that finds tracks, and the following of one that it missed."""

from qtpy.QtWidgets import QWidget

from ...measure.finding import Findings, add_found, follow_from, free_name, search, tip_findings
from ...measure.line_light import LineLight
from ...pipeline.monitor import Monitor
from ...results.concerns import Concern
from ...results.found import FoundTrack
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.listing import start_picking
from ..session import Session
from ..shared.activity import Activity
from ..state.measure import Target, tracks_of
from ..state.results import Result
from ..widgets.arranging import column, row
from ..widgets.binding import bound
from ..widgets.controls import Choice, button, wait_for
from .selection import Selection
from .subjects import Subjects

_NOTHING = {
    "spots": "No new spot stands out from the noise. Press Follow and click on a trace, or draw it.",
    "tip": "No new tip was found. You can also draw it.",
    "flow": "No new flow was found.",
}
_COLOURS = {"spots": ", grey parked, purple diffusing", "tip": ", grey a pause, green the seed"}


class Finder(QWidget):
    def __init__(self, session: Session, subjects: Subjects, selection: Selection, activity: Activity) -> None:
        super().__init__()
        self._session, self._subjects, self._selection, self._activity = session, subjects, selection, activity
        about = "Find them with nothing to tune. What you drew, corrected or deleted stays so."
        self.button = button("Find tracks", about, activity.guarded(self.find_tracks))
        self.button.setStyleSheet("QPushButton { font-weight: bold; padding: 6px 18px }")
        kinds = [
            ("of spots, rods or comets", "spots"),
            ("of the filament's tips", "tip"),
            ("of a flowing texture", "flow"),
        ]
        self.sought = bound(Choice("What to look for.", kinds), session.measure.sought)
        column(row(self.button, self.sought, stretch=1), into=self)
        selection.missed.connect(self._follow)
        for signal in (selection.changed, activity.changed):
            signal.connect(self._enable)

    def _enable(self) -> None:
        missing = "" if self._selection.target else "Waiting for a kymograph: reconstruct or open one."
        wait_for(self.button, "Waiting for the search to end." if self._activity.busy else missing)

    def find_tracks(self) -> None:
        if (target := self._selection.target) is not None:
            self._find(target)

    def _find(self, target: Target, click: tuple[float, float] | None = None) -> None:
        """A `click` says which filament's tips are meant."""
        light, kind, flip = self._subjects.light(target), self.sought.value, self._subjects.opened(target).flip()
        others = [
            self._subjects.light(one) for one in self._subjects.channels(target) if one is not target and kind == "tip"
        ]

        def work(monitor: Monitor) -> tuple[LineLight, Findings]:
            lines = [other() for other in others]
            found = tip_findings(light(), monitor, lines, click) if click else search(light(), kind, monitor, lines)
            return light(), found

        def done(outcome: tuple[LineLight, Findings]) -> None:
            self._check_unchanged(target, flip)
            drawn = self._subjects.opened(target)
            names = add_found(drawn.tracks, drawn.found, outcome[1].tracks, kind, outcome[0])
            if isinstance(target, Result):
                for kymograph in (target.kymograph, target.original):
                    kymograph.record.doubt_tracks(*outcome[1].concerns)
                self._session.results.changed.emit()
            else:
                target.concerns = outcome[1].concerns
            drawn.commit()
            start_picking(self._session.viewer, drawn.layer)
            if names and isinstance(target, Result):
                self._session.result_layers[target].make_grey()
            elif names and not isinstance(target, Result):
                self._session.foreign_layers.dim(target)
            self._selection.choose(target)
            if self._session.measure.kind.value in ("tracks", "tips"):
                self._session.measure.kind.value = "tips" if kind == "tip" else "tracks"
            self._report(target, names, kind, outcome[1].concerns)

        self._activity.start(work, done)

    def _check_unchanged(self, target: Target, flip: int) -> None:
        if target not in self._subjects.all or self._subjects.opened(target).flip() != flip:
            raise InputError("The kymograph was closed or turned meanwhile. Press Find tracks again.")

    def _report(self, target: Target, names: list[str], kind: str, concerns: tuple[Concern, ...]) -> None:
        traced = self._subjects.traced(target)
        text = f"Found {len(names)} track{'s' * (len(names) != 1)}" if names else _NOTHING[kind]
        if names and kind == "flow":
            text = f"Measured the flow at {len(names)} places and times. Each line should be parallel to the stripes."
        elif names:
            kept = len(traced.tracks) - len(names)
            text += f", and kept {kept}" * bool(kept) + f". Orange is forward, blue backward{_COLOURS[kind]}."
        if doubted := sum(bool(traced.review(name)) for name in names):
            text += f" Review the first {doubted}: pink rings are doubtful crossings, and diamonds start weak tracks."
        notices = (concern.text for concern in concerns if not concern.severity)
        self._activity.messages.say(
            " ".join([text, *notices]), [concern.text for concern in concerns if concern.severity]
        )

    def _follow(self, target: Target, place: Array) -> None:
        if self._activity.busy:
            return
        if self.sought.value == "tip":
            self._find(target, (place[0], place[1]))
            return
        light, tracks, flip = (
            self._subjects.light(target),
            dict(tracks_of(target)),
            self._subjects.opened(target).flip(),
        )

        def done(track: FoundTrack | None) -> None:
            self._check_unchanged(target, flip)
            if track is None:
                self._activity.messages.say("No trace could be followed from there. Click on its middle, or draw it.")
                return
            drawn = self._subjects.opened(target)
            name = free_name(drawn.tracks, drawn.found)
            drawn.tracks[name], drawn.found[name] = track.vertices.copy(), track
            drawn.commit()
            self._selection.choose(target, [name], place[0])
            self._activity.messages.say(f"Followed as track {name}. Click on another, or press Follow to stop.")

        self._activity.start(lambda _: follow_from(light(), place[0], place[1], tracks), done)
