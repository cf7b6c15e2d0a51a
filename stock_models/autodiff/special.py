"""Special functions that vectorise, as the C library's do not. Each is good to about 1e-13."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from stock_models.autodiff.jit import inlined
from stock_models.autodiff.vector_math import exp, log

_BEND = 4.0


def _erfc_series() -> tuple[float, ...]:
    """`exp(x^2) erfc(x) (x + 4)` is smooth in `t = (x - 4) / (x + 4)`, so a polynomial fits it."""

    def smooth(t: np.ndarray) -> np.ndarray:
        x = _BEND * (1 + t) / (1 - t)
        return erfcx(x) * (x + _BEND)

    return tuple(Chebyshev.interpolate(smooth, 19).convert(kind=Polynomial).coef.tolist())


_SERIES = _erfc_series()


@inlined
def _cubic(t: float, a: float, b: float, c: float, d: float) -> float:
    return a + t * (b + t * (c + t * d))


@inlined
def erfc(x: float) -> float:
    size, c = min(abs(x), 30.0), _SERIES
    inverse = 1 / (size + _BEND)
    t = (size - _BEND) * inverse
    t4 = t * t * t * t
    series = _cubic(t, c[12], c[13], c[14], c[15]) + t4 * _cubic(t, c[16], c[17], c[18], c[19])
    series = _cubic(t, c[8], c[9], c[10], c[11]) + t4 * series
    series = _cubic(t, c[4], c[5], c[6], c[7]) + t4 * series
    series = _cubic(t, c[0], c[1], c[2], c[3]) + t4 * series
    tail = exp(-x * x) * series * inverse
    return 2 - tail if x < 0 else tail


@inlined
def _raised(x: float) -> tuple[float, float, float]:
    """`x + 8` where Stirling's series needs it; and `x (x + 1) ... (x + 7)` with its slope."""
    a = x * (x + 7)
    b, c, d = a + 6, a + 10, a + 12
    slope = (2 * x + 7) * ((a + b) * c * d + a * b * (c + d))
    small = x < 8
    return (x + 8 if small else x), (a * b * c * d if small else 1.0), (slope if small else 0.0)


@inlined
def log_gamma(x: float) -> float:
    """Of a positive number."""
    z, product, _ = _raised(x)
    r = 1 / (z * z)
    series = 1 / 1260 - r * (1 / 1680 - r * (1 / 1188 - r * 691 / 360360))
    series = (1 / 12 - r * (1 / 360 - r * series)) / z
    return (z - 0.5) * log(z) - z + 0.5 * math.log(2 * math.pi) + series - log(product)


@inlined
def digamma(x: float) -> float:
    """The slope of `log_gamma`."""
    z, product, slope = _raised(x)
    r = 1 / (z * z)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return log(z) - 0.5 / z - series - slope / product if x > 0 else math.nan
