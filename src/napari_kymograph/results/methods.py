"""A result in words. All of it comes from the record of what ran, and none from what was asked for."""

from collections import Counter

from ..inputs.settings import Settings
from ..model.prior import PRIORS
from .concerns import Kind, frame_list
from .found import Found, Tracks, details, origin
from .kymograph import Kymograph
from .record import RunRecord

CITATION = (
    "D. K. Samuylov, G. Székely and G. Paul, “A Bayesian framework for the analog reconstruction of kymographs from "
    "fluorescence microscopy data”."
)
_ORIGINS = {
    "given": "",
    "optics": " (from the numerical aperture and wavelength)",
    "estimated": " (estimated from the movie)",
    "assumed": " (assumed)",
}
_MOTIONS = {
    "drift": " and moved with the drift of the stage",
    "sway": " and bent with the filament's sway, from pooled frames",
    "track": " and tracked from frame to frame",
}
_WORDING = {
    "sigma_xy": "σxy {:.3g} µm",
    "sigma_z": "σz {:.3g} µm",
    "grey_per_photon": "{:.3g} grey levels per photon",
    "bias": "bias {:.5g}",
    "background_level": "background {:.3g} photons",
    "prior": "prior {}",
    "eta": "η {:.3g}",
    "temporal": "coupling over {:.2g} frames",
}
_OF_THE_SCALE = ("grey_per_photon", "bias", "background_level")  # arbitrary, if the units are relative


def estimates(record: RunRecord) -> str:
    """The values that nobody gave."""
    values = ((name, getattr(record, name)) for name in _WORDING)
    return ", ".join(
        _WORDING[name].format(known.value) + " (assumed)" * (known.origin == "assumed")
        for name, known in values
        if known.origin in ("estimated", "assumed") and not (record.relative.value and name in _OF_THE_SCALE)
    )


def methods_text(kymograph: Kymograph) -> str:
    """A paragraph for a paper's methods section.

    Parameters
    ----------
    kymograph : Kymograph
        From `reconstruct` or `load`.

    Returns
    -------
    str
        What was done, with the values that were used and which of them are estimates, and the citation.
    """
    record = kymograph.record
    usable = len(kymograph.frames) - len(record.curve.lost)
    sentences = [
        f"Kymographs were reconstructed with napari-kymograph {record.version}, which extends the "
        "Bayesian method of Samuylov, Székely and Paul [1].",
        *_curve(record, usable),
        f"It was extended by {record.extend.value:g} µm at each end and divided into "
        f"{1000 * record.bin_size.value:.3g} nm bins (pixel size {1000 * record.pixel_size.value:.4g} nm).",
        *_model(record),
        *_solving(record),
        f"Frames were pooled along the estimated motion, with Gaussian weights (σ = {record.temporal.value:g} frames)."
        if record.temporal.value and usable > 1
        else "Frames were linked by the tracks alone."
        if PRIORS[record.prior.value].guided and usable > 1
        else "Each frame was solved on its own.",
        "Intensities are relative." if record.relative.value else "Intensities are photons per µm per exposure.",
        *_tracks(
            kymograph.tracks,
            kymograph.found,
            "the nearest-neighbour kymograph" if kymograph.strip is None else "the movie's light along the curve",
            kymograph.settings.pause_speed,
            "µm per frame" if kymograph.times is None else "µm/s",
        ),
        *_channels(kymograph),
        *reading_sentences(kymograph.settings, "µm", "frames" if kymograph.times is None else "s"),
    ]
    return f"{' '.join(sentences)}\n\n[1] {CITATION}\n"


def traced_text(tracks: Tracks, found: Found, pause_speed: float | None, unit: str, version: str) -> str:
    """The paragraph for a kymograph that was made elsewhere. `unit` is that of `pause_speed`."""
    sentences = _tracks(tracks, found, "the kymograph's grey values", pause_speed, unit) or ["No track was found."]
    return " ".join([f"Kymographs were traced with napari-kymograph {version}.", *sentences]) + "\n"


