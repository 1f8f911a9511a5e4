"""The samples and the reader that napari's menus call, and how our docks are opened."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from ..inputs.drawing import Drawing
from ..inputs.movie import Movie
from ..inputs.settings import Settings
from ..io.movies.opening import open_movie
from ..io.results.folder import load
from ..simulate import samples
from ..support.errors import InputError
from .layers.coordinates import LayerData, unwrapped
from .layers.guide import line_width
from .layers.movies import movie_layer_data
from .layers.opening import make_room
from .layers.panels import Result
from .layers.sketch import Sketch

PLUGIN = "napari-kymograph"


def show_dock(viewer: Any, name: str) -> Any:
    """As a tab beside the others, since two docks do not fit above each other on a small screen."""
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name, tabify=True)
    dock.show()
    dock.raise_()
    return widget.content


def _announced(layers: list[LayerData]) -> list[LayerData]:
    """Make room for the layers that napari is about to add, and then open the dock."""
    if (viewer := unwrapped(napari.current_viewer())) is not None:
        make_room(viewer, layers)
        timer = QTimer(napari.qt.get_qapp(), singleShot=True)
        timer.timeout.connect(lambda: len(viewer.layers) and show_dock(viewer, "Reconstruct").session.fit_view())
        timer.timeout.connect(timer.deleteLater)
        timer.start(0)
    return layers


def with_curves(movie: Movie, drawings: list[Drawing], settings: Settings) -> list[LayerData]:
    layers = movie_layer_data(movie, settings)
    where = {name: layers[0][1][name][-2:] for name in ("scale", "units")}
    return [*layers, Sketch(drawings, movie.name).layer_data("curves", where, line_width(movie))]


def _sample(sample: samples.Sample) -> list[LayerData]:
    movie, drawing, settings = sample
    return _announced(with_curves(movie, [drawing], settings))


def yeast_sample() -> list[LayerData]:
    return _sample(samples.yeast())


def transport_sample() -> list[LayerData]:
    return _sample(samples.transport())


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str):
        return None
    folder = Path(path).parent if Path(path).name == "run.json" else Path(path)
    if not (folder / "run.json").is_file() and not any(folder.glob("*/run.json")):
        return None

    return lambda _: _announced(result_layer_data(folder))


def result_layer_data(folder: Path) -> list[LayerData]:
    """The movie too, if it is where it was or beside the folder."""
    kymographs = load(folder)
    first = kymographs[0]
    drawn = [k.drawing or k.curve() for k in kymographs if k.movie_name == first.movie_name]
    drawings = list({b"".join(map(bytes, one.keyframes.values())): one for one in reversed(drawn)}.values())[::-1]
    where = {"scale": first.voxel[1:], "units": ("µm", "µm")}
    layers = [Sketch(drawings, first.movie_name).layer_data("curves", where, 0.5)]
    for path in (folder.parent / Path(first.movie_name).name, first.movie_path):
        with suppress(InputError):
            movie = open_movie(path, first.settings.position) if path else None
            if movie is not None and movie.name == first.movie_name:
                layers = with_curves(movie, drawings, first.settings)
    several = len({kymograph.channel for kymograph in kymographs}) > 1
    for kymograph in kymographs:
        result = Result.of(kymograph, several, None, finished=True)
        layers += result.pair_data(layers[0][1]["units"][-2:])
    return layers
