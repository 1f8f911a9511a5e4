"""Move a drawn curve onto its filament, in turn with the other parts of the model."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.curve import Curve, arc_lengths, sideways, spaced
from ...support.compiled import Array
from ...support.progress import Progress
from ..imaging import ImagingModel, first_look, start_model, with_cross_section, with_sources
from ..line import Line
from ..psf.cross_section import usual_cross_section
from ..psf.sharpness import sharpness
from ..psf.stated import StatedPsf, Widths
from ..recording import Recording
from ..tube import Straightened, straighten
from .path import clicked_path
from .placement import Placement, gauss_newton_step
from .registration import registered

FOUND = 10.0  # nats of evidence that there is a filament
_GUARD = 3.0  # in σ: light from past the ends must have stations of its own
_TURNS, _SETTLED = 5, 0.08  # the latter in σ, by which the curve moves or its cross-section widens
_WIDE = 0.8  # in σ, of a lateral spread
STAGE = "Snapping"


@dataclass(frozen=True)
class Snapped:
    curves: list[Curve]  # for each frame, between the drawing's ends
    placement: Placement
    model: ImagingModel
    ran_off: bool  # the fit was stopped, since its next step would have left the filament

    @property
    def found(self) -> bool:
        return self.model.offsets.evidence > FOUND


def stations_on(curve: Curve, margin: float, step: float) -> Array:
    return curve.at(np.linspace(-margin, curve.length + margin, max(round((curve.length + 2 * margin) / step), 7) + 1))


def snap(
    recording: Recording,
    frames: range,
    drawn: Curve,
    key: int,
    stated: StatedPsf,
    moving: bool,
    monitor: Progress,
    stage: str = STAGE,
) -> Snapped:
    """`drawn` belongs to the row `key`. If the filament may be `moving`, it is followed by pooling frames."""
    grid, sigma = recording.stack.grid, stated.psf(recording.stack).sigma_xy
    margin = _GUARD * sigma
    placement = Placement.still(stations_on(drawn, margin, grid.voxel[2]), len(frames), sigma)
    monitor.step(stage)
    movie = first_look(recording, frames, placement.stations, stated, monitor)
    tube = movie.tube

    def straightened() -> Straightened:
        return straighten(recording, frames, placement.stations, tube, monitor)

    if moving and (moved_along := registered(placement, movie, key)):
        placement = moved_along
        movie = straightened()
    as_clicked = placement.centred().shape
    placement = placement.reshaped(clicked_path(movie, placement.shape, drawn.vertices)).centred()
    guide, arc = placement.shape, np.arange(len(placement.shape)) * tube.step - margin
    line, model = (
        Line(tube, usual_cross_section(stated.psf(recording.stack, Widths(tube.psf.sigma_xy)), stated, tube.flat), arc),
        None,
    )
    for turn in range(_TURNS):
        monitor.step(stage, turn, _TURNS)
        model = start_model(straightened(), line, model)
        # Motion has the first turn, since light that was not followed yet also lies side by side.
        aside = np.einsum("sa,sa->s", as_clicked - placement.shape, sideways(placement.shape)) if turn else None
        model = with_sources(with_cross_section(model, stated, sharpness(model.movie), aside))
        lanes = model.line.section.spread * (1 - model.offsets.evenness**2)
        if lanes > _WIDE * model.line.sigma:  # the path may have hopped from lane to lane
            guide = as_clicked
        step = gauss_newton_step(placement, model.offsets, model.movie.rows, guide, np.array(grid.voxel), moving)
        if step is None:
            break
        moved = max(step[1], abs(model.line.width / line.width - 1))
        line, placement = model.line, within_stack(step[0], guide, recording)
        # Motion and lanes can stand in for each other, so a motion that was refused is not tried again.
        moving = moving and bool(not turn or placement.shifts.any() or placement.bends.any())
        if moved < _SETTLED and turn:
            break
    assert model is not None
    start, stop = matching_ends(Curve(placement.stations(key)), drawn, margin)
    scale = arc_lengths(placement.shape)[-1] / Curve(placement.stations(key)).length
    return Snapped(placement.curves(start * scale, stop * scale, tube.psf.sigma_xy), placement, model, step is None)


def within_stack(placement: Placement, guide: Array, recording: Recording) -> Placement:
    """Past the outer planes a dim curve and a distant one look the same, so the curve is not led out there."""
    (planes, *_), (z_step, *_) = recording.stack.grid
    rim, shape = 0.45 * z_step * (planes > 1), placement.shape.copy()
    shape[:, 0] = np.clip(
        shape[:, 0], np.minimum(guide[:, 0], -rim), np.maximum(guide[:, 0], (planes - 1) * z_step + rim)
    )
    return replace(placement, shape=shape)


def trimmed(curve: Curve, start: float, stop: float, step: float) -> Curve:
    return Curve(curve.at(spaced(start, stop, step)))


def matching_ends(curve: Curve, other: Curve, margin: float) -> tuple[float, float]:
    """Where on a curve, which overhangs by about `margin`, the other's ends lie. Searched locally, for loops' sake."""
    window = np.linspace(-1, 1, 401) * min(2 * margin, other.length / 2)
    ends = []
    for expected, point in zip((margin, curve.length - margin), other.at(np.array([0, other.length])), strict=True):
        distance = ((curve.at(expected + window) - point) ** 2).sum(axis=1)
        ends.append(float(expected + window[distance.argmin()]))
    return (ends[0], ends[1]) if ends[1] - ends[0] > 0.2 * other.length else (0.0, curve.length)
