import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import stock_models as sm
from stock_models.autodiff.tape import Tape
from stock_models.inference.nuts import state
from stock_models.inference.nuts.metric import Metric, estimate
from stock_models.inference.nuts.reparameterisation import reparameterise
from stock_models.inference.nuts.transforms import LogSum, NaturalScale, Spline

ROUND = Metric(np.zeros(4), np.eye(4))


def banana(x):
    return -(x[0] ** 2 + ((x[1] - pt.exp(x[0] / 2)) / 0.1) ** 2 + (x[2:] ** 2).sum()) / 2


def banana_draws(z):
    return z * [1, 0.1, 1, 1] + np.outer(np.exp(z[:, 0] / 2), [0, 1, 0, 0])


def fixed_sum(x):
    total = pt.log(pt.exp(x[1:]).sum())
    return -(x[0] ** 2 + ((total - 2) / 0.05) ** 2 + ((x[2:] - x[1] - [1, 0]) ** 2).sum()) / 2


def fixed_sum_draws(z):
    run = z[:, 1:] * [0, 1, 1] + [0, 1, 0]
    shift = 2 + 0.05 * z[:, 1] - np.log(np.exp(run).sum(axis=1))
    return np.column_stack([z[:, 0], run + shift[:, None]])


def test_a_normal_posterior_gives_its_covariance_from_few_draws():
    rng = np.random.default_rng(0)
    root = np.eye(4) + rng.normal(size=(4, 4)) / 3
    points, covariance = rng.normal(size=(12, 4)) @ root.T, root @ root.T
    metric = estimate(points, -points @ np.linalg.inv(covariance), ROUND, weight=1e-9)
    np.testing.assert_allclose(metric.basis @ metric.basis.T, covariance, rtol=1e-5)


@pytest.mark.parametrize(
    ("density", "draws", "kind"),
    [(banana, banana_draws, Spline), (fixed_sum, fixed_sum_draws, LogSum)],
)
def test_a_reparameterisation_keeps_the_density_and_makes_it_normal(density, draws, kind):
    y, points = pt.tensor(shape=(4,)), draws(np.random.default_rng(0).normal(size=(1000, 4)))
    gradients = Tape({y: (4,)}, {"": density(y)}).gradients(points)[1]
    found, new = reparameterise(points, gradients, ROUND, [range(4)])
    assert isinstance(found.transforms[0], kind)

    x, log_jacobian = found.forward(y)
    tape = Tape({y: (4,)}, {"": density(x) + log_jacobian, "x": x, "log_jacobian": log_jacobian})
    np.testing.assert_allclose(tape.evaluate(new)["x"], points, atol=1e-3)
    for point in 3 * new[:5]:
        up, down = (tape.evaluate(point + step * np.eye(4))["x"] for step in (1e-6, -1e-6))
        expected = np.linalg.slogdet((up - down) / 2e-6)[1]
        assert tape.evaluate(point)["log_jacobian"][0] == pytest.approx(expected, abs=1e-5)
    # A standard normal's gradient is -z.
    z = Metric(new.mean(axis=0), found.basis).standardised(new)
    errors = tape.gradients(new)[1] @ found.basis + z
    assert np.median(np.linalg.norm(errors, axis=1)) < 0.3


@pytest.mark.parametrize(
    ("density", "draws"), [(banana, banana_draws), (fixed_sum, fixed_sum_draws)]
)
def test_a_curved_posterior_is_sampled_as_if_drawn_directly(density, draws):
    with pm.Model() as model:
        pm.Potential("curved", density(pm.Flat("x", shape=4)))
    idata, diagnostics = sm.sample(model, seed=1)
    assert diagnostics.converged
    assert diagnostics.min_ess_bulk > 2000
    exact = draws(np.random.default_rng(0).normal(size=(100_000, 4)))
    for ours, theirs in zip(idata["posterior"]["x"].values.reshape(-1, 4).T, exact.T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.035


def test_the_natural_scale_is_inverted_and_has_its_jacobian():
    scale, y = NaturalScale([0, 2], [0.1, 1e-4]), pt.tensor(shape=(3,))
    tape = Tape({y: (3,)}, dict(zip(("x", "log_jacobian"), scale.forward(y), strict=True)))
    points = np.array([[-1, 2, 0.3], [0.4, 0, -0.001], [2.0, -1, 1.0002]])
    found = tape.evaluate(points)
    np.testing.assert_allclose(scale.inverse(found["x"]), points, atol=1e-9)
    assert stats.logistic.cdf(found["x"][0, 2]) == pytest.approx(0.3)
    slopes = (tape.evaluate(points + 1e-7)["x"] - tape.evaluate(points - 1e-7)["x"]) / 2e-7
    np.testing.assert_allclose(found["log_jacobian"], np.log(slopes).sum(axis=1), atol=1e-5)


def test_a_ridge_that_ends_at_a_bound_is_sampled_on_its_natural_scale():
    with pm.Model() as model:
        x = pm.TruncatedNormal("x", 0.15, 0.1, lower=0, upper=1)
        pm.Normal("y", x, 0.002)
        pm.Truncated("log_like", pm.LogNormal.dist(0, 1), lower=0, upper=1e4)
    idata, diagnostics = sm.sample(model, seed=1)
    assert diagnostics.min_ess_bulk > 2000
    assert state.record_of(idata["sampler"])["natural"][0][0] == [0]
    exact = stats.truncnorm(-1.5, 8.5, 0.15, 0.1)
    assert stats.kstest(idata["posterior"]["x"].values.ravel(), exact.cdf).statistic < 0.035
