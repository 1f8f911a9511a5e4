"""The movie that the model predicts, and the residual, as layers that are computed frame by frame."""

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
from .listing import above_images, add_quietly
from .marks import KEY, Helper
from .movies import MovieLayer

_RESIDUAL_COLOURS = Colormap(["#2166ff", "#303030", "#ff2b2b"], name="residual")


def add_trust_layer(
    viewer: Any, result: Result, model: FrameModel, shown: MovieLayer, movie: Movie, residual: bool
) -> None:
    """NaN wherever the curve's light does not reach."""
    regularisation, frames = result.kymograph.regularisation, result.kymograph.frames
    predicted = lru_cache(4)(lambda frame: prediction(model, frames.index(frame), regularisation))

    def plane(frame: int, depth: int) -> Array:
        image = np.full((movie.count("Y"), movie.count("X")), np.nan, np.float32)
        if frame in frames:
            voxels, grey, errors = predicted(frame)
            here = voxels[:, 0] == depth
            image[voxels[here, 1], voxels[here, 2]] = (errors if residual else grey)[here]
        return image

    layer = Image(
        shown.lazy_like(movie, plane),
        name=f"{'residual' if residual else 'predicted'} {result.title}",
        colormap=_RESIDUAL_COLOURS if residual else shown.layer.colormap,
        contrast_limits=(-5, 5) if residual else shown.layer.contrast_limits,
        metadata={KEY: Helper()},
        rgb=False,
        multiscale=False,
        **placement(shown.layer),
    )
    add_quietly(viewer, layer, above_images(viewer))
