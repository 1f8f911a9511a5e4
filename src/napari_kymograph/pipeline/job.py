"""A movie, its curves and the settings, checked against each other."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..estimate.camera.calibration import Calibration
from ..inputs.drawing import Drawing, tidied
from ..inputs.identity import MovieIdentity, identify
from ..inputs.movie import Movie
from ..inputs.settings import Settings
from ..io.curves.files import read_curves
from ..io.movies.opening import open_movie
from ..model.bins import Layout
from ..model.curve import Curve, oriented, through_time
from ..results.concerns import Concern, Kind
from ..results.kymograph import Kymograph
from ..results.record import NO_NUMBER, Known, RunRecord
from ..support.compiled import Array
from ..support.errors import InputError
from .plausibility import check_psf_fits, doubts_of_ring, doubts_of_units

Blank = TypeVar("Blank", bound=Kymograph)
MovieLike = Movie | str | os.PathLike[str]
CurvesLike = Drawing | Sequence[Drawing] | Array | str | os.PathLike[str]


@dataclass(frozen=True)
class Job:
    movie: Movie
    drawings: list[Drawing]
    settings: Settings
    frames: range
    log: RunRecord
    doubts: dict[str, Concern] = field(default_factory=dict)  # about single curves, by their names
    calibrations: dict[tuple[str, int], Calibration] = field(default_factory=dict, init=False)  # by curve and channel
    calibrating: Any = field(default_factory=threading.RLock, init=False)

    @cached_property
    def longest_drawing(self) -> Drawing:
        return max(self.drawings, key=lambda one: next(iter(self.keyframes(one, RunRecord())[0].values())).length)

    @cached_property
    def identity(self) -> MovieIdentity:
        return identify(self.movie)

    @property
    def channels(self) -> list[int]:
        return list(range(self.movie.count("C"))) if self.settings.channel == "all" else [self.settings.channel]

    @property
    def geometry_channel(self) -> int:
        return geometry_channel_of(self.settings)

    @property
    def measures_the_filament(self) -> bool:
        """A run that is told its background and η asks for the paper's problem, as fast as possible."""
        return isinstance(self.settings.background, str) or self.settings.eta == "auto"

    @property
    def bin_size(self) -> float:
        return self.settings.bin_size or min(self.movie.voxel[1:]) / 4

    def layout(self, curves: list[Curve]) -> Layout:
        return Layout(curves, self.bin_size, self.settings.extend, self.settings.align)

    def blank(self, drawing: Drawing, layout: Layout, channel: int, log: RunRecord, kind: type[Blank]) -> Blank:
        """A kymograph whose rows are still to be filled in."""
        movie, rows = self.movie, len(self.frames)
        return kind(
            name=drawing.name,
            movie_name=movie.name,
            channel=channel,
            frames=self.frames,
            times=None if movie.times is None else movie.times[list(self.frames)] + movie.delays.get(channel, 0),
            nn=np.full(layout.shape, np.nan, np.float32),
            map=np.full(layout.shape, np.nan, np.float32),
            gap=np.full(rows, np.nan),
            fit_quality=np.full(rows, np.nan),
            settings=self.settings,
            record=log,
            layout=layout,
            voxel=movie.voxel,
            drawing=drawing,
            movie_path=movie.path.as_posix() if movie.path else None,
            movie_identity=self.identity,
            colour=movie.colours.get(channel),
        )

    @property
    def clock(self) -> Array:
        """Each frame's time in s, or else its number."""
        return np.arange(self.movie.count("T")) if self.movie.times is None else self.movie.times

    def through_time(self, keyframes: dict[int, Curve]) -> list[Curve]:
        return through_time(keyframes, self.frames, self.clock)

    def keyframes(self, drawing: Drawing, log: RunRecord) -> tuple[dict[int, Curve], set[int]]:
        """A drawing in µm, and the keyframes whose depth is still to be found; those lie at z = 0."""
        movie, last = self.movie, self.movie.count("T") - 1
        if len(drawing.keyframes) > 1 and max(drawing.keyframes) > last:
            raise InputError(
                f"{drawing.name} has a keyframe on frame {max(drawing.keyframes)}, outside {movie.name}, whose frames "
                f"are 0 to {last}. Check that the curve belongs to this movie, and the movie's axes (--axes)."
            )
        keyframes, without_depth = {}, set()
        for frame, vertices in drawing.keyframes.items():
            frame = min(frame, last)
            if movie.count("Z") == 1:
                if vertices.shape[1] == 3 and np.ptp(vertices[:, 0]) > 0.25:
                    message = f"{drawing.name} varies in z, but {movie.name} has one plane, so z was ignored."
                    log.warn(Concern(Kind.CURVE_FILE, message))
                vertices = Drawing({frame: vertices[:, -2:]}, drawing.name).keyframes[frame]
            elif vertices.shape[1] == 2:
                without_depth.add(frame)
            vertices, smoothed = tidied(vertices)
            if smoothed:
                message = f"{drawing.name} is a staircase of pixels. It was smoothed, so that its length is right."
                log.warn(Concern(Kind.CURVE_FILE, message))
            points = np.column_stack([np.zeros(len(vertices))] * (3 - vertices.shape[1]) + [vertices]) * movie.voxel
            keyframes[frame] = Curve(points, self.settings.curve_shape == "spline")
        stack = movie.stack(self.geometry_channel)
        if not any(stack.nearest_voxels(c.at(np.linspace(0, c.length, 2000)))[1].any() for c in keyframes.values()):
            raise InputError(
                f"{drawing.name} lies outside {movie.name}, which is {stack.grid.shape} voxels (z, y, x). "
                "Check that the curve belongs to this movie, and that its coordinates are pixels counted from 0."
            )
        longest = max(keyframes.values(), key=lambda curve: curve.length)
        if self.settings.bin_size and self.bin_size > longest.length:
            raise InputError(
                f"{drawing.name} is {longest.length:.3g} µm long, less than one bin of {self.bin_size:g} µm. "
                "Give a smaller bin size, in µm (--bin-size), or check the pixel size."
            )
        self.layout([longest] * len(self.frames))  # refuses too many bins
        log.warn(*doubts_of_ring(drawing.name, longest, movie.voxel[2]))
        return oriented(keyframes), without_depth


