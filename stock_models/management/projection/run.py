"""Project every draw under a scenario."""

from collections.abc import Callable, Sequence

import numpy as np

from stock_models.arrays import Array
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
    Year,
    at_spawning,
)
from stock_models.management.rates import merged
from stock_models.spec.management import StatedCatch

Paths = dict[str, Array]  # each quantity as draws by years, and then by any area or season
Scenario = Callable[[State, Limits], Harvest | None]
AT_SPAWNING, BY_SEASON = "spawning_biomass_at_spawning", "catch_by_season"


def following(rule: HarvestRule | None) -> Scenario:
    """The scenario in which a rule sets the catch; with none, the stock's own limits do."""
    return lambda state, limits: rule(state) if rule else limits.harvest


def answer(scenario: Scenario, state: State, limits: Limits) -> Harvest:
    """A scenario's harvest, which may come from a user's function."""
    if not isinstance(harvest := scenario(state, limits), Harvest):
        raise InputError(f"must return a Harvest, not {type(harvest).__name__}", place="rule")
    return harvest


def _by_area(projection: Projection, year: Year) -> dict[str, Array]:
    basis, rates, history = projection.basis, projection.rates, year.history
    steps, counted, areas = basis.steps, basis.pattern.counted, basis.stock.areas
    in_area = np.equal.outer(steps.labels["area"], np.arange(len(areas))) * 1.0
    spawners = steps.alive_at(history.numbers, history.mortality, basis.stock.spawning_timing)
    spawning = (spawners * rates.fecundity) @ in_area
    killed = merged(rates.dead_weight, history.fishing * counted * year.spans[:, None])
    fishes = [[x.area in (None, area.name) for area in areas] for x in basis.stock.fisheries]
    return {
        "catch": (killed * year.exposed).sum(axis=1) @ in_area,
        "spawning_biomass": spawning,
        "depletion": spawning / (basis.fitted["unfished_by_cell"] @ in_area + 1e-100),
        "total_biomass": (history.numbers[:, 0] * rates.weight) @ in_area,
        "recruitment": year.recruits[:, None] * rates.area_share,
        "fishing_mortality": steps.weights @ history.fishing @ fishes,
    }


def outcome(projection: Projection, year: Year) -> dict[str, Array]:
    """What a year reports. `spawning_biomass` is at the fit's time of year, as `depletion` is."""
    basis, rates, history = projection.basis, projection.rates, year.history
    by_season, counted = year.catch(rates.dead_weight), basis.pattern.counted
    by_fleet = by_season.sum(axis=1)
    values = {
        "catch": by_fleet @ counted,
        "spawning_biomass": year.spawning,
        "depletion": year.spawning / basis.fitted["unfished"],
        AT_SPAWNING: at_spawning(projection, history),
        "total_biomass": np.einsum("dc,dc->d", history.numbers[:, 0], rates.weight),
        "recruitment": year.recruits,
        "fishing_mortality": basis.steps.yearly(history.fishing),
    }
    if basis.stock.mean_f_ages:
        values["mean_f"] = basis.steps.mean_f(history.mortality, rates.natural_mortality)
    if rates.retained_weight is not rates.dead_weight:
        values["retained_catch"] = year.catch(rates.retained_weight).sum(axis=1) @ counted
    values |= {f"{x.name}.catch": by_fleet[:, j] for j, x in enumerate(basis.fleets)}
    if len(basis.stock.areas) > 1:
        values |= {f"{name}_by_area": x for name, x in _by_area(projection, year).items()}
    return values | ({BY_SEASON: by_season} if len(year.spans) > 1 else {})


def as_paths(years: Sequence[dict[str, Array]]) -> Paths:
    return {name: np.stack([values[name] for values in years]).swapaxes(0, 1) for name in years[0]}


def fleet_catches(basis: Basis, paths: Paths) -> Array:
    """The tonnes killed, by draw, year, season and fishery."""
    if BY_SEASON in paths:
        return paths[BY_SEASON]
    return np.stack([paths[f"{fleet.name}.catch"] for fleet in basis.fleets], axis=-1)[:, :, None]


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
    catches = fleet_catches(basis, planned)

    def as_planned(state: State, _: Limits) -> Harvest:
        own = catches[:, state.year - basis.years[0]]
        return Harvest(catch={fleet.name: own[..., j] for j, fleet in enumerate(basis.fleets)})

    return run(basis, as_planned, years) | {name: planned[name] for name in ("ofl", "abc", "f_ofl")}
