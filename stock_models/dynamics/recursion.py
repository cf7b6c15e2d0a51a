"""The kernel: the population through all its steps. `twin.py` says the same in plain terms."""

import math

import numpy as np
from numba import carray

from stock_models.arrays import Array
from stock_models.autodiff import formula
from stock_models.autodiff.jit import inlined, inner, pointer, view
from stock_models.autodiff.routine import Pointer, reader
from stock_models.autodiff.vector_math import copy, dot, exp, fill
from stock_models.dynamics import baranov, pope
from stock_models.dynamics.layout import (
    RECORDS,
    SCALE,
    SPAWNING,
    UNFISHED,
    Fishing,
    Goal,
    History,
    Inputs,
    Recruitment,
    Solution,
    Structure,
    Workspace,
)
from stock_models.dynamics.transition import LENGTH, SOURCE, TARGET

read_inputs, read_structure = reader(RECORDS, Inputs), reader(RECORDS, Structure)
read_recruitment, read_history = reader(RECORDS, Recruitment), reader(RECORDS, History)
read_workspace = reader(RECORDS, Workspace)
_read_goal, _read_solution = reader(RECORDS, Goal), reader(RECORDS, Solution)


@view
def row(rates: Array, period: int) -> Array:
    """A rate's values in one period. Too few rows repeat in turn."""
    count = len(rates)
    own = period if period < count else period % count if count > 1 else 0
    return carray(pointer(rates[own]), rates.shape[1:])


