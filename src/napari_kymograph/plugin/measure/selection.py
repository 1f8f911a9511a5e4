"""The selected tracks, kept the same on the kymograph, on the movie and in the table."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...measure.tracks import in_time_order
from ...results.found import details
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.coordinates import to_world
from ..layers.track_marks import TrackMarks
from ..layers.track_picking import REACH, place_under, track_at
from ..layers.tracks import TrackLayer
from ..session import Session
from ..state.measure import Target, tracks_of
from ..state.results import Result
from ..widgets.binding import listen
from .subjects import Subjects


class Selection(QObject):
    changed = Signal()
    missed = Signal(object, object)  # a kymograph and the (row, column) of a click on it, while `following`

    def __init__(self, parent: QObject, session: Session, subjects: Subjects) -> None:
        super().__init__(parent)
        self._session, self._subjects, self._marks = session, subjects, TrackMarks(session.viewer)
        self.target: Target | None = None
        self._names: list[str] = []
        self.row: int | None = None  # where the last of them was clicked
        self.following = False
        listen(self, session.cursor.clicked, self._on_click)
        listen(self, session.track_layers.picked, self._on_picked)
        for signal in (session.track_layers.zoomed, session.result_layers.drawn):
            listen(self, signal, self._mark_soon)

    @property
    def names(self) -> list[str]:
        return [name for name in self._names if self.target and name in tracks_of(self.target)]

    def choose(self, target: Target | None, names: Sequence[str] = (), row: float | None = None) -> None:
        self.target, self._names, self.row = target, list(names), None if row is None else round(row)
        if isinstance(target, Result) and (place := self._place()) is not None:
            self._session.cursor.go_to(target, int(np.clip(place[0], 0, len(target.kymograph.map) - 1)), place[1])
        self._mark_soon()
        self.changed.emit()

    def telling_row(self, target: Target, name: str) -> float:
        """Where a track is best looked at: its first doubt, or else its middle."""
        known = details(name, tracks_of(target), self._subjects.opened(target).found)
        if known and known.doubtful and not known.corrected:
            return known.doubtful[0]
        return float(tracks_of(target)[name][[0, -1], 0].mean())

    def mark(self) -> None:
        drawn = self._subjects.drawn(self.target) if self.target else None
        if self.target and drawn and drawn.panels() and drawn.layer.visible:
            traced = None
            with suppress(InputError):  # the table reports it
                traced = self._subjects.traced(self.target)
            drawn.select(self.names)
            self._marks.draw(drawn, traced, self.names, self._place())
        else:
            self._marks.clear()

    def unmark(self) -> None:
        self.target = None
        self._marks.clear()

    def _mark_soon(self) -> None:
        self._session.deferred.later(self.mark)

    def _place(self) -> Array | None:
        if self.target is None or self.row is None or not self.names:
            return None
        return np.array([self.row, np.interp(self.row, *in_time_order(tracks_of(self.target)[self.names[-1]]).T)])

    def _on_picked(self) -> None:
        for target in self._subjects.all:
            drawn = self._subjects.drawn(target)
            if drawn and drawn.layer is self._session.viewer.layers.selection.active:
                if drawn.selected() != set(self.names) or (drawn.selected() and target is not self.target):
                    self.choose(target, sorted(drawn.selected()))
                return

    def _on_click(self) -> None:
        position, adding = self._session.cursor.last_click
        for target in sorted(self._subjects.all, key=lambda one: one is not self.target):
            if not (drawn := self._subjects.drawn(target)) or not drawn.layer.visible or not drawn.panels():
                continue
            if (place := place_under(drawn, position)) is not None and self.following:
                self.missed.emit(target, place)
                return
            zoom = self._session.viewer.scene.camera.zoom
            hit = self._on_movie(target, drawn, position) if place is None else track_at(drawn, place, zoom)
            if hit and drawn.layer.mode in ("select", "direct") and place is not None:  # napari has selected
                self.choose(target, sorted(drawn.selected() or [hit[0]], key=hit[0].__eq__), hit[1])
            elif hit:
                others = [name for name in self.names if name != hit[0]] if adding and target is self.target else []
                self.choose(target, [*others, hit[0]], hit[1])
            elif place is None:
                continue
            elif not adding:
                self.choose(target)
            return

    def _on_movie(self, target: Target, drawn: TrackLayer, position: Array) -> tuple[str, float] | None:
        """The track whose spot lies under a click on the movie."""
        movies = self._session.movie_layers
        if not isinstance(target, Result) or (row := movies.row_of(target)) is None:
            return None
        paths = {name: in_time_order(vertices) for name, vertices in drawn.tracks.items()}
        here = {name: np.interp(row, *path.T) for name, path in paths.items() if path[0, 0] <= row <= path[-1, 0]}
        if not here or not (found := movies.find(target)):
            return None
        (shown, movie), kymograph = found, target.kymograph
        places = shown.coordinates(movie, kymograph.frames[row], kymograph.positions(row, np.array([*here.values()])))
        distances = np.hypot(*(to_world(shown.layer, places)[:, -2:] - position[-2:]).T)
        close = distances.min() * self._session.viewer.scene.camera.zoom < 2 * REACH
        return (list(here)[distances.argmin()], row) if close else None
