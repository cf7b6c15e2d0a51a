"""A compiled routine as a PyTensor operation, for the tape and for PyTensor's Numba mode."""

import hashlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite.binding import add_symbol
from numba import literal_unroll, types
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from stock_models.arrays import Array, Integers, Tensor, Values
from stock_models.autodiff.jit import pointer, source_hash
from stock_models.autodiff.memory import aligned
from stock_models.autodiff.routine import (
    COLUMNS,
    OFFSET,
    SHAPE,
    SIGNATURE,
    Routine,
    Shape,
    layout_of,
)


def _pack(inputs: Sequence[Array], own: Integers, room: int) -> tuple[Array, Integers]:
    """Memory with the inputs after `room` for the routine's `own` arrays, and the whole layout."""
    layout = np.ones((len(inputs) + len(own), COLUMNS), np.int64)
    layout[len(inputs) :] = own
    row, size = 0, room
    for array in literal_unroll(inputs):
        layout[row, OFFSET] = size
        for axis in range(array.ndim):
            layout[row, SHAPE + axis] = array.shape[axis]
        row, size = row + 1, size + array.size
    memory, start = np.zeros(size), room
    for part in literal_unroll(inputs):
        memory[start : start + part.size] = part.ravel()
        start += part.size
    return memory, layout


class External(Op):
    """Its one output holds the routine's results end to end. Use `apply` to have them apart.

    Args:
        routine: Its arrays are the inputs, then the results, then the workspace.
        task: The one that fills the results.
        reverse_task: The one that adds to the inputs' gradients. With None they count as constants.
        results: Their shapes.
        workspace: Its shapes. Nothing in it lasts from one task to the next.
    """

    __props__ = ("routine", "task", "reverse_task", "results", "workspace")

    def __init__(
        self,
        routine: Routine,
        task: int,
        reverse_task: int | None,
        results: Sequence[Shape],
        workspace: Sequence[Shape],
    ) -> None:
        self.routine, self.task, self.reverse_task = routine, task, reverse_task
        self.results, self.workspace = tuple(results), tuple(workspace)
        own = [*results, *workspace]
        starts = np.cumsum([0, *(aligned(math.prod(shape)) for shape in own)]).tolist()
        self.layout = layout_of(starts[:-1], own)
        self.returned, self.room = starts[len(results)], starts[-1]

    def apply(self, *inputs: Values) -> list[Tensor]:
        """The results, each in its shape."""
        flat = self(*inputs)
        pairs = zip(self.layout[:, OFFSET].tolist(), self.results, strict=False)
        parts = [(flat[start : start + math.prod(shape)], shape) for start, shape in pairs]
        return [part if len(shape) == 1 else part.reshape(shape) for part, shape in parts]

    def check(self, inputs: Sequence[Any]) -> None:
        self.routine.check([*(value.shape for value in inputs), *self.results, *self.workspace])

    def make_node(self, *inputs: Values) -> Apply:
        tensors = [
            pt.cast(x if x.ndim else x[None], "float64")
            if hasattr(x, "owner")
            else pt.constant(np.array(x, dtype=float, ndmin=1))
            for x in inputs
        ]
        return Apply(self, tensors, [pt.tensor(shape=(self.returned,))])

    def perform(self, node: Apply, inputs: Any, outputs: list[list[Any]]) -> None:
        self.check(inputs)
        outputs[0][0] = self.function(_pack, self.routine.call)(*inputs)

    def function(self, pack: Callable[..., Any], call: Callable[..., None]) -> Callable[..., Array]:
        """What the operation does, in terms that Python and Numba can both run."""
        task, own, room, returned = self.task, self.layout, self.room, self.returned

        def forwards(*inputs: Array) -> Array:
            memory, layout = pack(inputs, own, room)
            call(task, memory, memory, layout)
            return memory[:returned]

        return forwards

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if self.reverse_task is None:
            return [pt.zeros_like(value) for value in inputs]
        flat = _Reverse(self)(outputs[0], cotangents[0], *inputs)
        parts = pt.split(flat, [value.size for value in inputs], n_splits=len(inputs))
        pairs = zip(parts, inputs, strict=True)
        return [pt.specify_shape(part.reshape(x.shape), x.type.shape) for part, x in pairs]


class _Reverse(Op):
    """From the results, their gradient and the inputs, to the inputs' gradients end to end."""

    __props__ = ("forwards",)

    def __init__(self, forwards: External) -> None:
        self.forwards, self.routine = forwards, forwards.routine

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.function(_pack, self.routine.call)(*inputs)

    def function(self, pack: Callable[..., Any], call: Callable[..., None]) -> Callable[..., Array]:
        op = self.forwards
        task, own, room, returned = op.reverse_task, op.layout, op.room, op.returned

        def backwards(results: Array, d_results: Array, *inputs: Array) -> Array:
            memory, layout = pack(inputs, own, room)
            d_memory = np.zeros(len(memory))
            memory[:returned], d_memory[:returned] = results, d_results
            call(task, memory, d_memory, layout)
            return d_memory[room:]

        return backwards


_compiled_pack = numba.njit(_pack)


@register_funcify_and_cache_key(External)
@register_funcify_and_cache_key(_Reverse)
def _for_numba(op: External | _Reverse, **_: Any) -> tuple[Any, str]:
    """The routine is called by name, since its address would not outlast the process."""
    add_symbol(op.routine.name, op.routine.address)
    routine = types.ExternalFunction(op.routine.name, SIGNATURE)

    @numba.njit
    def call(task: int, memory: Array, d_memory: Array, layout: Integers) -> None:
        routine(task, pointer(memory), pointer(d_memory), pointer(layout))

    own = op.forwards if isinstance(op, _Reverse) else op
    facts = (type(op), op.routine.name, own.task, own.reverse_task, own.results, own.workspace)
    key = hashlib.sha256(repr((facts, source_hash(__file__))).encode()).hexdigest()
    return numba.njit(op.function(_compiled_pack, call)), key
