"""Superseded by `dynamics.draws.step`."""

from typing import Any

import numpy as np

from stock_models.dynamics import draws
from stock_models.dynamics.layout import CURVES, Options, Structure
from stock_models.dynamics.transition import ageing
from stock_models.processes.stock_recruit import StockRecruit

RECRUIT, FISH, FINISH = range(3)
SCALE, STEEPNESS, UNFISHED, SPAWNING, RECRUITS = range(5)


def step(stage: int, settings: Any, sex_share: Any, m: Any, fecundity: Any, *rest: Any) -> None:
    selectivity, counted, catch, f, numbers, parents, average, caught, following, _ = rest
    options, sexes = Options(*settings), sex_share.shape[1]
    ages, start = numbers.shape[1] // sexes, numbers.copy()
    start[:, ::ages] = 0
    timing, lag, cells = [options.spawning_timing], [options.recruit_age], np.arange(sexes) * ages
    bands = ageing(sexes, ages).bands
    form, offset = CURVES[int(options.curve)], options.spawning_offset
    year = draws.step(
        Structure(np.ones(1), 0, timing, lag, cells, bands, options.max_f, False),
        start,
        parents[:, SPAWNING],
        natural_mortality=m,
        fecundity=fecundity,
        selectivity=selectivity,
        retained=counted,
        fishing_mortality=f,
        catch=catch,
        curve=StockRecruit(form, parents[:, UNFISHED], 1.0, parents[:, STEEPNESS], 1.0, offset),
        recruit_scale=parents[:, SCALE],
        recruit_share=sex_share,
    )
    f[:], average[:], caught[:] = year.fishing, year.exposed, year.caught
    if stage == FINISH or options.recruit_age or not options.spawning_timing:
        numbers[:], parents[:, RECRUITS] = year.numbers, year.recruits
    if stage == FINISH:
        parents[:, SPAWNING], following[:] = year.spawning, year.following
