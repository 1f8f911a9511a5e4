"""Follow the how-tos on the samples, and remake docs/images. Run it on a screen of 1366 × 768, or under xvfb-run.

Name samples to remake only their pictures.
"""

import os
import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QCoreApplication, QEvent, QEventLoop, QTimer

from napari_kymograph.plugin.layers.coordinates import to_world
from napari_kymograph.plugin.shared.canvas_bar import CanvasBar
from napari_kymograph.plugin.shared.dock import PLUGIN, show_dock
from napari_kymograph.plugin.worker import Worker

IMAGES = Path(__file__).parents[1] / "docs" / "images"
ASSAYS = {
    **dict.fromkeys(("transport", "mitochondria", "motors", "diffusion"), "spots"),
    **{"seeded": "tip", "flow": "flow", "frap": "recovery", "two_colours": "spots"},
}


class Window:
    def __init__(self) -> None:
        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        self.dock = show_dock(self.viewer, "Reconstruct")
        self.session = self.dock.session

    def rest(self) -> None:
        quiet = 0
        while quiet < 5:
            loop = QEventLoop()
            QTimer.singleShot(100, loop.quit)
            loop.exec()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # or old sliders would still show
            busy = any(worker.busy for worker in self.dock.window().findChildren(Worker))
            quiet = 0 if busy or not self.session.deferred.settled else quiet + 1

    def press(self, button) -> None:
        assert button.isEnabled(), button.toolTip()
        button.click()
        self.rest()

    def open(self, sample: str) -> None:
        self.viewer.layers.clear()
        self.viewer.open_sample(PLUGIN, sample)
        self.rest()

    def shoot(self, name: str) -> None:
        self.rest()
        self.dock.window().grab().save(str(IMAGES / f"{name}.png"))

    def stack(self) -> None:
        self.open("yeast")
        self.press(self.dock.run_button)
        self.shoot("result")
        volume = self.dock.window().findChild(CanvasBar).volume
        self.press(volume)
        self.shoot("volume")
        self.press(volume)
        compare = show_dock(self.viewer, "Compare")
        compare.band.setChecked(True)
        panel = self.session.result_layers[self.session.results.current].images["MAP"]
        self.session.cursor.click(to_world(panel, np.array([42, 52])))
        self.shoot("compare")
        compare.band.setChecked(False)

    def assay(self, sample: str) -> None:
        self.open(sample)
        self.press(self.dock.run_button)
        self.press(self.dock.results.measure_button)
        measure = show_dock(self.viewer, "Measure")
        measure.targets.choose(next(iter(self.session.result_layers.visible)))
        measure.finder.sought.choose(ASSAYS[sample])
        self.press(measure.finder.button)
        measure.kind.choose("summary")
        measure.minutes.choose(sample == "seeded")
        self.shoot(sample.replace("_", "-"))

    def study(self) -> None:
        self.open("conditions")
        dock = show_dock(self.viewer, "Study")
        dock.movies.options.find_curves.click()
        self.press(dock.report_button)
        dock.folder.setText("sample study")  # and not the temporary folder
        dock.activity.messages.say("")
        self.shoot("study")


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["NAPARI_KYMOGRAPH_CONFIG"] = folder
        window = Window()
        for name in names or ["yeast", *ASSAYS, "conditions"]:
            {"yeast": window.stack, "conditions": window.study}.get(name, lambda name=name: window.assay(name))()
        window.viewer.close()


if __name__ == "__main__":
    main(sys.argv[1:])
