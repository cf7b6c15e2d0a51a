"""Profiles, jitter, weights and sensitivities."""

import numpy as np
import pytest

import stock_models as sm
from stock_models import checks
from stock_models.checks.refitting.profiles import likelihood_interval


def test_a_profile_agrees_with_the_hessian(stock, optimum, quick):
    m, error = (x["natural_mortality"] for x in (optimum.estimates, optimum.standard_errors))
    values = m + error * np.array([-2.5, -1, 0, 1, 2.5])
    found = checks.profile(stock, "natural_mortality", values, **quick)
    assert found.table["neg_log_likelihood"][2] == pytest.approx(optimum.likelihoods["total"])
    assert found.table["change"][[1, 3]].mean() == pytest.approx(0.5, rel=0.03)
    assert np.ptp(found.summary["interval"]) == pytest.approx(3.92 * error, rel=0.03)
    lines = found.tables["components"].query("fleet == 'all' and component != 'total'")
    totals = lines.groupby("value")["neg_log_likelihood"].sum()
    np.testing.assert_allclose(totals, found.table["neg_log_likelihood"])


def test_the_interval_of_a_parabola():
    x = np.array([-3.0, -1, 0, 1.5])
    assert likelihood_interval(x, x**2 / 2) == [pytest.approx(-1.96, abs=1e-3), None]


def test_default_values_stay_within_a_parameters_range(stock, quick):
    values = checks.profile(stock, "steepness", points=2, **quick).table["value"]
    assert list(values) == pytest.approx([0.4, 0.8, 0.992])


@pytest.mark.parametrize(
    ("parameter", "values", "message"),
    [
        ("steepnes", None, "Did you mean 'steepness'"),
        ("steepness", [0.5, 1.5], "at most 1"),
        ("steepness", [0.5], "two values"),
        ("natural_mortality", [-1, 1], "outside its prior"),
    ],
)
def test_bad_profiles_are_refused(stock, parameter, values, message):
    with pytest.raises(sm.InputError, match=message):
        checks.profile(stock, parameter, values)


def test_jitter_finds_the_one_optimum(stock, optimum):
    found = checks.jitter(stock, 3, workers=1)
    assert found.summary["share_at_best"] == 1
    assert found.summary["best"] == pytest.approx(optimum.likelihoods["total"])


def test_weights_find_an_overstated_sample_size(stock, optimum, quick):
    ages = [stock.fleet("survey").ages.samples[0].replace(year=y) for y in stock.year_list] * 10
    data = checks.simulate(stock.with_changes({"survey.ages.samples": ages}), optimum.point, seed=1)
    claimed = [sample.replace(size=500) for sample in data.fleet("survey").ages.samples]
    found = checks.weights(data.with_changes({"survey.ages.samples": claimed}), **quick)
    assert found.converged
    for method in ("francis", "mcallister_ianelli"):
        assert found.summary["weights"][method]["survey.ages"] == pytest.approx(0.1, rel=0.25)
    assert found.summary["weights"]["dirichlet"]["survey.ages"] == pytest.approx(0.1, rel=0.3)
    assert found.table["weight"].max() <= 1


def test_weights_that_have_not_settled_say_so(stock, quick):
    found = checks.weights(stock, ["francis"], cap=None, iterations=1, **quick)
    assert not found.converged
    assert "had not settled" in found.warnings[0]


FILE = """
[[sensitivity]]
name = "=Slow growth"
set.growth.k = 0.25

[[sensitivity]]
name = "NA"
set.steepness = { value = 0.8, prior = "beta(0.7, 0.1, 0.2, 1)" }
estimate = ["steepness"]
drop.survey.ages = [2006, 2012]
"""


def test_sensitivities_from_a_file_are_saved_and_reopened(stock, optimum, quick, tmp_path):
    (tmp_path / "runs.toml").write_text(FILE)
    checks.sensitivity(stock, tmp_path / "runs.toml", folder=tmp_path, **quick).save(tmp_path)
    [found] = checks.load_checks(tmp_path)
    table = found.table
    assert list(table["name"]) == ["base", "=Slow growth", "NA"]
    assert list(table["estimated_parameters"]) == [19, 19, 20]
    direct = stock.with_priors({"growth.k": 0.25}).mle(1, starts=1)
    assert table["neg_log_likelihood"][1] == pytest.approx(direct.likelihoods["total"])
    assert table["depletion"][1] == pytest.approx(direct.estimates["depletion"][-1], rel=1e-4)
    assert len(sm.load_result(tmp_path / table["folder"][2]).stock.fleets[1].ages.samples) == 4
    assert found.belongs_to(sm.load_result(tmp_path / table["folder"][0]))
    assert found.belongs_to(optimum)
    assert not found.belongs_to(direct)
    text = (tmp_path / "sensitivities.csv").read_text()
    assert "'=Slow growth" in text
    assert text.count("SIMULATED DATA") == 3


def test_failed_and_unconverged_runs_are_marked(stock, quick):
    changes = {
        "nothing selected": {"survey.age_selectivity": {"form": "flat", "lower": 20}},
        "confounded": {"survey.catchability": {"bounds": [0.1, 5]}, "survey.index.emphasis": 0},
    }
    changes["nothing selected"] |= {"survey.index.measures": "fishing_mortality"}
    found = checks.sensitivity(stock, changes, **quick)
    assert list(found.table["status"]) == ["converged", "FAILED", "NOT CONVERGED"]
    assert np.isnan(found.table["depletion"][1])
    assert not found.converged
    assert "DID NOT CONVERGE" in found.marks[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("set.growth.kk = 1", "Did you mean 'k'"),
        ("sets.steepness = 1", "Did you mean 'set'"),
        ("estimate = ['steepness']", "no prior or bounds"),
        ("estimate = 'steepness'", "must be a list"),
        ("drop.survey.ages = [1990, 1995]", "no data in 1990-1995"),
        ("drop.survey.lengths = [2006, 2020]", "unknown data set"),
        ("weighting = 'frances'", "Did you mean 'francis'"),
        ("", "changes nothing"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(stock, tmp_path, line, message):
    (path := tmp_path / "runs.toml").write_text(f"\n[[sensitivity]]\nname = 'x'\n{line}")
    with pytest.raises(sm.InputError, match=f"runs.toml, line 2.*{message}"):
        checks.sensitivity(stock, path)
