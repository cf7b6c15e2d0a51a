"""The memory of a tape: where each value lies, and which instructions fill it.

A value is either a NumPy constant or a `Live` array of addresses. Indexing, reshaping and
broadcasting only rearrange addresses, so they cost nothing until a result is computed from them.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stock_models.arrays import Array, Integers
from stock_models.autodiff import instructions as op
from stock_models.autodiff.machine import WIDTH

SHORTEST_RUN = 12  # below this, addressing each element beats an instruction for each run of them
LINE = 8  # numbers in a cache line; loops are faster on arrays that start at one


def aligned(count: int) -> int:
    """The next whole number of cache lines."""
    return -(-int(count) // LINE) * LINE


@dataclass(frozen=True, eq=False)
class Live:
    """A value that depends on the inputs."""

    addresses: Integers

    @classmethod
    def at(cls, start: int, shape: tuple[int, ...]) -> "Live":
        return cls(np.arange(start, start + math.prod(shape)).reshape(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.addresses.shape


Value = Live | np.ndarray


def common_shape(*values: Value) -> tuple[int, ...]:
    shapes = {value.shape for value in values} - {()}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())


def broadcast(value: Value, shape: tuple[int, ...]) -> Value:
    if value.shape == shape:
        return value
    if isinstance(value, Live):
        return Live(np.broadcast_to(value.addresses, shape))
    return np.broadcast_to(value, shape)


def instructions(*columns: int | Integers) -> Integers:
    """Rows of a program, from its columns. A number serves every row."""
    if not (sizes := [len(x) for x in columns if isinstance(x, np.ndarray)]):
        return np.array([columns], np.int64)
    rows = np.empty((max(sizes), WIDTH), np.int64)
    for i, column in enumerate(columns):
        rows[:, i] = column
    return rows


@dataclass
class Block:
    """A stretch of memory, the instructions that fill it, and the addresses that they read."""

    start: int
    size: int
    steps: Integers | None = None
    reads: Sequence[Integers] = ()


class Memory:
    """The inputs come first. Whatever is asked for twice is stored, or computed, once."""

    def __init__(self, inputs: int) -> None:
        self.size = inputs
        self._blocks: dict[Hashable, Block] = {}
        self._values, self._is_constant = np.zeros(inputs), np.zeros(inputs, dtype=bool)
        self._tables: dict[bytes, int] = {}
        self._table_size = 0

    def block(self, key: Hashable, size: int) -> Block:
        """The block for this key. A new one has no steps yet."""
        if key not in self._blocks:
            start = aligned(self.size) if size >= 4 * LINE else self.size
            self._blocks[key], self.size = Block(start, size), start + max(size, 1)
            if aligned(self.size) > len(self._values):
                room = (0, 2 * aligned(self.size) - len(self._values))
                self._values = np.pad(self._values, room)
                self._is_constant = np.pad(self._is_constant, room)
        return self._blocks[key]

    def table(self, entries: Any) -> int:
        """Where a list of integers starts in the table."""
        entries = np.ravel(entries).astype(np.int64)
        if (key := entries.tobytes()) not in self._tables:
            self._tables[key] = self._table_size
            self._table_size += len(entries)
        return self._tables[key]

    def addresses(self, value: Value) -> Integers:
        """Where each element is; a constant is stored first."""
        if isinstance(value, Live):
            return value.addresses
        flat = np.asarray(value, float).ravel()
        start = self.block(flat.tobytes(), flat.size).start
        if not self._is_constant[start]:
            self._values[start : start + flat.size] = flat
            self._is_constant[start : start + flat.size] = True
        return Live.at(start, value.shape).addresses

    def resolved(self, value: Value) -> Value:
        """The value as a constant, if no input moves any of it."""
        if not isinstance(value, Live) or not value.addresses.size:
            return value
        if self._is_constant[value.addresses.flat[0]] and self._is_constant[value.addresses].all():
            return np.asarray(self._values[value.addresses])
        return value

    def contiguous(self, value: Value) -> Integers:
        """The addresses of the value as one flat run, copied together if need be."""
        flat = self.addresses(value).ravel()
        steps = flat[1:] - flat[:-1]
        if np.all(steps == 1):
            return flat
        block = self.block(("gathered", flat.tobytes()), flat.size)
        if block.steps is None:
            copied = np.count_nonzero(steps == 1) >= np.count_nonzero(steps == 0)
            firsts = np.flatnonzero(np.r_[True, steps != int(copied)])
            if len(firsts) == 1 or flat.size >= SHORTEST_RUN * len(firsts):
                code, sizes = op.COPY if copied else op.FILL, np.diff(firsts, append=flat.size)
                block.steps = instructions(code, block.start + firsts, sizes, flat[firsts], 0, 0, 1)
            else:
                table = self.table(flat)
                block.steps = instructions(op.GATHER, block.start, flat.size, 0, 0, table, 1)
            block.reads = [flat]
        return np.arange(block.start, block.start + flat.size)

    def needed(self, outputs: Integers) -> list[Block]:
        """The blocks with instructions that the outputs depend on, in the order of their making."""
        is_read, found = np.zeros(self.size, dtype=bool), []
        is_read[outputs] = True
        for block in reversed(self._blocks.values()):
            if block.steps is not None and is_read[block.start : block.start + block.size].any():
                found.append(block)
                for addresses in block.reads:
                    is_read[addresses] = True
        return found[::-1]

    def finish(self, blocks: Sequence[Block]) -> tuple[Integers, Integers, Array]:
        """The program that fills these blocks, the table, and memory with its constants."""
        steps = [np.empty((0, WIDTH), np.int64), *(x.steps for x in blocks if x.steps is not None)]
        table = np.frombuffer(b"".join([*self._tables, bytes(8)]), np.int64).copy()
        return np.concatenate(steps), table, np.resize(self._values, aligned(self.size))
