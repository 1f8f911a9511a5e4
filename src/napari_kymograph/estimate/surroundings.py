"""All light in a frame that is not solved for: the background, the off-curve sources and the filament's halo."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..model.curve import Curve
from ..support.compiled import Array
from ..support.progress import Progress
from .imaging import NOWHERE, ImagingModel
from .line import Line
from .recording import Recording
from .sources.crossings import Stretch
from .sources.points import distance_from_line, find_sources, image_of

_DRIFT_WIDTHS = (1.0, 3.0, 9.0, 27.0)  # images over which the background's slow change may be averaged
_GAIN_SD = 0.2
_CLOSE_BY = (0.3, 3.0)  # in σ beyond the filament's radius
_MEETING, _FARTHEST = 1.0, 7.0  # in σ; where two curves meet, nothing tells them apart


@dataclass(frozen=True)
class _Frame:
    gains: Array  # of the background, of a constant, and of the sources that stay
    sources: Array
    drawn: int  # so many of the first sources lie on the user's other curves
    density: Array
    set_aside: Array  # the density that the sources would have added


class Surroundings:
    """Each frame is fitted when it is first asked for, and then remembered. Levels are counts per voxel."""

    def __init__(
        self,
        model: ImagingModel,
        recording: Recording,
        frames: range,
        curves: Sequence[Curve],
        others: Sequence[Sequence[Curve]],
    ) -> None:
        self._recording, self._frames, self._curves, self._others = recording, frames, curves, others
        self._line, self._field, self.radius = model.line, model.background, model.radius
        self._staying = model.sources - image_of(model.drawn, model.line)  # drawn curves are fitted in each frame
        self._dispersion = recording.dispersion * model.noise
        self._rows, self._slow = model.movie.rows, _slow_change(model)
        self._found: dict[int, _Frame] = {}
        self._stations = lru_cache(2)(lambda curve: curve.at(self._line.arc))
        self._places: tuple[object, object, Array] = (None, None, NOWHERE)

    def at(self, row: int, voxels: Array) -> Array:
        fit = self._fit(row)
        image = self._level(row, fit.gains) + self._sources(fit) + self._line.image(fit.density, halo_only=True)
        return self._sampled(np.maximum(image, 0.3 * self._field.level), row, voxels)

    def sources(self, row: int, voxels: Array) -> Array:
        return self._sampled(self._sources(self._fit(row)), row, voxels)

    def passing_beside(self, row: int) -> Array:
        """Where along the curve, in µm, a source passes close by, but clearly outside the filament."""
        return np.asarray(self._line.arc[0] + self._close_by(row)[:, 0] * self._line.tube.step)

    def share_close_by(self) -> float:
        """The light of those sources, as a share of theirs and the filament's together."""
        line, rows = self._line, sorted(self._found)
        # A source's peak, as the density that it would give on the line, summed along it.
        theirs = sum(self._close_by(row)[:, 3].sum() for row in rows) / line.peak.mean()
        theirs *= np.sqrt(2 * np.pi) * line.sigma**2 / line.width / line.tube.step
        return float(theirs / (theirs + max(sum(self._found[row].density.sum() for row in rows), 0) + 1e-30))

    def _close_by(self, row: int) -> Array:
        fit = self._fit(row)
        sources = fit.sources[fit.drawn :]
        beyond = (distance_from_line(sources, self._line) - self.radius) / self._line.sigma
        return np.asarray(sources[(beyond > _CLOSE_BY[0]) & (beyond < _CLOSE_BY[1])])

    def level(self, row: int) -> float:
        """Of the smooth background, on the curve."""
        return float(
            self._line.tube.in_focus(self._level(row, self._fit(row).gains))[:, len(self._line.tube.across) // 2].mean()
        )

    def balance(self, shared: Sequence[Stretch] = ()) -> tuple[float, float, float]:
        """The mean density on the curve: its own, and what the sources that stay and those that pass would add.

        What stays in the `shared` stretches is left out.
        """
        fits, arc = [self._found[row] for row in sorted(self._found)], self._line.arc
        inside = (arc > 0) & (arc < max(min(curve.length for curve in self._curves), 2 * self._line.tube.step))
        staying = self._line.amplitude(self._staying, np.ones(self._staying.shape))
        for start, stop in shared:
            staying[(arc > start - self._line.sigma) & (arc < stop + self._line.sigma)] = 0
        parts = np.array([(fit.density, fit.gains[2] * staying, fit.set_aside) for fit in fits])
        own, stays, passes = parts[..., inside].mean(axis=(0, 2)).tolist()
        return own, stays, passes

    def _sampled(self, image: Array, row: int, voxels: Array) -> Array:
        tube, curve, (known, along, places) = self._line.tube, self._curves[row], self._places
        if known is not voxels or along is not curve:  # a still curve asks for the very same voxels in each frame
            places = tube.locate(self._stations(curve), voxels * self._recording.stack.grid.voxel)
            self._places = voxels, curve, places
        return tube.at(image, places)

    def _level(self, row: int, gains: Array) -> Array:
        level = gains[0] * self._field.level + gains[1]
        if self._slow is not None:
            place = float(np.interp(row, self._rows, np.arange(len(self._rows))))
            before, after = self._slow[int(place)], self._slow[int(np.ceil(place))]
            level = level + self._field.image(before + place % 1 * (after - before))
        return np.asarray(level)

    def _sources(self, fit: _Frame) -> Array:
        return np.asarray(fit.gains[2] * self._staying + image_of(fit.sources, self._line))

    def _fit(self, row: int) -> _Frame:
        if row not in self._found:
            self._found[row] = self._fitted(row)
        return self._found[row]

    def _fitted(self, row: int) -> _Frame:
        line, stations = self._line, self._stations(self._curves[row])
        counts = line.tube.read(self._recording, self._frames[row], stations, Progress(1))
        weight, counts = np.isfinite(counts).astype(np.float32), np.nan_to_num(counts)
        counts -= self._level(row, np.zeros(2)) if self._slow is not None else 0
        gains = self._gains(counts, weight)
        under = np.maximum(gains[0] * self._field.level + gains[1] + gains[2] * self._staying, 0.1 * self._field.level)
        drawn = places_on([curves[row] for curves in self._others], line, stations)
        light = (counts - under).astype(np.float32)
        sources = find_sources(light, weight, self._dispersion * under, under, line, self.radius, drawn)
        on_curves = len(drawn)
        if len(sources):
            from scipy.spatial import KDTree

            # A curve that bends back passes by its own light.
            scale = line.tube.psf.sigmas / line.tube.psf.sigma_xy
            away = KDTree(stations / scale).query(line.tube.points(stations, sources) / scale)[0]
            kept = away > np.minimum(self.radius, distance_from_line(sources, line) / 2)
            sources, on_curves = sources[kept], int(kept[:on_curves].sum())
            passing = image_of(sources, line)
            gains = self._gains(counts - passing, weight)
            light = counts - passing - gains[0] * self._field.level - gains[1] - gains[2] * self._staying
        aside = line.amplitude(passing, weight) if len(sources) else np.zeros(len(stations))
        density = line.density(light, weight).astype(np.float32)
        return _Frame(gains, sources, on_curves, density, aside.astype(np.float32))

    def _gains(self, counts: Array, weight: Array) -> Array:
        """Return a frame's gains of the background, of a constant and of the sources, by least squares.

        The line's light is left free. The constant allows for a cell that bleaches while its medium does not.
        """
        line, level = self._line, self._field.level
        terms = np.array([level, np.ones(level.shape), self._staying, counts], np.float32)
        terms -= line.image(line.density(terms, weight))
        precision = (
            weight
            * (self._field.inliers + (self._staying > 0.05 * level)).clip(1e-3, 1)
            / (self._dispersion * (level + self._staying))
        )
        products = (terms[:3] * precision).reshape(3, -1) @ terms.reshape(4, -1).T.astype(float)
        prior = np.array([[0, 1 / level.mean(), 0], [1, 0, -1], [1e-2, 0, 0]]) / _GAIN_SD
        gains = np.linalg.solve(products[:, :3] + prior.T @ prior, products[:, 3] + prior[2] * prior[2, 0])
        return np.asarray(np.maximum(gains, [0, -np.inf, 0]))


def places_on(curves: Sequence[Curve], line: Line, stations: Array) -> Array:
    """Places on the tube, along those parts of other curves that shine on this one."""
    if not curves:
        return NOWHERE
    places = line.tube.locate(stations, np.concatenate([curve.sample(line.sigma) for curve in curves]))
    away = distance_from_line(places, line) / line.sigma
    inside = (places[:, 0] > -1) & (places[:, 0] < len(stations))
    return np.asarray(places[inside & (away > _MEETING) & (away < _FARTHEST)])


def _slow_change(model: ImagingModel) -> Array | None:
    """The coefficients of each image's own background, averaged over as many images as predict each other best."""
    movie, line, field = model.movie, model.line, model.background
    if len(movie.counts) < 4:
        return None
    left = movie.changes - line.image(line.density(movie.changes, movie.weight))
    own = field.coefficients(
        np.where(model.passing, 0, left + (movie.mean - model.still).astype(np.float32)) * movie.weight
    )
    own -= own.mean(axis=0)
    best, most = None, 0.1 * np.sum(own**2) / np.sqrt(len(own))
    for width in _DRIFT_WIDTHS:
        near = np.exp(-0.5 * (np.subtract.outer(*[np.arange(len(own))] * 2) / width) ** 2)
        others = near - np.eye(len(own))
        predicted = np.tensordot(others / others.sum(axis=1, keepdims=True), own, 1)
        share = np.clip(np.sum(predicted * own) / (np.sum(predicted**2) + 1e-30), 0, 1)
        if (gain := np.sum(own**2) - np.sum((own - share * predicted) ** 2)) > most:
            best, most = share * np.tensordot(near / near.sum(axis=1, keepdims=True), own, 1), gain
    return best
