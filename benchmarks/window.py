"""What a user waits for in the window: the first MAP, the finished one, another η, and Cancel."""

import gc
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from unittest.mock import patch

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from napari_kymograph import Drawing, Scene, Settings, simulate_movie, warm_up
from napari_kymograph.plugin.shared.dock import PLUGIN, show_dock
from napari_kymograph.plugin.worker import THREAD_NAME
from napari_kymograph.simulate import samples

SPINDLE = Scene(photometry="even", geometry="straight", length=6, sway=15, frames=60, planes=11, cell=True)
AXON = Scene(photometry="cargo", length=40, frames=300, planes=1, pixel_size=0.11, frame_interval=0.2, speed=0.8)


def clicked(scene: Scene, name: str) -> samples.Sample:
    simulation = simulate_movie(scene)
    vertices = simulation.curve.keyframes[0][:, -2:]
    clicks = vertices[np.linspace(0, len(vertices) - 1, max(2, round(scene.length / 3))).astype(int)].round()
    return replace(simulation.movie, name=name), Drawing({0: clicks}), Settings(geometry="auto")


def turns_until(condition: Callable[[], object]) -> np.ndarray:
    """The seconds between the ticks of a fast timer."""
    loop, timer, ticks = QEventLoop(), QTimer(interval=2), [time.perf_counter()]
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start()
    loop.exec()
    return np.diff(ticks)


def pause(seconds: float) -> None:
    later = time.perf_counter() + seconds
    turns_until(lambda: time.perf_counter() > later)


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    dock = show_dock(viewer, "Reconstruct")
    session = dock.session
    turns_until(lambda: not warm_up.start().is_alive())
    gc.freeze()  # as the napari-kymograph command does

    def map_shows() -> bool:
        layer = session.result_layers[result].images.get("MAP") if (result := session.results.current) else None
        return layer is not None and layer in viewer.layers and not result.finished and np.isfinite(layer.data).any()

    def finished() -> bool:
        return not dock.activity.busy and session.deferred.settled

    def run() -> tuple[float, float, float]:
        viewer.window.screenshot(flash=False)  # the first one is slow, and is no part of the wait
        pause(2)
        start = time.perf_counter()
        dock.run_button.click()
        turns = turns_until(lambda: map_shows() or finished())
        viewer.window.screenshot(flash=False)  # it has been painted
        first = time.perf_counter() - start
        return first, max(turns.max(), turns_until(finished).max()), time.perf_counter() - start

    for name, sample in (
        ("Sample", samples.yeast()),
        ("Spindle", clicked(SPINDLE, "spindle")),
        ("Axon", clicked(AXON, "axon")),
    ):
        viewer.layers.clear()
        with patch.object(samples, "yeast", return_value=sample):
            viewer.open_sample(PLUGIN, "yeast")
        first, stall, whole = run()
        session.settings.type_eta(f"{2 * session.results.current.kymograph.used['eta']:g}")
        print(f"{name}: first MAP {first:.1f} s, done {whole:.1f} s, longest stall {stall:.2f} s", end="")
        print(f", another η {run()[2]:.1f} s", flush=True)
    delays = []
    for wait in (0.1, 0.5, 1.0, 2.0, 3.0):
        session.settings["extend"] = str(wait / 10)  # so that nothing is remembered
        dock.run_button.click()
        pause(wait)
        start = time.perf_counter()
        dock.activity.cancel()
        turns_until(lambda: THREAD_NAME not in [thread.name for thread in threading.enumerate()])
        delays.append(time.perf_counter() - start)
        turns_until(finished)
    print(f"Cancel, until the thread has ended: at most {max(delays):.2f} s")
    viewer.close()


if __name__ == "__main__":
    main()
