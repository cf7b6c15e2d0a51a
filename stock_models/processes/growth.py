"""Length at age, and its spread.

Lengths are in cm and ages in years. `growth` is a `spec.biology.Growth` with a PyTensor value for
each parameter. The conventions are those of SS3 (Methot and Wetzel 2013, appendix A).
"""

from functools import cache

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode

from stock_models.arrays import Array, Tensor, Valued, Values
from stock_models.processes.elementary import exp
from stock_models.processes.growth_seasons import WHOLE_YEAR, Seasons, years_grown, young_ages


def weight_at_length(coefficient: Values, exponent: Values, length: Values) -> Values:
    """Weight in kg of a fish of `length` cm: `coefficient length^exponent`."""
    return coefficient * length**exponent


def normal_cdf(z: Tensor) -> Tensor:
    """The standard normal distribution function."""
    return 0.5 * pt.erfc(-z / np.sqrt(2))


def _approach(length: Values, limit: Values, exponent: Values) -> Values:
    """`limit + (length - limit) exp(-exponent)`, where `exponent` is `k` times the years grown."""
    return limit + (length - limit) * exp(-exponent)


def von_bertalanffy(age: Values, linf: Values, k: Values, t0: Values) -> Values:
    """Mean length, `Linf (1 - exp(-k (age - t0)))`, with `k` per year (von Bertalanffy 1938).

    >>> float(von_bertalanffy(np.log(2), linf=80.0, k=1.0, t0=0.0))
    40.0
    """
    return _approach(0.0, linf, k * (age - t0))


def anchors(growth: Valued) -> tuple[Tensor, Tensor, Tensor]:
    """Length at `age_young`, at `age_old` (or `linf`), and the asymptote, to the Richards power."""
    power = 1.0 if growth.richards is None else growth.richards
    young = growth.length_young
    if young is None:
        young = von_bertalanffy(growth.age_young, growth.linf, growth.k, growth.t0)
    if growth.linf is not None:
        return young, growth.linf, growth.linf**power
    reached = 1 - pt.exp(-growth.k * (growth.age_old - growth.age_young))
    return (
        young,
        growth.length_old,
        young**power + (growth.length_old**power - young**power) / reached,
    )


def asymptote(growth: Valued) -> Tensor:
    """`Linf`, the length that the curve approaches."""
    limit = anchors(growth)[2]
    return limit if growth.richards is None else limit ** (1 / growth.richards)


def _grow(growth: Valued, length: Tensor, years: Tensor) -> Tensor:
    """`L^r` closes on `Linf^r` at rate `k` (Richards 1959); `r` is 1 for von Bertalanffy growth."""
    power, limit = 1.0 if growth.richards is None else growth.richards, anchors(growth)[2]
    return _approach(length**power, limit, growth.k * years) ** (1 / power)


def _plus_group(growth: Valued, plus_age: int, length: Tensor) -> Tensor:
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


def _ceasing(growth: Valued, ages: Array, timing: float, delay: float, begun: float) -> Tensor:
    """Growth at `k` cm a year that falls off logistically (Maunder et al. 2018).

    `L = L0 + k (a - (softplus(c a - h) - softplus(-h)) / c)`, with `c` the `cessation`, and `h`
    such that it ends at `Linf`. Within a year it is SS3's straight lines, up to the time
    at which the season has `begun` and from then on.
    """
    rate, sharpness = growth.k, growth.cessation
    half = pt.log(pt.expm1((growth.linf - growth.length_young) * sharpness / rate))

    def grown(age: Array) -> Tensor:
        return rate * (age - (pt.softplus(sharpness * age - half) - pt.softplus(-half)) / sharpness)

    start = growth.length_young + grown(np.maximum(ages - delay, 0))
    start = start[-1].set(_plus_group(growth, int(ages[-1]), start[-1]))
    for time, moment in ((begun, 0.0), (timing - begun, timing)):
        if time:
            exact = np.maximum(ages + moment - delay, 0)
            start += time * (grown(exact + 1) - grown(exact))
    return start


