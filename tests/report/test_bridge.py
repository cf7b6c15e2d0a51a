import pandas as pd
import pytest

import stock_models as sm
from stock_models.checks.bridging import _accepted_settings, steps
from stock_models.cli import main
from stock_models.report import plots
from tests.report.reading import faults, read, terminal_prose


def route(name, **options):
    stock = sm.load(name, **options)
    return stock, steps(_accepted_settings(stock, None), stock)


def test_cod_frees_mortality_and_then_catchability():
    stock, [(first, between), (second, last)] = route("ai-cod")
    assert (first, second) == ("Natural mortality estimated", "Survey catchability estimated")
    assert between.natural_mortality.estimated
    assert between.parameters["survey.catchability"].value == 0.919
    assert last is stock


def test_copper_changes_its_priors_before_it_weakens_its_data(reference):
    stock, found = route("copper-wa", data="full")
    assert [title for title, _ in found] == [
        "Prior on stock size changed",
        "Prior on selectivity changed",
        "Natural mortality estimated",
        "Steepness estimated",
        "Recreational length compositions reweighted",
        "SS3's conventions dropped",
    ]
    assert found[2][1].male.natural_mortality is None  # so males are freed with females
    assert [one.fleets[0].lengths.weight for _, one in found[3:5]] == [1, 0.064]
    assert found[-2][1].parameters == stock.parameters


def test_the_same_settings_need_no_step(awkward_stock):
    assert steps(awkward_stock, awkward_stock.with_changes({"about.title": "Another"})) == []


def test_changes_that_need_each_other_are_one_step(awkward_stock):
    stock = awkward_stock.with_changes({"curve": "mean", "steepness": None})
    assert [one for _, one in steps(awkward_stock, stock)] == [stock]


def test_a_step_that_did_not_converge_is_named(
    awkward_stock, awkward_optimum, short_fit, layout_faults
):
    check = sm.checks.bridge(awkward_stock, seed=1, draws=60, tune=100, chains=2, cores=1)
    assert list(check.table["step"]) == ["Our optimum", "Posterior, same settings [NOT CONVERGED]"]
    assert check.table["depletion"][0] == pytest.approx(
        awkward_optimum.estimates["depletion"][-1], rel=1e-3
    )
    assert not check.trusted
    assert check.belongs_to(short_fit)
    assert layout_faults(plots.bridge(check)[0].figure) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year", "depletion", "advice_year", "abc"),
    [("ai-cod", 2018, 0.408, 2020, 20331), ("copper-wa", 2021, 0.419, 2023, 1.88)],
)
def test_it_runs_from_the_printed_values_to_the_fit(
    name, year, depletion, advice_year, abc, tmp_path, capsys, one_figure
):
    flags = [name, "--seed", "1", "--out", str(tmp_path), *["--draws", "500"] * (name != "ai-cod")]
    assert main(["bridge", *flags]) == 0
    assert faults(terminal_prose("\n".join(capsys.readouterr()), tmp_path)) == []
    assert main(["fit", *flags, "--quiet"]) == 0
    table = pd.read_csv(tmp_path / "bridge.csv")
    assert list(table)[:3] == ["step", "depletion", "abc"]
    assert list(table.iloc[0, 1:3]) == [depletion, abc]
    status = pd.read_csv(tmp_path / "intervals.csv").set_index(["quantity", "year"])["median"]
    advice = pd.read_csv(tmp_path / "projection.csv").set_index(["scenario", "quantity", "year"])
    ends = [status["depletion", year], advice["median"]["base", "abc", advice_year]]
    assert list(table.iloc[-1, 1:3]) == pytest.approx(ends)
    assert (tmp_path / "bridge.png").read_bytes().startswith(b"\x89PNG")
    top = read(tmp_path / "report.html").text.split("What the answer rests on")[0]
    assert all(step in top for step in table["step"])
    if name == "ai-cod":
        assert 'The step "Survey catchability estimated" moves the advice most' in top
