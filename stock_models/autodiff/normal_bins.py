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
    for edge in edges:
        first += edge < mean + _LOWEST * sd
        past += edge > mean + _HIGHEST * sd
    if not sd > 0:
        return 0, len(edges)
    count = min(-((first + past - len(edges)) // _VECTOR) * _VECTOR, len(edges))
    return min(first, len(edges) - count), count


@inner
def probabilities(mean: float, sd: float, edges: Array, out: Array) -> None:
    """Fill `out`, which has a bin below each of `edges` and one above the last."""
    first, count = _band(mean, sd, edges)
    near, below, scale = span(edges, first, count), span(out, first, count + 1), math.sqrt(0.5) / sd
    fill(out, 0.0)
    for i in range(count):
        below[i] = 0.5 * erfc((mean - near[i]) * scale)
    below[count], last = 1.0, 0.0
    for i in range(count + 1):
        below[i], last = below[i] - last, below[i]


@inner
def pull_back(mean: float, sd: float, edges: Array, d_out: Array) -> tuple[float, float]:
    """The gradients of the mean and of the sd."""
    first, count = _band(mean, sd, edges)
    near, d_below, d_above = (
        span(edges, first, count),
        span(d_out, first, count),
        span(d_out, first + 1, count),
    )
    d_mean, d_sd, per_sd = 0.0, 0.0, 1 / sd
    for i in range(count):
        z, d_edge = (near[i] - mean) * per_sd, d_above[i] - d_below[i]
        d_z = d_edge * exp(-z * z / 2)
        d_mean += d_z if d_edge != 0 else 0.0  # a row that is not used may hold NaN
        d_sd += d_z * z if d_edge != 0 else 0.0
    if d_mean == 0 and d_sd == 0:
        return 0.0, 0.0
    return d_mean * per_sd / math.sqrt(2 * math.pi), d_sd * per_sd / math.sqrt(2 * math.pi)
