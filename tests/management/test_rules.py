from dataclasses import replace
from statistics import NormalDist
from typing import Literal

import numpy as np
import pytest

from stock_models import management
from stock_models.errors import InputError
from stock_models.management import Harvest, project_draws
from stock_models.management.projection import rules
from stock_models.spec import harvest_rules
from tests.management import made_up

NEXT = made_up.LAST + 1
PACIFIC, TIER_3 = {"form": "pacific", "category": 2}, {"form": "north_pacific"}


@pytest.fixture(scope="module")
def fit():
    """From nearly gone to nearly unfished."""
    return made_up.posterior(made_up.stock(), log_r0=np.linspace(4.3, 7, 40))


@pytest.fixture(scope="module")
def two_fleets():
    fleets = [made_up.fishery("trawl", 60), made_up.fishery("line", 10, 5, catch_unit="numbers")]
    return made_up.estimate(made_up.stock(fleets=fleets))


def test_the_buffers_are_the_councils():
    result = made_up.estimate(made_up.stock(natural_mortality=0.1))
    adopted = [0.874, 0.865, 0.857, 0.849, 0.841, 0.833, 0.826, 0.818, 0.810, 0.803]
    assert project_draws(result, rule=PACIFIC)["buffer"][0, 2:].tolist() == adopted
    assert set(project_draws(result, rule=PACIFIC | {"category": 3})["buffer"][0]) == {0.778}


def test_sigma_grows_faster_for_a_short_lived_stock(fit):
    expected = np.exp((1 + 0.52 * 0.3 * 4) * NormalDist().inv_cdf(0.45))
    assert project_draws(fit, rule=PACIFIC)["buffer"][0, 5] == round(expected, 3)


def test_the_40_10_rule_scales_f(fit):
    paths = project_draws(fit, 1, rule=PACIFIC | {"p_star": 0.5})
    d = paths["depletion"]
    assert d.min() < 0.1
    assert ((d > 0.1) & (d < 0.4)).any()
    share = np.where(d < 0.4, np.maximum(0.4 / d * (d - 0.1) / 0.3, 0), 1)
    np.testing.assert_allclose(paths["fishing_mortality"], share * paths["f_ofl"], atol=1e-9)


@pytest.mark.parametrize("prey", [False, True])
def test_tier_3_goes_by_the_spawning_biomass_that_its_own_f_leaves(fit, prey):
    options = {"rule": TIER_3 | {"prey_cutoff": prey}, "spawning_timing": 0.5}
    paths, unfished = project_draws(fit, 1, **options), []

    def look(state):
        unfished.append(state.unfished_spawning_biomass)
        return Harvest(f=state.f_at_spr(0.4))

    stated = fit.stock.with_changes({"management": options})
    full = project_draws(fit, 1, management=stated.management, rule=look)["fishing_mortality"]
    b = paths["spawning_biomass_at_spawning"] / (0.4 * unfished[0][:, None])
    expected = full * np.clip((b - 0.05) / 0.95, 0, 1)
    fished = paths["fishing_mortality"] > 0
    np.testing.assert_allclose(paths["fishing_mortality"][fished], expected[fished], rtol=1e-4)
    assert (b[fished] >= (0.5 if prey else 0.05)).all()
    assert (b[~fished] < (0.6 if prey else 0.05)).all()
    assert ((b > 0.6) & (b < 1)).any()


def test_sigma_grows_with_the_geometric_mean_of_the_sexes_mortality():
    """The females' 0.14 alone would give 0.075 a year. PEPtools rounds the mean to 0.177."""
    stock = made_up.stock(natural_mortality=0.14, male={"natural_mortality": 0.225})
    buffers = project_draws(made_up.estimate(stock), rule=PACIFIC)["buffer"][0]
    sigmas = 1 + 0.52 * 0.177 * np.arange(11)
    assert buffers[1:].tolist() == np.exp(sigmas * NormalDist().inv_cdf(0.45)).round(3).tolist()


