"""The camera: what the user gave, completed from the movie's noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ...inputs.movie import Box, Stack, corner
from ...inputs.settings import Settings
from ...model.camera import EXCESS_NOISE, Camera
from ...model.curve import Curve
from ...results.concerns import Concern, Kind, frame_list
from ...results.record import Known, RunRecord
from ...support.compiled import Array
from ...support.errors import InputError
from ...support.progress import Progress
from ..recording import Flaws, Recording
from ..repeats import Repeats, is_copy
from ..sampling import spread, stretch
from .cumulants import measure_levels, refined_slope
from .defects import NARROWEST_SIGMA, find_defects
from .kind import DECISIVE, odds_of_emccd
from .noise import Noise, has_padding, measure_noise, saturation_level
from .pattern import fixed_variance, line_offsets
from .polarity import is_dark
from .scanning import doubts_of_scanning
from .survey import Tile, survey

_RUNS = 16
_MARGIN = np.array([6, 16, 16])  # voxels around the curve
_LONGEST = 100  # pixels of curve in one sample
_BELOW_BIAS = 0.002  # share of pixels; more than stray dead ones
_RUN_LENGTH = 4  # frames
_SEARCH = 64  # frames to either side, in which to look for distinct ones
_MUCH_SATURATED = 0.02  # share of the curve at or beside a saturated pixel; less is the odd peak, which its flanks fix
_BIAS_SLOPE_ERROR = 0.05  # relative, of a slope through a given bias; it allows for a little read noise
_USUAL_EXCESS = (0.6, 3.5)  # real cameras have 1 to 2; the rest allows for the estimate's error
_CAMERA_VALUES = ("gain", "adu_factor", "quantum_efficiency", "bias")
_OF_THE_CAMERA = (Kind.CAMERA_INCOMPLETE, Kind.CAMERA_CONTRADICTED, Kind.CAMERA_KIND_UNKNOWN, Kind.RELATIVE_UNITS)


class Calibration(NamedTuple):
    recording: Recording
    record: RunRecord  # the camera's values and warnings


class _Sample(NamedTuple):
    frames: Sequence[int]
    box: Box
    points: Array  # of the curve


def calibrate(
    stack: Stack,
    curves: Sequence[Curve],
    frames: range,
    settings: Settings,
    monitor: Progress,
    like: RunRecord | None = None,
) -> Calibration:
    """Measure the camera and the sensor's flaws near a curve. The photon scale is that of `like`, if it is given."""
    log = RunRecord()
    filmed = stack.filmed(frames)
    curves = [curves[frames.index(frame)] for frame in filmed]
    if tuple(curves[0].vertices[0, 1:]) > tuple(curves[0].vertices[-1, 1:]):  # the same samples from either end
        curves = list(map(cache(Curve.reversed), curves))
    samples = _samples(stack, curves, filmed)

    def read(recording: Recording) -> list[Array]:
        runs = []
        for sample in samples:
            monitor.step("Measuring the noise")
            runs.append(np.stack([recording.measured(frame, sample.box) for frame in sample.frames]))
        return runs

    recording = Recording(stack, Camera(1.0, 0.0), blank=frozenset(frames) - set(filmed))
    if blank := tuple(sorted(recording.blank)):
        message = f"Only zeros are stored for {frame_list(blank)}. They count as not filmed, and their rows are empty."
        log.warn(Concern(Kind.BLANK_FRAMES, message, frames=blank))
    runs = read(recording)
    copied = (s.box for s, run in zip(samples, runs, strict=True) if any(is_copy(*pair) for pair in pairwise(run)))
    if probe := next(copied, None):
        recording = replace(recording, copies=Repeats(stack, probe))
        samples = [sample._replace(frames=_distinct_run(recording, filmed, sample.frames[0])) for sample in samples]
        runs = read(recording)
        message = "Some frames are exact copies of the frame before. The noise was measured on distinct frames only."
        log.warn(Concern(Kind.REPEATED_FRAMES, message, "Use the original recording if you have it."))
    log.warn(*doubts_of_scanning([plane for run in runs for frame in run for plane in frame]))
    if has_padding([plane for run in runs for plane in run[0]]):
        recording = replace(recording, padded=True)
        message = "Blocks of zeros at the image's rim, as left by registration, were left out of the fit."
        log.warn(Concern(Kind.PADDING, message))
    dtype = np.dtype(stack.movie.pixels.dtype)
    if _dark_on_light(stack, samples, runs, settings, log):
        stored = np.concatenate([run[np.isfinite(run)] for run in runs])
        recording = replace(
            recording, mirror=2 * float(stored.max(initial=0)), overexposed=saturation_level(stored, dtype)
        )
        if share := np.mean(stored >= recording.overexposed) if len(stored) else 0:
            message = f"{100 * share:.2g}% of the pixels near the curve are saturated, and did not enter the fit."
            log.warn(Concern(Kind.SATURATED if share > _MUCH_SATURATED else Kind.SLIGHTLY_SATURATED, message))
        dtype = np.dtype(float)  # mirrored values know no ceiling of their type
        runs, settings = read(recording), settings.replace(**dict.fromkeys((*_CAMERA_VALUES, "read_noise")))

    inspect = settings.background == "auto"  # with a background of the user's, the problem stays the paper's
    tiles = survey(recording, curves, filmed, monitor) if inspect or not (settings.gain and settings.adu_factor) else []
    if inspect and tiles:
        flaws = Flaws(_defects(tiles, stack, settings, log))
        recording = replace(recording, flaws=flaws)
        tiles = [Tile(tile.box, flaws.remove(tile.grey, tile.box)) for tile in tiles]
        runs = [flaws.remove(run, sample.box) for sample, run in zip(samples, runs, strict=True)]

    values = np.concatenate([run[np.isfinite(run)] for run in runs])
    if settings.bias is not None and len(values) and values.max() < settings.bias:
        raise InputError(
            f"The bias of {settings.bias:g} is above every grey value near the curve (at most {values.max():g}). "
            "Give the grey value of a dark image (--bias), or leave it to be estimated."
        )
    saturation = saturation_level(values, dtype)
    recording = replace(recording, saturation=saturation)
    if saturated := bool((values >= saturation).any()):
        log.warn(_saturation_concern(recording, samples, runs))
    noise = measure_noise(read(recording) if saturated or recording.padded else runs)
    if like is not None and "dark" not in (like.contrast.value, log.contrast.value):
        camera = _camera_of(like, log)
    else:
        camera = _camera(noise, values, tiles, saturation, settings, log)
        _judge_scale(noise, values, stack, log)
    correlation = int(np.clip(round(np.sqrt(noise.sharing) + 0.4), 1, 3))
    recording = replace(recording, camera=camera, noise_correlation_px=correlation)
    if inspect and tiles and noise.variance > 0:
        recording = _with_pattern(recording, tiles, log)
    return Calibration(recording, log)


