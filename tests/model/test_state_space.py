"""Process error and data at age, against closed forms and against the model without them."""

import numpy as np
import pytest
from scipy import stats

import stock_models as sm
from stock_models.checks import peel, residuals, state_space_example
from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate, filled
from stock_models.inference.predictions import averaged, predict
from tests.model.objectives import evaluated_both_ways

EXAMPLE, TRUTH = state_space_example(years=25, seed=2)


def plain_stock():
    """The example's data, in a model with no process error but recruitment's."""
    rows = EXAMPLE.fleets[0].catch_at_age.observations
    tonnes = {
        year: sum(r.value * r.age / 2 for r in rows if r.year == year) for year in EXAMPLE.year_list
    }
    curve = {"form": "logistic", "inflection": 2.0, "slope": 2.0}
    survey = [row for row in EXAMPLE.fleets[1].index_at_age.observations if row.year <= 2020]
    fishery = {
        "name": "fishery",
        "age_selectivity": curve,
        "catch": [{"year": y, "catch": x / 2} for y, x in tonnes.items()],
    }
    return EXAMPLE.with_changes(
        {
            "process_error": None,
            "fleets": [fishery, dict(EXAMPLE.fleets[1])],
            "spawning_timing": 0.3,
            "recruitment": {
                "log_r0": 11.0,
                "steepness": 0.8,
                "sigma_r": 0.5,
                "deviation_years": (1993, 2019),
            },
        }
        | {"fleets.2.index_at_age.observations": survey, "fleets.2.index_at_age.sd": 0.5}
    )


def fitted(stock, name, values=None):
    draws = {key: x[None] for key, x in filled(stock, values).items()}
    return next(averaged(data) for data in predict(stock, draws, True) if data.name == name)


def test_process_sds_of_zero_give_the_stock_without_them():
    stock, none = sm.load("ai-cod"), {"sd": 0, "age_correlation": 0.5}
    errors = {"survival": none, "natural_mortality": none}
    zero = stock.with_changes(
        {"process_error": errors, f"{stock.fisheries[0].name}.selectivity_error": none}
    )
    before, after = evaluate(stock), evaluate(zero)
    assert after.likelihoods == before.likelihoods
    assert np.array_equal(
        after.quantities["spawning_biomass"], before.quantities["spawning_biomass"]
    )


@pytest.mark.parametrize(
    "process",
    ["process_error.survival", "process_error.natural_mortality", "fishery.selectivity_error"],
)
def test_a_vanishing_sd_tends_to_the_stock_without_it(process):
    plain = plain_stock().with_changes({"process_error.integrate": True})
    expected = plain.mle(errors=False)
    found = plain.with_changes({process: {"sd": 3e-4, "year_correlation": 0.3}}).mle(errors=False)
    np.testing.assert_allclose(
        found.estimates["spawning_biomass"], expected.estimates["spawning_biomass"], rtol=2e-3
    )
    assert found.likelihoods["total"] == pytest.approx(expected.likelihoods["total"], abs=0.05)


def test_deviations_multiply_natural_mortality_and_selectivity():
    plain = plain_stock()
    shared = {"sd": 0.2, "groups": [list(range(1, 7))]}
    varying = plain.with_changes(
        {"process_error.natural_mortality": shared, "fishery.selectivity_error": shared}
    )
    raised = {
        "natural_mortality_deviation.age_1": np.full(26, np.log(1.5)),
        "fishery.selectivity_deviation.age_1": np.full(26, np.log(2)),
    }
    found, expected = evaluate(varying, raised), evaluate(plain.with_priors(natural_mortality=0.3))
    for name, factor in [("spawning_biomass", 1), ("mean_f", 1), ("fishing_mortality", 2)]:
        np.testing.assert_allclose(
            factor * found.quantities[name], expected.quantities[name], rtol=1e-7
        )
    assert found.likelihoods["natural_mortality"] == pytest.approx(
        -26 * stats.norm(0, 0.2).logpdf(np.log(1.5))
    )


def test_the_prior_on_the_first_numbers_is_of_neighbouring_cohorts():
    first = [filled(EXAMPLE, None)[f"log_numbers.age_{age}"][0] for age in range(1, 7)]
    z = 0.2 + 0.2  # M, and the F that every age starts at
    steps = np.diff(first) + z + np.log(1 - np.exp(-z)) * (np.arange(5) == 4)
    found = evaluate(EXAMPLE.with_changes({"process_error.initial_sd": 1.5})).likelihoods
    added = found["total"] - evaluate(EXAMPLE).likelihoods["total"]
    assert added == pytest.approx(-stats.norm(0, 1.5).logpdf(steps).sum())


def test_fit_and_mle_count_the_same_density():
    errors = {
        "survey.index_at_age.age_correlation": "uniform(0, 1)",
        "process_error.survival.year_correlation": 0.4,
    }
    assert np.isfinite(
        evaluated_both_ways(EXAMPLE.with_changes(errors), sampling=True).likelihoods["total"]
    )


