"""What the fit, the checks and the simulation ask of any kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stock_models.arrays import Array, Tensor


class Summary(NamedTuple):
    """A data set as a series of single numbers: its values, or the mean of each composition.

    `residual` is in units of `sd`, on the scale of the errors.
    """

    statistic: str
    years: list[int]
    observed: Array
    expected: Array
    sd: Array
    residual: Array
    seasons: Sequence[int] | None = None


@dataclass(frozen=True)
class Observed(ABC):
    """One kind of one fleet's data, beside what the model expects of it.

    In the model, the fields that `varying` names are PyTensor variables. `inference.predictions`
    puts arrays in their place, with the draws first, as `draw` and `summary` need.

    Attributes:
        fleet: Empty for data of the whole stock, such as tags.
        kind: The field of the fleet that holds the data.
        component: The line of the likelihood table that they count under.
        rows: The stock's rows, in the order of the first axis.
        emphasis: Multiplies the log-likelihood.
        seasons: That of each row, from 1, where the stock has several.
    """

    fleet: str
    kind: str
    component: str
    rows: Sequence[Any]
    observed: Any
    expected: Any
    emphasis: float
    seasons: Sequence[int] | None = field(default=None, kw_only=True)

    varying: ClassVar[tuple[str, ...]] = ("expected",)
    signature: ClassVar[str | None] = None  # of `pymc_draw`, where one row has several values

    @property
    def name(self) -> str:
        return f"{self.fleet}.{self.kind}" if self.fleet else self.kind

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        """Of the distribution, as `log_density` and `pymc_draw` take them."""
        return tuple(getattr(self, name) for name in self.varying)

    @property
    def times(self) -> list[tuple[int, int]]:
        """The year and the season of each row."""
        seasons = self.seasons or [1] * len(self.rows)
        return [(row.year, season) for row, season in zip(self.rows, seasons, strict=True)]

    @property
    def column_labels(self) -> list[Any] | None:
        """Of the second axis, where there is one."""
        return None

    @abstractmethod
    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        """The whole log density of each row. Both `fit` and `mle` count this."""

    def ss3_constant(self, log_sd_terms: bool) -> Tensor | Array | float:
        """The part of each row's log density that SS3 leaves out of its likelihood."""
        return 0.0

    def ss3_departure(self) -> Tensor | float:
        """What `mle` adds to each row's penalty where SS3's likelihood is not the density's."""
        return 0.0

    def penalty(self, log_sd_terms: bool = True) -> Tensor:
        """Each row's negative log-likelihood on SS3's scale."""
        return -self.log_density(self.observed, *self.parameters) + self.ss3_constant(log_sd_terms)

    @abstractmethod
    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        """New data as a random variable, for PyMC's own predictive sampling."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Array:
        """New data in the shape of `expected`, with nothing to compile."""

    def as_fitted(self, drawn: Array) -> Array:
        """What `observed` would be, had these values been drawn."""
        return drawn

    @abstractmethod
    def rows_with(self, drawn: Array) -> list[Any]:
        """The stock's rows, holding one draw in place of the data."""

    @abstractmethod
    def summary(self, drawn: Array | None = None) -> Summary:
        """The residuals of the data, or of values that were drawn in their place."""
