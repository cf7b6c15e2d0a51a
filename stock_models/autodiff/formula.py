"""A scalar Python function as a short table of instructions, for a kernel to run and differentiate.

The function is then data to the kernel, so a new one needs no compilation. Each number lives in a
register. The function's arguments come first, and each instruction has a register of its own.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from stock_models.arrays import Array
from stock_models.autodiff.jit import inner

_FUNCTIONS = ("add", "subtract", "multiply", "divide", "power", "maximum", "minimum")
_FUNCTIONS += ("negative", "exp", "log", "tanh", "constant")  # type: ignore[assignment]
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM = range(7)
NEGATIVE, EXP, LOG, TANH, CONSTANT = range(7, 12)
CODE, RESULT, FIRST, SECOND, NUMBER = range(5)  # an instruction's columns


class Formula(NamedTuple):
    """Two tables of instructions.

    Attributes:
        setup: Those that depend on the parameters alone, and so are run once.
        body: The others. The last gives the result.
        registers: How many they need.
    """

    setup: Array
    body: Array
    registers: int


class _Traced(NDArrayOperatorsMixin):
    """Stands for a number, and writes down what is done with it."""

    def __init__(self, register: int, varies: bool, rows: list[tuple[bool, list[float]]]) -> None:
        self.register, self.varies, self.rows = register, varies, rows

    def _write(self, name: str, *operands: "_Traced", number: float = 0.0) -> "_Traced":
        result = _Traced(len(self.rows), any(x.varies for x in operands), self.rows)
        first, second = [*(x.register for x in operands), 0, 0][:2]
        self.rows.append(
            (result.varies, [_FUNCTIONS.index(name), result.register, first, second, number])
        )
        return result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "_Traced":
        if ufunc.__name__ not in _FUNCTIONS:
            raise TypeError(f"A formula cannot use `{ufunc.__name__}`, only {_FUNCTIONS[:-1]}.")
        operands = [
            x if isinstance(x, _Traced) else self._write("constant", number=x) for x in inputs
        ]
        return self._write(ufunc.__name__, *operands)


def trace(function: Callable[..., Any], variables: int, parameters: int) -> Formula:
    """The formula of a function whose arguments are so many variables, then so many parameters.

    Its result must be computed from at least one of the variables.
    """
    count = variables + parameters
    rows: list[tuple[bool, list[float]]] = [(False, [])] * count
    result = function(*(_Traced(i, i < variables, rows) for i in range(count)))
    needed = {result.register}
    for _, (_, own, first, second, _) in reversed(rows[count:]):
        needed |= {first, second} if own in needed else set()
    kept = [rows[register] for register in sorted(map(int, needed)) if register >= count]
    setup, body = (
        np.array([row for varies, row in kept if varies == part], float).reshape(-1, NUMBER + 1)
        for part in (False, True)
    )
    return Formula(setup, body, len(rows))


@inner
def evaluate(instructions: Array, registers: Array) -> float:
    """Run the instructions, and return the last one's result."""
    result = 0.0
    for i in range(len(instructions)):
        code = int(instructions[i, CODE])
        a = registers[np.uint32(instructions[i, FIRST])]
        b = registers[np.uint32(instructions[i, SECOND])]
        if code == MULTIPLY:
            result = a * b
        elif code == ADD:
            result = a + b
        elif code == DIVIDE:
            result = a / b
        elif code == SUBTRACT:
            result = a - b
        elif code == POWER:
            result = a**b
        elif code == MAXIMUM:
            result = b if a < b else a
        elif code == MINIMUM:
            result = b if a > b else a
        elif code == NEGATIVE:
            result = -a
        elif code == EXP:
            result = math.exp(a)
        elif code == LOG:
            result = math.log(a)
        elif code == TANH:
            result = math.tanh(a)
        else:
            result = instructions[i, NUMBER]
        registers[np.uint32(instructions[i, RESULT])] = result
    return result


@inner
def pull_back(instructions: Array, registers: Array, d_registers: Array, d_result: float) -> None:
    """After `evaluate`, move the gradient from the instructions' registers to those that they read.

    `d_result` is first added to the last one's.
    """
    for i in range(len(instructions) - 1, -1, -1):
        code, own = int(instructions[i, CODE]), np.uint32(instructions[i, RESULT])
        first, second = np.uint32(instructions[i, FIRST]), np.uint32(instructions[i, SECOND])
        a, b, result = registers[first], registers[second], registers[own]
        d, d_result, d_registers[own] = d_registers[own] + d_result, 0.0, 0.0
        if d == 0 or code == CONSTANT:
            continue
        by_b = 0.0
        if code == MULTIPLY:
            by_a, by_b = b, a
        elif code <= SUBTRACT:
            by_a, by_b = 1.0, 1.0 if code == ADD else -1.0
        elif code == DIVIDE:
            by_a = 1 / b
            by_b = -result * by_a
        elif code == POWER:
            by_a, by_b = b * a ** (b - 1), result * math.log(a) if a > 0 else 0.0
        elif code <= MINIMUM:
            by_a, by_b = (1.0, 0.0) if result == a else (0.0, 1.0)
        elif code == NEGATIVE:
            by_a = -1.0
        elif code == EXP:
            by_a = result
        elif code == LOG:
            by_a = 1 / a
        else:
            by_a = 1 - result * result
        d_registers[first] += d * by_a
        d_registers[second] += d * by_b
