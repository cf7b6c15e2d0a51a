"""What the fit and the simulation ask of the prior of any kind of free parameter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.model.parameters.estimated import FreeParameter, variable_name
from stock_models.model.population.population import Population
from stock_models.model.terms import Term
from stock_models.spec.stock import Stock

if TYPE_CHECKING:  # PyMC is slow to import, and `mle` does without it
    from pymc import Model
Draws = dict[str, Array]


@dataclass(frozen=True)
class JointPrior(ABC):
    """The prior of a stock's free parameters of one kind, which may have no `members`."""

    stock: Stock
    members: list[FreeParameter]

    @abstractmethod
    def variables(self, model: Model, free: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """The members as PyMC variables, given those of the kinds before."""

    def terms(self, population: Population) -> Iterable[Term]:
        """The same density as penalties."""
        return ()

    def draw(self, count: int, rng: np.random.Generator, drawn: Draws) -> Draws:
        """Independent draws of the members, given those of the kinds before.

        Members with no prior to speak of stay at their starting values.
        """
        return {p.name: np.broadcast_to(p.start, (count, *p.shape)) for p in self.members}


def dimensions(model: Model, member: FreeParameter) -> dict[str, Any]:
    """Add the axes of a parameter by year to the model, and give its `dims` and `shape`."""
    name = variable_name(member.name)
    axes = {f"{name}_year": member.years, f"{name}_column": member.columns}
    coords = {axis: list(labels) for axis, labels in axes.items() if labels}
    model.add_coords(coords)
    return {"dims": tuple(coords), "shape": member.shape}
