"""How a year's recruits are shared among the areas, morphs and sexes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.model.parameters.values import constant
from stock_models.spec.cells import Settlers

if TYPE_CHECKING:
    from stock_models.model.population.life_history import LifeHistory


def apportionment(life: LifeHistory) -> Tensor:
    """Years by area by group: `exp(sum of the log shares)`, scaled to sum to 1 in each year.

    The years are those of spawning, with the one after the last. A constant has one row.
    """
    stock, cells = life.stock, life.cells
    stated, logs = stock.recruitment.stated_settlements, []
    places = np.zeros((len(cells.destinations), cells.shape[0], len(cells.settlers)))
    for row, (i, area, entry) in enumerate(cells.destinations):
        parts = (
            (stated, i),
            (stock.areas, area),
            (stock.growth_patterns, cells.settlers[entry].pattern),
        )
        given = [x[j].log_share for x, j in parts if x and x[j].log_share is not None]
        logs.append(sum(given, constant([0.0])))
        places[row, area, entry] = 1
    shares = pt.exp(pt.stack(pt.broadcast_arrays(*logs), axis=1))
    shares = (shares / shares.sum(axis=1, keepdims=True))[:, places.argmax(axis=0)] * places.sum(0)

    platoons = np.array(stock.platoons.shares if stock.platoons else [1.0])
    female = pt.stack([life.biology[own.pattern][0].fraction_female for own in cells.settlers])
    sexes = pt.stack([female, 1 - female], axis=1) if life.sexes == 2 else np.ones((1, 1))
    within = (platoons / platoons.sum())[:, None] * sexes[:, None]
    return pt.join_dims(shares[:, :, :, None, None] * within, 2, 3)


def _deaths_rate(life: LifeHistory, own: Settlers, steady: bool) -> Tensor:
    """Periods by group: M at settlement. In the years of a fit SS3 takes the spawning season's."""
    season, age = life.calendar.season(own.timing), own.age
    if life.as_ss3 and not steady:
        shape, spawning = (
            life.stock.mortality_at_age,
            life.calendar.season(life.stock.spawning_timing),
        )
        unborn = spawning < season and age == 0 and shape is not None
        age += unborn and shape.form == "breakpoints" and shape.within_year != "level"
        season = season if unborn and shape.form == "lorenzen" else spawning
    return life.mortality_at_age(season)[:, :, age]


def recruit_share(life: LifeHistory, steady: bool) -> Tensor:
    """The fish that join each area and group for each recruit, by year as in `apportionment`.

    Settlers are counted from the start of their season, with those that would die before they
    settle: `exp(M t)` for each, where `t` is the time from one to the other.
    """
    shares, calendar, groups = apportionment(life), life.calendar, life.cells.of_groups
    early = [
        calendar.elapsed(x.timing) * calendar.durations[calendar.season(x.timing)] for x in groups
    ]
    if any(early):
        rates = [_deaths_rate(life, own, steady)[:, i] for i, own in enumerate(groups)]
        years = np.arange(len(life.parameters.period))
        shares *= pt.exp(life.parameters.in_years(pt.stack(rates, axis=1), years) * early)[:, None]
    return pt.join_dims(shares, 1, 2)
