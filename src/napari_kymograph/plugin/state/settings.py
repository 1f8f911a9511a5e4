"""The settings as they were typed, valid or not, and what the last run found for those left empty."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from psygnal import Signal

from ...inputs.movie import Movie
from ...inputs.settings import PER_CHANNEL, READINGS, Settings
from ...results.record import RunRecord
from .numbers import with_decimal_point
from .observable import Observable

SIZES = ("pixel_size", "pixel_height", "z_step", "frame_interval")
ARRANGEMENT = ("axes", "slices", "channels", *SIZES)
_OF_ONE_MOVIE = (*ARRANGEMENT, "position", "first_frame", "last_frame", "geometry_channel", "channel_delay")
_CHOSEN = (
    "geometry",
    "curve_shape",
    "align",
    "microscope",
    "camera",
    "prior",
    "solver",
    "channel",
    "keep_length",
    "same_camera",
)
_WITHOUT_FIELD = ("psf_mixture", "channel_optics", "pause_speed", *READINGS)
_FRESH = Settings(geometry="auto")


class TypedSettings:
    """Each entry is a choice, or text in which nothing means automatic."""

    changed = Signal()

    def __init__(self) -> None:
        self.entries: dict[str, Observable[Any]] = {
            name: Observable(getattr(_FRESH, name) if name in _CHOSEN or name in _WITHOUT_FIELD else "")
            for name in Settings.model_fields
        }
        for entry in self.entries.values():
            entry.changed.connect(self.changed)
        self.found = Observable[Sequence[RunRecord]](())  # for each channel
        self._held: dict[str, str] = {}  # what typing an η has filled in
        self._borrowed: Settings | None = None  # those of a sample or a result, which suit no other movie
        self._of_sample = False
        self.found_moving = False  # by the last fit on this movie; it outlasts that fit while the curve is corrected

    @property
    def tracking(self) -> bool:
        return self["geometry"] == "track" or (self["geometry"] == "auto" and self.found_moving)

    def __getitem__(self, name: str) -> Any:
        return self.entries[name].value

    def __setitem__(self, name: str, value: Any) -> None:
        self.entries[name].value = value

    def parsed(self, only: Sequence[str] | None = None) -> Settings:
        """Raises InputError for text that is no valid value."""
        values = {name: self[name] for name in only or self.entries}
        values = {
            name: with_decimal_point(value) if isinstance(value, str) else value for name, value in values.items()
        }
        values = {name: value for name, value in values.items() if value != ""}
        optics = {channel: dict(own) for channel, own in values.get("channel_optics", {}).items()}
        for name in PER_CHANNEL:
            if ";" in values.get(name, ""):
                for channel, value in enumerate(values.pop(name).split(";")):
                    optics.setdefault(channel, {})[name] = value.strip() or None
        return Settings(**{**values, "channel_optics": optics})

    def for_other_movies(self) -> Settings:
        """As parsed, unless they are just a sample's."""
        settings = self.parsed()
        return _FRESH if self._of_sample and settings == self._borrowed else settings

    def load(self, settings: Settings, only: Sequence[str] | None = None) -> None:
        values, defaults = settings.model_dump(), Settings().model_dump()
        for name in only or values:
            value = values[name]
            if name == "channel_optics":
                mixtures = {channel: own["psf_mixture"] for channel, own in value.items() if own["psf_mixture"]}
                self[name] = {channel: {"psf_mixture": mixture} for channel, mixture in mixtures.items()}
            elif name in READINGS:  # they belong to one result, and are typed in the Measure dock
                self[name] = None
            elif name in _CHOSEN or name in _WITHOUT_FIELD:
                self[name] = value
            elif name in PER_CHANNEL and any(own[name] for own in values["channel_optics"].values()):
                channels = range(max(values["channel_optics"]) + 1)
                self[name] = "; ".join(_typed(name, getattr(settings.optics(c), name)) for c in channels)
            else:
                self[name] = "" if value == defaults[name] else _typed(name, value)

    def mend(self, fix: Mapping[str, Any], channels: Collection[int], channel_count: int) -> None:
        """Take in a concern's fix. What may differ between channels changes only for those that had the concern."""
        for name, value in fix.items():
            if name in _CHOSEN or name in _WITHOUT_FIELD:
                self[name] = value
            elif name in PER_CHANNEL and channel_count > 1:
                typed = self[name].split(";") if ";" in self[name] else [self[name]] * channel_count
                own = dict(enumerate(typed)) | dict.fromkeys(channels, _typed(name, value))
                self[name] = "; ".join(own.get(channel, "").strip() for channel in range(channel_count))
            else:
                self[name] = _typed(name, value)

    def start_afresh(self, movie: Movie, its_own: Settings | None) -> None:
        """What was typed for another movie would silently override this one's own calibration."""
        for name in _OF_ONE_MOVIE:
            self[name] = ""
        self.found_moving = False
        if self._borrowed:
            self.load(_FRESH.replace(channel=self["channel"]))
        self._borrowed, self._of_sample = its_own, movie.path is None
        if its_own:
            self.load(its_own)

    def type_eta(self, text: str) -> None:
        """An η is only meaningful with the prior and coupling that it was shown with, so typing one holds those."""
        self["eta"], found = text, next(iter(self.found.value), None)
        if not text:
            if "prior" in self._held:
                self["prior"] = "auto"
            if self._held.get("temporal") == self["temporal"]:
                self["temporal"] = ""
            self._held = {}
        elif found and self["prior"] in ("auto", found.prior.value) and not self._held:
            if self["prior"] == "auto":
                self["prior"] = self._held["prior"] = found.prior.value
            if not self["temporal"]:
                self["temporal"] = self._held["temporal"] = f"{found.temporal.value:g}"


def _typed(name: str, value: Any) -> str:
    if isinstance(value, tuple | list):
        return "; ".join(":".join(f"{number:g}" for number in entry) for entry in value)
    if isinstance(value, float):
        return f"{1000 * value:.10g}" if name == "wavelength" else repr(value).removesuffix(".0")
    return "" if value is None else str(value)
