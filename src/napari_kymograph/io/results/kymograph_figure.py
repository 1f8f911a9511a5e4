"""A result's panels side by side, in a chosen style."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...inputs.figure_style import FigureStyle, Panel
from ...inputs.movie import Movie
from ...measure.channels import traced_with_channels
from ...measure.statistics import distributions
from ...measure.tables import Traced
from ...measure.tracks import CalibratedImage
from ...results.kymograph import Kymograph
from ...results.picture import (
    LOG_RANGE,
    Widths,
    averaged,
    display_range,
    faded,
    has_noise_like,
    joining_width,
    widths_for,
)
from ...support.compiled import Array
from ...support.errors import InputError
from .channel_names import channel_name, names_for
from .frames import box_of, frame_image, round_length
from .plots import charts_of, draw_charts
from .track_figure import draw_distributions, draw_tracks, draw_verdict

PANEL_INCHES = 3.0
COLOUR_MAPS = {"magma": "magma", "grey": "gray", "inverted": "gray_r", "viridis": "viridis"}
_SEEN_DPI = 110  # a figure is mostly looked at on a screen, or printed smaller
_LETTERS_PER_INCH = 12  # matplotlib's own wrapping would read dollar signs as a formula
_HEIGHTS = (4.6, 2.2)  # inches, of the kymographs and of the plots below
_DIMMED = 0.55  # of white, so that grey tracks show on the brightest light
_SHARED, _POOR, _CURVE = "#5b8cff", "#ff9f1a", "#35d0ff"
_MERGED = ("#00ff00", "#ff00ff", "#00a0ff", "#ffa000")  # green and magenta can be told apart by everyone
_TITLES = {"nn": "Nearest neighbour", "map": "MAP", "log": "MAP, logarithmic", "merge": "Merge"}


def page_for(traced: Traced, width: float, plots: bool = True, scale: float = 1.0) -> tuple[Any, Any]:
    """Return the figure, with the plots if there are any, and the part of it that is left for kymographs."""
    from matplotlib.figure import Figure

    shares = plots and bool(traced.tracks) and any(one.enough for one in distributions(traced))
    others = (
        charts_of([traced])[:2] if plots and not shares and (traced.is_measured and not traced.names("spots")) else []
    )
    heights = np.multiply(_HEIGHTS if shares or others else _HEIGHTS[:1], scale)
    figure = Figure(figsize=(width, heights.sum()), layout="constrained")
    parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    draw_verdict(figure, traced)
    if shares:
        draw_distributions(parts[1], traced)
    elif others:
        draw_charts(parts[1], others, across=2)
    return figure, parts[0]


def draw_tracks_on(axes: Any, traced: Traced, values: Array, lengths: Array, times: Array, legend: bool = True) -> None:
    """`lengths` and `times` are the edges of the columns and rows."""
    low, high = display_range(values, from_zero=False)
    dimmed = _DIMMED * np.clip((values - low) / (high - low), 0, 1)
    axes.pcolormesh(lengths, times, dimmed, vmin=0, vmax=1, cmap="gray", rasterized=True)
    draw_tracks(axes, traced, (lengths[0] + lengths[1]) / 2)
    axes.set_title(f"{len(traced.tracks)} track{'s' * (len(traced.tracks) != 1)}")
    if traced.tracks and legend:
        key = axes.legend(
            loc="upper center", ncols=3, frameon=False, fontsize="small", handlelength=1, columnspacing=0.8
        )
        key.set_bbox_to_anchor((0.5, -0.13), axes.transAxes)


class KymographFigure:
    """`among` may hold the curve's other channels. The movie is needed only for its own panel."""

    def __init__(
        self, kymograph: Kymograph, style: FigureStyle, among: Sequence[Kymograph] = (), movie: Movie | None = None
    ) -> None:
        self._kymograph, self._style, self._movie = kymograph, style, movie
        self._traced = traced_with_channels(kymograph, among)
        lacking = {"plots": True, "tracks": not kymograph.tracks}
        self._panels = [panel for panel in dict.fromkeys(style.panels) if not lacking.get(panel)]
        if not self._panels:
            raise InputError("The figure would have no picture. Choose another panel too (--panels).")
        if "movie" in self._panels and movie is None:
            raise InputError(f"The movie {kymograph.movie_name} is not at hand. Open it, or leave its panel out.")
        if style.white <= style.black:
            raise InputError("The brightest shade (--white) must be above the darkest (--black).")
        self._width = style.width / 25.4 if style.width else PANEL_INCHES * len(self._panels)
        self._scale = float(np.clip(self._width / len(self._panels) / PANEL_INCHES, 0.5, 1))
        self._times = CalibratedImage.of(kymograph).time_at(np.arange(len(kymograph.frames) + 1) - 0.5)
        bin_size = kymograph.bin_size
        self._lengths = np.append(kymograph.lengths, kymograph.lengths[-1] + bin_size) - bin_size / 2
        self._limits = _crop(style.lengths, self._lengths, "--lengths"), _crop(style.times, self._times, "--times")
        shown = [
            np.ptp(part) / np.ptp(edges) for part, edges in zip(self._limits, (self._lengths, self._times), strict=True)
        ]
        self._per_pixel = np.multiply(kymograph.map.shape, shown[::-1]) / (3.0, 2.6) / _SEEN_DPI

    @property
    def has_width(self) -> bool:
        """Whether it is made for print, at a chosen size."""
        return self._style.width is not None

    @property
    def font_size(self) -> float:
        return 9 if self._scale > 0.8 else 7

    def draw(self) -> Any:
        kymograph, style = self._kymograph, self._style
        page, figure = page_for(self._traced, self._width, "plots" in style.panels, self._scale)
        row = figure.subplots(1, len(self._panels), squeeze=False)[0]
        for place, (axes, panel) in enumerate(zip(row, self._panels, strict=True)):
            if panel == "movie":
                self._draw_frame(axes)
                continue
            if panel == "tracks":
                draw_tracks_on(axes, self._traced, self._nn, self._lengths, self._times, self._scale > 0.7)
            else:
                self._draw_light(figure, axes, panel)
                self._mark(axes)
            self._frame(axes, first=set(self._panels[:place]) <= {"movie"})
        usual = f"{kymograph.movie_name}: {kymograph.name}, {channel_name(names_for(kymograph), kymograph.channel)}"
        if title := usual if style.title is None else style.title:
            figure.suptitle(textwrap.fill(title, round(_LETTERS_PER_INCH * self._width)), parse_math=False)
        if legend := self._legend():
            figure.supxlabel(legend, fontsize="small", wrap=True)
        return page

    @property
    def _nn(self) -> Array:
        return averaged(self._kymograph.nn, widths_for(self._per_pixel, False), False)

    def _widths(self, kymograph: Kymograph) -> Widths:
        return widths_for(self._per_pixel, True, joining_width(kymograph) if self._style.join else 1)

    def _map(self, kymograph: Kymograph) -> tuple[Array, tuple[float, float]]:
        """Return it as it is drawn, and its limits."""
        limits = self._contrast(display_range(averaged(kymograph.map, widths := self._widths(kymograph), True), True))
        return averaged(faded(kymograph.map, kymograph.noise_like if self._style.fade else None), widths, True), limits

    def _contrast(self, automatic: tuple[float, float]) -> tuple[float, float]:
        low, high = automatic
        return low + (high - low) * self._style.black / 100, low + (high - low) * self._style.white / 100

    def _draw_light(self, figure: Any, axes: Any, panel: Panel) -> None:
        from matplotlib import colormaps
        from matplotlib.colors import LogNorm, Normalize

        axes.set_title(_TITLES[panel])
        if panel == "merge":
            self._draw_merge(axes)
            return
        values, (low, high) = (
            (self._nn, self._contrast(display_range(self._nn, False))) if panel == "nn" else self._map(self._kymograph)
        )
        norm = LogNorm(max(low, high / LOG_RANGE), high) if panel == "log" else Normalize(low, high)
        values = np.maximum(values, high / LOG_RANGE) if panel == "log" else values
        colours = colormaps[COLOUR_MAPS[self._style.colours]].with_extremes(bad="0.75")
        mesh = axes.pcolormesh(self._lengths, self._times, values, norm=norm, cmap=colours, rasterized=True)
        unit = "grey value" if panel == "nn" else self._kymograph.unit
        figure.colorbar(mesh, ax=axes, label=unit, location="bottom", extend="max", pad=0.04)

    def _draw_merge(self, axes: Any) -> None:
        from matplotlib.colors import to_rgb

        total, names = np.zeros((*self._kymograph.map.shape, 3)), names_for(self._kymograph)
        for place, channel in enumerate(self._traced.channels):
            assert channel.result is not None
            (values, (low, high)), colour = self._map(channel.result), _MERGED[place % len(_MERGED)]
            shades = np.nan_to_num((values - low) / (high - low)).clip(0, 1)[:, : total.shape[1]]
            total[:, : shades.shape[1]] += shades[..., None] * to_rgb(colour)
            text = "\n" * place + channel_name(names, channel.channel)
            axes.text(0.97, 0.98, text, color=colour, ha="right", va="top", transform=axes.transAxes, parse_math=False)
        axes.pcolormesh(self._lengths, self._times, total.clip(0, 1), rasterized=True)

    def _draw_frame(self, axes: Any) -> None:
        kymograph, style = self._kymograph, self._style
        assert self._movie is not None
        row = int(np.clip((style.frame or 0) - kymograph.frames[0], 0, len(kymograph.frames) - 1))
        box = box_of(kymograph, self._movie)
        image, pixel = frame_image(kymograph, self._movie, row, box), np.array(kymograph.voxel[1:])
        low, high = self._contrast(display_range(image, False))
        extent = np.array([box[2].start, box[2].stop, box[1].stop, box[1].start]) - 0.5
        colours = "gray_r" if style.colours == "inverted" else "gray"
        axes.imshow(image, colours, vmin=low, vmax=high, extent=extent * pixel[[1, 1, 0, 0]], interpolation="nearest")
        _, y, x = kymograph.layout.curves[row].sample(pixel[1]).T
        axes.plot(x, y, color=_CURVE, linewidth=0.6, linestyle="--", marker="o", markevery=[0], markersize=2.5)
        axes.set(title=f"Frame {kymograph.frames[row]}", xticks=[], yticks=[])
        self._scale_bar(axes, "µm", upright=False)

    def _mark(self, axes: Any) -> None:
        kymograph, times = self._kymograph, self._times
        for row in (frame - kymograph.frames[0] for frame in kymograph.lost):
            axes.axhspan(times[row], times[row + 1], facecolor="none", edgecolor="cyan", hatch="////", linewidth=0)
        for row in kymograph.poor_rows:
            axes.axhspan(times[row], times[row + 1], xmin=0.97, color=_POOR, linewidth=0)
        for stretch in kymograph.record.shared_stretches:
            axes.axvspan(*stretch, facecolor="none", edgecolor=_SHARED, linestyle=":", linewidth=0.8)
            axes.axvspan(*stretch, ymin=0.98, color=_SHARED, linewidth=0)
        if kymograph.settings.event is not None:
            axes.axhline(kymograph.settings.event, color=_CURVE, linestyle="--", linewidth=0.8)

    def _frame(self, axes: Any, first: bool) -> None:
        timed = self._kymograph.times is not None
        axes.set(xlim=self._limits[0], ylim=self._limits[1][::-1])
        if not self._style.scale_bars:
            axes.set(xlabel="Length (µm)", ylabel=("Time (s)" if timed else "Frame") * first)
            axes.tick_params(labelleft=first)
            return
        axes.set(xticks=[], yticks=[])
        if first:
            self._scale_bar(axes, "µm", upright=False)
            self._scale_bar(axes, "s" if timed else "frames", upright=True)

    def _scale_bar(self, axes: Any, unit: str, upright: bool) -> None:
        """Outside the picture, where it hides nothing and needs no contrast."""
        span = abs(float(np.ptp(axes.get_ylim() if upright else axes.get_xlim())))
        share, outside = (size := round_length(span / 3)) / span, {"transform": axes.transAxes, "clip_on": False}
        line = ([-0.03] * 2, [0, share]) if upright else ([0, share], [-0.03] * 2)
        axes.plot(*line, color="black", linewidth=2, solid_capstyle="butt", scalex=False, scaley=False, **outside)
        if upright:
            axes.set_ylabel(f"{size:g} {unit}", loc="bottom", labelpad=7)
        else:
            axes.set_xlabel(f"{size:g} {unit}", loc="left", labelpad=8)

    def _legend(self) -> str:
        kymograph, (rows, bins) = self._kymograph, self._widths(self._kymograph)
        spans = [f"{bins * kymograph.bin_size:.2g} µm"] * (bins > 1) + [f"{rows} frames"] * (rows > 1)
        has_map = bool({"map", "log", "merge"} & set(self._panels))
        sentences = (
            (
                "Faded in MAP: features that noise alone could have made.",
                has_map and self._style.fade and has_noise_like(kymograph),
            ),
            ("Blue bars: another filament lies on this one.", kymograph.record.shared_stretches),
            ("Hatched: the filament was lost.", kymograph.lost),
            ("Orange marks: poor fit.", kymograph.poor_rows),
            (f"MAP is averaged over {' and '.join(spans)} for display.", has_map and spans),
        )
        return " ".join(sentence for sentence, applies in sentences if applies)


def _crop(wanted: tuple[float, float] | None, edges: Array, flag: str) -> tuple[float, float]:
    start, stop = np.clip(wanted or (-np.inf, np.inf), edges[0], edges[-1]).tolist()
    if start >= stop:
        raise InputError(
            f"The crop ({flag}) lies outside the kymograph, which runs from {edges[0]:.3g} to {edges[-1]:.3g}."
        )
    return start, stop
