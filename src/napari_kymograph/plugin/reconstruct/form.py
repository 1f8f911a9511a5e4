"""The settings as fields. An empty field is automatic, and shows what was found in another style than typed text."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import QEvent, QObject, Signal
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QWidget

from ...inputs.settings import PER_CHANNEL, Settings
from ...model.prior import PRIORS
from ...results.record import RunRecord
from ...support.errors import InputError
from ..shared.wording import FIELDS
from ..widgets.controls import Choice, accent, tooltip

_CHOICES: dict[str, list[tuple[str, Any]]] = {
    "geometry": [("Snap to the light", "refine"), ("Track through time", "track"), ("Use as drawn", "fixed")],
    "curve_shape": [("Smooth", "spline"), ("Straight", "straight")],
    "align": [("Start", "start"), ("Centre", "centre"), ("End", "end")],
    "microscope": [("Widefield or TIRF", "widefield"), ("Confocal", "confocal")],
    "prior": [
        ("Automatic", "auto"),
        *((prior.suits + f" ({name})" * (prior.suits.lower() != name), name) for name, prior in PRIORS.items()),
    ],
    "solver": [("ASB, then exact", "asb+exact"), ("ASB alone", "asb"), ("Exact alone", "exact")],
    "channel": [("0", 0)],
}
_TIPS = {
    "geometry": "Snap moves your line onto the filament, in depth too. Track also follows it as it moves and grows. "
    "A curve that is one pixel off makes MAP worse than NN.",
    "prior": "What the light along the filament is expected to look like. Automatic tries several on your movie.",
}
_SOURCES = {"estimated": "≈ {}", "assumed": "{} assumed", "optics": "{} from NA", "file": "{} (file)"}


def with_decimal_point(text: str) -> str:
    text = text.strip()
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise InputError(f"{text} could mean two numbers. Write it with a decimal point, or with no comma.")
    return text.replace(",", ".")


class Field(QLineEdit):
    def __init__(self, about: str, empty: str) -> None:
        super().__init__(toolTip=tooltip(about), placeholderText=empty)
        self.empty, self._found, self._style = empty, False, ""
        self.textChanged.connect(self._restyle)

    @property
    def value(self) -> str | None:
        return with_decimal_point(self.text()) or None

    def show_found(self, text: str | None) -> None:
        self._found = bool(text)
        self.setPlaceholderText(text or self.empty)
        self._restyle()

    def _restyle(self) -> None:
        colour = accent(self.parentWidget() or self, "#8fd3ff", "#00508c") if self._found else "gray"
        style = "" if self.text() else f"QLineEdit {{ font-style: italic; placeholder-text-color: {colour} }}"
        if style != self._style:
            self._style = style
            self.setStyleSheet(style)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.ParentChange) and hasattr(self, "_style"):
            self._restyle()
        super().changeEvent(event)


class Form(QObject):
    changed = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.editors: dict[str, Any] = {}
        self.labels: dict[str, QLabel] = {}
        self.unlisted: dict[str, Any] = {}  # settings that have no field, such as a measured PSF
        self._found: dict[str, Any] = {}  # what the last run used
        self._held: dict[str, str] = {}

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
            editor = Choice(about, _CHOICES[name]).on_change(self.changed.emit)
        elif Settings.model_fields[name].annotation is bool:
            editor = QCheckBox(FIELDS[name][0], toolTip=tooltip(about))
            editor.toggled.connect(self.changed)
        else:
            several = " For one value per channel, separate them with semicolons." * (name in PER_CHANNEL)
            editor = Field(about + several, FIELDS[name][2])
            editor.textChanged.connect(self.changed)
        if name == "eta":
            editor.textEdited.connect(self._keep_found_prior)
        self.editors[name] = editor
        return editor

    def settings(self, only: Sequence[str] | None = None) -> Settings:
        values = {name: value for name, value in self.unlisted.items() if only is None or name in only}
        for name in only or self.editors:
            if (editor := self.editors.get(name)) is not None:
                value = editor.isChecked() if isinstance(editor, QCheckBox) else editor.value
                values |= {} if value is None else {name: value}
        optics = {channel: dict(own) for channel, own in values.get("channel_optics", {}).items()}
        for name in PER_CHANNEL:
            if ";" in values.get(name, ""):
                for channel, value in enumerate(values.pop(name).split(";")):
                    optics.setdefault(channel, {})[name] = value.strip() or None
        return Settings(**{**values, "channel_optics": optics})

    def load(self, settings: Settings, only: Sequence[str] | None = None) -> None:
        values, defaults = settings.model_dump(), Settings().model_dump()
        for name in only or values:
            value, editor = values[name], self.editors.get(name)
            if name == "channel_optics":
                mixtures = {channel: own["psf_mixture"] for channel, own in value.items() if own["psf_mixture"]}
                self.unlisted[name] = {channel: {"psf_mixture": mixture} for channel, mixture in mixtures.items()}
            elif editor is None:
                self.unlisted[name] = value
            elif isinstance(editor, Choice):
                editor.choose(value)
            elif isinstance(editor, QCheckBox):
                editor.setChecked(value)
            elif name in PER_CHANNEL and any(own[name] for own in values["channel_optics"].values()):
                channels = range(max(values["channel_optics"]) + 1)
                editor.setText("; ".join(_typed(name, getattr(settings.optics(c), name)) for c in channels))
            else:
                editor.setText("" if value == defaults[name] else _typed(name, value))
        self.changed.emit()

    def show_found(self, logs: Sequence[RunRecord], names: Sequence[str]) -> None:
        """One log per channel; none clears what was shown."""
        for name in names:
            key = "background_level" if name == "background" else name
            found = [log for log in logs if getattr(log, key).origin in _SOURCES]
            if name == "prior":
                priors = list(dict.fromkeys(log.prior.value for log in logs if log.prior.origin != "given"))
                self._found = {key: known.value for key, known in logs[0].known.items()} if logs else {}
                chosen = f" ≈ {', '.join(PRIORS[prior].suits.lower() for prior in priors)}" * bool(priors)
                self.editors[name].setItemText(0, f"Automatic{chosen}")
                continue
            texts = [f"{getattr(log, key).value:.{5 if name == 'bias' else 3}g}" for log in found]
            text = "; ".join(texts if len(set(texts)) > 1 else texts[:1])
            self.editors[name].show_found(_SOURCES[getattr(found[0], key).origin].format(text) if found else None)

    def show_fields(self, shown: Mapping[str, bool]) -> None:
        for name, visible in shown.items():
            self.editors[name].setVisible(visible)
            self.labels[name].setVisible(visible)

    def _keep_found_prior(self) -> None:
        """An η is only meaningful with the prior and coupling that it was shown with, so typing one holds those."""
        prior, temporal = self.editors["prior"], self.editors["temporal"]
        if not self.editors["eta"].text():
            if "prior" in self._held:
                prior.choose("auto")
            if self._held.get("temporal") == temporal.text():
                temporal.clear()
            self._held = {}
        elif self._found and prior.value in ("auto", self._found["prior"]) and not self._held:
            if prior.value == "auto":
                self._held["prior"] = self._found["prior"]
                prior.choose(self._found["prior"])
            if not temporal.text():
                self._held["temporal"] = f"{self._found['temporal']:g}"
                temporal.setText(self._held["temporal"])


def _typed(name: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{1000 * value:.10g}" if name == "wavelength" else repr(value).removesuffix(".0")
    return "" if value is None else str(value)
