"""The sample study: cargo in two conditions, filmed on several days. It has no curves and no table of conditions."""

from pathlib import Path

import numpy as np

from ..io.atomic import writing_folder
from ..io.table import table_bytes
from ..support.errors import InputError
from ..support.progress import Progress
from .microscope import simulate_movie, write_movie
from .scene import Scene
from .specimen import Specimen

SPEEDS = {"control": 0.5, "treated": 0.6}  # µm/s
_DAYS, _CELLS = 4, 3
_BETWEEN_DAYS, _BETWEEN_CELLS = 0.06, 0.04  # relative standard deviations of the speed
_MICROSCOPE = Scene(planes=1, pixel_size=0.11, sigma_xy=0.125, frame_interval=0.25, grey_per_photon=2.1, bias=100)
_CARGO = {"photometry": "cargo", "cargo_density": 0.35, "dwell": 5, "pausing": 0.1, "backward": 0.3, "lattice": 0.25}
_CELL = _MICROSCOPE.replace(length=10, frames=80, peak=70, background=15, read_noise=1.4, **_CARGO)


def write_sample_study(folder: Path, monitor: Progress, cells: int = _CELLS) -> None:
    """Days, cells and spots are drawn freely around `SPEEDS`. A table gives each cell's true mean speed."""
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Name a new folder for the sample study, or leave out --sample.")
    rng = np.random.default_rng(0)
    factors = rng.normal(1, _BETWEEN_DAYS, (_DAYS, 1)) * rng.normal(1, _BETWEEN_CELLS, (len(SPEEDS), _DAYS, cells))
    truth = []
    with writing_folder(folder, overwrite=False) as staging:
        for done, ((number, day, cell), factor) in enumerate(np.ndenumerate(factors)):
            monitor.step("Simulating the sample study", done, factors.size)
            condition, speed = list(SPEEDS.items())[number]
            path = staging / condition / f"day {day + 1}" / f"cell {cell + 1}.tif"
            path.parent.mkdir(parents=True, exist_ok=True)
            write_movie(path, simulate_movie(scene := _CELL.replace(speed=speed * float(factor), seed=done)))
            truth.append({"movie": path.relative_to(staging).as_posix(), "speed_um_per_s": _true_speed(scene)})
        (staging / "true speeds.csv").write_bytes(table_bytes(list(truth[0]), truth))


def _true_speed(scene: Scene) -> float:
    """The distance that its spots cover, per time spent moving."""
    cargo = Specimen(scene, scene.curves()).cargo
    assert cargo is not None
    steps = np.abs(np.diff(cargo.places, axis=0))
    return float(steps[steps > 0].mean() / scene.frame_interval)
