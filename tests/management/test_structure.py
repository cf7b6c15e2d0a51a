"""Advice for simulated stocks with seasons and areas, by identities with the undivided stock."""

from dataclasses import replace

import numpy as np
import pytest

from stock_models import management
from stock_models.errors import InputError
from stock_models.io.stock_toml import read_stock, write_stock
from tests.management import made_up
from tests.management.test_closed_loop import DEVIATIONS, NEXT, only, survey

RULE = {"rule": {"form": "pacific"}, "years": 6}
YEARS = range(made_up.FIRST, NEXT)


def by_season(name, *catches, **settings):
    rows = [{"year": y, "season": s, "catch": x} for y in YEARS for s, x in enumerate(catches, 1)]
    return made_up.fishery(name, **settings) | {"catch": rows}


def divided(**settings):
    """Two seasons and two areas, with fish that move."""
    fleets = [by_season("north", 30, 30, area="north"), by_season("south", 0, 30, area="south")]
    moves = [{"source": "north", "destination": "south", "log_odds": -2.5}]
    parts = {"seasons": [3, 9], "areas": ["north", "south"], "movement": moves}
    return made_up.stock(**{"fleets": fleets, "management": RULE} | parts | settings)


@pytest.fixture(scope="module")
def result():
    return made_up.posterior(divided(), log_r0=np.linspace(5.8, 6.4, 8))


@pytest.fixture(scope="module")
def whole():
    return made_up.estimate(made_up.stock(management=RULE))


def assert_same_advice(first, second):
    points = [made_up.points(management.reference_points(x)) for x in (first, second)]
    np.testing.assert_allclose(*points, rtol=2e-4)
    ramp = {"form": "ramp", "between": [0.1, 0.9], "buffers": [0.8], "buffer_on": "f"}
    for rule in (ramp, {"form": "constant_catch", "catch": 150}):
        one, other = (management.project_draws(x, rule=rule) for x in (first, second))
        for name in ("ofl", "abc", "spawning_biomass", "recruitment", "total_biomass"):
            np.testing.assert_allclose(one[name], other[name], rtol=1e-5, err_msg=name)
    spr = [management.spr_draws(x) for x in (first, second)]
    for name in spr[0]:
        np.testing.assert_allclose(spr[0][name], spr[1][name], rtol=1e-6)


def test_two_like_areas_equal_one(whole):
    moves = [{"source": a, "destination": b, "log_odds": -1} for a, b in ("ab", "ba")]
    stock = whole.stock.with_changes({"areas": ["a", "b"], "movement": moves})
    assert_same_advice(whole, halves := made_up.estimate(stock))
    paths = management.project_draws(halves)
    for name in ("catch", "spawning_biomass", "total_biomass", "recruitment"):
        np.testing.assert_allclose(paths[f"{name}_by_area"][..., 1], paths[name] / 2)
    np.testing.assert_allclose(paths["depletion_by_area"][..., 0], paths["depletion"])


def test_four_like_seasons_equal_a_year():
    """Every fish is fully selected, so that one F all year takes known catches in each season."""
    whole = made_up.estimate(
        made_up.stock(fleets=[made_up.fishery(age_selectivity=None)], management=RULE)
    )
    z = whole.estimates["fishing_mortality"] + 0.3
    shares = -np.diff(np.exp(-np.outer(z, np.arange(5) / 4))) / -np.expm1(-z[:, None])
    catch = [
        {"year": year, "season": season, "catch": 100 * share}
        for year, own in zip(YEARS, shares, strict=True)
        for season, share in enumerate(own, start=1)
    ]
    stock = whole.stock.with_changes({"seasons": [3] * 4, "trawl.catch": catch})
    assert_same_advice(whole, made_up.estimate(stock))


