"""The step in plain terms, for PyTensor or NumPy. Tests hold the kernel and its adjoint to it.

Try a change to the step here first: its gradient needs no writing.
"""

from typing import NamedTuple

import numpy as np

from stock_models.arrays import Values
from stock_models.dynamics.layout import (
    EXACT_BARANOV,
    EXACT_POPE,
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


def run(given: Inputs, curve: StockRecruit, structure: Structure, iterations: int = 30) -> History:
    """As `op.run`. Gradients pass through the `iterations` that find F."""
    steps, cells = len(structure.duration), library(given.initial).arange(given.initial.shape[0])
    into = 1.0 * (abs(cells - structure.recruit_cells[:, None]) < 1)  # recruit cell by cell
    history, numbers = History(*([] for _ in History._fields)), given.initial

    for t in range(steps + 1):

        def now(rate: Values, period: int = int(structure.period[t])) -> Values:
            return rate[library(rate).minimum(period, rate.shape[0] - 1)]

        timing, lag = structure.spawning_time[t], int(structure.recruit_lag[t])
        fecundity, share = now(given.fecundity), now(given.recruit_share) @ into
        spawning = recruits = np.float64(0)

        # Recruits that were spawned earlier, or right now, join before the catch.
        if lag > 0:
            parents = history.spawning[t - lag] if t >= lag else given.earlier_spawning[0]
            recruits = curve.recruits(parents, given.recruit_scale[t])
            numbers = numbers + recruits * share
        if timing == 0:
            spawning = numbers @ fecundity
            if lag == 0:
                recruits = curve.recruits(spawning, given.recruit_scale[t])
                numbers = numbers + recruits * share

        # The start after the last step has no catch, and keeps the last Z until it spawns.
        if t < steps:
            by_period = (given.natural_mortality, given.selectivity, given.retained)
            rates = Fishing._make([*map(now, by_period), given.catch[t]])
            rest = (given.fishing_mortality[t], structure.duration[t], structure.max_f)
            fished = (
                pope(numbers, rates, *rest)
                if structure.pope
                else baranov(numbers, rates, *rest, iterations)
            )

        # Recruits that are spawned later in the step escape its catch.
        if timing > 0:
            spawning = (numbers * survival(timing * fished.z)) @ fecundity
            if lag == 0:
                recruits = curve.recruits(spawning, given.recruit_scale[t])
                numbers = numbers + recruits * share

        found = (
            numbers,
            numbers * fished.alive,
            fished.z,
            fished.f,
            fished.caught,
            spawning,
            recruits,
        )
        for series, value in zip(history, found, strict=True):
            series.append(value)
        transition = Transition(structure.transition_bands, now(given.transition_share))
        numbers = transition.apply(numbers * survival(fished.z))

    stacked = History(*(library(*series).stack(series) for series in history))
    by_step = ("average", "mortality", "fishing", "caught")
    return stacked._replace(**{name: getattr(stacked, name)[:steps] for name in by_step})
