"""The recursion in plain `pytensor.scan`, which tests and benchmarks hold the kernel against."""

from functools import partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from stock_models.dynamics import pope
from stock_models.dynamics.layout import CURVES, History, Inputs, Options
from stock_models.dynamics.year import KNEE

_MOST_UNROLLED = 10  # unrolled is faster, but a long graph is slow to build


def run_with_scan(given: Inputs, cells: int, sexes: int, iterations: int) -> History:
    """As `op.run`, with F from a fixed number of plain iterations that gradients pass through."""
    options, years = Options(*given.options), len(given.catch)
    scan = partial(pytensor.scan, return_updates=False)
    ages, period = cells // sexes, np.asarray(given.period, dtype=int)
    age = np.arange(cells) % ages
    lagged, timing = options.recruit_age == 1, options.spawning_timing

    def by_year(rate: Any) -> Any:
        return pt.as_tensor(rate)[pt.minimum(period, rate.shape[0] - 1)]

    def recruits(spawning: Any, scale: Any, stock_recruit: Any, sex_share: Any) -> Any:
        h, s = stock_recruit[0], (spawning + options.spawning_offset) / stock_recruit[1]
        share = {
            "mean": 1.0,
            "beverton_holt": 4 * h * s / (1 - h + (5 * h - 1) * s),
            "ricker": s * pt.exp(h * (1 - s)),
        }[CURVES[int(options.curve)]]
        return scale * share * sex_share[np.arange(cells) // ages] * (age == 0)

    def level_off(needed: Any) -> Any:
        exact = pope.KNEE if options.pope else KNEE
        knee, room = exact * options.max_f, (1 - exact) * options.max_f
        return pt.minimum(needed, knee) + room * pt.tanh(pt.maximum(needed - knee, 0) / room)

    def present(numbers: Any, parents: Any, fecundity: Any, *curve: Any) -> Any:
        """The numbers that the year's fishing meets."""
        if lagged:
            return numbers + recruits(parents, *curve)
        return numbers + recruits(numbers @ fecundity, *curve) if timing == 0 else numbers

    def spawn(old: Any, fished: Any, z: Any, fecundity: Any, *curve: Any) -> tuple[Any, Any]:
        spawning = ((fished if lagged else old) * pt.exp(-z * timing)) @ fecundity
        return spawning, fished if lagged or timing == 0 else old + recruits(spawning, *curve)

    def improve(f: Any, *fixed: Any) -> Any:
        fished, m, selectivity, retained, catch, effort = fixed
        z = m + f @ selectivity
        available = retained @ (fished * (1 - pt.exp(-z)) / z)
        return pt.where(catch > 0, level_off(catch / available), effort)

    def baranov(f: Any, *fixed: Any) -> tuple[Any, ...]:
        """F, Z, the share that samples see, and the share that a unit of F meets."""
        _, m, selectivity, _, catch, effort = fixed
        f = pt.where(catch > 0, f, effort)
        if iterations > _MOST_UNROLLED:
            f = scan(improve, outputs_info=[f], non_sequences=list(fixed), n_steps=iterations)[-1]
        else:
            for _ in range(iterations):
                f = improve(f, *fixed)
        z = m + f @ selectivity
        alive = (1 - pt.exp(-z)) / z
        return f, z, alive, alive

    def at_mid_year(*fixed: Any) -> tuple[Any, ...]:
        fished, m, selectivity, retained, catch, effort = fixed
        alive = pt.exp(-m / 2)
        f = pt.where(catch > 0, level_off(catch / (retained @ (fished * alive))), effort)
        demand = pt.maximum(f @ selectivity, 1e-30)
        removed = level_off(demand)
        return f, m - pt.log1p(-removed), alive, alive * removed / demand

    def step(*arguments: Any) -> list[Any]:
        m, selectivity, retained, fecundity, effort, catch, scale = arguments[:7]
        old, parents, f, *constants = arguments[7:]
        fished = present(old, parents, fecundity, scale, *constants)
        fixed = [fished, m, selectivity, retained, catch, effort]
        f, z, alive, met = at_mid_year(*fixed) if options.pope else baranov(f, *fixed)
        spawning, numbers = spawn(old, fished, z, fecundity, scale, *constants)
        survivors = numbers * pt.exp(-z)
        following = survivors[np.arange(cells) - 1] * (age > 0) + survivors * (age == ages - 1)
        caught = f * (retained @ (fished * met))
        return [following, spawning, f, numbers, numbers * alive, z, caught]

    fecundity = by_year(given.fecundity)
    rates = [by_year(rate) for rate in (given.natural_mortality, given.selectivity, given.retained)]
    sequences = [*rates, fecundity, given.effort, given.catch, given.recruit_scale]
    constants = [pt.as_tensor(given.stock_recruit), pt.as_tensor(given.sex_share)]
    first = [given.initial * (age > 0), constants[0][2], pt.zeros(given.catch.shape[1])]
    following, spawning, f, numbers, average, z, caught = scan(
        step,
        sequences=[pt.as_tensor(sequence)[:years] for sequence in sequences],
        outputs_info=[*map(pt.as_tensor, first), None, None, None, None],
        non_sequences=constants,
    )
    last = (fecundity[-1], given.recruit_scale[-1], *constants)
    fished = present(following[-1], spawning[-1], *last)
    last_spawning, last_numbers = spawn(following[-1], fished, z[-1], *last)
    numbers = pt.concatenate([numbers, last_numbers[None]])
    return History(numbers, average, z, f, caught, pt.concatenate([spawning, last_spawning[None]]))