def reading_sentences(asked: Settings, length: str, time: str) -> list[str]:
    """Return what was read off the light, and which tracks counted."""
    limits = {
        f"lasted less than {asked.min_duration or 0:g} {time}": asked.min_duration,
        f"spanned less than {asked.min_distance or 0:g} {length}": asked.min_distance,
        f"had a fitted light below {asked.min_brightness or 0:g}": asked.min_brightness,
    }
    sentences = []
    if filters := [text for text, limit in limits.items() if limit]:
        sentences.append(f"Tracks that {' or '.join(filters)} were left out.")
    if asked.find == "recovery":
        sentences.append(
            f"The bleached stretch was {'marked by hand' if asked.bleach_stretch else 'found automatically'}. Its "
            "light was divided by that of the unbleached filament, if there was any, and fitted with one exponential."
        )
    if asked.band:
        sentences.append(f"The light from {asked.band[0]:g} to {asked.band[1]:g} {length} was averaged in each frame.")
    if reference := asked.reference:
        where = "the rest of the filament" if reference == "rest" else f"{reference[0]:g} to {reference[1]:g} {length}"
        sentences.append(f"Light against time was divided by the fading of {where}.")
    if asked.event is not None:
        sentences.append(f"Values before and after {asked.event:g} {time} came from the same tracks, cut at that time.")
    return sentences


def _channels(kymograph: Kymograph) -> list[str]:
    record, asked, sentences = kymograph.record, kymograph.settings, []
    if record.shift_x:
        how = _ORIGINS.get(str(record.shift_x.origin), "")
        sentences.append(
            f"For this channel the curve was shifted by {record.shift_y.value:.2g} pixels in y and "
            f"{record.shift_x.value:.2g} in x{how}."
        )
    for source, target, share in asked.bleed_through:
        if target == kymograph.channel:
            sentences.append(f"A bleed-through of {share:.0%} from channel {source} was part of the model.")
    if asked.channel == "all" and "C" in record.axes.value and kymograph.tracks:
        sentences.append(
            "A spot carried another channel if that channel's median light along its track was clearly above zero, "
            "and above a quarter of a usual partner's. Mirrored tracks gave the level of chance."
        )
    return sentences


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{' was' if count == 1 else 's were'}"


def _tracks(tracks: Tracks, found: Found, source: str, pause_speed: float | None, unit: str) -> list[str]:
    if not tracks:
        return []
    origins: Counter[str] = Counter(origin(name, tracks, found) for name in tracks)
    kinds = {found[name].kind for name in tracks if name in found}
    how = {
        "spots": f"Spots were found and followed automatically, by fitting their blurred shape to {source}.",
        "tip": "The filament's ends were followed automatically, by Viterbi's method over growth, rest and shrinkage.",
        "flow": f"The flow was measured in tiles of place and time, from the correlation between rows of {source}.",
    }
    ways = {"found": "left as found", "corrected": "corrected by hand", "drawn": "drawn by hand"}
    counts = [f"{origins[way]:,} {words}" for way, words in ways.items() if origins[way]]
    sentences = [
        *(sentence for kind, sentence in how.items() if kind in kinds),
        f"{_counted(len(tracks), 'track')} measured ({', '.join(counts)}).",
    ]
    if set(found) - set(tracks):  # joining retires names too, so their number is not that of rejected tracks
        sentences.append("Other tracks that had been found were removed by hand.")
    if pause_speed is not None:
        sentences.append(f"Movement of at most {pause_speed:g} {unit} counted as a pause.")
    else:
        fitted = [details(name, tracks, found) is not None for name in tracks]
        sentences += ["Fitted tracks were cut into runs and pauses by their own evidence."] * any(fitted)
        sentences += [
            "In tracks whose vertices were placed by hand, movement below a tenth of the track's typical speed in its "
            "slower direction counted as a pause."
        ] * (not all(fitted))
    if "spots" in kinds or not kinds:
        sentences.append(
            "Mean speeds are distance over time, with Student's t intervals over tracks. Mean run lengths, pause times "
            "and dwell times are all that was observed over the number of ends that were seen, so that those cut short "
            "are censored; their medians are Kaplan-Meier estimates."
        )
    if kinds - {"flow"}:
        sentences.append(
            "Where given, bleaching steps are from binary segmentation of a spot's light, and a comet's length is from "
            "a blurred exponential fitted to the light aligned on the tracks."
        )
    if any(found[name].diffusing for name in tracks if name in found):
        sentences.append(
            "Diffusion coefficients are from the covariance estimator of Vestergaard, Blainey and Flyvbjerg (2014)."
        )
    if any(found[name].drift for name in tracks if name in found):
        sentences.append("A steady drift that the parked spots shared was subtracted.")
    if "tip" in kinds:
        sentences.append(
            "Catastrophe and rescue frequencies are per time growing and shrinking, with exact Poisson intervals. "
            "Regrowth from a seed was not counted as a rescue."
        )
    return sentences


