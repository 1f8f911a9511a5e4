"""What figures and lists call a channel. A result stores only its number, so the name comes from the movie."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ...inputs.identity import content_digest
from ...results.kymograph import Kymograph
from ...support.errors import InputError
from ..movies.opening import open_movie


def own_name(names: Mapping[int, str], channel: int) -> str:
    """The file's, if it tells the channel from the others."""
    name = names.get(channel, "")
    return name if list(names.values()).count(name) == 1 else ""


def channel_name(names: Mapping[int, str], channel: int) -> str:
    return own_name(names, channel) or f"channel {channel}"


def names_for(kymograph: Kymograph, path: Path | None = None) -> Mapping[int, str]:
    """Those of its movie, which lies at `path` or where it did. None if it is gone, or another has taken its place."""
    source, identity = path or kymograph.movie_path, kymograph.movie_identity
    if source and identity:
        with suppress(InputError, OSError):
            movie = open_movie(source, kymograph.settings.position).arranged(kymograph.settings)
            if movie.channel_names and content_digest(movie) == identity.content:
                return movie.channel_names
    return {}
