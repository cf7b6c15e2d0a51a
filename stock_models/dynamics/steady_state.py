"""The numbers that a year of constant rates leaves as it finds them: the step's steady state."""

from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Values
from stock_models.autodiff.external import External
from stock_models.autodiff.jit import inner
from stock_models.autodiff.routine import Pointer, Routine, reader
from stock_models.autodiff.vector_math import add_scaled, copy, exp, fill
from stock_models.dynamics.transition import SOURCE, TARGET, entry_cells
from stock_models.processes.elementary import is_symbolic

_SOLVE, _PULL_BACK = range(2)
_ENTRY = 2  # the column of `links` after the source and the target


class _Year(NamedTuple):
    z: Annotated[Values, "season", "cell"]
    recruits: Annotated[Values, "cell"]
    shares: Annotated[Values, "season", "entry"]
    links: Annotated[Values, "entry", "link column"]  # the entries, by the age of their source
    firsts: Annotated[Values, "age boundary"]  # where each age's links begin, and the last's end
    numbers: Annotated[Values, "season", "cell"]  # the result
    survival: Annotated[Values, "season", "cell"]
    oldest: Annotated[Values, "copy", "group", "group"]  # the plus group's year, as a matrix
    staying: Annotated[Values, "group"]
    worth: Annotated[Values, "season", "cell"]  # the gradient with respect to a fish that joins


_read = reader((_Year,), _Year)


@inner
def _carry(year: _Year, age: int, seasons: int) -> None:
    """Add one age's survivors of the first so many seasons to the cells that they go to."""
    links, numbers = year.links, year.numbers
    for s in range(seasons):
        after = s + 1 if s + 1 < len(numbers) else 0
        for k in range(int(year.firsts[age]), int(year.firsts[age + 1])):
            source, share = int(links[k, SOURCE]), year.shares[s, int(links[k, _ENTRY])]
            moving = share * year.survival[s, source] * numbers[s, source]
            numbers[after, int(links[k, TARGET])] += moving


@inner
def _carry_back(year: _Year, age: int, first_season: int) -> None:
    """The transpose of `_carry`, from the last season back to the one given."""
    links, worth = year.links, year.worth
    for s in range(len(worth) - 1, first_season - 1, -1):
        after = s + 1 if s + 1 < len(worth) else 0
        for k in range(int(year.firsts[age]), int(year.firsts[age + 1])):
            source, share = int(links[k, SOURCE]), year.shares[s, int(links[k, _ENTRY])]
            worth[s, source] += (
                share * year.survival[s, source] * worth[after, int(links[k, TARGET])]
            )


