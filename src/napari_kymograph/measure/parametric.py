"""Maximum-likelihood fits of a few parameters through the forward model, by CMA-ES."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model.photometry import comet, covered, islands
from ..model.prior import Regularisation
from ..problem.frame_model import FrameModel
from ..solve.likelihood import expected, misfit
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import blur
from .columns import Column, Dimension, keyed

Guess = dict[Column, tuple[float, float]]  # a parameter's first value, and how far off that may be


@dataclass(frozen=True)
class Line:
    """A frame's bins, in µm from the curve's start."""

    arc: Array
    step: float
    length: float
    sigma: float


@dataclass(frozen=True)
class Shape:
    """Lengths are in µm. Light is in photons, or in relative units if the result is."""

    profile: Callable[[Line, Array], Array]
    guess: Callable[[Line, Array], Guess]  # from the MAP profile
    sizes: tuple[int, ...]  # the parameters that cannot be negative


@dataclass(frozen=True)
class Fit:
    values: dict[Column, float]
    density: Array  # on the row's own bins
    excess_nats: float  # how much worse than MAP it explains the frame

    @property
    def parameters(self) -> dict[str, float]:
        """By the names that a saved table gives them, such as end_um."""
        return keyed(self.values)


def _length(name: str) -> Column:
    return Column.of(name, Dimension.LENGTH)


def _light(name: str) -> Column:
    return Column.of(name, Dimension.LIGHT)


def _density(name: str) -> Column:
    return Column.of(name, Dimension.DENSITY)


def _comet(line: Line, values: Array) -> Array:
    mu, sigma, a, b, c, d = values
    lit = covered(line.arc, line.step, 0, np.inf)
    return comet(line.arc, mu, max(sigma, line.step / 2), a, b, max(c, 1e-3), d) * lit


def _guess_comet(line: Line, density: Array) -> Guess:
    """The last bright peak: a spindle pole at the start is often brighter than the comet."""
    width, last = 2 * line.sigma, np.flatnonzero(density >= 0.25 * density.max())[-1]
    head = density * (np.abs(line.arc - line.arc[last]) < 3 * width)
    peak = head.max() + 1e-9
    return {
        _length("mu"): (line.arc[head.argmax()], width),
        _length("sigma"): (width, width / 2),
        _light("a"): (2.5 * width * peak, width * peak),
        _length("b"): (width, width / 2),
        _length("c"): (2 * width, width),
        _density("d"): (np.quantile(density, 0.3), 0.1 * peak),
    }


def _guess_islands(line: Line, density: Array) -> Guess:
    inside = (line.arc > 0) & (line.arc < line.length)
    arc, light = line.arc[inside], density[inside]
    levels = [light[: len(light) // 8 + 1].max(), 0.0, light[-len(light) // 8 :].max()]
    a = arc[np.argmax((light < levels[0] / 2) & (arc > arc[0] + line.sigma))]
    d = arc[::-1][np.argmax(((light < levels[2] / 2) & (arc < arc[-1] - line.sigma))[::-1])]
    between = light * ((arc > a + 2 * line.sigma) & (arc < d - 2 * line.sigma))
    levels[1], centre = between.max(), arc[between.argmax()]
    half = max((between > levels[1] / 2).sum() * line.step / 2, line.sigma)
    edges = zip("abcd", (a, centre - half, centre + half, d), strict=True)
    return {
        **{_density(f"phi{i}"): (level, 0.2 * light.max() + 1e-9) for i, level in enumerate(levels, 1)},
        **{_length(name): (edge, line.sigma) for name, edge in edges},
    }


def _points(line: Line, values: Array) -> Array:
    places, lights = values[:2], values[2:]
    return np.asarray(
        lights @ [covered(line.arc, line.step, p - line.step / 2, p + line.step / 2) for p in places] / line.step
    )


def _guess_points(line: Line, density: Array) -> Guess:
    """The brightest place in each half."""
    halves = [density * (line.arc < line.length / 2), density * (line.arc >= line.length / 2)]
    lights = [4 * line.sigma * half.max() + 1e-9 for half in halves]
    return {
        **{
            _length(end): (line.arc[half.argmax()], line.sigma)
            for end, half in zip(("start", "end"), halves, strict=True)
        },
        **{_light(end): (light, light / 3) for end, light in zip(("start", "end"), lights, strict=True)},
    }


SHAPES = {
    "comet": Shape(_comet, _guess_comet, (1, 2, 3, 4, 5)),
    "islands": Shape(
        lambda line, values: islands(line.arc, line.step, line.length, *values), _guess_islands, (0, 1, 2)
    ),
    "two points": Shape(_points, _guess_points, (2, 3)),
}


def fit_shape(model: FrameModel, row: int, regularisation: Regularisation, name: str, monitor: Progress) -> Fit:
    """The prior only supplies the start; the fit uses this frame's voxels alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own plotting
        import cma

    shape, frame = SHAPES[name], model.frame(row)
    line = Line(frame.bins.centres, frame.bins.size, frame.bins.curve.length, model.psf.sigma_xy)
    free = model.solve(row, regularisation).solution.density
    guess = shape.guess(line, blur(free, (0.5 * line.sigma / line.step,)))
    start, scale = np.array(list(guess.values())).T
    is_length = [column.dimension is Dimension.LENGTH for column in guess]
    dispersion = model.recording.dispersion

    def decoded(point: Array) -> Array:
        values = start + scale * point
        values[list(shape.sizes)] = np.abs(values[list(shape.sizes)])
        return np.where(is_length, np.minimum(values, line.arc[-1]).clip(line.arc[0]), values)

    def nats(density: Array) -> float:
        return misfit(frame.data, expected(frame.data, density)) / dispersion

    # A generator of its own keeps the fit the same whatever other threads draw.
    rng = np.random.default_rng(row)
    options = {"randn": lambda *size: rng.standard_normal(size), "seed": np.nan, "tolfun": 1e-3, "maxiter": 400}
    search = cma.CMAEvolutionStrategy(np.zeros(len(start)), 0.7, {**options, "verbose": -9})
    while not search.stop():
        monitor.check()
        points = search.ask()
        search.tell(points, [nats(shape.profile(line, decoded(point))) for point in points])
    values = decoded(search.result.xbest)
    density = shape.profile(line, values)
    parameters = dict(zip(guess, values.tolist(), strict=True))
    if name == "two points":
        parameters[_length("length")] = parameters[_length("end")] - parameters[_length("start")]
    return Fit(parameters, model.visible(density), nats(density) - nats(free))
