"""The samples and the readers that napari's menus call."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from ..io.movies import formats
from ..io.movies.opening import open_movie
from ..io.recovery import data_folder
from ..simulate import samples
from ..simulate.sample_study import write_sample_study
from ..support.progress import Progress
from .layers.marks import LayerData
from .layers.movies import movie_layer_data
from .layers.opening import put_away_for, with_curves
from .layers.saved import result_layer_data
from .layers.viewer import unwrapped
from .shared.dock import show_dock
from .state.movie import KnownMovie


def _show_reconstruct(viewer: Any) -> None:
    show_dock(viewer, "Reconstruct").session.result_layers.fit_view()


def _announced(layers: list[LayerData], then: Callable[[Any], object] = _show_reconstruct) -> list[LayerData]:
    """Put the last movie away before napari adds these layers, and open the dock afterwards."""
    if (viewer := unwrapped(napari.current_viewer())) is not None:
        put_away_for(viewer, layers)
        timer = QTimer(napari.qt.get_qapp(), singleShot=True)
        timer.timeout.connect(lambda: len(viewer.layers) and then(viewer))
        timer.timeout.connect(timer.deleteLater)
        timer.start(0)
    return layers


def _sample(sample: samples.Sample) -> list[LayerData]:
    movie, drawing, settings = sample
    return _announced(with_curves(KnownMovie(movie), [drawing], settings))


def yeast_sample() -> list[LayerData]:
    return _sample(samples.yeast())


def transport_sample() -> list[LayerData]:
    return _sample(samples.transport())


def seeded_sample() -> list[LayerData]:
    return _sample(samples.seeded())


def mitochondria_sample() -> list[LayerData]:
    return _sample(samples.mitochondria())


def motors_sample() -> list[LayerData]:
    return _sample(samples.motors())


def diffusion_sample() -> list[LayerData]:
    return _sample(samples.diffusion())


def flow_sample() -> list[LayerData]:
    return _sample(samples.flow())


def frap_sample() -> list[LayerData]:
    return _sample(samples.frap())


def two_colour_sample() -> list[LayerData]:
    return _sample(samples.two_colours())


def study_sample() -> list[LayerData]:
    """It is written once, so that what the user did with it is there the next time."""
    folder = data_folder() / "sample study"
    if not any(folder.glob("*/day*/*.tif")):
        write_sample_study(folder, Progress())
    first = movie_layer_data(KnownMovie(open_movie(min(folder.glob("*/day*/*.tif")))))
    return _announced(first, lambda viewer: show_dock(viewer, "Study").open(folder, show_first=True))


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str):
        return None
    folder = Path(path).parent if Path(path).name == "run.json" else Path(path)
    if not (folder / "run.json").is_file() and not any(folder.glob("*/run.json")):
        return None

    return lambda _: _announced(result_layer_data(folder))


def get_movie_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    if not isinstance(path, str) or not Path(path).exists() or not formats.reads(Path(path)):
        return None

    def read(_: str) -> list[LayerData]:
        layers = movie_layer_data(KnownMovie(open_movie(path)))
        if (viewer := unwrapped(napari.current_viewer())) is not None:
            show_dock(viewer, "Reconstruct")  # a dock that opened later would take the top layer, the last channel
        return _announced(layers)

    return read
