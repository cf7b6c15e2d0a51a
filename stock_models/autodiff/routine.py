"""Compiled code from outside this package, and how it is handed its arrays.

A routine has the C signature `(task, memory, d_memory, layout)`. `layout` has a row for each of its
arrays: where it starts in `memory`, whether its gradient is wanted, and its shape. A gradient lies
at the same place in `d_memory`. The arrays are the fields of records: named tuples whose fields
are `Annotated` with the names of their axes. One compilation serves the tape, PyTensor and NumPy.
"""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from stock_models.arrays import Array, Integers
from stock_models.autodiff.jit import Callback, entry, pointer

OFFSET, WANTED, SHAPE, COLUMNS = 0, 1, 2, 5
_NUMBERS = types.CPointer(types.float64)
SIGNATURE = types.void(types.int64, _NUMBERS, _NUMBERS, types.CPointer(types.int64))
ANY = "any"  # the name of an axis that need not be as long as its namesakes

type Pointer = Any
type Shape = tuple[int, ...]


@cache
def axes(record: type) -> dict[str, tuple[str, ...]]:
    """The names of each field's axes. A scalar has none."""
    hints = get_type_hints(record, include_extras=True)
    return {name: getattr(hint, "__metadata__", ()) for name, hint in hints.items()}


def shapes(record: type, sizes: Mapping[str, int]) -> list[Shape]:
    """The shape of each field, given the length of each axis."""
    return [tuple(sizes[axis] for axis in own) for own in axes(record).values()]


def reader(records: Sequence[type], record: type, gradient: bool = False) -> Any:
    """A compiled function of `(memory, layout)` that gives one of a routine's `records`.

    With `gradient`, an array whose gradient is not wanted has an empty last axis, so that loops
    along it do nothing.
    """
    first = sum(len(axes(earlier)) for earlier in records[: records.index(record)])
    dimensions = [len(own) for own in axes(record).values()]
    kinds = [types.Array(types.float64, n, "C") if n else types.float64 for n in dimensions]
    result = types.BaseTuple.from_types(kinds, record)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory, layout = arguments
        integer, values = ir.IntType(64), []

        def look_up(row: int, column: int) -> Any:
            return builder.load(builder.gep(layout, [integer(row * COLUMNS + column)]))

        for row, (kind, count) in enumerate(zip(kinds, dimensions, strict=True), start=first):
            data = builder.gep(memory, [look_up(row, OFFSET)])
            if not count:
                values.append(builder.load(data))
                continue
            shape, strides = [look_up(row, SHAPE + axis) for axis in range(count)], [integer(8)]
            if gradient:
                shape[-1] = builder.mul(shape[-1], look_up(row, WANTED))
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            array = context.make_array(kind)(context, builder)
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None
            )
            values.append(array._getvalue())
        return context.make_tuple(builder, result, values)

    return intrinsic(lambda typing_context, memory, layout: (result(memory, layout), generate))


@intrinsic
def call_at(typing: Any, address: Any, task: Any, memory: Any, d_memory: Any, layout: Any) -> Any:
    """From compiled code, call the routine at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, *SIGNATURE.args), generate


@entry()
def _repeat(
    address: int, task: int, base: Array, layout: Integers, moves: Integers, n: int
) -> None:
    for _ in range(n):
        call_at(address, task, pointer(base), pointer(base), pointer(layout))
        for row in range(len(layout)):
            layout[row, OFFSET] += moves[row]


def layout_of(offsets: Sequence[int], own_shapes: Sequence[Shape]) -> Integers:
    """The rows for arrays of these shapes, with every gradient wanted."""
    layout = np.ones((len(offsets), COLUMNS), np.int64)
    layout[:, OFFSET] = offsets
    for row, shape in zip(layout, own_shapes, strict=True):
        row[SHAPE : SHAPE + len(shape)] = shape
    return layout


class Routine:
    """A function with the `SIGNATURE`, compiled on first use, whose arrays are these `records`."""

    def __init__(self, function: Callable[..., None], records: Sequence[type]) -> None:
        self.callback = Callback(function, SIGNATURE)
        self.name, self._module = function.__qualname__, function.__module__
        self.axes = [item for record in records for item in axes(record).items()]
        _KNOWN[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _look_up, (self._module, self.name)

    @property
    def address(self) -> int:
        return self.callback.compiled.address

    def check(self, own_shapes: Sequence[Shape]) -> None:
        """Raise ValueError unless axes of one name have one length. Compiled code cannot check."""
        sizes: dict[str, int] = {}
        for (name, own), shape in zip(self.axes, own_shapes, strict=True):
            fits = len(shape) == len(own) if own else np.prod(shape) == 1
            for axis, length in zip(own, shape, strict=False):
                fits &= axis.startswith(ANY) or sizes.setdefault(axis, length) == length
            if not fits:
                expected = {axis: sizes.get(axis, ANY) for axis in own}
                raise ValueError(f"`{name}` has the shape {shape}, but its axes are {expected}.")

    def call(self, task: int, memory: Array, d_memory: Array, layout: Integers) -> None:
        """Do a task on arrays that lie in one stretch of memory."""
        numbers, integers = ctypes.POINTER(ctypes.c_double), ctypes.POINTER(ctypes.c_int64)
        pointers = (array.ctypes.data_as(numbers) for array in (memory, d_memory))
        self.callback.compiled.ctypes(task, *pointers, layout.ctypes.data_as(integers))

    def for_each(self, task: int, arrays: Sequence[Any], count: int) -> None:
        """Do a task `count` times, with no gradient.

        An array with an extra first axis gives a row to each time, and the others serve them all.
        Those that the task fills must be contiguous arrays of floats.
        """
        arrays = [np.asarray(array, dtype=float, order="C") for array in arrays]
        own_shapes, moves = [], np.zeros(len(arrays), np.int64)
        for i, (array, (name, own)) in enumerate(zip(arrays, self.axes, strict=True)):
            repeated = array.ndim > len(own)
            if repeated and len(array) not in (1, count):
                raise ValueError(f"`{name}` has {len(array)} rows, but {count} are needed.")
            own_shapes.append(array.shape[repeated:])
            moves[i] = array.size // count if repeated and len(array) > 1 else 0
        self.check(own_shapes)
        base = np.zeros(1)
        offsets = [(array.ctypes.data - base.ctypes.data) // base.itemsize for array in arrays]
        _repeat(self.address, task, base, layout_of(offsets, own_shapes), moves, count)


_KNOWN: dict[str, Routine] = {}


def _look_up(module: str, name: str) -> Routine:
    """An unpickled routine is the other process's own."""
    __import__(module)
    return _KNOWN[name]
