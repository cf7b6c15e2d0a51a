import numpy as np
import pymc as pm
import pytest
import xarray as xr

import stock_models as sm
from stock_models.inference.diagnostics import Diagnostics, diagnose


def conjugate_model():
    with pm.Model(coords={"fish": ["a", "b", "c"]}) as model:
        rate = pm.Gamma("rate", 3, 2)
        pm.Deterministic("twice", 2 * rate)
        pm.Exponential("wait", rate, observed=[0.5, 1.0, 1.5], dims="fish")
    return model


def test_the_posterior_is_the_closed_form():
    idata, diagnostics = sm.sample(conjugate_model(), seed=1)
    rate = idata["posterior"]["rate"]  # Gamma(6, 5)
    assert diagnostics.converged
    assert rate.mean() == pytest.approx(6 / 5, rel=0.04)
    assert rate.std() == pytest.approx(np.sqrt(6) / 5, rel=0.06)
    np.testing.assert_allclose(idata["posterior"]["twice"], 2 * rate)
    np.testing.assert_allclose(idata["log_likelihood"]["wait"].sel(fish="b"), np.log(rate) - rate)


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores():
    first, again, other = (
        sm.sample(conjugate_model(), seed, draws=50, cores=cores)[0]["posterior"]["rate"]
        for seed, cores in [(1, 1), (1, 2), (2, 2)]
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert not np.allclose(first[0], first[1])


@pytest.mark.parametrize(
    "setting",
    [{"draws": 0}, {"chains": 1}, {"tune": -5}, {"seed": -1}, {"cores": -1}, {"target_accept": 95}],
)
def test_impossible_settings_are_refused(setting):
    with pytest.raises(sm.InputError, match=f"{next(iter(setting))}: must be"):
        sm.sample(conjugate_model(), **setting)


@pytest.mark.parametrize(
    ("family", "arguments", "words"),
    [
        (pm.Poisson, [3], "is discrete"),
        (pm.Flat, [], "has a flat"),
        (pm.HalfFlat, [], "has a flat"),
    ],
)
def test_an_unknown_that_nuts_cannot_sample_is_named(family, arguments, words):
    with conjugate_model() as model:
        family("extra", *arguments)
    with pytest.raises(sm.InputError, match=f"extra: {words}"):
        sm.sample(model)


@pytest.mark.parametrize("as_potential", [False, True])
def test_a_flat_prior_with_data_gives_the_likelihood(as_potential):
    with pm.Model() as model:
        mean = pm.Flat("mean")
        if as_potential:
            pm.Potential("seen", -0.5 * (mean - 3) ** 2)
        else:
            pm.Normal("seen", mean, 1, observed=3.0)
    draws = sm.sample(model, seed=1)[0]["posterior"]["mean"]
    assert (float(draws.mean()), float(draws.std())) == pytest.approx((3, 1), abs=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"max_r_hat": 1.011}, "chains disagree on x"),
        ({"max_r_hat": np.nan}, "chains disagree on x"),
        ({"min_ess_bulk": 399}, "bulk of x"),
        ({"min_ess_tail": 399}, "tail of x"),
        ({"divergences": 5}, "5 of 4000 draws diverged"),
    ],
)
def test_each_criterion_is_judged_in_words(change, words):
    limits = {"max_r_hat": 1.01, "min_ess_bulk": 400, "min_ess_tail": 400, "divergences": 4}
    worst = dict.fromkeys(["r_hat", "ess_bulk", "ess_tail"], "x")
    diagnostics = Diagnostics(**limits | change, draws=4000, worst=worst)
    assert diagnostics.converged == (words is None)
    assert words is None or words in diagnostics.problems[0]


def test_a_stray_chain_in_one_year_is_found_and_a_constant_is_passed_over():
    values = np.random.default_rng(0).normal(size=(4, 1000, 3))
    values[:, :, 0] = 1
    values[0, :, 2] += 1
    posterior = xr.Dataset({"b": (("chain", "draw", "year"), values)}, {"year": [2000, 2001, 2002]})
    diagnostics = diagnose(posterior, xr.DataArray(np.zeros((4, 1000), dtype=bool)), free=[])
    assert not diagnostics.converged
    assert diagnostics.worst["r_hat"] == "b[2002]"
