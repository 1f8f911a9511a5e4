"""The curve's depth against its length, over the image cut along it."""

import numpy as np

from ...inputs.movie import Stack
from ...model.curve import Curve, spaced
from ..widgets.plot import Plot


class SideView(Plot):
    def __init__(self) -> None:
        super().__init__(130, "length (µm)", "z (µm)")
        self._image = self.axes.imshow(np.zeros((1, 1)), cmap="gray", aspect="auto", origin="lower")
        (self._line,) = self.axes.plot([], [], color="#35d0ff", linewidth=1)

    def show_curve(self, stack: Stack, frame: int, curve: Curve) -> None:
        z_step, _, pixel = stack.grid.voxel
        arc = spaced(0, curve.length, max(pixel / 2, curve.length / 400))
        points = curve.at(arc)
        _, y, x = np.clip(stack.nearest_voxels(points)[0], 0, np.subtract(stack.grid.shape, 1)).T
        box = stack.read(frame, (slice(None), slice(y.min(), y.max() + 1), slice(x.min(), x.max() + 1)))
        self._image.set_data(box[:, y - y.min(), x - x.min()])
        self._image.set_extent((0, curve.length, -z_step / 2, (stack.grid.shape[0] - 0.5) * z_step))
        self._image.autoscale()
        self._line.set_data(arc, points[:, 0])
        self.redraw()
