"""The Measure dock: draw on a kymograph, and read speeds off a live table."""

from dataclasses import replace
from typing import Any

from ...measure.columns import Row
from ...measure.ridges import Feature, snapped
from ...measure.tracks import CalibratedImage, in_time_order
from ..layers.listing import start_line
from ..layers.tracks import TrackLayer
from ..shared.activity import Activity
from ..shared.dock import Dock
from ..shared.savable_table import SavableTable
from ..state.measure import ForeignKymograph, Target, tracks_of
from ..state.results import Result
from ..widgets.arranging import column, row
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, Field, button, checkbox, wait_for
from .calibration import Calibration
from .rows import table_rows

_FOREIGN_REACH = 3.0  # columns


class MeasureDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        session, self.activity = self.session, Activity(lines=3)
        fields, guarded = session.measure, self.activity.guarded
        self.targets = Choice("A result, or a finished kymograph from elsewhere.", empty="No kymograph yet")
        self.calibration: Calibration | None = None
        self.draw_button = button("Draw", "Click along a trace; double-click to finish.", guarded(self.draw))
        self.ridge_button = button(
            "Snap to ridge", "Move the tracks onto a spot's trace.", guarded(lambda: self.snap("ridge"))
        )
        self.edge_button = button(
            "Snap to edge", "Move the tracks onto a tip's edge.", guarded(lambda: self.snap("edge"))
        )
        kinds = [("Tracks", "tracks"), ("Growing tips", "tips"), ("Segments", "segments")]
        self.kind = Choice("A row per track, or per straight piece. Forward is away from the curve's start.", kinds)
        self.minutes = Choice("The unit of time in the table.", [("per second", False), ("per minute", True)])
        self.pause = Field("Anything slower is a pause. Empty: a tenth of each track's own speed.", "auto")
        self.show_on_movie = checkbox("Show on the movie", "Add the tracks to the movie as a Tracks layer.")
        self.table = SavableTable("tracks", self.activity)
        column(
            row(self.targets, self.draw_button, stretch=0),
            row(self.ridge_button, self.edge_button),
            row(bound(self.kind, fields.kind), bound(self.minutes, fields.per_minute)),
            row(
                "Pause below (µm/s)",
                bound(self.pause, fields.pause),
                bound(self.show_on_movie, fields.on_movie),
                stretch=1,
            ),
            self.table,
            self.activity,
            into=self,
            margin=4,
        )
        self.layout().setStretchFactor(self.table, 1)
        self._list_targets()
        self.targets.on_change(self._on_target)
        self.pause.editingFinished.connect(self.refresh)
        for entry in (fields.kind, fields.per_minute, fields.on_movie):
            listen(self, entry.changed, self.refresh)
        for signal in (session.results.changed, session.foreign_layers.listed):
            listen(self, signal, self._list_targets)
        for signal in (session.track_layers.changed, session.movie.changed, session.viewer.layers.events.removed):
            listen(self, signal, self._refresh_soon)
        self._refresh_soon()

    def _refresh_soon(self) -> None:
        self.session.chores.later(self.refresh)

    def _list_targets(self) -> None:
        session = self.session
        results = [(result.title, result) for result in session.results if result.finished]
        foreign, chosen = session.foreign_layers.layers, session.measure.foreign.value
        self.targets.offer([*results[::-1], *((layer.name, one) for one, layer in foreign.items())])
        self.targets.choose(chosen if chosen in foreign else session.results.current)
        self._show_target()

    def _on_target(self) -> None:
        target = self.targets.value
        self.session.measure.foreign.value = target if isinstance(target, ForeignKymograph) else None
        self._show_target()
        if isinstance(target, Result) and target is not self.session.results.current and self.targets.hasFocus():
            self.session.results.choose(target)

    def _show_target(self) -> None:
        target = self.targets.value
        if self.calibration is not None and self.calibration.foreign is not target:
            self.calibration.hide()
            self.calibration.deleteLater()
            self.calibration = None
        if self.calibration is None and isinstance(target, ForeignKymograph):
            self.calibration = Calibration(target)
            self.calibration.changed.connect(self.refresh)
            self.layout().insertWidget(1, self.calibration)
        wait_for(self.draw_button, "" if target else "Waiting for a kymograph: reconstruct or open one.")
        for one in (self.ridge_button, self.edge_button):
            wait_for(one, "" if target and tracks_of(target) else "Waiting for a track: draw one.")

    def _track_layer(self) -> TrackLayer:
        target, layers = self.targets.value, self.session.result_layers
        if isinstance(target, ForeignKymograph):
            self.session.measure.foreign.value = target
            return self.session.foreign_layers.track_layer(target)
        layers.set_visible([target] * (not layers[target].visible), True)
        return layers.track_layer(target)

    def _image(self, target: Target) -> tuple[CalibratedImage, int]:
        """And the step that puts a vertex of its tracks in the order (time, length)."""
        if isinstance(target, ForeignKymograph):
            return self.session.foreign_layers.image(target), target.flip.value
        image = CalibratedImage.of(target.kymograph)
        return replace(image, labels={**image.labels, "curve": target.title}), 1

    def draw(self) -> None:
        start_line(self.session.viewer, self._track_layer().layer)
        self.activity.messages.say("Click along a trace, with a click at each change of speed. Double-click to finish.")

    def snap(self, feature: Feature) -> None:
        """The selected tracks, or with none selected all of them."""
        target, drawn = self.targets.value, self._track_layer()
        (image, flip), reach = self._image(target), _FOREIGN_REACH
        if isinstance(target, Result):
            reach = 2 * target.kymograph.record.sigma_xy.value / target.kymograph.bin_size
        for name in (drawn.selected() or set(drawn.tracks)) & set(drawn.tracks):
            drawn.tracks[name] = snapped(image.values, drawn.tracks[name][:, ::flip], feature, reach)[:, ::flip]
        drawn.write()
        self.refresh()

    def refresh(self) -> None:
        self.activity.guarded(self._fill_table)()

    def _fill_table(self) -> None:
        session, fields = self.session, self.session.measure
        self._show_target()
        speed, rows, flat = fields.pause_speed(), list[Row](), list[str]()
        targets: list[Target] = [*session.results, *session.foreign_layers.layers]
        for target in filter(tracks_of, targets):
            if isinstance(target, Result):
                for kymograph in (target.kymograph, target.original):
                    kymograph.settings = kymograph.settings.replace(pause_speed=speed)
            image, flip = self._image(target)
            tracks = {name: vertices[:, ::flip] for name, vertices in tracks_of(target).items()}
            rows += table_rows(image, tracks, fields.kind.value, speed, fields.per_minute.value)
            flat += [name for name, vertices in tracks.items() if len(in_time_order(vertices)) < len(vertices)]
        self.table.fill(rows)
        self.activity.messages.clear_error()
        if flat:
            text = f"Track {', '.join(flat)} stands still or goes back in time; those vertices were left out."
            self.activity.messages.say("", [text])
        session.tracks_on_movie.show(list(session.results) if fields.on_movie.value else [])