def test_the_seven_scenarios_fish_as_they_are_defined(fit):
    rule = TIER_3 | {"abc_fraction": 0.5}
    catches = [{"year": NEXT, "catch": 7}, {"year": NEXT + 1, "catch": 8}]
    result = made_up.estimate(fit.stock, {"log_r0": 8.0})
    advice = result.advise(rule=rule, catches=catches, years=4)
    rates = made_up.points(advice.reference_points)
    f_60 = made_up.points(management.reference_points(result, spr_target=0.6))["f_spr"]
    f_40, f_35, recent = rates["f_40"], rates["f_35"], result.draws("fishing_mortality")[0, -5:]
    expected = {1: f_40, 3: recent.mean(), 4: f_60, 5: 0, 6: f_35, 7: [f_40, f_40, f_35]}
    for number, f in expected.items():
        table = made_up.by_year(advice.projection, f"scenario_{number}")
        assert table["catch"][NEXT] == pytest.approx(7)  # the current year's, in all seven
        np.testing.assert_allclose(table["fishing_mortality"][1:], f, rtol=1e-6)
    base = made_up.by_year(advice.projection)
    np.testing.assert_allclose(base["catch"][:2], [7, 8])
    np.testing.assert_allclose(base["fishing_mortality"][2:], f_40 / 2)
    assert advice.status["determination"].tolist() == ["no"] * 3
    assert set(advice.summary["tier"]) == {"3a"}


def test_scenarios_2_and_4_go_by_the_maximum_abc_rate_of_a_depleted_stock(fit):
    result = made_up.estimate(fit.stock, {"log_r0": 4.65})
    advice = result.advise(rule=TIER_3 | {"abc_fraction": 0.5}, spawning_timing=0.5, years=2)
    most, half, capped = (
        made_up.by_year(advice.projection, f"scenario_{number}")["fishing_mortality"][NEXT]
        for number in (1, 2, 4)
    )
    f_60 = management.reference_points(result, spr_target=0.6, spawning_timing=0.5)
    assert 0 < most < made_up.points(f_60)["f_spr"]
    assert (half, capped) == pytest.approx((most / 2, most))


def test_a_new_rule_follows_the_recipe(fit, monkeypatch):
    """That of docs/contributing.md: settings under a form, and the limits that they give."""

    class Escapement(harvest_rules.Form):
        form: Literal["escapement"]
        tonnes: float

    def escapement(rule, basis):
        f_ofl = basis.f_msy

        def limits(state):
            ofl = state.catch_at(f_ofl)
            abc = np.clip(state.total_biomass - rule.tonnes, 0, ofl)
            return rules.Limits(f_ofl, ofl, abc, Harvest(catch=abc))

        return limits

    monkeypatch.setitem(harvest_rules.RULES, "escapement", Escapement)
    monkeypatch.setitem(rules.LIMITERS, "escapement", escapement)
    settings = {"rule": {"form": "escapement", "tonnes": 900.0}}
    stock = fit.stock.with_changes({"management": settings})
    assert stock.to_dict()["management"] == settings
    paths = project_draws(replace(fit, stock=stock), 3)
    surplus = np.clip(paths["total_biomass"] - 900, 0, paths["ofl"])
    assert 0 == surplus.min() < surplus.max()
    np.testing.assert_allclose(paths["catch"], surplus, atol=1e-8)


def test_a_collapsed_stock_is_overfished_and_its_catch_overfishing(fit):
    result = made_up.estimate(fit.stock, {"log_r0": 4.3})
    assert result.draws("depletion")[0, -1] < 0.1
    status = result.advise(rule=TIER_3, catches=[{"year": NEXT, "catch": 20}]).status
    assert status.set_index("status")["determination"][:2].tolist() == ["yes", "yes"]


def test_a_users_rule_sees_each_year_and_keeps_the_stocks_limits(fit):
    def rule(state):
        return Harvest(catch=np.minimum(0.05 * state.total_biomass, 1.1 * state.last_catch))

    paths = project_draws(fit, 5, management={"rule": PACIFIC}, rule=rule)
    before = np.hstack([fit.draws("catch_taken")[:, -1], paths["catch"][:, :-1]])
    np.testing.assert_allclose(
        paths["catch"], np.minimum(0.05 * paths["total_biomass"], 1.1 * before)
    )
    np.testing.assert_allclose(paths["abc"], paths["buffer"] * paths["ofl"])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda state: 3.0, "must return a Harvest"),
        (lambda state: Harvest(f=-1), "not negative"),
        (lambda state: Harvest(catch=np.nan), "finite"),
        (lambda state: Harvest(catch=[1, 2]), "each of the 40 draws"),
        (lambda state: Harvest(catch={"trowl": 1}), "Did you mean 'trawl'"),
        (lambda state: Harvest(), "exactly one"),
    ],
)
def test_a_faulty_rule_is_refused(fit, rule, message):
    with pytest.raises(InputError, match=message):
        project_draws(fit, 1, rule=rule)


def test_a_catch_that_cannot_be_taken_is_a_shortfall(fit):
    paths = project_draws(fit, 30, rule={"form": "constant_catch", "catch": 300})
    np.testing.assert_allclose(paths["catch"] + paths["shortfall"], 300)
    assert paths["shortfall"][0, -1] > 200
    assert not paths["shortfall"][-1].any()


