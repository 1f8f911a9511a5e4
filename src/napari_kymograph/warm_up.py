"""Compile the hot loops in other processes, while the user is still drawing.

Compiling holds Python's lock, which would make a window stutter, and uses only one core.
"""

import gc
import hashlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from .inputs.drawing import Drawing
from .inputs.settings import Settings
from .model.operator import Rows
from .model.prior import PRIORS
from .pipeline.draft import draft
from .pipeline.job import plan
from .pipeline.reconstruction import reconstruct
from .problem.pooling import aligned_rows, frame_light
from .results.strip import Strip
from .simulate.microscope import simulate_movie
from .simulate.scene import Scene
from .solve.frame import solve_frame
from .solve.likelihood import expected, misfit, observed
from .support.progress import Progress, available_cores, helpers
from .tracking.kalman import MotionParameters
from .tracking.linking import relinked
from .tracking.shape import Shape
from .tracking.spot import Spot
from .tracking.spots import find_spots
from .tracking.tip import tip_through

_MODULE = f"{__package__}.warm_up"
_COMPILED_PARTS = ("support", "model", "solve", "estimate", "tracking", "problem", "measure")


def _stamp(part: str) -> Path:
    """Exists once that part of this installation's code is in numba's cache."""
    package = Path(__file__).parent
    newest = max(path.stat().st_mtime for folder in _COMPILED_PARTS for path in (package / folder).rglob("*.py"))
    state = f"{package} {sys.version} {version('numba')} {os.environ.get('NUMBA_CACHE_DIR')} {newest} {part}"
    return user_cache_path("napari-kymograph") / hashlib.sha256(state.encode()).hexdigest()[:16]


def compile_elsewhere(parts: Sequence[str], most: int) -> list[subprocess.Popen[bytes]]:
    """The parts that are still missing, shared out in their order among so many processes."""
    flags, quiet = getattr(subprocess, "CREATE_NO_WINDOW", 0), subprocess.DEVNULL
    missing = [part for part in parts if not _stamp(part).exists()]
    try:
        started = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", _MODULE, *missing[first::most]],
                stdout=quiet,
                stderr=quiet,
                creationflags=flags,
            )
            for first in range(min(most, len(missing)))
        ]
    except OSError:
        return []  # then each loop is compiled when it is first needed
    helpers.extend(started)
    return started


def compile_ahead() -> list[subprocess.Popen[bytes]]:
    """On the spare cores, the loops that a run in this process needs last. Only its first run finds any missing."""
    return compile_elsewhere(["solver", "linking", "pooling", "asb"], available_cores() - 1)


@cache
def start() -> threading.Thread | None:
    """The thread ends once all is compiled, and what a draft needs is loaded."""
    processes = compile_elsewhere(list(_PARTS), available_cores())

    def load() -> None:
        for process in processes:
            process.wait()
        _draft()

    (thread := threading.Thread(target=load, daemon=True)).start()
    return thread


def wait(monitor: Progress) -> None:
    thread, began = start(), time.monotonic()
    while thread is not None and thread.is_alive():
        monitor.step(
            "Preparing for the first run (half a minute, once)" if time.monotonic() > began + 1 else "Starting"
        )
        thread.join(0.02)


def _draft() -> None:
    simulation = simulate_movie(Scene(length=2, frames=2, planes=5))
    curve = Drawing({0: simulation.curve.keyframes[0][:, 1:]})
    draft(plan(simulation.movie, curve, Settings()), curve, None, 0, Progress(1))


def _images() -> None:
    """The loops that fit a curve and model its frames, in the order of a run."""
    simulation = simulate_movie(Scene(length=2, frames=7, planes=7, sway=60))
    curve = Drawing({0: simulation.curve.keyframes[0][:, 1:]})
    reconstruct(simulation.movie, curve, Settings(geometry="track", prior="smooth"))
    crossed = simulate_movie(Scene(length=4, frames=7, planes=1, peak=100, crossing=1, vesicles=3))
    reconstruct(crossed.movie, crossed.curve, Settings(geometry="auto", prior="gaussian"))


def _strip() -> Strip:
    frames, cells = np.indices((24, 60))
    light = sum(np.exp(-((cells - 30 - way * (frames - 12)) ** 2) / 8) for way in (1, -1))
    return Strip(30 * np.asarray(light), np.ones(cells.shape), np.arange(24.0), 2.0)


def _solve(prior: str, solver: str) -> None:
    data = observed(Rows(np.arange(8), np.arange(9), np.ones(8), 8), np.arange(8.0), 1.0)
    misfit(data, expected(data, solve_frame(data, PRIORS[prior].penalty(0.1, 1.0, 8, 1.0), solver).density))


def _linking() -> None:
    strip, rows = _strip(), np.arange(24.0)
    spots = [Spot(0, 30 + way * (rows - 12), np.full(24, 30.0), Shape(strip.sigma)) for way in (1, -1)]
    for spot in spots:
        spot.measured = np.column_stack([spot.places, np.ones(24), spot.heights, np.ones(24)])
    relinked(spots, strip, strip.sigma, MotionParameters(0.1, 1.0, 0.1))


def _pooling() -> None:
    data = observed(Rows(np.arange(8), np.arange(9), np.ones(8), 8), np.arange(8.0), 1.0)
    own, other = (frame_light(data, np.arange(8.0), 0, time, 9, 1.0, 1.0) for time in (0.0, 1.0))
    aligned_rows(own, [other], 1.0, 1.0)


def _tracks() -> None:
    find_spots(_strip(), Progress(1))
    tip_through(np.arange(24.0), _strip(), 1)


# They share few loops, so that two processes seldom compile the same one.
_PARTS: dict[str, Callable[[], None]] = {
    "images": _images,
    "solver": partial(_solve, "spots", "exact"),
    "linking": _linking,
    "laplace": partial(_solve, "laplace", "exact"),
    "tracks": _tracks,
    "pooling": _pooling,
    "asb": partial(_solve, "spots", "asb+exact"),
}


def _compile(part: str) -> None:
    _PARTS[part]()
    with suppress(OSError):
        _stamp(part).parent.mkdir(parents=True, exist_ok=True)
        _stamp(part).touch()


if __name__ == "__main__":
    gc.disable()  # the compiler's many objects would be searched again and again
    for name in sys.argv[1:]:
        _compile(name)
    if not sys.argv[1:]:
        sys.exit(max((one.wait() for one in compile_elsewhere(list(_PARTS), available_cores())), default=0))
