"""What a fit returns: a posterior (`Fit`) or a maximum-likelihood estimate (`Optimum`)."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stock_models import methods
from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.inference import cautions, tables
from stock_models.inference.added_terms import AddedTerm, added_table
from stock_models.inference.bounds.unbounded import Unbounded
from stock_models.inference.evaluation import Calculator, Outputs
from stock_models.inference.influence import stated_parameters
from stock_models.inference.marks import (
    FROM_PRIOR,
    NOT_CONVERGED,
    NOT_PUBLISHED,
    SIMULATED,
    SIZE_AT_BOUND,
    UNBOUNDED,
    UNTRUSTED,
    of_stock,
)
from stock_models.inference.provenance import Provenance, digest
from stock_models.io.review import likely_slips
from stock_models.model.parameters.estimated import free_parameters, variable_name
from stock_models.model.size_prior import sampled_size
from stock_models.spec.recruitment import BiasRamp
from stock_models.spec.size_prior import size_prior_name
from stock_models.spec.stock import Stock
from stock_models.wording import listed

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from stock_models.inference.diagnostics import Diagnostics

__all__ = ["FROM_PRIOR", "NOT_PUBLISHED", "SIMULATED", "Fit", "Optimum", "Result"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(ABC):
    """What a posterior and a maximum-likelihood estimate have in common.

    Attributes:
        converged: Whether the sampler or the search did its work. See also `trusted`.
        warnings: What the numbers rest on, in whole sentences.
        unbounded: If the data put no upper bound on the stock's size, what they do say.
        size_at_bound: Whether a bound holds the stock's size away from where the data put it.
        added_terms: What was added to the stock's PyMC model.
    """

    stock: Stock
    provenance: Provenance
    converged: bool
    warnings: tuple[str, ...]
    unbounded: Unbounded | None = None
    size_at_bound: bool = False
    added_terms: tuple[AddedTerm, ...] = ()

    @abstractmethod
    def draws(self, name: str) -> np.ndarray:
        """An estimated parameter or a reported quantity, with the draws as its first axis."""

    @abstractmethod
    def parameters(self) -> pd.DataFrame:
        """The estimated parameters beside their priors."""

    @abstractmethod
    def by_area(self) -> pd.DataFrame:
        """Biomass, recruitment, depletion and F by area and year, for a stock with areas."""

    def _parameter_table(self, columns: Callable[[str], Mapping[str, Array]]) -> pd.DataFrame:
        found = stated_parameters(self.stock)
        table = tables.parameter_table(found, {free.name: columns(free.name) for free in found})
        if sampled_size(self.stock):
            stated = size_prior_name(self.stock.recruitment)
            table.loc[table["parameter"] == "log_r0", "prior"] = f"follows from that of {stated}"
        return table

    def values(self) -> dict[str, np.ndarray]:
        """The draws of everything that was estimated."""
        return {found.name: self.draws(found.name) for found in free_parameters(self.stock)}

    def compute(self, outputs: Outputs) -> dict[Any, np.ndarray]:
        """Any part of the model for every draw: `outputs` picks it from the `Population`."""
        return Calculator(self.stock, outputs, isinstance(self, Fit))(self.values())

    @property
    def identity(self) -> str:
        """A digest that tells this result from any other."""
        found = hashlib.sha256(self.stock.model_dump_json(exclude_defaults=True).encode())
        found.update(np.ascontiguousarray(self.draws("spawning_biomass")).tobytes())
        return found.hexdigest()[:16]

    @property
    def sources(self) -> set[str]:
        """The digests of work that describes this result: its own, and that of its stock."""
        return {self.identity} if self.added_terms else {self.identity, digest(self.stock)}

    @property
    def trusted(self) -> bool:
        """Whether it converged, and no bound sets the stock's size."""
        return UNTRUSTED.isdisjoint(self.marks)

    @property
    def input_warnings(self) -> list[str]:
        """Likely slips in the stock's data and settings."""
        return likely_slips(self.stock)

    @property
    def marks(self) -> list[str]:
        """What must be said wherever the numbers appear."""
        applies = {
            NOT_CONVERGED: not self.converged,
            UNBOUNDED: self.unbounded is not None,
            SIZE_AT_BOUND: self.size_at_bound,
        }
        return [mark for mark, needed in applies.items() if needed] + of_stock(self.stock)

    def mark(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, with any marks in a last column, `note`."""
        return table.assign(note="; ".join(self.marks)) if self.marks else table

    @property
    def notices(self) -> list[str]:
        """Which data and settings were used, and the stock's caveats."""
        found = list(self.stock.about.notices)
        if self.added_terms:
            terms = listed(f"`{term.name}` ({term.description})" for term in self.added_terms)
            found.append(
                f"The model was extended in Python with {terms}. These results include that; "
                "anything that fits the stock again does not."
            )
        return found

    def save(self, folder: Path | str) -> None:
        """Write the result and its tables, and remove what the folder holds of any other fit.

        An interrupted save leaves the earlier files whole. Your own files are never removed.
        """
        methods.workflow.save(self, Path(folder))

    def advise(self, **options: Any) -> Any:
        """Reference points, projections and decision tables: see `management.advise`."""
        return methods.workflow.advise(self, **options)

    def project(self, years: int | None = None, **options: Any) -> pd.DataFrame:
        """The stock and its catch under the harvest rule: see `management.project`."""
        return methods.workflow.project(self, years=years, **options)

    def evaluate(self, procedures: Any = None, **options: Any) -> Any:
        """Test management procedures in closed loop: see `management.evaluate`."""
        return methods.workflow.evaluate(self, procedures, **options)

    def report(self, path: Path | str) -> None:
        """Write the report, as one HTML file."""
        methods.workflow.report(self, Path(path))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.stock.name}: {'; '.join(self.marks) or 'converged'}>"
        )

    def _repr_html_(self) -> str:
        return methods.workflow.result_html(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fit(Result):
    """A posterior. `idata` is an ArviZ `DataTree`."""

    idata: xr.DataTree
    diagnostics: Diagnostics

    @staticmethod
    def from_draws(
        stock: Stock, idata: xr.DataTree, model: pm.Model | None = None, seed: int | None = None
    ) -> Fit:
        """A fit from the draws of another sampler, judged as our own are.

        Args:
            stock: The stock whose model was sampled.
            idata: What `pm.sample` returned.
            model: The model that was sampled, if anything was added to it.
            seed: For the projections that follow.
        """
        return methods.workflow.from_draws(stock, idata, model, seed)

    def extend(
        self, draws: int | None = None, *, model: pm.Model | None = None, **settings: Any
    ) -> Fit:
        """A fit with more draws at the end of each chain. This one is left as it is.

        Args:
            draws: To add to each chain; by default as many as it has.
            model: The model that was fitted, if anything was added to it.
            settings: `cores`, `progress` and `max_time`, as in `stock.fit`.
        """
        return methods.workflow.extend(self, draws, model, **settings)

    @property
    def notices(self) -> list[str]:
        """Which data and settings were used, the stock's caveats, and what the sampler did."""
        return [*super().notices, *cautions.sampling_changes(self.stock), *self.diagnostics.notes]

    def _chains(self, name: str) -> np.ndarray:
        posterior = self.idata["posterior"]
        key = name if name in posterior.data_vars else variable_name(name)
        if key not in posterior.data_vars:
            raise InputError(unknown("variable", name, map(str, posterior.data_vars)))
        return posterior[key].to_numpy()

    def draws(self, name: str) -> np.ndarray:
        chains = self._chains(name)
        return chains.reshape(-1, *chains.shape[2:])

    def intervals(self, probability: float = 0.95) -> pd.DataFrame:
        """Biomass, recruitment, depletion and F by year, with equal-tailed credible intervals."""
        columns = {
            q: tables.summarise(self.draws(q), probability) for q in tables.units(self.stock)
        }
        return self.mark(tables.series_table(self.stock, columns))

    def by_area(self, probability: float = 0.95) -> pd.DataFrame:
        """`intervals` for each area. Depletion is of the area's own unfished level."""
        table = tables.area_table(
            self.stock, lambda q: tables.summarise(self.draws(q), probability)
        )
        return self.mark(table)

    def parameters(self, probability: float = 0.95) -> pd.DataFrame:
        """The estimated parameters beside their priors, with intervals and diagnostics."""
        from stock_models.inference.diagnostics import statistics

        def columns(name: str) -> dict[str, np.ndarray]:
            draws, chains = self.draws(name), np.moveaxis(self._chains(name), (0, 1), (-2, -1))
            spread = {"sd": draws.std(axis=0, ddof=1), **statistics(chains)}
            return tables.summarise(draws, probability) | spread

        parts = [self._parameter_table(columns)]
        for term in self.added_terms:
            if term.kind == "parameter":
                values = {key: np.ravel(x) for key, x in columns(term.name).items()}
                named = {"parameter": term.labels, "prior": f"{term.distribution} (added)"}
                parts.append(pd.DataFrame(named | values))
        return self.mark(pd.concat(parts, ignore_index=True))

    def added_table(self, probability: float = 0.95) -> pd.DataFrame:
        """What was added to the model, with a row for each number.

        The interval is of the value that the model expects for data, of the log density for a
        potential, and of the thing itself for a parameter or a derived quantity.
        """
        return self.mark(added_table(self.added_terms, self.idata, probability))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Optimum(Result):
    """A maximum-likelihood estimate. It counts as one draw.

    Attributes:
        estimates: Of the parameters and of the reported quantities.
        standard_errors: The same by the delta method; empty where there are none.
        likelihoods: Negative log-likelihoods on SS3's scale: `total` and its components.
        by_fleet: The same for each component and fleet.
        starts: The total that each start reached.
    """

    estimates: dict[str, np.ndarray]
    standard_errors: dict[str, np.ndarray]
    likelihoods: dict[str, float]
    by_fleet: dict[tuple[str, str], float]
    starts: tuple[float, ...]
    suggested_ramp: BiasRamp | None = None

    def draws(self, name: str) -> np.ndarray:
        if name not in self.estimates:
            raise InputError(unknown("variable", name, self.estimates))
        return np.asarray(self.estimates[name])[None]

    @property
    def point(self) -> dict[str, np.ndarray]:
        """The estimated parameters, as `mle(start=...)` and `evaluate` take them."""
        return {name: value[0] for name, value in self.values().items()}

    def _columns(self) -> dict[str, dict[str, Any]]:
        return {
            name: {"estimate": value, "se": self.standard_errors.get(name, value * np.nan)}
            for name, value in self.estimates.items()
        }

    def series(self) -> pd.DataFrame:
        """Biomass, recruitment, depletion and F by year, with standard errors."""
        return self.mark(tables.series_table(self.stock, self._columns()))

    def by_area(self) -> pd.DataFrame:
        """`series` for each area. Depletion is of the area's own unfished level."""
        return self.mark(tables.area_table(self.stock, self._columns().__getitem__))

    def parameters(self) -> pd.DataFrame:
        return self.mark(self._parameter_table(self._columns().__getitem__))