def _samples(stack: Stack, curves: Sequence[Curve], frames: list[int]) -> list[_Sample]:
    voxel = np.array(stack.grid.voxel)
    length = min(_RUN_LENGTH, len(frames))
    samples = []
    for turn, row in enumerate(spread(len(frames), min(_RUNS, -(-len(frames) // length)))):
        points = stretch(curves[row], _LONGEST * voxel[2], turn).sample(voxel[2])
        start = min(row, len(frames) - length)
        samples.append(_Sample(frames[start : start + length], stack.box_around(points, _MARGIN * voxel), points))
    return samples


def _distinct_run(recording: Recording, frames: list[int], start: int) -> list[int]:
    """The distinct frames from `start` on, and before it if the frames end too soon."""
    row = frames.index(start)
    later = (frame for frame in frames[row + 1 : row + _SEARCH] if not recording.repeats(frame))
    run = [start, *islice(later, _RUN_LENGTH - 1)]
    earlier = (frames[i - 1] for i in range(row, max(row - _SEARCH, 0), -1) if not recording.repeats(frames[i]))
    return sorted([*run, *islice(earlier, _RUN_LENGTH - len(run))])


def _dark_on_light(stack: Stack, samples: list[_Sample], runs: list[Array], settings: Settings, log: RunRecord) -> bool:
    log.contrast = Known(settings.contrast, "given")
    if settings.contrast == "auto":
        points = [sample.points / stack.grid.voxel - corner(sample.box) for sample in samples]
        # A background in photons, as in the paper's problem, says that the light adds to it.
        dark = isinstance(settings.background, str) and is_dark([run.mean(axis=(0, 1)) for run in runs], points)
        log.contrast = Known("dark" if dark else "bright", "estimated")
        if dark:
            message = (
                "The filament is dark on light, so MAP shows how much light it takes away. NN shows the raw values."
            )
            remedy = "If it is bright, check that the curve lies on it (--contrast bright)."
            log.warn(Concern(Kind.DARK_FILAMENT, message, remedy, fix={"contrast": "bright"}))
    return log.contrast.value == "dark"


def _defects(tiles: list[Tile], stack: Stack, settings: Settings, log: RunRecord) -> Array:
    sigma = settings.optics(stack.channel).sigma_xy
    if sigma and sigma < NARROWEST_SIGMA * max(stack.grid.voxel[1:]):
        return Flaws().defects
    defects = find_defects(tiles)
    log.defective_pixels = Known(len(defects), "estimated")
    if count := len(defects):
        message = f"{count:,} hot or dead pixel{'s' * (count > 1)} around the curve did not enter the fit."
        log.warn(Concern(Kind.DEFECTIVE_PIXELS, message, "NN still shows the raw values."))
    return defects


def _with_pattern(recording: Recording, tiles: list[Tile], log: RunRecord) -> Recording:
    scale = recording.camera.grey_per_photon
    rows, columns = (line_offsets(tiles, axis, recording.stack.grid.shape[axis]) for axis in (1, 2))
    squares = sum(np.mean(offsets[offsets != 0] ** 2) for offsets in (rows, columns) if offsets is not None)
    log.line_offsets = Known(float(np.sqrt(squares)) / scale, "estimated")
    log.fixed_variance = Known(fixed_variance(tiles) / scale**2, "estimated")
    flaws = replace(recording.flaws, rows=rows, columns=columns)
    return replace(recording, flaws=flaws, fixed_variance=log.fixed_variance.value)


def _saturation_concern(recording: Recording, samples: list[_Sample], runs: list[Array]) -> Concern:
    saturated, touched = 0, []
    for sample, run in zip(samples, runs, strict=True):
        voxels, inside = recording.stack.nearest_voxels(sample.points)
        _, y, x = (voxels[inside] - corner(sample.box)).T
        saturated += int(np.sum(run >= recording.saturation))
        full = np.pad((run >= recording.saturation).any(axis=1), ((0, 0), (1, 1), (1, 1)))
        touched.append(np.any([full[:, y + dy, x + dx] for dy, dx in np.ndindex(3, 3)], axis=0).ravel())
    message = (
        f"{saturated:,} of {sum(run.size for run in runs):,} pixels sampled near the curve are saturated (grey value "
        f"{recording.saturation:g}). They count as at least that bright, so peaks there are extrapolated from their "
        "flanks."
    )
    if sum(part.sum() for part in touched) > _MUCH_SATURATED * sum(map(len, touched)):
        return Concern(Kind.SATURATED, message, "Take the height of those peaks as rough.")
    return Concern(Kind.SLIGHTLY_SATURATED, message)


def _camera_of(like: RunRecord, log: RunRecord) -> Camera:
    for name in (*_CAMERA_VALUES, "camera", "grey_per_photon", "excess_noise", "read_noise", "relative"):
        setattr(log, name, getattr(like, name))
    log.warn(*(concern for concern in like.concerns if concern.kind in _OF_THE_CAMERA))
    return Camera(log.grey_per_photon.value, log.bias.value, log.excess_noise.value, log.read_noise.value)


def _stated_kind(settings: Settings) -> str | None:
    if settings.camera != "auto":
        return settings.camera
    return "emccd" if (settings.gain or 1) > 1 else None


def _camera(
    noise: Noise, values: Array, tiles: list[Tile], saturation: float, settings: Settings, log: RunRecord
) -> Camera:
    scale = None
    if settings.gain and settings.adu_factor:
        efficiency = settings.quantum_efficiency
        log.quantum_efficiency = Known(efficiency or 1.0, "given" if efficiency else "assumed")
        log.gain, log.adu_factor = Known(settings.gain, "given"), Known(settings.adu_factor, "given")
        scale = log.quantum_efficiency.value * settings.gain / settings.adu_factor
    elif settings.gain or settings.adu_factor or settings.quantum_efficiency:
        message = "The photon scale needs both the gain and the ADU factor, so it was estimated from the noise instead."
        log.warn(Concern(Kind.CAMERA_INCOMPLETE, message, "Give both if you know them."))
    bias, slope, slope_error = settings.bias, noise.slope, noise.slope_error
    variance = max(noise.variance, (1e-3 * np.ptp(values)) ** 2 if len(values) else 0, 1e-12)
    # Only read noise takes pixels below the bias. With none there, shot noise explains all of the variance.
    has_read_noise = bias is not None and slope is not None and (values < bias).mean() > _BELOW_BIAS
    if bias is not None and noise.level > bias and not has_read_noise and (scale or not slope or noise.offset > bias):
        slope, slope_error = variance / (noise.level - bias), _BIAS_SLOPE_ERROR
    odds = 0.0
    if slope and not scale and noise.sharing == 1 and noise.variance > 0:
        levels = measure_levels(tiles, noise, slope, saturation)
        if levels and slope == noise.slope:  # one through a given bias is better as it is
            slope, slope_error = refined_slope(levels, slope, slope_error)
        odds = odds_of_emccd(levels, slope, slope_error)
    if stated := _stated_kind(settings):
        log.camera = Known(stated, "given")
    elif slope and scale:
        log.camera = Known("emccd" if slope / scale > np.sqrt(EXCESS_NOISE["emccd"]) else "scmos", "estimated")
    else:
        log.camera = Known("emccd" if odds > 0 else "scmos", "estimated" if abs(odds) >= DECISIVE else "assumed")
    excess = EXCESS_NOISE[log.camera.value]
    if slope:
        offset = noise.level - variance / slope
    else:
        # Noise that does not grow with brightness is Poisson noise on a high pedestal.
        slope = scale * excess if scale else np.sqrt(variance) / 10
        offset = noise.darkest - variance / slope
    excess = float(np.clip(slope / scale, 0.2, 20)) if scale else excess
    if scale and not _USUAL_EXCESS[0] < excess < _USUAL_EXCESS[1] and noise.variance > 0:
        message = f"The noise is {slope / scale:.2g} times what the given camera values imply (1 to 3 is usual)."
        remedy = "Check the gain, ADU factor and bias, or leave them to be estimated."
        log.warn(Concern(Kind.CAMERA_CONTRADICTED, message, remedy, fix=dict.fromkeys(_CAMERA_VALUES)))
    grey_per_photon, zero = float(scale or slope / excess), float(offset if bias is None else bias)
    log.grey_per_photon = Known(grey_per_photon, "given" if scale else "estimated")
    log.bias = Known(zero, "estimated" if bias is None else "given")
    log.excess_noise = Known(excess, "estimated")
    if settings.read_noise is not None:
        log.read_noise = Known(settings.read_noise, "given")
    elif scale and bias is not None and not isinstance(settings.background, str):
        log.read_noise = Known(0.0, "default")  # everything is given: the paper's model, unchanged
    else:
        log.read_noise = Known(float(np.sqrt(max(zero - offset, 0) * slope) / grey_per_photon), "estimated")
    if bias is not None and noise.level < bias - np.sqrt(variance):
        message = f"Most grey values are well below the bias of {bias:g}, so dim light is cut off."
        log.warn(Concern(Kind.CAMERA_CONTRADICTED, message, "Check the bias.", fix={"bias": None}))
    return Camera(grey_per_photon, zero, excess, log.read_noise.value)


def _judge_scale(noise: Noise, values: Array, stack: Stack, log: RunRecord) -> None:
    reasons = {
        "the filament is dark on light": log.contrast.value == "dark",
        "it has only 8 bits": np.dtype(stack.movie.pixels.dtype).itemsize == 1,
        "its grey values are not whole numbers": bool((values != np.round(values)).any()),
        "neighbouring pixels share their noise, as after compression, filtering or registration": noise.sharing > 1,
        "its noise does not grow measurably with brightness": noise.slope is None and log.bias.origin != "given",
    }
    found = [reason for reason, holds in reasons.items() if holds]
    log.relative = Known(bool(found) and log.grey_per_photon.origin != "given", "estimated")
    if log.relative.value:
        message = f"Brightness is in relative units. The movie cannot fix the photon scale: {', and '.join(found)}."
        log.warn(Concern(Kind.RELATIVE_UNITS, message, "For photons, use the raw file or give the camera's values."))
    elif log.camera.origin == "assumed" and log.grey_per_photon.origin != "given":
        taken, truth = ("an EM-CCD", "half") if log.camera.value == "emccd" else ("an sCMOS or ordinary CCD", "twice")
        message = (
            "Brightness in photons is uncertain by a factor of two, since the noise does not tell the kind of camera. "
            f"It was taken for {taken}; if it is not, there were {truth} as many photons."
        )
        log.warn(Concern(Kind.CAMERA_KIND_UNKNOWN, message, "Give the kind of camera (--camera)."))
