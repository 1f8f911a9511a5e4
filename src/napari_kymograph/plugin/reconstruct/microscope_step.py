"""Step 3: the PSF and the camera."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QDialog, QInputDialog

from ...estimate.psf.beads import BeadFit, fit_beads
from ...io.movies.opening import MOVIE_SUFFIXES, open_movie
from ...results.record import RunRecord
from ..state.presets import BUILT_IN, PRESET_FIELDS, presets, store_preset
from ..widgets.controls import Choice, Note, Section, ask_open, button, column, confirm, row
from ..worker import Activity
from .form import Form


class MicroscopeStep(Section):
    estimate_requested = Signal()

    def __init__(self, form: Form, activity: Activity) -> None:
        super().__init__()
        self._form, self._activity, guarded = form, activity, activity.guarded
        self.presets = Choice("A saved microscope. Empty fields are estimated from the movie.")
        self.presets.activated.connect(self._load_preset)
        self.estimate_button = button(
            "Estimate", "Measure what you left empty on the movie. Typed values stay.", self.estimate_requested.emit
        )
        self.note, self._scales = Note(), ""
        self.drop_beads = button("Use σ again", "Forget the measured PSF.", lambda: self._set_mixture(None))
        self.fill(
            "3  Microscope",
            [row(self.presets, self.estimate_button, stretch=0), form.grid("sigma_xy", "sigma_z"), self.note],
            [
                form.grid("na", "wavelength", "microscope", columns=1),
                row(
                    button("PSF from beads…", "Fit the PSF to a bead stack.", guarded(self._ask_beads)), self.drop_beads
                ),
                form.grid("quantum_efficiency", "gain", "adu_factor", "bias", "read_noise", "exposure", columns=1),
                row(
                    button("Save preset…", "Keep these values under a name.", guarded(self._ask_name)),
                    button("Delete preset", "Forget the chosen preset.", guarded(self._delete)),
                ),
            ],
        )
        self._known = dict(BUILT_IN)
        guarded(self._read_presets)()

    def describe(self) -> None:
        """Name the preset that the fields hold, and say what is folded away."""
        settings = self._form.settings(PRESET_FIELDS)
        same = [name for name, preset in self._known.items() if preset == settings]
        self.presets.offer([*self._known.items(), *[("Own values", None)] * (not same)])
        if self.presets.currentText() not in same:
            self.presets.setCurrentText(same[-1] if same else "Own values")
        mixture = settings.psf_mixture
        self.drop_beads.setVisible(bool(mixture))
        for name in ("sigma_xy", "sigma_z"):
            self._form.editors[name].setEnabled(not mixture)
        camera = self._scales or "Camera: will be estimated from the noise."
        if settings.gain and settings.adu_factor:
            scale = (settings.quantum_efficiency or 1) * settings.gain / settings.adu_factor
            camera = f"Camera: {scale:.3g} grey levels per photon, as typed."
        self.note.say(camera + (f" PSF: measured, {len(mixture)} Gaussians." if mixture else ""))

    def show_found(self, logs: Sequence[RunRecord]) -> None:
        scales = "; ".join(f"{log.grey_per_photon.value:.3g}" for log in logs)
        relative = any(log.relative.value for log in logs)
        self._scales = f"Camera: ≈ {scales} grey levels per photon, estimated." * bool(logs)
        self._scales = "Camera: the movie cannot fix the photon scale." if relative else self._scales

    def save_preset(self, name: str) -> None:
        store_preset(name, self._form.settings(PRESET_FIELDS))
        self._read_presets()

    def load_beads(self, path: Path) -> None:
        movie, settings = open_movie(path), self._form.settings(("pixel_size", "z_step", "channel"))
        self._activity.start(lambda monitor: fit_beads(movie, settings, monitor), self._show_beads)

    def _load_preset(self) -> None:
        if self.presets.value is not None:
            self._form.load(self.presets.value, PRESET_FIELDS)

    def _read_presets(self) -> None:
        self._known = presets()
        self._form.changed.emit()

    def _ask_name(self) -> None:
        name, accepted = QInputDialog.getText(self, "Save preset", "A name for this microscope")
        if accepted and (name := name.strip()) and (name not in self._known or confirm(self, f"Replace “{name}”?")):
            self.save_preset(name)

    def _delete(self) -> None:
        if self.presets.value is not None and confirm(self, f"Delete “{self.presets.currentText()}”?"):
            store_preset(self.presets.currentText(), None)
            self._read_presets()

    def _ask_beads(self) -> None:
        if path := ask_open(self, "Open a bead stack or PSF image", MOVIE_SUFFIXES):
            self.load_beads(path)

    def _set_mixture(self, mixture: object) -> None:
        self._form.unlisted["psf_mixture"] = mixture
        self._form.changed.emit()

    def _show_beads(self, fit: BeadFit) -> None:
        self._set_mixture(fit.mixture)
        self._activity.messages.say(fit.summary)
        figure, (bottom, top, radius) = Figure(figsize=(7, 3.4), layout="constrained"), fit.extent
        extent, peak = (0, radius, bottom - 1e-3, top + 1e-3), fit.fitted.max()
        images = {"Beads": fit.measured, "Fit": fit.fitted, "Difference": abs(fit.measured - fit.fitted)}
        for axes, (title, values) in zip(figure.subplots(1, 3, sharey=True), images.items(), strict=True):
            image = axes.imshow(
                values / peak, "magma", PowerNorm(0.5, 0, 1, True), extent=extent, origin="lower", aspect="auto"
            )
            axes.set(title=title, xlabel="Distance from the axis (µm)")
        figure.axes[0].set_ylabel("z (µm)")
        figure.colorbar(image, ax=figure.axes, label="Share of the peak")
        dialog = column(
            FigureCanvasQTAgg(figure), Note(fit.summary), into=QDialog(self, windowTitle="Measured PSF"), margin=6
        )
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.show()
