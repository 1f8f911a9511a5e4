"""The open movie, known by its content and calibration. Its name says nothing: every cell's may be movie.tif."""

from collections.abc import Hashable
from functools import cached_property

from psygnal import Signal

from ...inputs.identity import content_digest
from ...inputs.movie import Movie
from ...pipeline.recognition import as_used_by
from ...results.kymograph import Kymograph
from .settings import ARRANGEMENT


class KnownMovie:
    """A movie that remembers what it was recognised as, since that reads pixels."""

    def __init__(self, movie: Movie) -> None:
        self.movie = movie
        self._as_used: dict[Hashable, Movie | None] = {}

    @cached_property
    def content(self) -> str:
        return content_digest(self.movie)

    def as_used_by(self, kymograph: Kymograph) -> Movie | None:
        """With the axes and calibration of a result, or None if that was made from another movie."""
        arrangement = tuple(getattr(kymograph.settings, name) for name in ARRANGEMENT)
        key = kymograph.movie_identity or kymograph, kymograph.record.axes.value, arrangement
        if key not in self._as_used:
            self._as_used[key] = as_used_by(kymograph, self.movie)
        return self._as_used[key]

    def owns_curves(self, origin: str | Kymograph) -> bool:
        """`origin` is the content that they were drawn on, or the result that they were saved with."""
        if isinstance(origin, str):
            return origin == self.content
        identity = origin.movie_identity
        return bool(identity and identity.content == self.content) or self.as_used_by(origin) is not None


class OpenMovie:
    """The movie that Reconstruct works on."""

    changed = Signal()

    def __init__(self) -> None:
        self.known: KnownMovie | None = None
        self.problem = ""  # why the chosen layer is no movie

    @property
    def movie(self) -> Movie | None:
        return self.known.movie if self.known else None

    def set(self, known: KnownMovie | None, problem: str = "") -> None:
        self.known, self.problem = known, problem
        self.changed.emit()
