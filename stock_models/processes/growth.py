"""Length at age, and its spread.

In this package a part of the specification arrives with each parameter replaced by its PyTensor
value, so `growth.k` is a variable.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt


def normal_cdf(z: Any) -> Any:
    return 0.5 * pt.erfc(-z / np.sqrt(2))


def anchors(growth: Any) -> tuple[Any, Any, Any]:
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
    limit = anchors(growth)[2]
    return limit if growth.richards is None else limit ** (1 / growth.richards)


def _grow(growth: Any, length: Any, years: Any) -> Any:
    """`L^r` closes on `Linf^r` at rate k; r is 1 for von Bertalanffy growth."""
    power, limit = 1.0 if growth.richards is None else growth.richards, anchors(growth)[2]
    return (limit + (length**power - limit) * pt.exp(-growth.k * years)) ** (1 / power)


def _plus_group(growth: Any, plus_age: int, length: Any) -> Any:
    """Mean length of the plus group at the start of the year, given that of its youngest."""
    if growth.plus_group in ("none", "held"):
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


def ages_on_curve(growth: Any, ages: np.ndarray, delay: float) -> int:
    """How many ages grow from `length_young` rather than from the age before them.

    As in SS3, they run to the first that passes `age_young` within the year, and at least to 1.
    """
    latest = 1 - 1 / growth.steps_per_year if growth.steps_per_year else 1.0
    passed = np.maximum(ages + latest - delay, 0) > growth.age_young
    return min(int(np.sum(~passed | (ages < 1))) + 1, len(ages) - 1)


def with_rates_by_age(growth: Any, ages: np.ndarray) -> Any:
    """`k` becomes the plus group's rate, and `k_factors` each age's share of that."""
    if growth.k_factors is None:
        return growth
    factors = pt.ones(len(ages), dtype="float64")
    for factor in growth.k_factors:
        factors *= pt.where((ages >= factor.ages[0]) & (ages <= factor.ages[1]), factor.value, 1.0)
    shares = {"k": growth.k * factors[-1], "k_factors": factors / factors[-1]}
    return growth.model_copy(update=shares)


def _by_age(growth: Any, ages: np.ndarray, timing: float, delay: float) -> Any:
    """Each age at its own rate. As in SS3, the older ones start from the youngest's curve."""
    (young, _, limit), rate = anchors(growth), growth.k * growth.k_factors
    count = ages_on_curve(growth, ages, delay)
    since = np.maximum(ages + timing - delay, 0) - growth.age_young
    early = limit + (young - limit) * pt.exp(-rate[:count] * np.maximum(since[:count], 0))
    closed = rate[0] * (max(ages[count - 1] - delay, 0) - growth.age_young)
    start = limit + (young - limit) * pt.exp(-closed - rate[count - 1 : -1].cumsum())
    start = start[-1].set(_plus_group(growth, int(ages[-1]), start[-1]))
    return pt.concatenate([early, limit + (start - limit) * pt.exp(-rate[count:] * timing)])


def mean_length(
    growth: Any, ages: np.ndarray, timing: float, smallest: float, delay: float = 0.0
) -> Any:
    """Mean length in cm, `timing` into the year. It starts from `smallest`, at the age `delay`."""
    if growth.cessation is not None:
        return _ceasing(growth, ages, timing, delay)
    young, exact = anchors(growth)[0], np.maximum(ages[:-1] + timing - delay, 0)
    if growth.k_factors is None:
        curve = _grow(growth, young, np.maximum(exact - growth.age_young, 0))
        youngest = _grow(growth, young, np.float64(ages[-1] - delay - growth.age_young))
        oldest = _grow(growth, _plus_group(growth, int(ages[-1]), youngest), np.float64(timing))
    else:
        lengths = _by_age(growth, ages, timing, delay)
        curve, oldest = lengths[:-1], lengths[-1]
    if growth.age_young > 0:
        line = smallest + (young - smallest) * (exact / growth.age_young)
        curve = pt.where(exact < growth.age_young, line, curve)
    return pt.concatenate([curve, oldest[None]])


def spread_at_age(growth: Any, ages: np.ndarray, timing: float, length: Any, delay: float) -> Any:
    """The CV or the sd of each age, whichever `growth.spread` names."""
    young, old, _ = anchors(growth)
    exact, age_old = np.maximum(ages + timing - delay, 0), min(growth.age_old or np.inf, ages[-1])
    if growth.spread.endswith("by_length"):
        progress = (length - young) / (old - young)
    else:
        progress = (exact - growth.age_young) / (age_old - growth.age_young)
    progress = pt.where(exact < growth.age_young, 0.0, pt.where(exact >= age_old, 1.0, progress))
    return growth.cv_young + (growth.cv_old - growth.cv_young) * progress


def sd_from_spread(growth: Any, spread: Any, length: Any) -> Any:
    return growth.extra_sd + (spread * length if growth.spread.startswith("cv") else spread)


def length_sd(growth: Any, ages: np.ndarray, timing: float, length: Any, delay: float = 0.0) -> Any:
    """The sd of length in cm, or of its log where the spread is lognormal."""
    return sd_from_spread(growth, spread_at_age(growth, ages, timing, length, delay), length)


def binned_normal(mean: Any, sd: Any, lower_edges: np.ndarray) -> Any:
    """Each row's probability of each bin, with the tails pooled into the end bins."""
    below = normal_cdf((lower_edges[1:] - mean[:, None]) / sd[:, None])
    ends = pt.ones_like(mean)[:, None]
    cumulative = pt.concatenate([pt.zeros_like(ends), below, ends], axis=1)
    return cumulative[:, 1:] - cumulative[:, :-1]


def binned_lengths(growth: Any, length: Any, sd: Any, bins: np.ndarray) -> Any:
    if growth.spread == "lognormal":
        return binned_normal(pt.log(length) - sd**2 / 2, sd, np.log(np.maximum(bins, 1e-9)))
    return binned_normal(length, sd, bins)


def age_length_key(
    growth: Any, ages: np.ndarray, timing: float, bins: np.ndarray, delay: float = 0.0
) -> Any:
    """The share of each age in each length bin."""
    length = mean_length(growth, ages, timing, bins[0], delay)
    return binned_lengths(growth, length, length_sd(growth, ages, timing, length, delay), bins)
