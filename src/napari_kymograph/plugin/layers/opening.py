"""Put a movie in place of the last. Even a hidden layer sets napari's sliders and units, so two cannot share them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...inputs.drawing import Drawing
from ...inputs.settings import Settings
from ...simulate.microscope import Simulation
from ..state.movie import KnownMovie
from .guide import line_width
from .listing import remove
from .marks import KEY, Helper, LayerData, attached
from .movies import Opened, movie_layer_data
from .panels import Panels
from .sketch import CURVES, Sketch, free_the_name
from .units import share_units


def with_curves(known: KnownMovie, drawings: Sequence[Drawing], settings: Settings) -> list[LayerData]:
    layers = movie_layer_data(known, settings)
    where = {name: layers[0][1][name][-2:] for name in ("scale", "units")}
    sketch = Sketch(drawings, known.content, known.movie.name)
    return [*layers, sketch.layer_data(CURVES, where, line_width(known.movie))]


def simulation_layer_data(simulation: Simulation) -> list[LayerData]:
    """The true kymograph lies under the movie."""
    movie, truth = simulation.movie, simulation.truth
    size = np.array([movie.count("Y"), movie.count("X")]) * simulation.scene.pixel_size
    scale = size / truth.shape
    placed = {"scale": scale, "translate": [1.1 * size[0], 0] + scale / 2, "units": ("µm", "µm")}
    options = {"name": "true kymograph", "colormap": "magma", "metadata": {KEY: Helper()}, **placed}
    return [(truth, options, "image"), *with_curves(KnownMovie(movie), [simulation.curve], simulation.settings)]


def put_away_for(viewer: Any, coming: Sequence[LayerData]) -> None:
    """A movie that we opened is closed, unless results of it are coming. All other layers are only hidden."""
    marks = [options["metadata"][KEY] for _, options, _ in coming]
    kymographs = [mark.result.original for mark in marks if isinstance(mark, Panels)]
    movies = [opened.known for layer in viewer.layers if (opened := attached(layer, Opened))]
    replaced = any(isinstance(mark, Opened) for mark in marks)
    keeping = not replaced and any(known.as_used_by(kymograph) for known in movies for kymograph in kymographs)
    free_the_name(viewer)
    for layer in list(viewer.layers):
        helper = attached(layer, Helper)
        if attached(layer, Opened) or (helper and helper.of_movie):
            remove(viewer, None if keeping else layer)
        elif not helper:
            layer.visible = False
    if coming and not keeping:
        share_units(viewer, max((options["units"] for _, options, _ in coming), key=len))


def show_instead(viewer: Any, layers: Sequence[LayerData]) -> None:
    put_away_for(viewer, layers)
    for data, options, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **options)
