import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import stock_models as sm
from stock_models.inference.nuts.chains import Chains, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.progress import Progress
from stock_models.inference.nuts.reparameterisation import Reparameterisation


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
        for seed, cores in [(1, 1), (1, 8), (2, 2)]
    )
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert not np.allclose(first[0], first[1])


@pytest.mark.parametrize(
    "setting",
    [
        {"draws": 0},
        {"chains": 1},
        {"tune": -5},
        {"seed": -1},
        {"cores": -1},
        {"target_accept": 95},
        {"max_time": 0},
    ],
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
def test_a_variable_that_nuts_cannot_sample_is_named(family, arguments, words):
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


def chains_of(model, basis, starts, step_size, **options):
    target, runner = Density(model, relax=True).target(), Runner(Progress(False), cores=1)
    return Chains(
        target, Reparameterisation(basis), runner, (1, 0), starts, step_size, 0.8, **options
    )


@pytest.mark.parametrize("power", [1.0, 0.5])
def test_chains_use_the_metric_and_the_power_that_they_are_given(power):
    """In the right metric a leapfrog step of 0.05 loses almost no energy, wherever it starts."""
    sd = np.array([1e-3, 1, 1e3])
    with pm.Model() as model:
        pm.Normal("x", 0, sd)
    for basis in (np.diag(sd), sd):
        chains = chains_of(model, basis, sd * [[1e-5, 3, -0.1]], 0.05, power=power)
        chains.grow(2000)
        found = chains.draws()
        assert found["mean_tree_accept"].min() > 0.99
        np.testing.assert_allclose(found["point"][0].std(axis=0), sd / power**0.5, rtol=0.1)


def test_divided_steps_sample_a_cliff_exactly():
    """Its sd is 1 on one side of the mode and 0.03 on the other, where a whole step diverges."""
    with pm.Model() as model:
        x = pm.Flat("x")
        pm.Potential("cliff", -(pt.switch(x > 0, x, x / 0.03) ** 2) / 2)
    chains = chains_of(model, np.ones(1), np.ones((1, 1)), 0.8)
    chains.grow(10_000)
    found = chains.draws()
    x = found["point"].ravel()
    assert not found["diverging"].any()
    assert (x < 0).mean() == pytest.approx(0.03 / 1.03, rel=0.25)
    assert stats.kstest(x[x > 0], "halfnorm").statistic < 0.03


def test_a_step_that_no_division_mends_is_a_divergence():
    with pm.Model() as model:
        pm.Potential("drop", pt.switch(pm.Normal("x") > 0, 0, -50))
    assert sm.sample(model, seed=1, draws=100, tune=20)[1].too_divergent


def test_the_halves_of_a_chain_join_as_one_chain():
    """With tiny steps a chain creeps, so a join in the wrong order would show as a leap."""
    with pm.Model() as model:
        pm.Normal("x", shape=30)
    chains = chains_of(model, np.ones(30), np.ones((2, 30)), 0.01, max_depth=1)
    chains.split()
    chains.grow(601)
    points = chains.draws(601)["point"]
    assert points.shape == (2, 601, 30)
    assert np.abs(np.diff(points, axis=1)).max() < 0.1 < np.abs(points[:, 0] - points[:, -1]).max()


def test_a_large_model_stops_at_the_first_check_that_it_passes():
    with pm.Model() as model:
        pm.Normal("x", shape=25)
    idata, diagnostics = sm.sample(model, seed=1)
    assert diagnostics.converged
    assert 2000 <= diagnostics.draws < 4000
    assert stats.kstest(idata["posterior"]["x"].values.ravel(), "norm").statistic < 0.01


def test_variables_that_are_given_are_used_as_they_are():
    class Sinh:
        def forward(self, y):
            return pt.exp(y) - pt.exp(-y), pt.log(pt.exp(y) + pt.exp(-y)).sum()

    with pm.Model() as model:
        pm.Cauchy("x", 0, 1, shape=2)
    idata, diagnostics = sm.sample(model, seed=1, transform=lambda density: Sinh())
    assert diagnostics.converged
    assert stats.kstest(idata["posterior"]["x"].values.ravel(), "cauchy").statistic < 0.035


def penalised(edge, steepness):
    with pm.Model() as model:
        beyond = pt.maximum(pm.Normal("x") - edge, 0)
        pm.Potential("limit_by_rejection", -steepness * beyond**2 / 2)
    return model


def test_a_penalty_applied_by_rejection_cuts_the_posterior_without_divergences():
    idata, diagnostics = sm.sample(penalised(0.7, 1e12), seed=1)
    x = idata["posterior"]["x"].values
    assert diagnostics.converged
    assert diagnostics.divergences == 0
    assert x.shape == (4, 1000)
    assert stats.kstest(x.ravel(), stats.truncnorm(-np.inf, 0.7).cdf).statistic < 0.04
    np.testing.assert_allclose(idata["sample_stats"]["logp"], stats.norm.logpdf(x))


@pytest.mark.parametrize(("steepness", "mean", "sd"), [(3, -9, 0.5), (-0.2, 3, 1.25**0.5)])
def test_a_penalty_that_rejection_cannot_apply_is_still_exact(steepness, mean, sd):
    # Nearly all is beyond the edge, where the precision is 1 + steepness.
    x = sm.sample(penalised(-12, steepness), seed=1)[0]["posterior"]["x"].values
    assert stats.kstest(x.ravel(), stats.norm(mean, sd).cdf).statistic < 0.04


def test_a_short_warm_up_is_enough_for_a_plain_posterior():
    idata, _ = sm.sample(penalised(100, 1), seed=1, tune=10, draws=400)
    assert idata["sample_stats"].attrs["tune"] == 10
    assert idata["posterior"]["x"].std() == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("kind", ["walk", "autoregression"])
def test_a_distribution_that_is_made_of_others_has_its_density(kind):
    with pm.Model() as model:
        sd, first = pm.Exponential("sd", 1), pm.Normal.dist(0, 3)
        if kind == "walk":
            pm.GaussianRandomWalk("x", sigma=sd, init_dist=first, steps=2)
        else:
            pm.AR("x", [1.0], sigma=sd, init_dist=first, shape=3)
    expected = -2 + np.log(2) + stats.norm(0, [3, 2, 2]).logpdf([0.5, 1, -2]).sum()
    assert Density(model).tape.gradient([np.log(2), 0.5, 1.5, -0.5])[0] == pytest.approx(expected)


@pytest.mark.parametrize("start", [-5.0, 5.0])
def test_a_posterior_that_is_flat_for_ever_is_refused(start):
    with pm.Model() as model:
        pm.Potential("open", -(pt.maximum(pm.Flat("x"), 0) ** 2))
    with pytest.raises(sm.InputError, match="exactly flat in one direction"):
        sm.sample(model, seed=1, start={"x": start})


def with_a_bessel_function():
    with pm.Model() as model:
        x = pm.Normal("x", 1, 1, shape=2)
        pm.Potential("term", -pm.Deterministic("bessel", pt.log(pt.i0(2 * x[0] + x[1]))))
    return model


def test_an_operation_that_the_tape_lacks_gets_its_value_and_gradient_from_pytensor():
    x = np.array([0.3, -1.2])
    value, gradient = Density(with_a_bessel_function()).tape.gradient(x)
    assert value == pytest.approx(stats.norm(1).logpdf(x).sum() - np.log(special.i0(-0.6)))
    ratio = special.i1(-0.6) / special.i0(-0.6)
    np.testing.assert_allclose(gradient, 1 - x - ratio * np.array([2, 1]), rtol=1e-6)


@pytest.mark.slow
def test_such_a_model_is_sampled_with_a_note():
    idata, diagnostics = sm.sample(with_a_bessel_function(), seed=1, draws=400, tune=100)
    assert "PyTensor compiled the part of the model that uses `I0`" in diagnostics.notes[0]
    total, grid = idata["posterior"]["x"].values @ [2, 1], np.linspace(-15, 15, 3001)
    weights = stats.norm(3, np.sqrt(5)).pdf(grid) / special.i0(grid)
    assert total.mean() == pytest.approx(np.average(grid, weights=weights), abs=0.12)
    np.testing.assert_allclose(idata["posterior"]["bessel"], np.log(special.i0(total)), atol=1e-6)
