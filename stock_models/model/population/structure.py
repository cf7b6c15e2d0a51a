"""What happens in which step and cell, and where each step's survivors go."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor, Values
from stock_models.dynamics.layout import NEVER, Structure
from stock_models.dynamics.transition import Transition
from stock_models.model.parameters.values import constant
from stock_models.model.population.life_history import LifeHistory
from stock_models.processes import movement, reproduction
from stock_models.processes.fishing import survival
from stock_models.spec.cells import positions
from stock_models.spec.stock import Stock


class _Entries(NamedTuple):
    """The transition's entries: the area, morph, sex and age that each leaves and reaches."""

    source: Integers
    target: Integers

    @classmethod
    def of(cls, stock: Stock) -> "_Entries":
        cells = stock.cells
        areas, _, sexes, ages = cells.shape
        moves, changes = np.eye(areas, dtype=bool), np.eye(sexes, dtype=bool)
        for move in stock.movement:
            moves[cells.areas.index(move.source), cells.areas.index(move.destination)] = True
        if change := stock.sex_change:
            changes[:, int(change.to == "male")] = True
        ageing = np.eye(ages, k=1, dtype=bool) | np.eye(ages, dtype=bool) * (len(stock.seasons) > 1)
        ageing[-1, -1] = True
        links = [np.argwhere(x) for x in (moves, np.eye(cells.shape[1]), changes, ageing)]
        chosen = np.indices([len(x) for x in links]).reshape(4, -1)
        return cls(*np.stack([x[i] for x, i in zip(links, chosen, strict=True)]).transpose(2, 0, 1))

    def transition(self, shape: tuple[int, ...], shares: Tensor) -> Transition:
        source, target = (np.ravel_multi_index(tuple(x), shape) for x in self)
        return Transition.of(source, target, shares)


def annual_structure(stock: Stock, years: int) -> Structure:
    """The steps of so many years, all in the first period."""
    calendar, cells, entries = stock.calendar, stock.cells, _Entries.of(stock)
    season, spawning = np.arange(calendar.count), calendar.season(stock.spawning_timing)
    lag = np.full(calendar.count, NEVER)
    if stock.recruit_lag == 0:
        lag[spawning] = 0
    if stock.recruit_lag or any(own.late for own in cells.settlers):
        lag[0] = max(stock.ages[0], 1) * calendar.count - spawning
    timing = np.where(season == spawning, calendar.elapsed(stock.spawning_timing), NEVER)
    starts = np.resize(season, years * calendar.count + 1)
    pope, fished = stock.catch_equation == "pope", [fleet.area for fleet in stock.fisheries]
    apart = not pope and None not in fished
    return Structure(
        duration=calendar.durations[starts[:-1]],
        period=starts,
        spawning_time=timing[starts],
        recruit_lag=lag[starts],
        recruit_cells=np.arange(0, cells.count, cells.shape[-1]),
        transition_bands=entries.transition(cells.shape, entries.source[0]).bands,
        max_f=stock.max_f,
        pope=pope,
        areas=cells.shape[0] if apart else 1,
        fleet_area=np.array([positions(cells.areas, area)[0] for area in fished]),
    )


def as_ss3_sums(stock: Stock, numbers: Values, z: Values) -> Values:
    """The steady `numbers` under the total mortality `z`, with the plus group as SS3 sums it.

    SS3 follows it to three times its age `A`, and then lets the last season's rate per calendar
    year stand for a whole year of the model. With `p` the true yearly survival and `q` SS3's, that
    multiplies it by `1 - p^(2A) (1 - (1 - p) / (1 - q))`. The arrays end in seasons by cells.
    """
    durations, oldest = stock.calendar.durations, stock.ages[1]
    if not stock.conventions.ss3_structure or durations[-1] == 1:
        return numbers
    yearly = z.sum(axis=-2, keepdims=True)
    ratio = (1 - survival(yearly)) / (1 - survival(z[..., -1:, :] / durations[-1]))
    plus = (stock.cells.labels["age"] == oldest).astype(float)
    return numbers * (1 - plus * survival(2 * oldest * yearly) * (1 - ratio))


def moving(life: LifeHistory, season: int) -> Tensor:
    """Periods by pattern, source, destination and age. A further age is for fish that stay."""
    stock, cells, ages = life.stock, life.cells, np.r_[life.ages, -1]
    shape, stated = (len(life.biology), cells.shape[0], cells.shape[0]), {}
    for move in stock.movement:
        if move.season in (None, season + 1):
            odds = movement.odds(move, ages, life.calendar.shares[season])
            for pattern in positions(cells.patterns, move.growth_pattern):
                stated[pattern, *map(cells.areas.index, (move.source, move.destination))] = odds
    each = [stated.get(i, np.full((1, len(ages)), 1.0 * (i[1] == i[2]))) for i in np.ndindex(shape)]
    odds = pt.stack(pt.broadcast_arrays(*each), axis=1)
    odds = pt.split_dims(odds, shape, 1)
    return odds / odds.sum(axis=3, keepdims=True)


def _changing(life: LifeHistory, season: int) -> Tensor:
    """Periods by the sex before, the sex after and age, with a further age as in `moving`."""
    change, kept = life.stock.sex_change, np.eye(2)[:, :, None]
    share = reproduction.changing_sex(change, life.ages) * float(
        change.season in (None, season + 1)
    )
    share = pt.concatenate([share, pt.zeros_like(share[:, :1])], axis=1)
    return kept + (np.eye(2)[int(change.to == "male"), :, None] - kept) * share[:, None, None]


def transition(life: LifeHistory, steady: bool) -> Transition:
    """Ageing, movement and sex change, with shares in the kernel's rows.

    Fish move and change sex at the rates of the age that they had in the step. So they do in SS3's
    `steady` state. In its other years they move by their age on arrival, and change sex by the age
    before that, but not on arrival in the plus group.
    """
    stock, cells, count = life.stock, life.cells, life.calendar.count
    entries, oldest = _Entries.of(stock), cells.shape[-1] - 1
    (area, morph, sex, age), (new_area, _, new_sex, new_age) = entries
    pattern = np.array([own.pattern for own in cells.settlers])[morph // cells.platoons]
    on_arrival, found = life.as_ss3 and not steady, []
    for season in range(count):
        share = constant([new_age == np.minimum(age + (season == count - 1), oldest)])
        ages, when = (new_age, (season + 1) % count) if on_arrival else (age, season)
        ages = np.where(life.has_settled(when)[morph * life.sexes, ages], ages, -1)
        if stock.movement:
            share *= moving(life, season)[:, pattern, area, new_area, ages]
        if stock.sex_change:
            lagged = np.where((ages > 0) & (ages < oldest), ages - 1, -1)
            share *= _changing(life, season)[:, sex, new_sex, lagged if on_arrival else ages]
        found.append(share)
    shares = pt.join_dims(pt.stack(pt.broadcast_arrays(*found), axis=1), 0, 2)
    return entries.transition(cells.shape, shares)
