"""A result folder as layers."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path

from ...inputs.drawing import Drawing
from ...inputs.settings import MEASURING
from ...io.movies.opening import open_movie
from ...io.results.folder import load
from ...results.kymograph import Kymograph
from ...support.errors import InputError
from ..state.movie import KnownMovie
from ..state.results import Result
from .marks import LayerData
from .opening import with_curves
from .panels import Panels
from .sketch import CURVES, Sketch


def result_layer_data(folder: Path) -> list[LayerData]:
    """The movie too, if it is where it was or beside the folder."""
    kymographs = load(folder)
    first = kymographs[0]
    if known := _find_movie(first, folder):
        layers = with_curves(known, _drawings([k for k in kymographs if known.as_used_by(k)]), first.settings)
    else:
        sketch = Sketch(
            _drawings([k for k in kymographs if _stated_movie(k) == _stated_movie(first)]), first, first.movie_name
        )
        layers = [sketch.layer_data(CURVES, {"scale": first.voxel[1:], "units": ("µm", "µm")}, 0.5)]
    several = len({kymograph.channel for kymograph in kymographs}) > 1
    runs: dict[object, object] = {}
    for kymograph in kymographs:
        movie = known.as_used_by(kymograph) if known else None
        result, asked = (
            Result.of(kymograph, several, True, movie),
            kymograph.settings.model_dump_json(exclude=MEASURING),
        )
        result.run = runs.setdefault((_stated_movie(kymograph), asked), result.run)
        layers += Panels(result).pair_data(layers[0][1]["units"][-2:])
    return layers


def _find_movie(kymograph: Kymograph, folder: Path) -> KnownMovie | None:
    """Either place may hold another movie by now."""
    stated = [Path(kymograph.movie_path)] if kymograph.movie_path else []
    for path in (*stated, folder.parent / Path(kymograph.movie_name).name):
        with suppress(InputError):
            if (known := KnownMovie(open_movie(path, kymograph.settings.position))).as_used_by(kymograph):
                return known
    return None


def _stated_movie(kymograph: Kymograph) -> Hashable:
    """Format version 1 states only where its movie was."""
    return kymograph.movie_identity or (kymograph.movie_path, kymograph.movie_name, kymograph.settings.position)


def _drawings(kymographs: Sequence[Kymograph]) -> list[Drawing]:
    """Each once, although every channel's result has it."""
    distinct: dict[bytes, Drawing] = {}
    for drawing in (kymograph.drawing or kymograph.curve() for kymograph in kymographs):
        distinct.setdefault(b"".join(map(bytes, drawing.keyframes.values())), drawing)
    return list(distinct.values())
