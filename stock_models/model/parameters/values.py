"""The value of each parameter through time, set in its place in the specification."""

from collections.abc import Mapping
from copy import copy

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor, Valued, Values
from stock_models.processes import variation
from stock_models.spec.base import Path, Spec
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.parameter import VARIATIONS
from stock_models.spec.paths import parameter_paths
from stock_models.spec.stock import Stock

# These scale a result directly, so they vary by year without splitting the rates into periods.
_BY_YEAR = {"catchability", "log_catchability", "log_share"}
_BY_YEAR |= {"regime", "log_r0", "steepness", "curve_shape"}


def constant(value: Values) -> Tensor:
    """PyTensor would store a plain Python number in single precision where it can."""
    return pt.constant(np.asarray(value, dtype=float))


class Parameters:
    """`free` has a PyTensor value for each of the stock's estimated parameters.

    Attributes:
        period: For each year and the one after, the row of the rates that holds.
        first_years: The position of each period's first year.
        growth_from: The position from which growth makes every year a period, if it does.
        stock: A copy of the stock with a value in place of each parameter: a scalar, a column by
            period, or (for catchability and recruitment) a vector by year.
    """

    def __init__(self, stock: Stock, free: Mapping[str, Tensor]) -> None:
        found = parameter_paths(stock)
        self.free, self._specs = free, {name: parameter for name, _, parameter in found}
        self._values: dict[str, Tensor] = {}
        self.years = np.array([*stock.year_list, stock.years[1]])  # the last year's values persist

        marks = [self._marks(name) for name, path, _ in found if path[-1] not in _BY_YEAR]
        changes = sorted({row.year for row in stock.yearly_weights})
        marks.append(np.searchsorted(changes, [*stock.year_list, stock.years[1] + 1], side="right"))
        if stock.varies_yearly:
            marks.append(np.arange(len(self.years)))
        self.growth_from: int | None = None
        if (year := growth_changes_from(stock)) is not None:
            self.growth_from = year - stock.years[0]
            marks.append(np.maximum(np.arange(len(self.years)), self.growth_from - 1))
        _, first, period = np.unique(marks, axis=1, return_index=True, return_inverse=True)
        self.first_years = np.sort(first)
        self.period = np.searchsorted(self.first_years, first[period.ravel()])

        self.stock: Valued = stock
        for name, path, _ in found:
            if VARIATIONS.isdisjoint(path):
                value = self.value(name)
                if value.ndim and path[-1] not in _BY_YEAR:
                    value = value[self.first_years, None]
                self.stock = _placed(self.stock, path, value)

    def _within(self, years: tuple[int, int]) -> np.ndarray:
        return (self.years >= years[0]) & (self.years <= years[1])

    def _marks(self, name: str) -> np.ndarray:
        """Equal in years that share the parameter's own blocks and deviations."""
        parameter, marks = self._specs[name], np.zeros(len(self.years), dtype=int)
        for i, block in enumerate(parameter.blocks, start=1):
            marks[self._within(block.years)] = i
        if parameter.trend or parameter.covariate:
            return self.years
        if deviations := parameter.deviations:
            inside = self._within(deviations.years)
            marks[inside] = 100_000 + self.years[inside]
            marks[self.years > deviations.years[1]] -= 1000 * bool(deviations.persist)
            marks[self.years < deviations.years[0]] -= 2000 * bool(deviations.backdate)
        return marks

    def value(self, name: str) -> Tensor:
        """A scalar, or a vector by year where the parameter varies."""
        if name not in self._values:
            self._values[name] = self._compute(name)
        return self._values[name]

    def before(self, name: str) -> Tensor:
        """The value in the year before the first."""
        earlier = copy(self)
        earlier.years, earlier._values = self.years[:1] - 1, {}
        return earlier.value(name).sum()

    def base(self, name: str) -> Tensor:
        """The value before the parameter's own changes through time."""
        parameter = self._specs[name]
        if parameter.same_as is not None:
            return self.value(parameter.same_as)
        return self.free[name] if parameter.estimated else constant(parameter.value)

    def _compute(self, name: str) -> Tensor:
        parameter = self._specs[name]
        value = level = base = self.base(name)
        for i, block in enumerate(parameter.blocks, start=1):
            change = self.value(f"{name}.blocks.{i}")
            if block.effect == "scale":
                level = base * pt.exp(change)
            else:
                level = change + {"replace": 0.0, "add": base, "step": level}[block.effect]
            value = pt.where(self._within(block.years), level, value)
        if trend := parameter.trend:
            shape = {key: self.value(f"{name}.trend.{key}") for key in ("final", "year", "width")}
            value = variation.trend(base, trend.model_copy(update=shape), self.years)
        if covariate := parameter.covariate:
            series = constant(variation.covariate_series(covariate, self.years))
            if covariate.centre is not None:
                series -= self.value(f"{name}.covariate.centre")
            change = series * self.value(f"{name}.covariate.slope")
            value = variation.shifted(value, change, covariate.effect, covariate.within)
        if deviations := parameter.deviations:
            steps = self.free[f"{name}.deviations"] * self.value(f"{name}.deviations.sd")
            rho = deviations.correlation and self.value(f"{name}.deviations.correlation")
            steps = variation.departures(deviations, steps, rho, self.years)
            value = variation.shifted(value, steps, deviations.effect, deviations.within)
        if parameter.relative_to is not None:
            value = self.value(parameter.relative_to) * pt.exp(value)
        return value

    def in_years(self, rate: Tensor, positions: Integers | list[int]) -> Tensor:
        """The rows of a rate for the years at `positions`. A constant rate keeps its one row."""
        if rate.type.shape[0] == 1:
            return rate
        return rate[pt.minimum(self.period[positions], rate.shape[0] - 1)]


def _placed(part: Valued, path: Path, value: Tensor) -> Valued:
    if not path:
        return value
    key, rest = path[0], path[1:]
    if isinstance(part, Spec):
        return part.model_copy(update={str(key): _placed(getattr(part, str(key)), rest, value)})
    return tuple(_placed(item, rest, value) if i == key else item for i, item in enumerate(part))
