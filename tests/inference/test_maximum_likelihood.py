import numpy as np
import pytest

import priors
import stock_models as sm
from stock_models.inference.mle.bias_ramp import suggest_ramp
from stock_models.processes.recruitment import ramp


@pytest.mark.parametrize(
    ("name", "total", "log_r0", "depletion", "error"),
    [("copper-wa", 1132.78, 2.033, 0.419, 0.314), ("quillback-or", 245.28, 2.140, 0.467, 3.097)],
)
def test_the_published_optimum_is_found_from_ordinary_starts(
    reference, name, total, log_r0, depletion, error
):
    stock = sm.load(name, data="full", priors="published")
    assert sm.evaluate(stock).likelihoods["total"] > total + 50
    optimum = stock.mle(seed=1)
    assert optimum.converged
    assert optimum.likelihoods["total"] == pytest.approx(total, abs=0.02)
    assert optimum.estimates["log_r0"] == pytest.approx(log_r0, abs=0.002)
    last = optimum.series().query("year == 2021").set_index("quantity")
    assert last.loc["depletion", "estimate"] == pytest.approx(depletion, abs=0.002)
    assert last.loc["spawning_biomass", "se"] == pytest.approx(error, rel=0.02)


def test_a_parameter_on_its_bound_is_named(reference):
    stock = sm.load("copper-wa", data="full", priors="published")
    optimum = stock.with_priors(log_r0=priors.uniform(2.5, 4)).mle(seed=1, starts=2)
    assert "(`log_r0`) is on its bound of 2.5." in optimum.warnings[0]
    assert optimum.marks == ["STOCK SIZE SET BY A BOUND"]


def test_a_parameter_that_no_data_inform_is_caught_by_the_hessian():
    stock = sm.load("ai-cod").with_changes({"fishery.extra_sd": priors.uniform(0, 1)})
    optimum = stock.mle(seed=1, starts=1)
    assert not optimum.converged
    assert "not positive definite" in optimum.warnings[0]
    assert optimum.warnings[0].endswith("the name `fishery.extra_sd`.")
    assert optimum.series()["se"].isna().all()
    assert set(optimum.series()["note"]) == {"NOT CONVERGED"}


def test_an_uninformed_parameter_has_its_priors_sd():
    optimum = sm.load("ai-cod").mle(seed=1, starts=1)
    # Nothing is observed of the recruits of the year after the last.
    assert optimum.standard_errors["recruitment_deviation"][-1] == pytest.approx(0.707, rel=1e-4)


def test_the_suggested_ramp_recovers_a_known_one():
    years, corners = np.arange(1950, 2021), (1975, 1990, 2010, 2019)
    errors = 0.6 * np.sqrt(1 - ramp(years, corners, 0.8))
    suggested = suggest_ramp(years, errors, 0.6)
    assert suggested.years == pytest.approx(corners, abs=0.2)
    assert suggested.maximum == pytest.approx(0.8, abs=0.005)


def test_a_ramp_is_suggested_where_none_is_stated(reference):
    stock = sm.load("quillback-or", data="full", priors="published")
    optimum = stock.with_changes({"bias_ramp": None}).mle(seed=1, starts=1)
    assert 0.2 < optimum.suggested_ramp.maximum < 1
    assert any("suggest `bias_ramp" in warning for warning in optimum.warnings)


def test_a_catch_that_cannot_be_taken_is_reported():
    optimum = sm.load("ai-cod").with_changes({"max_f": 0.01, "log_r0": 10.5}).mle(seed=1, starts=1)
    assert any("too small to yield the whole catch" in warning for warning in optimum.warnings)


def test_estimating_f_under_a_tight_likelihood_gives_the_solved_optimum():
    solved = sm.load("ai-cod")
    changes = {"fishery.fishing_mortality": "estimated", "fishery.catch_sd": 0.001}
    ours, theirs = (s.mle(seed=1, starts=1) for s in (solved.with_changes(changes), solved))
    for quantity in ("spawning_biomass", "fishing_mortality"):
        np.testing.assert_allclose(ours.estimates[quantity], theirs.estimates[quantity], rtol=2e-3)