@inlined
def band(bands: Array, k: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """A band's first source, first target and length. Unsigned indices let a loop vectorise."""
    return np.uint64(bands[k, SOURCE]), np.uint64(bands[k, TARGET]), np.uint64(bands[k, LENGTH])


@inner
def _load(values: Array, setup: Array, size: float, registers: Array) -> None:
    copy(registers[UNFISHED : UNFISHED + len(values)], values)
    registers[UNFISHED] *= size
    formula.evaluate(setup, registers)


@inlined
def set_up(curve: Recruitment, size: float, registers: Array) -> None:
    """Make the registers ready for `recruits_from`, in a stock `size` times as large."""
    _load(curve.values, curve.setup, size, registers)


@inlined
def set_up_at(curve: Recruitment, t: int, size: float, registers: Array) -> None:
    """The same for the start `t`, if the curve changes through time."""
    if len(curve.by_start) > 1:
        _load(row(curve.by_start, t), curve.setup, size, registers)


@inlined
def recruits_from(spawning: float, scale: float, body: Array, registers: Array) -> float:
    registers[SPAWNING], registers[SCALE] = spawning, scale
    return formula.evaluate(body, registers)


@inlined
def add_recruits(numbers: Array, cells: Array, shares: Array, recruits: float) -> None:
    for k in range(len(cells)):
        numbers[int(cells[k])] += recruits * shares[k]


@inner
def _spawning(numbers: Array, fecundity: Array, z: Array, timing: float) -> float:
    """Spawning output after the share `timing` of the step's mortality."""
    if timing == 0:
        return dot(numbers, fecundity)
    total = 0.0
    for i in range(len(numbers)):
        total += numbers[i] * fecundity[i] * exp(-z[i] * timing)
    return total


@inner
def run(memory: Pointer, layout: Pointer, size: float) -> None:
    """Fill the history, for a stock `size` times as large as the inputs have it."""
    given, structure = read_inputs(memory, layout), read_structure(memory, layout)
    curve, history = read_recruitment(memory, layout), read_history(memory, layout)
    work, bands = read_workspace(memory, layout), structure.transition_bands
    steps, cells = history.average.shape
    spawning, alive = history.spawning, work.alive
    set_up(curve, size, work.registers)
    for i in range(cells):
        history.numbers[0, i] = size * given.initial[i]
        alive[i] = 1 / (1 + structure.duration[0] * given.natural_mortality[0, i] / 2)

    for t in range(steps + 1):
        period, numbers = int(structure.period[t]), history.numbers[t]
        timing, lag = structure.spawning_time[t], int(structure.recruit_lag[t])
        fecundity, z = row(given.fecundity, period), history.mortality[min(t, steps - 1)]
        scale, shares = size * given.recruit_scale[t], row(given.recruit_share, t)
        spawns_first = timing == 0 and lag == 0
        set_up_at(curve, t, size, work.registers)

        spawning[t] = _spawning(numbers, fecundity, z, 0.0) if spawns_first else 0.0
        history.recruits[t] = 0.0
        if lag > 0 or spawns_first:
            parents = spawning[t - lag] if t >= lag else size * given.earlier_spawning[0]
            history.recruits[t] = recruits_from(parents, scale, curve.body, work.registers)
            add_recruits(numbers, structure.recruit_cells, shares, history.recruits[t])

        if t < steps:
            duration, f, caught = structure.duration[t], history.fishing[t], history.caught[t]
            rates = Fishing(
                row(given.natural_mortality, period),
                row(given.selectivity, period),
                row(given.retained, period),
                given.catch[t],
            )
            span = 1.0 if structure.pope else duration  # a harvest rate is not per year
            for j in range(len(f)):
                f[j] = span * given.fishing_mortality[t, j]
            if structure.pope:
                pope.solve(numbers, rates, duration, structure.max_f, f, z, caught, work)
            else:  # the last step's `alive` is the first guess
                max_f = span * structure.max_f
                for area in range(int(structure.areas)):
                    baranov.solve(
                        area, structure, numbers, rates, duration, max_f, f, z, caught, work
                    )
            if span != 1:
                for j in range(len(f)):
                    f[j] /= span

        if timing >= 0 and not spawns_first:
            spawning[t] = _spawning(numbers, fecundity, z, timing)
            if lag == 0:
                history.recruits[t] = recruits_from(spawning[t], scale, curve.body, work.registers)
                add_recruits(numbers, structure.recruit_cells, shares, history.recruits[t])

        if t < steps:
            average, survivors, following = (
                history.average[t],
                work.survival,
                history.numbers[t + 1],
            )
            for i in range(cells):
                average[i] = numbers[i] * alive[i]
                survivors[i] *= numbers[i]
            fill(following, 0.0)
            moving, entry = row(given.transition_share, period), np.uint64(0)
            for k in range(len(bands)):
                source, target, n = band(bands, k)
                for i in range(n):
                    following[target + i] += moving[entry + i] * survivors[source + i]
                entry += n


@inner
def _depletion(memory: Pointer, layout: Pointer, size: float, start: int) -> float:
    run(memory, layout, size)
    unfished = read_workspace(memory, layout).registers[UNFISHED]
    return read_history(memory, layout).spawning[start] / unfished


@inner
def solve_size(memory: Pointer, layout: Pointer) -> None:
    """Fill the solution: the size of the stock that meets the goal.

    Depletion is nearly linear in 1 / size, so the secant method runs on that, and falls back on
    halving its bracket.
    """
    given, goal = read_inputs(memory, layout), _read_goal(memory, layout)
    solution, start, target = _read_solution(memory, layout), int(goal.start), goal.depletion
    solution.log_size[0] = solution.slope[0] = math.nan
    structure, pressure = read_structure(memory, layout), 0.0
    for j in range(given.catch.shape[1]):
        area = int(structure.fleet_area[j]) if structure.areas > 1 else 0
        available = dot(given.retained[0, j], given.initial[area * given.retained.shape[2] :])
        for t in range(start):
            if given.catch[t, j] > 0:
                pressure += given.catch[t, j] / available
    low, high = 0.0, math.inf
    x, last_x, last_miss = (1 - target) / pressure, 0.0, 1 - target
    for _ in range(100):
        miss = _depletion(memory, layout, 1 / x, start) - target
        if abs(miss) < 1e-10 * target:
            h = 1e-5
            rise = _depletion(memory, layout, math.exp(h) / x, start)
            rise -= _depletion(memory, layout, math.exp(-h) / x, start)
            solution.log_size[0], solution.slope[0] = -math.log(x), rise / (2 * h)
            return
        low, high = (x, high) if miss > 0 else (low, x)
        x, last_x, last_miss = x - miss * (x - last_x) / (miss - last_miss), x, miss
        if not low < x < min(high, 4 * last_x):
            x = min((low + high) / 2, 4 * last_x)
