import json

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import stock_models as sm
from stock_models.autodiff.tape import Tape
from stock_models.inference import sampling
from stock_models.inference.nuts import state
from stock_models.inference.nuts.amounts import TotalAndParts, fit_amounts
from stock_models.inference.nuts.metric import Metric, estimate, laplace
from stock_models.inference.nuts.natural_scale import NaturalScale
from stock_models.inference.nuts.reparameterisation import Reparameterisation, fit_splines
from stock_models.inference.nuts.transforms import inverse

ROUND = Metric(np.zeros(4), np.eye(4))


def banana(x):
    return -(x[0] ** 2 + ((x[1] - pt.exp(x[0] / 2)) / 0.1) ** 2 + (x[2:] ** 2).sum()) / 2


def banana_draws(z):
    return z * [1, 0.1, 1, 1] + np.outer(np.exp(z[:, 0] / 2), [0, 1, 0, 0])


WEIGHTS = np.array([0.5, 0.3, 0.2])


def fixed_total(x):
    return -(((x[0] + pt.log(pt.exp(x[1:]) @ WEIGHTS)) / 0.01) ** 2 + (x[1:] ** 2).sum()) / 2


def fixed_total_draws(z):
    return np.column_stack([0.01 * z[:, 0] - np.log(np.exp(z[:, 1:]) @ WEIGHTS), z[:, 1:]])


def check_jacobian(transform, points):
    """Against finite differences. Returns the model's points."""
    y = pt.tensor(shape=(size := points.shape[1],))
    tape = Tape({y: (size,)}, dict(zip(("x", "log_jacobian"), transform.forward(y), strict=True)))
    for point in points[:5]:
        up, down = (tape.evaluate(point + step * np.eye(size))["x"] for step in (1e-6, -1e-6))
        expected = np.linalg.slogdet((up - down) / 2e-6)[1]
        assert tape.evaluate(point)["log_jacobian"][0] == pytest.approx(expected, abs=1e-5)
    return tape.evaluate(points)["x"]


def test_a_normal_posterior_gives_its_covariance_from_few_draws():
    rng = np.random.default_rng(0)
    root = np.eye(4) + rng.normal(size=(4, 4)) / 3
    points, covariance = rng.normal(size=(12, 4)) @ root.T, root @ root.T
    metric = estimate(points, -points @ np.linalg.inv(covariance), ROUND, weight=1e-9)
    np.testing.assert_allclose(metric.basis @ metric.basis.T, covariance, rtol=1e-5)


def test_splines_keep_the_density_and_make_it_normal():
    y, points = pt.tensor(shape=(4,)), banana_draws(np.random.default_rng(0).normal(size=(1000, 4)))
    gradients = Tape({y: (4,)}, {"": banana(y)}).gradients(points)[1]
    splines, metric = fit_splines(points, gradients, estimate(points, gradients, ROUND, 20))
    found = Reparameterisation(metric.basis, tuple(splines))
    points = np.vstack([4 * points[:5], points])  # some lie beyond all that were seen
    new = np.array([inverse(splines, point) for point in points])
    np.testing.assert_allclose(check_jacobian(found, new), points, atol=1e-7)
    # A standard normal's gradient is -z.
    x, log_jacobian = found.forward(y)
    slopes = Tape({y: (4,)}, {"": banana(x) + log_jacobian}).gradients(new)[1]
    errors = slopes @ found.basis + metric.standardised(new)
    assert np.median(np.linalg.norm(errors, axis=1)) < 0.3


def amounts(density, points):
    y = pt.tensor(shape=(4,))
    tape = Tape({y: (4,)}, {"": density(y)})
    at_mode, gradients = laplace(tape, np.full(4, 0.01))[0], tape.gradients(points)[1]
    return fit_amounts(points, gradients, at_mode, at_mode, [range(1, 4)]), gradients


