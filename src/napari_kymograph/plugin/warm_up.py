"""Compile the hot loops in another process. Compiling holds Python's lock, which would make a window stutter."""

import hashlib
import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from ..pipeline.monitor import Monitor

_COMPILED_PARTS = ("support", "model", "solve", "estimate", "problem", "measure")


def _stamp() -> Path:
    """Exists once this installation's code is in numba's cache."""
    package = Path(__file__).parents[1]
    sources = [path for part in _COMPILED_PARTS for path in (package / part).rglob("*.py")]
    newest = max(path.stat().st_mtime for path in sources)
    state = f"{package} {sys.version} {version('numba')} {os.environ.get('NUMBA_CACHE_DIR')} {newest}"
    return user_cache_path("napari-kymograph") / hashlib.sha256(state.encode()).hexdigest()[:16]


@cache
def start() -> subprocess.Popen[bytes] | None:
    try:
        if _stamp().exists():
            return None
        flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
        quiet = subprocess.DEVNULL
        return subprocess.Popen([sys.executable, "-m", __name__], stdout=quiet, stderr=quiet, creationflags=flags)
    except OSError:
        return None  # then each loop is compiled when it is first needed


def wait(monitor: Monitor) -> None:
    process = start()
    while process is not None and process.poll() is None:
        monitor.step("Preparing for the first run (about a minute, once)")
        time.sleep(0.05)


def _exercise() -> None:
    from ..inputs.drawing import Drawing
    from ..inputs.settings import Settings
    from ..pipeline.reconstruction import reconstruct
    from ..simulate.microscope import simulate_movie
    from ..simulate.scene import Scene

    simulation = simulate_movie(Scene(length=2, frames=4, planes=7, sway=60))
    curve = Drawing({0: simulation.curve.keyframes[0][:, 1:]})
    reconstruct(simulation.movie, curve, Settings(geometry="track", prior="smooth"))
    for prior in ("laplace", "gaussian"):
        reconstruct(simulation.movie, curve, Settings(prior=prior, eta=0.01))
    cargo = simulate_movie(Scene(photometry="clusters", length=4, frames=12, planes=1, speed=0.3, peak=100, crossing=1))
    reconstruct(cargo.movie, cargo.curve, Settings(geometry="auto"))
    with suppress(OSError):
        _stamp().parent.mkdir(parents=True, exist_ok=True)
        _stamp().touch()


if __name__ == "__main__":
    _exercise()
