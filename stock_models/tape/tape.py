"""A PyTensor graph, ready to evaluate and differentiate."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stock_models.dynamics.jit import Array
from stock_models.tape import machine
from stock_models.tape.recorder import Live, Recorder
from stock_models.tape.translation import Translator


class Tape:
    """Named outputs as a function of one vector, in which the inputs lie end to end.

    Raises `UnsupportedGraphError` for a graph that it cannot run. One tape serves one thread.
    """

    def __init__(self, inputs: Mapping[Any, tuple[int, ...]], outputs: Mapping[Any, Any]) -> None:
        known, self.size = {}, 0
        for variable, shape in inputs.items():
            count = int(np.prod(shape, dtype=int))
            known[variable] = Live(self.size + np.arange(count).reshape(shape))
            self.size += count
        recorder = Recorder(self.size)
        values = Translator(recorder).translate(known, list(outputs.values()))
        self.shapes = {name: value.shape for name, value in zip(outputs, values, strict=True)}
        self._outputs = np.concatenate(
            [np.empty(0, np.int64), *(recorder.addresses(value).ravel() for value in values)]
        )
        self._program, self._table, self._memory = recorder.finish(self._outputs)
        self._d_memory = np.zeros_like(self._memory)

    def clone(self) -> "Tape":
        """A tape for another thread."""
        other = copy.copy(self)
        other._memory, other._d_memory = self._memory.copy(), self._d_memory.copy()
        return other

    def _run(self, points: Array, outputs: Any, differentiate: bool) -> tuple[Array, Array]:
        points = np.array(points, dtype=float, order="C", ndmin=2)
        if points.shape[1:] != (self.size,):
            raise ValueError(f"expected points of size {self.size}, not {points.shape[1:]}")
        results = np.empty((len(points), len(outputs)))
        gradients = np.empty((len(points) if differentiate else 0, self.size))
        state = self._program, self._table, self._memory, self._d_memory
        machine.run(*state, outputs, points, results, gradients)
        return results, gradients

    def evaluate(self, points: Array) -> dict[Any, Array]:
        """Every output at each row of `points`, which is their first axis."""
        results, _ = self._run(points, self._outputs, differentiate=False)
        sizes = [int(np.prod(shape, dtype=int)) for shape in self.shapes.values()]
        parts = np.split(results, np.cumsum(sizes)[:-1], axis=1)
        return {
            name: part.reshape(len(results), *shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """The first output, a scalar, and its gradient at each row of `points`."""
        results, gradients = self._run(points, self._outputs[:1], differentiate=True)
        return results[:, 0], gradients

    def gradient(self, point: Array) -> tuple[float, Array]:
        """The same at one point."""
        results, gradients = self._run(point, self._outputs[:1], differentiate=True)
        return results[0, 0], gradients[0]

    def in_basis(self, centre: Array, basis: Array) -> Callable[[Array], tuple[float, Array]]:
        """`gradient` as a function of `z` in `centre + basis @ z`, for a sampler's own thread."""
        own = self.clone()
        state = own._program, own._table, own._memory, own._d_memory, own._outputs[:1]
        point, value, slope = np.empty((1, self.size)), np.empty((1, 1)), np.empty((1, self.size))

        def gradient(z: Array) -> tuple[float, Array]:
            np.add(centre, basis.dot(z), point[0])
            machine.run(*state, point, value, slope)
            return value.item(), slope[0].dot(basis)

        return gradient
