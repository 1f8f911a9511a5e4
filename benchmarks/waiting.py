"""The automatic run as a whole process: how it grows, whether a hard movie is slower, and a first installation.

Give "install" to time `python run.py` in a fresh clone instead; that needs the network.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from speed import whole_process, write_job

from napari_kymograph import Scene, Settings

CARGO = Scene(photometry="cargo", length=20, frames=200, planes=1, pixel_size=0.11, frame_interval=0.2).replace(
    speed=0.8, pausing=0.1, reversing=0.1, peak=50, background=20, grey_per_photon=2, bias=100, read_noise=1.5
)
SCENES = {
    "Cargo on 20 µm, 200 frames": CARGO,
    "Ten times the frames": CARGO.replace(frames=2000),
    "Ten times the length": CARGO.replace(length=200),
    "Faint: 6 photons at the peak": CARGO.replace(peak=6),
    "No filament": CARGO.replace(peak=0),
    "An even filament": CARGO.replace(photometry="even"),
}
DECONVOLVE = """
import numpy, tifffile
from skimage.restoration import richardson_lucy
line = numpy.exp(-0.5 * (numpy.arange(-6, 7, dtype="f4") / 1.2) ** 2)
psf = numpy.outer(line, line) / line.sum() ** 2
[richardson_lucy(frame.astype("f4"), psf, 30, clip=False) for frame in tifffile.imread("movie.tif")]
"""


def runs(folder: Path) -> None:
    for title, scene in SCENES.items():
        write_job(folder, scene, None)
        whole_process(folder, title, "clicks.csv", Settings(geometry="auto", find="spots"))
        if scene is CARGO:
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", DECONVOLVE], cwd=folder, check=True)
            print(f"  30 rounds of scikit-image's Richardson-Lucy: {time.perf_counter() - start:.1f} s", flush=True)


def install(folder: Path) -> None:
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], folder / "clone"], check=True)
    environment = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    environment |= dict.fromkeys(["XDG_CACHE_HOME", "UV_CACHE_DIR", "PIP_CACHE_DIR"], str(folder / "cache"))
    start = time.perf_counter()
    subprocess.run([sys.executable, "run.py"], cwd=folder / "clone", env=environment, check=True)
    print(f"From a fresh clone to the sample's result: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (install if sys.argv[1:] == ["install"] else runs)(Path(name))
