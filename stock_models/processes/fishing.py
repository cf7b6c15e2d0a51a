"""Survival and catch, for NumPy arrays or PyTensor variables.

Rates are totals over the time in question: a rate per year times the years that it acts for.
"""

import math

from stock_models.arrays import Values
from stock_models.processes.elementary import exp, expm1, log1p, logistic, maximum, minimum, tanh

_LOW_RATE = 0.2  # SS3 leaves a steady harvest rate below this as it is
_MOST_REMOVED, _EXACTLY_REMOVED = 0.999, 0.99


def survival(z: Values) -> Values:
    """The share that survives a total mortality `z`: `exp(-z)`."""
    return exp(-z)


def mean_survival(z: Values) -> Values:
    """The share that is alive on average while `z` acts at a steady rate: `(1 - exp(-z)) / z`."""
    return -expm1(-z) / z


def baranov_catch(numbers: Values, f: Values, z: Values) -> Values:
    """The fish that are caught, in the unit of `numbers`: `N F (1 - exp(-Z)) / Z` (Baranov 1918).

    `numbers` are those at the start. `f` is the part of the total mortality `z` that is counted.
    """
    return numbers * f * mean_survival(z)


def pope_fishing(m: Values, demand: Values, removed: Values) -> tuple[Values, Values]:
    """A catch that is all taken halfway through natural mortality `m` (Pope 1972).

    Args:
        m: Natural mortality.
        demand: The share of the fish that the fleets ask for: harvest rate times selectivity.
        removed: The share that they get, which is less where a limit holds.

    Returns:
        Total mortality, `M - log(1 - removed)`; and the share of the starting numbers that a unit
        of harvest rate meets, `exp(-M / 2) removed / demand`.
    """
    return m - log1p(-removed), survival(m / 2) * (removed + 1e-30) / (demand + 1e-30)


def smooth_cap(x: Values, cap: float, exact_share: float) -> Values:
    """`x` up to `k = exact_share cap`, and then `k + (cap - k) tanh((x - k) / (cap - k))`."""
    knee = exact_share * cap
    return minimum(x, knee) + (cap - knee) * tanh(maximum(x - knee, 0) / (cap - knee))


def removed_share(demand: Values, max_f: float) -> Values:
    """The share that a steady harvest rate removes, as SS3 limits it in an equilibrium.

    `demand` blends into a logistic curve that is 1/2 at 0.2 and passes through `max_f` at `max_f`.
    """
    slope = math.log(max_f / (1 - max_f)) / (max_f - _LOW_RATE)
    beyond = logistic(40 * (demand - max_f)) * (demand > _LOW_RATE)
    blend = demand + beyond * (logistic(slope * (demand - _LOW_RATE)) - demand)
    return smooth_cap(blend, _MOST_REMOVED, _EXACTLY_REMOVED / _MOST_REMOVED)  # it can pass 1


def steady_fishing(m: Values, demand: Values, max_f: float, pope: bool) -> tuple[Values, Values]:
    """What a year of fishing does to each age in an equilibrium, under either catch equation.

    Args:
        m: Natural mortality, per year.
        demand: F times selectivity, summed over the fleets.
        max_f: The limit on a harvest rate.
        pope: Whether F is a harvest rate at mid-year.

    Returns:
        Total mortality, and the share of the starting numbers that a unit of F meets.
    """
    if pope:
        return pope_fishing(m, demand, removed_share(demand, max_f))
    return m + demand, mean_survival(m + demand)
