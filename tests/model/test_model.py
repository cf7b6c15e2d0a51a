import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import priors
import stock_models as sm
from stock_models.autodiff.translation import fold
from stock_models.inference.evaluation import Calculator, filled
from stock_models.inference.nuts.density import Density
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.values import constant
from stock_models.observations import proportions


def test_cods_weights_are_the_printed_curve_averaged_over_length():
    stock = sm.load("ai-cod")
    outputs = Calculator(stock, lambda population: {"kg": population.life.weight()}, True)
    weight = outputs(filled(stock, None))["kg"][0, 0, 0]
    np.testing.assert_allclose(
        weight[[0, 1, 2, 9]], [0.061, 0.404, 1.142, 11.844], atol=6e-4, rtol=2e-4
    )


def test_a_stock_that_is_not_fished_stays_unfished():
    stock = sm.load("copper-wa").with_priors(log_r0=2.0)
    idle = stock.with_changes({"recreational.catch": [{"year": 2000, "catch": 0}]})
    found = sm.evaluate(idle).quantities
    np.testing.assert_allclose(found["depletion"], 1, rtol=1e-10)
    np.testing.assert_allclose(found["recruitment"], np.exp(2), rtol=1e-10)


def test_composition_densities_equal_scipys_for_whole_counts():
    counts, shares = np.array([[3, 0, 7]]), np.array([[0.2, 0.3, 0.5]])
    given = constant(counts / 10), constant(shares), constant([10])
    plain, overdispersed = fold(
        [proportions.multinomial(*given), proportions.dirichlet_multinomial(*given, constant([4]))]
    )
    assert plain[0] == pytest.approx(stats.multinomial.logpmf(counts[0], 10, shares[0]))
    expected = stats.dirichlet_multinomial.logpmf(counts[0], 4 * shares[0], 10)
    assert overdispersed[0] == pytest.approx(expected)


@pytest.mark.parametrize("folder", ["Simple_with_Discard", "Hake_2018", "ai_cod_2024"])
def test_the_sampled_density_is_pymcs_own_and_its_gradient_is_right(reference, folder):
    stock = sm.load(reference / "ss3" / folder)
    model, start = stock.model(), filled(stock, None)
    density = Density(model, {rv.name: start[rv.name] for rv in model.free_RVs})
    # PyMC's own graph of the density, run by PyTensor, with no tape.
    theirs = model.compile_logp(mode="FAST_COMPILE")
    sizes = [np.prod(shape, dtype=int) for shape in density.shapes.values()]
    parts = zip(density.shapes.items(), np.split(density.start, np.cumsum(sizes)[:-1]), strict=True)
    point = {variable.name: part.reshape(shape) for (variable, shape), part in parts}
    value, gradient = density.tape.gradient(density.start)
    assert value == pytest.approx(theirs(point), rel=1e-10)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(gradient))
    up, down = density.tape.gradients(np.array([density.start + step, density.start - step]))[0]
    assert gradient @ step == pytest.approx((up - down) / 2, rel=1e-4)


def test_a_size_prior_is_derived_where_none_is_stated_and_is_reported():
    stock = complete(sm.load("ai-cod").with_changes({"log_r0": None}))
    low, high = stock.parameters["log_r0"].prior.interval(0.5)
    assert low < 10.54 < high  # the report's estimate
    assert "derived from the catches" in stock.about.caveats[-1]


def test_correlated_priors_keep_their_correlation():
    stock = sm.load("ai-cod").with_changes(
        {
            "growth.linf": priors.normal(125, 3),
            "growth.k": priors.lognormal(0.16, 0.05),
            "correlations": [
                {"parameters": ["growth.linf", "growth.k"], "matrix": [[1, -0.8], [-0.8, 1]]}
            ],
        }
    )
    values = {"growth.linf": 128.0, "growth.k": 0.16 * np.exp(0.1)}
    normal = stats.multivariate_normal(cov=[[1, -0.8], [-0.8, 1]])
    rise = (
        sm.evaluate(stock, values).likelihoods["priors"] - sm.evaluate(stock).likelihoods["priors"]
    )
    assert rise == pytest.approx(normal.logpdf([0, 0]) - normal.logpdf([1, 2]))
    density = Density(stock.model(), {"correlated_1": [1.0, 0.0]})
    point = density.posterior(density.start[None, None])
    assert point["growth.k"].item() == pytest.approx(0.16 * np.exp(-0.8 * 0.05))


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*object mode")
def test_pymc_and_arviz_work_on_the_model_untouched(reference):
    stock = sm.load("ai-cod", data="full", priors="published")
    with stock.model() as model:
        idata = pm.sample(300, tune=400, chains=2, random_seed=1, progressbar=False)
        prior = pm.sample_prior_predictive(20, random_seed=1)
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    # Table 8's interval for 2018.
    assert 31906 < idata["posterior"]["spawning_biomass"].sel(year=2018).mean() < 50793
    assert {rv.name for rv in model.observed_RVs} == {
        "survey.index",
        "survey.ages",
        "fishery.lengths",
    }
    for variable in model.observed_RVs:
        assert np.isfinite(az.loo(idata, var_name=variable.name).elpd)
        observed = idata["observed_data"][variable.name]
        assert prior["prior_predictive"][variable.name].shape[2:] == observed.shape
        assert predicted["posterior_predictive"][variable.name].dims[2:] == observed.dims
    ages = predicted["posterior_predictive"]["survey.ages"]
    np.testing.assert_allclose(ages.sum("survey.ages_bin"), 1)
    assert abs(ages.mean(["chain", "draw"]) - idata["observed_data"]["survey.ages"]).mean() < 0.04


@pytest.mark.slow
def test_forward_sampling_works_with_a_prior_on_depletion_and_a_dirichlet(reference):
    with sm.load("copper-wa").model():
        prior = pm.sample_prior_predictive(400, random_seed=1)["prior"]
    np.testing.assert_allclose(
        prior["depletion"].sel(year=2020), prior["depletion_2020"], rtol=1e-6
    )
    assert prior["steepness"].mean() == pytest.approx(0.72, abs=0.03)
    changes = {"recreational.lengths.likelihood": "dirichlet", "recreational.lengths.log_theta": 0}
    with sm.load("copper-wa", data="full").with_changes(changes).model():
        lengths = pm.sample_prior_predictive(5, random_seed=1)["prior_predictive"]
    np.testing.assert_allclose(lengths["recreational.lengths"].sum("recreational.lengths_bin"), 1)
