"""The results of one viewer, and which of them is current."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from psygnal import Signal

from ...inputs.movie import Movie
from ...inputs.settings import MEASURING, Settings
from ...io.results.channel_names import channel_name
from ...pipeline.monitor import Monitor
from ...pipeline.reconstruction import restored_model
from ...problem.frame_model import FrameModel
from ...results.kymograph import Kymograph
from ...support.compiled import Array


@dataclass(eq=False)
class Result:
    """One kymograph pair on screen. `original` is what the η slider goes back to."""

    kymograph: Kymograph
    title: str
    colour: str | None = None
    finished: bool = True
    logarithmic: bool = False
    model: FrameModel | None = None  # it holds the result's own movie, whichever is open
    draft: Array | None = None  # shown in the rows of MAP that are not solved yet
    band: int = 0  # the wide line's width in pixels
    original: Kymograph = field(init=False)
    run: object = field(init=False)  # the same object for all that were reconstructed together

    @classmethod
    def of(cls, kymograph: Kymograph, several_channels: bool, finished: bool, movie: Movie | None = None) -> "Result":
        """Channels are told apart by the movie's colours; one alone shows better in a perceptual scale."""
        colour = kymograph.colour if several_channels else None
        channel = channel_name(movie.channel_names if movie else {}, kymograph.channel)
        return cls(kymograph, kymograph.name + f", {channel}" * several_channels, colour, finished)

    def __post_init__(self) -> None:
        self.original, self.run = self.kymograph, self.kymograph.settings

    def model_from(self, movie: Movie | None, monitor: Monitor) -> FrameModel:
        """Slow the first time for a result from a folder, which must measure its movie again."""
        if self.model is None:
            assert movie is not None
            self.model = restored_model(self.original, movie, monitor)
        return self.model


def _differences(own: Settings, other: Settings) -> str:
    """Return what tells a result from its namesake, such as " (η 0.05)"."""
    names = {"eta": "η", "sigma_xy": "σxy", "sigma_z": "σz", "geometry": "fit", "temporal": "pooling"}
    values = own.model_dump(exclude=MEASURING).items()
    changed = [(name, value) for name, value in values if value != other.model_dump()[name]]
    changed.sort(key=lambda pair: pair[0] not in names or pair[0] == "temporal")
    parts = [f"{names.get(name, name.replace('_', ' '))} {_in_brief(value)}" for name, value in changed[:2]]
    return f" ({', '.join(parts)})" * bool(parts)


def _in_brief(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value) if isinstance(value, str | int) else "changed"


def snapshot(kymograph: Kymograph) -> Kymograph:
    """For a thread to write, while the user goes on with the tracks."""
    return replace(kymograph, tracks=dict(kymograph.tracks), found=dict(kymograph.found))


class Results:
    changed = Signal()  # the list, the current one, or something about one of them
    added = Signal(Result)

    def __init__(self) -> None:
        self._all: list[Result] = []
        self.current: Result | None = None
        self.unreported: list[Result] = []  # read from a folder, and not yet shown in the Reconstruct dock

    def __iter__(self) -> Iterator[Result]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    @property
    def ready(self) -> Result | None:
        """The current one, once it is finished."""
        return self.current if self.current and self.current.finished else None

    def add(self, result: Result, reopened: bool = False) -> None:
        """It gets a title of its own, and becomes current."""
        titles = {other.title for other in self._all}
        movies = {other.kymograph.movie_name for other in self._all if other.title == result.title}
        if movies - {result.kymograph.movie_name}:
            result.title += f" of {result.kymograph.movie_name}"
        elif twin := next((other for other in self._all if other.title == result.title), None):
            result.title += _differences(result.kymograph.settings, twin.original.settings)
        title, number = result.title, 1
        while result.title in titles:
            result.title = f"{title} #{(number := number + 1)}"
        self._all.append(result)
        self.unreported += [result] * reopened
        self.added.emit(result)
        self.choose(result)

    def choose(self, result: Result | None) -> None:
        self.current = result
        self.changed.emit()

    def forget(self, result: Result) -> None:
        if result in self._all:
            self._all.remove(result)
            self.unreported = [other for other in self.unreported if other is not result]
            self.choose(self.current if self.current is not result else next(reversed(self._all), None))
