"""The solvers and their gap, against CVXPY with Clarabel."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import kl_div

from napari_kymograph.model.bins import Bins
from napari_kymograph.model.curve import Curve
from napari_kymograph.model.operator import Grid, adjoint, build_operator, dense, forward
from napari_kymograph.model.prior import Regularisation
from napari_kymograph.model.psf import Psf
from napari_kymograph.solve import skyline
from napari_kymograph.solve.frame import gap_of, solve_frame
from napari_kymograph.solve.likelihood import observed, update_hessian

SIZE = 0.06
STRAIGHT = [[0, 1, 0.5], [0, 1.6, 3.5]]
CROSSING = [[0, 0.6, 0.5], [0, 1.5, 2.2], [0, 2.2, 1.6], [0, 1.6, 1.0], [0, 0.5, 2.5]]


def problem(peak, vertices=STRAIGHT, background=3.0, seed=0):
    bins = Bins.along(Curve(np.array(vertices)), SIZE, 0.0)
    rows = build_operator(bins, Psf(0.13), Grid((1, 20, 28), (1, 0.16, 0.16))).rows
    signal = forward(rows, 1.0 * (bins.centres % 1.3 < 0.5))
    return observed(rows, np.random.default_rng(seed).poisson(background + peak * signal / signal.max()), background)


def energy(data, prior, eta, density):
    order = 2 if prior == "curvature" else 1
    steps = np.diff(density, order)
    penalty = np.abs(steps).sum() if prior == "laplace" else (steps**2).sum() / SIZE ** (2 * order - 1)
    return kl_div(data.counts, data.background + dense(data.rows) @ density).sum() + eta * penalty


def optimum(data, prior, eta):
    scale, order = data.counts.max() + 1, 2 if prior == "curvature" else 1
    unknown = cp.Variable(data.rows.columns, nonneg=True)
    mean, steps = data.background / scale + dense(data.rows) @ unknown, cp.diff(unknown, order)
    penalty = cp.norm1(steps) if prior == "laplace" else scale * cp.sum_squares(steps) / SIZE ** (2 * order - 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # any feasible point bounds the optimum from above, however inaccurate
        cp.Problem(cp.Minimize(cp.sum(mean) - data.counts / scale @ cp.log(mean) + eta * penalty)).solve("CLARABEL")
    return energy(data, prior, eta, scale * unknown.value.clip(0))


CASES = [(0, STRAIGHT), (1, STRAIGHT), (100, STRAIGHT), (10_000, STRAIGHT), (100, CROSSING)]


@pytest.mark.parametrize("prior", ["laplace", "gaussian", "curvature"])
@pytest.mark.parametrize(("peak", "vertices"), CASES)
def test_every_solver_reaches_the_optimum_and_the_gap_bounds_the_distance(peak, vertices, prior):
    data = problem(peak, vertices)
    eta = {"laplace": 0.1 / np.sqrt(peak + 3), "gaussian": 2e-3 / (peak + 3), "curvature": 2e-5 / (peak + 3)}[prior]
    best, penalty = optimum(data, prior, eta), Regularisation(prior, eta).penalty(SIZE, data.rows.columns)
    for solver in ("asb+exact", "asb", "exact"):
        solution = solve_frame(data, penalty, solver)
        assert solution.density.min() >= 0
        assert energy(data, prior, eta, solution.density) - best - 1e-6 <= solution.gap <= 0.01, solver
    for blur in (0.003, 0.1, 1):
        wrong = solution.density * np.random.default_rng(1).lognormal(0, blur, data.rows.columns) + blur
        assert gap_of(data, penalty, wrong, adjoint(data.rows, data.weight)) >= energy(data, prior, eta, wrong) - best


@pytest.mark.parametrize("prior", ["laplace", "gaussian", "smooth", "spots"])
def test_a_frame_without_photons_is_dark(prior):
    data = problem(0, background=0.0)
    solution = solve_frame(data, Regularisation(prior, 0.01).penalty(SIZE, data.rows.columns))
    assert solution.gap <= 0.01
    assert solution.density.max() < 0.1


@pytest.mark.parametrize(("prior", "order", "eta"), [("spots", 1, 0.05), ("smooth", 2, 0.002)])
def test_a_logarithmic_prior_ends_where_lbfgs_finds_nothing_better(prior, order, eta):
    data = problem(100)
    matrix = dense(data.rows)

    def cost(logarithm):
        roughness = (np.diff(logarithm, order) ** 2).sum() / SIZE ** (2 * order - 1)
        return kl_div(data.counts, data.background + matrix @ (np.exp(logarithm) - 20)).sum() + eta * roughness

    found = np.log(20 + solve_frame(data, Regularisation(prior, eta, floor=20).penalty(SIZE, len(matrix.T))).density)
    other = minimize(cost, np.full(len(found), 6.0), method="L-BFGS-B", bounds=[(np.log(20), 12)] * len(found))
    assert cost(found) < other.fun + 0.02


@pytest.mark.parametrize(("prior", "eta"), [("spots", 0.05), ("smooth", 0.002), ("smooth", 0.2)])
@pytest.mark.parametrize("peak", [5, 100, 10_000])
def test_asb_solves_a_logarithmic_prior_by_itself_and_opens_by_default(prior, eta, peak):
    data = problem(peak)
    penalty = Regularisation(prior, eta, floor=0.3 * peak).penalty(SIZE, data.rows.columns)
    alone, both, newton = (solve_frame(data, penalty, solver) for solver in ("asb", "asb+exact", "exact"))
    assert min(alone.asb_iterations, both.asb_iterations) > 0 == alone.finish_rounds == newton.asb_iterations
    assert max(alone.gap, both.gap) <= 0.01
    assert solve_frame(data, penalty, start=both.density).asb_iterations
    assert np.abs(alone.density - newton.density).sum() < 0.03 * newton.density.sum()


@given(
    st.floats(-1, 4), st.floats(-5, 1), st.floats(-2, 2), st.sampled_from(["laplace", "gaussian"]), st.integers(0, 99)
)
@example(4.0, 1.0, 0.0, "gaussian", 0)  # so stiff that only rounding is left
def test_the_default_solver_converges_at_any_brightness_and_eta(peak, eta, background, prior, seed):
    data = problem(10**peak, background=10**background, seed=seed)
    assert solve_frame(data, Regularisation(prior, 10**eta).penalty(SIZE, data.rows.columns)).gap <= 0.01


def full(matrix):
    return np.array([skyline.multiply(matrix, unit) for unit in np.eye(len(matrix.first))])


@given(st.integers(0, 1000), st.sampled_from([STRAIGHT, CROSSING]), st.sampled_from([0.01, 0.3, 3.0]))
def test_an_updated_hessian_stays_close_to_the_true_one_and_groups_like_it(seed, vertices, change):
    data, rng = problem(100, vertices, background=30.0), np.random.default_rng(seed)
    hessian, weights = skyline.zeros(skyline.envelope(data.rows, 0)), np.zeros(len(data.counts))
    for _ in range(3):
        mean = data.counts * rng.lognormal(0, change, len(weights))
        update_hessian(hessian, weights, data, mean)
    assert weights == pytest.approx(np.maximum(data.counts, 1e-3 * mean) / mean**2, rel=0.051)
    matrix = dense(data.rows).T * weights @ dense(data.rows)
    np.testing.assert_allclose(full(hessian), matrix, rtol=1e-8, atol=1e-12 * matrix.max())

    group = np.r_[0, np.cumsum(rng.random(len(matrix) - 1) < 0.4)]
    held = rng.random(group[-1] + 1) < 0.2
    members = np.eye(len(held))[group] * ~held
    grouped = full(skyline.grouped(hessian, group, held[group]))
    np.testing.assert_allclose(grouped, members.T @ matrix @ members + np.diag(held), atol=1e-9 * matrix.max())
