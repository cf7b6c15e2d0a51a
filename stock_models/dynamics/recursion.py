"""The population through all its years, and the stock size that gives a stated depletion."""

import math

from stock_models.arrays import Array
from stock_models.autodiff.jit import inner
from stock_models.autodiff.vector_math import copy, dot
from stock_models.dynamics.layout import History, Inputs
from stock_models.dynamics.pope import harvest
from stock_models.dynamics.year import fish, grow_older, row, settle, spawn, stock_recruit


@inner
def recruit(given: Inputs, y: int, spawning: float, size: float, numbers: Array) -> None:
    steepness, unfished = given.stock_recruit[0], given.stock_recruit[1] * size
    share = stock_recruit(
        int(given.options[0]), steepness, (spawning + given.options[3]) / unfished
    )
    settle(numbers, given.sex_share, size * given.recruit_scale[y] * share[0])


@inner
def run(given: Inputs, size: float, history: History, scratch: Array) -> None:
    """Fill `history` for a stock `size` times as large as `given`.

    Age-1 recruits come from last year's spawning. Age-0 recruits come from this year's, and so
    escape the year's catch if spawning is later than its start. The year after the last has no
    catch: any mortality before its spawning repeats the last year's.
    """
    years, cells = history.average.shape
    lagged, timing, max_f = given.options[1] == 1, given.options[2], given.options[4]
    numbers, spawning, pope = history.numbers, history.spawning, given.options[5] == 1
    survival, alive = scratch[4, :cells], scratch[5, :cells]
    for i in range(cells):
        numbers[0, i] = size * given.initial[i]
        alive[i] = 1 / (1 + given.natural_mortality[0, i] / 2)
    settle(numbers[0], given.sex_share, 0.0)

    for y in range(years + 1):
        period, now = int(given.period[y]), numbers[y]
        fecundity, z = row(given.fecundity, period), history.mortality[min(y, years - 1)]
        if lagged:
            recruit(given, y, spawning[y - 1] if y else size * given.stock_recruit[2], size, now)
        elif timing == 0:
            spawning[y] = dot(now, fecundity)
            recruit(given, y, spawning[y], size, now)

        if y < years:
            copy(history.fishing[y], given.effort[y])
        if y < years and pope:
            harvest(given, history, y, survival, alive, scratch)
        elif y < years:
            fish(
                now,
                row(given.natural_mortality, period),
                row(given.selectivity, period),
                row(given.retained, period),
                given.catch[y],
                max_f,
                history.fishing[y],
                z,
                history.average[y],
                survival,
                alive,  # last year's is the first guess
                history.caught[y],
                scratch,
            )

        if lagged or timing > 0:
            spawning[y] = spawn(now, fecundity, z, timing)
            if not lagged:
                recruit(given, y, spawning[y], size, now)

        if y < years:
            average = history.average[y]
            for i in range(cells):
                average[i] = now[i] * alive[i]
            grow_older(now, survival, len(given.sex_share), numbers[y + 1])


@inner
def _depletion(given: Inputs, size: float, y: int, history: History, scratch: Array) -> float:
    run(given, size, history, scratch)
    return history.spawning[y] / (size * given.stock_recruit[1])


@inner
def solve_size(
    given: Inputs, y: int, target: float, history: History, scratch: Array
) -> tuple[float, float]:
    """The log size at which depletion in year `y` is `target`, and depletion's slope there.

    Both are NaN if no size gives it. Depletion is nearly linear in 1 / size, so the secant method
    runs on that, and falls back on halving its bracket.
    """
    pressure = 0.0
    for j in range(given.catch.shape[1]):
        available = dot(given.retained[0, j], given.initial)
        for year in range(y):
            if given.catch[year, j] > 0:
                pressure += given.catch[year, j] / available
    low, high = 0.0, math.inf
    x, last_x, last_miss = (1 - target) / pressure, 0.0, 1 - target
    for _ in range(100):
        miss = _depletion(given, 1 / x, y, history, scratch) - target
        if abs(miss) < 1e-10 * target:
            h = 1e-4
            rise = _depletion(given, math.exp(h) / x, y, history, scratch)
            rise -= _depletion(given, math.exp(-h) / x, y, history, scratch)
            return -math.log(x), rise / (2 * h)
        low, high = (x, high) if miss > 0 else (low, x)
        x, last_x, last_miss = x - miss * (x - last_x) / (miss - last_miss), x, miss
        if not low < x < min(high, 4 * last_x):
            x = min((low + high) / 2, 4 * last_x)
    return math.nan, math.nan
