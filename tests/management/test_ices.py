"""ICES advice, against a forecast worked out by hand."""

import numpy as np
import pytest

import stock_models as sm
from stock_models.checks import state_space_example
from stock_models.errors import InputError
from stock_models.management import load_advice, project_draws, reference_points
from stock_models.management.ices.forecast import Forecast
from stock_models.spec.ices import Ices

WEIGHT, MATURITY = np.array([0.2, 0.6, 1.3, 2.2, 3.2, 4.5]), np.array([0, 0.2, 0.7, 1, 1, 1])
DRAWS = 4000


@pytest.fixture(scope="module")
def estimate():
    return state_space_example(years=20, seed=4)[0].mle(seed=1)


def forecast_at(estimate, **values):
    point = estimate.point | {name: np.array(value) for name, value in values.items()}
    draws = {name: x[None].repeat(DRAWS, axis=0) for name, x in point.items()}
    settings = Ices(recruitment_years=(2010, 2010))
    return Forecast(estimate.stock, settings, draws, True, 2, np.random.default_rng(0))


def test_with_next_to_no_process_error_a_year_is_baranovs(estimate):
    forecast = forecast_at(estimate, **{"process_error.survival.sd": 1e-9})
    numbers = np.exp([estimate.point[f"log_numbers.age_{age}"][-1] for age in range(1, 7)])
    f = np.exp([estimate.point[f"fishery.log_f.age_{min(age, 4)}"][-1] for age in range(1, 7)])
    f *= 0.3 / f[1:4].mean()
    catch = (numbers * f / (f + 0.2) * (1 - np.exp(-f - 0.2))) @ WEIGHT
    alive = numbers * np.exp(-f - 0.2)
    following = np.r_[estimate.estimates["recruitment"][9], alive[:4], alive[4:].sum()]
    for year, start in (
        forecast.fish(forecast.first, 0.3),
        forecast.fish(forecast.first, catch=catch),
    ):
        np.testing.assert_allclose(year["catch"], catch)
        np.testing.assert_allclose(year["mean_f"], 0.3)
        np.testing.assert_allclose(year["spawning_biomass"], numbers @ (WEIGHT * MATURITY))
        np.testing.assert_allclose(start.numbers[0], following, rtol=1e-6)


def test_the_forecast_carries_the_process_error(estimate):
    sds = {
        "process_error.survival.sd": 0.3,
        "fishery.f_walk.sd": 0.2,
        "fishery.f_walk.age_correlation": 0.5,
    }
    forecast = forecast_at(estimate, **sds)
    _, start = forecast.fish(forecast.first, 0.3)
    np.testing.assert_allclose(np.log(start.numbers[:, 1:]).std(axis=0), 0.3, rtol=0.05)
    selectivity = np.log(forecast.rates[2].selectivity)
    # Two steps of the difference between neighbours, each of variance 2 sd^2 (1 - rho).
    assert (selectivity[:, 0] - selectivity[:, 1]).std() == pytest.approx(
        0.2 * np.sqrt(2), rel=0.05
    )


def test_the_rule_and_the_options_meet_their_targets(estimate, tmp_path):
    level = float(np.median(project_draws(estimate)["spawning_biomass"][:, 1]))
    settings = {"f_msy": 0.3, "b_trigger": 1.25 * level, "b_lim": 0.7 * level, "last_advice": 1000}
    advice = estimate.advise(ices=settings)
    options = advice.catch_options.set_index("basis")
    assert options["mean_f"]["ICES advice rule"] == pytest.approx(0.3 / 1.25, rel=0.01)
    assert options["mean_f"]["F = FMSY"] == pytest.approx(0.3, rel=0.01)
    at_limit = options.loc["SSB in 2023 = Blim"]
    assert at_limit["next_spawning_biomass"] == pytest.approx(0.7 * level, rel=1e-4)
    assert at_limit["below_b_lim"] == pytest.approx(0.5, abs=0.002)
    assert options["advice_change"][["F = 0", "The last advice again"]].tolist() == [-100, 0]
    base = advice.projection.set_index(["quantity", "year"])["median"]
    assert base["catch", 2022] == pytest.approx(options["catch"]["ICES advice rule"])
    assert base["spawning_biomass", 2021] == pytest.approx(
        estimate.estimates["spawning_biomass"][-1], rel=0.02
    )
    advice.save(tmp_path)
    assert load_advice(tmp_path, estimate).catch_options.equals(advice.catch_options)


def test_a_stock_that_cannot_reach_its_limit_gets_no_catch(estimate):
    advice = estimate.advise(ices={"f_msy": 0.3, "b_trigger": 1e7, "b_lim": 1e7, "simulations": 50})
    assert advice.catch_options["catch"][0] == 0
    assert any("the advice is for none" in note for note in advice.notes)


def test_other_kinds_of_advice_are_refused(estimate):
    with pytest.raises(InputError, match="cannot follow `rule`"):
        estimate.advise(rule={"form": "north_pacific"})
    with pytest.raises(InputError, match="cannot follow `spr_target`"):
        estimate.advise(spr_target=0.4)
    with pytest.raises(InputError, match="state-space"):
        reference_points(estimate)


def test_a_stock_without_process_error_continues_its_fit_under_its_own_curve():
    stock = sm.load("ai-cod", priors="published").with_changes(
        {"management": None, "mean_f_ages": (4, 8)}
    )
    fit = stock.mle(seed=1, starts=1, errors=False)
    settings = {"recruitment": "model", "intermediate_catch": 15_000, "simulations": 400}
    paths = project_draws(fit, ices=settings)
    np.testing.assert_allclose(paths["catch"][:, 0], 15_000)
    np.testing.assert_allclose(paths["mean_f"][:, 1], fit.estimates["mean_f"][-1])
    assert paths["spawning_biomass"][:, 0].mean() == pytest.approx(
        fit.estimates["spawning_biomass"][-1], rel=0.01
    )
    sigma = stock.parameters["sigma_r"].value
    assert np.log(paths["recruitment"][:, 1]).std() == pytest.approx(sigma, rel=0.15)


def test_deviations_in_natural_mortality_fade_as_their_correlation_says(estimate):
    process = {"sd": 0.1, "year_correlation": 0.5, "groups": [[1, 2, 3, 4, 5, 6]]}
    stock = estimate.stock.with_changes({"process_error.natural_mortality": process})
    point = estimate.point | {"natural_mortality_deviation.age_1": np.full(21, 0.8)}
    draws = {name: x[None].repeat(DRAWS, axis=0) for name, x in point.items()}
    rates = Forecast(stock, Ices(), draws, True, 2, np.random.default_rng(0)).rates
    logs = np.log([year.natural_mortality[:, 2] / 0.2 for year in rates])
    np.testing.assert_allclose(logs.mean(axis=1), [0.8, 0.4, 0.2], atol=0.01)
    assert logs[1].std() == pytest.approx(0.1, rel=0.05)
