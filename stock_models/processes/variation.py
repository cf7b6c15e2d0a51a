"""How a parameter changes through time. Each function gives one value for each of `years`."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.processes.growth import normal_cdf

_EDGE = 1e-7  # as in SS3, keeps a logit finite at the ends of its range


def shifted(value: Any, change: Any, effect: str, within: Any = None) -> Any:
    """`value` after a change that is added to it, to its log (`scale`) or to its `logit`."""
    if effect == "scale":
        return value * pt.exp(change)
    if effect == "logistic":
        return value * 2 * pt.sigmoid(change)
    if effect == "logit":
        low, high = within
        logit = pt.log((value - low + _EDGE) / (high - value + _EDGE))
        return low + (high - low) * pt.sigmoid(logit + change)
    return value + change


def trend(first: Any, shape: Any, years: np.ndarray) -> Any:
    """From `first` to `shape.final`, along a normal ogive."""
    (start, end), final, centre = map(float, shape.years), shape.final, shape.year
    if shape.scale == "share":
        final = shape.within[0] + (shape.within[1] - shape.within[0]) * final
        centre = start + (end - start) * centre
    elif shape.scale == "logit":
        final = shifted(first, 2 * final, "logit", shape.within)
        centre = start + (end - start) * pt.sigmoid(np.log(2) + 2 * centre)
    passed = normal_cdf((np.r_[start, end, years.clip(start, end)] - centre) / shape.width)
    return first + (final - first) * (passed[2:] - passed[0]) / (passed[1] - passed[0])


def reverting(independent: Any, correlation: Any, count: int) -> Any:
    """Departures from `count` independent steps, which are autocorrelated and then linger."""
    # By doubling, since a power has no gradient at a base of 0 or less.
    powers, factor = pt.ones(1, dtype="float64"), correlation
    for _ in range((count - 1).bit_length()):
        powers, factor = pt.concatenate([powers, powers * factor]), factor * factor
    lag = np.subtract.outer(np.arange(count), np.arange(count))
    carried = powers[np.maximum(lag, 0)] * (lag >= 0).astype(float)
    return carried @ (carried @ independent) * pt.sqrt(1 - correlation**2)


def covariate_series(covariate: Any, years: np.ndarray) -> np.ndarray:
    by_year = dict(enumerate(covariate.values, start=covariate.first_year))
    return np.array([by_year.get(year, 0.0) for year in years])
