import numpy as np
import pytest
from scipy import stats

import stock_models as sm
from stock_models import checks
from stock_models.checks.simulated.prior_draws import draw_priors
from stock_models.inference.predictions import predict
from tests.io.ss3 import generated


def replicates(stock, values, name, count=4000):
    draws = {key: np.broadcast_to(x, (count, *np.shape(x))) for key, x in values.items()}
    [data] = [data for data in predict(stock, draws, False) if data.name == name]
    return data, data.draw(np.random.default_rng(1))


def test_the_seed_fixes_the_data_and_the_truth(stock):
    first = checks.simulate(stock, seed=3)
    assert first.about.data == "simulated"
    assert first == checks.simulate(stock, checks.true_values(stock, seed=3), seed=3)
    assert first.fleets != checks.simulate(stock, seed=4).fleets
    assert first.fleet("fishery").catch == stock.fleet("fishery").catch
    assert {sum(sample.values) for sample in first.fleet("survey").ages.samples} == {50}


def test_precise_data_give_back_the_truth(stock):
    rows = [row.replace(sd=0.002) for row in stock.fleet("survey").index.observations]
    heavy = {"survey.ages.weight": 1e4, "fishery.lengths.weight": 1e4}
    precise = stock.with_changes(heavy | {"survey.index.observations": rows})
    truth = checks.true_values(precise, {"natural_mortality": 0.22}, seed=2)
    found = checks.simulate(precise, truth, seed=2).mle(1, starts=1)
    assert found.estimates["natural_mortality"] == pytest.approx(0.22, rel=0.02)
    true_biomass = sm.evaluate(stock, truth).quantities["spawning_biomass"]
    np.testing.assert_allclose(found.estimates["spawning_biomass"], true_biomass, rtol=0.03)


@pytest.mark.parametrize("theta", [None, 0.1])
def test_compositions_have_the_variance_of_their_likelihood(stock, optimum, theta):
    if theta:
        changes = {"survey.ages.likelihood": "dirichlet", "survey.ages.log_theta": np.log(theta)}
        stock = stock.with_changes(changes)
    data, new = replicates(stock, optimum.point, "survey.ages")
    size, share = (1 + theta * 50) / (1 + theta) if theta else 50, data.expected[0]
    assert (new.var(axis=0) / (share * (1 - share) / size)).mean() == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(new.mean(axis=0), share, atol=0.012)


@pytest.mark.parametrize(("name", "freedom"), [("lognormal", None), ("log_student_t", 3)])
def test_an_index_has_its_distribution(stock, optimum, name, freedom):
    changes = {"survey.index.distribution": name, "survey.index.degrees_of_freedom": freedom}
    data, new = replicates(stock.with_changes(changes), optimum.point, "survey.index", 500)
    law = stats.t(freedom) if freedom else stats.norm
    assert stats.kstest(np.log(new / data.expected).ravel() / 0.15, law.cdf).pvalue > 0.01


def test_prior_draws_follow_bounds_and_correlations(stock):
    names = ["natural_mortality", "survey.catchability"]
    changes = {
        "log_r0": {"prior": "normal(9, 1)", "bounds": [9, 20]},
        "correlations": [{"parameters": names, "matrix": [[1, -0.7], [-0.7, 1]]}],
    }
    draws = draw_priors(stock.with_changes(changes), 3000, np.random.default_rng(1))
    assert stats.kstest(draws["log_r0"] - 9, stats.halfnorm.cdf).pvalue > 0.01
    assert np.corrcoef(np.log([draws[n] for n in names]))[0, 1] == pytest.approx(-0.7, abs=0.03)
    assert draws["recruitment_deviation"].std() == pytest.approx(0.4, rel=0.02)


def test_a_stock_too_small_for_its_catch(stock, optimum):
    with pytest.raises(sm.InputError, match="catch could be taken in only 0"):
        checks.simulate(stock, {"log_r0": 2}, seed=1)
    small = optimum.point | {"log_r0": 5.0}
    catch = [row.catch for row in checks.simulate(stock, small, seed=1).fleet("fishery").catch]
    taken = sm.evaluate(stock, small).quantities["catch_taken"][:, 0]
    np.testing.assert_allclose(catch, taken, rtol=1e-4)


def test_catch_has_error_where_f_is_estimated(stock):
    estimated = stock.with_changes({"fishery.fishing_mortality": "estimated"})
    catch = [
        [r.catch for r in s.fleets[0].catch] for s in (checks.simulate(estimated, seed=1), stock)
    ]
    assert 0.025 < np.log(np.divide(*catch)).std() < 0.08


def test_sexed_and_conditional_samples_of_an_ss3_model(tmp_path):
    generated.write(tmp_path)
    imported = sm.load(tmp_path)
    start = sm.evaluate(imported)
    heavy = {f"{n}.weight": 1e7 for n in start.expected if n.endswith((".ages", ".lengths"))}
    values = sm.inference.evaluation.filled(imported, None)
    simulated = checks.simulate(imported.with_changes(heavy), values, seed=1)
    found = [data for data in predict(simulated, values, False) if f"{data.name}.weight" in heavy]
    assert found
    for data in found:
        np.testing.assert_allclose(data.observed, data.expected[0], atol=5e-4)
