"""The buttons that add and correct tracks."""

from collections.abc import Callable

from qtpy.QtWidgets import QPushButton, QWidget

from ...measure import editing
from ...measure.ridges import Feature, snapped
from ..layers.listing import start_line, start_picking
from ..layers.track_picking import REACH
from ..layers.tracks import TrackLayer
from ..session import Session
from ..shared.activity import Activity
from ..state.measure import tracks_of
from ..state.results import Result
from ..widgets.arranging import column, row
from ..widgets.controls import button, wait_for
from .selection import Selection
from .subjects import Subjects

_FOREIGN_REACH = 3.0  # columns


class Editor(QWidget):
    """The two buttons that snap are left for the dock to place."""

    def __init__(self, session: Session, subjects: Subjects, selection: Selection, activity: Activity) -> None:
        super().__init__()
        self._viewer, self._subjects, self._selection = session.viewer, subjects, selection
        self._say = activity.messages.say

        def make(text: str, about: str, action: Callable[[], object]) -> QPushButton:
            return button(text, about, activity.guarded(action))

        self.follow_button = make(
            "Follow",
            "Then click on a trace that was missed; for tips, on a growth or on the seed's end.",
            self._on_follow,
        )
        self.follow_button.setCheckable(True)
        self.follow_button.setStyleSheet("QPushButton:checked { background: #2f7d43; color: white }")
        self.draw_button = make("Draw", "Click along a trace; double-click to finish.", self.draw)
        self.undo_button = make("Undo", "Take back the last change to this kymograph's tracks.", self.undo)
        self.redo_button = make("Redo", "Make the change again that was taken back.", self.redo)
        self.accept_button = make("Accept", "The selected tracks are right: keep them as they are.", self.accept)
        self.delete_button = make("Delete", "Remove the selected tracks. They are not found again.", self.delete)
        self.split_button = make("Split", "Cut the track in two at the green ring.", self.split)
        self.join_button = make("Join", "Make one track of the selected ones.", self.join)
        self.swap_button = make("Swap", "Exchange what two tracks do after they cross.", self.swap)
        self.ridge_button = make("Snap to ridge", "Move drawn tracks onto a spot's trace.", lambda: self.snap("ridge"))
        self.edge_button = make("Snap to edge", "Move drawn tracks onto a tip's edge.", lambda: self.snap("edge"))
        column(
            row(self.follow_button, self.draw_button, self.undo_button, self.redo_button),
            row(self.accept_button, self.delete_button, self.split_button, self.join_button, self.swap_button),
            into=self,
        )
        selection.changed.connect(self.enable)

    def enable(self) -> None:
        target, count, clicked = self._selection.target, len(self._selection.names), self._selection.row is not None
        drawn = self._subjects.drawn(target) if target else None
        for buttons, ready, missing in (
            ((self.follow_button, self.draw_button), target, "a kymograph: reconstruct or open one"),
            ((self.undo_button,), drawn and drawn.history.can_undo, "a change to take back"),
            ((self.redo_button,), drawn and drawn.history.can_redo, "a change that was taken back"),
            ((self.accept_button, self.delete_button), count, "a track: click on one, or on its row"),
            ((self.split_button,), count == 1 and clicked, "a click on a track, where it should be cut"),
            ((self.join_button,), count > 1, "two tracks: click on one, and with Shift on the other"),
            ((self.swap_button,), count == 2 or (count == 1 and clicked), "a click on a crossing"),
            ((self.ridge_button, self.edge_button), target and tracks_of(target), "a track: draw one"),
        ):
            for one in buttons:
                wait_for(one, "" if ready else f"Waiting for {missing}.")

    @property
    def _drawn(self) -> TrackLayer:
        assert self._selection.target is not None
        return self._subjects.opened(self._selection.target)

    def _done(self, text: str, names: list[str], row: int | None = None) -> None:
        self._drawn.commit()
        self._selection.choose(self._selection.target, names, row)
        self._say(text)

    def _on_follow(self) -> None:
        self._selection.following = self.follow_button.isChecked()
        start_picking(self._viewer, self._drawn.layer)
        self._say(
            "Click on a trace that has no track, or for tips on a growth. Press Follow again to stop."
            * self._selection.following
        )

    def draw(self) -> None:
        self.follow_button.setChecked(False)
        self._selection.following = False
        self._selection.choose(self._selection.target)
        start_line(self._viewer, self._drawn.layer)
        self._say("Click along a trace, with a click at each change of speed. Double-click to finish.")

    def undo(self) -> None:
        self._drawn.history.undo()
        self._done("Undone.", [])

    def redo(self) -> None:
        self._drawn.history.redo()
        self._done("Redone.", [])

    def accept(self) -> None:
        drawn, names = self._drawn, self._selection.names
        editing.accept(drawn.tracks, drawn.found, names)
        self._done(f"Accepted track {', '.join(names)}.", [])

    def delete(self) -> None:
        names = self._selection.names
        editing.delete(self._drawn.tracks, names)
        self._done(f"Deleted track {', '.join(names)}.", [])

    def split(self) -> None:
        drawn, (name,) = self._drawn, self._selection.names
        new = editing.split(drawn.tracks, drawn.found, name, self._selection.row or 0)
        self._done(f"Track {name} now ends there, and the rest is track {new}.", [new])

    def join(self) -> None:
        drawn = self._drawn
        names = sorted(self._selection.names, key=lambda name: drawn.tracks[name][:, 0].min())
        tracks, found, joined = dict(drawn.tracks), dict(drawn.found), names[0]
        for name in names[1:]:  # on copies first, so that a refusal changes nothing
            joined = editing.join(tracks, found, joined, name)
        joined = names[0]
        for name in names[1:]:
            joined = editing.join(drawn.tracks, drawn.found, joined, name)
        self._done(f"Tracks {', '.join(names)} are now track {joined}.", [joined])

    def swap(self) -> None:
        drawn, names, near = self._drawn, self._selection.names, self._selection.row
        if len(names) == 1:
            reach = (
                2 * REACH / (self._viewer.scene.camera.zoom * abs(drawn.panels()[-1].scale[-2:][:: drawn.flip()][1]))
            )
            names = [editing.crossing_track(drawn.tracks, drawn.found, names[0], near or 0, reach), *names]
        crossing = editing.swap(drawn.tracks, drawn.found, names[0], names[1], near)
        self._done(f"Tracks {names[0]} and {names[1]} were swapped from the green ring on.", names, crossing)

    def snap(self, feature: Feature) -> None:
        """The selected tracks, or with none selected all that were drawn."""
        target, drawn, reach = self._selection.target, self._drawn, _FOREIGN_REACH
        assert target is not None
        if isinstance(target, Result):
            reach = 2 * target.kymograph.record.sigma_xy.value / target.kymograph.bin_size
        values, names = self._subjects.traced(target).image.values, self._selection.names
        if not isinstance(target, Result) and target.dark.value:
            values = values.max() - values
        for name in names or [name for name in drawn.tracks if name not in drawn.found]:
            drawn.tracks[name] = snapped(values, drawn.tracks[name], feature, reach)
        self._done("", names)
