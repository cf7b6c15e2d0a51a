"""The tape's product of two matrices, each read where it lies in memory, and its gradient."""

import numpy as np
from numba import types

from stock_models.arrays import Array, Integers
from stock_models.autodiff.jit import inner, moved, pointer, span
from stock_models.autodiff.routine import Pointer
from stock_models.autodiff.vector_math import add_scaled, dot, fill

# A product's entries in the table. A stride is the step between a matrix's rows as it lies in
# memory, where it may be turned: transposed. The last is the address of a 0 followed by a 1.
ROWS, SHARED, COLUMNS, LEFT_STRIDE, LEFT_TURNED, RIGHT_STRIDE, RIGHT_TURNED, ZERO_ONE = range(8)
_FEW_ROWS = 4  # up to here plain loops beat BLAS, which first copies its operands

# BLAS's product, as Numba links it. Unlike `np.dot`, it takes strides and can add to its result.
_NUMBERS = types.CPointer(types.float64)
_STRIDED, _SIZES = (_NUMBERS, types.intp), (*[types.char] * 3, *[types.intp] * 3)
_GEMM = types.ExternalFunction(
    "numba_xxgemm", types.intc(*_SIZES, _NUMBERS, *_STRIDED, *_STRIDED, _NUMBERS, *_STRIDED)
)
_DOUBLE, _PLAIN, _TRANSPOSED = b"dnt"
type _Whole = int | np.int64
type _Matrix = tuple[Pointer, _Whole, _Whole]  # its first element, its stride, and 1 if turned


@inner
def _by_blas(
    sizes: tuple[int, int, int],
    left: _Matrix,
    right: _Matrix,
    out: _Matrix,
    zero: Pointer,
    add: _Whole,
) -> None:
    """`out = left @ right`, or `+=`. BLAS takes each matrix as its transpose."""
    (m, shared, n), (c, c_stride, turned) = sizes, out
    if not turned:
        left, right, m, n = right, left, n, m
    (a, a_stride, a_turned), (b, b_stride, b_turned) = left, right
    a_way = _PLAIN if a_turned == turned else _TRANSPOSED
    b_way = _PLAIN if b_turned == turned else _TRANSPOSED
    one, kept = moved(zero, 1), moved(zero, add)
    _GEMM(_DOUBLE, a_way, b_way, m, n, shared, one, a, a_stride, b, b_stride, kept, c, c_stride)


@inner
def _combine(weights: Array, memory: Array, first: int, stride: int, total: Array) -> None:
    """Add to `total` the rows of a matrix, each times its weight."""
    for k in range(len(weights)):
        add_scaled(total, weights[k], span(memory, first + k * stride, len(total)))


@inner
def _project(vector: Array, memory: Array, first: int, stride: int, totals: Array) -> None:
    """Add to each of `totals` the dot product of `vector` with a row of a matrix."""
    for k in range(len(totals)):
        totals[k] += dot(vector, span(memory, first + k * stride, len(vector)))


@inner
def _add_outer(weights: Array, vector: Array, memory: Array, first: int, stride: int) -> None:
    """Add to each row of a matrix `vector` times that row's weight."""
    for k in range(len(weights)):
        add_scaled(span(memory, first + k * stride, len(vector)), weights[k], vector)


@inner
def multiply(own: Integers, memory: Array, a: int, b: int, start: int) -> None:
    """Put at `start` the product of the matrices at `a` and `b`. `own` is its part of the table."""
    rows, shared, columns, stride = own[ROWS], own[SHARED], own[COLUMNS], own[RIGHT_STRIDE]
    if rows > _FEW_ROWS or own[LEFT_TURNED]:
        base = pointer(memory)
        left = (moved(base, a), own[LEFT_STRIDE], own[LEFT_TURNED])
        right = (moved(base, b), stride, own[RIGHT_TURNED])
        out, zero = (moved(base, start), columns, np.int64(0)), moved(base, own[ZERO_ONE])
        _by_blas((rows, shared, columns), left, right, out, zero, np.int64(0))
        return
    for i in range(rows):
        row = span(memory, a + i * own[LEFT_STRIDE], shared)
        result = span(memory, start + i * columns, columns)
        fill(result, 0.0)
        if own[RIGHT_TURNED]:
            _project(row, memory, b, stride, result)
        else:
            _combine(row, memory, b, stride, result)


@inner
def pull_back(
    own: Integers, memory: Array, d_memory: Array, a: int, b: int, start: int, wanted: int
) -> None:
    """Add to the gradient of the left matrix, the right or both, as the bits of `wanted` say."""
    rows, shared, columns, stride = own[ROWS], own[SHARED], own[COLUMNS], own[RIGHT_STRIDE]
    if rows > _FEW_ROWS or own[LEFT_TURNED]:
        base, d_base, add = pointer(memory), pointer(d_memory), np.int64(1)
        d_out, zero = (moved(d_base, start), columns, np.int64(0)), moved(base, own[ZERO_ONE])
        if wanted & 1:
            right = (moved(base, b), stride, 1 - own[RIGHT_TURNED])
            d_left = (moved(d_base, a), own[LEFT_STRIDE], own[LEFT_TURNED])
            _by_blas((rows, columns, shared), d_out, right, d_left, zero, add)
        if wanted & 2:
            left = (moved(base, a), own[LEFT_STRIDE], 1 - own[LEFT_TURNED])
            d_right = (moved(d_base, b), stride, own[RIGHT_TURNED])
            _by_blas((shared, rows, columns), left, d_out, d_right, zero, add)
        return
    for i in range(rows):
        first, d_result = a + i * own[LEFT_STRIDE], span(d_memory, start + i * columns, columns)
        row, d_row = span(memory, first, shared), span(d_memory, first, shared)
        if wanted & 1 and own[RIGHT_TURNED]:
            _combine(d_result, memory, b, stride, d_row)
        elif wanted & 1:
            _project(d_result, memory, b, stride, d_row)
        if wanted & 2:
            weights, vector = (d_result, row) if own[RIGHT_TURNED] else (row, d_result)
            _add_outer(weights, vector, d_memory, b, stride)
