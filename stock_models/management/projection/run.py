"""Project every draw under a scenario."""

from collections.abc import Callable, Sequence

import numpy as np

from stock_models.arrays import Array
from stock_models.dynamics.draws import Step
from stock_models.errors import InputError
from stock_models.management.basis import Basis
from stock_models.management.projection.catches import take_harvest
from stock_models.management.projection.recruitment import Future, future_recruitment
from stock_models.management.projection.rules import Limits, limiter
from stock_models.management.projection.state import (
    Harvest,
    HarvestRule,
    Projection,
    State,
    catch_by_fleet,
)
from stock_models.spec.management import StatedCatch

Paths = dict[str, Array]  # each quantity as draws by years
Scenario = Callable[[State, Limits], Harvest | None]
AT_SPAWNING = "spawning_biomass_at_spawning"


def following(rule: HarvestRule | None) -> Scenario:
    """The scenario in which a rule sets the catch; with none, the stock's own limits do."""
    return lambda state, limits: rule(state) if rule else limits.harvest


def answer(scenario: Scenario, state: State, limits: Limits) -> Harvest:
    """A scenario's harvest, which may come from a user's function."""
    if not isinstance(harvest := scenario(state, limits), Harvest):
        raise InputError(f"must return a Harvest, not {type(harvest).__name__}", place="rule")
    return harvest


def outcome(projection: Projection, year: Step) -> dict[str, Array]:
    """What a year reports. `spawning_biomass` is at the fit's time of year, as `depletion` is."""
    basis, rates = projection.basis, projection.rates
    by_fleet, counted = catch_by_fleet(year, rates.dead_weight), basis.pattern.counted
    at_spawning = year.spawning
    if basis.timing != basis.stock.spawning_timing:
        spawners = year.numbers * np.exp(-basis.timing * year.mortality)
        at_spawning = np.einsum("dc,dc->d", spawners, rates.fecundity)
    values = {
        "catch": by_fleet @ counted,
        "spawning_biomass": year.spawning,
        "depletion": year.spawning / basis.fitted["unfished"],
        AT_SPAWNING: at_spawning,
        "total_biomass": np.einsum("dc,dc->d", year.numbers, rates.weight),
        "recruitment": year.recruits,
        "fishing_mortality": year.fishing.sum(axis=1),
    }
    if rates.retained_weight is not rates.dead_weight:
        values["retained_catch"] = catch_by_fleet(year, rates.retained_weight) @ counted
    return values | {f"{x.name}.catch": by_fleet[:, j] for j, x in enumerate(basis.fleets)}


def as_paths(years: Sequence[dict[str, Array]]) -> Paths:
    return {name: np.stack([values[name] for values in years]).T for name in years[0]}


def run(
    basis: Basis,
    scenario: Scenario,
    years: int | None = None,
    stated: Sequence[StatedCatch] | None = None,
    future: Future | None = None,
) -> Paths:
    """Each quantity as draws by years.

    Args:
        years: How many; by default those of the settings.
        stated: The catches that are taken whatever the scenario; by default those of the settings.
        future: Recruitment and process error; by default as the settings say.
    """
    projection, limits_in = Projection(basis, future or future_recruitment(basis)), limiter(basis)
    stated, found = basis.management.catches if stated is None else stated, []
    for _ in range(years or len(basis.years)):
        limits = limits_in(state := State(projection))
        year, shortfall = take_harvest(projection, answer(scenario, state, limits), stated)
        values = outcome(projection, year)
        abc = np.minimum(values["catch"], limits.ofl) if limits.abc is None else limits.abc
        values = {"ofl": limits.ofl, "abc": abc, **values}
        values |= {"f_ofl": limits.f_ofl, "shortfall": shortfall}
        if limits.buffer is not None:
            values["buffer"] = np.full(basis.draws, limits.buffer)
        found.append(values)
        projection.advance(year)
    return as_paths(found)


def run_rule(basis: Basis, rule: HarvestRule | None, years: int | None = None) -> Paths:
    """`run` under a rule; with none, under the stock's own limits.

    SS3 can set every catch as if recruitment were as expected, and only then let it deviate.
    """
    if basis.variable or basis.management.recruitment.deviations_affect != "stock":
        return run(basis, following(rule), years)
    basis.note(
        "As the forecast file asks, the limits and catches are set as if recruitment had no "
        "deviations. They are then taken from the stock that does have them."
    )
    planned = run(basis, following(rule), years, future=future_recruitment(basis, False))

    def as_planned(state: State, _: Limits) -> Harvest:
        i = state.year - basis.years[0]
        return Harvest(catch={x.name: planned[f"{x.name}.catch"][:, i] for x in basis.fleets})

    return run(basis, as_planned, years) | {name: planned[name] for name in ("ofl", "abc", "f_ofl")}
