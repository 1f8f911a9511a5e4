"""The Measure dock: draw on a kymograph, and read speeds off a live table."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Tracks
from qtpy.QtWidgets import QWidget

from ...io.units import positive
from ...measure.ridges import snapped
from ...measure.tracks import Row, Sheet, on_movie, segments, summary
from ...support.errors import InputError
from ..layers.coordinates import KEY, Helper, add_quietly, placement, remove, selection
from ..layers.panels import Result
from ..layers.tracks import Tracing
from ..reconstruct.form import Field
from ..session import Session
from ..shared.savable_table import SavableTable
from ..widgets.controls import Choice, button, checkbox, column, row, wait_for
from ..worker import Activity
from .calibration import Calibration, Foreign

Target = Result | Foreign
_FOREIGN_REACH = 3.0  # columns


class MeasureDock(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._viewer, self.activity = session.viewer, Activity(lines=3)
        guarded, refresh = self.activity.guarded, self.activity.guarded(self.refresh)
        self.targets = Choice("A result, or a finished kymograph from elsewhere.", empty="No kymograph yet")
        self.targets.on_change(self._on_target)
        self.calibration = Calibration(refresh)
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
        self.pause.editingFinished.connect(refresh)
        self.show_on_movie = checkbox(
            "Show on the movie", "Add the tracks to the movie as a Tracks layer.", refresh, True
        )
        self.table = SavableTable("tracks", self.activity)
        column(
            row(self.targets, self.draw_button, stretch=0),
            self.calibration,
            row(self.ridge_button, self.edge_button),
            row(self.kind.on_change(refresh), self.minutes.on_change(refresh)),
            row("Pause below (µm/s)", self.pause, self.show_on_movie, stretch=1),
            self.table,
            self.activity,
            into=self,
            margin=4,
        )
        self.layout().setStretchFactor(self.table, 1)
        self._foreign: list[Foreign] = []
        self._listed: list[Result] = []
        self._on_movie: dict[Result, Tracks] = {}
        self._refresh = refresh
        session.results_changed.connect(self._list_targets)
        session.tracks_changed.connect(self._refresh_soon)
        self._viewer.layers.events.inserted.connect(self._list_targets)
        self._viewer.layers.events.removed.connect(self._list_targets)
        self._viewer.layers.events.removed.connect(self._refresh_soon)
        self._list_targets()
        self._refresh_soon()

    def _refresh_soon(self) -> None:
        self.session.later(self._refresh)

    def _list_targets(self) -> None:
        for result in self.session.results:  # or the next refresh would overwrite a loaded result's threshold
            if result not in self._listed and (speed := result.kymograph.settings.pause_speed) is not None:
                self.pause.setText(repr(speed))
        self._listed = list(self.session.results)
        known = {foreign.layer: foreign for foreign in self._foreign}
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image) and Foreign.suits(layer)]
        self._foreign = [known.get(layer) or Foreign.of(layer) for layer in images]
        before = self.targets.value
        results = [(result.title, result) for result in self.session.results if result.finished]
        self.targets.offer([*results[::-1], *((foreign.layer.name, foreign) for foreign in self._foreign)])
        if not isinstance(before, Foreign):
            self.targets.choose(self.session.current)
        self._on_target()

    def _on_target(self) -> None:
        target = self.targets.value
        self.calibration.edit(target if isinstance(target, Foreign) else None)
        wait_for(self.draw_button, "" if target else "Waiting for a kymograph: reconstruct or open one.")
        for one in (self.ridge_button, self.edge_button):
            wait_for(one, "" if target and self._tracks(target) else "Waiting for a track: draw one.")
        if isinstance(target, Result) and target is not self.session.current and self.targets.hasFocus():
            self.session.choose(target)

    @staticmethod
    def _tracks(target: Target) -> dict[str, Any]:
        return target.kymograph.tracks if isinstance(target, Result) else target.tracks

    def tracing(self) -> Tracing:
        target = self.targets.value
        if isinstance(target, Result):
            self.session.set_visible([target] * (not target.visible), True)
            return self.session.start_tracing(target)
        if target.tracing is None or target.tracing.layer not in self._viewer.layers:
            target.tracing = Tracing(
                target.layer.name, lambda: [target.layer], target.tracks, self.session.tracks_changed.emit
            )
            add_quietly(self._viewer, target.tracing.layer)
        return target.tracing

    def draw(self) -> None:
        layer = self.tracing().layer
        self._viewer.dims.ndisplay = 2
        self._viewer.layers.selection.active = layer
        layer.mode = "add_polyline"
        self.activity.messages.say("Click along a trace, with a click at each change of speed. Double-click to finish.")

    def snap(self, feature: Any) -> None:
        """The selected tracks, or with none selected all of them."""
        target, tracing = self.targets.value, self.tracing()
        chosen = {tracing.layer.features["track"][i] for i in selection(tracing.layer)} or set(tracing.tracks)
        if isinstance(target, Result):
            sheet, flip = Sheet.of(target.kymograph), 1
            reach = 2 * target.kymograph.used["sigma_xy"] / target.kymograph.bin_size
        else:
            sheet, flip, reach = target.sheet(self._viewer), target.flip, _FOREIGN_REACH
        for name in chosen & set(tracing.tracks):
            tracing.tracks[name] = snapped(sheet.image, tracing.tracks[name][:, ::flip], feature, reach)[:, ::flip]
        tracing.write()
        self.refresh()

    def refresh(self) -> None:
        pause = self.pause.value
        if pause is not None and positive(pause) is None and pause.strip("0.") != "":
            raise InputError(f"“Pause below” cannot be {pause!r}. Type a speed, or leave it empty.")
        speed, rows, flat = None if pause is None else positive(pause) or 0.0, list[Row](), []
        targets: list[Target] = [*self.session.results, *self._foreign]
        for target in (target for target in targets if self._tracks(target)):
            if isinstance(target, Result):
                for kymograph in (target.kymograph, target.original):
                    kymograph.settings = kymograph.settings.replace(pause_speed=speed)
                sheet, flip = Sheet.of(target.kymograph), 1
                sheet = replace(sheet, source={**(sheet.source or {}), "curve": target.title})
            else:
                sheet, flip = target.sheet(self._viewer), target.flip
            limit = speed
            if self.minutes.value and sheet.time_unit == "s":
                sheet, limit = replace(sheet, times=sheet.times / 60, time_unit="min"), speed and 60 * speed
            for name, vertices in self._tracks(target).items():
                pieces = segments(sheet, vertices[:, ::flip], limit)
                found = (
                    pieces
                    if self.kind.value == "segments"
                    else [self._chosen(summary(sheet, vertices[:, ::flip], limit))]
                )
                rows += [{"track": name, **one, **(sheet.source or {})} for one in found]
                flat += [name] * (len(pieces) < len(vertices) - 1)
        self.table.table.fill(rows)
        self.activity.messages.clear_error()
        self._on_target()
        if flat:
            text = f"Track {', '.join(flat)} stands still or goes back in time; those vertices were left out."
            self.activity.messages.say("", [text])
        self._draw_on_movie()

    def _chosen(self, values: Row) -> Row:
        tip = {name for name in values if name.startswith(("growth", "shrinkage", "catastrophes", "rescues"))}
        return {name: value for name, value in values.items() if (name in tip) == (self.kind.value == "tips")}

    def _draw_on_movie(self) -> None:
        for result in {*self.session.results, *self._on_movie}:
            layer, found = self._on_movie.get(result), self.session.movie_of(result)
            places = [on_movie(result.kymograph, vertices) for vertices in result.kymograph.tracks.values()]
            wanted = self.show_on_movie.isChecked() and result in self.session.results and sum(map(len, places))
            if not wanted or found is None:
                remove(self._viewer, self._on_movie.pop(result, None))
                continue
            source, movie = found
            if (
                source.layer.ndim not in (3, 4)
                or "T" not in movie.layout
                or movie.layout["T"].dimension != source.dimensions[0]
            ):
                raise InputError("napari shows tracks only on a layer with the axes TYX or TZYX. Split its channels.")
            numbers = np.repeat(np.arange(1, len(places) + 1), [len(track) for track in places])
            points = np.concatenate(places)
            data = np.column_stack([numbers, source.coordinates(movie, points[:, 0], points[:, 1:])])
            if layer is not None and layer in self._viewer.layers:
                layer.data = data
            else:
                layer = Tracks(
                    data,
                    name=f"on the movie: {result.title}",
                    metadata={KEY: Helper()},
                    tail_width=4,
                    **placement(source.layer),
                )
                self._on_movie[result] = add_quietly(self._viewer, layer)
