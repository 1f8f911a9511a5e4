"""How well known light is recovered, on the true curve and with the true background, as in the paper."""

from itertools import product
from typing import Any

import numpy as np

from ..measure.parametric import Fit, fit_shape
from ..pipeline.job import plan
from ..pipeline.monitor import Monitor
from ..pipeline.reconstruction import Solved, run
from ..simulate.microscope import Simulation, simulate_movie
from ..simulate.scene import Scene
from ..support.compiled import Array
from .finding import Finding

_LAPLACE_ETAS = 0.01 * 2.0 ** np.arange(-6, 6.1, 0.5)


def _solved(simulation: Simulation, monitor: Monitor, **values: Any) -> Solved:
    settings = simulation.settings.replace(**{"background": simulation.background, "extend": 0, **values})
    return run(plan(simulation.movie, simulation.curve, settings), monitor)[0]


def _fits(solved: Solved, shape: str, monitor: Monitor) -> list[Fit]:
    kymograph = solved.kymograph
    return [
        fit_shape(solved.model, row, kymograph.regularisation, shape, monitor) for row in range(len(kymograph.frames))
    ]


def scaled_to_truth(simulation: Simulation, values: Array, lengths: Array) -> Array:
    """Grey values have no unit, so they get the gain and offset that suit the truth best."""
    truth = np.array([np.interp(lengths, simulation.lengths, row, left=0, right=0) for row in simulation.truth])
    seen = np.isfinite(values)
    return np.asarray(np.polyval(np.polyfit(values[seen], truth[seen], 1), values).clip(0))


def three_estimates(figure: Any, monitor: Monitor) -> list[Finding]:
    table = []
    pairs = product(("straight", "curved"), (("comet", "gaussian", 3e-5), ("islands", "laplace", 0.01)))
    for axes, (geometry, (photometry, prior, eta)) in zip(figure.subplots(2, 2).flat, pairs, strict=True):
        simulation = simulate_movie(Scene(frames=10).replace(geometry=geometry, photometry=photometry), monitor)
        runs = [_solved(simulation, monitor, bin_size=0.04, prior=prior, eta=eta * f) for f in (0.01, 0.1, 1)]
        maps = [solved.kymograph for solved in runs]
        lengths = maps[0].lengths
        estimates = {
            "NN": scaled_to_truth(simulation, maps[0].nn, lengths),
            **{f"MAP, η {kymograph.record.eta.value:.0e}": kymograph.map for kymograph in maps},
            "Parametric ML": np.array([fit.density for fit in _fits(runs[-1], photometry, monitor)]),
        }
        table.append([simulation.error(values, lengths) for values in estimates.values()])
        axes.fill_between(simulation.lengths, simulation.truth[0], color="0.85", label="Truth")
        for (name, values), error in zip(estimates.items(), table[-1], strict=True):
            axes.step(lengths, values[0], where="mid", linewidth=0.9, label=f"{name}: {error:.2f}")
        axes.set(title=f"{geometry}, {photometry}", xlabel="Length (µm)", ylabel="Photons/µm")
        axes.set_ylim(0, 2 * simulation.truth.max())
        axes.legend(fontsize=7, ncols=2, loc="upper left")
    nn, weak, _, best, parametric = np.array(table).T

    def span(errors: Array) -> str:
        return f"{errors.min():.2f} to {errors.max():.2f}"

    return [
        Finding(
            "NN is the worst case, the true parametric model the best, and MAP lies between",
            f"Error over the four pairs: NN {span(nn)}, MAP {span(best)}, parametric {span(parametric)}",
            bool(((nn > best) & (best > parametric)).all()),
        ),
        Finding(
            "With a small η, MAP oscillates", f"Error {span(weak)} at a hundredth of that η", bool((weak > best).all())
        ),
    ]


def _errors(simulation: Simulation, bin_size: float, etas: Array, monitor: Monitor) -> Array:
    return np.array(
        [simulation.map_error(_solved(simulation, monitor, bin_size=bin_size, eta=eta).kymograph) for eta in etas]
    )


