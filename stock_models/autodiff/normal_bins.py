"""A normal distribution's probability in each of a row of bins, as one instruction of the tape.

It stands in for a subgraph named `binned_normal`, and leaves out the bins that are empty.
"""

import math

from stock_models.arrays import Array
from stock_models.autodiff.jit import inner, span
from stock_models.autodiff.special import erfc
from stock_models.autodiff.vector_math import exp, fill

# In sds from the mean. The tail below holds 1e-33, and the tail above is lost to rounding.
_LOWEST, _HIGHEST = -12.0, 8.5
_VECTOR = 4  # a loop is slow on the elements that do not fill a vector register


@inner
def _band(mean: float, sd: float, edges: Array) -> tuple[int, int]:
    """The first of the rising `edges` that has any probability near it, and how many do."""
    first = past = 0
    lowest, highest = mean + _LOWEST * sd, mean + _HIGHEST * sd
    for i in range(len(edges)):
        first += edges[i] < lowest
        past += edges[i] > highest
    if not sd > 0:
        return 0, len(edges)
    count = min(-((first + past - len(edges)) // _VECTOR) * _VECTOR, len(edges))
    return min(first, len(edges) - count), count


@inner
def probabilities(mean: float, sd: float, edges: Array, out: Array) -> None:
    """Fill `out`, which has a bin below each of `edges` and one above the last."""
    first, count = _band(mean, sd, edges)
    near, scale = span(edges, first, count), math.sqrt(0.5) / sd
    below, above = span(out, first, count + 1), span(out, first + 1, count)
    fill(out, 0.0)
    for i in range(count):
        above[i] = 0.5 * erfc((mean - near[i]) * scale)
    for i in range(count):
        below[i] = below[i + 1] - below[i]
    below[count] = 1 - below[count]


@inner
def pull_back(mean: float, sd: float, edges: Array, d_out: Array) -> tuple[float, float]:
    """The gradients of the mean and of the sd."""
    used = 0
    for i in range(len(d_out)):
        used += d_out[i] != 0
    if not used:  # it may then hold NaN, which must not reach the gradient
        return 0.0, 0.0
    first, count = _band(mean, sd, edges)
    near, d_below, d_above = (
        span(edges, first, count),
        span(d_out, first, count),
        span(d_out, first + 1, count),
    )
    d_mean, d_sd, per_sd = 0.0, 0.0, 1 / sd
    for i in range(count):
        z = (near[i] - mean) * per_sd
        d_z = (d_above[i] - d_below[i]) * exp(-z * z / 2)
        d_mean += d_z
        d_sd += d_z * z
    return d_mean * per_sd / math.sqrt(2 * math.pi), d_sd * per_sd / math.sqrt(2 * math.pi)
