"""The gradient of the recursion, written as its steps in reverse.

`d_x` is the gradient of the final result with respect to `x`.
"""

import math

from stock_models.arrays import Array
from stock_models.autodiff.jit import inlined, inner
from stock_models.autodiff.vector_math import add_scaled, copy, dot, exp, fill
from stock_models.dynamics.layout import History, Inputs
from stock_models.dynamics.pope import halve_year, harvest_backwards
from stock_models.dynamics.year import (
    KNEE,
    MAX_STEPS,
    TOLERANCE,
    decay,
    level_off,
    row,
    settle,
    stock_recruit,
)


@inner
def _recruit(given: Inputs, d_given: Inputs, y: int, spawning: float, d_numbers: Array) -> float:
    """Take the recruits' part out of `d_numbers`, and return that of their spawning biomass."""
    steepness, unfished = given.stock_recruit[0], given.stock_recruit[1]
    depletion = (spawning + given.options[3]) / unfished
    share, by_depletion, by_steepness = stock_recruit(int(given.options[0]), steepness, depletion)
    ages, d_recruits = len(d_numbers) // len(given.sex_share), 0.0
    for sex in range(len(given.sex_share)):
        d_recruits += d_numbers[sex * ages] * given.sex_share[sex]
        d_given.sex_share[sex] += d_numbers[sex * ages] * given.recruit_scale[y] * share
        d_numbers[sex * ages] = 0.0
    d_given.recruit_scale[y] += d_recruits * share
    d_share = d_recruits * given.recruit_scale[y]
    d_given.stock_recruit[0] += d_share * by_steepness
    d_given.stock_recruit[1] -= d_share * by_depletion * depletion / unfished
    return d_share * by_depletion / unfished


@inlined
def _fish(
    given: Inputs,
    history: History,
    d_given: Inputs,
    d_history: History,
    y: int,
    numbers: Array,
    alive: Array,
    slope: Array,
    d_numbers: Array,
    d_z: Array,
    scratch: Array,
) -> None:
    """Back through the Baranov equation, by the implicit function theorem.

    A fleet's F moves Z, so what is available to every fleet, so their F. `d_log_f` is the fixed
    point of that loop, found with the transpose of the step that `year.fish` takes.
    `slope` is the derivative of average numbers by Z.
    """
    cells, period = len(numbers), int(given.period[y])
    f, catch, d_caught = history.fishing[y], given.catch[y], d_history.caught[y]
    selectivity, retained = row(given.selectivity, period), row(given.retained, period)
    d_average, d_total_z, work = scratch[0, :cells], scratch[1, :cells], scratch[2, :cells]
    response, feedback, d_log_f, residual = scratch[3], scratch[4], scratch[5], scratch[6]

    fill(work, 0.0)
    for j in range(len(f)):
        if catch[j] > 0:
            add_scaled(work, f[j], selectivity[j])
    for i in range(cells):
        work[i] *= slope[i]
    headroom = 0.0
    for j in range(len(f)):
        response[j] = feedback[j] = d_log_f[j] = residual[j] = 0.0
        if catch[j] > 0:
            available = history.caught[y, j] / f[j]
            elasticity = level_off(catch[j] / available, given.options[4], KNEE)[1]
            if elasticity > 0:
                response[j] = -elasticity / available  # of log F to what is available
            feedback[j] = response[j] * dot(retained[j], work)
            headroom += f[j] * (1 - feedback[j])

    best = math.inf
    for _ in range(MAX_STEPS):
        fill(d_average, 0.0)
        for j in range(len(f)):
            if f[j] > 0:
                add_scaled(d_average, d_caught[j] * f[j] + d_log_f[j] * response[j], retained[j])
        for i in range(cells):
            d_total_z[i] = d_z[i] + d_average[i] * slope[i]
        error = size = echo = 0.0
        for j in range(len(f)):
            if catch[j] > 0:
                d_f = d_history.fishing[y, j] + dot(selectivity[j], d_total_z)
                residual[j] = d_f * f[j] + d_caught[j] * history.caught[y, j] - d_log_f[j]
                error += abs(residual[j])
                size += abs(d_log_f[j]) + abs(d_caught[j] * history.caught[y, j])
                echo += feedback[j] * residual[j]
        if not error > 10 * TOLERANCE * size:
            break
        leap = echo / headroom if error < best else 0.0
        best = min(best, error)
        for j in range(len(f)):
            if catch[j] > 0:
                d_log_f[j] += residual[j] + f[j] * leap

    for i in range(cells):
        d_numbers[i] += d_average[i] * alive[i]
        work[i] = numbers[i] * alive[i]
    add_scaled(row(d_given.natural_mortality, period), 1.0, d_total_z)
    for j in range(len(f)):
        if f[j] > 0:
            d_available = d_caught[j] * f[j] + d_log_f[j] * response[j]
            add_scaled(row(d_given.selectivity, period)[j], f[j], d_total_z)
            add_scaled(row(d_given.retained, period)[j], d_available, work)
        if not catch[j] > 0:
            d_f = d_history.fishing[y, j] + dot(selectivity[j], d_total_z)
            d_given.effort[y, j] += d_f + d_caught[j] * dot(retained[j], work)


