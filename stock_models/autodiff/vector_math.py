"""Small loops, and an exponential and a logarithm that vectorise, as the C library's do not."""

import math

import numpy as np

from stock_models.arrays import Array
from stock_models.autodiff.jit import inlined

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def exp(x: float) -> float:
    """`2^k exp(r)`, with `r` small enough for a short series. Good to 1e-13, and 0 below -700."""
    k = np.floor(x * (1 / _LOG_2) + 0.5)
    r = x - k * _LOG_2
    series = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800)))
    series = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * series)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * series)))
    in_range = -700.0 <= x <= 709.0
    bits = (np.int64(np.int32(k if in_range else 0.0)) + 1023) << 52
    beyond = 0.0 if x < 0 else x * math.inf
    return series * float(np.int64(bits).view(np.float64)) if in_range else beyond


@inlined
def log(x: float) -> float:
    """`k log(2) + log(m)`, with `m` near 1. It takes anything below 1e-307 for 0."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    m = float(np.int64(bits - (k << 52)).view(np.float64))
    r = (m - 1) / (m + 1)
    s = r * r
    series = 2 / 9 + s * (2 / 11 + s * (2 / 13 + s * (2 / 15 + s * (2 / 17 + s * (2 / 19)))))
    series = 2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * series)))
    beyond = math.nan if x < 0 else (-math.inf if x < 1 else x)
    return float(np.int32(k)) * _LOG_2 + series * r if 1e-307 < x < math.inf else beyond


@inlined
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def total(values: Array) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@inlined
def add_scaled(target: Array, scale: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += scale * source[i]


@inlined
def add_product(target: Array, scale: float, a: Array, b: Array) -> None:
    for i in range(len(target)):
        target[i] += scale * a[i] * b[i]


@inlined
def copy(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inlined
def fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
