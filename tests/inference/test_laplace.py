"""The Laplace approximation is exact for normal models, whose closed forms test it."""

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

from stock_models.autodiff.tape import Tape
from stock_models.inference.laplace.marginal import Marginal
from stock_models.inference.laplace.optimiser import minimise
from stock_models.inference.laplace.residuals import _innovations
from stock_models.inference.laplace.transform import StateTransform

YEARS = 40
RNG = np.random.default_rng(3)
DATA = 2 + RNG.normal(0, 0.5, YEARS).cumsum() + RNG.normal(0, 0.4, YEARS)
START = np.r_[0.0, 0.0, 0.0, DATA]


def random_walk(lag):
    """A level, two log sds, and a walk that is seen with error and steps from `lag` years back."""
    x = pt.tensor(shape=(3 + YEARS,))
    level, log_step, log_error, walk = x[0], x[1], x[2], x[3:]
    steps = walk - pt.concatenate([np.zeros(lag), walk[:-lag]])
    total = ((steps / pt.exp(log_step)) ** 2 + ((DATA - level - walk) / pt.exp(log_error)) ** 2) / 2
    tape = Tape({x: (3 + YEARS,)}, {"total": (total + log_step + log_error).sum()})
    return Marginal(tape.gradients, np.arange(3, 3 + YEARS), START)


def exact(fixed, lag):
    summing = np.linalg.inv(np.eye(YEARS) - np.eye(YEARS, k=-lag))
    covariance = np.exp(2 * fixed[1]) * summing @ summing.T + np.exp(2 * fixed[2]) * np.eye(YEARS)
    log_density = stats.multivariate_normal(np.full(YEARS, fixed[0]), covariance).logpdf(DATA)
    return -log_density - YEARS * np.log(2 * np.pi) / 2


@pytest.mark.parametrize(("lag", "width"), [(1, 1), (3, 3), (25, YEARS - 1)])
def test_the_marginal_and_its_gradient_are_the_normals(lag, width):
    marginal, fixed = random_walk(lag), np.array([1.0, -0.4, -0.8])
    mode = marginal.mode(np.r_[fixed, DATA])
    assert marginal.pattern.width == width
    assert mode.value == pytest.approx(exact(fixed, lag), abs=1e-6)
    slope = [(exact(fixed + d, lag) - exact(fixed - d, lag)) / 2e-5 for d in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(marginal.gradient(mode), slope, atol=1e-4)


def test_entries_that_are_zero_need_no_probes():
    assert len(random_walk(6).pattern.probes) == 3  # where the whole band would take 13


def test_the_optimum_and_its_curvature_are_the_normals():
    found = minimise(random_walk(1), START)
    best = optimize.minimize(exact, [2.0, -0.5, -0.5], args=(1,)).x
    np.testing.assert_allclose(found.mode.x[:3], best, atol=1e-3)
    steps = 1e-3 * np.eye(3)
    curvature = [exact(best + d, 1) + exact(best - d, 1) - 2 * exact(best, 1) for d in steps]
    np.testing.assert_allclose(found.hessian.diagonal(), np.array(curvature) / 1e-6, rtol=0.01)


def test_a_start_on_a_bound_does_not_stay_there():
    x = pt.tensor(shape=(4,))
    total = 50 * (pt.sigmoid(x[0]) - 0.3) ** 2 + ((x[1:] - 1) ** 2).sum()
    start = np.array([25.0, 0, 0, 0])
    marginal = Marginal(Tape({x: (4,)}, {"total": total}).gradients, np.arange(1, 4), start)
    assert minimise(marginal, start).mode.x[0] == pytest.approx(np.log(3 / 7), abs=0.01)


def test_the_samplers_coordinates_have_their_jacobian_and_remove_the_funnel():
    marginal, size = random_walk(1), 3 + YEARS
    transform = StateTransform(marginal, minimise(marginal, START), np.random.default_rng(0))
    y = pt.tensor(shape=(size,))
    tape = Tape({y: (size,)}, dict(zip(("point", "log"), transform.forward(y), strict=True)))
    points, gaps = np.random.default_rng(1).standard_normal((200, size)), []
    for point in points[:4]:
        up, down = (tape.evaluate(point + s * np.eye(size))["point"] for s in (1e-6, -1e-6))
        gaps.append(np.linalg.slogdet((up - down) / 2e-6)[1] - tape.evaluate(point)["log"][0])
    assert np.ptp(gaps) < 1e-6

    # Given the fixed effects, the rest should be standard normal wherever those are.
    points[:, :3] = np.repeat(points[:10, :3], 20, axis=0)
    joint, _ = marginal.gradients(tape.evaluate(points)["point"])
    excess = (joint - (points[:, 3:] ** 2).sum(axis=1) / 2).reshape(10, 20)
    assert np.median(excess.std(axis=1)) < 0.5


def test_the_coordinates_straighten_a_curved_ridge():
    x = pt.tensor(shape=(6,))
    ridge = (x[0] - pt.exp(x[1] / 2)) / 0.05
    total = (x[1] ** 2 + ridge**2 + ((x[2:] - x[1]) ** 2).sum()) / 2
    marginal = Marginal(Tape({x: (6,)}, {"total": total}).gradients, np.arange(2, 6), np.ones(6))
    transform = StateTransform(marginal, minimise(marginal, np.ones(6)), np.random.default_rng(0))
    y, normals = pt.tensor(shape=(6,)), np.random.default_rng(1).standard_normal((500, 6))
    points = Tape({y: (6,)}, {"point": transform.forward(y)[0]}).evaluate(normals)["point"]
    across = (points[:, 0] - np.exp(points[:, 1] / 2)) / 0.05
    assert np.median(np.abs(across)) == pytest.approx(stats.norm.ppf(0.75), rel=0.2)
    assert points[:, 1].std() == pytest.approx(1, rel=0.15)


def test_innovations_are_those_of_the_covariances_factor():
    covariance = np.minimum.outer(*[np.arange(1.0, 9)] * 2) + np.eye(8)
    precision, values = np.linalg.inv(covariance), DATA[:8]
    expected = np.linalg.solve(np.linalg.cholesky(covariance), values)
    np.testing.assert_allclose(_innovations(precision, precision @ values), expected)
    vague = np.linalg.inv(covariance + 1e8)  # a flat first state, which the first value fixes
    found = _innovations(vague, vague @ values)
    assert np.isnan(found[0])
    assert found[1] == pytest.approx((values[1] - values[0]) / np.sqrt(3), rel=1e-4)
