"""Residuals, predictive checks and influence."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import stock_models as sm
from stock_models import checks
from stock_models.checks.goodness_of_fit.fit_to_data import runs_test
from stock_models.checks.refitting.weighting import francis, mcallister_ianelli
from stock_models.inference.predictions import predict
from stock_models.observations.proportions import DirichletProportions, Means, Proportions
from stock_models.spec.observations import Sample


def proportions(counts, expected, concentration=None, **row):
    counts = np.array(counts, dtype=float)
    size = counts.sum(axis=1)
    plain = Proportions(
        fleet="survey",
        kind="ages",
        component="age",
        rows=[Sample(year=2000, size=1, values=[1], **row)] * len(counts),
        observed=counts / size[:, None],
        expected=np.broadcast_to(expected, counts.shape),
        emphasis=1,
        columns=[("unsexed", age + 1.0) for age in range(counts.shape[1])],
        mask=np.ones(counts.shape, dtype=bool),
        size=size,
    )
    if concentration is None:
        return plain
    return DirichletProportions(**vars(plain), concentration=np.full(len(counts), concentration))


def test_statistics_worked_by_hand():
    data = proportions([[60, 40], [45, 55]], [0.5, 0.5])
    assert data.pearson()[:, 0] == pytest.approx([2, -1])
    assert data.summary().residual == pytest.approx([-2, 1])
    assert francis(data) == pytest.approx(1 / 4.5)
    assert mcallister_ianelli(data) == pytest.approx(stats.hmean([25, 100]) / 100)


def test_conditional_ages_make_one_mean_a_year():
    data = proportions([[60, 40], [150, 150]], [0.5, 0.5], lengths=(10, 20))
    means = Means.of(data)
    assert means(data.observed) == pytest.approx([1 + 190 / 400])
    assert means.sd(data) == pytest.approx([0.5 / 20])


@pytest.mark.parametrize("concentration", [None, 8.0])
def test_one_step_ahead_residuals_are_independent_normals(concentration):
    rng, shares = np.random.default_rng(1), np.array([0.02, 0.5, 0.3, 0.15, 0.03])
    drawn = rng.dirichlet(concentration * shares, 2000) if concentration else [shares] * 2000
    counts = rng.multinomial(25, drawn)
    data = proportions(counts, shares, concentration)
    assert np.array_equal(data.whole_counts(rng), counts)
    found = data.one_step_ahead(rng)
    assert np.isnan(found[:, -1]).all()
    assert stats.kstest(found[:, :-1].ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(found[:, :-1].T) - np.eye(4)).max() < 0.07
    assert data.pearson().std() == pytest.approx(1, abs=0.05)
    wrong = replace(data, expected=data.expected[:, ::-1]).one_step_ahead(rng)
    assert stats.kstest(wrong[:, :-1].ravel(), "norm").pvalue < 1e-6


def test_the_runs_test_against_every_order():
    signs = [1, 1, 1, -1, -1, 1, 1, -1, -1]
    orders = [o for o in itertools.product([1, -1], repeat=9) if sum(o) == sum(signs)]
    runs = np.array([1 + np.count_nonzero(np.diff(order)) for order in orders])
    assert runs_test(signs) == pytest.approx((4, runs.mean(), (runs <= 4).mean()))


def test_residuals_add_up_to_the_likelihood(optimum):
    found = checks.residuals(optimum)
    index = (found.table["residual"] ** 2 / 2 + np.log(0.15)).sum()
    assert index == pytest.approx(optimum.likelihoods["index"])
    ages = found.tables["compositions"].query("kind == 'ages'")
    misfit = ages["size"] @ special.rel_entr(ages["observed"], ages["expected"])
    assert misfit == pytest.approx(optimum.likelihoods["age"])
    assert found.tables["runs"]["passed"].all()


def test_a_drifting_index_fails_its_runs_test(stock):
    rows = stock.fleet("survey").index.observations
    drifting = [r.replace(value=r.value * (3 if r.year > 2012 else 1), sd=0.5) for r in rows]
    result = stock.with_changes({"survey.index.observations": drifting}).mle(1, starts=1)
    assert "survey.index" in checks.residuals(result).summary["failed_runs_tests"]


def test_the_prior_predictive_check_sees_wrong_units(stock):
    assert not checks.prior_predictive(stock, 200).warnings
    rows = [r.replace(value=r.value * 1000) for r in stock.fleet("survey").index.observations]
    found = checks.prior_predictive(stock.with_changes({"survey.index.observations": rows}), 200)
    assert "survey index" in found.warnings[0]


def test_bayesian_checks_refuse_an_optimum(optimum):
    for check in (checks.loo, checks.power_scaling, checks.posterior_predictive):
        with pytest.raises(sm.InputError, match="needs a posterior"):
            check(optimum)


@pytest.mark.slow
def test_the_posterior_predictive_check_sees_understated_errors(stock, fit):
    assert not checks.posterior_predictive(fit).warnings
    rows = [row.replace(sd=0.04) for row in stock.fleet("survey").index.observations]
    tight = stock.with_changes({"survey.index.observations": rows})
    found = checks.posterior_predictive(tight.fit(1, draws=150, chains=2, cores=1))
    assert any("survey index" in warning for warning in found.warnings)


@pytest.mark.slow
def test_loo_agrees_with_leaving_the_sample_out(stock, fit):
    table = checks.loo(fit).table
    assert len(table) == 15 + 8 + 8
    rows = list(stock.fleet("survey").index.observations)
    left_out = rows.pop(5)
    refit = stock.with_changes({"survey.index.observations": rows}).fit(1, chains=2, cores=1)
    [index] = [data for data in predict(stock, refit.values(), True) if data.kind == "index"]
    exact = np.log(stats.lognorm(0.15, scale=index.expected[:, 5]).pdf(left_out.value).mean())
    found = table.query("kind == 'index' and year == 2011")["elpd"].item()
    assert found == pytest.approx(exact, abs=0.1)


@pytest.mark.slow
def test_comparison_prefers_the_true_growth(stock, fit):
    wrong = stock.with_priors({"growth.k": 0.2}).fit(1, draws=500, chains=2, cores=1)
    assert list(checks.compare({"slow": wrong, "true": fit})["name"]) == ["true", "slow"]
    reweighted = replace(fit, stock=stock.with_changes({"survey.ages.weight": 0.5}))
    with pytest.raises(sm.InputError, match="differ in their data"):
        checks.compare({"a": fit, "b": reweighted})


@pytest.mark.slow
def test_power_scaling_knows_that_catchability_sets_the_scale(fit):
    table = checks.power_scaling(fit).table.set_index(["group", "scaled", "quantity"])
    scores = table["sensitivity"]
    assert scores["prior", "survey.catchability", "spawning_biomass"] > 0.02
    assert scores["prior", "natural_mortality", "depletion"] < 0.02
    assert scores["likelihood", "all", "natural_mortality"] > 0.05