def with_rates_by_age(growth: Valued, ages: Array) -> Tensor:
    """`k` becomes the plus group's rate, and `k_factors` each age's share of that."""
    if growth.k_factors is None:
        return growth
    factors = pt.ones(len(ages), dtype="float64")
    for factor in growth.k_factors:
        factors *= pt.where((ages >= factor.ages[0]) & (ages <= factor.ages[1]), factor.value, 1.0)
    shares = {"k": growth.k * factors[-1], "k_factors": factors / factors[-1]}
    return growth.model_copy(update=shares)


def _by_age(growth: Valued, ages: Array, timing: float, delay: float, seasons: Seasons) -> Tensor:
    """Each age at its own rate. As in SS3, the older ones start from the youngest's curve."""
    (young, _, limit), rate = anchors(growth), growth.k * growth.k_factors
    count = young_ages(growth, ages, delay, seasons)[0]
    since = np.maximum(ages + timing - delay, 0) - growth.age_young
    early = _approach(young, limit, rate[:count] * np.maximum(since[:count], 0))
    closed = rate[0] * (max(ages[count - 1] - delay, 0) - growth.age_young)
    start = _approach(young, limit, closed + rate[count - 1 : -1].cumsum())
    start = start[-1].set(_plus_group(growth, int(ages[-1]), start[-1]))
    return pt.concatenate([early, _approach(start, limit, rate[count:] * timing)])


def mean_length(
    growth: Valued,
    ages: Array,
    timing: float,
    smallest: float,
    delay: float = 0.0,
    seasons: Seasons = WHOLE_YEAR,
) -> Tensor:
    """Mean length at each age: `L^r = Linf^r + (L1^r - Linf^r) exp(-k (a - A1))`.

    `L1` is `length_young`, at the age `A1`, and `r` is 1 or `richards`.

    Args:
        growth: The curve.
        ages: Whole ages, of which the last is a plus group.
        timing: The share of the year that has passed.
        smallest: The length at which a straight line to `L1` starts.
        delay: The age at which growth starts.
        seasons: How the year is divided.
    """
    if growth.cessation is not None:
        return _ceasing(growth, ages, timing, delay, seasons.starts[seasons.holding(timing)])
    young, exact = anchors(growth)[0], np.maximum(ages[:-1] + timing - delay, 0)
    if growth.k_factors is None:
        curve = _grow(growth, young, years_grown(growth, ages, timing, delay, seasons)[:-1])
        youngest = _grow(growth, young, np.float64(ages[-1] - delay - growth.age_young))
        passed = np.float64(timing)
        if seasons.rates is not None:
            passed = seasons.rates @ seasons.spent(0.0, timing)
        oldest = _grow(growth, _plus_group(growth, int(ages[-1]), youngest), passed)
    else:
        lengths = _by_age(growth, ages, timing, delay, seasons)
        curve, oldest = lengths[:-1], lengths[-1]
    if growth.age_young > 0:
        line = smallest + (young - smallest) * (exact / growth.age_young)
        curve = pt.where(exact < growth.age_young, line, curve)
    return pt.concatenate([curve, oldest[None]])


def spread_at_age(
    growth: Valued, ages: Array, timing: float, length: Tensor, delay: float
) -> Tensor:
    """The CV or the sd of each age, whichever `growth.spread` names.

    It runs in a straight line, in mean `length` or in age, from `cv_young` to `cv_old`.
    """
    young, old, _ = anchors(growth)
    exact, age_old = np.maximum(ages + timing - delay, 0), min(growth.age_old or np.inf, ages[-1])
    if growth.spread.endswith("by_length"):
        progress = (length - young) / (old - young)
    else:
        progress = (exact - growth.age_young) / (age_old - growth.age_young)
    progress = pt.where(exact < growth.age_young, 0.0, pt.where(exact >= age_old, 1.0, progress))
    return growth.cv_young + (growth.cv_old - growth.cv_young) * progress


