"""Future data like the stock's own: when each kind is sampled, and what the truth then gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.routine import axes
from stock_models.dynamics.layout import History
from stock_models.errors import InputError, unknown
from stock_models.inference.evaluation import Calculator
from stock_models.management.closed_loop.continued import continued
from stock_models.model.population.population import Population
from stock_models.observations.index import floating_log_catchability
from stock_models.observations.kinds import observations
from stock_models.observations.observed import Observed
from stock_models.observations.proportions import Proportions
from stock_models.spec.fleet import DATA_ROWS, Fleet
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

RECENT = 5  # sampled years, which set a data set's rhythm and its precision
_AT_AGE = ("catch_at_age", "index_at_age")
_MEASURES = ("biomass", "numbers", "spawning_biomass", "fishing_mortality", "recruitment")


class Programme(NamedTuple):
    """A data set that goes on: one year's `rows`, sampled again in each of `years`."""

    fleet: str
    kind: str
    rows: tuple[Any, ...]
    years: range

    @property
    def name(self) -> str:
        return f"{self.fleet}.{self.kind}"

    @property
    def setting(self) -> str:
        """Where the stock holds its rows."""
        return f"{self.name}.{DATA_ROWS.get(self.kind, 'samples')}"

    @property
    def is_index(self) -> bool:
        return self.kind in ("index", "index_at_age")

    def rows_in(self, years: Sequence[int]) -> list[Any]:
        return [row.model_copy(update={"year": year}) for year in years for row in self.rows]


def _repeatable(stock: Stock, fleet: Fleet, kind: str) -> list[Any]:
    """The rows that a single future year could give again."""
    data = fleet.data(kind)
    if not data.emphasis:
        return []
    if kind == "index":
        ahead = data.measures == "recruitment" and stock.recruit_lag > stock.ages[0]
        if data.measures not in _MEASURES or ahead:
            return []
    pooled = {period.year for period in getattr(data, "periods", ())}
    rows = getattr(data, "fitted", None) or [row for row in fleet.rows(kind) if row.used]
    return [row for row in rows if row.year not in pooled]


def _precision(row: Any) -> float:
    size = getattr(row, "size", None) or getattr(row, "count", None)
    return size or 1 / (getattr(row, "sd", 1) or 1) ** 2


