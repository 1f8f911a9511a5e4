"""The button that finds tracks, and the following of one that it missed."""

from qtpy.QtWidgets import QWidget

from ...measure.field import relate
from ...measure.finding import (
    Findings,
    add_found,
    drop_found,
    follow_from,
    free_name,
    search,
    search_picture,
    tip_findings,
)
from ...measure.line_light import LineLight
from ...measure.readings import doubts_of_recovery, recovery_of
from ...pipeline.monitor import Monitor, Unwatched
from ...results.concerns import Concern
from ...results.found import FoundTrack, TrackKind
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.listing import start_picking
from ..session import Session
from ..shared.activity import Activity
from ..state.measure import ForeignKymograph, Target, ask, found_of, tracks_of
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


Outcomes = dict[Target, tuple[LineLight, Findings]]


class Finder(QWidget):
    def __init__(self, session: Session, subjects: Subjects, selection: Selection, activity: Activity) -> None:
        super().__init__()
        self._session, self._subjects, self._selection, self._activity = session, subjects, selection, activity
        about = (
            "Find them on all curves and channels, with nothing to tune. What you drew, corrected or deleted stays so."
        )
        self.button = button("Find tracks", about, activity.guarded(self.find_tracks))
        self.button.setStyleSheet("QPushButton { font-weight: bold; padding: 6px 18px }")
        kinds = [
            ("of spots, rods or comets", "spots"),
            ("of the filament's tips", "tip"),
            ("of a flowing texture", "flow"),
            ("a bleached stretch (FRAP)", "recovery"),
        ]
        self.sought = bound(Choice("What to look for.", kinds), session.measure.sought)
        column(row(self.button, self.sought, stretch=1), into=self)
        self.sought.on_change(self._enable)
        selection.missed.connect(self._follow)
        for signal in (selection.changed, activity.changed):
            signal.connect(self._enable)

    def _enable(self) -> None:
        missing = "" if self._selection.target else "Waiting for a kymograph: reconstruct or open one."
        self.button.setText("Fit recovery" if self.sought.value == "recovery" else "Find tracks")
        wait_for(self.button, "Waiting for the search to end." if self._activity.busy else missing)

    def find_tracks(self) -> None:
        if (target := self._selection.target) is not None:
            self._find(target)

    def _find(self, target: Target, click: tuple[float, float] | None = None) -> None:
        """On all curves and channels. A `click` says which filament's tips are meant."""
        subjects, kind = self._subjects, self.sought.value
        flip = subjects.opened(target).flip()
        # A tip is sought in all channels together.
        alone = click is not None or isinstance(target, ForeignKymograph)
        targets = [target] if alone else subjects.field(target) if kind == "tip" else subjects.run_of(target)
        if kind == "recovery":
            self._fit_recoveries(targets)
            return
        lights = {one: subjects.light(one) for chosen in targets for one in (*subjects.channels(chosen), chosen)}
        others = {one: [c for c in subjects.channels(one) if c is not one and kind == "tip"] for one in targets}
        find = search if isinstance(target, Result) else search_picture

        def work(monitor: Monitor) -> Outcomes:
            outcomes = {}
            for done, one in enumerate(targets):
                line, lines = lights[one](), [lights[other]() for other in others[one]]
                watching = Unwatched(monitor) if len(targets) > 1 else monitor
                monitor.step("Finding tracks", done, len(targets))
                found = tip_findings(line, watching, lines, click) if click else find(line, kind, watching, lines)
                outcomes[one] = line, found
            return outcomes

        def done(outcomes: Outcomes) -> None:
            self._check_unchanged(target, flip)
            self._take({one: found for one, found in outcomes.items() if one in subjects.all}, kind)

        self._activity.start(work, done)

    def _take(self, outcomes: Outcomes, kind: TrackKind) -> None:
        """The first of them is the chosen one."""
        session, subjects, target, names = self._session, self._subjects, next(iter(outcomes)), {}
        for one, (line, findings) in outcomes.items():
            names[one] = add_found(tracks_of(one), found_of(one), findings.tracks, kind, line)
            ask(one, find=kind)
            subjects.doubt(one, findings.concerns)
        if isinstance(target, Result):
            relate([one.kymograph for one in subjects.run_of(target) if isinstance(one, Result)])
            session.results.changed.emit()
        for one in outcomes:
            names[one] = [name for name in names[one] if name in tracks_of(one)]
            subjects.opened(one, reveal=one is target).commit()
            if names[one] and isinstance(one, Result):
                session.result_layers[one].make_grey()
            elif names[one] and isinstance(one, ForeignKymograph):
                session.foreign_layers.dim(one)
        session.result_layers.redraw()
        start_picking(session.viewer, subjects.opened(target).layer)
        self._selection.choose(target)
        if session.measure.kind.value in ("tracks", "tips"):
            session.measure.kind.value = "tips" if kind == "tip" else "tracks"
        elsewhere = sum(map(len, names.values())) - len(names[target])
        self._report(target, names[target], elsewhere, kind, outcomes[target][1].concerns)

    def _fit_recoveries(self, targets: list[Target]) -> None:
        for one in targets:
            drop_found(tracks_of(one), found_of(one))
            ask(one, find="recovery")
            self._subjects.doubt(one, doubts_of_recovery(self._subjects.traced(one)))
            self._subjects.opened(one, reveal=one is targets[0]).commit()
        self._session.results.changed.emit()
        self._session.result_layers.redraw()
        self._session.measure.kind.value, traced = "summary", self._subjects.traced(targets[0])
        text = "The bleached stretch is marked. If it is wrong, mark it yourself." * bool(recovery_of(traced))
        self._activity.messages.say(text, [concern.text for concern in doubts_of_recovery(traced)])

    def _check_unchanged(self, target: Target, flip: int) -> None:
        if target not in self._subjects.all or self._subjects.opened(target).flip() != flip:
            raise InputError("The kymograph was closed or turned meanwhile. Press Find tracks again.")

    def _report(
        self, target: Target, names: list[str], elsewhere: int, kind: str, concerns: tuple[Concern, ...]
    ) -> None:
        traced = self._subjects.traced(target)
        text = f"Found {len(names)} track{'s' * (len(names) != 1)}" if names else _NOTHING[kind]
        if names and kind == "flow":
            text = f"Measured the flow at {len(names)} places and times. Each line should be parallel to the stripes."
        elif names:
            kept = len(traced.tracks) - len(names)
            text += f", and kept {kept}" * bool(kept) + f". Orange is forward, blue backward{_COLOURS[kind]}."
        text += f" The other curves and channels have {elsewhere} more." * bool(elsewhere)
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
            name = free_name(drawn.tracks, drawn.found, drawn.history.names)
            drawn.tracks[name], drawn.found[name] = track.vertices.copy(), track
            drawn.commit()
            self._selection.choose(target, [name], place[0])
            self._activity.messages.say(f"Followed as track {name}. Click on another, or press Follow to stop.")

        self._activity.start(lambda _: follow_from(light(), place[0], place[1], tracks), done)
