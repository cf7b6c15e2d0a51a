"""Each check on a simulated stock with two seasons, two areas and two growth patterns."""

import numpy as np
import pytest

import stock_models as sm
from stock_models import checks
from stock_models.inference.predictions import averaged, predict

YEARS = range(2006, 2021)
TIMES = [{"year": year, "timing": timing} for year in YEARS for timing in (0.2, 0.7)]
QUICK = {"workers": 1, "starts": 1}


def samples(bins, times):
    rows = [time | {"size": 80, "values": [1] * len(bins)} for time in times]
    return {"bins": list(bins), "samples": rows, "constant": 0}


def fishery(area, years, **more):
    catch = [{"year": y, "season": s, "catch": 25.0 * s + y % 7} for y in years for s in (1, 2)]
    selectivity = {"form": "logistic", "inflection": 3, "slope": 2}
    settings = {"age_selectivity": selectivity, "tag_reporting": {"rate": 0.8}}
    return {"name": area, "area": area, "catch": catch, **settings, **more}


@pytest.fixture(scope="module")
def design():
    stock = checks.example_stock()
    index = {"observations": [time | {"value": 1, "sd": 0.1} for time in TIMES]}
    survey = stock.fleet("survey").replace(index=index, ages=samples(range(1, 9), TIMES[::3]))
    sizes = [samples((0, 0.5, 1, 2), TIMES[1::3]) | {"by": "weight"}]
    north = fishery("north", YEARS, sizes=sizes, morphs=samples((1, 2), TIMES[::5]))
    release = {"season": 2, "area": "north", "age": 4, "number": 3000}
    return stock.with_changes(
        {
            "seasons": [4, 8],
            "areas": ["north", "south"],
            "movement": [{"source": "north", "destination": "south", "log_odds": "normal(-2, 1)"}],
            "growth_patterns": [{"name": "large"}, {"name": "small", "growth": {"linf": 55}}],
            "fleets": [north, fishery("south", YEARS[4:], fishing_mortality="estimated"), survey],
            "tags": {
                "releases": [release | {"group": y, "year": y} for y in (2010, 2016)],
                "recaptures": [],
                "programmes": [{"overdispersion": 1.5}],
                "mixing_periods": 1,
            },
        }
    )


@pytest.fixture(scope="module")
def truth(design):
    return checks.true_values(design, {"movement.1.log_odds": -1.5, "log_r0": 6.5}, seed=1)


@pytest.fixture(scope="module")
def stock(design, truth):
    return checks.simulate(design, truth, seed=1)


def test_a_drawn_f_takes_the_catch_of_its_own_season(design, truth):
    catch = averaged(predict(design, truth, False, ["catch"])[1])
    assert catch.expected == pytest.approx(catch.observed, rel=1e-5)


def test_every_season_keeps_its_own_data(design, stock):
    assert stock.fleet("north").catch == design.fleet("north").catch
    assert len({row.catch for row in stock.fleet("south").catch}) == 22
    assert {(row.season, row.fleet) for row in stock.tags.recaptures} == {
        (season, fleet) for season in (1, 2) for fleet in ("north", "south")
    }


def test_residuals_go_by_season(stock):
    optimum = stock.mle(1, starts=1, errors=False)
    assert optimum.point["movement.1.log_odds"] == pytest.approx(-1.5, abs=0.2)
    tables = checks.residuals(optimum).tables
    index = tables["main"].query("kind == 'index'")
    assert index["season"].tolist() == [1, 2] * len(YEARS)
    counts = tables["runs"].set_index("kind")["count"].to_dict()
    assert (counts["index"], counts["ages"], counts["tag_recaptures"]) == (30, 10, 20)
    assert np.std(tables["compositions"]["one_step_ahead"].dropna()) == pytest.approx(1, abs=0.25)


def test_a_fleet_that_had_not_begun_has_no_catch_in_a_peel(stock):
    peeled = checks.peel(stock, 2009)
    assert sm.evaluate(peeled).quantities["catch_taken"][:, 1].sum() == 0


@pytest.mark.slow
def test_a_hindcast_is_set_against_the_last_value_of_its_season(stock):
    hindcast = checks.retro(stock, 1, **QUICK).tables["hindcast"]
    values = [row.value for row in stock.fleet("survey").index.observations]
    assert hindcast["season"].tolist() == [1, 2]
    assert hindcast[["naive", "observed"]].to_numpy().T.ravel().tolist() == values[-4:]
    assert np.log(hindcast["predicted"] / hindcast["observed"]).abs().max() < 0.4


@pytest.mark.slow
def test_sizes_are_weighted_and_tags_can_be_dropped(stock):
    found = checks.weights(stock, ["mcallister_ianelli"], iterations=1, **QUICK).table
    assert found[["fleet", "kind"]].values.tolist() == [["north", "sizes.1"], ["survey", "ages"]]
    runs = checks.sensitivity(stock, {"none": {"drop": {"tags": [2010, 2016]}}}, **QUICK).table
    assert runs["nll_tag_recaptures"].isna().tolist() == [False, True]