def _stated(record: RunRecord, name: str) -> str:
    known = getattr(record, name)
    return _WORDING[name].format(known.value) + _ORIGINS.get(known.origin, "")


def _curve(record: RunRecord, usable: int) -> list[str]:
    history, mode = record.curve, record.geometry.value
    if not history.fitted:
        drawn = "The curve was used as drawn"
        if history.depth_estimated:
            drawn = "The curve's x and y were drawn, and its depth was estimated from the brightest planes"
        return [drawn + ("." if mode == "fixed" else ", since no filament showed that it could be fitted to.")]
    moved = _MOTIONS.get(mode, "") * (usable > 1)
    sentences = [f"The drawn curve was fitted to the image through the forward model{moved}."]
    if history.lost:
        instead = "kept its last known place" if mode == "track" else "was used as drawn"
        sentences.append(f"In {frame_list(history.lost)} the filament was not found, and the curve {instead}.")
    return sentences


def _model(record: RunRecord) -> list[str]:
    if record.psf_gaussians:
        psf = f"a mixture of {record.psf_gaussians.value} Gaussians fitted to a measured PSF"
    else:
        widths = (_stated(record, name) for name in ("sigma_xy", "sigma_z") if getattr(record, name))
        psf = "a Gaussian with " + " and ".join(widths)
        psf += f", and a wider halo that held {record.halo.value:.0%} of the light" * (record.halo.value > 0.005)
    background = {
        "auto": "estimated around the curve as a smooth pattern that changes slowly in time",
        "uniform": "taken as uniform, with an exponential fit to its bleaching",
    }.get(str(record.background.value), f"set to {record.background.value} photons per pixel")
    return [
        *["The filament was dark on light, so the grey values were inverted."] * (record.contrast.value == "dark"),
        f"The point spread function was {psf}.",
        f"The camera was modelled with {_stated(record, 'grey_per_photon')} and {_stated(record, 'bias')}.",
        *_sensor(record),
        f"The background was {background}.",
        *["Sharp light beside or across the curve, where any was found, was modelled separately and set aside."]
        * bool(record.tube),
        *[f"The filament was modelled as {record.thickness.value:.2g} µm wide."] * bool(record.thickness),
        *["The blur was allowed to vary along the curve, which leaves focus."] * bool(record.least_in_focus),
    ]


def _sensor(record: RunRecord) -> list[str]:
    sentences = []
    if record.camera and record.grey_per_photon.origin == "estimated" and not record.relative.value:
        kind = "with" if record.camera.value == "emccd" else "without"
        sentences.append(f"That scale is for a camera {kind} EM gain{_ORIGINS[str(record.camera.origin)]}.")
    if count := record.defective_pixels.value:
        sentences.append(f"{count:,} hot or dead pixel{'s were' if count > 1 else ' was'} left out.")
    if record.line_offsets.value > 0:
        sentences.append("Fixed offsets of the camera's rows or columns were subtracted.")
    return sentences


def _solving(record: RunRecord) -> list[str]:
    prior, solver = PRIORS[record.prior.value], record.solver
    penalty = (
        f"{'absolute' if prior.absolute else 'squared'} {'first' if prior.order == 1 else 'second'} differences of "
        f"the {'logarithm of the ' * prior.logarithmic}intensity"
    )
    chosen = "chosen by cross-validation" if record.eta.origin == "estimated" else "set by hand"
    if prior.guided:
        penalty += ", relative to that of spots that were tracked through the movie"
        chosen = chosen.replace("chosen by cross-validation", "set from the PSF's width and the tracks' misfit")
    sentences = [
        "The maximum a posteriori (MAP) intensity was found under Poisson noise and positivity, with a penalty on "
        f"{penalty} (η = {record.eta.value:.3g}, {chosen})."
    ]
    if solver is None:
        return sentences
    engines = ["the alternating split Bregman algorithm" + " with reweighting" * prior.logarithmic]
    engines *= any(solver.asb_iterations)
    if solver.finish:
        engines.append("Newton's method" if solver.finish == "Newton" else "an active-set method")
    unsolved = record.frames_with(Kind.UNSOLVED)
    return [
        *sentences,
        f"It was computed by {' and then '.join(engines or ['no iteration'])}, to within {solver.tolerance:g} nats of "
        f"{'a local' if prior.logarithmic else 'the'} optimum{f' except in {frame_list(unsolved)}' * bool(unsolved)}.",
    ]