@inner
def run_backwards(
    given: Inputs, history: History, d_given: Inputs, d_history: History, scratch: Array
) -> None:
    """Add to `d_given` the gradient that `d_history` implies."""
    years, cells = history.average.shape
    lagged, timing, pope = given.options[1] == 1, given.options[2], given.options[5] == 1
    ages = cells // len(given.sex_share)
    d_numbers, d_survivors, d_z = scratch[7, :cells], scratch[8, :cells], scratch[9, :cells]
    survival, alive, slope = scratch[10, :cells], scratch[11, :cells], scratch[12, :cells]
    fished = scratch[13, :cells]
    fill(d_z, 0.0)
    d_parents = 0.0  # of the spawning biomass behind next year's age-1 recruits

    for y in range(years, -1, -1):
        period, numbers = int(given.period[y]), history.numbers[y]
        z = history.mortality[min(y, years - 1)]
        fecundity, d_fecundity = row(given.fecundity, period), row(d_given.fecundity, period)
        d_spawning = d_history.spawning[y] + d_parents
        if y == years:
            copy(d_numbers, d_history.numbers[y])
        else:
            copy(d_survivors[:-1], d_numbers[1:])
            for oldest in range(ages - 1, cells, ages):
                d_survivors[oldest] = d_numbers[oldest]
            if y < years - 1:  # the last year's Z also served the year after it
                fill(d_z, 0.0)
            for i in range(cells):
                survival[i], alive[i], by_z = decay(z[i])
                slope[i] = numbers[i] * by_z
            d_average, d_start, d_mortality = (
                d_history.average[y],
                d_history.numbers[y],
                d_history.mortality[y],
            )
            if pope:
                halve_year(row(given.natural_mortality, period), alive)
                fill(slope, 0.0)
            for i in range(cells):
                d_numbers[i] = d_start[i] + d_survivors[i] * survival[i] + d_average[i] * alive[i]
            for i in range(cells):
                d_z[i] += d_mortality[i] + d_average[i] * slope[i]
            for i in range(cells):
                d_z[i] -= d_survivors[i] * numbers[i] * survival[i]

        copy(fished, numbers)
        if lagged or timing > 0:
            if not lagged:
                d_spawning += _recruit(given, d_given, y, history.spawning[y], d_numbers)
                settle(fished, given.sex_share, 0.0)
                settle(slope, given.sex_share, 0.0)
            for i in range(cells):
                d_spawners = d_spawning * exp(-z[i] * timing)
                d_numbers[i] += d_spawners * fecundity[i]
                d_fecundity[i] += d_spawners * fished[i]
                d_z[i] -= d_spawners * fecundity[i] * fished[i] * timing

        if y < years and pope:
            harvest_backwards(
                given, history, d_given, d_history, y, fished, alive, d_numbers, d_z, scratch
            )
        elif y < years:
            _fish(
                given, history, d_given, d_history, y, fished, alive, slope, d_numbers, d_z, scratch
            )

        if lagged:
            parents = history.spawning[y - 1] if y else given.stock_recruit[2]
            d_parents = _recruit(given, d_given, y, parents, d_numbers)
        elif timing == 0:
            d_spawning += _recruit(given, d_given, y, history.spawning[y], d_numbers)
            settle(fished, given.sex_share, 0.0)
            add_scaled(d_numbers, d_spawning, fecundity)
            add_scaled(d_fecundity, d_spawning, fished)
        settle(d_numbers, given.sex_share, 0.0)

    add_scaled(d_given.initial, 1.0, d_numbers)
    d_given.stock_recruit[2] += d_parents
