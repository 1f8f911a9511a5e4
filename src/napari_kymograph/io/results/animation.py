"""The movie beside its kymograph, as MP4 or GIF. One frame is in memory at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image, ImageDraw, ImageFont

from ...inputs.figure_style import FigureStyle
from ...inputs.movie import Movie
from ...measure.direction import DIRECTION_COLOURS
from ...measure.tables import Traced
from ...results.kymograph import Kymograph
from ...results.picture import averaged, display_range, faded, joining_width
from ...support.compiled import Array
from ...support.errors import InputError
from ...support.progress import Progress
from ..atomic import writing_file
from .frames import box_of, frame_image, round_length
from .kymograph_figure import COLOUR_MAPS

MOVIE_FORMATS = ("mp4", "gif")
_FRAME, _KYMOGRAPH, _MARGIN, _RING = (640, 480), (300, 480), 32, 8  # pixels; sizes are (width, height)
_RATE = 20  # frames a second
_CURVE, _INK = "#35d0ff", "white"


def export_movie(kymograph: Kymograph, movie: Movie, path: Path, style: FigureStyle, monitor: Progress) -> None:
    if (kind := path.suffix.lower()[1:]) not in MOVIE_FORMATS:
        raise InputError(f"{path.name} does not end in .mp4 or .gif. Choose one of these.")
    with writing_file(path) as partial:
        (_write_mp4 if kind == "mp4" else _write_gif)(_pictures(kymograph, movie, style, monitor), partial)


def _shaded(values: Array, limits: tuple[float, float], colours: str, size: tuple[int, int]) -> Image.Image:
    from matplotlib import colormaps

    shades = colormaps[colours](np.nan_to_num((values - limits[0]) / (limits[1] - limits[0])).clip(0, 1), bytes=True)
    return Image.fromarray(shades[..., :3]).resize(size, Image.Resampling.BOX)


def _pictures(kymograph: Kymograph, movie: Movie, style: FigureStyle, monitor: Progress) -> Iterator[Image.Image]:
    from matplotlib import font_manager

    traced, box, count = Traced.of(kymograph), box_of(kymograph, movie), len(kymograph.frames)
    extent = np.array([box[2].stop - box[2].start, box[1].stop - box[1].start]) * kymograph.voxel[:0:-1]
    zoom = float(np.min(_FRAME / extent))  # pixels of the picture per µm
    width, height = (2 * np.round(zoom * extent / 2).clip(1)).astype(int).tolist()
    corner, beside = np.array([_MARGIN, _MARGIN + (_FRAME[1] - height) // 2]), width + 2 * _MARGIN
    limits = display_range(
        np.array([frame_image(kymograph, movie, row, box) for row in {0, count // 2, count - 1}]), False
    )
    density = averaged(
        faded(kymograph.map, kymograph.noise_like if style.fade else None), (1, joining_width(kymograph)), True
    )
    backdrop = Image.new("RGB", (beside + _KYMOGRAPH[0] + _MARGIN, _FRAME[1] + 2 * _MARGIN))
    backdrop.paste(
        _shaded(density, display_range(density, True), COLOUR_MAPS[style.colours], _KYMOGRAPH), (beside, _MARGIN)
    )
    font, pen = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 16), ImageDraw.Draw(backdrop)
    for left, bottom, pixels, length in (
        (_MARGIN, corner[1] + height, width, extent[0]),
        (beside, _MARGIN + _KYMOGRAPH[1], _KYMOGRAPH[0], density.shape[1] * kymograph.bin_size),
    ):
        right = left + (bar := round_length(length / 4)) * pixels / length
        pen.line([(left, bottom + 15), (right, bottom + 15)], _INK, 4)
        pen.text((right + 8, bottom + 15), f"{bar:g} µm", _INK, font, anchor="lm")
    paths = [(*traced.path(name), DIRECTION_COLOURS[traced.summary(name).direction]) for name in traced.tracks]

    def placed(points: Array) -> Array:
        """From (z, y, x) in the movie's pixels to (x, y) in the picture."""
        return np.asarray(
            corner + (points[:, :0:-1] - [box[2].start, box[1].start] + 0.5) * kymograph.voxel[:0:-1] * zoom
        )

    for row in range(count):
        monitor.step("Writing the movie", row, count)
        pen = ImageDraw.Draw(picture := backdrop.copy())
        grey = "gray_r" if style.colours == "inverted" else "gray"
        picture.paste(
            _shaded(frame_image(kymograph, movie, row, box), limits, grey, (width, height)), tuple(corner.tolist())
        )
        pen.point(placed(kymograph.layout.curves[row].sample(4 / zoom) / kymograph.voxel).ravel().tolist(), _CURVE)
        for rows, columns, colour in paths:
            for x, y in placed(kymograph.positions(row, columns[rows == row])) if row in rows else ():
                pen.ellipse([x - _RING, y - _RING, x + _RING, y + _RING], outline=colour, width=2)
        level = _MARGIN + (row + 0.5) / count * _KYMOGRAPH[1]
        pen.line([(beside, level), (beside + _KYMOGRAPH[0], level)], _CURVE, 2)
        stamp = f"frame {kymograph.frames[row]}" if kymograph.times is None else f"{kymograph.times[row]:.2f} s"
        pen.text((_MARGIN, corner[1] - 8), stamp, _INK, font, anchor="ls")
        yield picture


def _write_gif(pictures: Iterator[Image.Image], path: Path) -> None:
    """Pillow's own writer keeps all frames."""
    with path.open("wb") as file:
        for number, picture in enumerate(pictures):
            indexed = picture.quantize(method=Image.Quantize.FASTOCTREE)
            if not number:
                file.writelines(GifImagePlugin.getheader(indexed.copy(), info={"loop": 0})[0])
            file.writelines(GifImagePlugin.getdata(indexed, duration=1000 // _RATE, include_color_table=True))
        file.write(b";")


def _write_mp4(pictures: Iterator[Image.Image], path: Path) -> None:
    try:
        import av
    except ImportError:
        raise InputError(
            "MP4 needs the library av. Install it with “python -m pip install av”, or save a GIF."
        ) from None
    with av.open(str(path), "w", format="mp4") as container:
        stream = container.add_stream("h264", _RATE, {"crf": "18", "preset": "fast"})
        for number, picture in enumerate(pictures):
            if not number:
                stream.width, stream.height, stream.pix_fmt = *picture.size, "yuv420p"
            container.mux(stream.encode(av.VideoFrame.from_image(picture)))
        container.mux(stream.encode())
