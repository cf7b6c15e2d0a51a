"""Tagged cohorts. They live, move and are caught as the population's fish are, with no recruits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor, Valued
from stock_models.dynamics.transition import Transition, entry_cells
from stock_models.observations.measurements import column
from stock_models.processes.fishing import mean_survival, survival
from stock_models.spec.cells import Cells, positions
from stock_models.spec.seasons import Calendar
from stock_models.spec.tags import Recapture, Release

if TYPE_CHECKING:
    from stock_models.model.population.population import Population
    from stock_models.spec.stock import Stock


def step_of(calendar: Calendar, row: Release | Recapture) -> int:
    """The position of its season among all the model's."""
    return calendar.step(row.year, (row.season or 1) - 1)


def _value(settings: Valued, field: str) -> Tensor:
    """A parameter that may be given as its logit, and is 0 if left out."""
    if (logit := getattr(settings, f"logit_{field}", None)) is not None:
        return pt.sigmoid(logit)
    value = getattr(settings, field, None)
    return pt.zeros(()) if value is None else value


def of_programmes(population: Population, releases: Sequence[Release], field: str) -> Tensor:
    """One parameter of each release's programme."""
    tags = population.parameters.stock.tags
    values = pt.stack([_value(programme, field) for programme in tags.programmes])
    return values[np.array([tags.programme_of(release) for release in releases])]


def _in_area(cells: Cells, area: str | None) -> np.ndarray:
    return np.isin(cells.labels["area"], positions(cells.areas, area))


class Cohorts(NamedTuple):
    """Each cell that a release can be in during each step, in order of the steps since release.

    Attributes:
        links: For each such number of steps, the entries of the transition that lead on from it:
            the entry, and the places that it joins among this number's cells and the next's.
    """

    release: Integers
    elapsed: Integers
    cell: Integers
    links: list[tuple[Integers, Integers, Integers]]


def _reach(
    stock: Stock, releases: Sequence[Release], start: Integers, moves: Transition
) -> Cohorts:
    """Where the releases can get to from their steps `start`, until the model ends."""
    cells, seasons = stock.cells, stock.calendar.count
    age, cell_ages = column(releases, "age")[:, None], cells.labels["age"]
    held = cell_ages == age
    for own, row in zip(held, releases, strict=True):
        own &= _in_area(cells, row.area)
        if row.sex != "unsexed":
            own &= cells.labels["sex"] == (row.sex == "male")
    steps = len(stock.year_list) * seasons
    later = start[:, None] + np.arange(steps + 1)
    birthdays = later // seasons - later[:, :1] // seasons
    ages = np.where(later < steps, np.minimum(age + birthdays, stock.ages[1]), -1)
    sources, targets = entry_cells(moves.bands)
    found, links = list[tuple[Integers, ...]](), []
    while held.any():
        release, cell = np.nonzero(held)
        found.append((release, np.full(len(cell), len(found)), cell))
        before = held.cumsum().reshape(held.shape) - 1
        moving, entry = np.nonzero(held[:, sources] & (cell_ages[targets] == ages[:, [len(found)]]))
        held = np.zeros_like(held)
        held[moving, targets[entry]] = True
        after = held.cumsum().reshape(held.shape) - 1
        links.append((entry, before[moving, sources[entry]], after[moving, targets[entry]]))
    release, elapsed, cell = map(np.concatenate, zip(*found, strict=True))
    return Cohorts(release, elapsed, cell, links[:-1])


def expected_recaptures(
    population: Population, releases: Sequence[Release], places: Integers, periods: Integers
) -> Tensor:
    """``tags * F * retained * (1 - exp(-Z')) / Z' * reporting``, by row and fleet.

    `Z'` is total mortality plus chronic loss. A release is spread over the growth patterns,
    platoons and sexes as the fish of its age are (Methot and Wetzel 2013).

    Args:
        population: Whose mortality and transitions the tagged fish share.
        releases: The groups to follow.
        places: For each release and number of steps since, the row that counts it, or -1.
        periods: Each row's period, by which reporting decays.
    """
    stock, history, structure = population.stock, population.history, population.structure
    start = np.array([step_of(stock.calendar, release) for release in releases])
    moves = population.transition("steady")
    release, elapsed, cell, links = _reach(stock, releases, start, moves)
    step = start[release] + elapsed

    def in_steps(rate: Tensor, at: Integers, columns: Integers) -> Tensor:
        return rate[structure.period[at] % rate.shape[0], columns]

    duration = structure.duration[step]
    loss = of_programmes(population, releases, "chronic_loss")[release] * duration
    z = history.mortality[step, cell] + loss
    survivors, firsts = survival(z), np.searchsorted(elapsed, np.arange(elapsed[-1] + 2))
    own, fish = release[: firsts[1]], history.numbers[step[: firsts[1]], cell[: firsts[1]]]
    # Recruits that have yet to settle get no tags, unless there are no others of that age.
    settled = np.array(
        [population.life.has_settled(s).ravel() for s in range(stock.calendar.count)]
    )
    at_release = step[: firsts[1]] % len(settled), cell[: firsts[1]] % settled.shape[1]
    fish *= np.maximum(settled[at_release], 1e-12)
    kept = column(releases, "number") * (1 - of_programmes(population, releases, "initial_loss"))
    alive = [fish * (kept / pt.zeros(len(releases))[own].inc(fish))[own]]
    for i, (entry, source, target) in enumerate(links):
        at = firsts[i] + source
        moved = alive[i][source] * survivors[at] * in_steps(moves.shares, step[at], entry)
        alive.append(pt.zeros(firsts[i + 2] - firsts[i + 1])[target].inc(moved))
    if structure.pope:
        m = in_steps(population.inputs.natural_mortality, step, cell) * duration
        exposed = pt.concatenate(alive) * survival((m + loss) / 2)
    else:
        exposed = pt.concatenate(alive) * mean_survival(z) * duration

    row, cells, caught = places[release, elapsed], stock.cells, {}
    for j, fleet in enumerate(stock.fisheries):
        fished = (population.observed_catch[step, j] > 0) & _in_area(cells, fleet.area)[cell]
        rates = population.fleets[fleet.name]
        if (reporting := rates.fleet.tag_reporting) and len(
            at := np.flatnonzero(fished & (row >= 0))
        ):
            retained = in_steps(rates.by_step("retained"), step[at], cell[at])
            landed = exposed[at] * history.fishing[step[at], j] * retained
            reported = _value(reporting, "rate") * pt.exp(_value(reporting, "decay") * periods)
            caught[fleet.name] = pt.zeros(len(periods))[row[at]].inc(landed) * reported
    return pt.stack(
        [caught.get(name, pt.zeros(len(periods))) for name in population.fleets], axis=1
    )
