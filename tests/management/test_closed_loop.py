"""Closed loops on small simulated stocks, against projections, closed forms and plain fits."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from stock_models import checks, management
from stock_models.cli import main
from stock_models.errors import InputError
from stock_models.management.closed_loop import refit, settings
from stock_models.management.closed_loop.data import Series
from stock_models.management.closed_loop.performance import METRICS, metrics
from stock_models.management.closed_loop.procedures import smoothed
from tests.management import made_up
from tests.management.test_reference import M, equilibrium_yield

NEXT = made_up.LAST + 1
RULE = {"rule": {"form": "pacific"}}
DEVIATIONS = {"log_r0": "normal(6, 1)", "steepness": 0.8, "sigma_r": 0.5}
DEVIATIONS |= {"deviation_years": [2001, made_up.LAST]}


def survey(sd=0.2, years=range(2002, NEXT, 2), **settings):
    rows = [{"year": year, "value": 1500 + 10 * (year % 7), "sd": sd} for year in years]
    return {
        "name": "survey",
        "catchability": 1,
        "timing": 0,
        "index": {"observations": rows},
    } | settings


@pytest.fixture(scope="module")
def fit():
    stated = RULE | {"catches": [{"year": NEXT, "catch": 50}]}
    stock = made_up.stock(
        fleets=[made_up.fishery(), survey()], recruitment=DEVIATIONS, management=stated
    )
    deviations = np.random.default_rng(1).normal(0, 0.3, (60, 10))
    return made_up.posterior(
        stock, log_r0=np.linspace(5, 6.5, 60), recruitment_deviation=deviations
    )


@pytest.fixture(scope="module")
def flat():
    """Every fish weighs 2 kg, is mature and is caught, and the survey counts them all exactly."""
    fleets = [made_up.fishery(age_selectivity=None), survey(1e-9, range(2001, NEXT))]
    same = {"weight": {"at_age": [2] * 12}, "maturity": {"at_age": [1] * 12}}
    return made_up.estimate(made_up.stock(fleets=fleets, **same))


def only(found):
    (paths,) = found.paths.values()
    return paths


def seen_by_a_procedure(result, catch=30.0, lag=0, **design):
    """The data of each year, by trial in turn."""
    seen = []

    def look(data):
        seen.append(data)
        return catch

    result.evaluate({"form": "function", "function": look, "lag": lag}, **design)
    return seen


def test_perfect_information_gives_the_projection_draw_by_draw(fit):
    paths = only(fit.evaluate({"form": "perfect_information"}, replicates=60, years=15))
    projected = management.project_draws(fit, 15)
    assert projected["recruitment"].std(axis=1).min() > 0
    for name in ("catch", "spawning_biomass", "fishing_mortality"):
        np.testing.assert_allclose(paths[name], projected[name], rtol=1e-12)


def test_a_constant_f_msy_settles_at_msy(flat):
    rates = np.linspace(0, 4, 400_001)
    f_msy, msy = rates[equilibrium_yield(rates).argmax()], equilibrium_yield(rates).max()
    paths = only(flat.evaluate({"form": "constant_f", "f": f_msy}, replicates=1, years=150))
    assert paths["catch"][0, -1] == pytest.approx(msy, rel=1e-3)


def test_a_known_bias_gives_the_closed_forms_equilibrium(flat):
    """It means to take 10% of the biomass, but its survey counts 1.5 times what it believes."""
    biased = replace(flat, stock=flat.stock.with_priors({"survey.catchability": 1.5}))
    found = biased.evaluate(
        lambda data: 0.1 * data.index("survey").values[:, -1], replicates=1, years=150
    )
    f = brentq(lambda f: f / (f + M) * -np.expm1(-f - M) - 0.15, 0, 1)
    assert only(found)["fishing_mortality"][0, -1] == pytest.approx(f, rel=1e-6)
    assert only(found)["catch"][0, -1] == pytest.approx(equilibrium_yield(f), rel=1e-6)


@pytest.mark.parametrize("lag", [0, 2])
def test_a_procedure_sees_neither_the_truth_nor_the_future(fit, lag):
    change = {"name": "worse", "first_year": NEXT + 3, "natural_mortality": 2, "recruitment": 0.3}
    seen = seen_by_a_procedure(fit, 5, lag, replicates=30, years=10, trials=[change])
    first = seen[0]
    assert set(vars(first)) == {"year", "catch", "seasonal_catch", "last_advice", "observations"}
    # The truths differ, but until something is sampled all that is known of them is the same.
    for known in (first.catch["trawl"], first.last_advice, first.index("survey").values):
        assert (known == known[0]).all()
    for usual, worse in zip(seen[:10], seen[10:], strict=True):
        index = usual.index("survey")
        assert index.years.max() < max(usual.year - lag, NEXT)
        assert usual.catch["trawl"].shape[1] == usual.year - made_up.FIRST
        same = np.array_equal(index.values, worse.index("survey").values)
        assert same == (index.years.max() < NEXT + 3)


def test_a_procedure_cannot_change_what_it_is_given_later(fit):
    def rule(data, spoil=False):
        catch = 0.02 * data.index("survey").values.mean(axis=1) + 0.1 * data.last_advice
        for array in (
            (*data.index("survey"), data.catch["trawl"], data.last_advice) if spoil else ()
        ):
            array[...] = 0
        return catch

    found = fit.evaluate([rule, lambda data: rule(data, True)], replicates=5, years=6)
    np.testing.assert_array_equal(*(paths["catch"] for paths in found.paths.values()))


def test_samples_have_the_stocks_own_rhythm_and_error(flat):
    fleets = [flat.stock.fleets[0], survey(0.3, [2002, 2004, 2007, 2010])]
    noisy = replace(flat, stock=flat.stock.with_changes({"fleets": fleets}))
    options = {"replicates": 2000, "years": 5, "sampling": {"survey.index": 3}}
    index = [data for data in seen_by_a_procedure(noisy, 0, **options) if data.year == NEXT + 4]
    assert index[0].index("survey").years[-1] == NEXT + 2
    truth = management.project_draws(flat, 3, rule={"form": "constant_f", "f": 0})["total_biomass"]
    errors = np.log(np.concatenate([x.index("survey").values[:, -1] for x in index]) / truth[0, -1])
    assert len(set(errors)) == 2000
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.3), abs=0.015)


def test_each_trial_changes_the_truth_as_it_says(flat):
    trials = [
        {"name": "recruitment", "recruitment": 0.5},
        {"name": "mortality", "natural_mortality": 1.5},
        {"name": "unreported", "unreported_catch": 0.25},
    ]
    steep = replace(flat, stock=flat.stock.with_priors(steepness=1.0))
    found = steep.evaluate(
        {"form": "constant_catch", "catch": 40}, replicates=1, years=120, trials=trials
    )
    for trial, recruits, m, killed in [
        ("base", 1, M, 40),
        ("recruitment", 0.5, M, 40),
        ("mortality", 1, 1.5 * M, 40),
        ("unreported", 1, M, 50),
    ]:
        paths = found.paths["constant catch", trial]
        f = paths["fishing_mortality"][0, -1]
        assert 2 * recruits * np.exp(6) * f / (f + m) == pytest.approx(killed)
        assert paths["catch"][0, -1] == pytest.approx(40)
    drift = [{"name": "drift", "first_year": NEXT + 1, "catchability_drift": 0.1}]
    seen = seen_by_a_procedure(flat, replicates=1, years=4, trials=drift)
    ratio = seen[-1].index("survey").values[0, -3:] / seen[3].index("survey").values[0, -3:]
    np.testing.assert_allclose(ratio, [1, 1.1, 1.21])


def test_implementation_error_keeps_the_mean_and_is_the_same_for_every_procedure(flat):
    procedures = [{"form": "constant_catch", "catch": x, "name": str(x)} for x in (10, 20)]
    found = flat.evaluate(procedures, replicates=200, years=20, implementation_sd=0.2)
    small, large = (paths["catch"] for paths in found.paths.values())
    np.testing.assert_allclose(large, 2 * small)
    assert (small.mean(), np.log(small).std()) == pytest.approx((10, 0.2), rel=0.03)


def test_advice_changes_within_its_limits_and_stands_when_a_procedure_fails(flat):
    wanted = dict(enumerate([500, 500, np.nan, 0, 0], start=NEXT))
    limited = {"form": "function", "function": lambda data: wanted[data.year], "name": "limited"}
    found = flat.evaluate(
        limited | {"max_increase": 0.1, "max_decrease": 0.5}, replicates=1, years=5
    )
    np.testing.assert_allclose(only(found)["catch"][0], [110, 121, 121, 60.5, 30.25])
    assert found.performance.set_index("metric")["value"]["failed_advice"] == 0.2
    assert any("failed to give advice 1 time " in note for note in found.notes)


def test_the_index_rule_and_the_smoother_follow_their_formulas(flat):
    index = {"form": "index", "points": 1, "catch": 80, "reference": 4000, "trigger": 0.9}
    found = flat.evaluate([index, {"form": "smoother"}], replicates=1, years=6)
    by_index, by_smoother = found.paths.values()
    ratio = 2 * by_index["spawning_biomass"][0, :-1] / 4000  # half of the fish are females
    np.testing.assert_allclose(by_index["catch"][0, 1:], 80 * ratio**2 / 0.9, rtol=1e-6)
    biomass = 2 * by_smoother["spawning_biomass"][0, :-1]
    np.testing.assert_allclose(by_smoother["catch"][0, 1:], 0.75 * M * biomass, rtol=1e-6)


def test_the_smoother_is_generalised_least_squares():
    years, sd = np.array([1, 2, 5, 7]), np.array([0.2, 0.4, 0.1, 0.3])
    values = np.array([[90.0, 140, 100, 60]])
    back = years[-1] - years  # each earlier level is the last one less the steps since
    weights = np.linalg.solve(0.15**2 * np.minimum.outer(back, back) + np.diag(sd**2), np.ones(4))
    expected = np.exp(np.log(values) @ weights / weights.sum())
    assert smoothed(Series(years, values, sd), 0.15) == pytest.approx(expected)


def test_a_refit_is_the_fit_of_the_same_data():
    def ages(years):
        shares = np.exp(-0.4 * np.arange(12)) * np.linspace(0.3, 2, 12)
        samples = [{"year": year, "size": 60, "values": shares.tolist()} for year in years]
        return {"bins": list(range(1, 13)), "samples": samples, "constant": 0.002}

    floating = {"catchability": None, "float_catchability": True}
    fleets = [made_up.fishery(ages=ages([2008, 2009, 2010])), survey(**floating)]
    stock = made_up.stock(fleets=fleets, recruitment=DEVIATIONS, management=RULE)
    optimum, design = stock.mle(1, starts=1), {"replicates": 2, "years": 6, "seed": 3}
    catch = only(optimum.evaluate({"form": "assessment", "lag": 1}, workers=1, **design))["catch"]
    np.testing.assert_allclose(catch[1, :3], management.project_draws(optimum, 3)["catch"][0], 1e-4)

    seen = []  # the same catches meet the same random numbers, and so give the same data
    replay = lambda data: seen.append(data) or catch[:, data.year - NEXT]  # noqa: E731
    optimum.evaluate({"form": "function", "function": replay, "lag": 1}, **design)
    data, years = seen[3], range(made_up.FIRST, NEXT + 3)
    index, sampled = data.index("survey"), data.observations["trawl.ages"]
    assert (index.years[-1], sampled.years[-1]) == (NEXT + 1, NEXT + 1)
    counts = np.round(60 * (sampled.values[1, 3:] * (1 + 12 * 0.002) - 0.002), 6) + 0.0
    assert (counts == counts.round()).all()
    rows = zip(index.years.tolist(), index.values[1], index.sd, strict=True)
    new = [{"year": y, "size": 60, "values": x.tolist()} for y, x in enumerate(counts, NEXT)]
    changes = {
        "years": (years[0], years[-1]),
        "deviation_years": (years[0], years[-1]),
        "trawl.catch": [
            {"year": y, "catch": x} for y, x in zip(years, data.catch["trawl"][1], strict=True)
        ],
        "survey.index.observations": [{"year": y, "value": x, "sd": sd} for y, x, sd in rows],
        "trawl.ages.samples": [*stock.fleets[0].ages.samples, *new],
    }
    expected = management.project_draws(stock.with_changes(changes).mle(1, starts=1), 3)["catch"]
    np.testing.assert_allclose(catch[1, 3:], expected[0], rtol=1e-3)
    assert abs(catch[0, 3] / catch[1, 3] - 1) > 0.01


def test_a_refit_that_fails_is_counted_and_the_last_advice_stands(fit, monkeypatch):
    monkeypatch.setattr(refit, "_search", lambda gradients, start, basis: (start, False))
    found = fit.evaluate({"form": "assessment", "interval": 5}, replicates=2, years=3, workers=1)
    np.testing.assert_allclose(only(found)["catch"], 50)
    assert found.performance.set_index("metric")["value"]["failed_advice"] == 1


@pytest.mark.slow
def test_size_compositions_go_on_and_tags_end_with_the_real_data():
    """Were the tags still sought, years with no recaptures would move every refit."""
    rows = [{"year": year, "size": 60, "values": [1, 1, 1]} for year in (2018, 2019, 2020)]
    tags = {"releases": [{"group": 1, "year": 2019, "age": 4, "number": 5000}], "recaptures": []}
    changes = {
        "fishery.sizes": [{"by": "weight", "bins": [0, 1, 2], "samples": rows}],
        "fishery.tag_reporting": {"rate": 0.8},
        "tags": tags | {"programmes": [{"overdispersion": 1.5}]},
        "management": RULE,
    }
    design = checks.example_stock().with_changes(changes)
    truth = checks.true_values(design, {"natural_mortality": 0.3, "log_r0": 6.5}, seed=1)
    optimum = checks.simulate(design, truth, seed=1).mle(1, starts=1, errors=False)
    sizes = seen_by_a_procedure(optimum, replicates=50, years=2)[-1].observations["fishery.sizes.1"]
    assert sizes.years[-1] == 2021
    assert sizes.values[:, -1].mean(axis=0) == pytest.approx(
        sizes.values[0, :3].mean(axis=0), abs=0.15
    )
    procedures = [{"form": "assessment", "interval": 2}, {"form": "perfect_information"}]
    found = optimum.evaluate(procedures, replicates=5, years=3, workers=1, variability=False)
    refitted, known = (paths["catch"][:, 2].mean() for paths in found.paths.values())
    assert refitted == pytest.approx(known, rel=0.1)


def test_metrics_and_their_errors():
    status = np.array([[0.9, 0.1, 0.3, 0.5], [0.9, 0.2, 0.1, 0.3], [0.9, 0.5, 0.5, 0.5]])
    catch = np.array([[99.0, 0, 10, 10], [99, 0, 0, 0], [99, 20, 30, 20]])
    paths = {"status": status, "catch": catch, "closed": catch == 0, "failed": 0 * catch}
    found = metrics(paths, [False, True, True, True], (0.4, 0.25), 1)
    assert found["below_limit"] == pytest.approx((1 / 3, 1 / 3 / np.sqrt(3)))
    assert found["years_to_rebuild"] == pytest.approx((2.5, 0.5))
    expected = {"below_limit_worst_year": 2 / 3, "below_limit_ever": 2 / 3, "above_target": 4 / 9}
    expected |= {"mean_catch": 10, "catch_variation": 0.3, "years_closed": 4 / 3, "rebuilt": 0.5}
    assert {name: found[name].value for name in expected} == pytest.approx(expected)


def test_tuning_just_meets_the_risk(fit):
    tune = {"parameter": "catch", "between": [0, 300], "risk": 0.2}
    found = fit.evaluate({"form": "constant_catch", "tune": tune}, replicates=60, years=10)
    (tuning,) = found.tuning.itertuples()
    risk = found.performance.set_index("metric")["value"]["below_limit"]
    assert tuning.met
    for factor, meets in ((1, True), (1.01, False)):
        rule = {"form": "constant_catch", "catch": factor * tuning.value}
        below = (management.project_draws(fit, 10, rule=rule)["depletion"][:, 1:] < 0.25).mean()
        assert (below <= 0.2) == meets
        assert not meets or below == pytest.approx(risk)


@pytest.mark.parametrize(
    ("procedures", "options", "message"),
    [
        ({"form": "indx"}, {}, "procedures.1: must have a `form` of"),
        ({"form": "index", "lags": 1}, {}, "Did you mean 'lag'"),
        ([{"form": "index"}] * 2, {}, "procedures.2: 'index' is already taken"),
        ({"form": "index"}, {"replicates": 0}, "replicates: must be greater"),
        ({"form": "index"}, {"years": 1}, "must reach past the years whose catch is stated"),
        ({"form": "index"}, {"sampling": {"survey.index": 0}}, "none that is still collected"),
        ({"form": "index"}, {"sampling": {"survy.index": 1}}, "Did you mean 'survey.index'"),
        ({"form": "assessment", "priors": {"m": 1}}, {}, "'assessment'.*unknown parameter 'm'"),
        (lambda data: -1, {}, "negative or infinite"),
        (lambda data: None, {}, "must return tonnes"),
        (lambda data: 1 / 0, {}, "ZeroDivisionError"),
    ],
)
def test_bad_designs_are_named(fit, procedures, options, message):
    with pytest.raises(InputError, match=message):
        fit.evaluate(procedures, **{"replicates": 2, "years": 3} | options)


def test_the_manual_names_every_key():
    page = (Path(__file__).parents[2] / "docs" / "closed-loop.md").read_text(encoding="utf-8")
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    parts = [*settings.PROCEDURES.values(), settings.Design, settings.Trial, settings.Tuning]
    assert {*METRICS, *(key for part in parts for key in part.model_fields)} <= named


@pytest.mark.slow
def test_workers_and_interruptions_change_nothing(fit, tmp_path, capsys):
    procedures = [{"form": "assessment", "interval": 2}, lambda data: 0.9 * data.last_advice]
    design = {"replicates": 27, "years": 4, "implementation_sd": 0.1}
    alone = fit.evaluate(procedures, workers=1, folder=tmp_path, **design).performance
    next((tmp_path / "runs").glob("*/run.json")).unlink()
    resumed = fit.evaluate(procedures, workers=1, folder=tmp_path, progress=True, **design)
    assert "1 of 2 runs is already done" in capsys.readouterr().err
    pd.testing.assert_frame_equal(resumed.performance, alone, check_exact=True)
    shared = fit.evaluate(procedures, workers=2, **design).performance
    pd.testing.assert_frame_equal(shared, alone, check_exact=True)
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster:
        remote = fit.evaluate(procedures, client=cluster.scheduler_address, **design).performance
    pd.testing.assert_frame_equal(remote, alone, check_exact=True)


@pytest.mark.slow
def test_the_command_writes_marked_tables_and_renews_the_report(fit, tmp_path, capsys):
    optimum = fit.stock.mle(1, starts=1)
    optimum.save(tmp_path)
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    arguments = ["evaluate", str(tmp_path), "--replicates", "3", "--years", "3", "--workers", "1"]
    assert main(arguments) == 0
    table = pd.read_csv(tmp_path / "performance.csv")
    assert list(table) == ["procedure", "trial", "metric", "value", "mc_error", "note"]
    assert table["procedure"].unique().tolist() == ["no fishing", "constant catch", "own rule"]
    assert "Mean catch" in capsys.readouterr().out
    assert "Simulated performance" in (tmp_path / "report.html").read_text(encoding="utf-8")

    file = tmp_path / "procedures.toml"
    file.write_text('[[procedures]]\nform = "index"\npoints = 0\n')
    assert main([*arguments, "--procedures", str(file)]) == 2
    assert "procedures.toml, line 3, procedures.1.points" in capsys.readouterr().err
    file.write_text('[[procedures]]\nform = "index"\n')
    replace(optimum, converged=False).save(tmp_path / "other")
    assert main(["evaluate", str(tmp_path / "other"), "--procedures", str(file), "--quiet"]) == 3
    assert "NOT CONVERGED" in (tmp_path / "other" / "performance.csv").read_text()
