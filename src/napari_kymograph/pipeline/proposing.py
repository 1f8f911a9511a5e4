"""Curves without drawing: all of a movie's filaments, or the one that was clicked."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..estimate.filaments import start
from ..estimate.filaments.clicking import line_between, line_through
from ..estimate.filaments.finding import all_lines
from ..estimate.filaments.maps import FilamentMaps, Line
from ..estimate.filaments.views import look
from ..estimate.geometry.path import with_depth
from ..estimate.psf.stated import stated_psf
from ..estimate.recording import Patch, Recording
from ..estimate.tube import Straightened, Tube
from ..inputs.drawing import Drawing
from ..inputs.movie import Box, Movie, corner
from ..inputs.search import UNDECIDED, CurveSearch
from ..inputs.settings import Settings
from ..io.movies.opening import open_movie
from ..model.camera import Camera
from ..model.curve import Curve, arc_lengths
from ..model.psf import Psf
from ..support.compiled import Array
from ..support.errors import InputError
from ..support.stretches import stretches_of
from .job import MovieLike, frames_asked, geometry_channel_of, with_time_axis
from .monitor import Monitor

_MARGIN = 24  # pixels around a region, so that its edge is not the image's
_VERTEX_STEP = 3.0  # in widths: near enough for straight lines to join them


def find_curves(
    movie: MovieLike,
    settings: Settings | None = None,
    search: CurveSearch | None = None,
    monitor: Monitor | None = None,
) -> list[Drawing]:
    """Propose a curve for each filament, from its own light or from the cargo that runs on it.

    Parameters
    ----------
    movie : Movie or path
    settings : Settings, optional
        Its axes, calibration, channel and frame range are used; `geometry_channel` outranks `channel`.
    search : CurveSearch, optional
        A region, a least length, and the end at which curves start.
    monitor : Monitor, optional
        For progress and cancelling.

    Returns
    -------
    list of Drawing
        The clearest first; empty if no filament shows. Look at them, and reconstruct with `geometry="auto"`.
    """
    return Proposer(movie, settings or Settings(), search or CurveSearch(), monitor or Monitor()).everything()


class Proposer:
    """Looks at the movie once, and can then be asked again."""

    def __init__(self, movie: MovieLike, settings: Settings, search: CurveSearch, monitor: Monitor) -> None:
        source = movie if isinstance(movie, Movie) else open_movie(movie, settings.position)
        self.movie = with_time_axis(source.arranged(settings), [], settings)
        self._stack, self._frames = self.movie.stack(geometry_channel_of(settings)), frames_asked(self.movie, settings)
        self._settings, self.search, self.monitor = settings, search, monitor
        self._box = self._box_around(search.region)
        self._corner = corner(self._box)[1:]
        self._markers: dict[int, Array] = {}
        self.unsure: list[str] = []  # the curves of the last answer whose start the rule could not decide

    @property
    def notices(self) -> list[str]:
        return (
            [f"Check the direction of {', '.join(self.unsure)}: {UNDECIDED[self.search.start]}."] if self.unsure else []
        )

    @cached_property
    def _maps(self) -> FilamentMaps:
        return FilamentMaps(look(self._stack, self._stack.filmed(self._frames), self._box, self.monitor))

    def everything(self) -> list[Drawing]:
        self._check_start()
        pixel, shortest = np.array(self.movie.voxel[1:]), self.search.min_length
        lines = [
            piece
            for line in all_lines(self._maps, shortest / pixel.max(), self.monitor)
            for piece in self._inside_region(line)
            if arc_lengths(piece.points * pixel)[-1] >= shortest
        ]
        drawings = [self._drawing(line, f"filament {i}") for i, line in enumerate(lines[: self.search.most], 1)]
        return self.turned(drawings)

    def clicked(self, clicks: Array, frame: int) -> Drawing:
        """The filament under one (y, x), or the stretch from one to another."""
        maps, places = self._maps, clicks - self._corner
        row = int(np.abs(np.subtract(maps.views.numbers, frame)).argmin())
        if len(places) == 2 and np.linalg.norm(places[1] - places[0]) < 4 * maps.views.width:
            raise InputError("The two clicks are too near each other. Click both ends of the stretch.")
        self.monitor.step("Tracing the filament")
        line = line_through(maps, places[0], row) if len(places) == 1 else line_between(maps, places, row)
        if line is None:
            raise InputError("No filament shows there. Click on a clearer part, click both its ends, or draw it.")
        self.unsure, drawing = [], self._drawing(line, "filament")
        return self.turned([drawing])[0] if len(places) == 1 else drawing

    def turned(self, drawings: Sequence[Drawing]) -> list[Drawing]:
        """Each starting at the end that the search's rule names."""
        self._check_start()
        ways = [self._way(next(iter(one.keyframes.values()))[:, -2:] - self._corner) for one in drawings]
        self.unsure = [one.name for one, way in zip(drawings, ways, strict=True) if not way]
        return [one.reversed() if way < 0 else one for one, way in zip(drawings, ways, strict=True)]

    def _check_start(self) -> None:
        search = self.search
        if search.start == "point" and search.start_point is None:
            raise InputError("Say which point the curves should start nearest to (--start-point).")
        if search.start == "marker":
            if search.marker_channel is None:
                raise InputError("Say which channel marks the start (--marker-channel).")
            if search.marker_channel >= self.movie.count("C"):
                raise InputError(
                    f"{self.movie.name} has no channel {search.marker_channel}: it has {self.movie.count('C')}, "
                    "counted from 0. Choose one (--marker-channel)."
                )

    def _way(self, vertices: Array) -> int:
        rule = self.search.start
        if rule == "left":
            return 1 if tuple(vertices[0, ::-1]) <= tuple(vertices[-1, ::-1]) else -1
        if rule == "point":
            return start.by_nearness(vertices + self._corner, np.array([self.search.start_point]))
        if rule == "marker":
            return start.by_nearness(vertices + self._corner, self._marked(self.search.marker_channel or 0))
        views, points = self._maps.views, Curve(vertices).sample(1.0)
        if rule == "bright":
            return start.by_brightness(points, views)
        return start.by_traffic(points, self._maps.runs, views.width)

    def _marked(self, channel: int) -> Array:
        if channel not in self._markers:  # in the whole image: a cell body may lie outside the region
            stack = self.movie.stack(channel)
            views = look(stack, stack.filmed(self._frames), self._box_around(None), self.monitor)
            self._markers[channel] = start.marked_places(views)
        return self._markers[channel]

    def _box_around(self, region: Sequence[tuple[float, float]] | None) -> Box:
        depth, *size = self._stack.grid.shape
        corners = np.array([(0, 0), size] if region is None else region)
        if (corners.max(axis=0) <= 0).any() or (corners.min(axis=0) >= np.subtract(size, 1)).any() or min(size) < 8:
            raise InputError(
                f"There is nothing to search: {self.movie.name} is {size[0]} × {size[1]} pixels (y, x). "
                "It needs 8 each way, and a region must lie on it (--region)."
            )
        low, high = np.maximum(corners.min(axis=0) - _MARGIN, 0), np.minimum(corners.max(axis=0) + _MARGIN, size)
        return slice(0, depth), slice(int(low[0]), int(high[0])), slice(int(low[1]), int(high[1]))

    def _inside_region(self, line: Line) -> list[Line]:
        if self.search.region is None:
            return [line]
        from skimage.measure import points_in_poly

        inside = points_in_poly(line.points + self._corner, self.search.region)
        return [Line(line.points[a:b], line.evidence, line.row) for a, b in stretches_of(inside) if b - a > 2]

    def _drawing(self, line: Line, name: str) -> Drawing:
        views, voxel = self._maps.views, np.array(self.movie.voxel)
        frame = views.numbers[line.row or 0]
        curve = Curve(np.insert(line.points + self._corner, 0, 0, axis=1) * voxel)
        if not self._stack.flat:
            curve = self._with_depth(curve, views.mean if line.row is None else self._stack.read(frame, self._box))
        vertices = curve.sample(_VERTEX_STEP * views.width * voxel[2]) / voxel
        return Drawing({frame: vertices[:, self._stack.flat :].round(2)}, name)

    def _with_depth(self, flat: Curve, grey: Array) -> Curve:
        """Grey values stand in for photons, scaled so that their variance is their mean."""
        stack, width = self._stack, self._maps.views.width * self.movie.voxel[2]
        box = stack.box_around(flat.sample(width) - corner(self._box) * stack.grid.voxel, 8 * width)
        near = np.nan_to_num(grey[:, box[1], box[2]].astype(float))
        noise = 1.05 * np.median(np.abs(np.diff(near))) + 1e-3 * np.ptp(near) + 1e-12
        counts = np.maximum((near - np.median(near)) / noise * 100 + 1e4, 0)
        patch = Patch(counts, corner(self._box) + corner(box) * (0, 1, 1), stack, 1.0)

        def read(tube: Tube, stations: Array) -> Straightened:
            return Straightened.of(
                tube, tube.sample(patch, stations)[None], np.zeros(1), Recording(stack, Camera(1, 0))
            )

        return with_depth(flat, stack.grid, Psf(width, stated_psf(stack, self._settings).psf(stack).sigma_z), read)
