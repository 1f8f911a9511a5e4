from dataclasses import replace

import pytest
from plugin.common import MOVIE
from scenes import (
    ALONG,
    EXACT,
    islands_movie,
)

from napari_kymograph import Drawing, Movie, reconstruct
from napari_kymograph.plugin.state.movie import KnownMovie


def test_a_movie_is_read_once_to_be_recognised(monkeypatch):
    first, second = reconstruct(MOVIE, [Drawing({0: ALONG}, name) for name in "ab"], EXACT)
    own, other = KnownMovie(replace(MOVIE, name="renamed")), KnownMovie(islands_movie(seed=1))
    assert (bool(own.as_used_by(first)), other.as_used_by(first)) == (True, None)
    monkeypatch.setattr(Movie, "read", lambda *_: pytest.fail("read again"))
    assert (bool(own.as_used_by(second)), other.as_used_by(second)) == (True, None)