def test_a_total_and_its_parts_are_inverted_and_have_their_jacobian_and_gradient():
    found = TotalAndParts(1, [0.2, -0.1, 0.5], [0.6, 0.4, 0.0], [-1.0, 0.3, 6.0])
    points, y = 1.5 * np.random.default_rng(0).normal(size=(50, 4)), pt.tensor(shape=(4,))
    new, slopes, _ = found.moved(points, -points, ROUND)
    np.testing.assert_allclose(check_jacobian(found, new), points, atol=1e-9)
    x, log_jacobian = found.forward(y)
    exact = Tape({y: (4,)}, {"": log_jacobian - x @ x / 2}).gradients(new)[1]
    np.testing.assert_allclose(slopes, exact, atol=1e-7)


def test_a_fixed_total_becomes_a_straight_ridge():
    points = fixed_total_draws(np.random.default_rng(0).normal(size=(500, 4)))
    new = amounts(fixed_total, points)[0].inverse(points)
    residuals = np.linalg.lstsq(np.c_[np.ones(500), new[:, 1:]], new[:, 0])[1]
    assert np.sqrt(residuals / 500) == pytest.approx(0.01, rel=0.15)


def test_a_total_that_is_linear_is_left_alone():
    def density(y):
        return -(((y[0] + y[1:] @ WEIGHTS) / 0.01) ** 2 + y[1:] @ y[1:]) / 2

    z = np.random.default_rng(0).normal(size=(500, 4))
    assert amounts(density, np.c_[0.01 * z[:, 0] - z[:, 1:] @ WEIGHTS, z[:, 1:]])[0] is None


def test_amounts_whose_sums_are_known_are_sampled_exactly():
    """Three amounts are independent gammas, and two of them have a known sum."""
    with pm.Model() as model:
        x = pm.Flat("x", shape=3)
        pm.Potential("gammas", (3 * x - pt.exp(x)).sum())
        pm.Normal("sum", pt.exp(x[:2]).sum(), 0.01, observed=6.0)
    idata, diagnostics = sm.sample(model, seed=1)
    assert diagnostics.converged
    assert state.record_of(idata["sampler"])["parts"]
    found = np.exp(sampling.extend(model, idata)[0]["posterior"]["x"].values.reshape(-1, 3))
    assert stats.kstest(found[:, 0] / 6, stats.beta(3, 3).cdf).statistic < 0.03
    assert stats.kstest(found[:, 2], stats.gamma(3).cdf).statistic < 0.03


@pytest.mark.parametrize(
    ("density", "draws"), [(banana, banana_draws), (fixed_total, fixed_total_draws)]
)
def test_a_curved_posterior_is_sampled_as_if_drawn_directly(density, draws):
    with pm.Model() as model:
        x = pm.Deterministic("x", pt.concatenate([pm.Flat("one")[None], pm.Flat("rest", shape=3)]))
        pm.Potential("curved", density(x))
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


def with_log_sum(y):
    return y - np.log(np.exp(y - y.mean(axis=1, keepdims=True)).sum(axis=1, keepdims=True))


def with_weighted_log_sum(y):
    return y + np.outer(np.log(np.exp(y[:, 1:]).mean(axis=1)) - y[:, 1:].mean(axis=1), [1, 0, 0])


@pytest.mark.parametrize(
    ("former", "point"),
    [
        ({"sums": [[0, 3]]}, with_log_sum),
        ({"totals": [[0, 1, [0, 0], [0.5, 0.5], 1.0]]}, with_weighted_log_sum),
    ],
)
def test_chains_that_were_saved_with_a_former_transform_go_on(former, point):
    with pm.Model() as model:
        pm.Normal("x", shape=3)
    idata, _ = sm.sample(model, seed=1, draws=10, tune=10)
    saved = idata["sampler"].to_dataset()
    record, x = state.record_of(saved), point(saved["position"].values)
    for key in ("totals", "parts", "jumps", "offsets"):
        del record[key]
    record |= former
    saved["logp"] = ("chain", stats.norm.logpdf(x).sum(axis=1))
    idata["sampler"] = saved.assign_attrs(record=json.dumps(record))
    longer, _ = sampling.extend(model, sampling.extend(model, idata, 500)[0], 500)
    assert stats.kstest(longer["posterior"]["x"].values.ravel(), "norm").statistic < 0.025
