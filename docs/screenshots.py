"""Remake the pictures in docs/images from the sample. Run it on a screen of at least 1366 × 768, or under xvfb-run."""

from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from napari_kymograph.plugin.launch import open_sample
from napari_kymograph.plugin.layers.coordinates import carried, to_world
from napari_kymograph.plugin.shared.dock import show_dock
from napari_kymograph.plugin.worker import Worker

IMAGES = Path(__file__).parent / "images"


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    dock = open_sample(viewer)

    def rest() -> None:
        quiet = 0
        while quiet < 5:
            loop = QEventLoop()
            QTimer.singleShot(100, loop.quit)
            loop.exec()
            busy = any(worker.busy for worker in dock.window().findChildren(Worker)) or not dock.session.chores.settled
            quiet = 0 if busy else quiet + 1

    def shoot(name: str) -> None:
        rest()
        dock.window().grab().save(str(IMAGES / f"{name}.png"))

    shoot("start")
    dock.run_button.click()
    shoot("result")

    panel = dock.session.result_layers[dock.session.results.current].images["MAP"]
    compare = show_dock(viewer, "Compare")
    compare.view.logarithmic.setChecked(True)
    compare.band.setChecked(True)
    dock.session.cursor.click(to_world(panel, np.array([42, 52])))
    shoot("compare")

    measure = show_dock(viewer, "Measure")
    measure.draw()
    tracks = viewer.layers.selection.active
    for rough in ([[4, 76], [56, 118]], [[8, 62], [44, 17]]):
        tracks.add_paths([carried(np.array(rough), panel, tracks)])
    measure.snap("ridge")
    shoot("measure")
    viewer.close()


if __name__ == "__main__":
    main()