def test_errors_that_are_correlated_across_ages_are_a_multivariate_normal():
    rows = [r for r in EXAMPLE.fleets[1].index_at_age.observations if r.year == 2000 and r.age != 3]
    data = {
        "observations": rows[::-1],
        "sd": {"age_1": 0.4, "age_2": 0.2},
        "log_catchability": -5.0,
    }
    stock = EXAMPLE.with_changes(
        {"survey.index_at_age": data | {"age_correlation": {"age_1": 0.8, "age_3": 0.5}}}
    )
    distance = np.r_[0, -np.log([0.8, 0.8, 0.5, 0.5, 0.5]).cumsum()][[5, 4, 3, 1, 0]]
    sd = np.array([0.2, 0.2, 0.2, 0.2, 0.4])
    covariance = np.outer(sd, sd) * np.exp(-np.abs(np.subtract.outer(distance, distance)))
    index = fitted(stock, "survey.index_at_age")
    expected = -stats.multivariate_normal(np.log(index.expected), covariance).logpdf(
        np.log(index.observed)
    )
    assert evaluate(stock).likelihoods["index_at_age"] == pytest.approx(expected)
    rng = np.random.default_rng(0)
    drawn = np.log([index.draw(rng) for _ in range(4000)])
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.006)


def test_the_logistic_normal_is_a_normal_of_log_ratios():
    sample = {"year": 2000, "size": 25, "values": [4, 9, 0, 3, 2, 2]}
    ages = {
        "bins": list(range(1, 7)),
        "samples": [sample],
        "likelihood": "logistic_normal",
        "sd": 2.0,
    }
    stock = EXAMPLE.with_changes({"survey.ages": ages})
    data = fitted(stock, "survey.ages")
    observed, expected = np.array([4, 9, 3, 2, 2]) / 20, data.expected[data.mask]
    ratios = np.log(observed[:-1] / observed[-1]) - np.log(expected[:-1] / expected[-1])
    normal = stats.multivariate_normal(cov=0.4**2 * (np.eye(4) + 1))
    assert evaluate(stock).likelihoods["age"] == pytest.approx(
        np.log(observed).sum() - normal.logpdf(ratios)
    )
    ahead = data.one_step_ahead(np.random.default_rng(0))
    assert np.nansum(ahead**2) == pytest.approx(ratios @ np.linalg.solve(normal.cov, ratios))


def test_the_estimates_cover_the_truth_and_the_residuals_are_standard_normal():
    estimate = EXAMPLE.mle(seed=1)
    assert estimate.converged
    for name, value in TRUTH.items():
        assert (
            np.abs(estimate.estimates[name] - value) < 3.5 * estimate.standard_errors[name]
        ).all()
    table = residuals(estimate).tables["main"]
    ahead = table["one_step_ahead"].dropna()
    assert len(table) - len(ahead) == 10  # the first year's six numbers and four Fs
    assert stats.kstest(ahead, "norm").pvalue > 0.05
    assert table["residual"].std() < 0.9


def test_a_peel_keeps_the_survey_of_the_year_after_its_catch():
    fishery, survey = peel(EXAMPLE, 2015).fleets
    assert fishery.catch_at_age.observations[-1].year == 2015
    assert survey.index_at_age.observations[-1].year == 2016


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"male": {}}, "two-sex model cannot go with process error"),
        ({"autocorrelation": 0.3}, "autocorrelation: cannot go with process error"),
        ({"process_error.survival.sd": {"age_2": 0, "age_4": 0.1}}, "0 at every age or at none"),
        ({"fishery.f_walk.sd": {"age_2": 0.1}}, "needs a value from age 1 on"),
        ({"fishery.f_walk.groups": [[2], [3, 4, 5, 6]]}, "age 1 is in none of the groups"),
        ({"fishery.f_walk.age_structure": "equal"}, "cannot be below -0.333"),
        ({"fishery.catch_at_age.sd": {"age_1": 0.1, "age_9": 0.2}}, "needs values for ages 1 to 6"),
        ({"fishery.catch_at_age.sd": {"age_1": 0.1, "old": 0.2}}, "as `age_3` does"),
        ({"process_error.recruitment": "random_walk"}, "log_r0: has no use"),
        ({"survey.age_selectivity": {"form": "mirror", "fleet": "fishery"}}, "cannot mirror"),
    ],
)
def test_what_cannot_be_followed_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        EXAMPLE.with_changes(changes)


@pytest.mark.slow
def test_the_posterior_converges_near_the_estimate_and_is_saved_whole(tmp_path):
    fit, estimate = EXAMPLE.fit(seed=1), EXAMPLE.mle(seed=1)
    assert fit.converged
    biomass, error = fit.draws("spawning_biomass"), estimate.standard_errors["spawning_biomass"]
    assert (
        np.abs(np.median(biomass, axis=0) - estimate.estimates["spawning_biomass"]) < error / 2
    ).all()
    np.testing.assert_allclose(biomass.std(axis=0), error, rtol=0.25)
    fit.save(tmp_path)
    assert sm.load_result(tmp_path).intervals().equals(fit.intervals())
