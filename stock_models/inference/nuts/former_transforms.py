"""Changes of variables that only older saved fits have, and need in order to be extended."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor


@dataclass(frozen=True)
class LogSum:
    """``x = y - log(sum(exp(y - mean(y))))`` over a run of entries."""

    start: int
    stop: int

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        run = y[self.start : self.stop]
        about_mean = run - run.sum() / float(self.stop - self.start)
        return run.set(run - pt.log(pt.exp(about_mean).sum())), pt.zeros(())


@dataclass(frozen=True)
class WeightedLogSum:
    """``x[index] = y[index] + slope (log(sum(w exp(d))) - sum(w d))``.

    ``d`` is the vector that begins at `start`, less its `centre`.
    """

    index: int
    start: int
    centre: list[float]
    weights: list[float]
    slope: float

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        d, w = y[self.start : self.start + len(self.centre)] - self.centre, np.array(self.weights)
        return y[self.index].inc(self.slope * (pt.log(pt.exp(d) @ w) - d @ w)), pt.zeros(())

    def inverse(self, points: Array) -> Array:
        y, d = points.copy(), points[..., self.start : self.start + len(self.centre)] - self.centre
        y[..., self.index] -= self.slope * (np.log(np.exp(d) @ self.weights) - d @ self.weights)
        return y
