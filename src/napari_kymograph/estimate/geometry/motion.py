"""Whether a filament bends, turns or wanders, so that it must be tracked."""

from collections.abc import Sequence

import numpy as np

from ...model.curve import Curve
from ...model.psf import Psf
from ...support.compiled import Array
from ...support.progress import Progress
from ...support.smoothing import blur
from ..recording import Patch, Recording
from ..sampling import spread
from .pull import Pull, examine
from .search import Ridges, travel
from .snap import FOUND, patch_margin, relax

_SAMPLES = 8
_LIT, _LIT_BESIDE_CARGO = 0.35, 0.5  # share of its length on which a filament must show in one frame
_CREEP = 0.5  # in σ per frame
_CLEAR = 2.5  # standard errors
_MOVED = 0.4  # in σ; an offset this large about doubles MAP's error
_BETTER = 1.05  # times the evidence in place; a curve that snakes through noise gains less
_MUCH = 1.3
_ANYWAY = 0.3  # share of that gain which the first frame shows too
_OFTEN = 0.2  # share of the frames


def patch_around(recording: Recording, frame: int, curve: Curve, psf: Psf, monitor: Progress) -> Patch:
    box = recording.stack.box_around(curve.sample(psf.sigma_xy), patch_margin(psf, travel(psf)))
    return recording.patch([frame], box, monitor)


def is_lit(pull: Pull, cargo: bool = False) -> bool:
    """Whether one frame shows the filament itself. Where `cargo` passes, that could be all that shows."""
    return pull.evidence > FOUND and float(_clear(pull).mean()) > (_LIT_BESIDE_CARGO if cargo else _LIT)


def _clear(pull: Pull) -> Array:
    return np.asarray(blur(pull.density, (1.2,)) > _CLEAR * pull.density_error)


def outruns_a_stage(shifts: Array, psf: Psf) -> bool:
    """Stages creep. What moves faster is the filament, which then also turns and bends."""
    return bool(np.linalg.norm(np.diff(shifts, axis=0), axis=1).max() > _CREEP * psf.sigma_xy)


def moves(
    recording: Recording, key: int, found: Curve, held: Sequence[Curve], frames: range, psf: Psf, monitor: Progress
) -> bool:
    """Whether the filament, which lies on `found` in the frame `key`, often lies beside the curves that are `held`."""
    from scipy.spatial import KDTree

    at_key, first = (
        patch_around(recording, key, found, psf, monitor),
        held[int(np.clip(key - frames[0], 0, len(held) - 1))],
    )
    strength, usual = Ridges(at_key, psf, found).along(found), examine(found, at_key, psf).evidence

    def has_left(row: int) -> bool:
        curve = held[row]
        patch = patch_around(recording, frames[row], curve, psf, monitor)
        there = examine(curve, patch, psf)
        guess = curve if is_lit(there, cargo=True) else Ridges(patch, psf, curve).search(curve, strength)
        moved, pull = relax(guess, guess, patch, psf, monitor, 4)
        away = KDTree(curve.sample(psf.sigma_xy / 5, 3 * psf.sigma_xy) / psf.sigmas).query(pull.points / psf.sigmas)[0]
        # A vesicle that passes draws the curve aside in one place only, and adds light. An end that has swung away
        # gives back light that was missing.
        regained = _MUCH * there.evidence < pull.evidence < _MUCH * usual
        distance = np.quantile(away[_clear(pull)], 0.9 if regained else 0.6) if is_lit(pull) else 0
        if not (distance > _MOVED and pull.evidence > _BETTER * max(there.evidence, 0) + FOUND):
            return False
        # A brighter neighbour that lies still is the better place in every frame.
        back = moved.shifted(first.vertices[0] - curve.vertices[0])
        anyway = examine(back, at_key, psf).evidence - examine(first, at_key, psf).evidence
        return anyway < _ANYWAY * (pull.evidence - there.evidence)

    return bool(np.mean(list(monitor.map("Looking for motion", has_left, spread(len(frames), _SAMPLES)))) > _OFTEN)