def programmes(
    stock: Stock, stated: Mapping[str, int], end: int, at_age: bool = False
) -> list[Programme]:
    """Each data set that was still being collected goes on at its recent rhythm, until `end`.

    It repeats the rows of the recent year whose precision is the median. `stated` gives the years
    between samples for any of them, or 0 for none. `at_age` adds the numbers at age.
    """
    found, last = [], stock.years[1]
    possible = {
        (fleet.name, kind): rows
        for fleet in stock.fleets
        for kind in fleet.kinds
        if at_age or kind not in _AT_AGE
        if (rows := _repeatable(stock, fleet, kind))
    }
    for name in stated:
        if name not in (names := [".".join(key) for key in possible]):
            raise InputError(unknown("data set", name, names), place="sampling")
    for (fleet, kind), rows in possible.items():
        years = sorted({row.year for row in rows})[-RECENT:]
        gap = round(float(np.median(np.diff(years)))) if len(years) > 1 else 0
        gap = stated.get(f"{fleet}.{kind}", gap * (last - years[-1] <= max(2 * gap, 3)))
        if gap:
            by_year = [tuple(row for row in rows if row.year == year) for year in years]
            by_year.sort(key=lambda own: sum(map(_precision, own)))
            after = max(last, years[-1]) + 1  # a state-space stock has surveys after its last catch
            first = after + (years[-1] - after) % gap
            found.append(
                Programme(fleet, kind, by_year[len(years) // 2], range(first, end + 1, gap))
            )
    return found


def observation_parameters(population: Population) -> dict[str, Tensor]:
    """What the truth's samples need of the fit, beyond its free parameters."""
    found, last = {}, np.array([len(population.stock.year_list) - 1])
    for name, rates in population.fleets.items():
        if rates.fleet.float_catchability and any(row.used for row in rates.fleet.rows("index")):
            found[f"{name}.log_catchability"] = floating_log_catchability(population, rates)
        if (multiplier := rates.fleet.catch_multiplier) is not None:
            held = (
                population.parameters.in_years(multiplier, last) if multiplier.ndim else multiplier
            )
            found[f"{name}.reported_share"] = held.sum()
    return found


def _unfloated(stock: Stock, sampled: Sequence[Programme]) -> dict[str, Any]:
    """The changes that make each floating catchability an input."""
    changes = {"float_catchability": False, "float_prior": None, "log_catchability": "normal(0, 1)"}
    floating = [x for x in sampled if x.kind == "index" and stock.fleet(x.fleet).float_catchability]
    return {f"{x.fleet}.{key}": value for x in floating for key, value in changes.items()}


class Observer:
    """A stock's own observation equations, with the truth's fish of one year as their input.

    Args:
        years: That of the stock's rows to draw, by data set.
        constants: What a fit adds to the shares of each composition.
    """

    def __init__(
        self, stock: Stock, years: Mapping[str, int], constants: Mapping[str, float], sampling: bool
    ) -> None:
        self._constants, self._data = constants, dict[str, Observed]()
        seasons, sets = stock.calendar.count, stock.data_sets
        every_year = np.arange(len(stock.year_list) * seasons + 1) % seasons

        def outputs(population: Population) -> dict[Any, Tensor]:
            given = (population.data[f"truth.{field}"] for field in History._fields)
            population.history = History(
                *(
                    x[every_year if own[0] == "start" or stock.is_state_space else every_year[:-1]]
                    for x, own in zip(given, axes(History).values(), strict=True)
                )
            )
            # A state-space model would take the year after its last from its own states.
            population.present = partial(Population.present, population)  # type: ignore[method-assign]
            found = observations(population, {sets[name][1] for name in years})
            wanted: dict[Any, Tensor] = {}
            for name, year in years.items():
                data = found[name]
                own = [i for i, row in enumerate(data.rows) if row.year == year]
                self._data[name] = replace(data, rows=[data.rows[i] for i in own])
                wanted |= {(name, field): getattr(data, field)[own] for field in data.varying}
            return wanted

        cells, fleets = (seasons, stock.cells.count), (seasons, len(stock.fisheries))
        shapes = History(cells, cells, cells, fleets, fleets, (seasons,), (seasons,))._asdict()
        inputs = {f"truth.{field}": shape for field, shape in shapes.items()}
        self._expected = Calculator(stock, outputs, sampling, inputs)

    @classmethod
    def in_year(
        cls,
        stock: Stock,
        management: Management,
        sampled: Sequence[Programme],
        year: int,
        sampling: bool,
    ) -> Self:
        """With the rates that a projection has in that year."""
        changes, constants = _unfloated(stock, sampled), {}
        for programme in sampled:
            data, name = stock.fleet(programme.fleet).data(programme.kind), programme.name
            changes[programme.setting] = programme.rows_in([year])
            if getattr(data, "periods", None):
                changes[f"{name}.periods"] = ()
            if constant := getattr(data, "constant", 0):  # fish are drawn before it is added
                constants[name], changes[f"{name}.constant"] = constant, 0
        later = continued(stock, management, year).with_changes(changes)
        return cls(later, {programme.name: year for programme in sampled}, constants, sampling)

    @classmethod
    def in_place(cls, stock: Stock, indices: Sequence[Programme], sampling: bool) -> Self:
        """With the rates of the year whose rows are repeated, as a stock's states end with it."""
        years = {programme.name: programme.rows[0].year for programme in indices}
        return cls(stock.with_changes(_unfloated(stock, indices)), years, {}, sampling)

    def sampler(
        self, draws: Mapping[str, Array], truth: History
    ) -> Callable[[str, slice, np.random.Generator], Array]:
        """What draws a data set for some of the replicates, on the scale that a fit takes it."""
        given = {f"truth.{field}": x for field, x in truth._asdict().items()}
        expected = self._expected({**draws, **given})

        def draw(name: str, rows: slice, rng: np.random.Generator) -> Array:
            data = self._data[name]
            arrays: dict[str, Any] = {field: expected[name, field][rows] for field in data.varying}
            data = replace(data, **arrays)
            if isinstance(data, Proportions):
                gone = data.expected.sum(axis=-1, keepdims=True) == 0  # a stock with no fish left
                shares, constant = data.expected + gone * data.mask, self._constants.get(name, 0.0)
                data = replace(data, expected=shares, constant=constant)
            return data.as_fitted(data.draw(rng))

        return draw