@inner
def _oldest_year(year: _Year, ages: int) -> int:
    """Fill a copy of `oldest`, and say which, with where the plus group's fish are a year later."""
    links, oldest, now = year.links, year.oldest, 0
    for g in range(len(year.staying)):
        fill(oldest[now, g], 0.0)
        oldest[now, g, g] = 1.0
    for s in range(len(year.numbers)):
        for g in range(len(year.staying)):
            fill(oldest[1 - now, g], 0.0)
        for k in range(int(year.firsts[ages - 1]), len(links)):
            source, target = int(links[k, SOURCE]), int(links[k, TARGET])
            share = year.shares[s, int(links[k, _ENTRY])] * year.survival[s, source]
            add_scaled(oldest[1 - now, target // ages], share, oldest[now, source // ages])
        now = 1 - now
    return now


@inner
def _accumulate(matrix: Array, x: Array) -> None:
    """Replace `x` with `(I - matrix)^-1 x`. Some fish always die, so no pivots are needed."""
    for i in range(len(x)):
        for j in range(i + 1, len(x)):
            if matrix[j, i] != 0:
                factor = matrix[j, i] / (1 - matrix[i, i])
                add_scaled(matrix[j], factor, matrix[i])
                matrix[j, i] = 0.0
                x[j] += factor * x[i]
    for i in range(len(x) - 1, -1, -1):
        for j in range(i + 1, len(x)):
            x[i] += matrix[i, j] * x[j]
        x[i] /= 1 - matrix[i, i]


@inner
def _solve(year: _Year, ages: int) -> None:
    numbers, staying, seasons = year.numbers, year.staying, len(year.numbers)
    for s in range(seasons):
        fill(numbers[s], 0.0)
    copy(numbers[0], year.recruits)
    for age in range(ages - 1):
        _carry(year, age, seasons)
    for g in range(len(staying)):
        staying[g] = numbers[0, (g + 1) * ages - 1]
    _accumulate(year.oldest[_oldest_year(year, ages)], staying)
    for g in range(len(staying)):
        numbers[0, (g + 1) * ages - 1] = staying[g]
    _carry(year, ages - 1, seasons - 1)


@inner
def _pull_back(year: _Year, d_year: _Year, ages: int) -> None:
    worth, staying, links, seasons = year.worth, year.staying, year.links, len(year.numbers)
    # What a fish of the plus group is worth within one year, and then over all of them.
    for s in range(seasons):
        copy(worth[s], d_year.numbers[s])
    for g in range(len(staying)):
        worth[0, (g + 1) * ages - 1] = 0.0
    _carry_back(year, ages - 1, 1)
    now = _oldest_year(year, ages)
    for g in range(len(staying)):
        staying[g] = d_year.numbers[0, (g + 1) * ages - 1]
        for h in range(len(staying)):
            year.oldest[1 - now, g, h] = year.oldest[now, h, g]
    for k in range(int(year.firsts[ages - 1]), len(links)):
        source, share = int(links[k, SOURCE]), year.shares[0, int(links[k, _ENTRY])]
        later = worth[1 % seasons, int(links[k, TARGET])]
        staying[source // ages] += share * year.survival[0, source] * later
    _accumulate(year.oldest[1 - now], staying)

    for s in range(seasons):
        copy(worth[s], d_year.numbers[s])
    for g in range(len(staying)):
        worth[0, (g + 1) * ages - 1] = staying[g]
    for age in range(ages - 1, -1, -1):
        _carry_back(year, age, int(age == ages - 1))
    add_scaled(d_year.recruits, 1.0, worth[0])
    for s in range(seasons):
        for k in range(len(links)):
            source, entry = int(links[k, SOURCE]), int(links[k, _ENTRY])
            survivors = year.numbers[s, source] * year.survival[s, source]
            gain = survivors * worth[s + 1 if s + 1 < seasons else 0, int(links[k, TARGET])]
            d_year.z[s, source] -= gain * year.shares[s, entry]
            d_year.shares[s, entry] += gain


def _steady_state(task: int, memory: Pointer, d_memory: Pointer, layout: Pointer) -> None:
    year = _read(memory, layout)
    for s in range(len(year.z)):
        z, survival = year.z[s], year.survival[s]
        for i in range(len(z)):
            survival[i] = exp(-z[i])
    if task == _SOLVE:
        _solve(year, len(year.firsts) - 1)
    else:
        _pull_back(year, _read(d_memory, layout), len(year.firsts) - 1)


_ROUTINE = Routine(_steady_state, (_Year,))


@lru_cache(maxsize=16)
def _by_age(bands: tuple[tuple[int, ...], ...], ages: int, cells: int) -> tuple[Array, Array]:
    sources, targets = entry_cells(np.array(bands))
    older = targets % ages - sources % ages
    if cells % ages or max(*sources, *targets) >= cells or older.min() < 0 or older.max() > 1:
        raise ValueError("A transition must keep fish in the cells, at their age or the next.")
    order = np.argsort(sources % ages, kind="stable")
    firsts = np.searchsorted(sources[order] % ages, np.arange(ages + 1))
    return np.column_stack([sources[order], targets[order], order]) * 1.0, firsts.astype(float)


def steady_numbers(
    z: Values, recruits: Values, shares: Values, bands: Integers, ages: int
) -> Values:
    """The `N` for which `N[s + 1] = T[s] (exp(-z[s]) N[s])`, with recruits added each year.

    The arrays are PyTensor variables, with the shape of `z` known, or NumPy arrays of which any
    may have the draws as an extra first axis. Fish must grow older in the last season alone.

    Args:
        z: Total mortality over each season, by season and cell.
        recruits: By cell, those that join at the start of the year.
        shares: By season and entry, those of the transition `T`.
        bands: Those of the transition.
        ages: How many each group of cells has. The last is a plus group.

    Returns:
        The numbers at the start of each season, in the unit of `recruits`.

    >>> from stock_models.dynamics.transition import ageing
    >>> bands, shares = ageing(groups=1, ages=3)
    >>> steady_numbers(np.log([[2, 2, 2]]), np.eye(3)[0], shares[None], bands, ages=3)
    array([[1. , 0.5, 0.5]])
    """
    given = z, recruits, shares
    symbolic = is_symbolic(*given)
    seasons, cells = pt.as_tensor(z).type.shape if symbolic else z.shape[-2:]
    links = _by_age(tuple(map(tuple, bands.tolist())), ages, cells)
    result, groups = (seasons, cells), cells // ages
    work = [result, (2, groups, groups), (groups,), result]
    if symbolic:
        return External(_ROUTINE, _SOLVE, _PULL_BACK, [result], work).apply(*given, *links)[0]
    draws = np.broadcast_shapes(z.shape[:-2], recruits.shape[:-1], shares.shape[:-2])
    numbers = np.empty((*draws, *result))
    _ROUTINE.for_each(_SOLVE, [*given, *links, numbers, *map(np.empty, work)], int(np.prod(draws)))
    return numbers
