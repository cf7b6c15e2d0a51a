import numpy as np
import pytest

from stock_models import management
from tests.management import made_up

M = 0.3


@pytest.fixture(scope="module")
def result():
    """Every fish weighs 2 kg, is mature and is caught, so that all has a closed form."""
    fleet = made_up.fishery(age_selectivity=None)
    flat = {"weight": {"at_age": [2] * 12}, "maturity": {"at_age": [1] * 12}}
    return made_up.estimate(made_up.stock(fleets=[fleet], **flat))


def spr(f):
    return np.expm1(-M) / np.expm1(-M - f)


def equilibrium_yield(f):
    recruits = np.exp(6) * (3.2 * spr(f) - 0.2) / (3 * spr(f))  # Beverton-Holt at 0.8
    return 2 * recruits * f / (f + M)


def test_reference_points_have_their_closed_forms(result):
    table = management.reference_points(result)
    found, rates = made_up.points(table), np.linspace(0, 4, 400_001)
    assert spr(found["f_spr"]) == pytest.approx(0.5)
    assert found["yield_spr"] == pytest.approx(equilibrium_yield(found["f_spr"]))
    assert found["unfished_spawning_biomass"] == pytest.approx(np.exp(6) / -np.expm1(-M))
    assert found["depletion_target"] == pytest.approx(0.4)
    assert found["msy"] == pytest.approx(equilibrium_yield(rates).max())
    assert found["f_msy"] == pytest.approx(rates[equilibrium_yield(rates).argmax()], rel=1e-3)
    assert table[["lower", "upper"]].isna().all(axis=None)


def test_the_yield_curve_and_past_spr_have_theirs(result):
    curve = management.yield_curve(result).query("quantity == 'yield'")
    np.testing.assert_allclose(curve["median"], equilibrium_yield(curve["f"]), atol=1e-8)
    past = management.spr_draws(result)
    np.testing.assert_allclose(past["spr"], spr(result.draws("fishing_mortality")))
    biomass = result.draws("total_biomass")[:, :-1]
    np.testing.assert_allclose(past["exploitation_rate"], 100 / biomass)


def test_a_rate_beyond_max_f_is_held_there_and_said_to_be(result):
    advice = result.advise(spr_target=0.1)  # no F takes SPR below 1 - exp(-M)
    assert made_up.points(advice.reference_points)["f_spr"] == result.stock.max_f
    said = "no F up to 4 brings the stock down to 10% of unfished spawning per recruit, so F10% is"
    assert any(said in note for note in advice.notes)


def test_f_tenth_has_a_tenth_of_the_first_slope(result):
    """Yield per recruit is `2 F / (F + M)`, whose slope is `2 M / (F + M)^2`."""
    found = made_up.points(management.reference_points(result, reference={"target": "f0.1"}))
    assert found["f_target"] == pytest.approx(M * (np.sqrt(10) - 1), rel=1e-4)


@pytest.mark.parametrize("counted", [True, False])
def test_bycatch_keeps_its_own_f(counted):
    fleets = [made_up.fishery(name, age_selectivity=None) for name in ("trawl", "shrimp")]
    flat = {"weight": {"at_age": [2] * 12}, "maturity": {"at_age": [1] * 12}}
    result = made_up.estimate(made_up.stock(fleets=fleets, **flat), {"log_r0": 7.0})
    options = {"fleets": [{"name": "shrimp", "f": 0.1, "counted": counted}]}
    found = made_up.points(management.reference_points(result, **options))
    f = np.linspace(0, result.stock.max_f, 9999)
    assert spr(found["f_spr"] + 0.1) == pytest.approx(0.5)
    yields = np.e * equilibrium_yield(f + 0.1) * (1 if counted else f / (f + 0.1))
    assert found["msy"] == pytest.approx(yields.max())

    rule = {"form": "constant_catch", "catch": 900}
    paths = management.project_draws(result, 3, rule=rule, **options)
    np.testing.assert_allclose(
        paths["trawl.catch"] + counted * paths["shrimp.catch"], 900, rtol=1e-6
    )
    share = paths["shrimp.catch"] / (paths["shrimp.catch"] + paths["trawl.catch"])
    np.testing.assert_allclose(share * paths["fishing_mortality"], 0.1)


def test_selectivity_is_that_of_the_last_year_unless_years_are_stated():
    def rate(inflection, **options):
        stock = made_up.stock(fleets=[made_up.fishery(inflection=inflection)])
        table = management.reference_points(made_up.estimate(stock), **options)
        return made_up.points(table)["f_spr"]

    changing = {"value": 3, "blocks": [{"years": [2006, 2010], "value": 5}]}
    assert rate(changing) == pytest.approx(rate(5))
    assert rate(changing, selectivity_years=(2001, 2005)) == pytest.approx(rate(3))


def test_past_spr_follows_each_years_own_mortality():
    years = range(made_up.FIRST - 20, made_up.LAST + 1)  # more periods than one batch holds
    rates = np.linspace(0.2, 0.4, len(years))
    blocks = [{"years": [y, y], "value": m} for y, m in zip(years, rates, strict=True)]
    stock = made_up.stock(
        years=[years[0], years[-1]],
        natural_mortality={"value": M, "blocks": blocks},
        fleets=[{"name": "trawl", "catch": [{"year": y, "catch": 50} for y in years]}],
        weight={"at_age": [2] * 12},
        maturity={"at_age": [1] * 12},
    )
    result = made_up.estimate(stock)
    expected = np.expm1(-rates) / np.expm1(-rates - result.draws("fishing_mortality"))
    np.testing.assert_allclose(management.spr_draws(result)["spr"], expected)