def eta_and_bin_size(figure: Any, monitor: Monitor) -> list[Finding]:
    simulation = simulate_movie(Scene(geometry="straight", photometry="islands", frames=20), monitor)
    sizes = np.array([0.008, 0.016, 0.04, 0.08, 0.16])
    errors = np.array([_errors(simulation, size, _LAPLACE_ETAS, monitor) for size in sizes])
    axes = figure.subplots()
    for size, row in zip(sizes, errors, strict=True):
        axes.loglog(_LAPLACE_ETAS, row, marker=".", label=f"{1000 * size:g} nm")
    axes.set(xlabel="η", ylabel="Relative L1 error")
    axes.legend(title="Bin size")
    best, least = _LAPLACE_ETAS[errors.argmin(axis=1)], errors.min(axis=1)
    papers = best / sizes  # the paper's η is ours times the number of bins, over the number of pixels
    rise = (np.minimum(errors[:, 0], errors[:, -1]) / least).min()
    return [
        Finding(
            "The error is V-shaped in η",
            f"At every bin size, both ends are at least {rise:.1f} times the minimum",
            rise > 1.1,
        ),
        Finding(
            "The best η is the same for all bin sizes (in our definition of η)",
            f"{best.min():.2g} to {best.max():.2g} from 8 to 160 nm",
            best.max() < 2.1 * best.min(),
        ),
        Finding(
            "The same, with η normalised as the paper prints it",
            f"It varies {papers.max() / papers.min():.0f}-fold",
            papers.max() < 2.1 * papers.min(),
        ),
        Finding(
            "Smaller bins lower the error, until it rises again",
            "Least error at 160, 80, 40, 16 and 8 nm: " + ", ".join(f"{error:.3f}" for error in least[::-1]),
            least[-1] > least.min() and least[0] > 1.05 * least.min(),
        ),
    ]


def robustness(figure: Any, monitor: Monitor) -> list[Finding]:
    levels, etas = (15, 25, 35), _LAPLACE_ETAS[::2]
    scene = Scene(geometry="straight", photometry="yeast", speed=0.12, frames=10, grey_per_photon=10)
    simulations = [simulate_movie(scene.replace(psnr=psnr), monitor) for psnr in levels]
    errors = np.array(
        [[_errors(simulation, size, etas, monitor) for simulation in simulations] for size in (0.008, 0.08)]
    )
    for axes, size, table in zip(figure.subplots(1, 2, sharey=True), (8, 80), errors, strict=True):
        for psnr, row in zip(levels, table, strict=True):
            axes.loglog(etas, row, marker=".", label=f"{psnr} dB")
        axes.set(title=f"{size} nm bins", xlabel="η", ylabel="Relative L1 error")
        axes.legend(title="PSNR")
    least = errors.min(axis=2)
    good = (errors[0] < 1.1 * least[0, 0]).sum(axis=1)
    return [
        Finding(
            "At high PSNR the result is robust to η and to the bin size",
            f"Of {len(etas)} values of η, {good[2]} at 35 dB do as well as the best at 15 dB, where {good[0]} do. "
            f"Least error at 35 dB: {least[0, 2]:.2f} at 8 nm, {least[1, 2]:.2f} at 80 nm",
            good[2] > good[0] and abs(least[0, 2] / least[1, 2] - 1) < 0.25,
        ),
        Finding(
            "At low PSNR, 8 nm bins are more accurate than 80 nm bins",
            f"Least error at 15 dB: {least[0, 0]:.2f} at 8 nm, {least[1, 0]:.2f} at 80 nm",
            least[0, 0] < 0.95 * least[1, 0],
        ),
    ]


def _tip(arc: Array, light: Array) -> float:
    """Where the comet's front falls to half of its height."""
    return float(arc[np.flatnonzero(light > light[arc > 1].max() / 2)[-1]])


def length_bias(figure: Any, monitor: Monitor) -> list[Finding]:
    simulation = simulate_movie(
        Scene(geometry="straight", photometry="yeast", speed=0.12, frames=30, peak=110), monitor
    )
    solved = _solved(simulation, monitor, bin_size=0.02, eta=0.004, extend=0.3)
    kymograph = solved.kymograph
    truth = np.array([_tip(simulation.lengths, row) for row in simulation.truth])
    from_map = np.array([_tip(kymograph.lengths, row) for row in kymograph.map])
    from_points = np.array([fit.parameters["end_um"] for fit in _fits(solved, "two points", monitor)])
    axes = figure.subplots()
    axes.imshow(kymograph.map, "Greys", aspect="auto", extent=(*kymograph.lengths[[0, -1]], len(truth) - 0.5, -0.5))
    for label, tips in (("True tip", truth), ("MAP's front", from_map), ("Two-point fit", from_points)):
        axes.plot(tips, range(len(tips)), label=label)
    axes.set(xlabel="Length (µm)", ylabel="Frame")
    axes.legend()
    short = truth - from_points
    return [
        Finding(
            "Two point sources underestimate the length of a microtubule with a comet",
            f"Short in {(short > 0).sum()} of {len(short)} frames, by a median of {1000 * np.median(short):.0f} nm; "
            f"MAP's front is off by {1000 * np.median(np.abs(from_map - truth)):.0f} nm",
            bool((short > 0).mean() > 0.9),
        )
    ]
