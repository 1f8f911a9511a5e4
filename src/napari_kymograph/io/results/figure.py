"""Figures as files."""

import os
import threading
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...inputs.figure_style import FigureStyle
from ...measure.columns import Column, Dimension
from ...measure.tables import Traced
from ...results.kymograph import Kymograph
from ...results.methods import methods_text, reading_sentences, traced_text
from ...results.picture import display_range
from ...results.record import product_version
from ...support.errors import InputError
from ..atomic import write_file
from .folder import Extras
from .kymograph_figure import KymographFigure, draw_tracks_on, page_for

FIGURE_FORMATS = ("png", "svg", "pdf", "tif")
_DPI, _PRINT_DPI = 200, 600
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are shared between threads


def export_figure(kymograph: Kymograph, path: str | os.PathLike[str], fade: bool = True, join: bool = True) -> None:
    """Draw NN, MAP and logarithmic MAP side by side, with axes and colour bars.

    Tracks get a fourth panel, coloured by direction, and their distributions if there are enough.

    Parameters
    ----------
    kymograph : Kymograph
    path : path
        Its ending chooses PNG, TIFF, SVG or PDF. In the last two, text stays editable.
    fade : bool
        Whether to fade the features of MAP that noise alone could have made. The figure says so.
    join : bool
        Whether to widen spots that move so fast that their tracks would be rows of dots. The figure says so.

    Raises
    ------
    InputError
        For another ending, or if the file cannot be written.
    """
    write_styled(KymographFigure(kymograph, FigureStyle(fade=fade, join=join)), Path(path))


def write_styled(figure: KymographFigure, path: Path) -> None:
    write_figure(path, figure.draw, figure.font_size, _PRINT_DPI if figure.has_width else _DPI)


def write_figure(path: Path, draw: Callable[[], Any], font_size: float = 9, dpi: int = _DPI) -> None:
    if (kind := path.suffix.lower()[1:]) not in (*FIGURE_FORMATS, "tiff"):
        raise InputError(f"{path.name} does not end in .png, .svg, .pdf or .tif. Choose one of these.")
    write_file(path, rendered(draw, kind, font_size, dpi))


def rendered(draw: Callable[[], Any], kind: str, font_size: float, dpi: int) -> bytes:
    from matplotlib import rc_context

    content, options = BytesIO(), {"pil_kwargs": {"compression": "tiff_lzw"}} if kind.startswith("tif") else {}
    # Text stays editable.
    with _DRAWING, rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "font.size": font_size}):
        draw().savefig(content, format=kind, dpi=dpi, **options)
    return content.getvalue()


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


def _draw_traced(traced: Traced) -> Any:
    image, (figure, above) = traced.image, page_for(traced, 9)
    times = image.time_at(np.arange(len(image.times) + 1) - 0.5)
    lengths = (np.arange(image.values.shape[1] + 1) - 0.5) * image.column_size
    plain, marked = above.subplots(1, 2, sharex=True, sharey=True)
    low, high = display_range(image.values, from_zero=False)
    plain.pcolormesh(lengths, times, image.values, vmin=low, vmax=high, cmap="gray", rasterized=True)
    plain.set(title="Kymograph", ylabel="Time (s)" if image.units.time == "s" else "Frame")
    draw_tracks_on(marked, traced, image.values, lengths, times)
    for axes in (plain, marked):
        axes.set(xlabel=f"Length ({Column.of('', Dimension.LENGTH, image.units).unit})", ylim=(times[-1], times[0]))
    channel = image.labels.get("channel")
    above.suptitle(f"{image.labels['movie']}{f', channel {channel}' * (channel is not None)}", parse_math=False)
    return figure
