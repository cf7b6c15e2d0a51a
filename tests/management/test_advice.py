import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

from stock_models import management
from stock_models.cli import main
from stock_models.errors import InputError
from stock_models.spec import management as spec
from stock_models.spec.harvest_rules import RULES
from tests.management import made_up

NEXT = made_up.LAST + 1
SETTINGS = {
    "rule": {"form": "pacific"},
    "years": 6,
    "catches": [{"year": NEXT, "fleet": "trawl", "catch": 50}],
    "streams": [{"name": "rising", "catches": [10, 20]}],
    "past_limits": [{"year": 2009, "limit": 80}, {"year": NEXT, "limit": 90}],
}


@pytest.fixture(scope="module")
def fit():
    return made_up.posterior(made_up.stock(management=SETTINGS), log_r0=np.linspace(4.6, 6, 200))


@pytest.fixture(scope="module")
def advice(fit):
    return fit.advise()


@pytest.fixture(scope="module")
def optimum():
    index = {"observations": [{"year": y, "value": 1500, "sd": 0.2} for y in (2008, 2009)]}
    survey = {"name": "survey", "catchability": 1, "index": index}
    return made_up.stock(management=SETTINGS, fleets=[made_up.fishery(), survey]).mle(1, starts=1)


def test_a_posteriors_states_are_its_quarters(fit, advice):
    table = advice.decision_table.set_index(["stream", "year"])
    now = table.loc[("advised", NEXT), [f"{x}_depletion" for x in ("low", "base", "high")]]
    expected = np.quantile(fit.draws("depletion")[:, -1], [0.125, 0.5, 0.875], method="hazen")
    np.testing.assert_allclose(now.astype(float), expected)
    np.testing.assert_allclose(table.loc["rising", "catch"], [50, 10, 20, 20, 20, 20])
    base = made_up.by_year(advice.projection)["catch"]
    np.testing.assert_allclose(table.loc["advised", "catch"], base)


def test_probabilities_count_the_draws(fit, advice):
    risk, now = advice.risk.set_index(["scenario", "year"]), fit.draws("depletion")[:, -1]
    assert 0 < risk["below_limit"]["base", NEXT] == (now < 0.25).mean()
    assert risk["below_target"]["base", NEXT] == (now < 0.4).mean()
    assert risk["overfishing"]["base", NEXT + 1] == 0
    assert 0.3 < risk["overfishing"]["advised", NEXT + 1] < 0.5
    sigma = np.log(fit.draws("spawning_biomass")[:, -1]).std(ddof=1)
    assert advice.uncertainty["sigma"][0] == pytest.approx(sigma)


def test_the_largest_catch_holds_the_risk_and_a_larger_one_does_not(fit):
    def worst(catch):
        paths = management.project_draws(fit, rule={"form": "constant_catch", "catch": catch})
        return (paths["depletion"][:, 1:] < 0.25).mean(axis=0).max()

    catch = management.largest_constant_catch(fit, 0.3)
    assert worst(catch) <= 0.3 < worst(1.002 * catch)
    assert np.isnan(management.largest_constant_catch(fit, 0.01, "below_target"))


def test_past_limits_stand_beside_removals(advice):
    np.testing.assert_allclose(advice.past_limits["share_of_limit"], [100 / 80, np.nan])


def test_an_optimum_is_refitted_for_a_sigma_or_at_values(optimum):
    assert optimum.advise().decision_table is None
    now = optimum.advise(states={"sigma": 0.3}).decision_table.iloc[0]
    for state, z in (("low", -1.15035), ("high", 1.15035)):
        ratio = now[f"{state}_spawning_biomass"] / now["base_spawning_biomass"]
        assert ratio == pytest.approx(np.exp(0.3 * z), rel=1e-3)
    now = optimum.advise(states={"values": [7, 6]}).decision_table.iloc[0]
    small = made_up.estimate(optimum.stock, {"log_r0": 6.0})
    assert now["low_depletion"] == pytest.approx(small.draws("depletion")[0, -1])


