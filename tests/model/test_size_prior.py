"""With no data but the catches, a prior on depletion or the harvest rate comes out as stated."""

import numpy as np
import pytest
from scipy import stats

import priors
import stock_models as sm
from stock_models import checks
from stock_models.checks.simulated.prior_draws import draw_priors
from stock_models.inference import marks
from stock_models.inference.evaluation import Calculator, filled
from stock_models.model.objective import objective
from stock_models.model.parameters.defaults import complete
from stock_models.model.size_prior import _log_catch_slope, stated_quantity
from tests.model.objectives import evaluated_both_ways

STATUS, RATE = priors.beta(0.6, 0.15), priors.lognormal(0.05, 0.4)
HELD = {"natural_mortality": 0.3, "fishery.age_selectivity.inflection": 3}


def without_data(**changes):
    stock = checks.example_stock().with_priors(HELD)
    fishery = stock.fleet("fishery").replace(lengths=None)
    return stock.with_changes({"fleets": [fishery], "sigma_r": 0.7, **changes})


def largest_gap(x, weights, prior):
    """Between the weighted distribution function of `x` and the prior's."""
    order = np.argsort(x)
    cdf = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.abs(cdf - prior.to_scipy().cdf(x[order])).max()


def integrated(stock, histories, points):
    """The quantity and its weight on a grid of log R0, for each of some drawn histories."""

    def outputs(population):
        terms = [
            x for (component, _), x in objective(population).items() if component != "recruitment"
        ]
        return {"x": stated_quantity(population), "penalty": sum(terms)}

    rng = np.random.default_rng(1)
    draws = {
        "log_r0": (np.linspace(5, 13, points) + rng.random((histories, 1)) * 8 / points).ravel()
    }
    draws["recruitment_deviation"] = rng.normal(0, 0.7, (histories, 15)).repeat(points, axis=0)
    found = Calculator(stock, outputs, True)(draws)
    return found["x"], np.exp(found["penalty"].min() - found["penalty"])


@pytest.mark.parametrize(
    ("name", "prior"), [("depletion_2021", STATUS), ("harvest_rate_2020", RATE)]
)
def test_the_jacobian_is_exact_without_deviations(name, prior):
    stock = without_data(deviation_years=None).with_priors({name: prior})
    assert largest_gap(*integrated(stock, 1, 4000), prior) < 0.002


def test_with_deviations_the_prior_allows_for_histories_that_cannot_reach_a_depletion():
    stock = without_data().with_priors(depletion_2021=STATUS)
    assert largest_gap(*integrated(stock, 1500, 40), STATUS) < 0.02
    draws = draw_priors(stock, 1000, np.random.default_rng(1))
    depletion = Calculator(stock, lambda p: {"x": stated_quantity(p)}, True)(draws)["x"]
    assert stats.kstest(depletion, STATUS.to_scipy().cdf).pvalue > 0.01


def test_the_harvest_rate_is_the_catch_over_total_biomass():
    stock = without_data().with_priors(harvest_rate_2015=RATE)
    values = filled(stock, {"log_r0": 7.0})
    found = Calculator(stock, lambda p: {"x": stated_quantity(p)}, True)(values)["x"]
    assert found == pytest.approx(350 / sm.evaluate(stock, values).quantities["total_biomass"][9])


def test_the_jacobian_of_catch_in_f_against_finite_differences():
    stock = without_data(deviation_years=None)
    first = stock.fleet("fishery").replace(fishing_mortality="estimated")
    young = {"form": "logistic", "inflection": 1.5, "slope": 2}
    second = first.replace(name="second", age_selectivity=young)
    small = [row.replace(catch=row.catch / 5) for row in first.catch]
    third = second.replace(name="third", fishing_mortality="solved", catch=small)
    stock = stock.with_changes({"fleets": [first, third, second]})

    def outputs(population):
        return {"slope": _log_catch_slope(population), "catch": population.history.caught[:, ::2]}

    steps = 1e-6 * np.vstack([np.zeros(30), np.eye(30)])
    f = np.exp(np.random.default_rng(1).normal(-1.5, 0.3, 30) + steps).reshape(31, 15, 2)
    draws = {"fishery.fishing_mortality": f[..., 0], "second.fishing_mortality": f[..., 1]}
    found = Calculator(stock, outputs, True)(draws | {"log_r0": np.full(31, 7.0)})
    catch = np.log(found["catch"].reshape(31, 30))
    numeric = np.linalg.slogdet((catch[1:] - catch[0]) / 1e-6)[1]
    assert found["slope"][0] == pytest.approx(numeric, rel=1e-4)


