"""The imaging model of a straightened movie, fitted by block coordinate descent.

    expected counts = gain · (background + sources that stay) + offset + the line's image + sources that pass

The line's image is a cross-section times a density that is left free in each image. Sources that pass are outliers
here, and are fitted frame by frame afterwards. The offsets that are left move the curve, or become a warning.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..model.psf import Psf
from ..support.compiled import Array
from ..support.progress import Progress
from ..support.smoothing import blur
from .background.field import CELL_SCALE, BackgroundField, fit_background
from .lanes import lateral_spread
from .line import Line
from .offsets import Offsets, measure_offsets
from .psf.cross_section import fit_cross_section, profiles
from .psf.sharpness import Sharpness, ridge_width, sharpness
from .psf.stated import StatedPsf, Widths
from .recording import Recording
from .ridges import passing_strength
from .sources.crossings import Stretch, find_crossings
from .sources.points import NO_SOURCES, find_sources, image_of
from .tube import Path, Straightened, Tube, straighten

_PASSING = 3.5  # standard errors, from where light is kept out of what stays
_RADIUS, _STAYING_RADIUS = 0.9, 1.6  # in σ; nearer than this, a source cannot be told from the filament's own light
_SAME_TUBE = 1.4  # times the assumed σ, up to which no wider one is needed
_CAUCHY_SCALE = 2.385  # in standard errors; 95% efficient for normal errors
_MOST_TURNS, _SETTLED = 4, 0.02  # the latter is the share by which a turn must lower the misfit
NOWHERE = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class ImagingModel:
    movie: Straightened
    line: Line
    background: BackgroundField
    sources: Array  # the image of those that stay
    still: Array  # the mean image, without what passes beside the line
    passing: Array  # (image, ...): where something does
    noise: float  # times the camera's variance, at the PSF's scale
    widths: Widths = field(default_factory=Widths)
    crossings: tuple[Stretch, ...] = ()
    drawn: Array = field(default_factory=lambda: NO_SOURCES)  # those of the sources that lie on the user's other curves

    @cached_property
    def light(self) -> Array:
        """Each image without the background and the sources that stay."""
        steady = (self.movie.mean - self.background.level - self.sources).astype(np.float32)
        return np.asarray(self.movie.changes + self.movie.gains[:, 0, None, None, None] * steady)

    @cached_property
    def offsets(self) -> Offsets:
        movie, under = self.movie, self.background.level + self.sources
        return measure_offsets(
            self.line, self.light, movie.weight, under, movie.dispersion * self.noise, movie.fixed_variance
        )

    @cached_property
    def misfit(self) -> float:
        """The mean image's negative log likelihood per sample, for Cauchy errors and with the line's light free."""
        seen = 1.0 * (self.movie.exposure > 0)
        light = self.still - self.background.level - self.sources
        residual = (light - self.line.image(self.line.density(light, seen))) * seen
        return float(np.mean(np.log1p(residual**2 / (self.movie.mean_variance * _CAUCHY_SCALE**2))))

    @cached_property
    def radius(self) -> float:
        """µm from the curve, within which light is the filament's."""
        return float(np.hypot(_RADIUS * self.line.sigma, 2.5 * max(self.offsets.scatter(1), self.line.section.spread)))


def descended(model: ImagingModel, turn: Callable[[ImagingModel], ImagingModel], monitor: Progress) -> ImagingModel:
    """Repeat a turn of refits until the misfit stops falling."""
    for _ in range(_MOST_TURNS):
        monitor.check()
        before, model = model, turn(model)
        if model.misfit > (1 - _SETTLED) * before.misfit:
            break
    return model


