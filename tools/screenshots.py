"""Remake the pictures in docs/images from the samples. Run it on a screen of 1366 × 768, or under xvfb-run."""

from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QCoreApplication, QEvent, QEventLoop, QTimer

from napari_kymograph.plugin.launch import open_sample
from napari_kymograph.plugin.layers.coordinates import to_world
from napari_kymograph.plugin.shared.dock import PLUGIN, show_dock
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
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # or old sliders would still show
            busy = (
                any(worker.busy for worker in dock.window().findChildren(Worker)) or not dock.session.deferred.settled
            )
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

    compare.band.setChecked(False)
    compare.view.logarithmic.setChecked(False)
    viewer.layers.clear()
    viewer.open_sample(PLUGIN, "seeded")
    rest()
    dock.run_button.click()
    rest()
    measure = show_dock(viewer, "Measure")
    measure.finder.sought.choose("tip")
    measure.finder.find_tracks()
    rest()
    measure.kind.choose("tips")
    measure.minutes.choose(True)
    dock.session.compare.enlarged.value = True
    shoot("tip")

    viewer.layers.clear()
    viewer.open_sample(PLUGIN, "transport")
    rest()
    dock.run_button.click()
    rest()
    measure.finder.sought.choose("spots")
    measure.kind.choose("tracks")
    measure.minutes.choose(False)
    dock.results.find_button.click()
    rest()
    measure.table.table.selectRow(6)
    shoot("measure")
    viewer.close()


if __name__ == "__main__":
    main()
