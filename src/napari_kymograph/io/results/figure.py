"""A figure of NN, MAP and log MAP, with axes and colour bars."""

import os
import threading
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...measure.tracks import CalibratedImage
from ...results.kymograph import Kymograph
from ...results.methods import methods_text
from ...support.compiled import Array
from ...support.errors import InputError
from ..atomic import write_file
from .folder import Extras

FIGURE_FORMATS = ("png", "svg", "pdf")
LOG_RANGE = 100.0  # of the logarithmic scale, from its top down
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared between threads


def display_range(values: Array, from_zero: bool) -> tuple[float, float]:
    """Limits that a few hot pixels do not dominate."""
    sample = values[:: max(1, values.size // 500_000)]
    finite = sample[np.isfinite(sample)]
    low, high = np.quantile(finite, [0.002, 0.995]) if finite.size else (0.0, 1.0)
    low = 0.0 if from_zero else float(low)
    return low, float(high) if high > low else max(float(finite.max(initial=low)), low + 1)


def export_figure(kymograph: Kymograph, path: str | os.PathLike[str]) -> None:
    """Draw NN, MAP and logarithmic MAP side by side, with axes and colour bars.

    Parameters
    ----------
    kymograph : Kymograph
    path : path
        Its ending chooses PNG, SVG or PDF. In the last two, text stays editable.

    Raises
    ------
    InputError
        For another ending, or if the file cannot be written.
    """
    from matplotlib import rc_context

    path = Path(path)
    if (kind := path.suffix.lower()[1:]) not in FIGURE_FORMATS:
        raise InputError(f"{path.name} does not end in .png, .svg or .pdf. Choose one of these.")
    content = BytesIO()
    # Text stays editable, and a name with a dollar sign stays a name.
    with _DRAWING, rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 9}):
        _draw(kymograph).savefig(content, format=kind, dpi=200)
    write_file(path, content.getvalue())


def figure_writer(kind: str) -> Extras:
    def write(kymograph: Kymograph, folder: Path) -> None:
        export_figure(kymograph, folder / f"figure.{kind}")
        (folder / "methods.txt").write_text(methods_text(kymograph), encoding="utf-8")

    return write


def _draw(kymograph: Kymograph) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.figure import Figure

    image, (_, top) = CalibratedImage.of(kymograph), display_range(kymograph.map, from_zero=True)
    times = image.time_at(np.arange(len(image.times) + 1) - 0.5)
    lengths = np.append(kymograph.lengths, kymograph.lengths[-1] + kymograph.bin_size) - kymograph.bin_size / 2
    panels = (
        ("Nearest neighbour", kymograph.nn, Normalize(*display_range(kymograph.nn, from_zero=False)), "grey value"),
        ("MAP", kymograph.map, Normalize(0, top), kymograph.unit),
        ("MAP, logarithmic", np.maximum(kymograph.map, top / LOG_RANGE), LogNorm(top / LOG_RANGE, top), kymograph.unit),
    )
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    colours = colormaps["magma"].with_extremes(bad="0.75")
    for axes, (title, values, norm, unit) in zip(figure.subplots(1, 3, sharex=True, sharey=True), panels, strict=True):
        mesh = axes.pcolormesh(lengths, times, values, norm=norm, cmap=colours, rasterized=True)
        figure.colorbar(mesh, ax=axes, label=unit, location="bottom", extend="max")
        axes.set(title=title, xlabel="Length (µm)", ylim=(times[-1], times[0]))
        for frame in kymograph.lost:
            row = frame - kymograph.frames[0]
            axes.axhspan(times[row], times[row + 1], facecolor="none", edgecolor="cyan", hatch="////", linewidth=0)
    figure.axes[0].set_ylabel("Time (s)" if kymograph.times is not None else "Frame")
    title = f"{kymograph.movie_name}: {kymograph.name}, channel {kymograph.channel}"
    figure.suptitle(title + " (hatched: filament lost)" * bool(kymograph.lost), parse_math=False)
    return figure
