"""Nothing writes ND2, so the library's file object has a stand-in."""

from contextlib import nullcontext
from types import SimpleNamespace as Values

import nd2
import numpy as np
import pytest

from napari_kymograph.io.movies.opening import open_movie


class StandIn(nullcontext):
    is_legacy = False

    def __init__(self, pixels, taken, calibrated, compression):
        super().__init__()
        self._pixels, self.dtype = pixels.reshape(-1, *pixels.shape[3:]), pixels.dtype
        self.sizes = dict(zip("TPZCYX", pixels.shape, strict=True))
        self.loop_indices = [dict(zip("TPZ", index, strict=True)) for index in np.ndindex(pixels.shape[:3])]
        self.attributes = Values(sequenceCount=taken, compressionType=compression)
        self.experiment = [Values(type="XYPosLoop", parameters=Values(points=[Values(name="a"), Values(name=None)]))]
        channel = Values(
            channel=Values(name="GFP", emissionLambdaNm=510, color=Values(r=0, g=255, b=0)),
            microscope=Values(objectiveNumericalAperture=1.4),
            volume=Values(
                axesCalibration=(0.1, 0.2, 0.5), axesCalibrated=[calibrated] * 3, axesInterpretation=["distance"] * 3
            ),
        )
        self.metadata = Values(channels=[channel] * 2)

    def read_frame(self, index):
        return self._pixels[index]

    def frame_metadata(self, index):
        return Values(channels=[Values(time=Values(relativeTimeMs=500 * index))])


@pytest.mark.parametrize(("taken", "calibrated", "compression"), [(24, True, None), (22, False, "lossless")])
def test_a_position_of_an_nd2(taken, calibrated, compression, pixels, tmp_path, monkeypatch):
    file = StandIn(np.stack([pixels, pixels + 1], axis=1), taken, calibrated, compression)
    monkeypatch.setattr(nd2, "ND2File", lambda _: file)
    monkeypatch.setattr(nd2, "is_supported_file", lambda _: True)
    (tmp_path / "cell.nd2").touch()
    movie, frames = open_movie(tmp_path / "cell.nd2", 1), taken // 6
    assert np.array_equal(movie.pixels[()], pixels[:frames] + 1)
    assert movie.times == pytest.approx(3 * np.arange(frames)) and len(movie.notices) == (frames < 4)
    assert (movie.pixel_size, movie.pixel_height, movie.z_step) == ((0.1, 0.2, 0.5) if calibrated else (None,) * 3)
    assert (movie.position_names, movie.na, movie.wavelengths[1]) == (("a", "P 1"), 1.4, 0.51)
