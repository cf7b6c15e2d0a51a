"""One projected year for every draw, on the same step as the fit."""

from stock_models.arrays import Array
from stock_models.autodiff.jit import entry, inner
from stock_models.dynamics.year import fish, grow_older, settle, spawn, stock_recruit

# How far `step` goes: each stage needs the first to have been run once in the year.
RECRUIT, FISH, FINISH = range(3)
# The columns of `parents`.
SCALE, STEEPNESS, UNFISHED, SPAWNING, RECRUITS = range(5)


@inner
def _recruit(parents: Array, options: Array, sex_share: Array, numbers: Array) -> None:
    depletion = (parents[SPAWNING] + options[3]) / parents[UNFISHED]
    share = stock_recruit(int(options[0]), parents[STEEPNESS], depletion)[0]
    parents[RECRUITS] = parents[SCALE] * share
    settle(numbers, sex_share, parents[RECRUITS])


@entry(__file__)
def step(
    stage: int,
    options: Array,
    sex_share: Array,
    natural_mortality: Array,
    fecundity: Array,
    selectivity: Array,
    counted: Array,
    catch: Array,
    f: Array,
    numbers: Array,
    parents: Array,
    average: Array,
    caught: Array,
    following: Array,
    scratch: Array,
) -> None:
    """Fill the arrays from `f` on, whose first axis is the draws. `options` is an `Options`.

    Recruits join in the order of `dynamics.recursion.run`. `parents` holds last year's spawning
    on entry, and this year's after the last stage.
    """
    cells, lagged, timing = numbers.shape[1], options[1] == 1, options[2]
    z, survival, alive = scratch[4, :cells], scratch[5, :cells], scratch[6, :cells]
    for d in range(len(numbers)):
        now, own = numbers[d], parents[d]
        if stage != RECRUIT:
            m = natural_mortality[d]
            for i in range(cells):
                alive[i] = 1 / (1 + m[i] / 2)
            fish(
                now,
                m,
                selectivity[d],
                counted[d],
                catch[d],
                options[4],
                f[d],
                z,
                average[d],
                survival,
                alive,
                caught[d],
                scratch,
            )
        # Age-0 recruits follow the year's own spawning: at its start, or after the catch.
        due = RECRUIT if lagged or timing == 0 else FINISH
        if stage == (FINISH if lagged else due):
            own[SPAWNING] = spawn(now, fecundity[d], z, timing)
        if stage == due:
            _recruit(own, options, sex_share[d], now)
        if stage == FINISH:
            grow_older(now, survival, sex_share.shape[1], following[d])