def plan(movie: MovieLike, curves: CurvesLike, settings: Settings) -> Job:
    """Open and check everything that can be checked without reading pixels."""
    source = movie if isinstance(movie, Movie) else open_movie(movie, settings.position)
    arranged = source.arranged(settings)
    notices: list[str] = []
    if isinstance(curves, str | os.PathLike):
        drawings, notices = read_curves(curves, arranged)
    elif isinstance(curves, Drawing):
        drawings = [curves]
    elif all(isinstance(curve, Drawing) for curve in curves):
        drawings = list(curves)
    else:
        drawings = [Drawing({0: np.asarray(curves)})]
    if not drawings:
        raise InputError("There is no curve. Draw or import one.")
    arranged = with_time_axis(arranged, drawings, settings)

    job = Job(arranged, drawings, settings, frames_asked(arranged, settings), RunRecord())
    for channel in (*job.channels, job.geometry_channel):
        check_psf_fits(arranged.stack(channel), settings)
        job.log.warn(*doubts_of_units(arranged.stack(channel), settings))
    named = [entry[0] for entry in (*settings.channel_shift, *settings.channel_delay)]
    for number in (*named, *(max(source, target) for source, target, _ in settings.bleed_through)):
        arranged.stack(int(number))  # refuses a channel that the movie lacks
    job.log.warn(*(Concern(Kind.MOVIE_FILE, notice) for notice in arranged.notices))
    job.log.warn(*(Concern(Kind.CURVE_FILE, notice) for notice in notices))
    _record_calibration(job)
    return job


def geometry_channel_of(settings: Settings) -> int:
    first = 0 if settings.channel == "all" else settings.channel
    return first if settings.geometry_channel is None else settings.geometry_channel


def frames_asked(movie: Movie, settings: Settings) -> range:
    count = movie.count("T")
    last = count - 1 if settings.last_frame is None else settings.last_frame
    if not settings.first_frame <= last < count:
        raise InputError(
            f"Frames {settings.first_frame} to {last} were asked for, but {movie.name} has frames 0 to {count - 1}. "
            "Change the range (--first-frame, --last-frame)."
        )
    return range(settings.first_frame, last + 1)


def with_time_axis(movie: Movie, drawings: Sequence[Drawing], settings: Settings) -> Movie:
    """Many movies store time as Z. Planes are time unless a curve runs across them or the user named the axes."""
    as_time = movie.planes_may_be_time(settings) and not any(drawing.crosses_planes for drawing in drawings)
    return movie.with_planes_as_time() if as_time else movie


def _record_calibration(job: Job) -> None:
    movie, settings, log = job.movie, job.settings, job.log

    def stated(value: float | None, given: object) -> Known[float]:
        return NO_NUMBER if value is None else Known(float(value), "given" if given else "file")

    log.axes = Known(movie.order, "given" if settings.axes else "file")
    z_step, height, width = movie.voxel
    log.pixel_size = stated(width, settings.pixel_size)
    log.pixel_height = stated(height, settings.pixel_height or settings.pixel_size)
    log.z_step = stated(z_step if movie.count("Z") > 1 else None, settings.z_step)
    log.na = stated(movie.na, settings.na)
    if movie.times is not None:
        interval = float(np.median(np.diff(movie.times))) if len(movie.times) > 1 else movie.frame_interval
        log.frame_interval = stated(interval, settings.frame_interval)
    elif movie.count("T") > 1:
        message = f"{movie.name} does not state its frame interval, so time is in frames."
        log.warn(Concern(Kind.NO_INTERVAL, message, "Give it for seconds."))
    log.bin_size = Known(float(job.bin_size), "given" if settings.bin_size else "default")
    for name in ("extend", "geometry", "align", "curve_shape"):
        value = getattr(settings, name)
        setattr(log, name, Known(value, "default" if value == Settings.model_fields[name].default else "given"))
