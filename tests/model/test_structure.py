"""Seasons, areas and groups of fish, held to identities and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import priors
import stock_models as sm
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator, evaluate, filled
from stock_models.inference.mle.search import Search
from tests.model.divided import MOVEMENT, SEX_CHANGE, YEARS, everything, fishery, stock

SERIES = ("spawning_biomass", "total_biomass", "recruitment", "depletion", "fishing_mortality")
NO_DEVIATIONS = {"fixed_deviations": []}
UNFISHED = [fishery(share=0.0)]


def computed(stock, outputs, values=None):
    found = Calculator(stock, outputs, True)(filled(stock, values))
    return {name: x[0] for name, x in found.items()}


def numbers(stock):
    """By start, area, morph, sex and age."""
    found = computed(stock, lambda population: {"numbers": population.history.numbers})
    return found["numbers"].reshape(-1, *stock.cells.shape)


@pytest.fixture(scope="module")
def whole():
    return evaluate(stock()).quantities


@pytest.mark.parametrize(
    "division",
    [
        {"areas": ["north", "south"]},
        {"areas": ["north", "south"], "movement": MOVEMENT},
        {"growth_patterns": [{"name": "a"}, {"name": "b", "log_share": 1.0}]},
    ],
    ids=["areas", "movement", "patterns"],
)
def test_like_parts_that_are_fished_alike_equal_the_whole(whole, division):
    found = evaluate(stock(**division)).quantities
    for name in SERIES:
        assert_allclose(found[name], whole[name], rtol=1e-8, err_msg=name)


def test_two_like_areas_with_their_share_of_the_catch_equal_one(whole):
    areas = ["north", {"name": "south", "log_share": np.log(3)}]
    fleets = [fishery("a", 0.25, area="north"), fishery("b", 0.75, area="south")]
    found = evaluate(stock(areas=areas, fleets=fleets)).quantities
    for name in SERIES:
        shares = [1, 1] if name in ("depletion", "fishing_mortality") else [0.25, 0.75]
        assert_allclose(found[f"{name}_by_area"], np.outer(whole[name], shares), rtol=1e-7)
    assert_allclose(found["spawning_biomass"], whole["spawning_biomass"], rtol=1e-8)


@pytest.mark.parametrize(
    ("timing", "changes"),
    [(0.0, {}), (0.6, {"ages": [1, 9]}), (0.3, {"recruitment": {"settlement": {"age": 1}}})],
)
def test_four_like_seasons_equal_a_year(timing, changes):
    """F is the same in each, and selects by age so that growth within the year has no part."""
    f = np.linspace(0.1, 0.5, len(YEARS))
    settings = {"fishing_mortality": "estimated", "catch_unit": "numbers", "initial_f": 0.1}
    settings |= {"length_selectivity": None}
    settings["age_selectivity"] = {"form": "logistic", "inflection": 3.0, "width": 1.0}
    changes = {"spawning_timing": timing, **changes}
    changes["recruitment"] = {**changes.get("recruitment", {}), **NO_DEVIATIONS}
    annual = stock(fleets=[fishery(**settings)], **changes)
    seasonal = stock(seasons=[3] * 4, fleets=[fishery(seasons=(1, 2, 3, 4), **settings)], **changes)
    expected = evaluate(annual, {"trawl.fishing_mortality": f}).quantities
    found = evaluate(seasonal, {f"trawl.fishing_mortality.season_{i}": f for i in (1, 2, 3, 4)})
    for name in (*SERIES, "catch_taken"):
        assert_allclose(found.quantities[name], expected[name], rtol=1e-7, err_msg=name)


def test_quarters_as_years_equal_years_with_a_quarter_of_each_rate():
    quarters = evaluate(
        stock(months_per_year=3, natural_mortality=1.0).with_priors({"growth.k": 1.2})
    )
    for name, per_year in zip(SERIES, [1, 1, 1, 1, 4], strict=True):
        expected = evaluate(stock()).quantities[name] * per_year
        assert_allclose(quarters.quantities[name], expected, rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("as_ss3", [False, True])
def test_movement_and_sex_change_conserve_numbers(as_ss3):
    settings = {"seasons": [5, 7], "fleets": [fishery(share=0.0, seasons=[1])]}
    settings |= {"areas": ["north", "south"], "conventions": {"ss3_structure": as_ss3}}
    fixed = {"curve": "mean", "steepness": None}
    still = numbers(stock(fixed, **settings))
    mixing = numbers(stock(fixed, **settings, movement=MOVEMENT, sex_change=SEX_CHANGE))
    assert_allclose(mixing.sum(axis=(1, 2, 3)), still.sum(axis=(1, 2, 3)), rtol=1e-10)
    assert np.all(mixing[:, :, :, 1, -1].sum(1) > 2 * mixing[:, :, :, 0, -1].sum(1))
    assert np.all(mixing[:, 1, ..., 2].sum((1, 2)) > 1.2 * mixing[:, 0, ..., 2].sum((1, 2)))


def test_fish_leave_an_area_and_a_sex_at_the_stated_rates():
    moves = [{"source": "north", "destination": "south", "log_odds": np.log(0.25), "first_age": 2}]
    divided = stock(
        {"settlement": {"area": "north"}, **NO_DEVIATIONS},
        areas=["north", "south"],
        movement=moves,
        fraction_female=1.0,
        sex_change=SEX_CHANGE,
        fleets=UNFISHED,
    )
    found, ages = numbers(divided)[-1, :, 0, :, :-1], np.arange(9)
    found = found / found.sum(axis=(0, 1))
    assert_allclose(found[0].sum(axis=0), 0.8 ** np.maximum(ages - 2, 0))
    passed = stats.norm(5, 2).cdf(np.arange(10)) - stats.norm(5, 2).cdf(0)
    assert_allclose(found[:, 0].sum(axis=0)[1:], np.cumprod(1 - 0.3 * passed / passed[-1])[:8])


def test_a_divided_stock_stays_in_its_initial_equilibrium():
    initial = [{"season": 1, "f": 0.3}, {"season": 3, "f": 0.1}]
    trawl = fishery("trawl", 1, (1, 3), area="north", fishing_mortality="estimated")
    divided = everything(
        NO_DEVIATIONS | {"initial_on_curve": True}, fleets=[trawl | {"initial_seasons": initial}]
    )
    f = {f"trawl.fishing_mortality.season_{x['season']}": np.full(12, x["f"]) for x in initial}

    def outputs(population):
        return population.quantities | {"initial": population.initial_catch("trawl").sum()}

    found = computed(divided, outputs, f)
    assert 0.2 < found["depletion"][0] < 0.9
    for name in (*SERIES, *(f"{name}_by_area" for name in SERIES)):
        assert_allclose(found[name], found[name][[0] * len(found[name])], rtol=1e-6, err_msg=name)
    assert_allclose(found["catch_taken"], found["initial"], rtol=1e-6)


def test_the_areas_add_up_to_the_stock():
    found = evaluate(everything()).quantities
    for name in ("spawning_biomass", "total_biomass", "recruitment", "fishing_mortality"):
        assert_allclose(found[f"{name}_by_area"].sum(axis=1), found[name], rtol=1e-9, err_msg=name)
    assert_allclose(found["catch_taken"][0], [24, 8])


@pytest.mark.filterwarnings("ignore:There are no data but catch")
def test_the_table_by_area_is_saved_and_opens_again(tmp_path, whole):
    areas = ["north", {"name": "=south", "log_share": np.log(3)}]
    size = {"log_r0": priors.normal(6.5, 0.1)}
    stock(areas=areas).with_priors(size).mle(seed=1, starts=1).save(tmp_path)
    table = pd.read_csv(tmp_path / "series_by_area.csv")
    assert list(table)[:6] == ["area", "quantity", "year", "unit", "estimate", "se"]
    assert list(table["area"].unique()) == ["north", "'=south"]
    north = (
        sm.load_result(tmp_path).by_area().query("area == 'north' and quantity == 'recruitment'")
    )
    assert list(north["year"]) == [*YEARS, 2013]
    assert_allclose(north["estimate"], whole["recruitment"] / 4, rtol=1e-4)
    assert_allclose(north["se"].iloc[0], 0.1 * north["estimate"].iloc[0], rtol=1e-2)


def test_platoons_are_spread_as_stated():
    """Shares of 1, 2 and 1 have a variance of 1/2 in steps of `sd / sqrt(1 + ratio^2)`."""
    fine = {"first": 1, "last": 130, "width": 0.25}
    divided = stock(platoons={"shares": [1, 2, 1], "sd_ratio": 0.75}, length_bins=fine)
    key = computed(divided, lambda p: {"key": p.life.key(0.0)})["key"][::2, 4]
    lengths, mean = np.array(divided.length_bins) + 0.125, 70 - 50 * np.exp(-0.3 * 3)
    assert_allclose(key @ lengths, mean * (1 + 0.1 * 0.8 * np.array([-1, 0, 1])), rtol=1e-6)
    assert_allclose(np.sqrt(key[1] @ (lengths - mean) ** 2), 0.1 * mean * 0.6, rtol=1e-3)


def test_growth_follows_the_seasons_rates():
    seasons = [{"months": 3, "k_effect": np.log(2)}, {"months": 9, "k_effect": np.log(2 / 3)}]
    divided = stock(seasons=seasons, fleets=[fishery(seasons=[1])])
    found = computed(divided, lambda p: {t: p.life.mean_length(t)[0, 3] for t in (0, 0.25, 0.625)})
    assert_allclose(list(found.values()), 70 - 50 * np.exp(-0.3 * np.array([2, 2.5, 2.75])))


def test_the_gradient_of_a_divided_stock_is_that_of_its_objective():
    counts = [1, 3, 6, 4, 2]
    samples = [{"year": y, "timing": 0.7, "size": 20, "values": counts} for y in (2004, 2010)]
    index = [{"year": y, "value": 200 - 8 * i, "sd": 0.2} for i, y in enumerate(YEARS)]
    survey = {"name": "survey", "area": "south", "timing": 0.4, "catchability": 0.5}
    survey |= {"index": {"observations": index}}
    survey |= {"lengths": {"bins": [20, 30, 40, 50, 60], "samples": samples}}
    trawl = fishery("trawl", 0.6, (1, 3), area="north", initial_f=0.05)
    fixed = everything(fleets=[trawl, survey])
    names = ["log_r0", "natural_mortality", "growth_patterns.slow.growth.k", "seasons.1.k_effect"]
    names += ["movement.2.log_odds", "sex_change.inflection", "platoons.sd_ratio"]
    names += ["areas.south.log_share", "settlements.1.log_share", "trawl.initial_f"]
    values = {name: fixed.parameters[name].value for name in names}
    search = Search(
        fixed.with_priors({k: priors.normal(x, abs(x) / 10) for k, x in values.items()})
    )
    x = search.coordinates.pack(filled(search.population.stock, None)) + 0.01
    up, down = (search.tape.evaluate(x + h * np.eye(len(x)))["total"] for h in (1e-5, -1e-5))
    gradient = np.ravel(search.tape.gradients(x[None])[1])
    assert_allclose(gradient, (up - down) / 2e-5, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seasons": [3, 3]}, "seasons: must add up to the year's 12 months, not 6"),
        ({"seasons": [6, 6]}, "catch.1.season: is required, as the stock has seasons"),
        ({"fleets": [fishery(seasons=[2])]}, "season: is 2, but the stock's last season is 1"),
        ({"fleets": [fishery(area="west")]}, "area: names 'west', but the stock lists no areas"),
        ({"areas": ["a", "a"]}, "areas.2.name: 'a' is repeated"),
        ({"areas": ["north", "sud"], "movement": MOVEMENT}, "movement.1.destination: .*'south'"),
        ({"areas": ["north", "south"], "movement": MOVEMENT * 2}, "movement.3: repeats an earlier"),
        ({"male": None, "sex_change": SEX_CHANGE}, "sex_change: needs two sexes"),
        ({"platoons": {"shares": [1] * 4, "sd_ratio": 1}}, "needs an odd number of platoons"),
        ({"recruitment": {"settlements": [{}, {}]}}, "settlements.2: repeats an earlier"),
        (
            {"growth_patterns": [{"name": "a", "growth": {"t0": 0}}]},
            "growth_patterns.1.growth.t0: is not a parameter",
        ),
        (
            {"seasons": [6, 6], "spawning_timing": 0.5, "fleets": [fishery(seasons=[1])]},
            "settlement: is required where a year of seasons does not start with spawning",
        ),
    ],
)
def test_a_division_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        stock(**changes)
