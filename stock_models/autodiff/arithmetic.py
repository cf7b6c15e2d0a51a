"""PyTensor's scalar operations in terms of the tape's few."""

from functools import reduce
from typing import Any

import numpy as np

from stock_models.autodiff import instructions as op
from stock_models.autodiff.memory import Live, Value, broadcast, common_shape
from stock_models.autodiff.recorder import Recorder

ZERO, ONE = np.array(0.0), np.array(1.0)


def _is(value: Value, number: float) -> bool:
    if isinstance(value, Live):
        return False
    return bool(value.item() == number if value.size == 1 else (value == number).all())


class Arithmetic:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.emit = recorder, recorder.elementwise

    def _skipping(self, code: int, neutral: float, a: Value, b: Value) -> Value:
        if _is(b, neutral):
            return broadcast(a, common_shape(a, b))
        if _is(a, neutral) and code in (op.ADD, op.MULTIPLY):
            return broadcast(b, common_shape(a, b))
        return self.emit(code, a, b)

    def add(self, a: Value, b: Value) -> Value:
        return self._skipping(op.ADD, 0, a, b)

    def subtract(self, a: Value, b: Value) -> Value:
        return self._skipping(op.SUBTRACT, 0, a, b)

    def multiply(self, a: Value, b: Value) -> Value:
        return self._skipping(op.MULTIPLY, 1, a, b)

    def divide(self, a: Value, b: Value) -> Value:
        return self._skipping(op.DIVIDE, 1, a, b)

    def negate(self, x: Value) -> Value:
        return self.subtract(ZERO, x)

    def maximum(self, a: Value, b: Value) -> Value:
        return self.emit(op.MAXIMUM, a, b)

    def minimum(self, a: Value, b: Value) -> Value:
        return self.switch(self.emit(op.LESS, b, a), b, a)

    def power(self, a: Value, b: Value) -> Value:
        if _is(b, 2):
            return broadcast(self.multiply(a, a), common_shape(a, b))
        return self._skipping(op.POWER, 1, a, b)

    def switch(self, condition: Value, a: Value, b: Value) -> Value:
        if isinstance(condition, Live):
            return self.emit(op.SWITCH, a, b, condition)
        return Live(np.where(condition, self.recorder.addresses(a), self.recorder.addresses(b)))

    def absolute(self, x: Value) -> Value:
        return self.maximum(x, self.negate(x))

    def sigmoid(self, x: Value) -> Value:
        return self.divide(ONE, self.add(ONE, self.emit(op.EXP, self.negate(x))))

    def softplus(self, x: Value) -> Value:
        small = self.emit(op.EXP, self.negate(self.absolute(x)))
        return self.add(self.maximum(x, ZERO), self.emit(op.LOG1P, small))

    def at_most(self, a: Value, b: Value) -> Value:
        return self.add(self.emit(op.LESS, a, b), self.emit(op.EQUAL, a, b))

    def rules(self) -> dict[str, Any]:
        """By the class name of the scalar operation."""
        emit, two = self.emit, np.array(2.0)
        return {
            "Add": lambda *terms: reduce(self.add, terms),
            "Mul": lambda *terms: reduce(self.multiply, terms),
            "Sub": self.subtract,
            "TrueDiv": self.divide,
            "Neg": self.negate,
            "Reciprocal": lambda x: self.divide(ONE, x),
            "Sqr": lambda x: self.multiply(x, x),
            "Pow": self.power,
            "Abs": self.absolute,
            "Sign": lambda x: self.subtract(emit(op.LESS, ZERO, x), emit(op.LESS, x, ZERO)),
            "Maximum": self.maximum,
            "Minimum": self.minimum,
            "Clip": lambda x, low, high: self.minimum(self.maximum(x, low), high),
            "Switch": self.switch,
            "Identity": lambda x: x,
            "Second": lambda a, b: broadcast(b, common_shape(a, b)),
            "Exp": lambda x: emit(op.EXP, x),
            "Log": lambda x: emit(op.LOG, x),
            "Log1p": lambda x: emit(op.LOG1P, x),
            "Expm1": lambda x: emit(op.EXPM1, x),
            "Log1mexp": lambda x: emit(op.LOG, self.negate(emit(op.EXPM1, x))),
            "Sqrt": lambda x: emit(op.SQRT, x),
            "Sigmoid": self.sigmoid,
            "Softplus": self.softplus,
            "Tanh": lambda x: self.subtract(self.multiply(two, self.sigmoid(self.add(x, x))), ONE),
            "Erfc": lambda x: emit(op.ERFC, x),
            "Erf": lambda x: self.subtract(ONE, emit(op.ERFC, x)),
            "GammaLn": lambda x: emit(op.GAMMALN, x),
            "LT": lambda a, b: emit(op.LESS, a, b),
            "GT": lambda a, b: emit(op.LESS, b, a),
            "LE": self.at_most,
            "GE": lambda a, b: self.at_most(b, a),
            "EQ": lambda a, b: emit(op.EQUAL, a, b),
            "NEQ": lambda a, b: self.subtract(ONE, emit(op.EQUAL, a, b)),
            "IsNan": lambda x: self.subtract(ONE, emit(op.EQUAL, x, x)),
            "IsInf": lambda x: emit(op.EQUAL, self.absolute(x), np.array(np.inf)),
            "AND": self.multiply,
            "OR": self.maximum,
            "Invert": lambda x: self.subtract(ONE, x),
        }
