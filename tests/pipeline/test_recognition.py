from dataclasses import replace

import numpy as np
import pytest
from scenes import ALONG, EXACT, islands_movie, write_movie

from napari_kymograph import InputError, Monitor, load, open_movie, reconstruct, save
from napari_kymograph.inputs.identity import content_digest
from napari_kymograph.pipeline.recognition import as_used_by
from napari_kymograph.pipeline.reconstruction import restored_model

MOVIE = islands_movie()


@pytest.fixture(params=["with an identity", "as in format version 1"])
def result(request, tmp_path):
    save(reconstruct(MOVIE, ALONG, EXACT), tmp_path / "out")
    (found,) = load(tmp_path / "out")
    return found if request.param == "with an identity" else replace(found, movie_identity=None)


def test_the_movie_is_known_under_any_name_and_type(result, tmp_path):
    assert as_used_by(result, open_movie(write_movie(tmp_path / "renamed.tif", MOVIE)))
    assert as_used_by(result, replace(MOVIE, pixels=MOVIE.pixels.astype(">f4")))


@pytest.mark.parametrize(
    "other",
    [
        islands_movie(seed=1),
        replace(MOVIE, pixel_size=0.11),
        replace(MOVIE, frame_interval=2.0),
        replace(MOVIE, frame_interval=None),
        replace(MOVIE, pixels=MOVIE.pixels[:2], layout={}),
    ],
)
def test_another_movie_of_the_same_name_is_never_solved(result, other):
    assert as_used_by(result, other) is None
    with pytest.raises(InputError, match="other pixels or another calibration"):
        restored_model(result, other, Monitor())


def test_content_does_not_depend_on_what_the_images_are_called():
    assert len({content_digest(replace(MOVIE, axes=axes, layout={})) for axes in ("TYX", "ZYX", "?YX")}) == 1
    assert content_digest(MOVIE) != content_digest(replace(MOVIE, pixels=np.roll(MOVIE.pixels, 1, axis=0)))
