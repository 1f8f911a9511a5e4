"""The Compare dock: the current frame's profile, η by eye, and how far to trust it."""

from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QSlider

from ...measure.columns import Column, Dimension, Row
from ...measure.parametric import SHAPES, Fit, fit_shape
from ...measure.trust import BAND_LEVEL, uncertainty_band
from ...pipeline.monitor import Monitor
from ...pipeline.reconstruction import solved_again
from ...results.concerns import Kind
from ...results.kymograph import Kymograph
from ...results.verdict import worst_first
from ...support.compiled import Array
from ...support.errors import InputError
from ..layers.trust import Check
from ..shared.activity import Activity
from ..shared.checking import renew_checks, show_check
from ..shared.dock import Dock
from ..shared.savable_table import SavableTable, table_buttons
from ..state.results import Result
from ..widgets.arranging import column, heading, row, scrolling
from ..widgets.binding import bound, listen
from ..widgets.controls import Choice, button, checkbox, tooltip, wait_for
from ..widgets.messages import Note
from ..worker import Worker
from .profile_plot import ProfilePlot
from .view_controls import ViewControls

_STEPS_PER_DECADE = 25
_TIME, _EXCESS = Column.of("time", Dimension.TIME), Column.of("excess", Dimension.INFORMATION)
_BAND = (
    f"The band holds {BAND_LEVEL:.0%} of the profiles that the data and the prior allow. "
    "It leaves out errors in the curve, PSF and background."
)


