import json

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import signal

import stock_models as sm
from stock_models.inference.diagnostics import Diagnostics, diagnose, statistics
from stock_models.inference.remedies import remedies
from stock_models.io.stated_priors import with_stated_priors

DIMS = ("chain", "draw")
NONE_DIVERGED = xr.DataArray(np.zeros((4, 1000), dtype=bool))


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (3, 101), (2, 9), (2, 4)])
def test_the_statistics_are_those_of_arviz(chains, length):
    series = [signal.lfilter([1], [1, -r], noise(chains, length)) for r in (-0.7, 0, 0.6, 0.99)]
    apart, tied = series[1] + np.arange(chains)[:, None], series[2].round()
    draws = np.array([*series, apart, tied, np.exp(3 * series[2])])
    ours = statistics(draws)
    np.testing.assert_allclose(ours["r_hat"], array_stats.rhat(draws))
    np.testing.assert_allclose(ours["ess_bulk"], array_stats.ess(draws, method="bulk"))
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(ours["ess_tail"], tail)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"max_r_hat": 1.011}, "chains disagree on x"),
        ({"max_r_hat": np.nan}, "chains disagree on x"),
        ({"min_ess_bulk": 399}, "bulk of x"),
        ({"min_ess_tail": 399}, "tail of x"),
        ({"divergences": 5}, "5 of 4,000 draws diverged"),
        ({"lost_region": True, "cause": "There is a second solution."}, "second solution"),
    ],
)
def test_each_criterion_is_judged_in_words(change, words):
    limits = {"max_r_hat": 1.01, "min_ess_bulk": 400, "min_ess_tail": 400, "divergences": 4}
    worst = dict.fromkeys(["r_hat", "ess_bulk", "ess_tail"], "x")
    diagnostics = Diagnostics(**limits | change, draws=4000, worst=worst)
    assert diagnostics.converged == (words is None)
    assert words is None or words in diagnostics.problems[0]
    again = Diagnostics.from_dict(json.loads(json.dumps(diagnostics.to_dict())))
    assert again.problems == diagnostics.problems


def test_a_stray_chain_in_one_year_is_found_and_a_constant_is_passed_over():
    values = noise(4, 1000, 3)
    values[:, :, 0] = 1
    values[0, :, 2] += 1
    posterior = xr.Dataset({"b": ((*DIMS, "year"), values)}, {"year": [2000, 2001, 2002]})
    diagnostics = diagnose(posterior, NONE_DIVERGED, free=[])
    assert not diagnostics.converged
    assert diagnostics.worst["r_hat"] == "b[2002]"


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_a_parameter_that_never_moves_has_not_converged(value):
    posterior = xr.Dataset({"a": (DIMS, noise(4, 1000)), "b": (DIMS, np.full((4, 1000), value))})
    assert not diagnose(posterior, NONE_DIVERGED, free=["a", "b"]).converged


def test_a_chain_at_another_solution_is_described_with_a_line_that_works():
    rate, logp = 0.3 + 0.01 * noise(4, 1000), np.full((4, 1000), -100.0)
    rate[:3] += 0.2
    logp[:3] -= 4
    posterior = xr.Dataset({"a": (DIMS, noise(1000, 4).T), "natural_mortality": (DIMS, rate)})
    found = diagnose(posterior, NONE_DIVERGED, list(posterior), xr.DataArray(logp))
    cause = found.problems[-1]
    assert "separate solutions, which differ most in natural mortality" in cause
    assert cause.count("log density -104.0") == 3
    assert "chain 4 at 0.3" in cause

    stock = sm.load("ai-cod")
    fixing, loosening = remedies(stock, found)[0].split('"')[1::2]
    fixed = with_stated_priors(stock, [fixing]).parameters["natural_mortality"]
    assert fixed.value == pytest.approx(0.3, abs=0.001)
    prior = with_stated_priors(stock, [loosening]).parameters["natural_mortality"].prior
    assert (prior.mean, prior.sd) == pytest.approx((0.3, 0.01), abs=0.001)


def test_slow_chains_blame_a_parameter_that_can_be_given_a_prior():
    offsets = np.array([0, 0, 0, 1.0])[:, None]
    vector, single, other = noise(4, 1000, 2), *noise(2, 4, 1000)
    vector[..., 1] += 1.5 * offsets
    variables = {"steps": ((*DIMS, "year"), vector), "width": (DIMS, single + 1.3 * offsets)}
    posterior = xr.Dataset(variables | {"other": (DIMS, other)})
    found = diagnose(posterior, NONE_DIVERGED, list(posterior), xr.DataArray(other))
    assert found.worst["r_hat"] == "steps[1]"
    assert "move slowly, and differ most in width" in found.cause


def test_divergences_are_traced_to_the_parameter_in_whose_tail_they_lie():
    a, b = noise(2, 4, 1000)
    posterior, logp = xr.Dataset({"a": (DIMS, a), "b": (DIMS, b)}), xr.DataArray(a)
    found = diagnose(posterior, xr.DataArray(b < -2.5), ["a", "b"], logp)
    assert "diverge mostly where b is low" in found.problems[-1]
    anywhere = np.random.default_rng(1).random((4, 1000)) < 0.01
    assert not diagnose(posterior, xr.DataArray(anywhere), ["a", "b"], logp).suspect