def test_fleets_keep_their_shares_of_f_or_take_stated_ones(two_fleets):
    rule = {"form": "constant_f", "f": 0.2}
    only = project_draws(two_fleets, 2, rule=rule, fleets=[{"name": "line", "f_share": 3}])
    assert not only["trawl.catch"].any()
    f = two_fleets.draws("fishing_mortality_by_fleet")[0, -1]
    stated = [{"name": "trawl", "f_share": f[0]}, {"name": "line", "f_share": f[1]}]
    np.testing.assert_allclose(
        project_draws(two_fleets, 2, rule=rule)["line.catch"],
        project_draws(two_fleets, 2, rule=rule, fleets=stated)["line.catch"],
    )


def test_caps_and_allocations_hold_from_their_first_year(two_fleets):
    fleets = [{"name": "trawl", "group": 1}, {"name": "line", "group": 2}]
    allocations = [{"year": NEXT, "shares": [1, 3]}]
    sharing = {"first_year": NEXT + 1, "total_cap": 40, "allocations": allocations}
    paths = project_draws(two_fleets, 3, rule=PACIFIC, fleets=fleets, sharing=sharing)
    assert paths["catch"][0, 0] > 40
    np.testing.assert_allclose(paths["trawl.catch"][0, 1:], 10)
    np.testing.assert_allclose(paths["line.catch"][0, 1:], 30)


def test_recruitment_varies_about_the_curve_when_asked():
    recruitment = {"log_r0": "normal(6, 1)", "steepness": 1, "sigma_r": 0.5}
    result = made_up.estimate(made_up.stock(recruitment=recruitment))
    np.testing.assert_allclose(project_draws(result, rule=PACIFIC)["recruitment"], np.exp(6))
    recruits = project_draws(result, rule=PACIFIC, variability=True)["recruitment"]
    assert recruits.mean() == pytest.approx(np.exp(6), rel=0.02)
    assert np.log(recruits).std(axis=0) == pytest.approx([0.5] * 12, rel=0.1)
    again = project_draws(result, 5, rule=PACIFIC, variability=True)["recruitment"]
    np.testing.assert_array_equal(again, recruits[:, :5])


def test_autocorrelated_recruitment_carries_the_last_deviation_on():
    recruitment = {"log_r0": "normal(6, 1)", "steepness": 1, "sigma_r": 0.5, "autocorrelation": 0.7}
    stock = made_up.stock(recruitment=recruitment | {"deviation_years": [2001, made_up.LAST]})
    result = made_up.estimate(stock, {"log_r0": 7, "recruitment_deviation": np.linspace(0, 1, 10)})
    fading = 0.7 ** np.arange(1, 13)
    expected = project_draws(result, rule=PACIFIC)["recruitment"][0]
    np.testing.assert_allclose(np.log(expected) - 7, fading)
    options = {"recruitment": {"variability": True, "simulations": 4000}}
    logs = np.log(project_draws(result, rule=PACIFIC, **options)["recruitment"]) - 7
    np.testing.assert_allclose(logs.mean(axis=0), fading - 0.5**2 / 2, atol=0.025)
    np.testing.assert_allclose(logs.std(axis=0), 0.5 * np.sqrt(1 - fading**2), rtol=0.04)
    assert np.corrcoef(logs[:, -2:].T)[0, 1] == pytest.approx(0.7, abs=0.03)


def test_the_overfishing_limit_is_that_of_the_first_year_with_no_stated_catch(fit):
    settings = {"rule": PACIFIC, "catches": [{"year": NEXT, "catch": 7}]}
    stated = replace(fit, stock=fit.stock.with_changes({"management": settings}))
    table = made_up.by_year(stated.project())
    assert np.median(management.overfishing_limits(stated)) == pytest.approx(table["ofl"][NEXT + 1])


def test_recruits_with_no_curve_are_inverse_gaussian():
    recruitment = {"curve": "mean", "log_r0": "normal(6, 1)", "sigma_r": 0.7}
    stock = made_up.stock(recruitment=recruitment | {"deviation_years": [2001, NEXT]})
    result = made_up.estimate(stock, {"log_r0": 7, "recruitment_deviation": np.sin(np.arange(11))})
    past = result.draws("recruitment")[0]
    future = project_draws(result, 30, rule=TIER_3, variability=True)["recruitment"]
    np.testing.assert_allclose(future[:, 0], past[-1])  # the fit's own
    assert future[:, 1:].mean() == pytest.approx(past[:-1].mean(), rel=0.02)
    assert (1 / future[:, 1:]).mean() == pytest.approx((1 / past[:-1]).mean(), rel=0.02)
