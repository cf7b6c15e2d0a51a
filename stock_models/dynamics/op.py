"""The kernel as PyTensor operations, which compile to Numba without object mode."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from stock_models.arrays import Array
from stock_models.autodiff.jit import entry
from stock_models.dynamics import adjoint, recursion
from stock_models.dynamics.layout import (
    DIFFERENTIABLE,
    INPUT_DIMENSIONS,
    SCRATCH_ROWS,
    History,
    Inputs,
    history_shapes,
)

_INPUTS, _OUTPUTS = len(Inputs._fields), len(History._fields)


@entry()
def _own(x: tuple[Array, ...]) -> Inputs:
    """Contiguous, writable copies, so that one compilation of the kernel serves every caller."""
    return Inputs(
        x[0].copy(), x[1].copy(), x[2].copy(), x[3].copy(), x[4].copy(), x[5].copy(),
        x[6].copy(), x[7].copy(), x[8].copy(), x[9].copy(), x[10].copy(), x[11].copy(),
    )  # fmt: skip


@entry()
def _allocate(given: Inputs) -> tuple[History, Array]:
    (years, fleets), cells = given.catch.shape, len(given.initial)
    history = History(
        np.empty((years + 1, cells)),
        np.empty((years, cells)),
        np.empty((years, cells)),
        np.empty((years, fleets)),
        np.empty((years, fleets)),
        np.empty(years + 1),
    )
    return history, np.empty((SCRATCH_ROWS, max(cells, fleets)))


@entry()
def _forwards(*arrays: Array) -> tuple[Array, ...]:
    given = _own(arrays)
    h, scratch = _allocate(given)
    recursion.run(given, 1.0, h, scratch)
    return h.numbers, h.average, h.mortality, h.fishing, h.caught, h.spawning


@entry()
def _own_history(x: tuple[Array, ...]) -> History:
    return History(x[0].copy(), x[1].copy(), x[2].copy(), x[3].copy(), x[4].copy(), x[5].copy())


@entry()
def _backwards(*arrays: Array) -> tuple[Array, ...]:
    given, d = _own(arrays[:12]), _own(arrays[:12])
    for vector in (d.initial, d.recruit_scale, d.stock_recruit, d.sex_share):
        vector.fill(0)
    for matrix in (d.natural_mortality, d.fecundity, d.effort):
        matrix.fill(0)
    for cube in (d.selectivity, d.retained):
        cube.fill(0)
    history, d_history = _own_history(arrays[12:18]), _own_history(arrays[18:])
    adjoint.run_backwards(given, history, d, d_history, _allocate(given)[1])
    return d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7], d[8]


@entry()
def _solve(*arrays: Array) -> Array:
    given, goal = _own(arrays[:12]), arrays[12]
    history, scratch = _allocate(given)
    return np.array(recursion.solve_size(given, int(goal[0]), goal[1], history, scratch))


def _tensors(values: Sequence[Any]) -> list[Any]:
    tensors = [pt.cast(pt.as_tensor(value), "float64") for value in values]
    if tuple(tensor.ndim for tensor in tensors[:_INPUTS]) != INPUT_DIMENSIONS:
        raise TypeError(f"the recursion's inputs must have {INPUT_DIMENSIONS} dimensions")
    return tensors


class KernelOp(Op):
    __props__ = ()
    kernel: Callable[..., Any]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        results = self.kernel(*(np.array(value, order="C") for value in inputs))
        for output, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            output[0] = result

    def __init_subclass__(cls) -> None:
        from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

        # PyTensor's own cache key ignores the kernel's source; the kernel's name holds its digest.
        register_funcify_and_cache_key(cls)(lambda op, **_: (op.kernel, op.kernel.__qualname__))


class Recursion(KernelOp):
    """`Inputs` to a `History`."""

    kernel = staticmethod(_forwards)

    def __init__(self, years: int, fleets: int, cells: int) -> None:
        self.shapes = history_shapes(years, fleets, cells)

    __props__ = ("shapes",)  # type: ignore[assignment]

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, _tensors(inputs), [pt.tensor(shape=shape) for shape in self.shapes])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < DIFFERENTIABLE] * _OUTPUTS for i in range(_INPUTS)]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        seeds = [
            pt.zeros(shape) if isinstance(seed.type, DisconnectedType) else seed
            for seed, shape in zip(cotangents, self.shapes, strict=True)
        ]
        data = [disconnected_type() for _ in inputs[DIFFERENTIABLE:]]
        return [*Adjoint()(*inputs, *outputs, *seeds), *data]


class Adjoint(KernelOp):
    kernel = staticmethod(_backwards)

    def make_node(self, *inputs: Any) -> Apply:
        tensors = _tensors(inputs)
        return Apply(self, tensors, [tensor.type() for tensor in tensors[:DIFFERENTIABLE]])


class SolveSize(KernelOp):
    """`Inputs` and a year's position with its depletion, to the log size and depletion's slope.

    The result counts as a constant: `solve_log_size` restores its gradient.
    """

    kernel = staticmethod(_solve)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, _tensors(inputs), [pt.tensor(shape=(2,))])

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [pt.zeros_like(value) for value in inputs]


def run(given: Inputs, cells: int) -> History:
    """The population's history, as PyTensor variables."""
    years, fleets = given.catch.shape
    return History(*Recursion(years, fleets, cells)(*given))


def resized(given: Inputs, size: Any) -> Inputs:
    """The same stock, `size` times as large."""
    return given._replace(
        initial=given.initial * size,
        recruit_scale=given.recruit_scale * size,
        stock_recruit=given.stock_recruit * pt.stack([1.0, size, size]),
    )


def solve_log_size(given: Inputs, cells: int, position: int, depletion: Any) -> Any:
    """The log of the size at which the stock has this depletion in the year at `position`."""
    root, slope = SolveSize()(*given, pt.stack([float(position), depletion]))
    sized = resized(given, pt.exp(root))
    reached = run(sized, cells).spawning[position] / sized.stock_recruit[1]
    # Newton's step from the root goes nowhere, but its gradient is the root's.
    return root - (reached - depletion) / slope
