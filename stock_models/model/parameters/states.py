"""The latent states of a state-space model: one series by year for each age or group of ages."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.spec.fleet import Fleet
from stock_models.spec.process_error import Process
from stock_models.spec.stock import Stock

LOG_NUMBERS, MORTALITY_DEVIATION = "log_numbers", "natural_mortality_deviation"
_FIRST_F = 0.2
_CAUGHT_SHARE = 0.15  # of an age class in a year, at about that F


class State(NamedTuple):
    name: str
    years: tuple[int, ...]
    start: float


def state_name(prefix: str, age: int) -> str:
    return f"{prefix}.age_{age}"


def fleet_process(fleet: Fleet) -> tuple[str, Process] | None:
    """The prefix of a fleet's states, and their process."""
    if fleet.f_walk:
        return f"{fleet.name}.log_f", fleet.f_walk
    if fleet.selectivity_error and fleet.selectivity_error.active:
        return f"{fleet.name}.selectivity_deviation", fleet.selectivity_error
    return None


def log_f_name(fleet: Fleet, age: int) -> str | None:
    """The state that is the log of a fleet's F at this age, if it has one."""
    groups = fleet.f_walk.age_groups([age]) if fleet.f_walk else ()
    return next(
        (state_name(f"{fleet.name}.log_f", ages[0]) for ages in groups if age in ages), None
    )


def _log_numbers_guess(stock: Stock) -> Array:
    """By age: from the catch at age if there is any, or else from the tonnes."""
    totals, years = np.zeros(len(stock.age_list)), len(stock.year_list)
    for fleet in stock.fleets:
        for row in fleet.catch_at_age.observations if fleet.catch_at_age else ():
            totals[row.age - stock.ages[0]] += row.value
    if not totals.any():
        caught = sum(row.catch for fleet in stock.fleets for row in fleet.catch)
        totals = caught * np.exp(-0.4 * np.arange(len(totals)))
    # Young fish are seldom fully selected, but are at least as many as the older ones.
    totals = np.maximum.accumulate(totals[::-1])[::-1]
    return np.log(np.maximum(totals, 1e-3 * totals[0] + 1e-9) / years / _CAUGHT_SHARE)


def missing_cells(stock: Stock) -> Iterator[tuple[str, str, int, State]]:
    """The errors of missing observations whose variance follows their mean; by fleet, kind and age.

    They add nothing to a posterior. SAM counts them among its states, which here moves its Laplace
    approximation slightly, so they are states here too.
    """
    for fleet, kind in product(stock.fleets, ("catch_at_age", "index_at_age")):
        data = getattr(fleet, kind)
        held = {(row.year, row.age) for row in fleet.rows(kind) if row.used}
        if not (held and stock.is_state_space and data.variance_power and data.emphasis):
            continue
        first, last = data.years or (min(held)[0], max(held)[0])
        end = stock.years[1] + (kind == "index_at_age")
        span = range(max(first, stock.years[0]), min(last, end) + 1)
        for age in sorted({age for _, age in held}):
            years = tuple(year for year in span if (year, age) not in held)
            if years and (fleet.f_walk or kind == "index_at_age"):
                name = state_name(f"{fleet.name}.{kind}.missing", age)
                yield fleet.name, kind, age, State(name, years, 0.0)


def states(stock: Stock) -> list[State]:
    """Each runs to the year after the last catch, but for numbers that only start the stock."""
    found, years = [], (*stock.year_list, stock.years[1] + 1)
    if stock.numbers_are_states or stock.recruits_walk:
        for age, guess in zip(stock.age_list, _log_numbers_guess(stock), strict=True):
            every_year = stock.numbers_are_states or age == stock.ages[0]
            found.append(
                State(state_name(LOG_NUMBERS, age), years if every_year else years[:1], guess)
            )
    mortality = stock.processes.get(("process_error", "natural_mortality"))
    named = [(MORTALITY_DEVIATION, mortality)] if mortality else []
    for prefix, process in [*named, *filter(None, map(fleet_process, stock.fleets))]:
        start = np.log(_FIRST_F) if prefix.endswith(".log_f") else 0.0
        groups = process.age_groups(stock.age_list)
        found += [State(state_name(prefix, group[0]), years, start) for group in groups]
    return found + [state for *_, state in missing_cells(stock)]
