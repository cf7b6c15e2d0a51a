"""A stock's unknowns as one unconstrained vector, for the search for an optimum."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import linalg, special

from stock_models.arrays import Array
from stock_models.model.parameters.estimated import Unknown, unknowns
from stock_models.spec.stock import Stock

_INSIDE = 1e-4  # how far within its limits a start is put, as a share of their range


def inside(unknown: Unknown, value: Any) -> Array:
    """The value, moved off any limit that it touches."""
    low, high = unknown.limits
    margin = _INSIDE * (high - low) if math.isfinite(high - low) else 1e-12
    return np.clip(value, low + margin, high - margin)


class Coordinates:
    """Limits become logs or logits, and deviations that sum to zero lose one dimension.

    Attributes:
        vector: The PyTensor input.
        free: Each unknown as a function of it.
        slices: Each unknown's part of it.
    """

    def __init__(self, stock: Stock, sampling: bool) -> None:
        self.unknowns = unknowns(stock)
        balanced = None if sampling else stock.recruitment.sum_to_zero
        self._bases = {u.name: self._basis(u, balanced) for u in self.unknowns if u.years}
        sizes = [self._bases[u.name].shape[1] if u.years else 1 for u in self.unknowns]
        ends = np.cumsum([0, *sizes]).tolist()
        self.size: int = ends[-1]
        self.slices = {u.name: slice(*ends[i : i + 2]) for i, u in enumerate(self.unknowns)}
        self.vector = pt.tensor(shape=(self.size,))
        self.free = {u.name: self._constrain(u) for u in self.unknowns}

    @staticmethod
    def _basis(unknown: Unknown, sum_to_zero: tuple[int, int] | None) -> Array:
        count = len(unknown.years)
        if unknown.kind != "recruitment" or not sum_to_zero:
            return np.eye(count)
        first, last = map(unknown.years.index, sum_to_zero)
        balanced = linalg.helmert(last + 1 - first).T
        return linalg.block_diag(np.eye(first), balanced, np.eye(count - last - 1))

    def _constrain(self, unknown: Unknown) -> Any:
        x, (low, high) = self.vector[self.slices[unknown.name]], unknown.limits
        if not unknown.years:
            x = x[0]
        elif len(basis := self._bases[unknown.name]) > basis.shape[1]:
            x = basis @ x
        if math.isfinite(high - low):
            return low + (high - low) * pt.sigmoid(x)
        if math.isfinite(low):
            return low + pt.exp(x)
        return high - pt.exp(x) if math.isfinite(high) else x

    def pack(self, values: Mapping[str, Any]) -> Array:
        """The vector nearest to these values."""
        parts = []
        for unknown in self.unknowns:
            x, (low, high) = np.ravel(inside(unknown, values[unknown.name])), unknown.limits
            if math.isfinite(high - low):
                x = special.logit((x - low) / (high - low))
            elif math.isfinite(low) or math.isfinite(high):
                x = np.log(x - low if math.isfinite(low) else high - x)
            parts.append(x @ self._bases[unknown.name] if unknown.years else x)
        return np.concatenate([np.empty(0), *parts])

    def mask(self, *kinds: str) -> np.ndarray:
        """Which entries belong to unknowns of these kinds."""
        found = np.zeros(self.size, dtype=bool)
        for unknown in self.unknowns:
            found[self.slices[unknown.name]] = unknown.kind in kinds
        return found
