"""Autocorrelated recruitment, on a simulated stock."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from stock_models.checks.simulated.prior_draws import draw_priors
from stock_models.inference.evaluation import filled
from stock_models.io.ss3 import read_ss3
from tests.io.ss3.generated import line, wobble, write

RHO, SIGMA = 0.6, 0.6


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """Its deviations run from 1992 to 2020."""
    changes = {"autocorrelation": line(RHO, -1, 1), "deviations": "2 2001 2020 2"}
    return read_ss3(write(tmp_path_factory.mktemp("ss3"), **changes))


def log_density(stock, deviations):
    variable = stock.model()["recruitment_deviation"]
    return pm.logp(variable, deviations).eval(mode="FAST_COMPILE")


def stationary(count):
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return stats.multivariate_normal(cov=SIGMA**2 * RHO**lags)


def test_the_prior_is_a_stationary_autoregression(stock):
    deviations = np.array(wobble(29))
    assert log_density(stock, deviations) == pytest.approx(stationary(29).logpdf(deviations))


def test_the_prior_is_conditional_on_a_fixed_deviation(stock):
    deviations = np.array(wobble(29))
    held = [{"year": 2000, "value": deviations[8]}]
    ours = log_density(stock.with_changes({"fixed_deviations": held}), np.delete(deviations, 8))
    joint = stationary(29).logpdf(deviations)
    assert ours == pytest.approx(joint - stats.norm.logpdf(deviations[8], scale=SIGMA))


def test_draws_from_the_prior_are_that_autoregression(stock):
    others = {name: x for name, x in filled(stock, None).items() if name != "recruitment_deviation"}
    others["log_r0"] += 10  # so large a stock yields its catch whatever is drawn
    draws = draw_priors(stock, 4000, np.random.default_rng(0), others)["recruitment_deviation"]
    np.testing.assert_allclose(np.cov(draws.T), stationary(29).cov, atol=0.03)
