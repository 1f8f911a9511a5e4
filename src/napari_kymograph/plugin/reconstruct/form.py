"""The settings as fields. An empty field is automatic, and shows what was found."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...inputs.settings import PER_CHANNEL, Settings
from ...model.prior import PRIORS
from ...results.record import Known
from ..shared.wording import FIELDS
from ..state.settings import TypedSettings
from ..widgets.binding import bound
from ..widgets.controls import Choice, Field, checkbox, tooltip

_CHOICES: dict[str, list[tuple[str, Any]]] = {
    "geometry": [
        ("Automatic", "auto"),
        ("The filament lies still", "refine"),
        ("The filament moves or grows", "track"),
        ("None: use my line as drawn", "fixed"),
    ],
    "camera": [("Automatic", "auto"), ("EM-CCD", "emccd"), ("sCMOS or ordinary CCD", "scmos")],
    "curve_shape": [("Smooth", "spline"), ("Straight", "straight")],
    "align": [("Start", "start"), ("Centre", "centre"), ("End", "end")],
    "microscope": [("Widefield or TIRF", "widefield"), ("Confocal", "confocal")],
    "contrast": [("Automatic", "auto"), ("Bright on dark", "bright"), ("Dark on light (IRM)", "dark")],
    "prior": [
        ("Automatic", "auto"),
        *((prior.suits + f" ({name})" * (prior.suits.lower() != name), name) for name, prior in PRIORS.items()),
    ],
    "solver": [("Both in turn", "asb+exact"), ("Split Bregman alone", "asb"), ("Exact alone", "exact")],
    "channel": [("0", 0)],
    "geometry_channel": [("First used", "")],
}
_TIPS = {
    "geometry": "How your line is moved onto the filament. Automatic sees whether it lies still, drifts or moves, "
    "and says which. A curve that is one pixel off makes MAP worse than NN.",
    "camera": "An EM-CCD with its gain on is twice as noisy per photon, so the kind decides the photon scale.",
    "prior": "What the light along the filament is expected to look like. Automatic tries several on your movie.",
    "solver": "Split Bregman is the paper's algorithm. The exact finish takes over from it, and is faster.",
    "geometry_channel": "The channel in which the filament shows best. Its curve then serves the others.",
}
_ESTIMATED = ("sigma_xy", "sigma_z", "bias", "read_noise", "exposure", "eta", "temporal", "background")
_CAMERAS = {"emccd": "EM-CCD", "scmos": "sCMOS or CCD"}
_ORIGINS = {"estimated": "≈ {}", "assumed": "{} assumed", "optics": "{} from NA", "file": "{} (file)"}


class Form:
    """Makes the editors, each bound to its entry of the typed settings."""

    def __init__(self, settings: TypedSettings) -> None:
        self._settings = settings
        self.editors: dict[str, Any] = {}
        self.labels: dict[str, QLabel] = {}

    def grid(self, *names: str, columns: int = 2) -> QWidget:
        result = QWidget()
        layout = QGridLayout(result)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for index, name in enumerate(names):
            line, place = divmod(index, columns)
            label, unit, _ = FIELDS[name]
            editor = self.editor(name)
            self.labels[name] = QLabel(f"{label} ({unit})" if unit else label, toolTip=editor.toolTip())
            layout.addWidget(self.labels[name], line, 2 * place)
            layout.addWidget(editor, line, 2 * place + 1)
            layout.setColumnStretch(2 * place + 1, 1)
        return result

    def editor(self, name: str) -> Any:
        about = _TIPS.get(name) or f"{Settings.model_fields[name].description}"
        if name in _CHOICES:
            editor = Choice(about, _CHOICES[name])
        elif Settings.model_fields[name].annotation is bool:
            editor = checkbox(FIELDS[name][0], about)
        else:
            several = " For one value per channel, separate them with semicolons." * (name in PER_CHANNEL)
            editor = Field(about + several, FIELDS[name][2])
        if name == "eta":
            editor.textEdited.connect(self._settings.type_eta)
        self.editors[name] = bound(editor, self._settings.entries[name])
        return editor

    def show_estimates(self) -> None:
        records = self._settings.found.value
        for name in _ESTIMATED:
            self.show_known(
                name, [getattr(one, "background_level" if name == "background" else name) for one in records]
            )
        if chosen_eta := next((one.eta.value for one in records if one.eta.origin == "estimated"), None):
            hint = f" The automatic choice was {chosen_eta:.2g}. Try from a tenth of that to ten times it."
            self.editors["eta"].setToolTip(tooltip(f"{Settings.model_fields['eta'].description}{hint}"))
            self.labels["eta"].setText(f"η (auto: {chosen_eta:.2g})")
        elif not records:
            self.labels["eta"].setText("η (smoothing)")
        priors = dict.fromkeys(one.prior.value for one in records if one.prior and one.prior.origin != "given")
        chosen = f" ≈ {', '.join(PRIORS[prior].suits.lower() for prior in priors)}" * bool(priors)
        self.editors["prior"].setItemText(0, f"Automatic{chosen}")
        kinds = {one.camera for one in records if one.camera.origin in ("estimated", "assumed")}
        found = [f"{'≈' if kind.origin == 'estimated' else '– guessed'} {_CAMERAS[kind.value]}" for kind in kinds]
        self.editors["camera"].setItemText(0, f"Automatic {found[0]}" if len(found) == 1 else "Automatic")

    def show_known(self, name: str, values: Sequence[Known[float]]) -> None:
        """One value for each channel; none clears what was shown."""
        found = [known for known in values if known.origin in _ORIGINS]
        texts = [f"{known.value:.{5 if name == 'bias' else 3}g}" for known in found]
        text = "; ".join(texts if len(set(texts)) > 1 else texts[:1])
        self.editors[name].show_found(_ORIGINS[str(found[0].origin)].format(text) if found else None)

    def show_fields(self, shown: Mapping[str, bool]) -> None:
        for name, visible in shown.items():
            self.editors[name].setVisible(visible)
            self.labels[name].setVisible(visible)
