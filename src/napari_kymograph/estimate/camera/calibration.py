"""The camera: what the user gave, completed from the movie's noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...inputs.movie import Stack
from ...inputs.settings import Settings
from ...model.camera import Camera
from ...model.curve import Curve
from ...results.concerns import Concern, Kind
from ...results.record import Known, RunRecord
from ...support.compiled import Array
from ...support.errors import InputError
from ...support.progress import Progress
from ..recording import Recording
from ..sampling import spread, stretch
from .noise import Noise, has_padding, measure_noise, saturation_level

_RUNS = 8
_MARGIN = np.array([6, 16, 16])  # voxels around the curve
_LONGEST = 100  # pixels of curve in one sample
_BELOW_BIAS = 0.002  # share of pixels; more than stray dead ones
_EM_SKEW = 1.25  # third moment over slope × variance: 1 for Poisson noise, 1.5 after EM gain
_USUAL_EXCESS = (0.6, 3.5)  # real cameras have 1 to 2; the rest allows for the estimate's error


def calibrate(
    stack: Stack, curves: Sequence[Curve], frames: range, settings: Settings, log: RunRecord, monitor: Progress
) -> Recording:
    voxel = np.array(stack.grid.voxel)
    length = min(4, stack.movie.count("T"))
    samples = []
    for turn, row in enumerate(spread(len(frames), min(_RUNS, -(-len(frames) // length)))):
        box = stack.box_around(stretch(curves[row], _LONGEST * voxel[2], turn).sample(voxel[2]), _MARGIN * voxel)
        start = min(frames[row], stack.movie.count("T") - length)
        samples.append((range(start, start + length), box))

    def read(recording: Recording) -> list[Array]:
        runs = []
        for run, box in samples:
            monitor.step("Measuring the noise")
            runs.append(np.stack([recording.measured(frame, box) for frame in run]))
        return runs

    raw = Recording(stack, Camera(1.0, 0.0))
    runs = read(raw)
    values = np.concatenate([run[np.isfinite(run)] for run in runs])
    if settings.bias is not None and len(values) and values.max() < settings.bias:
        raise InputError(
            f"The bias of {settings.bias:g} is above every grey value near the curve (at most {values.max():g}). "
            "Give the grey value of a dark image (--bias), or leave it to be estimated."
        )
    recording = replace(
        raw,
        saturation=saturation_level(values, np.dtype(stack.movie.pixels.dtype)),
        padded=has_padding([plane for run in runs for plane in run[0]]),
    )
    if saturated := int((values >= recording.saturation).sum()):
        message = (
            f"{saturated:,} of {len(values):,} pixels sampled near the curve are saturated (grey value "
            f"{recording.saturation:g}). They were left out of the fit, so the brightest places may come out too dim."
        )
        log.warn(Concern(Kind.SATURATED, message, "Do not quantify those."))
    if recording.padded:
        message = "Blocks of zeros at the image's rim, as left by registration, were left out of the fit."
        log.warn(Concern(Kind.PADDING, message))
    noise = measure_noise(read(recording) if saturated or recording.padded else runs)
    camera = _camera(noise, values, settings, log)
    _judge_scale(noise, values, stack, log)
    return replace(recording, camera=camera, grain=int(np.clip(round(np.sqrt(noise.sharing) + 0.4), 1, 3)))


def _camera(noise: Noise, values: Array, settings: Settings, log: RunRecord) -> Camera:
    scale = None
    if settings.gain and settings.adu_factor:
        efficiency = settings.quantum_efficiency
        log.quantum_efficiency = Known(efficiency or 1.0, "given" if efficiency else "assumed")
        log.gain, log.adu_factor = Known(settings.gain, "given"), Known(settings.adu_factor, "given")
        scale = log.quantum_efficiency.value * settings.gain / settings.adu_factor
    elif settings.gain or settings.adu_factor or settings.quantum_efficiency:
        message = "The photon scale needs both the gain and the ADU factor, so it was estimated from the noise instead."
        log.warn(Concern(Kind.CAMERA_INCOMPLETE, message, "Give both if you know them."))
    bias, slope = settings.bias, noise.slope
    variance = max(noise.variance, (1e-3 * np.ptp(values)) ** 2 if len(values) else 0, 1e-12)
    # Only read noise takes pixels below the bias. With none there, shot noise explains all of the variance.
    has_read_noise = bias is not None and slope is not None and (values < bias).mean() > _BELOW_BIAS
    if bias is not None and noise.level > bias and not has_read_noise and (scale or not slope or noise.offset > bias):
        slope = variance / (noise.level - bias)
    if slope:
        offset = noise.level - variance / slope
        excess = 2.0 if noise.third_moment > _EM_SKEW * slope * variance and noise.sharing == 1 else 1.0
    else:
        # Noise that does not grow with brightness is Poisson noise on a high pedestal.
        excess = 2.0 if (settings.gain or 1) > 1 else 1.0
        slope = scale * excess if scale else np.sqrt(variance) / 10
        offset = noise.darkest - variance / slope
    excess = float(np.clip(slope / scale, 0.2, 20)) if scale else excess
    if scale and not _USUAL_EXCESS[0] < excess < _USUAL_EXCESS[1] and noise.variance > 0:
        message = f"The noise is {slope / scale:.2g} times what the given camera values imply (1 to 3 is usual)."
        remedy = "Check the gain, ADU factor and bias, or leave them to be estimated."
        unknown = dict.fromkeys(("gain", "adu_factor", "quantum_efficiency", "bias"))
        log.warn(Concern(Kind.CAMERA_CONTRADICTED, message, remedy, fix=unknown))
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
