"""What the model predicts, leaves over and sets aside, as layers that are computed frame by frame."""

from enum import StrEnum
from functools import lru_cache
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import Colormap

from ...inputs.movie import Movie
from ...measure.trust import prediction
from ...problem.frame_model import FrameModel
from ...support.compiled import Array
from ..state.results import Result
from .coordinates import placement
from .listing import above_images, add_quietly, remove
from .marks import KEY, Helper, attached
from .movies import MovieLayer

_RESIDUAL_COLOURS = Colormap(["#2166ff", "#303030", "#ff2b2b"], name="residual")
_SET_ASIDE_COLOURS = Colormap([[1, 0.5, 0, 0], [1, 0.5, 0, 0.9]], name="set aside")  # the movie shows through


class Check(StrEnum):
    PREDICTED = "predicted"
    RESIDUAL = "residual"
    SET_ASIDE = "set aside"


def _name(result: Result, check: Check) -> str:
    return f"{check} {result.title}"


def trust_layer(viewer: Any, result: Result, check: Check) -> Image | None:
    return next((one for one in viewer.layers if one.name == _name(result, check) and attached(one, Helper)), None)


def add_trust_layer(
    viewer: Any, result: Result, model: FrameModel, shown: MovieLayer, movie: Movie, check: Check
) -> None:
    """NaN wherever the curve's light does not reach. It replaces an earlier one, which may be of another η."""
    regularisation, frames = result.kymograph.regularisation, result.kymograph.frames

    @lru_cache(4)
    def near_curve(row: int) -> tuple[Array, Array]:
        if check is Check.SET_ASIDE:
            voxels, grey = model.frame(row).voxels, model.recording.camera.grey
            return voxels, grey(model.set_aside(row, voxels)) - grey(np.zeros(1))
        voxels, predicted, errors = prediction(model, row, regularisation)
        return voxels, errors if check is Check.RESIDUAL else predicted

    def plane(frame: int, depth: int) -> Array:
        image = np.full((movie.count("Y"), movie.count("X")), np.nan, np.float32)
        if frame in frames and frame not in model.recording.blank:
            voxels, values = near_curve(frames.index(frame))
            here = voxels[:, 0] == depth
            image[voxels[here, 1], voxels[here, 2]] = values[here]
        return image

    low, high = shown.layer.contrast_limits
    styles: dict[Check, dict[str, Any]] = {
        Check.PREDICTED: {"colormap": shown.layer.colormap, "contrast_limits": (low, high)},
        Check.RESIDUAL: {"colormap": _RESIDUAL_COLOURS, "contrast_limits": (-5, 5)},
        Check.SET_ASIDE: {"colormap": _SET_ASIDE_COLOURS, "contrast_limits": (0, (high - low) / 2)},
    }
    remove(viewer, trust_layer(viewer, result, check))
    layer = Image(
        shown.lazy_like(movie, plane),
        name=_name(result, check),
        metadata={KEY: Helper()},
        rgb=False,
        multiscale=False,
        **styles[check],
        **placement(shown.layer),
    )
    add_quietly(viewer, layer, above_images(viewer))
