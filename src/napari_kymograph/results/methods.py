"""A result in words."""

from importlib.metadata import version
from typing import Any

from ..model.prior import PRIORS
from .kymograph import Kymograph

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


def estimates(used: dict[str, Any], sources: dict[str, str]) -> str:
    """The values that nobody gave."""
    guessed = (name for name in _WORDING if sources.get(name) in ("estimated", "assumed"))
    return ", ".join(
        _WORDING[name].format(used[name]) + " (assumed)" * (sources[name] == "assumed") for name in guessed
    )


def methods_text(kymograph: Kymograph) -> str:
    """A paragraph for a paper's methods section, with the values that were used."""
    used, settings = kymograph.used, kymograph.settings

    def stated(name: str) -> str:
        return _WORDING[name].format(used[name]) + _ORIGINS[kymograph.sources[name]]

    curve = {
        "fixed": "The curve was used as drawn",
        "refine": "The drawn curve was fitted to the image through the forward model",
        "track": "The drawn curve was fitted to the image through the forward model and tracked from frame to frame",
    }[settings.geometry]
    if mixture := settings.optics(kymograph.channel).psf_mixture:
        psf = f"a mixture of {len(mixture)} Gaussians fitted to a measured PSF"
    else:
        psf = "a Gaussian with " + " and ".join(stated(name) for name in ("sigma_xy", "sigma_z") if name in used)
    background = {
        "auto": "estimated around the curve as a smooth pattern that changes slowly in time",
        "uniform": "taken as uniform, with an exponential fit to its bleaching",
    }.get(str(settings.background), f"set to {settings.background} photons per pixel")
    prior = PRIORS[used["prior"]]
    penalty = (
        f"{'absolute' if prior.absolute else 'squared'} {'first' if prior.order == 1 else 'second'} differences of "
        f"the {'logarithm of the ' * prior.logarithmic}intensity"
    )
    chosen = "chosen by cross-validation" if kymograph.sources["eta"] == "estimated" else "set by hand"
    pooling = f"Frames were pooled along the estimated motion, with Gaussian weights (σ = {used['temporal']:g} frames)."
    sentences = [
        f"Kymographs were reconstructed with napari-kymograph {version('napari-kymograph')}, which extends the "
        "Bayesian method of Samuylov, Székely and Paul [1].",
        f"{curve}, extended by {used['extend']:g} µm at each end and divided into {1000 * kymograph.bin_size:.3g} nm "
        f"bins (pixel size {1000 * used['pixel_size']:.4g} nm).",
        f"The point spread function was {psf}.",
        f"The camera was modelled with {stated('grey_per_photon')} and {stated('bias')}.",
        f"The background was {background}.",
        "The maximum a posteriori (MAP) intensity was found under Poisson noise and positivity, with a penalty on "
        f"{penalty} (η = {used['eta']:.3g}, {chosen}).",
        pooling if used["temporal"] else "Each frame was solved on its own.",
        "Intensities are relative."
        if used.get("relative")
        else "Intensities are in-focus photons per µm per exposure.",
    ]
    return f"{' '.join(sentences)}\n\n[1] {CITATION}\n"
