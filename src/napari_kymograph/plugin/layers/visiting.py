"""A study's movie as layers, and their removal when the next one comes."""

from collections.abc import Sequence
from typing import Any

from napari.layers import Shapes

from ...inputs.drawing import Drawing
from ...inputs.settings import Settings
from ...results.kymograph import Kymograph
from ..state.movie import KnownMovie
from ..state.results import Result
from .listing import remove
from .opening import show_instead, with_curves
from .panels import Panels
from .sketch import sketch_in


def show_with_results(
    viewer: Any, known: KnownMovie, drawings: Sequence[Drawing], settings: Settings, kymographs: Sequence[Kymograph]
) -> list[Result]:
    layers, several = with_curves(known, drawings, settings), len({one.channel for one in kymographs}) > 1
    results = [Result.of(kymograph, several, True, known.movie) for kymograph in kymographs]
    for result in results:
        layers += Panels(result).pair_data(layers[0][1]["units"][-2:])
    show_instead(viewer, layers)
    return results


def remove_sketches(viewer: Any, sketches: Sequence[Any]) -> None:
    """Hidden, those of hundreds of movies would pile up."""
    remove(viewer, *(layer for layer in list(viewer.layers) if sketch_in(layer) in sketches))


def holds_lines(layer: Any) -> bool:
    return isinstance(layer, Shapes)
