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
from ...results.picture import LOG_RANGE, averaged, display_range, faded, has_noise_like, joining_width, widths_for
from ...support.errors import InputError
from ..atomic import write_file
from .folder import Extras

FIGURE_FORMATS = ("png", "svg", "pdf")
_DPI = 200
_PANEL = (3.0, 2.6)  # inches, about
_SEEN_DPI = 110  # a figure is mostly looked at on a screen, or printed smaller
_SHARED = "#5b8cff"
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared between threads


def export_figure(kymograph: Kymograph, path: str | os.PathLike[str], fade: bool = True, join: bool = True) -> None:
    """Draw NN, MAP and logarithmic MAP side by side, with axes and colour bars.

    Parameters
    ----------
    kymograph : Kymograph
    path : path
        Its ending chooses PNG, SVG or PDF. In the last two, text stays editable.
    fade : bool
        Whether to fade the features of MAP that noise alone could have made. The figure says so.
    join : bool
        Whether to widen spots that move so fast that their tracks would be rows of dots. The figure says so.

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
        _draw(kymograph, fade and has_noise_like(kymograph), join).savefig(content, format=kind, dpi=_DPI)
    write_file(path, content.getvalue())


def figure_writer(kind: str) -> Extras:
    def write(kymograph: Kymograph, folder: Path) -> None:
        export_figure(kymograph, folder / f"figure.{kind}")
        (folder / "methods.txt").write_text(methods_text(kymograph), encoding="utf-8")

    return write


def _draw(kymograph: Kymograph, fade: bool, join: bool) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.figure import Figure

    image, per_pixel = CalibratedImage.of(kymograph), np.divide(kymograph.map.shape, _PANEL) / _SEEN_DPI
    nn = averaged(kymograph.nn, widths_for(per_pixel, False), False)
    widths = widths_for(per_pixel, True, joining_width(kymograph) if join else 1)
    density = averaged(kymograph.map, widths, True)
    _, top = display_range(density, from_zero=True)
    if fade:
        density = averaged(faded(kymograph.map, kymograph.noise_like), widths, True)
    times = image.time_at(np.arange(len(image.times) + 1) - 0.5)
    lengths = np.append(kymograph.lengths, kymograph.lengths[-1] + kymograph.bin_size) - kymograph.bin_size / 2
    panels = (
        ("Nearest neighbour", nn, Normalize(*display_range(nn, from_zero=False)), "grey value"),
        ("MAP", density, Normalize(0, top), kymograph.unit),
        ("MAP, logarithmic", np.maximum(density, top / LOG_RANGE), LogNorm(top / LOG_RANGE, top), kymograph.unit),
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
        for stretch in kymograph.record.shared_stretches:
            axes.axvspan(*stretch, facecolor="none", edgecolor=_SHARED, linestyle=":", linewidth=0.8)
            axes.axvspan(*stretch, ymin=0.98, color=_SHARED, linewidth=0)
        axes.set_xlim(lengths[0], lengths[-1])
    figure.axes[0].set_ylabel("Time (s)" if kymograph.times is not None else "Frame")
    title = f"{kymograph.movie_name}: {kymograph.name}, channel {kymograph.channel}"
    figure.suptitle(title, parse_math=False)
    if legend := _legend(kymograph, fade, widths):
        figure.supxlabel(legend, fontsize=8, wrap=True)
    return figure


def _legend(kymograph: Kymograph, fade: bool, widths: tuple[int, int]) -> str:
    rows, bins = widths
    spans = [f"{bins * kymograph.bin_size:.2g} µm"] * (bins > 1) + [f"{rows} frames"] * (rows > 1)
    sentences = (
        ("Faded in MAP: features that noise alone could have made.", fade),
        ("Blue bars: another filament lies on this one.", kymograph.record.shared_stretches),
        ("Hatched: the filament was lost.", kymograph.lost),
        (f"MAP is averaged over {' and '.join(spans)} for display.", spans),
    )
    return " ".join(sentence for sentence, applies in sentences if applies)