def test_fishing_at_f_msy_settles_at_msy(result):
    result = replace(result, stock=result.stock.with_changes({"mean_f_ages": [3, 7]}))
    points = made_up.points(management.reference_points(result))
    paths = management.project_draws(result, 120, rule={"form": "ramp", "rate": "msy"})
    assert np.median(paths["catch"][:, -1]) == pytest.approx(points["msy"], rel=1e-5)
    assert np.median(paths["fishing_mortality"]) == pytest.approx(points["f_msy"])
    assert np.median(paths["mean_f"]) == pytest.approx(points["mean_f_msy"])


def test_a_projection_of_known_catches_repeats_the_fit():
    """Spawning is in the second season. Some of its recruits settle then, and some next year."""
    events = [{"timing": 0.75, "area": "north"}, {"timing": 0.1, "log_share": -1}]
    recruitment = {"log_r0": "normal(6, 1)", "steepness": 0.8, "settlements": events}
    stock = divided(youngest=0, spawning_timing=0.25, recruitment=recruitment, mean_f_ages=[3, 7])
    changes = {f"{fleet.name}.catch": fleet.catch[:-6] for fleet in stock.fleets}
    short = stock.with_changes({"years": (made_up.FIRST, made_up.LAST - 3), **changes})
    catches = [
        row.model_dump(exclude={"sd"}) | {"fleet": fleet.name}
        for fleet in stock.fleets
        for row in fleet.catch[-6:]
    ]
    whole = made_up.estimate(stock)
    paths = management.project_draws(made_up.estimate(short), 3, catches=catches)
    compared = paths.keys() & whole.estimates.keys()
    assert len(compared) == 11
    for name in compared:
        fitted = whole.draws(name)[:, len(YEARS) - 3 : len(YEARS)]
        np.testing.assert_allclose(paths[name], fitted, rtol=1e-7, err_msg=name)


def test_a_years_catch_keeps_to_the_seasons_of_f(result):
    at_f = management.project_draws(result, 1, rule={"form": "constant_f", "f": 0.3})
    for catch in (at_f["catch"][:, 0], {x: at_f[f"{x}.catch"][:, 0] for x in ("north", "south")}):
        found = management.project_draws(
            result, 1, rule=lambda _, x=catch: management.Harvest(catch=x)
        )
        np.testing.assert_allclose(found["catch_by_season"], at_f["catch_by_season"], rtol=1e-6)


def test_stated_catches_caps_and_shares_go_by_season_and_area(result):
    catches = [{"year": NEXT, "fleet": "north", "catch": 40}]
    catches += [{"year": NEXT + 1, "fleet": "south", "season": 1, "catch": 7}]
    sharing = {"area_caps": [{"area": "north", "cap": 20}], "first_year": NEXT + 2}
    fleets = [{"name": "north", "f_share": [0, 1]}, {"name": "south", "f_share": 1}]
    paths = management.project_draws(result, catches=catches, sharing=sharing, fleets=fleets)
    np.testing.assert_allclose(paths["catch_by_season"][:, 0, :, 0], [[0, 40]] * 8)
    np.testing.assert_allclose(paths["catch_by_season"][:, 1, 0, 1], 7)
    assert (paths["catch_by_season"][:, 1, 1, 1] > 7).all()
    np.testing.assert_allclose(paths["catch_by_area"][:, 2:, 0], 20)
    f = management.project_draws(result, fleets=fleets, rule={"form": "constant_f", "f": 0.35})
    np.testing.assert_allclose(f["fishing_mortality_by_area"][0, 0], [0.15, 0.2])


def test_a_seasons_f_stops_at_max_f_and_the_rest_is_a_shortfall(result):
    fleets = [{"name": "north", "f_share": [1, 0]}]
    paths = management.project_draws(result, 1, fleets=fleets, rule={"form": "constant_f", "f": 2})
    np.testing.assert_allclose(paths["fishing_mortality"], result.stock.max_f * 3 / 12, rtol=1e-3)
    assert (paths["shortfall"] > 0.1 * paths["catch"]).all()


