"""Turns operations on values into instructions.

Two things keep a tape short, so that the equations need not think of it. Rows that repeat, as a
selectivity's do within a block of years, are computed once. And an operand is read where it lies,
run by run, in place of being copied or broadcast first.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stock_models.arrays import Integers
from stock_models.autodiff import instructions as op
from stock_models.autodiff.memory import (
    SHORTEST_RUN,
    Live,
    Memory,
    Value,
    broadcast,
    common_shape,
    instructions,
)
from stock_models.autodiff.routine import OFFSET, WANTED, Routine, layout_of

if TYPE_CHECKING:
    from stock_models.autodiff.external import External

_LONG_RUN = 100  # an exponential and its like are slow on the last few elements of each run
# The instruction for when the first operand, or the second, is one number all along a run.
_WITH_NUMBER = {
    (op.ADD, 0): op.SHIFT,
    (op.ADD, 1): op.SHIFT,
    (op.MULTIPLY, 0): op.SCALE,
    (op.MULTIPLY, 1): op.SCALE,
    (op.SUBTRACT, 0): op.TAKE_FROM,
}


def _map(value: Value, move: Callable[[np.ndarray], np.ndarray]) -> Value:
    return Live(move(value.addresses)) if isinstance(value, Live) else move(value)


def _distinct_rows(operands: Sequence[Value], width: int) -> tuple[Integers, Integers] | None:
    """For matrices: the rows that first hold each combination, and each row's place among those.

    It is None where too few repeat to be worth the trouble, for results of this `width`.
    """
    count = operands[0].shape[0]
    columns = [x.addresses[:, 0] for x in operands if isinstance(x, Live)]
    if count == 1 or any((column[1:] > column[:-1]).all() for column in columns):
        return None
    parts = [
        x.addresses if isinstance(x, Live) else x.astype(float).view(np.int64) for x in operands
    ]
    seen: dict[bytes, int] = {}
    rows = np.ascontiguousarray(np.hstack(parts))
    places = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows])
    if len(seen) > count * (0.8 if width >= SHORTEST_RUN else 0.5):
        return None
    return np.unique(places, return_index=True)[1], places


def _is_level(value: Value) -> bool:
    """Whether it is one number along each of its rows, and those are long enough to be runs."""
    values = value.addresses if isinstance(value, Live) else value
    if values.size < 2 or values.flat[0] != values.flat[1]:
        return False
    if np.all(values == values.flat[0]):
        return True
    long_rows = isinstance(value, Live) and values.shape[-1] >= SHORTEST_RUN
    return long_rows and bool(np.all(values == values[..., :1]))


class Product(NamedTuple):
    """What a product of two matrices was made from. A place is as `Recorder._matrix` gives it."""

    rows: int
    shared: int
    columns: int
    left: tuple[int, int, bool]
    right: tuple[int, int, bool]
    wanted: int


class Recorder(Memory):
    """A memory, with the operations that fill it.

    Attributes:
        routines: Those that are called, by where in the table their addresses belong.
        products: Those of two matrices, by the address of their result.
    """

    def __init__(self, inputs: int) -> None:
        super().__init__(inputs)
        self.routines: dict[int, Routine] = {}
        self.products: dict[int, Product] = {}

    def _emit(
        self,
        code: int,
        shape: tuple[int, ...],
        *operands: int,
        reads: list[Integers],
        wanted: int = 1,
    ) -> Live:
        """One instruction."""
        size = math.prod(shape)
        block = self.block((code, size, operands), size)
        if block.steps is None:
            block.steps = instructions(code, block.start, size, *operands, wanted)
            block.reads = reads
        return Live.at(block.start, shape)

    def elementwise(self, code: int, *operands: Value) -> Value:
        """One, two or (for a switch: if true, if false, condition) three operands, broadcast."""
        shape = common_shape(*operands)
        if 0 in shape:
            return np.zeros(shape)
        if shape.count(1) == len(shape):
            reads = [self.addresses(operand).ravel() for operand in operands]
            starts = [int(x[0]) for x in (*reads, reads[0], reads[0])]
            return self._emit(code, shape, *starts[:3], reads=reads, wanted=_wanted(code, operands))
        width = shape[-1] if math.prod(shape) > shape[-1] else 1
        rows = [_map(broadcast(x, shape), lambda x: x.reshape(-1, width)) for x in operands]
        if distinct := _distinct_rows(rows, width):
            firsts, places = distinct
            found = self._by_runs(code, [_map(x, lambda x: x[firsts]) for x in rows])
            return Live(found.addresses[places].reshape(shape))
        return Live(self._by_runs(code, rows).addresses.reshape(shape))

    def _by_runs(self, code: int, operands: list[Value]) -> Live:
        """An instruction for each stretch along which every operand is contiguous or level."""
        shape, level = operands[0].shape, None
        if code in (op.SUBTRACT, op.DIVIDE) and _is_level(operands[1]):
            operands = [operands[0], self._inverse(code, operands[1])]
            code = op.ADD if code == op.SUBTRACT else op.MULTIPLY
        for i in reversed(range(len(operands))):
            if level is None and (code, i) in _WITH_NUMBER and _is_level(operands[i]):
                code, level, operands = _WITH_NUMBER[code, i], 1, [operands[1 - i], operands[i]]

        size, shortest = math.prod(shape), SHORTEST_RUN if code in op.CHEAP else _LONG_RUN
        flat: dict[int, Integers] = {}
        starts = np.zeros(size, dtype=bool)
        starts[0] = True
        # A level operand sets the runs, the others may add to them, and constants fit in last.
        order = [(i != level, not isinstance(x, Live), i) for i, x in enumerate(operands)]
        for *_, i in sorted(order):
            value = operands[i]
            if not isinstance(value, Live):
                repeats = starts[:: shape[1]].all() and np.all(value == value[:1])
                stored = value[:1, :1] if i == level else value[:1] if repeats else value
                value = Live(np.broadcast_to(self.addresses(stored), shape))
            flat[i] = self.addresses(value).ravel()
            joined = starts.copy()
            joined[1:] |= flat[i][1:] - flat[i][:-1] != (i != level)
            most = max(size / shortest, int(np.count_nonzero(starts)))
            if i == level or np.count_nonzero(joined) <= most:
                starts = joined
            else:
                flat[i] = self.contiguous(operands[i])

        firsts = np.flatnonzero(starts)
        columns = [flat[i if i in flat else 0][firsts] for i in range(3)]
        block = self.block((code, size, np.concatenate([firsts, *columns]).tobytes()), size)
        sizes, wanted = np.concatenate([firsts[1:], [size]]) - firsts, _wanted(code, operands)
        block.steps = instructions(code, block.start + firsts, sizes, *columns, wanted)
        block.reads = list(flat.values())
        return Live.at(block.start, shape)

    def _inverse(self, code: int, level: Value) -> Value:
        """What to add in place of subtracting it, or to multiply by in place of dividing."""
        neutral, numbers = np.array(float(code == op.DIVIDE)), _map(level, lambda x: x[:, :1])
        if isinstance(numbers, Live):
            if np.all(numbers.addresses == numbers.addresses[0]):
                numbers = Live(numbers.addresses[:1])
            return broadcast(self.elementwise(code, neutral, numbers), level.shape)
        with np.errstate(divide="ignore"):
            return broadcast(
                neutral / numbers if code == op.DIVIDE else neutral - numbers, level.shape
            )

    def along_rows(self, code: int, value: Live) -> Live:
        """The sum or the cumulative sum over the last axis."""
        flat = self.contiguous(value)
        shape = value.shape[:-1] if code == op.SUM else value.shape
        return self._emit(code, shape, int(flat[0]), 0, value.shape[-1], reads=[flat])

    def scatter(self, value: Live, places: Integers, shape: tuple[int, ...]) -> Live:
        """Zeros of this shape, with each element of `value` added at its flat place."""
        flat, table = self.contiguous(value), self.table(places)
        return self._emit(op.SCATTER, shape, int(flat[0]), places.size, table, reads=[flat])

    def _matrix(self, value: Value) -> tuple[Integers, tuple[int, int, bool]]:
        """Its addresses; and the first, the step between rows, and whether it lies transposed."""
        if isinstance(value, Live):
            for transposed, lying in ((False, value.addresses), (True, value.addresses.T)):
                (rows, columns), first = lying.shape, int(lying[0, 0])
                stride = int(lying[1, 0]) - first if rows > 1 else columns
                regular = first + stride * np.arange(rows)[:, None] + np.arange(columns)
                if stride >= columns and np.array_equal(lying, regular):
                    return lying, (first, stride, transposed)
        # Copy it along whichever axis has the runs.
        rows, columns = value.shape
        transposed = (
            isinstance(value, Live)
            and rows > 1
            and bool(value.addresses[1, -1] - value.addresses[0, -1] == 1)
        )
        flat = self.contiguous(_map(value, np.transpose) if transposed else value)
        return flat, (int(flat[0]), rows if transposed else columns, transposed)

    def matmul(self, left: Value, right: Value) -> Value:
        """The product of two matrices."""
        left, right = self.resolved(left), self.resolved(right)
        if not isinstance(left, Live) and not isinstance(right, Live):
            return left @ right
        if distinct := isinstance(left, Live) and _distinct_rows([left], right.shape[1]):
            firsts, places = distinct
            return _map(self.matmul(_map(left, lambda x: x[firsts]), right), lambda x: x[places])
        (rows, shared), columns = left.shape, right.shape[1]
        (left_reads, a), (right_reads, b) = self._matrix(left), self._matrix(right)
        product = Product(rows, shared, columns, a, b, _wanted(op.MATMUL, [left, right]))
        block = self.block(product, rows * columns)
        block.steps, block.reads = (
            self.product_step(product, block.start),
            [left_reads, right_reads],
        )
        self.products[block.start] = product
        return Live.at(block.start, (rows, columns))

    def product_step(self, product: Product, start: int) -> Integers:
        """The instruction that puts a product at an address."""
        rows, shared, columns, (a, *left), (b, *right), wanted = product
        zero_and_one = self.addresses(np.array([0.0, 1.0]))[0]
        table = self.table([rows, shared, columns, *left, *right, zero_and_one])
        return instructions(op.MATMUL, start, rows * columns, a, b, table, wanted)

    def normal_bins(self, mean: Value, sd: Value, edges: np.ndarray) -> Live:
        """For each mean and sd, the probability of each bin that the rising `edges` part."""
        columns = [_map(x, lambda x: x[:, None]) for x in (mean, sd)]
        if distinct := _distinct_rows(columns, width=len(edges)):
            firsts, places = distinct
            mean, sd = (_map(x, lambda x: x[firsts]) for x in (mean, sd))
            return Live(self.normal_bins(mean, sd, edges).addresses[places])
        reads, shape = [self.contiguous(x) for x in (mean, sd)], (mean.shape[0], len(edges) + 1)
        table = self.table([self.contiguous(edges)[0], len(edges)])
        return self._emit(
            op.NORMAL_BINS, shape, int(reads[0][0]), int(reads[1][0]), table, reads=reads
        )

    def external(self, operation: "External", inputs: Sequence[Value]) -> Live:
        """The results of a compiled routine, end to end."""
        operation.check(inputs)
        reads = [self.contiguous(value) for value in inputs]
        given = layout_of([x[0] if x.size else 0 for x in reads], [x.shape for x in inputs])
        given[:, WANTED] = [isinstance(value, Live) for value in inputs]
        block, own = (
            self.block((operation, given.tobytes()), operation.room),
            operation.layout.copy(),
        )
        own[:, OFFSET] += block.start
        table, reverse = self.table([0, *given.ravel(), *own.ravel()]), operation.reverse_task
        self.routines[table] = operation.routine
        operands = (operation.task, reverse or 0, table, reverse is not None)
        block.steps = instructions(op.EXTERNAL, block.start, operation.returned, *operands)
        block.reads = reads
        return Live.at(block.start, (operation.returned,))


def _wanted(code: int, operands: Sequence[Value]) -> int:
    """A bit for each of the first two operands whose gradient is needed."""
    bits = sum(isinstance(x, Live) << i for i, x in enumerate(operands[:2]))
    return 0 if code in (op.LESS, op.EQUAL) else bits
