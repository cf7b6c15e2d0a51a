"""Project every draw under a scenario."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.management import step
from stock_models.management.outlook import Outlook
from stock_models.management.rules import Limits, limiter
from stock_models.management.state import Cohorts, Harvest, HarvestRule, State
from stock_models.management.taking import take

Paths = dict[str, Array]  # each quantity as draws by years
Scenario = Callable[[State, Limits], Harvest | None]
AT_SPAWNING = "spawning_biomass_at_spawning"


def following(rule: HarvestRule | None) -> Scenario:
    """The scenario in which a rule sets the catch; with none, the stock's own limits do."""
    return lambda state, limits: rule(state) if rule else limits.harvest


def run(
    outlook: Outlook, scenario: Scenario, years: int | None = None, stated_catches: bool = True
) -> Paths:
    """`spawning_biomass` and `depletion` continue the fit's; the rule's are `AT_SPAWNING`."""
    stock, cohorts, limits_in = outlook.stock, Cohorts(outlook), limiter(outlook)
    catches = outlook.management.catches if stated_catches else ()
    found, last_catch = defaultdict(list), outlook.fitted["removals"][:, -1]
    for _ in range(years or len(outlook.years)):
        cohorts.begin_year()
        state, rates = State(cohorts, last_catch), cohorts.rates
        limits = limits_in(state)
        if not isinstance(harvest := scenario(state, limits), Harvest):
            raise InputError(f"must return a Harvest, not {type(harvest).__name__}", place="rule")
        stated = [row for row in catches if row.year == state.year]
        fished, shortfall = take(cohorts, state.year, harvest, stated)
        by_fleet = fished.amount(rates.dead_weight)
        last_catch = by_fleet.sum(axis=1)
        spawning = at_spawning = cohorts.parents[:, step.SPAWNING].copy()
        if outlook.timing != stock.spawning_timing:
            z = rates.natural_mortality + np.einsum("dfc,df->dc", rates.dead_numbers, fished.f)
            spawners = cohorts.numbers * np.exp(-outlook.timing * z)
            at_spawning = np.einsum("dc,dc->d", spawners, rates.fecundity)
        values = {
            "ofl": limits.ofl,
            "abc": np.minimum(last_catch, limits.ofl) if limits.abc is None else limits.abc,
            "catch": last_catch,
            "spawning_biomass": spawning,
            "depletion": spawning / outlook.fitted["unfished"],
            AT_SPAWNING: at_spawning,
            "total_biomass": state.total_biomass,
            "recruitment": cohorts.parents[:, step.RECRUITS].copy(),
            "fishing_mortality": fished.f.sum(axis=1),
            "f_ofl": limits.f_ofl,
            "shortfall": shortfall,
        }
        if limits.buffer is not None:
            values["buffer"] = np.full(outlook.draws, limits.buffer)
        if rates.retained_weight is not rates.dead_weight:
            values["retained_catch"] = fished.amount(rates.retained_weight).sum(axis=1)
        values |= {f"{fleet.name}.catch": by_fleet[:, j] for j, fleet in enumerate(stock.fisheries)}
        for name, value in values.items():
            found[name].append(value)
    return {name: np.stack(by_year).T for name, by_year in found.items()}
