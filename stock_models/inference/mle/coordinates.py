"""A stock's free parameters as one unconstrained vector, for the search for an optimum."""

import math
from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from scipy import linalg, special

from stock_models.arrays import Array, Tensor
from stock_models.model.parameters.estimated import FreeParameter, free_parameters
from stock_models.spec.stock import Stock

_INSIDE = 1e-4  # how far within its limits a start is put, as a share of their range


def inside(free: FreeParameter, value: ArrayLike) -> Array:
    """The value, moved off any limit that it touches."""
    low, high = free.limits
    margin = _INSIDE * (high - low) if math.isfinite(high - low) else 1e-12
    return np.clip(np.asarray(value), low + margin, high - margin)


class Coordinates:
    """Limits become logs or logits, and deviations that sum to zero lose one dimension.

    Attributes:
        vector: The PyTensor input.
        free: Each parameter as a function of it.
        slices: Each parameter's part of it.
    """

    def __init__(self, stock: Stock, sampling: bool) -> None:
        self.parameters = free_parameters(stock)
        balanced = None if sampling else stock.recruitment.sum_to_zero
        self._bases = {
            free.name: self._basis(free, balanced) for free in self.parameters if free.years
        }
        sizes = [self._bases[free.name].shape[1] if free.years else 1 for free in self.parameters]
        ends = np.cumsum([0, *sizes]).tolist()
        self.size: int = ends[-1]
        self.slices = {free.name: slice(*ends[i : i + 2]) for i, free in enumerate(self.parameters)}
        self.vector = pt.tensor(shape=(self.size,))
        self.free = {free.name: self._constrain(free) for free in self.parameters}

    @staticmethod
    def _basis(free: FreeParameter, sum_to_zero: tuple[int, int] | None) -> Array:
        count = len(free.years)
        if free.kind != "recruitment" or not sum_to_zero:
            return np.eye(count)
        first, last = map(free.years.index, sum_to_zero)
        balanced = linalg.helmert(last + 1 - first).T
        return linalg.block_diag(np.eye(first), balanced, np.eye(count - last - 1))

    def _constrain(self, free: FreeParameter) -> Tensor:
        x, (low, high) = self.vector[self.slices[free.name]], free.limits
        if not free.years:
            x = x[0]
        elif len(basis := self._bases[free.name]) > basis.shape[1]:
            x = basis @ x
        if math.isfinite(high - low):
            return low + (high - low) * pt.sigmoid(x)
        if math.isfinite(low):
            return low + pt.exp(x)
        return high - pt.exp(x) if math.isfinite(high) else x

    def pack(self, values: Mapping[str, Array]) -> Array:
        """The vector nearest to these values."""
        parts = []
        for free in self.parameters:
            x, (low, high) = np.ravel(inside(free, values[free.name])), free.limits
            if math.isfinite(high - low):
                x = special.logit((x - low) / (high - low))
            elif math.isfinite(low) or math.isfinite(high):
                x = np.log(x - low if math.isfinite(low) else high - x)
            parts.append(x @ self._bases[free.name] if free.years else x)
        return np.concatenate([np.empty(0), *parts])

    def mask(self, *kinds: str) -> np.ndarray:
        """Which entries belong to parameters of these kinds."""
        found = np.zeros(self.size, dtype=bool)
        for free in self.parameters:
            found[self.slices[free.name]] = free.kind in kinds
        return found
