"""Back substitution in a banded triangular system, as a compiled routine for the tape."""

from typing import Annotated, NamedTuple

from stock_models.arrays import Tensor, Values
from stock_models.autodiff.external import External
from stock_models.autodiff.jit import span
from stock_models.autodiff.routine import Pointer, Routine, reader
from stock_models.autodiff.vector_math import add_scaled, dot, fill

_FORWARDS, _BACKWARDS = range(2)


class _System(NamedTuple):
    noise: Annotated[Values, "row"]
    scales: Annotated[Values, "row"]
    weights: Annotated[Values, "row", "later"]
    solution: Annotated[Values, "padded"]  # with zeros after the last row
    sums: Annotated[Values, "row"]


_read = reader((_System,), _System)
_read_gradient = reader((_System,), _System, gradient=True)


def _substitution(task: int, memory: Pointer, d_memory: Pointer, layout: Pointer) -> None:
    x, d = _read(memory, layout), _read_gradient(d_memory, layout)
    size, width = x.weights.shape
    if task == _FORWARDS:
        fill(span(x.solution, size, width), 0.0)
        for i in range(size - 1, -1, -1):
            x.sums[i] = dot(x.weights[i], span(x.solution, i + 1, width))
            x.solution[i] = x.noise[i] + x.scales[i] * x.sums[i]
        return
    for i in range(size):
        slope = d.solution[i] * x.scales[i]
        add_scaled(span(d.solution, i + 1, width), slope, x.weights[i])
        add_scaled(d.weights[i], slope, span(x.solution, i + 1, width))
    add_scaled(d.noise, 1.0, d.solution)
    for i in range(len(d.scales)):
        d.scales[i] += d.solution[i] * x.sums[i]
    fill(d.solution, 0.0)


_ROUTINE = Routine(_substitution, (_System,))


def substituted(noise: Tensor, scales: Tensor, weights: Tensor, shape: tuple[int, int]) -> Tensor:
    """`u[i] = noise[i] + scales[i] sum(weights[i, d] u[i + 1 + d])`, for `weights` of a `shape`."""
    size, width = shape
    operation = External(_ROUTINE, _FORWARDS, _BACKWARDS, [(size + width,), (size,)], [])
    return operation.apply(noise, scales, weights)[0][:size]