class CompareDock(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        session, self.activity = self.session, Activity(lines=3, page="compare.md")
        self._layers, self._movies = session.result_layers, session.movie_layers
        guarded = self.activity.guarded
        self.results = Choice("The result to look at.", empty="No result yet: press Reconstruct first")
        self.results.activated.connect(self._on_chosen)
        self.view, self.plot, self.note = ViewControls(session, self.activity), ProfilePlot(), Note()
        self.slider = QSlider(Qt.Orientation.Horizontal, minimum=-3 * _STEPS_PER_DECADE, maximum=3 * _STEPS_PER_DECADE)
        self.slider.setToolTip(
            tooltip("Drag to the right for a smoother profile, to the left for more detail and noise.")
        )
        self.slider.valueChanged.connect(self._on_slid)
        self._eta_label = QLabel(minimumWidth=72)
        self.reset_button = button("Reset", "Go back to the η of the reconstruction.", lambda: self.slider.setValue(0))
        self.keep_button = button("Keep", "Keep this η as a result of its own, to compare.", self.keep)
        self.band = bound(checkbox("Uncertainty band", _BAND), session.compare.band)
        self.band.toggled.connect(self._on_band)
        about = "Keep the plot's axes the same in all frames, to compare them."
        self.hold_scale = bound(checkbox("Hold scale", about), session.compare.hold_scale)
        self.hold_scale.toggled.connect(lambda: self.refresh_profile())
        shapes = [("None", None), *((name.capitalize(), name) for name in SHAPES)]
        self.shapes = Choice("Fit a few parameters through the same model of the microscope.", shapes)
        bound(self.shapes, session.compare.shape).on_change(self.refresh_profile)
        self.fit_button = button("All frames", "Fit every frame, and list the parameters.", guarded(self.fit_all))
        self.fits = SavableTable("parameters", self.activity)
        self.fits.hide()
        self.predicted_button = button(
            "Predicted movie",
            "Add the movie that the result predicts.",
            guarded(lambda: self.add_layer(Check.PREDICTED)),
        )
        self.residual_button = button(
            "Residual",
            "Add data minus prediction, in standard errors. It should look like noise.",
            guarded(lambda: self.add_layer(Check.RESIDUAL)),
        )
        self.set_aside_button = button(
            "Set aside",
            "Colour the light that was left out of MAP: other filaments and passing vesicles.",
            guarded(lambda: self.add_layer(Check.SET_ASIDE)),
        )
        self.copy_button, self.save_button = table_buttons("profile", self.plot.rows, self, self.activity)
        self._body = column(
            self.view,
            self.plot,
            self.note,
            row(self.hold_scale, self.copy_button, self.save_button),
            row(self._eta_label, self.slider, self.reset_button, self.keep_button, stretch=1),
            heading("Trust"),
            self.band,
            row(self.predicted_button, self.residual_button, self.set_aside_button),
            row("Parametric fit", self.shapes, self.fit_button, stretch=1),
            self.fits,
        )
        self._body.layout().setStretchFactor(self.plot, 1)
        column(scrolling(self.results, self._body, growing=self._body), self.activity, into=self, margin=4)

        self.live = Worker(self)
        self.live.failed.connect(self.activity.messages.fail)
        self._outdated = False
        self._result: Result | None = None
        self._fitted: tuple[Kymograph, str] | None = None  # what the table of fits is of
        self.follow = QTimer(self, singleShot=True, interval=250)
        self.follow.timeout.connect(guarded(self._solve_all))
        self.activity.worker.ended.connect(self._settle_soon)
        listen(self, session.results.changed, self._on_results_changed)
        listen(self, session.movie.changed, self._on_movie_changed)
        listen(self, session.cursor.moved, self.refresh_profile)
        self._on_results_changed()

    def showEvent(self, event: Any) -> None:
        self.session.deferred.later(self.refresh_profile)

    @property
    def eta(self) -> float:
        assert self._result is not None
        original = self._result.original.record.eta.value
        return (
            float(f"{original * 10 ** (self.slider.value() / _STEPS_PER_DECADE):.3g}")
            if self.slider.value()
            else original
        )

    def _on_chosen(self) -> None:
        if (result := self.results.value) is not None:
            self._layers.set_visible([result], True)
            self.session.results.choose(result)
            self._layers.fit_view()

    def _on_results_changed(self) -> None:
        self.results.offer([(result.title, result) for result in self.session.results])
        self.results.choose(self.session.results.current)
        before, self._result = self._result, (result := self.session.results.ready)
        self._body.setEnabled(result is not None)
        if result is not None:
            if result is not before:  # an η that was asked for was meant for the other
                self.follow.stop()
                self._place_slider(result)
            self.view.show_current()
            self.plot.set_kymograph(result.original, result.logarithmic)
        self._settle_soon()

    def _settle_soon(self) -> None:
        self.session.deferred.later(self._settle)

    def _settle(self) -> None:
        """Unless one is on its way, the slider must not show an η that the kymograph does not have."""
        if self._result and not (self.slider.isSliderDown() or self.follow.isActive() or self.activity.busy):
            self._place_slider(self._result)
        self.refresh_profile()

    def _place_slider(self, result: Result) -> None:
        original, now = result.original.record.eta.value, result.kymograph.record.eta.value
        self.slider.blockSignals(True)
        self.slider.setValue(round(_STEPS_PER_DECADE * np.log10(now / original)) if original else 0)
        self.slider.blockSignals(False)

    def _on_movie_changed(self) -> None:
        self.activity.messages.clear_error()
        self.session.deferred.later(self.refresh_profile)

    def _on_band(self) -> None:
        self.activity.messages.say(_BAND * self.band.isChecked())
        self.refresh_profile()

    def _on_slid(self) -> None:
        self.refresh_profile()
        self.follow.start()

    def refresh_profile(self) -> None:
        result = self._result
        self.fits.setVisible(result is not None and self._fitted == (result.kymograph, self.shapes.value))
        if result is None or not self.isVisible():
            return
        kymograph, index, eta, shape = result.kymograph, self.session.cursor.row_of(result), self.eta, self.shapes.value
        self._eta_label.setText(f"η {eta:.3g}")
        settled = kymograph is not result.original and kymograph.record.eta.value == eta
        wait_for(self.keep_button, "" if settled else "Waiting for another η: drag the slider.")
        wait_for(self.fit_button, "" if shape else "Waiting for a shape to fit.")
        if kymograph.frames[index] in kymograph.record.frames_with(Kind.BLANK_FRAMES):
            self.note.say(f"Frame {kymograph.frames[index]} holds only zeros, and counts as not filmed.")
            self.plot.show_row(kymograph.nn[index], kymograph.map[index], None, None, True)
            return
        lost = " The filament was lost here." * (kymograph.frames[index] in kymograph.record.curve.lost)
        quality = f"χ² per voxel {kymograph.fit_quality[index]:.2f} (1 is noise alone)."
        self.note.say(f"Frame {kymograph.frames[index]}: NN in grey, MAP in purple. {quality}{lost}")
        with_band, unchanged = self.band.isChecked(), eta == kymograph.record.eta.value
        held = self.hold_scale.isChecked()
        if unchanged:
            self.plot.show_row(kymograph.nn[index], kymograph.map[index], None, None, held)
        self._outdated = self.live.busy
        if self._outdated or (unchanged and not with_band and not shape):
            return
        try:
            get_model = self._movies.model_of(result)
        except InputError as error:
            self.activity.messages.fail(str(error))
            return
        regularisation = replace(kymograph.regularisation, eta=eta)
        # The band and the fit take a second, so they wait until the slider rests.
        with_band, shape = with_band and unchanged, shape if unchanged else None

        def placed(values: Array) -> Array:
            full = np.full(kymograph.map.shape[1], np.nan)
            full[kymograph.layout.bins(index).columns] = values
            return np.where(np.isnan(kymograph.nn[index]), np.nan, full)

        def work(monitor: Monitor) -> tuple[Array, Any, Fit | None]:
            model = get_model(monitor)
            band = tuple(map(placed, uncertainty_band(model, index, regularisation, monitor))) if with_band else None
            fit = fit_shape(model, index, regularisation, shape, monitor) if shape else None
            return placed(model.solve(index, regularisation).density), band, fit

        def done(found: tuple[Array, Any, Fit | None]) -> None:
            density, band, fit = found
            if self._result is result and self.session.cursor.row_of(result) == index:
                self.plot.show_row(kymograph.nn[index], density, band, placed(fit.density) if fit else None, held)
                if fit:
                    values = ", ".join(f"{name.label} {value:.3g} {name.unit}" for name, value in fit.values.items())
                    self.activity.messages.say(
                        f"Fit (green): {values}. Its log likelihood is {fit.excess_nats:.0f} below MAP's."
                    )
            if self._outdated:
                self.refresh_profile()

        self.live.start(work, done)

    def _solve_all(self) -> None:
        if (result := self._result) is None:
            return
        eta = self.eta

        def done(kymograph: Kymograph) -> None:
            self._show_instead(result, kymograph)
            self.refresh_profile()
            new = [concern for concern in kymograph.record.concerns if concern not in result.original.record.concerns]
            self.activity.messages.say("", [concern.text for concern in worst_first(new)])

        if eta == result.original.record.eta.value:
            self.activity.worker.cancel()
            done(result.original)
            return
        try:
            get_model = self._movies.model_of(result)
        except InputError:
            self._settle_soon()
            raise
        self.activity.start(lambda monitor: solved_again(result.original, get_model(monitor), eta, monitor), done)

    def _show_instead(self, result: Result, kymograph: Kymograph) -> None:
        result.kymograph = kymograph
        self._layers[result].refresh_map(rescale=kymograph is result.original)
        self._layers.redraw()
        renew_checks(self.session, result)

    def keep(self) -> None:
        assert self._result is not None
        result = self._result
        title = f"{result.title}, η {result.kymograph.record.eta.value:.3g}"
        kept = replace(result.kymograph, name=title, tracks={}, found={})
        self._show_instead(result, result.original)
        self._layers.add(Result(kept, title, result.colour, logarithmic=result.logarithmic, model=result.model))

    def add_layer(self, check: Check) -> None:
        assert self._result is not None
        show_check(self.session, self.activity, self._result, check)

    def fit_all(self) -> None:
        assert self._result is not None
        kymograph, get_model, shape = self._result.kymograph, self._movies.model_of(self._result), self.shapes.value

        def work(monitor: Monitor) -> list[Row]:
            model, rows = get_model(monitor), list[Row]()
            for index, frame in enumerate(kymograph.frames):
                monitor.step("Fitting", index, len(kymograph.frames))
                fit = fit_shape(model, index, kymograph.regularisation, shape, monitor)
                when = {} if kymograph.times is None else {_TIME: float(kymograph.times[index])}
                rows.append({Column("frame"): frame, **when, **fit.values, _EXCESS: fit.excess_nats})
            return rows

        def done(rows: list[Row]) -> None:
            self.fits.fill(rows)
            self._fitted = kymograph, shape
            self.refresh_profile()

        self.activity.start(work, done)
