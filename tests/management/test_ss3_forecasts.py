"""Reference points and forecasts beside SS3's, for each option that changes them."""

import numpy as np
import pytest

from stock_models.inference.evaluation import filled
from stock_models.io.ss3 import read_ss3
from stock_models.management.projection.catches import take_harvest
from stock_models.management.projection.recruitment import future_recruitment
from stock_models.management.projection.run import run_rule
from stock_models.management.projection.state import Harvest, Projection
from stock_models.management.reference.tables import reference_draws
from stock_models.management.settings import prepare
from tests.io.ss3.record_answers import recorded
from tests.io.ss3.test_agreement import recorded_values
from tests.management import made_up
from tests.management.ss3_forecasts import AHEAD, ANSWERS, LABELS, POINTS, SERIES, VARIANTS, write

QUICK = {"Pope", "autocorrelation", "bycatch at a given F", "fixed deviations, bias code -1"}
QUICK |= {"R0 in blocks", "F0.1", "Shepherd", "catches, caps and allocations by season"}


# SS3's search for MSY stops at three times the target's F, and does not settle at a corner.
# Its own yield profile then goes higher than its MSY.
SHORT_OF_MSY = {name for name in VARIANTS if name.startswith(("R0", "hockey stick"))}


def both(folder, name):
    """SS3's answers by label, and our basis at the same parameters."""
    ss3 = dict(zip(LABELS, map(float, recorded(ANSWERS)[name]), strict=True))
    stock = read_ss3(write(folder, VARIANTS[name]))
    result = made_up.estimate(stock, filled(stock, recorded_values(stock, 2001)))
    return ss3, prepare(result, 1, {})[0]


def differences(folder, name):
    """Ours over SS3's, less 1, by SS3's label."""
    ss3, basis = both(folder, name)
    stock = basis.stock
    points, ahead = reference_draws(basis), run_rule(basis, None)
    if name in SHORT_OF_MSY:
        at_ss3s_f = basis.equilibrium.catch(np.array([ss3["annF_MSY"]]))
        if "msy" in points:
            assert points["msy"] == pytest.approx(ss3["top_of_profile"], rel=1e-3)
        points["msy"] = at_ss3s_f
    if stock.management.reference.target == "f0.1":  # SS3 then reports a share of unfished
        points["spawning_biomass_target"] = points["depletion_target"]
    if stock.recruit_lag > stock.ages[0]:  # SS3 reports late settlers in the year of spawning
        ahead["recruitment"] = ahead["recruitment"][:, 1:]
    ours = {label: points[quantity][0] for quantity, label in POINTS.items()}
    for quantity, label in SERIES.items():
        if (name, quantity) != ("Pope, late spawning", "spawning_biomass"):  # see the last test
            ours |= {f"{label}_{y}": x for y, x in zip(AHEAD, ahead[quantity][0], strict=False)}
    return {label: x / ss3[label] - 1 for label, x in ours.items()}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in VARIANTS]
)
def test_each_option_gives_ss3s_advice(tmp_path, name):
    assert {label: x for label, x in differences(tmp_path, name).items() if abs(x) > 0.01} == {}


def test_ss3s_late_spawning_under_pope_is_ours_with_z_slipped_by_an_age(tmp_path):
    """Its forecast gives each age the Z of the age below, and the oldest none."""
    ss3, basis = both(tmp_path, "Pope, late spawning")
    projection = Projection(basis, future_recruitment(basis))
    paths = run_rule(basis, None)
    catch = {fleet.name: paths[f"{fleet.name}.catch"][:, 0] for fleet in basis.fleets}
    year = take_harvest(projection, Harvest(catch=catch))[0]
    z = year.history.mortality.reshape(basis.stock.sexes, -1)
    slipped = np.pad(z[:, :-2], [(0, 0), (1, 1)]).ravel()
    spawners = year.history.numbers[0, 0] * np.exp(-basis.timing * slipped)
    assert spawners @ projection.rates.fecundity[0] == pytest.approx(ss3["SSB_2021"], rel=2e-4)
    assert year.spawning[0] < 0.99 * ss3["SSB_2021"]
