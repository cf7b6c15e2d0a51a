import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import stock_models as sm
from stock_models.autodiff.tape import Tape
from stock_models.inference.nuts.bends import Curve, Pool
from stock_models.inference.nuts.shapes import Shape, balanced
from stock_models.inference.nuts.straightening import straighten
from stock_models.model.bayesian import CATCH_LIMIT

ROUND = Shape(np.zeros(4), np.eye(4))


def banana(x):
    return -(x[0] ** 2 + ((x[1] - pt.exp(x[0] / 2)) / 0.1) ** 2 + (x[2:] ** 2).sum()) / 2


def banana_draws(z):
    return z * [1, 0.1, 1, 1] + np.outer(np.exp(z[:, 0] / 2), [0, 1, 0, 0])


def pooled(x):
    total = pt.log(pt.exp(x[1:]).sum())
    return -(x[0] ** 2 + ((total - 2) / 0.05) ** 2 + ((x[2:] - x[1] - [1, 0]) ** 2).sum()) / 2


def pooled_draws(z):
    run = z[:, 1:] * [0, 1, 1] + [0, 1, 0]
    shift = 2 + 0.05 * z[:, 1] - np.log(np.exp(run).sum(axis=1))
    return np.column_stack([z[:, 0], run + shift[:, None]])


def test_a_normal_posterior_gives_its_covariance_from_few_draws():
    rng = np.random.default_rng(0)
    root = np.eye(4) + rng.normal(size=(4, 4)) / 3
    points, covariance = rng.normal(size=(12, 4)) @ root.T, root @ root.T
    shape = balanced(points, -points @ np.linalg.inv(covariance), ROUND, weight=1e-9).aligned()
    np.testing.assert_allclose(shape.basis @ shape.basis.T, covariance, rtol=1e-5)


@pytest.mark.parametrize(
    ("density", "draws", "kind"), [(banana, banana_draws, Curve), (pooled, pooled_draws, Pool)]
)
def test_a_chart_keeps_the_density_and_makes_it_round(density, draws, kind):
    y, points = pt.tensor(shape=(4,)), draws(np.random.default_rng(0).normal(size=(1000, 4)))
    slopes = Tape({y: (4,)}, {"": density(y)}).gradients(points)[1]
    chart, charted = straighten(points, slopes, ROUND, [range(4)])
    assert isinstance(chart.bends[0], kind)

    x, log_jacobian = chart.forward(y)
    tape = Tape({y: (4,)}, {"": density(x) + log_jacobian, "x": x, "log_jacobian": log_jacobian})
    np.testing.assert_allclose(tape.evaluate(charted)["x"], points, atol=1e-3)
    for point in 3 * charted[:5]:
        up, down = (tape.evaluate(point + step * np.eye(4))["x"] for step in (1e-6, -1e-6))
        expected = np.linalg.slogdet((up - down) / 2e-6)[1]
        assert tape.evaluate(point)["log_jacobian"][0] == pytest.approx(expected, abs=1e-5)
    # A standard normal's gradient is -z.
    errors = tape.gradients(charted)[1] @ chart.shape.basis + chart.shape.standardised(charted)
    assert np.median(np.linalg.norm(errors, axis=1)) < 0.3


@pytest.mark.parametrize(("density", "draws"), [(banana, banana_draws), (pooled, pooled_draws)])
def test_a_curved_posterior_is_sampled_as_if_drawn_directly(density, draws):
    with pm.Model() as model:
        pm.Potential("curved", density(pm.Flat("x", shape=4)))
    idata, diagnostics = sm.sample(model, seed=1)
    assert diagnostics.converged
    assert diagnostics.min_ess_bulk > 2000
    exact = draws(np.random.default_rng(0).normal(size=(100_000, 4)))
    for ours, theirs in zip(idata["posterior"]["x"].values.reshape(-1, 4).T, exact.T, strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.035


def walled(edge, steepness):
    with pm.Model() as model:
        beyond = pt.maximum(pm.Normal("x") - edge, 0)
        pm.Potential(CATCH_LIMIT, -steepness * beyond**2 / 2)
    return model


def test_a_wall_cuts_the_posterior_without_divergences():
    idata, diagnostics = sm.sample(walled(0.7, 1e12), seed=1)
    x = idata["posterior"]["x"].values
    assert diagnostics.converged
    assert diagnostics.divergences == 0
    assert x.shape == (4, 1000)
    assert stats.kstest(x.ravel(), stats.truncnorm(-np.inf, 0.7).cdf).statistic < 0.04
    np.testing.assert_allclose(idata["sample_stats"]["logp"], stats.norm.logpdf(x))


def test_a_posterior_that_leans_hard_on_the_wall_is_still_exact():
    # Nearly all of it is beyond the edge, where it is normal with mean -9 and variance 1 / 4.
    x = sm.sample(walled(-12, 3), seed=1)[0]["posterior"]["x"].values
    assert stats.kstest(x.ravel(), stats.norm(-9, 0.5).cdf).statistic < 0.04


def test_a_short_warm_up_is_enough_for_a_plain_posterior():
    idata, _ = sm.sample(walled(100, 1), seed=1, tune=10, draws=400)
    assert idata["sample_stats"].attrs["tune"] == 10
    assert idata["posterior"]["x"].std() == pytest.approx(1, rel=0.15)
