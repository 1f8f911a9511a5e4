"""The velocity of a texture that moves as a whole, by cross-correlating rows, in tiles of place and time.

What stays in place is removed by a difference in time, D(t) = I(t + 2m) − I(t), which leaves a texture that moves as
before. D(t) and D(t + m) share no row, and so no noise. Their normalised correlation peaks at the shift v·m, and the
lags m = 1, 2, 4, ... together cover any speed from a fraction of a pixel to half of the picture's width per row.
Light that only fades or grows correlates alike in both directions, and so gives no evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from ..results.strip import Strip
from ..support.compiled import Array
from ..support.smoothing import local_mean, vertex
from .baseline import smoothed_light

FASTEST_SHARE = 0.6  # of a tile's width per row; rows that are shifted further hardly overlap
_TILE_SIGMAS = 44.0
_SCALE_STEP = 3  # a texture may be coarser than the blur, so the picture is also binned by powers of this
_LEAST_CELLS = 10  # of a binned picture
_SHORTEST_TILE, _DURATION_STEP, _MOST_TILES = 6, 2.5, 400  # rows; a factor; and tiles in time
_VELOCITY_STEP = 0.04  # relative
_TILE_COST_NATS = 10.0  # more than the best of the velocities gains by chance
_NOISY_COLUMN = 1.5  # times the usual change from row to row
_BRIEF_ROWS = 12
_FINE_TILE_NATS = 5.0  # the usual evidence of the shortest tiles that are reported
_PULSE = 0.3  # standard deviation of the logarithm of the speed, within a tile in which a flow was found
_WELL_SEEN = 0.5  # of the usual precision
_TURNOVER = 0.1  # share of a texture's variance that no velocity is expected to explain
_MARGIN_SHARE = 0.3  # of the usual change in time; columns at the rim with less lie beside the stream


@dataclass(frozen=True)
class FlowTile:
    rows: range
    place: float  # cells, at its middle time
    velocity: float  # cells a frame
    evidence: float  # nats
    power: float  # Σ light² of what moves
    at_limit: bool = False  # it is about the fastest that the picture can show


def find_flow(strip: Strip, cells: slice = slice(None), steady: bool = False) -> list[FlowTile]:
    """Return the tiles in which a flow shows, at the scale that has the most evidence.

    With `steady`, one tile spans the whole picture.
    """
    seen = strip.precision[:, cells]
    if min(seen.shape) < 4 or not seen.any():
        return []
    sigma = min(strip.sigma, seen.shape[1] / _LEAST_CELLS)
    light = smoothed_light(strip.light[:, cells], seen, 0)
    # Cells that lie between the pixels know little. Left as they are, they would be a pattern that stands still.
    trust = np.minimum(seen / (np.median(seen[seen > 0]) * _WELL_SEEN), 1)
    light = trust * light + (1 - trust) * smoothed_light(strip.light[:, cells], seen, sigma / 2)
    stream = _stream_of(light, sigma)
    light, first, filmed = light[:, stream], (cells.start or 0) + stream.start, np.asarray(seen.any(axis=1))
    counts = [1] if steady else _tile_counts(len(light))
    best, most, binning = list[FlowTile](), 0.0, 1
    while binning == 1 or light.shape[1] >= _LEAST_CELLS * binning:
        # The blur is one-sided at the rim, and a filament's end dims a texture there without moving.
        rim = int(max(0.75 * sigma * binning, min(3 * sigma, light.shape[1] / 25)))
        binned = local_mean(light, (0, 0.5 * sigma * binning))[:, rim : light.shape[1] - rim : binning]
        width = binned.shape[1] if steady else min(int(_TILE_SIGMAS * strip.sigma), binned.shape[1])
        spare = binned.shape[1] - width
        starts = np.linspace(0, spare, round(2 * spare / width) + 1).round().astype(int).tolist()
        share = binned.shape[1] / (len(starts) * width)  # of a tile that no other one covers
        places = [list(_correlations(binned[:, start : start + width], strip.times, filmed)) for start in starts]
        spectra = [[_Spectra.of(lags, len(light), count) for count in counts] for lags in places]
        worth = share * np.sum([[one.worth.sum() for one in durations] for durations in spectra], axis=0)
        tiles, evidence = list[FlowTile](), float(worth.max())
        for start, durations in zip(starts, spectra, strict=True):
            middle = first + rim + binning * (start + (width - 1) / 2)
            tiles += [
                replace(tile, place=middle, velocity=binning * tile.velocity, power=share * binning * tile.power)
                for tile in _followed(durations[int(worth.argmax()) :])
            ]
        if evidence > most:
            best, most = tiles, evidence
        binning *= _SCALE_STEP
    return best


def _tile_counts(rows: int) -> list[int]:
    most = int(np.clip(rows // _SHORTEST_TILE, 1, _MOST_TILES))
    return sorted({max(round(most / _DURATION_STEP**power), 1) for power in range(6)})


def _stream_of(light: Array, sigma: float) -> slice:
    """Return the columns between the margins in which the light hardly changes, as beside a vessel."""
    smooth = local_mean(light, (0, sigma))
    change = smooth.std(axis=0)
    inside = np.flatnonzero(change >= _MARGIN_SHARE * np.quantile(change, 0.8))
    return slice(inside[0], inside[-1] + 1) if np.ptp(inside) >= 3 else slice(0, light.shape[1])


@dataclass(frozen=True)
class _Correlation:
    """Running sums over the pairs of one lag, as (pair, shift), so that any tile is a difference of two rows."""

    rows: Array  # the middle of each pair
    lag: float  # in frames
    products: Array
    early_squares: Array
    late_squares: Array
    samples: Array  # (shift): the independent samples in one pair

    def between(self, edges: Array) -> tuple[Array, Array, Array]:
        """Return (tile, shift) of the correlation coefficient, the independent samples and the covariance's sum."""
        bounds = self.rows.searchsorted(edges)
        products, early, late = (
            np.diff(sums[bounds], axis=0) for sums in (self.products, self.early_squares, self.late_squares)
        )
        scale = np.sqrt(early.clip(0) * late.clip(0)) + 1e-300
        return (products / scale).clip(-1, 1), np.outer(np.diff(bounds), self.samples), products


