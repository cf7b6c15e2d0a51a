"""Future data like the stock's own: when each kind is sampled, and what the truth then gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.dynamics.draws import Step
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
_KINDS = ("index", "lengths", "ages", "discards", "mean_sizes", "sizes_at_age")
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
        return f"{self.name}.{DATA_ROWS[self.kind]}"

    def rows_in(self, years: Sequence[int]) -> list[Any]:
        return [row.model_copy(update={"year": year}) for year in years for row in self.rows]


def _repeatable(stock: Stock, fleet: Fleet, kind: str) -> list[Any]:
    """The rows that a single future year could give again."""
    data = getattr(fleet, kind)
    if data is None or not data.emphasis:
        return []
    if kind == "index":
        ahead = data.measures == "recruitment" and stock.recruit_lag > stock.ages[0]
        if data.measures not in _MEASURES or ahead:
            return []
    pooled = {period.year for period in getattr(data, "periods", ())}
    rows = getattr(data, "fitted", None) or [row for row in fleet.rows(kind) if row.used]
    return [row for row in rows if row.year not in pooled]


def _precision(row: Any) -> float:
    return getattr(row, "size", None) or getattr(row, "count", None) or 1 / (row.sd or 1) ** 2


def programmes(stock: Stock, stated: Mapping[str, int], end: int) -> list[Programme]:
    """Each data set that was still being collected goes on at its recent rhythm, until `end`.

    It repeats the rows of the recent year whose precision is the median. `stated` gives the years
    between samples for any of them, or 0 for none.
    """
    found, last = [], stock.years[1]
    possible = {
        (fleet.name, kind): rows
        for fleet in stock.fleets
        for kind in _KINDS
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
            first = last + 1 + (years[-1] - last - 1) % gap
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


class Observer:
    """The stock's own observation equations in one year, with the truth's fish as their input."""

    def __init__(
        self,
        stock: Stock,
        management: Management,
        sampled: Sequence[Programme],
        year: int,
        sampling: bool,
    ) -> None:
        changes: dict[str, Any] = {}
        self._constants: dict[str, float] = {}
        for programme in sampled:
            fleet, name = stock.fleet(programme.fleet), programme.name
            changes[programme.setting] = programme.rows_in([year])
            if getattr(data := getattr(fleet, programme.kind), "periods", None):
                changes[f"{name}.periods"] = ()
            if constant := getattr(data, "constant", 0):  # fish are drawn before it is added
                self._constants[name], changes[f"{name}.constant"] = constant, 0
            if programme.kind == "index" and fleet.float_catchability:
                changes[f"{fleet.name}.float_catchability"] = False
                changes[f"{fleet.name}.float_prior"] = None
                changes[f"{fleet.name}.log_catchability"] = "normal(0, 1)"  # makes it an input
        self._data: dict[str, Observed] = {}
        stock = continued(stock, management, year).with_changes(changes)
        every_year = np.zeros(len(stock.year_list) + 1, dtype=int)

        def outputs(population: Population) -> dict[Any, Tensor]:
            given = (population.data[f"truth.{field}"] for field in History._fields)
            population.history = History(*(x[None][every_year] for x in given))
            found = observations(population, {programme.kind for programme in sampled})
            self._data = {programme.name: found[programme.name] for programme in sampled}
            return {
                (n, x): getattr(data, x) for n, data in self._data.items() for x in data.varying
            }

        cells, fleets = (stock.sexes * len(stock.age_list),), (len(stock.fisheries),)
        shapes = History(cells, cells, cells, fleets, fleets, (), ())._asdict()
        self._expected = Calculator(
            stock, outputs, sampling, {f"truth.{field}": x for field, x in shapes.items()}
        )

    def expected(self, draws: Mapping[str, Array], year: Step) -> dict[Any, Array]:
        """The parameters of each data set's distribution, by its name and their field."""
        truth = {f"truth.{field}": getattr(year, field) for field in History._fields}
        return self._expected({**draws, **truth})

    def draw(
        self, name: str, expected: Mapping[Any, Array], rows: slice, rng: np.random.Generator
    ) -> Array:
        """One data set for some of the replicates, on the scale that a fit takes it."""
        data = self._data[name]
        data = replace(data, **{field: expected[name, field][rows] for field in data.varying})
        if isinstance(data, Proportions):  # a sample of no fish, from a stock that is gone
            blank = data.expected.sum(axis=-1, keepdims=True) == 0
            data = replace(
                data,
                expected=data.expected + blank * data.mask,
                constant=self._constants.get(name, 0.0),
            )
        return data.as_fitted(data.draw(rng))
