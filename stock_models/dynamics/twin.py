"""The step in plain terms, for PyTensor or NumPy. Tests hold the kernel and its adjoint to it.

Try a change to the step here first: its gradient needs no writing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stock_models.arrays import Values
from stock_models.autodiff.routine import axes
from stock_models.dynamics.layout import (
    ANY_START,
    EXACT_BARANOV,
    EXACT_POPE,
    PERIOD,
    Fishing,
    History,
    Inputs,
    Structure,
)
from stock_models.dynamics.transition import Transition
from stock_models.processes.elementary import library
from stock_models.processes.fishing import mean_survival, pope_fishing, smooth_cap, survival
from stock_models.processes.stock_recruit import StockRecruit


class Fished(NamedTuple):
    f: Values
    z: Values  # over the whole step
    alive: Values  # the share of the starting numbers that a sample sees
    caught: Values


def baranov(
    numbers: Values, rates: Fishing, given_f: Values, duration: float, max_f: float, iterations: int
) -> Fished:
    """Steady fishing. F is found by repeating `F = catch / (catch per unit of F)`.

    The arrays may have further axes in front, such as years whose numbers are already known.
    """
    f, where = given_f, library(numbers, given_f, *rates).where
    for _ in range(iterations + 1):
        z = duration * (rates.natural_mortality + (f[..., None] * rates.selectivity).sum(axis=-2))
        average = numbers * mean_survival(z)
        per_f = duration * (rates.retained * average[..., None, :]).sum(axis=-1)
        f = where(rates.catch > 0, smooth_cap(rates.catch / per_f, max_f, EXACT_BARANOV), given_f)
    return Fished(f, z, mean_survival(z), f * per_f)


def pope(numbers: Values, rates: Fishing, given_f: Values, duration: float, max_f: float) -> Fished:
    """A catch at the middle. Each harvest rate, and their sum in each cell, is capped."""
    m, where = duration * rates.natural_mortality, library(numbers, given_f, *rates).where
    needed = rates.catch / (rates.retained @ (numbers * survival(m / 2)))
    f = where(rates.catch > 0, smooth_cap(needed, max_f, EXACT_POPE), given_f)
    demand = f @ rates.selectivity
    z, met = pope_fishing(m, demand, smooth_cap(demand, max_f, EXACT_POPE))
    return Fished(f, z, survival(m / 2), f * (rates.retained @ (numbers * met)))


def step(
    numbers: Values,
    parents: Values,
    now: Inputs,
    curve: StockRecruit,
    when: Structure,
    fish: Callable[[Values], Fished],
) -> tuple[History, Values]:
    """One step's row of the history, and the numbers at the start of the next.

    Args:
        numbers: At the start, before the step's recruits.
        parents: The spawning behind any recruits that were spawned in an earlier step.
        now: The step's own rows of the inputs.
        curve: The stock-recruit curve.
        when: The step's own entries of the structure.
        fish: Takes the catch from some numbers.
    """
    timing, lag = when.spawning_time, when.recruit_lag
    cells = library(numbers).arange(numbers.shape[0])
    share = now.recruit_share @ (1.0 * (abs(cells - when.recruit_cells[:, None]) < 1))
    spawning = recruits = np.float64(0)

    # Recruits that were spawned earlier, or right now, join before the catch.
    if lag > 0:
        recruits = curve.recruits(parents, now.recruit_scale)
        numbers = numbers + recruits * share
    if timing == 0:
        spawning = numbers @ now.fecundity
        if lag == 0:
            recruits = curve.recruits(spawning, now.recruit_scale)
            numbers = numbers + recruits * share

    f, z, alive, caught = fish(numbers)

    # Recruits that are spawned later in the step escape its catch.
    if timing > 0:
        spawning = (numbers * survival(timing * z)) @ now.fecundity
        if lag == 0:
            recruits = curve.recruits(spawning, now.recruit_scale)
            numbers = numbers + recruits * share

    following = Transition(when.transition_bands, now.transition_share).apply(numbers * survival(z))
    return History(numbers, numbers * alive, z, f, caught, spawning, recruits), following


def fishing(now: Inputs, when: Structure, iterations: int) -> Callable[[Values], Fished]:
    """The step's catch equation, as a function of the numbers that it meets."""
    rates = Fishing(now.natural_mortality, now.selectivity, now.retained, now.catch)
    rest = (rates, now.fishing_mortality, when.duration, when.max_f)
    return lambda numbers: (
        pope(numbers, *rest) if when.pope else baranov(numbers, *rest, iterations)
    )


def rows(record: Any, t: Values, period: Values) -> Any:
    """What holds of `Inputs` or a `Structure` in step `t`, or in the last if `t` is past it."""
    found = []
    for value, own in zip(record, axes(record.__class__).values(), strict=True):
        if own and own[0] in (PERIOD, ANY_START):
            value = value[(period if own[0] == PERIOD else t) % value.shape[0]]
        elif own and own[0] in ("step", "start"):
            value = value[library(value, t).minimum(t, value.shape[0] - 1)]
        found.append(value)
    return record._make(found)


def run(given: Inputs, curve: StockRecruit, structure: Structure, iterations: int = 30) -> History:
    """As `op.run`. Gradients pass through the `iterations` that find F."""
    steps, numbers, past = len(structure.duration), given.initial, list[History]()
    for t, period in enumerate(structure.period.astype(int)):
        now, when = rows(given, t, period), rows(structure, t, period)
        spawned = t - when.recruit_lag
        parents = past[spawned].spawning if 0 <= spawned < t else given.earlier_spawning[0]
        fish = fishing(now, when, iterations) if t < steps else after(past[-1])
        row, numbers = step(numbers, parents, now, curve.rows(t), when, fish)
        past.append(row)
    lengths = [steps + (own[0] == "start") for own in axes(History).values()]
    columns = zip(zip(*past, strict=True), lengths, strict=True)
    return History(*(library(*series).stack(series[:length]) for series, length in columns))


def after(last: History) -> Callable[[Values], Fished]:
    """The start after the last step has no catch, and keeps that step's Z until it spawns."""
    return lambda numbers: Fished(last.fishing, last.mortality, 1.0, last.caught)