def test_the_further_tables_add_up_to_the_projection(result, whole):
    advice = result.advise()
    total = advice.projection.query("scenario == 'base' and quantity == 'catch'")["mean"]
    for table in (advice.projection_by_area, advice.catch_by_season):
        parts = table.query("quantity == 'catch'").groupby("year")["mean"].sum()
        np.testing.assert_allclose(parts, total)
    assert whole.advise().projection_by_area is None


def test_the_settings_are_written_to_a_stock_file(tmp_path):
    settings = {
        "fleets": [{"name": "north", "f_share": [0, 1]}],
        "catches": [{"year": NEXT, "fleet": "south", "season": 1, "catch": 7}],
        "sharing": {"area_caps": [{"area": "north", "cap": 20}]},
    }
    stock = divided(management=RULE | settings)
    assert read_stock(write_stock(stock, tmp_path)).management == stock.management


def test_quarters_as_years_are_said_to_be_and_age_the_buffer_by_the_calendar(whole):
    quarterly = made_up.estimate(made_up.stock(management=RULE, months_per_year=3))
    by_quarter, by_year = (management.project_draws(x, 10)["buffer"][0] for x in (quarterly, whole))
    np.testing.assert_array_equal(by_quarter[1::4], by_year[1:4])
    assert any("years lasts 3 months" in note for note in quarterly.advise().notes)
    with pytest.raises(InputError, match="counts calendar years"):
        management.project(quarterly, rule={"form": "north_pacific"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catches": [{"year": NEXT, "fleet": "north", "season": 3, "catch": 1}]}, "has 2 seasons"),
        ({"fleets": [{"name": "north", "f_share": [1, 2, 3]}]}, "one for each season"),
        ({"sharing": {"area_caps": [{"area": "east", "cap": 1}]}}, "fished area 'east'"),
    ],
)
def test_a_season_or_an_area_that_the_stock_lacks_is_named(result, options, message):
    with pytest.raises(InputError, match=message):
        management.project(result, **options)


@pytest.mark.slow
def test_the_closed_loop_runs_every_procedure():
    fleets = [*divided().fleets, survey(timing=0.6, area="south")]
    optimum = divided(fleets=fleets, recruitment=DEVIATIONS).mle(1, starts=1)
    design = {"replicates": 3, "years": 6, "workers": 1}
    forms = ("perfect_information", "assessment", "index", "constant_catch")
    others = [{"form": "smoother", "catchability": 1}, {"form": "constant_f", "f": 0.1}]
    found = optimum.evaluate([*({"form": form} for form in forms), *others], **design)
    perfect, refitted, *_, constant, _, _ = found.paths.values()
    projected = management.project_draws(
        optimum, recruitment={"variability": True, "simulations": 3}
    )
    np.testing.assert_allclose(perfect["catch"], projected["catch"], rtol=1e-12)
    first = management.project_draws(optimum, 3)["catch"][0]
    np.testing.assert_allclose(refitted["catch"][0, :3], first, rtol=1e-4)
    np.testing.assert_allclose(constant["catch"], 90, rtol=1e-6)
    assert not any(paths["failed"].any() for paths in found.paths.values())


def test_the_truth_is_sampled_in_its_season_and_area():
    fleets = [*divided().fleets, survey(1e-9, YEARS, area="south")]
    truth, seen = made_up.estimate(divided(fleets=fleets)), []
    paths = only(truth.evaluate(lambda data: seen.append(data) or 80.0, replicates=1, years=4))
    expected = management.project_draws(truth, 3, rule={"form": "constant_catch", "catch": 80})
    np.testing.assert_allclose(paths["spawning_biomass"][:, :3], expected["spawning_biomass"])
    index, catch = seen[-1].index("survey").values, seen[-1].seasonal_catch["north"]
    np.testing.assert_allclose(index[:, -3:], expected["total_biomass_by_area"][..., 1], rtol=1e-6)
    np.testing.assert_allclose(catch[:, -3:], expected["catch_by_season"][..., 0])