def test_the_model_holds_the_same_terms_and_a_prior_on_log_r0_replaces_them():
    stock = checks.example_stock().with_priors(depletion_2020=STATUS)
    evaluated_both_ways(stock, {"log_r0": 6.5}, sampling=True)
    assert "depletion_2020" in stock.model().named_vars
    again = stock.with_priors(log_r0=priors.normal(6.6, 0.3))
    assert again.to_dict() == checks.example_stock().to_dict()


def test_a_file_may_state_the_prior_alone():
    changes = {"log_r0": None, "depletion_prior": {"year": 2018, "prior": "beta(0.3, 0.002)"}}
    optimum = sm.load("ai-cod").with_changes(changes).mle(1, starts=1)
    assert optimum.estimates["depletion"][-2] == pytest.approx(0.3, abs=0.002)


@pytest.mark.parametrize(
    ("name", "prior", "message"),
    [
        ("depletion_2020", 0.4, "needs a prior"),
        ("depletion_2030", STATUS, "must lie in 2007-2021"),
        ("depletion_2020", priors.normal(40, 10), "must be of a share"),
        ("harvest_rate_2021", RATE, "2021 has none"),
    ],
)
def test_a_prior_that_cannot_set_the_size_is_refused(name, prior, message):
    with pytest.raises(sm.InputError, match=message):
        checks.example_stock().with_priors({name: prior})


@pytest.mark.slow
def test_nuts_gives_the_stated_prior_with_deviations_and_f_as_parameters():
    stock = without_data(**{"fishery.fishing_mortality": "estimated"})
    fit = stock.with_priors(depletion_2021=STATUS).fit(1, chains=2, cores=1)
    assert fit.converged
    depletion = fit.draws("depletion")[:, -1]
    assert depletion.mean() == pytest.approx(0.6, abs=0.02)
    assert depletion.std() == pytest.approx(0.15, abs=0.015)


def test_it_bounds_a_stock_whose_lengths_do_not(reference):
    """By quadrature, at the optimum's selectivity. The accepted depletion is 0.386."""
    flat = sm.load(reference / "ss3_weak" / "quillback_wa")
    optimum = flat.with_priors(log_r0=2.0).mle(1, starts=1, errors=False)
    held = {name: float(x) for name, x in optimum.point.items()}
    stated = flat.with_priors(held, depletion_2021=priors.beta(0.4, 0.2))

    def outputs(population):
        depletion = population.quantities["depletion"][-1]
        return {"depletion": depletion, "penalty": sum(objective(population).values())}

    found = Calculator(stated, outputs, True)({"log_r0": np.linspace(-10, 30, 2001)})
    weights = np.exp(np.nanmin(found["penalty"]) - found["penalty"])
    assert np.nansum(weights[found["depletion"] > 0.95]) < 1e-4 * np.nansum(weights)
    assert found["depletion"][np.nanargmax(weights)] == pytest.approx(0.386, abs=0.05)


def test_a_stock_with_only_catches_keeps_its_marks_however_its_size_is_set():
    copper = sm.load("copper-wa")
    varying = complete(copper.with_changes({"recruitment.deviation_years": [2000, 2010]}))
    assert marks.of_stock(varying) == [marks.NOT_PUBLISHED, marks.FROM_PRIOR]
    harvested = complete(copper.with_priors(harvest_rate_2020=priors.lognormal(0.05, 0.5)))
    assert marks.of_stock(harvested) == [marks.NOT_PUBLISHED, marks.SIZE_FROM_PRIOR]
