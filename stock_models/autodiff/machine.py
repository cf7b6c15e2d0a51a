"""Runs a tape forwards for values and backwards for their gradient.

Every number lives in one array, `memory`, and its gradient at the same address in `d_memory`. An
instruction is a row of integers: its code, the address and size of its result, the addresses of
three operands, and which of those need a gradient. Longer lists of addresses are kept in `table`.
"""

import math
from typing import Any

import numpy as np
from numba import carray, types

from stock_models.arrays import Array, Integers
from stock_models.autodiff import instructions as op
from stock_models.autodiff import normal_bins, products
from stock_models.autodiff.jit import Callback, inner, pointer, span
from stock_models.autodiff.routine import call_at
from stock_models.autodiff.vector_math import add_scaled, copy, dot, fill, total

# An instruction's columns. What the three operands mean depends on its code.
CODE, START, SIZE, FIRST, SECOND, THIRD, WANTED, WIDTH = range(8)
_NUMBERS = types.CPointer(types.float64)


@inner
def _forwards(program: Integers, table: Integers, memory: Array) -> None:
    for step in range(len(program)):
        code, start, n = program[step, CODE], program[step, START], program[step, SIZE]
        a, b, c = program[step, FIRST], program[step, SECOND], program[step, THIRD]
        out = span(memory, start, n)
        if code < op.SWITCH:
            op.apply(code, out, span(memory, a, n), span(memory, b, n))
        elif code == op.COPY:
            copy(out, span(memory, a, n))
        elif code == op.FILL:
            fill(out, memory[a])
        elif code == op.GATHER:
            for i in range(n):
                out[i] = memory[table[c + i]]
        elif code == op.SCATTER:  # b values at a, each added to its place in the table
            fill(out, 0.0)
            for i in range(b):
                out[table[c + i]] += memory[a + i]
        elif code == op.SWITCH:
            for i in range(n):
                out[i] = memory[a + i] if memory[c + i] != 0 else memory[b + i]
        elif code == op.SUM:  # of rows of length c
            for i in range(n):
                out[i] = total(span(memory, a + i * c, c))
        elif code == op.CUMSUM:  # along rows of length c
            for first in range(0, n, c):
                running = 0.0
                for i in range(first, first + c):
                    running += memory[a + i]
                    out[i] = running
        elif code == op.MATMUL:
            products.multiply(table[c:], memory, a, b, start)
        elif code == op.NORMAL_BINS:  # means at a and sds at b; the table has the inner edges
            edges = span(memory, table[c], table[c + 1])
            for i in range(n // (len(edges) + 1)):
                row = span(out, i * (len(edges) + 1), len(edges) + 1)
                normal_bins.probabilities(memory[a + i], memory[b + i], edges, row)
        else:  # task a of a routine, whose address and layout are in the table
            call_at(table[c], a, pointer(memory), pointer(memory), pointer(table[c + 1 :]))


@inner
def _backwards(program: Integers, table: Integers, memory: Array, d_memory: Array) -> None:
    for step in range(len(program) - 1, -1, -1):
        code, start, n = program[step, CODE], program[step, START], program[step, SIZE]
        a, b, c = program[step, FIRST], program[step, SECOND], program[step, THIRD]
        wanted, d = program[step, WANTED], span(d_memory, start, n)
        if code < op.SWITCH:
            out, first, second = span(memory, start, n), span(memory, a, n), span(memory, b, n)
            for operand in range(2):
                if wanted >> operand & 1:
                    x = b if operand else a
                    op.pull(code, operand == 0, span(d_memory, x, n), d, out, first, second)
        elif code == op.COPY:
            add_scaled(span(d_memory, a, n), 1.0, d)
        elif code == op.FILL:
            d_memory[a] += total(d)
        elif code == op.GATHER:
            for i in range(n):
                d_memory[table[c + i]] += d[i]
        elif code == op.SCATTER:
            for i in range(b):
                d_memory[a + i] += d[table[c + i]]
        elif code == op.SWITCH:
            for i in range(n):
                d_memory[(a if memory[c + i] != 0 else b) + i] += d[i]
        elif code == op.SUM:
            for i in range(n):
                d_row, d_sum = span(d_memory, a + i * c, c), d[i]
                for j in range(c):
                    d_row[j] += d_sum
        elif code == op.CUMSUM:
            for first_in_row in range(0, n, c):
                running = 0.0
                for i in range(first_in_row + c - 1, first_in_row - 1, -1):
                    running += d[i]
                    d_memory[a + i] += running
        elif code == op.MATMUL:
            products.pull_back(table[c:], memory, d_memory, a, b, start, wanted)
        elif code == op.NORMAL_BINS:
            edges = span(memory, table[c], table[c + 1])
            for i in range(n // (len(edges) + 1)):
                d_row = span(d, i * (len(edges) + 1), len(edges) + 1)
                d_mean, d_sd = normal_bins.pull_back(memory[a + i], memory[b + i], edges, d_row)
                d_memory[a + i] += d_mean
                d_memory[b + i] += d_sd
        elif wanted:  # task b of the routine
            call_at(table[c], b, pointer(memory), pointer(d_memory), pointer(table[c + 1 :]))
        fill(d, 0.0)  # ready for the next gradient, while it is still in the cache


# A tape's state is one buffer: these integers, the program, the table, the outputs' addresses, and
# then as floats a centre and a basis (by BASIS), the memory and its gradient.
LENGTH, STEPS, TABLE, OUTPUTS, MEMORY, BASIS, POINTS, RETURNED, DIFFERENTIATE = range(9)
HEADER = 9
NO_BASIS, DIAGONAL, DENSE = range(3)  # a kind of basis, and the number of its axes
_NOT_FINITE = 3  # tells the sampler that the step went too far


def _run(size: int, points_at: Any, gradients_at: Any, results_at: Any, state_at: Any) -> int:
    """Fill a row of results for each point, and of gradients for the first output if asked.

    The sampler calls this through its address, so a trajectory never enters Python.
    """
    header = carray(state_at, (HEADER,), np.int64)
    integers = carray(state_at, (header[LENGTH],), np.int64)[HEADER:]
    n, count, returned = np.int64(size), header[POINTS], header[RETURNED]
    program = carray(pointer(integers), (header[STEPS], WIDTH))
    table = integers[program.size :]
    outputs = table[header[TABLE] :]
    used = HEADER + program.size + header[TABLE] + header[OUTPUTS]
    floats = carray(state_at, (header[LENGTH],), np.float64)[used:]
    centre, diagonal, basis, kind = (
        floats[:n],
        floats[n:],
        carray(pointer(floats[n:]), (n, n)),
        header[BASIS],
    )
    memory = floats[0 if kind == NO_BASIS else n + (n if kind == DIAGONAL else n * n) :]
    d_memory = memory[header[MEMORY] :]
    points, results = carray(points_at, (count, n)), carray(results_at, (count, returned))
    gradients, finite = carray(gradients_at, (count, n)), True

    for k in range(count):
        for i in range(n):
            if kind == DENSE:
                memory[i] = centre[i] + dot(basis[i], points[k])
            else:
                memory[i] = centre[i] + diagonal[i] * points[k, i] if kind else points[k, i]
        _forwards(program, table, memory)
        for i in range(returned):
            results[k, i] = memory[outputs[i]]
        if header[DIFFERENTIATE]:
            fill(d_memory[:n], 0.0)
            d_memory[outputs[0]] = 1.0
            _backwards(program, table, memory, d_memory)
            if kind == DENSE:
                fill(gradients[k], 0.0)
                for i in range(n):
                    add_scaled(gradients[k], d_memory[i], basis[i])
            else:
                for i in range(n):
                    gradients[k, i] = d_memory[i] * diagonal[i] if kind else d_memory[i]
            # Numba's `isfinite` tests x - x, which reordered sums turn into 0.
            finite = finite and abs(results[k, 0] + total(gradients[k])) < math.inf
    return 0 if finite else _NOT_FINITE


_SIGNATURE = types.int64(types.uint64, _NUMBERS, _NUMBERS, _NUMBERS, types.voidptr)
run = Callback(_run, _SIGNATURE)
