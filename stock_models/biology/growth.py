"""Length at age, and its spread.

In this package a part of the specification arrives with each parameter replaced by its PyTensor
value, so `growth.k` is a variable.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt


def normal_cdf(z: Any) -> Any:
    return 0.5 * pt.erfc(-z / np.sqrt(2))


def _anchors(growth: Any) -> tuple[Any, Any, Any]:
    """Length at `age_young`, at `age_old` (or `linf`), and the asymptote, to the Richards power."""
    power = 1.0 if growth.richards is None else growth.richards
    young = growth.length_young
    if young is None:
        young = growth.linf * (1 - pt.exp(-growth.k * (growth.age_young - growth.t0)))
    if growth.linf is not None:
        return young, growth.linf, growth.linf**power
    reached = 1 - pt.exp(-growth.k * (growth.age_old - growth.age_young))
    return (
        young,
        growth.length_old,
        young**power + (growth.length_old**power - young**power) / reached,
    )


def asymptote(growth: Any) -> Any:
    limit = _anchors(growth)[2]
    return limit if growth.richards is None else limit ** (1 / growth.richards)


def _grow(growth: Any, length: Any, years: Any) -> Any:
    """`L^r` closes on `Linf^r` at rate k; r is 1 for von Bertalanffy growth."""
    power, limit = 1.0 if growth.richards is None else growth.richards, _anchors(growth)[2]
    return (limit + (length**power - limit) * pt.exp(-growth.k * years)) ** (1 / power)


def _plus_group(growth: Any, plus_age: int, length: Any) -> Any:
    """Mean length of the plus group at the start of the year, given that of its youngest."""
    if growth.plus_group == "none":
        return length
    if growth.plus_group == "linear":
        older = np.arange(plus_age + 1)
        gained = np.average(older / plus_age, weights=np.exp(-0.2 * older))
    else:
        older = np.arange(2 * plus_age + 1)
        weights = np.exp(-growth.plus_group * older)
        gained = (1 - pt.exp(-growth.k * older)) @ (weights / weights.sum())
    return length + (asymptote(growth) - length) * gained


def _ceasing(growth: Any, ages: np.ndarray, timing: float, delay: float) -> Any:
    """Growth at `k` cm a year that falls off logistically. Within a year it is SS3's line."""
    rate, sharpness = growth.k, growth.cessation
    half = pt.log(pt.expm1((growth.linf - growth.length_young) * sharpness / rate))

    def grown(age: np.ndarray) -> Any:
        return rate * (age - (pt.softplus(sharpness * age - half) - pt.softplus(-half)) / sharpness)

    start = growth.length_young + grown(np.maximum(ages - delay, 0))
    start = start[-1].set(_plus_group(growth, int(ages[-1]), start[-1]))
    exact = np.maximum(ages + timing - delay, 0)
    return start + timing * (grown(exact + 1) - grown(exact))


def mean_length(
    growth: Any, ages: np.ndarray, timing: float, smallest: float, delay: float = 0.0
) -> Any:
    """Mean length in cm, `timing` into the year. It starts from `smallest`, at the age `delay`."""
    if growth.cessation is not None:
        return _ceasing(growth, ages, timing, delay)
    young, exact = _anchors(growth)[0], np.maximum(ages[:-1] + timing - delay, 0)
    curve = _grow(growth, young, np.maximum(exact - growth.age_young, 0))
    if growth.age_young > 0:
        line = smallest + (young - smallest) * (exact / growth.age_young)
        curve = pt.where(exact < growth.age_young, line, curve)
    youngest = _grow(growth, young, np.float64(ages[-1] - delay - growth.age_young))
    oldest = _grow(growth, _plus_group(growth, int(ages[-1]), youngest), np.float64(timing))
    return pt.concatenate([curve, oldest[None]])


def length_sd(growth: Any, ages: np.ndarray, timing: float, length: Any, delay: float = 0.0) -> Any:
    """The sd of length in cm, or of its log where the spread is lognormal."""
    young, old, _ = _anchors(growth)
    exact, age_old = np.maximum(ages + timing - delay, 0), min(growth.age_old or np.inf, ages[-1])
    if growth.spread.endswith("by_length"):
        progress = (length - young) / (old - young)
    else:
        progress = (exact - growth.age_young) / (age_old - growth.age_young)
    progress = pt.where(exact < growth.age_young, 0.0, pt.where(exact >= age_old, 1.0, progress))
    spread = growth.cv_young + (growth.cv_old - growth.cv_young) * progress
    return growth.extra_sd + (spread * length if growth.spread.startswith("cv") else spread)


def binned_normal(mean: Any, sd: Any, lower_edges: np.ndarray) -> Any:
    """Each row's probability of each bin, with the tails pooled into the end bins."""
    below = normal_cdf((lower_edges[1:] - mean[:, None]) / sd[:, None])
    ends = pt.ones_like(mean)[:, None]
    cumulative = pt.concatenate([pt.zeros_like(ends), below, ends], axis=1)
    return cumulative[:, 1:] - cumulative[:, :-1]


def age_length_key(
    growth: Any, ages: np.ndarray, timing: float, bins: np.ndarray, delay: float = 0.0
) -> Any:
    """The share of each age in each length bin."""
    length = mean_length(growth, ages, timing, bins[0], delay)
    sd = length_sd(growth, ages, timing, length, delay)
    if growth.spread == "lognormal":
        return binned_normal(pt.log(length) - sd**2 / 2, sd, np.log(np.maximum(bins, 1e-9)))
    return binned_normal(length, sd, bins)
