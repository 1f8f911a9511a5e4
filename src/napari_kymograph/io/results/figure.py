"""A figure of NN, MAP and log MAP, with axes and colour bars, and of the tracks."""

import os
import threading
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...measure.columns import Column, Dimension
from ...measure.statistics import distributions
from ...measure.tables import Traced
from ...measure.tracks import CalibratedImage
from ...results.kymograph import Kymograph
from ...results.methods import methods_text, reading_sentences, traced_text
from ...results.picture import LOG_RANGE, averaged, display_range, faded, has_noise_like, joining_width, widths_for
from ...results.record import product_version
from ...support.compiled import Array
from ...support.errors import InputError
from ..atomic import write_file
from .channel_names import channel_name, names_for
from .folder import Extras
from .track_figure import draw_distributions, draw_tracks, draw_verdict

FIGURE_FORMATS = ("png", "svg", "pdf")
_DPI = 200
_PANEL = (3.0, 2.6)  # inches, about
_SEEN_DPI = 110  # a figure is mostly looked at on a screen, or printed smaller
_HEIGHTS = (4.6, 2.2)  # inches, of the kymographs and of the distributions below
_DIMMED = 0.55  # of white, so that grey tracks show on the brightest light
_SHARED = "#5b8cff"
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared between threads


def export_figure(kymograph: Kymograph, path: str | os.PathLike[str], fade: bool = True, join: bool = True) -> None:
    """Draw NN, MAP and logarithmic MAP side by side, with axes and colour bars.

    Tracks get a fourth panel, coloured by direction, and their distributions if there are enough.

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
    write_figure(Path(path), lambda: _draw(kymograph, fade and has_noise_like(kymograph), join))


def write_figure(path: Path, draw: Callable[[], Any]) -> None:
    from matplotlib import rc_context

    if (kind := path.suffix.lower()[1:]) not in FIGURE_FORMATS:
        raise InputError(f"{path.name} does not end in .png, .svg or .pdf. Choose one of these.")
    content = BytesIO()
    # Text stays editable, and a name with a dollar sign stays a name.
    with _DRAWING, rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "font.size": 9}):
        draw().savefig(content, format=kind, dpi=_DPI)
    write_file(path, content.getvalue())


def figure_writer(kind: str) -> Extras:
    def write(kymograph: Kymograph, folder: Path) -> None:
        export_figure(kymograph, folder / f"figure.{kind}")
        (folder / "methods.txt").write_text(methods_text(kymograph), encoding="utf-8")

    return write


def write_traced_figure(traced: Traced, folder: Path, kind: str) -> None:
    """The figure and methods of a kymograph that was made elsewhere."""
    write_figure(folder / f"figure.{kind}", lambda: _draw_traced(traced))
    unit = Column.of("", Dimension.SPEED, traced.image.units).unit
    text = traced_text(traced.tracks, traced.found, traced.pause_speed, unit, product_version())
    units = traced.image.units
    text = (
        " ".join([text.strip(), *reading_sentences(traced.settings, units.length.replace("um", "µm"), units.time)])
        + "\n"
    )
    (folder / "methods.txt").write_text(text, encoding="utf-8")


def _page(traced: Traced, width: float) -> tuple[Any, Any]:
    """The figure, with the distributions if there are enough, and the part of it that is left for kymographs."""
    from matplotlib.figure import Figure

    plotted = bool(traced.tracks) and any(one.enough for one in distributions(traced))
    heights = _HEIGHTS if plotted else _HEIGHTS[:1]
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    draw_verdict(figure, traced)
    if plotted:
        draw_distributions(parts[1], traced)
    return figure, parts[0]


def _draw_tracks(axes: Any, traced: Traced, values: Array, lengths: Array, times: Array) -> None:
    """`lengths` and `times` are the edges of the columns and rows."""
    low, high = display_range(values, from_zero=False)
    dimmed = _DIMMED * np.clip((values - low) / (high - low), 0, 1)
    axes.pcolormesh(lengths, times, dimmed, vmin=0, vmax=1, cmap="gray", rasterized=True)
    draw_tracks(axes, traced, (lengths[0] + lengths[1]) / 2)
    axes.set_title(f"{len(traced.tracks)} track{'s' * (len(traced.tracks) != 1)}")
    if traced.tracks:
        legend = axes.legend(loc="upper center", ncols=3, frameon=False, fontsize=8, handlelength=1, columnspacing=0.8)
        legend.set_bbox_to_anchor((0.5, -0.13), axes.transAxes)


def _draw_traced(traced: Traced) -> Any:
    image, (figure, above) = traced.image, _page(traced, 9)
    times = image.time_at(np.arange(len(image.times) + 1) - 0.5)
    lengths = (np.arange(image.values.shape[1] + 1) - 0.5) * image.column_size
    plain, marked = above.subplots(1, 2, sharex=True, sharey=True)
    low, high = display_range(image.values, from_zero=False)
    plain.pcolormesh(lengths, times, image.values, vmin=low, vmax=high, cmap="gray", rasterized=True)
    plain.set(title="Kymograph", ylabel="Time (s)" if image.units.time == "s" else "Frame")
    _draw_tracks(marked, traced, image.values, lengths, times)
    for axes in (plain, marked):
        axes.set(xlabel=f"Length ({Column.of('', Dimension.LENGTH, image.units).unit})", ylim=(times[-1], times[0]))
    channel = image.labels.get("channel")
    above.suptitle(f"{image.labels['movie']}{f', channel {channel}' * (channel is not None)}", parse_math=False)
    return figure


def _draw(kymograph: Kymograph, fade: bool, join: bool) -> Any:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize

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
    traced, count = Traced.of(kymograph), len(panels) + bool(kymograph.tracks)
    page, figure = _page(traced, _PANEL[0] * count)
    row_of_axes = figure.subplots(1, count, sharex=True, sharey=True)
    if kymograph.tracks:
        _draw_tracks(row_of_axes[-1], traced, nn, lengths, times)
        row_of_axes[-1].set_xlabel("Length (µm)")
    colours = colormaps["magma"].with_extremes(bad="0.75")
    for axes, (title, values, norm, unit) in zip(row_of_axes, panels, strict=False):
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
    row_of_axes[0].set_ylabel("Time (s)" if kymograph.times is not None else "Frame")
    channel = channel_name(names_for(kymograph), kymograph.channel)
    figure.suptitle(f"{kymograph.movie_name}: {kymograph.name}, {channel}", parse_math=False)
    if legend := _legend(kymograph, fade, widths):
        figure.supxlabel(legend, fontsize=8, wrap=True)
    return page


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
