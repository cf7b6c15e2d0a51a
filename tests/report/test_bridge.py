import pytest

import stock_models as sm
from stock_models.checks.bridging import route, steps
from stock_models.report import plots


def test_cod_frees_catchability_and_then_mortality():
    stock = sm.load("ai-cod")
    first, [(one, between), (two, last)] = route(stock)
    assert (one, two) == ("Survey catchability estimated", "Natural mortality estimated")
    assert first.parameters["survey.catchability"].value == 0.919
    assert between == sm.load("ai-cod", priors="published")
    assert last is stock


def test_copper_changes_its_priors_before_it_weakens_its_data(reference):
    stock = sm.load("copper-wa", data="full")
    found = route(stock)[1]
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