def test_with_no_rule_there_are_reference_points_and_a_hint():
    result = made_up.estimate(made_up.stock())
    advice = result.advise()
    assert list(advice.tables) == ["reference_points"]
    assert any("[management.rule]" in note for note in advice.notes)
    with pytest.raises(InputError, match="states no harvest rule"):
        result.project()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"yeers": 3}, "Did you mean 'years'"),
        ({"years": 0}, "management.years: must be greater"),
        ({"rule": {"form": "atlantic"}}, "management.rule: .*form"),
        ({"rule": "pacific"}, "management.rule: .*form"),
        ({"catches": [{"year": 2005, "catch": 1}]}, "catches.1.year: 2005 is a fitted year"),
        ({"catches": [{"year": NEXT, "fleet": "x", "catch": 1}]}, "unknown fleet 'x'"),
        ({"share_years": (1990, 2005)}, "share_years: must lie within the fitted years"),
        ({"limit": 0.6}, "must not exceed the target"),
        ({"unsupported": ["forecast.ss, line 3: F0.1"]}, "line 3: F0.1"),
        ({"probability": 95}, "between 0 and 1"),
    ],
)
def test_bad_settings_are_named(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit.advise(**options)


def test_saved_advice_reopens_for_its_own_result_only(fit, advice, optimum, tmp_path):
    advice.save(tmp_path)
    reopened = management.load_advice(tmp_path, fit)
    assert reopened.management == advice.management
    for name, table in advice.tables.items():
        pd.testing.assert_frame_equal(reopened.tables[name], table)
    assert management.load_advice(tmp_path, optimum) is None
    optimum.advise().save(tmp_path)
    assert not (tmp_path / "risk.csv").exists()


def test_the_command_takes_new_settings_with_no_new_fit(optimum, tmp_path, capsys):
    optimum.save(tmp_path)
    file = tmp_path / "rule.toml"
    file.write_text('[management.rule]\nform = "constant_catch"\ncatch = 12\n')
    assert main(["advise", str(tmp_path), "--management", str(file), "--years", "3"]) == 0
    assert "SIMULATED" in capsys.readouterr().out
    catch = made_up.by_year(pd.read_csv(tmp_path / "projection.csv"))["catch"]
    np.testing.assert_allclose(catch, [12] * 3)
    file.write_text('[management.rule]\nform = "constant_catch"\ncatch = -1\n')
    assert main(["advise", str(tmp_path), "--management", str(file)]) == 2
    assert "rule.toml, line 3, management.rule.catch" in capsys.readouterr().err


@pytest.mark.slow
def test_new_advice_renews_the_report_and_removes_old_tables(optimum, tmp_path):
    optimum.save(tmp_path)
    assert main(["tables", str(tmp_path), "--quiet"]) == 0
    assert main(["report", str(tmp_path), "--quiet"]) == 0
    assert main(["advise", str(tmp_path), "--catch", "43.7", "--quiet"]) == 0
    assert "catch = 43.7" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "tables" / "projection.csv").exists()


def test_an_unconverged_fit_marks_every_table_and_exits_with_3(optimum, tmp_path):
    replace(optimum, converged=False).save(tmp_path)
    assert main(["advise", str(tmp_path), "--quiet", "--states", "6", "7", "--catch", "9"]) == 3
    assert main(["tables", str(tmp_path), "--quiet", "--probability", "0.8"]) == 3
    files = list(tmp_path.rglob("*.csv"))
    assert {"decision_table", "projection", "time_series"} <= {file.stem for file in files}
    assert all("NOT CONVERGED" in file.read_text() for file in files)
    exported = made_up.by_year(pd.read_csv(tmp_path / "tables" / "projection.csv"))
    assert exported["catch"][NEXT + 1] == pytest.approx(9)


def test_the_manual_names_every_key():
    page = (Path(__file__).parents[2] / "docs" / "advice.md").read_text(encoding="utf-8")
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    parts = [x for x in vars(spec).values() if isinstance(x, type) and issubclass(x, BaseModel)]
    parts.remove(spec.Ices)  # whose keys are in the page on state-space models
    assert {key for part in [*parts, *RULES.values()] for key in part.model_fields} <= named
