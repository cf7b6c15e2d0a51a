"""How a parameter changes through time. Each function gives one value for each of `years`."""

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued
from stock_models.processes.growth import normal_cdf

_EDGE = 1e-7  # as in SS3, keeps a logit finite at the ends of its range


def shifted(
    value: Tensor, change: Tensor, effect: str, within: tuple[float, float] | None = None
) -> Tensor:
    """`value` after a change on the scale that `effect` names.

    `scale` gives `value exp(change)`; `logistic`, `2 value / (1 + exp(-change))`; `logit` adds the
    change to the logit of the value's place `within` two limits; and otherwise it is added.
    """
    if effect == "scale":
        return value * pt.exp(change)
    if effect == "logistic":
        return value * 2 * pt.sigmoid(change)
    if effect == "logit":
        assert within is not None
        low, high = within
        logit = pt.log((value - low + _EDGE) / (high - value + _EDGE))
        return low + (high - low) * pt.sigmoid(logit + change)
    return value + change


def trend(first: Tensor, shape: Valued, years: np.ndarray) -> Tensor:
    """From `first` to `shape.final`, in step with `Phi((year - centre) / width)`, as in SS3."""
    (start, end), final, centre = map(float, shape.years), shape.final, shape.year
    if shape.scale == "share":
        final = shape.within[0] + (shape.within[1] - shape.within[0]) * final
        centre = start + (end - start) * centre
    elif shape.scale == "logit":
        final = shifted(first, 2 * final, "logit", shape.within)
        centre = start + (end - start) * pt.sigmoid(np.log(2) + 2 * centre)
    passed = normal_cdf((np.r_[start, end, years.clip(start, end)] - centre) / shape.width)
    return first + (final - first) * (passed[2:] - passed[0]) / (passed[1] - passed[0])


def _carried(correlation: Tensor, count: int) -> Tensor:
    """The matrix of `x[y] = correlation x[y - 1] + e[y]`, from `count` values of `e` to `x`."""
    # By doubling, since a power has no gradient at a base of 0 or less.
    powers, factor = pt.ones(1, dtype="float64"), correlation
    for _ in range((count - 1).bit_length()):
        powers, factor = pt.concatenate([powers, powers * factor]), factor * factor
    lag = np.subtract.outer(np.arange(count), np.arange(count))
    return powers[np.maximum(lag, 0)] * (lag >= 0).astype(float)


def autoregressive(independent: Tensor, correlation: Tensor, count: int) -> Tensor:
    """A stationary series: `x[0] = e[0]`, and `x[y] = r x[y - 1] + sqrt(1 - r^2) e[y]`."""
    later = (np.arange(count) > 0).astype(float)
    return _carried(correlation, count) @ (independent * pt.sqrt(1 - later * correlation**2))


def reverting(independent: Tensor, correlation: Tensor, count: int) -> Tensor:
    """Departures from `count` independent normals `e`, with the `correlation` `r` twice, as in SS3.

    `step[y] = r step[y - 1] + sqrt(1 - r^2) e[y]`; `departure[y] = r departure[y - 1] + step[y]`.
    """
    carried = _carried(correlation, count)
    return carried @ (carried @ independent) * pt.sqrt(1 - correlation**2)


def correlating(correlation: float, count: int) -> Array:
    """The matrix that turns `count` independent normals into a stationary AR(1) series."""
    lag = np.subtract.outer(np.arange(count), np.arange(count))
    return np.linalg.cholesky(correlation ** abs(lag))


def departures(spec: Valued, steps: Tensor, correlation: Tensor, years: np.ndarray) -> Tensor:
    """The departures that `spec`, a `Deviations`, makes of independent `steps` in its own years."""
    first, last = spec.years
    if correlation is not None:
        steps = reverting(steps, correlation, last + 1 - first)
    if spec.autocorrelation:
        steps = steps @ correlating(spec.autocorrelation, last + 1 - first).T
    steps = steps.cumsum() if spec.effect == "walk" else steps
    found = steps[np.clip(years, first, last) - first]
    for outside, rule in ((years < first, spec.backdate), (years > last, spec.persist)):
        if rule is not True and outside.any():
            found = pt.where(outside, steps.sum() / float(last + 1 - first) if rule else 0.0, found)
    return found


def covariate_series(covariate: Valued, years: np.ndarray) -> np.ndarray:
    """The covariate in each of `years`, and 0 where it has no value."""
    by_year = dict(enumerate(covariate.values, start=covariate.first_year))
    return np.array([by_year.get(year, 0.0) for year in years])
