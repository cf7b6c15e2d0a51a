"""Estimates of abundance from outside an assessment: a count of fish, or a catch rate.

Each can join a stock as a survey. `weigh_abundance` sets one against a posterior that has not seen
it, and then fits it.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError, model_validator
from scipy.special import ndtr

from stock_models.arrays import Array, Tensor
from stock_models.data_limited.assumptions import prior_draws, require_plain
from stock_models.data_limited.estimate import Quantity, interval_table, noted
from stock_models.data_limited.findings import Findings
from stock_models.data_limited.limits import fitted_quantities
from stock_models.errors import InputError, unknown
from stock_models.inference.evaluation import Calculator
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import Fit
from stock_models.inference.tables import summarise
from stock_models.io.loading import stock_folder
from stock_models.io.tables import Context, StockTableOptions, read_rows
from stock_models.io.toml_text import TomlFile
from stock_models.model.population.population import Population
from stock_models.observations.kinds import observations
from stock_models.spec.base import (
    Name,
    NonNegative,
    Positive,
    Range,
    Spec,
    Years,
    first_problem,
    require,
)
from stock_models.spec.biology import PositiveValue
from stock_models.spec.stock import Stock
from stock_models.wording import listed

FILE_NAME = "abundance.toml"
_SURPRISING = 0.025


class _Outside(Spec):
    """`measures` is `numbers` (thousands) or `biomass` (t). `note` says what was assumed."""

    name: Name
    measures: Literal["numbers", "biomass"] = "numbers"
    source: str = ""
    note: str = ""

    @property
    def warnings(self) -> list[str]:
        """Doubts about the table that it was read from."""
        return []

    def _fleet(self, stock: Stock) -> dict[str, Any]:
        raise NotImplementedError

    def added_to(self, stock: Stock) -> Stock:
        """The stock, with this as the index of a new survey."""
        if self.name in [fleet.name for fleet in stock.fleets]:
            raise InputError(f"already has a fleet named {self.name!r}", stock.name)
        fleet = {"name": self.name, **self._fleet(stock)}
        fleet["index"]["measures"] = self.measures
        said = f"The estimate `{self.name}` is fitted as an index. {self.note}"
        caveats = (*stock.about.caveats, said.strip())
        try:
            return stock.with_changes({"fleets": (*stock.fleets, fleet), "about.caveats": caveats})
        except InputError as error:
            raise InputError(error.cause, stock.name, self.name) from None


class Count(_Outside):
    """One estimate of how many fish there are, with its standard error `sd`.

    Attributes:
        years: The first and last of those that it pools.
        coverage: The share of the stock that it could have seen: a number, or better a prior.
        lengths: The smallest and largest that it sees, in cm.
        min_age: The youngest that it sees.
    """

    value: Positive
    sd: Positive
    years: Years
    coverage: PositiveValue
    lengths: Range | None = None
    min_age: NonNegative = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        share = self.coverage.value or self.coverage.limits[1]
        require(share <= 1, "must stay within 0 and 1, as a beta prior does", "coverage")
        return self

    def _fleet(self, stock: Stock) -> dict[str, Any]:
        years = list(range(self.years[0], self.years[1] + 1))
        if years[0] < stock.years[0] or years[-1] > stock.years[1]:
            cause = "must lie within the stock's years, {}-{}".format(*stock.years)
            raise InputError(cause, place=f"{self.name}.years")
        year, sd = years[len(years) // 2], math.sqrt(math.log1p((self.sd / self.value) ** 2))
        index: dict[str, Any] = {"observations": [{"year": year, "value": self.value, "sd": sd}]}
        if years[1:]:
            index["periods"] = [{"year": year, "years": years, "weights": [1.0] * len(years)}]
        seen = self.lengths and {"form": "flat", "lower": self.lengths[0], "upper": self.lengths[1]}
        return {
            "index": index,
            "catchability": self.coverage,
            "age_selectivity": {"form": "flat", "lower": self.min_age},
            "length_selectivity": seen,
        }


class CatchRate(_Outside):
    """A series in proportion to the fish that one of the stock's fleets selects.

    Attributes:
        observations: A file or a DataFrame with `year`, `cpue`, and `cv` or `se`.
        selectivity: The name of that fleet.
    """

    observations: Any
    selectivity: Name

    def _read(self) -> Any:
        return read_rows("index", StockTableOptions(file=self.observations), Context(), True)

    @property
    def warnings(self) -> list[str]:
        return list(self._read().table.warnings)

    def _fleet(self, stock: Stock) -> dict[str, Any]:
        like = stock.fleet(self.selectivity)
        if len(rows := self._read().rows) < 2:
            raise InputError("a catch rate needs two years or more", place=self.name)
        curves = [f for f in ("age_selectivity", "length_selectivity") if getattr(like, f)]
        mirrors = {field: {"form": "mirror", "fleet": like.name} for field in curves}
        own = {"index": {"observations": rows}, "float_catchability": True, "area": like.area}
        return own | mirrors


def read_abundance(source: str | Path) -> dict[str, Count | CatchRate]:
    """The estimates in a TOML file, or in the abundance.toml of a built-in stock or a folder.

    Args:
        source: The file, the folder, or the stock's name.

    Returns:
        Each count and catch rate by its name.
    """
    path = Path(source)
    if path.suffix != ".toml" or path.name == "stock.toml":
        path = stock_folder(source) / FILE_NAME
    if not path.is_file():
        raise InputError("there is no such file of counts or catch rates", path)
    file, found = TomlFile(path), dict[str, Count | CatchRate]()
    kinds: dict[str, Any] = {"counts": Count, "catch_rates": CatchRate}
    for kind, entries in file.settings.items():
        if kind not in kinds:
            raise file.error(unknown("key", kind, kinds), (kind,))
        if not isinstance(entries, list):
            raise file.error(f"write each as [[{kind}]]", (kind,))
        for i, entry in enumerate(entries):
            try:
                estimate = kinds[kind].model_validate(entry)
            except ValidationError as error:
                below, cause = first_problem(error)
                raise file.error(cause, (kind, i, *below)) from None
            if estimate.name in found:
                raise file.error(f"{estimate.name!r} is repeated", (kind, i, "name"))
            if kind == "catch_rates":
                estimate = estimate.replace(observations=path.parent / str(estimate.observations))
            found[estimate.name] = estimate
    if not found:
        raise InputError("holds no [[counts]] or [[catch_rates]]", path)
    return found


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Weighing(Findings):
    """The table `expected` has the observations beside each fit; `change` has what moves.

    Attributes:
        expected: Draws by observations, for the fits `without` and `with` the estimate.
        refit: The second of those.
    """

    estimate: Count | CatchRate
    expected: dict[str, Array]
    refit: Fit


def _status(fit: Fit) -> dict[str, Quantity]:
    found = fitted_quantities(fit)
    last = {
        name: Quantity(found[name].unit, found[name].draws[:, -1], found[name].years[-1:])
        for name in ("spawning_biomass", "depletion")
    }
    return {"unfished_spawning_biomass": found["unfished_spawning_biomass"], **last}


def weigh_abundance(
    fit: Fit, estimate: Count | CatchRate, seed: int | None = None, **settings: Any
) -> Weighing:
    """Set an estimate against a posterior, and fit the stock again with it.

    `percentile` is the chance that the fit would give a lower observation than the one made. A
    catch rate is scaled to each draw, so only its trend is tested.

    Args:
        fit: A posterior that has not seen the estimate.
        estimate: A count or a catch rate.
        seed: Fixes the refit.
        settings: Those of `Stock.fit`.

    Returns:
        What each fit expects of the estimate, and how the stock's status changes.
    """
    require_plain(fit.stock)
    seed, joined = checked_seed(seed), estimate.added_to(fit.stock)

    def outputs(population: Population) -> dict[str, Tensor]:
        data: Any = observations(population, ["index"])[f"{estimate.name}.index"]
        return {
            "expected": data.expected,
            "residual": data.standardised(data.observed, data.expected, data.sd),
        }

    calculator, own = Calculator(joined, outputs, True), fit.values()
    new = prior_draws(joined, fit.diagnostics.draws, np.random.default_rng(seed))
    refit = joined.fit(seed, **settings)
    fits = {"without": fit, "with": refit}
    found = {"without": calculator(new | own), "with": calculator(refit.values())}
    rows = [row for row in joined.fleet(estimate.name).rows("index") if row.used]
    unit = {"numbers": "thousands", "biomass": "t"}[estimate.measures]
    observed = pd.DataFrame([row.model_dump(include={"year", "value", "sd"}) for row in rows])
    observed = observed.rename(columns={"value": "observed", "sd": "log_sd"})
    observed.insert(1, "unit", unit if isinstance(estimate, Count) else "the index's")

    expected, change = list[pd.DataFrame](), list[pd.DataFrame]()
    for label, result in fits.items():
        percentile = ndtr(found[label]["residual"]).mean(axis=0)
        table = observed.assign(**summarise(found[label]["expected"]), percentile=percentile)
        for parts, part in [(expected, table), (change, interval_table(_status(result)))]:
            part.insert(0, "fit", label)
            parts.append(noted(part, result.marks))
    warnings = [*estimate.warnings, *fit.diagnostics.problems, *refit.diagnostics.problems]
    odd = expected[0][(expected[0]["percentile"] - 0.5).abs() > 0.5 - _SURPRISING]
    if not odd.empty:
        when = f" in {listed(odd['year'])}" * isinstance(estimate, CatchRate)
        warnings.append(
            f"The estimate `{estimate.name}` lies outside the 95% interval that the fit predicts"
            f"{when}, so the two disagree."
        )
    return Weighing(
        method="abundance",
        name=fit.stock.name,
        tables={"expected": pd.concat(expected), "change": pd.concat(change)},
        converged=fit.converged and refit.converged,
        seed=seed,
        marks=tuple(dict.fromkeys([*fit.marks, *refit.marks])),
        warnings=tuple(warnings),
        notices=tuple(filter(None, [*fit.notices, estimate.source, estimate.note])),
        estimate=estimate,
        expected={label: values["expected"] for label, values in found.items()},
        refit=refit,
    )