def sd_from_spread(growth: Valued, spread: Tensor, length: Tensor) -> Tensor:
    """`extra_sd` plus the spread, which is first multiplied by `length` if it is a CV."""
    return growth.extra_sd + (spread * length if growth.spread.startswith("cv") else spread)


def length_sd(
    growth: Valued, ages: Array, timing: float, length: Tensor, delay: float = 0.0
) -> Tensor:
    """The sd of length in cm, or of its log where the spread is lognormal."""
    return sd_from_spread(growth, spread_at_age(growth, ages, timing, length, delay), length)


class _Subgraph(OpFromGraph):
    """PyTensor's plain modes do not inline a subgraph, and would compile it to C for minutes."""

    def link_mode(self, impl: str | None) -> Mode:
        return Mode(linker="py", optimizer=None)


@cache
def _binned_normal() -> OpFromGraph:
    """As a subgraph with a name, by which the tape knows to skip the bins that are empty."""
    mean, sd, edges = pt.dvectors("mean", "sd", "edges")
    below = normal_cdf((edges - mean[:, None]) / sd[:, None])
    shares = pt.concatenate([below[:, :1], below[:, 1:] - below[:, :-1], 1 - below[:, -1:]], axis=1)
    return _Subgraph([mean, sd, edges], [shares], inline=True, name="binned_normal")


def binned_normal(mean: Tensor, sd: Tensor, lower_edges: Array) -> Tensor:
    """The probability of each bin, `Phi((upper - mean) / sd) - Phi((lower - mean) / sd)`.

    The bins are a new last axis, and the end bins take the tails.
    """
    mean, sd = pt.broadcast_arrays(*(pt.cast(x, "float64") for x in (mean, sd)))
    if len(lower_edges) == 1:
        return pt.ones_like(mean)[..., None]
    shares = _binned_normal()(mean.flatten(), sd.flatten(), np.asarray(lower_edges[1:], float))
    return shares.reshape((*mean.shape, len(lower_edges)))


def binned_lengths(growth: Valued, length: Tensor, sd: Tensor, bins: Array) -> Tensor:
    """The share in each bin of fish with this mean length, whose spread is normal or lognormal."""
    if growth.spread == "lognormal":
        return binned_normal(pt.log(length) - sd**2 / 2, sd, np.log(np.maximum(bins, 1e-9)))
    return binned_normal(length, sd, bins)


def keys_by_platoon(
    growth: Valued, length: Tensor, sd: Tensor, bins: Array, platoons: Valued
) -> Tensor:
    """`binned_lengths` for arrays that end in sex by age. The sexes are repeated for each platoon.

    Platoons' means lie `sd / sqrt(1 + r^2)` apart, and the sd within each is `r` times that, where
    `r` is their `sd_ratio` (Taylor and Methot 2013).
    """
    length, sd = (x[..., None, :, :] for x in pt.broadcast_arrays(length, sd))
    if platoons:
        between, count = sd / pt.sqrt(1 + platoons.sd_ratio**2), len(platoons.shares)
        length += (np.arange(count) - count // 2)[:, None, None] * between
        sd = between * platoons.sd_ratio
    # Each sex on its own, so that spawning, which needs no males, does not pay for them.
    sexes = [(length[..., sex, :], sd[..., sex, :]) for sex in range(length.type.shape[-2])]
    keys = pt.stack([binned_lengths(growth, *own, bins) for own in sexes], axis=-3)
    return pt.join_dims(keys, keys.ndim - 4, 2)


def age_length_key(
    growth: Valued, ages: Array, timing: float, bins: Array, delay: float = 0.0
) -> Tensor:
    """Ages by bins: the share of each age in each length bin. See `mean_length` for the rest."""
    length = mean_length(growth, ages, timing, bins[0], delay)
    return binned_lengths(growth, length, length_sd(growth, ages, timing, length, delay), bins)
