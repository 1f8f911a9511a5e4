"""How a filament looks in one channel: its PSF, its thickness and focus, and what stays beside it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..estimate.lanes import Lanes, lanes_of
from ..estimate.psf.cross_section import (
    AGREES,
    CrossSection,
    StatedPsf,
    measure_cross_section,
    section_of_spots,
    settle_psf,
    stated_psf,
)
from ..estimate.psf.focus import find_focus, typical_section
from ..estimate.recording import Patch, Recording
from ..estimate.sampling import rigid_shifts
from ..estimate.strangers.set_aside import points_on
from ..estimate.strangers.staying import LEAST_TUBE, MARGIN, shared_stretches, staying_strangers
from ..estimate.survey import Survey, less, survey
from ..inputs.movie import Box
from ..model.curve import Curve
from ..model.psf import CrossSections, Psf
from ..results.concerns import Concern, Kind
from ..results.record import Known, RunRecord
from ..support.compiled import Array
from ..support.progress import Progress
from .geometry import Geometry, psf_samples
from .job import Job

_OFF_THE_LIGHT = 0.4  # in σ; an offset this large about doubles the error
_OUT_OF_FOCUS = 0.08  # the core's share; with less, light spreads beyond the widest halo that is modelled
_SURE_WIDTH = 0.08  # relative standard error; the σ of a few dim spots needs a second opinion
_WIDENED = 1.12
_PRECISE_TUBE = 1.0  # in σ, around a curve that was fitted to the whole movie; a third of it if no spot is cargo
_NARROWEST_TUBE = 0.8  # in σ, where cargo has shown how closely it keeps to the curve


@dataclass(frozen=True)
class Appearance:
    psf: Psf
    sections: CrossSections = field(default_factory=CrossSections)
    tube: float = LEAST_TUBE  # in σ; light this near to the curve is the filament's
    staying: Patch | None = None  # the light of strangers, as it lies in the first frame
    shifts: Array | None = None  # µm, for each frame, unless the curve changes its shape
    shared: tuple[tuple[float, float], ...] = ()  # stretches in µm on which a stranger shines


def appearance_of(
    job: Job, recording: Recording, geometry: Geometry, others: Sequence[list[Curve]], log: RunRecord, monitor: Progress
) -> Appearance:
    stack, settings, curve = recording.stack, job.settings, geometry.curves[0]
    stated = stated_psf(stack, settings)
    if stated.complete(stack) and not job.measures_the_filament:
        return Appearance(settle_psf(stack, stated, CrossSection(), log))
    shifts = rigid_shifts(geometry.curves) if settings.background == "auto" else None

    def look(psf: Psf) -> Survey:
        monitor.step("Looking around the curve")
        box = stack.box_around(curve.sample(psf.sigma_xy, settings.extend), MARGIN * psf.sigmas * [0.5, 1, 1])
        return survey(recording, job.frames, box, psf, monitor, shifts)

    guess = stated.psf(stack)
    seen = None if shifts is None else look(guess)
    lanes, measured = _cargo_and_widths(job, recording, geometry, stated, seen, monitor)
    psf = stated.psf(stack, measured)
    thickness = lanes.spread or _thickness(psf, measured)
    tube = (
        LEAST_TUBE if lanes.scatter is None else float(np.clip(3.5 * lanes.scatter / psf.sigma_xy, _NARROWEST_TUBE, 3))
    )
    if lanes.scatter is None and geometry.history.fitted and shifts is not None and recording.grain == 1:
        tube = _PRECISE_TUBE * (0.35 if lanes.unrelated else 1)
    if lanes.unrelated:
        message = (
            "Spots pass here that do not keep to the filament. Those that cross its middle cannot be told from cargo."
        )
        log.warn(
            Concern(Kind.PASSING_STRANGERS, message, "Distrust brief spots; the set-aside layer shows the others.")
        )
    if thickness:
        tube = 1.5 + 2.5 * thickness / psf.sigma_xy
    if measured.offset > _OFF_THE_LIGHT * psf.sigma_xy:
        tube += 2 * measured.offset / psf.sigma_xy  # the filament itself must not be set aside
    found = Appearance(psf, CrossSections(thickness * (settings.background == "auto")), tube, shifts=shifts)
    if seen is not None:
        seen = seen if psf.sigma_xy < AGREES * guess.sigma_xy else look(psf)
        found = _with_surroundings(
            found,
            seen,
            curve,
            settings.extend,
            [curves[0] for curves in others],
            lanes,
            recording.grain == 1,
        )
        if (
            found.staying is not None and not lanes.sigma
        ):  # a neighbour passes for a wide PSF, and draws the curve to it
            clean = less(seen.still, found.staying.counts)
            again = measure_cross_section(lambda *_: clean, stack, [(curve, job.frames)], psf, monitor)
            if again.sigma_xy and again.sigma_xy < 2 * psf.sigma_xy:  # a much wider one is the cell's
                measured = replace(again, offset=min(again.offset, measured.offset))
        if found.sections.shares is not None:
            measured = replace(measured, sigma_xy=found.psf.sigma_xy)
    psf = settle_psf(stack, stated, measured, log)
    if found.sections.lanes:
        log.thickness = Known(float(np.sqrt(12) * found.sections.lanes), "estimated")
    if found.sections.shares is not None:
        log.least_in_focus = Known(float(found.sections.shares[:, 0].min()), "estimated")
        if len(far := np.asarray(found.sections.arc)[found.sections.shares[:, 0] < _OUT_OF_FOCUS]):
            message = f"The filament is far out of focus around {far.mean():.1f} µm, and light may be lost there."
            log.warn(Concern(Kind.OUT_OF_FOCUS, message, "Do not compare brightness with that stretch."))
    if measured.offset > _OFF_THE_LIGHT * np.hypot(psf.sigma_xy, thickness) and stack.channel == job.geometry_channel:
        log.warn(_beside_the_light(measured.offset, geometry.mode, len(job.frames)))
    return replace(found, psf=psf)


def _cargo_and_widths(
    job: Job, recording: Recording, geometry: Geometry, stated: StatedPsf, seen: Survey | None, monitor: Progress
) -> tuple[Lanes, CrossSection]:
    """Passing spots give the better width, since neither a neighbour nor a second lane widens them."""
    stack, lanes, offset = recording.stack, Lanes(), 0.0
    if seen is not None:
        spots = seen.spots.beside(geometry.curves[0], stated.psf(stack))
        rough = lanes_of(spots, 2 * stated.psf(stack).sigma_xy).sigma
        lanes = lanes_of(spots, max(rough or 0, 0.5 * stack.grid.voxel[2]) if rough else stated.psf(stack).sigma_xy)
        offset = 0.0 if geometry.history.fitted else lanes.scatter or 0.0
    of_spots = section_of_spots(lanes, stack, offset)
    if of_spots and stack.flat and lanes.doubt < _SURE_WIDTH and (geometry.history.fitted or not lanes.spread):
        return lanes, of_spots
    samples = psf_samples(geometry.curves, job.frames)
    samples = [sample for sample in samples if sample[1][0] not in geometry.history.lost] or samples
    read = recording.patch
    if geometry.mode != "track" and lanes.scatter and recording.saturation < np.inf:
        read = partial(_unclipped, recording)
    measured = measure_cross_section(read, stack, samples, stated.psf(stack), monitor)
    typical = seen and typical_section(seen.still, geometry.curves[0], stated.psf(stack, measured))
    if typical and _WIDENED * typical[0] < (measured.sigma_xy or 0):  # by a stranger in one place
        measured = replace(measured, sigma_xy=typical[0], offset=typical[1])
    if of_spots and not lanes.spread and not stack.flat:  # a neighbour's haze draws the fit aside, but not the spots
        measured = replace(measured if measured.sigma_z else of_spots, offset=min(measured.offset, offset))
    if geometry.history.fitted and (lanes.scatter or job.settings.geometry == "auto"):
        measured = replace(measured, offset=0.0)  # a few dim frames know less than the fit to all of them
    if not geometry.history.fitted and measured.offset > _OFF_THE_LIGHT * stated.psf(stack, measured).sigma_xy:
        return Lanes(), measured  # cargo beside the curve is no sign of lanes
    if lanes.sigma and lanes.spread:
        return lanes, replace(measured, sigma_xy=lanes.sigma, of_spots=True)
    if lanes.sigma and (measured.sigma_xy or np.inf) > AGREES * lanes.sigma * (1 + lanes.doubt):  # it saw a stranger
        return lanes, CrossSection(lanes.sigma, lanes.sigma_z, measured.offset, of_spots=True)
    return lanes, measured


def _unclipped(recording: Recording, frames: Iterable[int], box: Box, monitor: Progress) -> Patch:
    """One frame without its saturated pixels, which would pass for a wide PSF."""
    return replace(recording.patch(list(frames)[:1], box, monitor), counts=recording.counts(next(iter(frames)), box))


def _thickness(psf: Psf, measured: CrossSection) -> float:
    wider = measured.sigma_xy and measured.sigma_xy > AGREES * psf.sigma_xy and not psf.mixture
    return float(np.sqrt((measured.sigma_xy or 0) ** 2 - psf.sigma_xy**2)) if wider else 0.0


def _with_surroundings(
    found: Appearance, seen: Survey, curve: Curve, extend: float, others: list[Curve], lanes: Lanes, raw: bool
) -> Appearance:
    psf, sections = found.psf, found.sections
    drawn = points_on(others, psf)
    staying = staying_strangers(seen.still, curve, extend, psf, found.tube, sections, drawn)
    # Filtering and compression change a cross-section more than focus does.
    if raw and seen.still.stack.flat and not psf.mixture and not lanes.spread:
        # Points beside the curve may be its own light, out of focus; only crossings are sure to be strangers.
        focus = find_focus(seen, staying.crossing_light, bool(lanes.sigma), curve, psf)
        if focus:
            psf, sections = replace(psf, sigma_xy=focus.sigma), CrossSections(0.0, focus.arc, focus.shares)
            staying = staying_strangers(seen.still, curve, extend, psf, found.tube, sections, drawn)
    patch = replace(seen.still, counts=staying.light) if staying.light.any() else None
    return replace(
        found, psf=psf, sections=sections, staying=patch, shared=shared_stretches(staying, seen.mean, curve, psf)
    )


def _beside_the_light(offset: float, mode: str, frames: int) -> Concern:
    message = f"The curve runs about {1000 * offset:.0f} nm beside the light, which distorts MAP."
    remedy, fix = "Check the fitted curve, and redraw it where it strays.", {}
    if mode == "fixed":
        remedy, fix = "Snap it (--geometry auto).", {"geometry": "auto"}
    elif mode != "track" and frames > 1:
        remedy, fix = "If the filament moves, track it (--geometry track).", {"geometry": "track"}
    return Concern(Kind.BESIDE_THE_LIGHT, message, remedy, fix=fix)
