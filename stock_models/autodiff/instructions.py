"""The tape's elementwise instructions, each with its derivative."""

import math

from stock_models.arrays import Array
from stock_models.autodiff import special, vector_math
from stock_models.autodiff.jit import inlined, inner

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, LESS, EQUAL = range(8)
EXP, LOG, LOG1P, EXPM1, SQRT, ERFC, GAMMALN = range(8, 15)
SCALE, SHIFT, TAKE_FROM = range(15, 18)  # `a b`, `a + b` and `b - a`, where `b` is one number
SWITCH, COPY, FILL, GATHER, SCATTER, SUM, CUMSUM, MATMUL, NORMAL_BINS, EXTERNAL = range(18, 28)
CHEAP = frozenset({ADD, SUBTRACT, MULTIPLY, DIVIDE, SCALE, SHIFT, TAKE_FROM})


@inlined
def apply(code: int, out: Array, a: Array, b: Array) -> None:
    """`out = f(a, b)`. Each instruction has a loop of its own, so that it vectorises."""
    n = len(out)
    if code == ADD:
        for i in range(n):
            out[i] = a[i] + b[i]
    elif code == SUBTRACT:
        for i in range(n):
            out[i] = a[i] - b[i]
    elif code == MULTIPLY:
        for i in range(n):
            out[i] = a[i] * b[i]
    elif code == DIVIDE:
        for i in range(n):
            out[i] = a[i] / b[i]
    elif code >= SCALE:
        factor = b[0] if code == SCALE else (1.0 if code == SHIFT else -1.0)
        added = 0.0 if code == SCALE else b[0]
        for i in range(n):
            out[i] = a[i] * factor + added
    elif code == EXP:
        for i in range(n):
            out[i] = vector_math.exp(a[i])
    elif code == LOG:
        for i in range(n):
            out[i] = vector_math.log(a[i])
    elif code == ERFC:
        for i in range(n):
            out[i] = special.erfc(a[i])
    elif code == GAMMALN:
        for i in range(n):
            out[i] = special.log_gamma(a[i])
        for i in range(n):
            if not 1e-300 < a[i] < 1e300:
                out[i] = math.lgamma(a[i])
    else:
        for i in range(n):
            out[i] = _rare(code, a[i], b[i])


@inner
def _rare(code: int, a: float, b: float) -> float:
    if code == POWER:
        return a**b
    if code == MAXIMUM:
        return a if a >= b or a != a else b
    if code == LESS:
        return 1.0 if a < b else 0.0
    if code == EQUAL:
        return 1.0 if a == b else 0.0
    if code == LOG1P:
        return math.log1p(a)
    if code == EXPM1:
        return math.expm1(a)
    return math.sqrt(a)


@inner
def _rare_slope(code: int, first: bool, out: float, a: float, b: float) -> float:
    if code == POWER:
        return b * a ** (b - 1) if first else (out * math.log(a) if out != 0 else 0.0)
    if code == MAXIMUM:
        return 1.0 if (a >= b) == first else 0.0
    if code == LOG1P:
        return 1 / (1 + a)
    if code == EXPM1:
        return out + 1
    return 0.5 / out if code == SQRT else 0.0


@inner
def _chain(d: float, slope: float) -> float:
    """A branch that was not taken may hold NaN, which must not reach the gradient."""
    return d * slope if d != 0 else 0.0


@inlined
def pull(code: int, first: bool, d_x: Array, d: Array, out: Array, a: Array, b: Array) -> None:
    """Add to `d_x` the gradient that `d` implies for the first operand, or for the second."""
    n = len(out)
    if code <= SUBTRACT:
        vector_math.add_scaled(d_x, 1.0 if first or code == ADD else -1.0, d)
    elif code >= SCALE and first:
        factor = b[0] if code == SCALE else (1.0 if code == SHIFT else -1.0)
        for i in range(n):
            d_x[i] += _chain(d[i], factor)
    elif code == SCALE:
        total = 0.0
        for i in range(n):
            total += _chain(d[i], a[i])
        d_x[0] += total
    elif code > SCALE:
        d_x[0] += vector_math.total(d)
    elif code in (MULTIPLY, EXP):
        slope = out if code == EXP else (b if first else a)
        for i in range(n):
            d_x[i] += _chain(d[i], slope[i])
    elif code == LOG or (code == DIVIDE and first):
        for i in range(n):
            d_x[i] += _chain(d[i], 1 / b[i])
    elif code == DIVIDE:
        for i in range(n):
            d_x[i] -= _chain(d[i], out[i] / b[i])
    elif code == ERFC:
        for i in range(n):
            d_x[i] -= _chain(d[i], 2 / math.sqrt(math.pi) * vector_math.exp(-a[i] * a[i]))
    elif code == GAMMALN:
        for i in range(n):
            d_x[i] += _chain(d[i], special.digamma(a[i]))
    else:
        for i in range(n):
            d_x[i] += _chain(d[i], _rare_slope(code, first, out[i], a[i], b[i]))
