"""The PSF and the camera. They are folded away, since both can be estimated."""

from pathlib import Path

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QInputDialog

from ...estimate.psf.beads import BeadFit, fit_beads
from ...io.movies.opening import MOVIE_SUFFIXES, open_movie
from ...support.errors import InputError
from ..shared.activity import Activity
from ..state.presets import BUILT_IN, PRESET_FIELDS, presets, store_preset
from ..state.settings import TypedSettings
from ..widgets.arranging import row
from ..widgets.controls import Choice, button
from ..widgets.dialogs import ask_open, confirm
from ..widgets.folding import FoldingGroup
from ..widgets.messages import Note
from .bead_dialog import show_bead_fit
from .form import Form
from .summary import Summary


class MicroscopeStep(FoldingGroup):
    estimate_requested = Signal()

    def __init__(self, settings: TypedSettings, form: Form, activity: Activity) -> None:
        super().__init__()
        self._settings, self._form, self._activity, guarded = settings, form, activity, activity.guarded
        self.presets = Choice("A saved microscope. Empty fields are estimated from the movie.")
        self.presets.activated.connect(self._load_preset)
        self.estimate_button = button(
            "Estimate", "Measure what you left empty on the movie. Typed values stay.", self.estimate_requested.emit
        )
        self.note, self.notices = Note(), Note()
        self.drop_beads = button("Use σ again", "Forget the measured PSF.", lambda: self._set_mixture(None))
        optics = ("sigma_xy", "sigma_z", "na", "wavelength", "microscope", "contrast")
        camera = ("camera", "quantum_efficiency", "gain", "adu_factor", "bias", "read_noise", "exposure")
        self.summary = Summary(form, (*optics, *camera), "Automatic: blur and camera are estimated from the movie.")
        self.fill(
            "Microscope (optional)",
            [self.summary, self.notices],
            [
                row(self.presets, self.estimate_button, stretch=0),
                form.grid("sigma_xy", "sigma_z"),
                form.grid("na", "wavelength", "microscope", "contrast", columns=1),
                row(
                    button("PSF from beads…", "Fit the PSF to a bead stack.", guarded(self._ask_beads)), self.drop_beads
                ),
                form.grid(*camera, columns=1),
                self.note,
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
        try:
            settings = self._settings.parsed(PRESET_FIELDS)
        except InputError:  # a preset is one way to mend it, so they stay on offer
            settings = None
        same = [name for name, preset in self._known.items() if preset == settings]
        self.presets.offer([*self._known.items(), *[("Own values", None)] * (not same)])
        if self.presets.currentText() not in same:
            self.presets.setCurrentText(same[-1] if same else "Own values")
        mixture = self._settings["psf_mixture"]
        self.drop_beads.setVisible(bool(mixture))
        for name in ("sigma_xy", "sigma_z"):
            self._form.editors[name].setEnabled(not mixture)
        camera = self._camera_as_found()
        if settings and settings.gain and settings.adu_factor:
            scale = (settings.quantum_efficiency or 1) * settings.gain / settings.adu_factor
            camera = f"{scale:.3g} grey levels per photon, as typed."
        self.note.say(camera)
        beads = [f"PSF measured on beads ({len(mixture)} Gaussians)"] if mixture else []
        self.summary.refresh(self.presets.currentText() if same else "", beads)

    def _camera_as_found(self) -> str:
        if not (records := self._settings.found.value):
            return "The photon scale will be estimated from the noise."
        if any(record.relative.value for record in records):
            return ""  # a notice says why there is no scale
        scales = "; ".join(f"{record.grey_per_photon.value:.3g}" for record in records)
        return f"≈ {scales} grey levels per photon, estimated."

    def save_preset(self, name: str) -> None:
        store_preset(name, self._settings.parsed(PRESET_FIELDS))
        self._read_presets()

    def load_beads(self, path: Path) -> None:
        movie, settings = open_movie(path), self._settings.parsed(("pixel_size", "z_step", "channel"))
        self._activity.start(lambda monitor: fit_beads(movie, settings, monitor), self._show_beads)

    def _load_preset(self) -> None:
        if self.presets.value is not None:
            self._settings.load(self.presets.value, PRESET_FIELDS)

    def _read_presets(self) -> None:
        self._known = presets()
        self._settings.changed.emit()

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
        self._settings["psf_mixture"] = mixture

    def _show_beads(self, fit: BeadFit) -> None:
        self._set_mixture(fit.mixture)
        self._activity.messages.say(fit.summary)
        show_bead_fit(self, fit)