def start_model(movie: Straightened, line: Line, before: ImagingModel | None = None) -> ImagingModel:
    """Return a model with only the background fitted. `before` is one of nearly the same stations, to start from."""
    changes, still, passing, noise = movie.changes, movie.mean, np.zeros(movie.counts.shape, bool), 1.0
    if len(changes) > 1:
        left = (changes - line.image(line.density(changes, movie.weight))) * movie.weight
        strength, noise = passing_strength(movie, left)
        passing = blur((strength > _PASSING).astype(np.float32), (0, *movie.tube.sigmas)) > 0.03
        passing &= passing.mean(axis=0) < 0.8
        still = still + (left * ~passing).sum(axis=0) / (~passing).sum(axis=0)
    sources = np.zeros(still.shape) if before is None else before.sources
    variance, seen = movie.mean_variance * noise, 1.0 * (movie.exposure > 0)
    background = fit_background(
        still, variance, seen, line, sources, before.background if before else None, 1 if before else 2
    )
    widths = before.widths if before else Widths()
    return ImagingModel(movie, line, background, sources, still, passing, noise, widths)


def with_cross_section(
    model: ImagingModel, stated: StatedPsf, sharpest: Sharpness | None, drawn: Array | float | None = 0.0
) -> ImagingModel:
    """Refit the cross-section.

    `drawn` is how far to the side of each station the user's line lies. With None, no lanes are looked for.
    """
    movie, line, offsets = model.movie, model.line, model.offsets
    usable, variance = np.where(movie.saturated, 0.01, 1.0), movie.dispersion * model.noise * movie.level
    passing = (offsets.passing * offsets.membership()[0] * usable).astype(np.float32)
    still, seen = (model.still - model.background.level - model.sources)[None], 1.0 * (movie.exposure > 0)[None]
    staying = (offsets.staying * usable.mean(axis=0))[None]
    found = [
        *profiles(line, movie.changes, movie.weight, variance, passing),
        *profiles(line, still, seen, movie.mean_variance * model.noise, staying, model.background),
    ]
    lanes = 0.0
    if drawn is not None:
        lanes = lateral_spread(movie, model.background.level, model.sources, model.noise, line.sigma, drawn)
    section, widths = fit_cross_section(found, line, stated, sharpest, lanes, movie.raw)
    return replace(model, line=Line(line.tube, section, line.arc), widths=widths)


def with_sources(model: ImagingModel, drawn: Array = NOWHERE) -> ImagingModel:
    """Refit the sources that stay, and the background beneath them. `drawn` are places on the user's other curves."""
    movie, line, level = model.movie, model.line, model.background.level
    variance, seen = movie.mean_variance * model.noise, 1.0 * (movie.exposure > 0)
    light, radius = (model.still - level) * seen, max(model.radius, _STAYING_RADIUS * line.sigma)
    beside = light - line.image(line.density(light - model.sources, seen))
    crossing, stretches = find_crossings(beside * seen, variance, level, line, radius)
    points = find_sources(light - crossing, seen, variance, level + crossing, line, radius, drawn)
    sources = crossing + image_of(points, line)
    background = fit_background(model.still, variance, seen, line, sources, model.background, 1)
    return replace(
        model, background=background, sources=sources, crossings=tuple(stretches), drawn=points[: len(drawn)]
    )


def first_look(recording: Recording, frames: range, path: Path, stated: StatedPsf, monitor: Progress) -> Straightened:
    """The movie on a tube that suits a first guess at its PSF."""
    stack, psf = recording.stack, stated.psf(recording.stack)
    for _ in range(3):
        movie = straighten(recording, frames, path, Tube.around(stack.grid, Psf(psf.sigma_xy, psf.sigma_z)), monitor)
        # A narrow guess does little harm. A much wider line than the background's scale would be the cell.
        ridge = None if stated.sigma_xy else ridge_width(movie)
        if not ridge or not _SAME_TUBE * psf.sigma_xy < ridge.sigma < max(CELL_SCALE, 3 * movie.tube.step):
            break
        spots = sharpness(movie)
        if (sigma := min(ridge.sigma, spots.at_most if spots else np.inf)) < _SAME_TUBE * psf.sigma_xy:
            break
        psf = stated.psf(stack, Widths(sigma))
    return movie
