"""Jumps between NUTS transitions, against densities that are known in closed form."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import stock_models as sm
from stock_models.inference import sampling
from stock_models.inference.nuts import adaptation, schedule, state
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.jump_fitting import fit_jumps
from stock_models.inference.nuts.jumps import Jump, Jumps
from stock_models.inference.nuts.metric import Metric, estimate
from stock_models.inference.nuts.mixture import Mixture

MEANS = np.array([[0.5, 0], [-1, 1.0]])
COVARIANCES = np.array([[[4, 1], [1, 3.0]], [[0.3, -0.2], [-0.2, 0.5]]])
MIXTURE = Mixture.of(np.array([1.0, 3.0]), MEANS, COVARIANCES)


def test_a_mixture_draws_from_its_own_density():
    points = MIXTURE.draw(20_000, np.random.default_rng(0))
    first, second = map(stats.multivariate_normal, MEANS, COVARIANCES)
    expected = np.log(0.25 * first.pdf(points) + 0.75 * second.pdf(points)) + np.log(2 * np.pi)
    np.testing.assert_allclose(MIXTURE.terms(points)[0], expected)
    sums = stats.norm(0.5, 3), stats.norm(0, 0.4**0.5)  # of the two entries, in each component
    found = stats.kstest(
        points.sum(axis=1), lambda x: 0.25 * sums[0].cdf(x) + 0.75 * sums[1].cdf(x)
    )
    assert found.statistic < 0.012


@pytest.mark.parametrize("tries", [1, 3])
def test_jumps_keep_a_density_that_they_were_not_fitted_to(tries):
    with pm.Model() as model:
        pm.Logistic("x", shape=3)
    rng, count = np.random.default_rng(0), 3000
    shift = 0.3 * rng.normal(size=(MIXTURE.terms(MEANS)[1].shape[1], 3))
    jump = Jump(np.array([2, 0]), MIXTURE, shift, tries)
    move = Jumps([jump] * 3, Density(model).target(), (), ()).mover(count, rng)
    before = rng.logistic(size=(count, 3))
    after = np.array([x if (y := move(i, x)) is None else y for i, x in enumerate(before)])
    assert (after != before).all(axis=1).mean() > 0.4
    for column in after.T:
        assert stats.kstest(column, "logistic").statistic < 0.03


def test_a_jump_carries_along_what_depends_on_its_group():
    with pm.Model() as model:
        x = pm.Normal("x")
        pm.Normal("followers", x**2, 0.2, shape=12)
    rng, density = np.random.default_rng(0), Density(model).target()
    x = rng.normal(size=(1500, 1))
    points = np.hstack([x, x**2 + 0.2 * rng.normal(size=(1500, 12))])
    gradients = density.gradients(points)[1]
    metric = estimate(points, gradients, Metric(np.zeros(13), np.eye(13)))
    (jump,) = fit_jumps(density, points, gradients, metric, [0], rng)
    move = Jumps([jump], density, (), ()).mover(300, rng)
    after = np.array([x if (y := move(i, x)) is None else y for i, x in enumerate(points[:300])])
    assert np.mean(after[:, 0] * points[:300, 0] < -0.5) > 0.03  # from one arm to the other


def peak_and_plateau():
    """Half of the probability is in a peak a three-hundredth as wide as the plateau."""
    with pm.Model() as model:
        x, peak = pm.Uniform("x", -3, 3), pm.Normal.dist(1, 0.02)
        pm.Potential("peak", pt.log(1 / 6 + pt.exp(pm.logp(peak, x))))
        pm.Normal("others", shape=5)
    return model


def exact(x):
    return (stats.uniform(-3, 6).cdf(x) + stats.norm(1, 0.02).cdf(x)) / 2


@pytest.fixture(scope="module")
def sampled():
    return sm.sample(model := peak_and_plateau(), seed=1, start={"x": 1.0}), model


def test_a_narrow_peak_beside_a_plateau_gets_its_share(sampled):
    (idata, diagnostics), _ = sampled
    assert diagnostics.converged
    assert state.record_of(idata["sampler"])["jumps"][0][0][0] == 0
    assert stats.kstest(idata["posterior"]["x"].values.ravel(), exact).statistic < 0.05


def test_saved_chains_go_on_jumping(sampled, tmp_path):
    (idata, before), model = sampled
    idata.to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    opened = xr.load_datatree(tmp_path / "draws.nc", engine="h5netcdf")
    longer, after = sampling.extend(model, opened)
    assert longer["posterior"].equals(sampling.extend(model, idata)[0]["posterior"])
    assert after.min_ess_bulk > 1.5 * before.min_ess_bulk
    assert stats.kstest(longer["posterior"]["x"].values.ravel(), exact).statistic < 0.04


def test_the_jumps_are_the_same_on_one_core(sampled):
    (idata, _), model = sampled
    alone, _ = sm.sample(model, seed=1, start={"x": 1.0}, cores=1)
    assert alone["posterior"].equals(idata["posterior"])


def test_jumps_that_are_added_to_kept_chains_give_the_peak_its_share(monkeypatch):
    monkeypatch.setattr(adaptation, "_SLOW_IN_WARMUP", 0)
    monkeypatch.setattr(schedule.Schedule, "_may_start_again", lambda *_: False)
    idata, diagnostics = sm.sample(peak_and_plateau(), seed=1, start={"x": 1.0})
    assert diagnostics.converged
    assert not diagnostics.attempts
    assert state.record_of(idata["sampler"])["jumps"][0][0][0] == 0
    assert stats.kstest(idata["posterior"]["x"].values.ravel(), exact).statistic < 0.05
