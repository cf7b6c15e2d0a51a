"""ASAP 3's input file: a stream of numbers, with comments after `#`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.io.numbered_lines import Line, read_lines
from stock_models.spec.base import MAX_FLEETS, MAX_YEARS

BY_AGE, LOGISTIC, DOUBLE_LOGISTIC = 1, 2, 3
BIOMASS, NUMBERS = 1, 2
_END = -23456


class _Numbers:
    def __init__(self, path: Path) -> None:
        self.path, self.lines = path, read_lines(path)
        self._words = [(line, word) for line in self.lines for word in line.words]
        self._taken = 0

    @property
    def line(self) -> Line:
        """That of the last number taken."""
        return self._words[self._taken - 1][0]

    def take(self, what: str, *shape: int, least: float = -np.inf, most: float = np.inf) -> Array:
        count = int(np.prod(shape, dtype=int))
        words = self._words[self._taken : self._taken + count]
        values = [line.value(word, f"each of {what}") for line, word in words]
        if len(words) < count:
            raise InputError(f"ends before {what}, so it is not a whole ASAP 3 file", self.path)
        for (line, _), value in zip(words, values, strict=True):
            if not least <= value <= most:
                allowed = f"{least:g} or more" if most == np.inf else f"from {least:g} to {most:g}"
                raise line.error(f"each of {what} must be {allowed}, not {value:g}")
        self._taken += count
        return np.reshape(values, shape)

    def codes(self, what: str, low: int, high: int, *shape: int) -> np.ndarray:
        first, values = self._taken, self.take(what, *shape)
        for (line, _), value in zip(self._words[first:], values.ravel(), strict=False):
            line.whole(float(value), f"each of {what}" if shape else what, low, high)
        return values.astype(int)

    def count(self, what: str, low: int, high: int) -> int:
        return int(self.codes(what, low, high))

    def names(self, count: int) -> list[str]:
        """Those after the last number, if there is one for each fleet and index."""
        after = [line.text.strip() for line in self.lines[self.line.number :]]
        names = [
            text.removeprefix("#$").strip()
            for text in after
            if text[:2] == "#$" or text[:1] not in "#"
        ]
        return names if len(names) == count and all(names) else []


@dataclass(frozen=True, eq=False)
class Selectivity:
    """`rows` has a value and a phase for each age, then for a logistic and a double logistic."""

    form: int
    rows: Array


@dataclass(frozen=True, eq=False)
class Fishery:
    """Arrays are by year, and then by age. `blocks` counts from 0."""

    name: str
    weights: Array
    blocks: np.ndarray
    ages: tuple[int, int]
    at_age: Array
    catch: Array
    cv: Array
    sample_size: Array
    discards: bool


@dataclass(frozen=True, eq=False)
class Survey:
    """`month` is -1 for the year's average. A `fleet` of 0 or more lends its selectivity."""

    name: str
    unit: int
    composition_unit: int | None
    weights: Array
    month: float
    fleet: int
    selectivity: Selectivity
    ages: tuple[int, int]
    index: Array
    cv: Array
    at_age: Array
    sample_size: Array


@dataclass(frozen=True, eq=False)
class DataFile:
    """What WHAM takes from the file. Ages count from 1, and unused surveys are left out."""

    years: range
    natural_mortality: Array
    spawns_by_weight: bool
    spawning_timing: float
    maturity: Array
    spawning_weights: Array
    january_weights: Array
    mean_f_ages: tuple[int, int]
    plain_mean_f: bool
    blocks: list[Selectivity]
    fisheries: list[Fishery]
    surveys: list[Survey]
    max_f: float


def _pair(values: np.ndarray) -> tuple[int, int]:
    return int(values[0]), int(values[1])


def _skip_to_end(file: _Numbers, fleets: int, last_year: int) -> None:
    """The settings of projections and MCMC count only in showing that nothing was misread."""
    file.take("the settings of the projection", 2 + fleets)
    projected = max(file.count("the projection's last year", 0, 9000) - last_year, 0)
    file.take("the projected years", projected, 5)
    file.take("the settings of MCMC and output", 9)
    if (found := float(file.take("the test values"))) != _END:
        raise file.line.error(
            f"the test value must be {_END}, not {found:g}: a number is missing or extra above it"
        )


