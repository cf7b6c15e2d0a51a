"""What must hold for any stock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stock_models import management
from tests.management import made_up

CURVES = {"beverton_holt": st.floats(0.6, 1), "ricker": st.floats(1.2, 1.8), "mean": st.none()}
SHAPED = {"hockey_stick": (0.3, 0.2), "shepherd": (0.6, 1.3), "ricker_power": (0.7, 1.2)}


@st.composite
def stocks(draw):
    curve = draw(st.sampled_from([*CURVES, *SHAPED]))
    steepness, shape = SHAPED.get(curve) or (draw(CURVES[curve]), None)
    pope = {"catch_equation": "pope", "max_f": 0.95} if draw(st.booleans()) else {}
    fleets = []
    for name in ("trawl", "line")[: draw(st.integers(1, 2))]:
        fleet = made_up.fishery(name, draw(st.floats(5, 60)), draw(st.floats(0.5, 6)))
        fleet["catch_unit"] = draw(st.sampled_from(["weight", "numbers"]))
        if draw(st.booleans()):
            fleet["retention"] = {"by": "age", "inflection": 2, "width": 0.5}
        fleets.append(fleet)
    return made_up.stock(
        youngest=draw(st.integers(0, 1)),
        natural_mortality=draw(st.floats(0.2, 0.5)),
        male=draw(st.sampled_from([None, {"natural_mortality": 0.4}])),
        spawning_timing=draw(st.sampled_from([0, 0.4])),
        recruitment={
            "curve": curve,
            "log_r0": "normal(6, 1)",
            "steepness": steepness,
            "curve_shape": shape,
        },
        fleets=fleets,
        **pope,
    )


@settings(max_examples=8)
@given(stocks())
def test_long_fishing_at_a_rate_settles_on_its_equilibrium(stock):
    result = made_up.estimate(stock)
    reference = made_up.points(management.reference_points(result))
    label = "spr" if stock.recruitment.curve == "mean" else "msy"

    def rule(state):  # fish, and then stop
        return management.Harvest(f=reference[f"f_{label}"] * (state.year <= made_up.LAST + 180))

    paths = management.project_draws(result, years=300, rule=rule)
    catch = reference["msy" if label == "msy" else "yield_spr"]
    assert paths["catch"][0, 179] == pytest.approx(catch, rel=1e-3)
    spawning = reference[f"spawning_biomass_{label}"]
    assert paths["spawning_biomass"][0, 179] == pytest.approx(spawning, rel=1e-3)
    assert paths["depletion"][0, -1] == pytest.approx(1, rel=1e-4)


RULES = st.one_of(
    st.fixed_dictionaries({"form": st.just("pacific"), "p_star": st.floats(0.1, 0.5)}),
    st.fixed_dictionaries({"form": st.just("north_pacific"), "prey_cutoff": st.booleans()}),
    st.fixed_dictionaries(
        {
            "form": st.just("ramp"),
            "between": st.just((0.2, 0.7)),
            "scales": st.sampled_from(["catch", "f"]),
            "buffer_on": st.sampled_from(["catch", "f"]),
            "buffers": st.tuples(st.floats(0.5, 1)),
        }
    ),
)


@settings(max_examples=12)
@given(stocks(), RULES)
def test_the_catch_is_within_the_abc_and_the_abc_within_the_ofl(stock, rule):
    fit = made_up.posterior(stock, log_r0=np.linspace(4, 8, 20))
    paths = management.project_draws(fit, rule=rule)
    assert all(np.isfinite(draws).all() for draws in paths.values())
    assert (paths["abc"] <= paths["ofl"] * (1 + 1e-6)).all()
    assert (paths["catch"] <= paths["abc"] * (1 + 1e-6)).all()
    assert paths["catch"].max() > 0


@settings(max_examples=8)
@given(stocks())
def test_a_projection_of_known_catches_repeats_the_fit(stock):
    """The stock cut short by three years, and projected through their catches."""
    cut, whole = made_up.LAST - 3, made_up.estimate(stock)
    changes = {f"{fleet.name}.catch": fleet.catch[:-3] for fleet in stock.fleets}
    short = stock.with_changes({"years": (made_up.FIRST, cut), **changes})
    catches = [
        {"year": row.year, "fleet": fleet.name, "catch": row.catch}
        for fleet in stock.fleets
        for row in fleet.catch[-3:]
    ]
    rule = {"form": "constant_f", "f": 0.1}
    paths = management.project_draws(made_up.estimate(short), 3, rule=rule, catches=catches)
    for name in ("spawning_biomass", "total_biomass", "recruitment", "depletion"):
        np.testing.assert_allclose(paths[name], whole.draws(name)[:, -4:-1], rtol=1e-8)
    fitted = whole.draws("fishing_mortality")[:, -3:]
    np.testing.assert_allclose(paths["fishing_mortality"], fitted, rtol=1e-8)
