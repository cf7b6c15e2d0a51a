"""Sampling a vector plus an offset, and deviations from R0 as the use of that."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import stock_models as sm
from stock_models.autodiff.instructions import EXTERNAL
from stock_models.inference import sampling
from stock_models.inference.evaluation import Calculator, filled
from stock_models.inference.fitting import _offsets, _start
from stock_models.inference.laplace.posterior import first_point
from stock_models.inference.mle.search import Search
from stock_models.inference.nuts import state
from stock_models.inference.nuts.density import Density
from stock_models.model.parameters.defaults import complete
from stock_models.model.population.feedback import log_curve_shares

DEVIATIONS = "recruitment_deviation"


def unstable_series():
    """States that follow ``s[t] = 3 sin(s[t-1]) + e[t]``, of which only the steps are variables."""
    with pm.Model() as model:
        steps = pm.Normal("steps", shape=5)
        states = [steps[0]]
        for i in range(1, 5):
            states.append(3 * pt.sin(states[-1]) + steps[i])
        states = pm.Deterministic("states", pt.stack(states))
        pm.Normal("seen", states, 0.1, observed=np.zeros(5))
    return model, {"steps": pt.concatenate([pt.zeros(1), 3 * pt.sin(steps[:-1])])}


def test_an_offset_keeps_the_posterior_and_chains_go_on_with_it():
    model, offsets = unstable_series()
    idata, diagnostics = sm.sample(model, seed=1, offsets=offsets)
    assert diagnostics.converged
    longer, _ = sampling.extend(model, idata, 500, offsets=offsets)
    # The exact marginal of the last state, by the forward algorithm on a grid.
    grid = np.linspace(-0.6, 0.6, 1201)
    seen, moves = stats.norm(0, 0.1).pdf(grid), stats.norm.pdf(grid[:, None] - 3 * np.sin(grid))
    density = stats.norm.pdf(grid) * seen
    for _ in range(4):
        density = moves @ density * seen
    cdf = np.cumsum(density) / density.sum()
    draws = longer["posterior"]["states"].values[..., -1].ravel()
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cdf)).statistic < 0.03
    with pytest.raises(sm.InputError, match="another model"):
        sampling.extend(model, idata, 10)


def test_an_offset_that_would_change_the_jacobian_is_not_used():
    model, _ = unstable_series()
    plain, given = Density(model), Density(model, offsets={"steps": model["steps"] / 2})
    assert not given.offsets
    assert given.tape.gradient(np.ones(5))[0] == plain.tape.gradient(np.ones(5))[0]


@pytest.mark.parametrize("folder", ["ss3/Hake_2018", "ss3_structured/two_morph_seas_areas"])
def test_deviations_from_r0_give_recruits_that_ignore_their_spawners(reference, folder):
    stock = complete(sm.load(reference / folder))
    values, rng = filled(stock, None), np.random.default_rng(0)
    values["log_r0"] = values["log_r0"] + 1
    from_r0 = 0.3 * rng.normal(size=(2, *values[DEVIATIONS].shape))
    draws = {name: np.array([x, x]) for name, x in values.items()} | {DEVIATIONS: from_r0}
    shares = Calculator(stock, lambda p: {0: log_curve_shares(stock, p.free)}, True)(draws)[0]
    assert np.ptp(shares, axis=0).max() > 1e-3
    draws[DEVIATIONS] = from_r0 - shares
    recruits = Calculator(stock, lambda p: {0: p.recruits}, True)(draws)[0]
    rows = np.array(stock.recruitment.estimated_years) - stock.years[0]
    ratios = np.log(recruits[0] / recruits[1])[rows[rows >= 0]]
    np.testing.assert_allclose(ratios, (from_r0[0] - from_r0[1])[rows >= 0], atol=1e-7)


def test_recruitment_with_no_curve_has_no_feedback():
    search = Search(stock := complete(sm.load("ai-cod", priors="published")))
    assert search.feedback(search.large_enough(filled(stock, None))) == pytest.approx(1, abs=1e-4)


def test_a_depleted_stock_is_sampled_and_extended_in_deviations_from_r0(reference, tmp_path):
    stock = sm.load(reference / "ss3/Simple")
    settings = {"seed": 1, "draws": 10, "tune": 10, "chains": 2, "checkpoint": tmp_path}
    stock.fit(max_time=1e-6, **settings)  # too soon to tell that the stock is depleted
    fit = stock.fit(resume=True, **settings)
    assert state.record_of(fit.idata["sampler"])["offsets"] == [DEVIATIONS]
    longer = fit.extend(10)
    found = longer.compute(lambda population: {0: population.spawning})[0]
    np.testing.assert_allclose(found, longer.draws("spawning_biomass"), rtol=1e-7)


@pytest.mark.parametrize("folder", ["ss3/Simple", "ss3_structured/two_morph_seas_areas"])
def test_one_run_of_the_years_serves_the_offset_and_the_model(reference, folder):
    stock = complete(sm.load(reference / folder))
    model = stock.model()
    start, offsets = first_point(stock, model, _start(stock)[0]), _offsets(stock, model)
    once = Density(model, start, offsets=offsets)
    offsets[DEVIATIONS].tag.same_run = False
    twice = Density(model, start, offsets=offsets)
    runs = [(x.tape._program[:, 0] == EXTERNAL).sum() for x in (once, twice)]
    assert runs[0] == runs[1] - 1
    points = once.start + 0.05 * np.random.default_rng(1).normal(size=(5, len(once.start)))
    for ours, theirs in zip(once.tape.gradients(points), twice.tape.gradients(points), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-5)