def read_data_file(path: Path) -> DataFile:
    file = _Numbers(path)
    count = file.count("the number of years", 2, MAX_YEARS)
    years = range(first := file.count("the first year", 0, 7000), first + count)
    ages = file.count("the number of ages", 2, 200)
    fleets = file.count("the number of fleets", 1, MAX_FLEETS)
    blocks = file.count("the number of selectivity blocks", 1, MAX_YEARS)
    indices = file.count("the number of indices", 0, MAX_FLEETS)
    mortality = file.take("the natural mortalities", count, ages, least=1e-9)
    by_weight = file.count("the fecundity option", 0, 1) == 0
    timing = float(file.take("the times of spawning", least=0, most=0.9999))
    maturity = file.take("the maturities", count, ages, least=0)
    tables = file.count("the number of tables of weights", 1, 1000)
    weights = file.take("the weights at age", tables, count, ages, least=0)
    pointers = file.codes("the pointers to weights", 1, tables, 2 * fleets + 4) - 1
    assigned = file.codes("the selectivity blocks", 1, blocks, fleets, count) - 1
    forms = file.codes("the selectivity options", 1, 3, blocks)
    curves = file.take("the selectivity parameters", blocks, ages + 6, 4)
    fished = file.codes("the fleets' first and last ages", 1, ages, 2, fleets).T
    mean_f_ages = file.codes("the ages of mean F", 1, ages, 2)
    plain_mean = file.count("the option for mean F", 1, 3) == 1
    file.take("the likelihood's option and the release mortalities", 1 + fleets)
    caught = file.take("the catches", fleets, count, ages + 1)
    discarded = file.take("the discards", fleets, count, ages + 1)
    released = file.take("the shares released", fleets, count, ages)

    units = file.codes("the indices' units", 1, 2, 2, indices)
    index_pointers = file.codes("the indices' pointers to weights", 1, tables, indices) - 1
    months = file.take("the indices' months", indices, least=-1, most=13)
    links = file.codes("the indices' links to fleets", -1, fleets, indices) - 1
    index_forms = file.codes("the indices' selectivity options", 1, 3, indices)
    surveyed = file.codes("the indices' first and last ages", 1, ages, 2, indices).T
    aged, used = file.codes("the indices' switches", 0, 1, 2, indices)
    index_curves = file.take("the indices' selectivity parameters", indices, ages + 6, 4)
    rows = np.empty((indices, count, ages + 4))
    for i, j in np.ndindex(indices, count):
        rows[i, j, 0] = file.count(f"the year of this row of index {i + 1}", years[j], years[j])
        rows[i, j, 1:] = file.take("the indices", ages + 3)

    file.take("the phases, recruitment CVs and lambdas", 8 + count + indices + 2 * fleets)
    cv, _, size, _ = file.take("the catches' CVs and sample sizes", 4, count, fleets)
    file.take("the penalties' lambdas and CVs", 4 * fleets + 4 * indices + 8)

    file.take("the initial values", ages + fleets + indices + 3)
    max_f = float(file.take("the maximum F", least=0.01))
    _skip_to_end(file, fleets, years[-1])

    names = file.names(fleets + indices) or [
        *(f"fleet {j + 1}" for j in range(fleets)),
        *(f"index {i + 1}" for i in range(indices)),
    ]
    fisheries = [
        Fishery(
            name=names[j],
            weights=weights[pointers[2 * j]],
            blocks=assigned[j],
            ages=_pair(fished[j]),
            at_age=caught[j, :, :-1],
            catch=caught[j, :, -1],
            cv=cv[:, j],
            sample_size=size[:, j],
            discards=bool((discarded[j] > 0).any() or (released[j] > 0).any()),
        )
        for j in range(fleets)
    ]
    surveys = [
        Survey(
            name=names[fleets + i],
            unit=int(units[0, i]),
            composition_unit=int(units[1, i]) if aged[i] else None,
            weights=weights[index_pointers[i]],
            month=float(months[i]),
            fleet=int(links[i]),
            selectivity=Selectivity(int(index_forms[i]), index_curves[i, :, :2]),
            ages=_pair(surveyed[i]),
            index=rows[i, :, 1],
            cv=rows[i, :, 2],
            at_age=rows[i, :, 3:-1],
            sample_size=rows[i, :, -1],
        )
        for i in np.flatnonzero(used)
    ]
    return DataFile(
        years=years,
        natural_mortality=mortality,
        spawns_by_weight=by_weight,
        spawning_timing=timing,
        maturity=maturity,
        spawning_weights=weights[pointers[-2]],
        january_weights=weights[pointers[-1]],
        mean_f_ages=_pair(mean_f_ages),
        plain_mean_f=plain_mean,
        blocks=[
            Selectivity(int(form), own[:, :2]) for form, own in zip(forms, curves, strict=True)
        ],
        fisheries=fisheries,
        surveys=surveys,
        max_f=max_f,
    )
