"""A ramp of bias correction from the deviations' errors (Methot and Taylor 2011)."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from stock_models.arrays import Array
from stock_models.processes.recruitment import ramp
from stock_models.spec.recruitment import BiasRamp


def suggest_ramp(years: Sequence[int], errors: Array, sigma: float) -> BiasRamp:
    """The ramp nearest to `1 - error^2 / sigma^2`, the share of variance that data explain."""
    x, explained = np.array(years, dtype=float), np.clip(1 - (errors / sigma) ** 2, 0, 1)

    def misfit(p: Array) -> Array:
        return ramp(x, sorted(p[:4]), p[4]) - explained

    span = x[-1] - x[0] + 1
    limits = [x[0] - span] * 4 + [0], [x[-1] + span] * 4 + [1]
    starts = [
        [*(x[0] + span * np.array([rise - 0.2, rise, 0.9, 1.0])), min(explained.max(), 0.99)]
        for rise in (0.05, 0.3, 0.55, 0.8)
    ]
    best = min(
        (optimize.least_squares(misfit, p, bounds=limits) for p in starts), key=lambda r: r.cost
    )
    return BiasRamp(years=np.sort(best.x[:4]).round(1).tolist(), maximum=round(best.x[4], 4))
