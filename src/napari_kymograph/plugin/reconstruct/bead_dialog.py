"""A measured PSF beside its fit."""

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QWidget

from ...estimate.psf.beads import BeadFit
from ..widgets.arranging import column
from ..widgets.messages import Note


def show_bead_fit(parent: QWidget, fit: BeadFit) -> None:
    figure, (bottom, top, radius) = Figure(figsize=(7, 3.4), layout="constrained"), fit.extent
    extent, peak = (0, radius, bottom - 1e-3, top + 1e-3), fit.fitted.max()
    images = {"Beads": fit.measured, "Fit": fit.fitted, "Difference": abs(fit.measured - fit.fitted)}
    for axes, (title, values) in zip(figure.subplots(1, 3, sharey=True), images.items(), strict=True):
        image = axes.imshow(
            values / peak, "magma", PowerNorm(0.5, 0, 1, True), extent=extent, origin="lower", aspect="auto"
        )
        axes.set(title=title, xlabel="Distance from the axis (µm)")
    figure.axes[0].set_ylabel("z (µm)")
    figure.colorbar(image, ax=figure.axes, label="Share of the peak")
    dialog = column(
        FigureCanvasQTAgg(figure), Note(fit.summary), into=QDialog(parent, windowTitle="Measured PSF"), margin=6
    )
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()
