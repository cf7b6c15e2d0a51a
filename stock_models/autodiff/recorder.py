"""Lays out memory and records instructions.

A value is either a NumPy constant or a `Live` array of addresses. Indexing, reshaping and
broadcasting only rearrange addresses, so they cost nothing until a result is computed from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stock_models.autodiff import instructions as op
from stock_models.autodiff.routine import OFFSET, WANTED, Routine, layout_of

if TYPE_CHECKING:
    from stock_models.autodiff.external import External

_SHORTEST_RUN = 12  # below this, addressing each element beats copying runs of them

LINE = 8  # numbers in a cache line; loops are faster on arrays that start at one


def aligned(count: int) -> int:
    return -(-int(count) // LINE) * LINE


@dataclass(frozen=True, eq=False)
class Live:
    """A value that depends on the inputs."""

    addresses: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.addresses.shape


Value = Live | np.ndarray


@dataclass
class _Block:
    """A stretch of memory, the instructions that fill it, and the addresses that they read."""

    start: int
    constant: np.ndarray | None = None
    steps: list[tuple[int, ...]] = field(default_factory=list)
    reads: Sequence[int] | np.ndarray = ()


class Recorder:
    def __init__(self, inputs: int) -> None:
        self.blocks = [_Block(0)]
        self.size = inputs
        self.tables: list[np.ndarray] = []
        self.routines: dict[int, Routine] = {}  # by where in the table their addresses belong
        self._table_size = 0
        self._known: dict[Any, int] = {}

    def _allocate(self, size: int) -> _Block:
        self.size = aligned(self.size) if size >= 4 * LINE else self.size
        self.blocks.append(_Block(self.size))
        self.size += max(size, 1)
        return self.blocks[-1]

    def _table(self, entries: Any) -> int:
        entries = np.ravel(entries).astype(np.int64)
        key = ("table", entries.tobytes())
        if key not in self._known:
            self._known[key] = self._table_size
            self.tables.append(entries)
            self._table_size += len(entries)
        return self._known[key]

    def _once(self, key: Any, size: int) -> int:
        """The same stretch of memory for the same key, so that repeated work is done once."""
        if key not in self._known:
            self._known[key] = self._allocate(size).start
        return self._known[key]

    @staticmethod
    def _at(start: int, shape: tuple[int, ...]) -> Live:
        return Live(start + np.arange(np.prod(shape, dtype=int)).reshape(shape))

    def addresses(self, value: Value) -> np.ndarray:
        """Where each element is; a constant is stored first."""
        if isinstance(value, Live):
            return value.addresses
        flat = np.ravel(value).astype(float)
        key = ("constant", flat.tobytes())
        if key not in self._known:
            block = self._allocate(flat.size)
            block.constant, self._known[key] = flat, block.start
        return self._at(self._known[key], value.shape).addresses

    def start(self, value: Value) -> int:
        """The address of the value as one contiguous array, copied together if need be."""
        flat = self.addresses(value).ravel()
        steps = np.diff(flat)
        if np.all(steps == 1):
            return int(flat[0]) if flat.size else 0
        key = ("gathered", flat.tobytes())
        if key not in self._known:
            block = self._allocate(flat.size)
            block.reads, self._known[key] = flat, block.start
            copied = np.count_nonzero(steps == 1) >= np.count_nonzero(steps == 0)
            edges = np.flatnonzero(np.r_[True, steps != int(copied), True])
            if len(edges) == 2 or flat.size >= _SHORTEST_RUN * (len(edges) - 1):
                code = op.COPY if copied else op.FILL
                for first, n in zip(edges[:-1], np.diff(edges), strict=True):
                    block.steps.append((code, block.start + first, n, flat[first], 0, 0, 1))
            else:
                block.steps.append((op.GATHER, block.start, flat.size, 0, 0, self._table(flat), 1))
        return self._known[key]

    def _emit(
        self, code: int, shape: tuple[int, ...], *operands: int, reads: list[int], wanted: int = 1
    ) -> Live:
        size = int(np.prod(shape, dtype=int))
        key = (code, size, operands)
        if key not in self._known:
            block = self._allocate(size)
            block.steps, block.reads = [(code, block.start, size, *operands, wanted)], reads
            self._known[key] = block.start
        return self._at(self._known[key], shape)

    def _span(self, value: Value) -> tuple[int, list[int]]:
        """A contiguous operand's address, and one address in each block that it covers."""
        start, size = self.start(value), int(np.prod(value.shape, dtype=int))
        within = []
        for block in reversed(self.blocks):
            if block.start <= start:
                break
            if block.start < start + size:
                within.append(block.start)
        return start, [start, *within]

    def elementwise(self, code: int, *operands: Value) -> Value:
        """One, two or (for a switch: if true, if false, condition) three operands, broadcast."""
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        if 0 in shape:
            return np.zeros(shape)
        spans = [self._span(broadcast(operand, shape)) for operand in operands]
        starts = [start for start, _ in spans]
        wanted = sum(isinstance(x, Live) << i for i, x in enumerate(operands[:2]))
        return self._emit(
            code,
            shape,
            *(starts + starts[:1] * 2)[:3],
            reads=[address for _, reads in spans for address in reads],
            wanted=0 if code in (op.LESS, op.EQUAL) else wanted,
        )

    def along_rows(self, code: int, value: Live) -> Live:
        """The sum or the cumulative sum over the last axis."""
        start, reads = self._span(value)
        shape = value.shape[:-1] if code == op.SUM else value.shape
        return self._emit(code, shape, start, 0, value.shape[-1], reads=reads)

    def scatter(self, value: Live, places: np.ndarray, shape: tuple[int, ...]) -> Live:
        """Zeros of this shape, with each element of `value` added at its flat place."""
        start, reads = self._span(value)
        return self._emit(op.SCATTER, shape, start, places.size, self._table(places), reads=reads)

    def matmul(self, left: Value, right: Value) -> Live:
        (rows, shared), columns = left.shape, right.shape[1]
        (a, left_reads), (b, right_reads) = self._span(left), self._span(right)
        wanted = isinstance(left, Live) + 2 * isinstance(right, Live)
        room = shared * max(rows * (wanted & 1), columns * (wanted >> 1))
        spare = self._once(("spare", room), room)
        sizes = self._table([rows, shared, columns, spare])
        reads = left_reads + right_reads
        return self._emit(op.MATMUL, (rows, columns), a, b, sizes, reads=reads, wanted=wanted)

    def external(self, operation: "External", inputs: Sequence[Value]) -> Live:
        """The results of a compiled routine, end to end."""
        operation.check(inputs)
        spans = [self._span(value) for value in inputs]
        given = layout_of([start for start, _ in spans], [value.shape for value in inputs])
        given[:, WANTED] = [isinstance(value, Live) for value in inputs]
        if (key := (operation, given.tobytes())) not in self._known:
            block, own = self._allocate(operation.room), operation.layout.copy()
            own[:, OFFSET] += block.start
            table = self._table([0, *given.ravel(), *own.ravel()])
            self.routines[table] = operation.routine
            reverse = operation.reverse_task
            operands = (operation.task, reverse or 0, table, reverse is not None)
            block.steps = [(op.EXTERNAL, block.start, operation.returned, *operands)]
            block.reads = [address for _, reads in spans for address in reads]
            self._known[key] = block.start
        return self._at(self._known[key], (operation.returned,))

    def finish(self, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The instructions that the outputs depend on, the table, and memory with its constants."""
        starts = np.array([block.start for block in self.blocks])
        needed, memory = np.zeros(len(starts), dtype=bool), np.zeros(aligned(self.size))
        needed[np.searchsorted(starts, outputs, side="right") - 1] = True
        for i, block in reversed(list(enumerate(self.blocks))):
            if needed[i]:
                needed[np.searchsorted(starts, block.reads, side="right") - 1] = True
                if block.constant is not None:
                    memory[block.start : block.start + block.constant.size] = block.constant
        steps = [
            s for block, use in zip(self.blocks, needed, strict=True) if use for s in block.steps
        ]
        table = np.concatenate([*self.tables, np.zeros(1, dtype=np.int64)])
        return np.array(steps, dtype=np.int64).reshape(-1, 7), table, memory


def broadcast(value: Value, shape: tuple[int, ...]) -> Value:
    if isinstance(value, Live):
        return Live(np.broadcast_to(value.addresses, shape))
    return np.broadcast_to(value, shape)