def _correlations(light: Array, times: Array, filmed: Array) -> Iterator[_Correlation]:
    width = light.shape[1]
    reach, size = int(np.ceil(FASTEST_SHARE * width)), fft.next_fast_len(2 * width, True)
    shifts = np.arange(-reach, reach + 1)
    first, stop = np.maximum(-shifts, 0), width - np.maximum(shifts, 0)  # of the early row's part that overlaps
    # A few columns that are far noisier than the rest would match each other by chance.
    unrest = np.sqrt(np.mean(np.diff(light, axis=0) ** 2, axis=0))
    light = light / np.maximum(unrest / (_NOISY_COLUMN * np.median(unrest) + 1e-300), 1)
    lag = 1
    while 4 * lag <= len(light):
        pooled = max(lag // 2, 1)  # rows; a texture that suits this lag hardly moves in so few
        count = len(light) // pooled
        means, clock, whole = (
            values[: count * pooled].reshape(count, pooled, *values.shape[1:]).mean(axis=1)
            for values in (light, times, filmed)
        )
        step = lag // pooled
        changes = (means[2 * step :] - means[: -2 * step]) * (np.minimum(whole[2 * step :], whole[: -2 * step]) > 0)[
            :, None
        ]
        changes = changes - local_mean(changes.mean(axis=1), (4 * step,))[:, None]  # fading
        spectra = fft.rfft(changes, size)
        products = fft.irfft(spectra[:-step].conj() * spectra[step:], size)[:, shifts]
        squares = np.cumsum(np.pad(changes**2, ((0, 0), (1, 0))), axis=1)
        early = squares[:-step, stop] - squares[:-step, first]
        late = squares[step:, stop + shifts] - squares[step:, first + shifts]
        products, early, late = (
            np.cumsum(np.pad(terms, ((1, 0), (0, 0))), axis=0) for terms in (products, early, late)
        )
        yield _Correlation(
            (np.arange(len(products) - 1) + 1.5 * step + 0.5) * pooled - 0.5,
            float(np.median(clock[step:] - clock[:-step])),
            products,
            early,
            late,
            (stop - first) / _correlation_length(changes),
        )
        lag *= 2


def _correlation_length(values: Array) -> float:
    """Return the cells of a row that count as one sample: the sum of the squared autocorrelation (Bartlett 1946)."""
    power = np.mean(np.abs(fft.fft(values, 2 * values.shape[1])) ** 2, axis=0)
    return float(np.mean(power**2) / np.mean(power) ** 2) if power.any() else 1.0


@dataclass(frozen=True)
class _Spectra:
    """The evidence for each velocity, in tiles of one duration. Arrays are (lag, tile, velocity)."""

    edges: Array  # rows
    velocities: Array  # evenly spaced near 0, and geometrically further out
    gains: Array  # nats for each independent sample
    samples: Array
    powers: Array

    @classmethod
    def of(cls, lags: list[_Correlation], rows: int, count: int) -> "_Spectra":
        edges, reach = np.linspace(0, rows, count + 1).astype(int), len(lags[0].samples) // 2
        slowest = 0.5 / lags[-1].lag
        extent = np.arcsinh(reach / lags[0].lag / slowest)
        velocities = slowest * np.sinh(np.linspace(-extent, extent, 2 * int(extent / _VELOCITY_STEP) + 5))
        values = np.zeros((3, len(lags), count, len(velocities)))
        for number, lag in enumerate(lags):
            within = np.flatnonzero(np.abs(velocities * lag.lag) <= reach + 1e-9)
            shifts = reach + velocities[within] * lag.lag
            values[:, number, :, within[0] : within[-1] + 1] = _at(np.array(lag.between(edges)), shifts)
        correlations = values[0].clip(-1, 1)
        gains = -0.5 * np.sign(correlations) * np.log1p(-(1 - _TURNOVER) * correlations**2)
        return cls(edges, velocities, gains, values[1], values[2])

    @cached_property
    def evidence(self) -> Array:
        """(tile, velocity): nats over standing still, and over the same speed in the other direction."""
        scores = (self.gains * self.samples).sum(axis=0)
        still = scores[:, [len(self.velocities) // 2]].clip(0)
        return np.asarray(scores - np.maximum(scores[:, ::-1], still))

    @cached_property
    def worth(self) -> Array:
        """(tile): the evidence beyond chance. That is larger in brief tiles, where two spots can match by accident."""
        chance = _TILE_COST_NATS * (1 + _BRIEF_ROWS / np.diff(self.edges))
        return np.asarray((self.evidence.max(axis=1) - chance).clip(0))

    def tile(self, number: int, expected: int) -> FlowTile:
        """Return it with its likeliest velocity near the one that has the index `expected`.

        The overlap of two rows shrinks with the speed, which would slow the peak. So the weights are held fixed.
        """
        indices = np.arange(len(self.velocities))
        prior = -0.5 * ((indices - expected) * _VELOCITY_STEP / _PULSE) ** 2
        score = self.samples[:, number, expected] @ self.gains[:, number] + prior
        peak = int(score.argmax())
        velocity = float(np.interp(peak + vertex(score, peak), indices, self.velocities))
        return FlowTile(
            range(self.edges[number], self.edges[number + 1]),
            0.0,
            velocity,
            float(self.evidence[number, peak]),
            max(float(self.powers[:, number, peak].max()), 0) / 2,
            abs(velocity) > 0.9 * self.velocities[-1],
        )


def _followed(durations: list[_Spectra]) -> list[FlowTile]:
    """Return one place's tiles. A flow is detected in the first of the `durations`, and followed in shorter ones."""
    coarse, tiles = durations[0], list[FlowTile]()
    for fine in durations:
        parents = coarse.edges.searchsorted((fine.edges[1:] + fine.edges[:-1]) / 2) - 1
        found = np.flatnonzero(coarse.worth[parents]).tolist()
        expected = coarse.evidence.argmax(axis=1)[parents]
        if fine is coarse or fine.evidence[found, expected[found]].sum() > _FINE_TILE_NATS * len(found):
            tiles = [fine.tile(number, expected[number]) for number in found]
    return tiles


def _at(values: Array, places: Array) -> Array:
    """Interpolate along the last axis, by a cubic spline."""
    coefficients = np.pad(ndimage.spline_filter1d(values, mode="reflect"), [(0, 0), (0, 0), (1, 2)], mode="symmetric")
    first = places.clip(0).astype(int)
    t = places - first
    taps = np.array([(1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + 3 * t * (1 + t - t * t), t**3]) / 6
    return np.asarray(sum(tap * coefficients[..., first + offset] for offset, tap in enumerate(taps)))
