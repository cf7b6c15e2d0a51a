"""A PyTensor graph, ready to evaluate and differentiate."""

import copy
import ctypes
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from stock_models.arrays import Array, Integers
from stock_models.autodiff import machine
from stock_models.autodiff.memory import LINE, Live
from stock_models.autodiff.recorder import Recorder
from stock_models.autodiff.schedule import with_joint_products
from stock_models.autodiff.translation import Translator

_NUMBERS = ctypes.POINTER(ctypes.c_double)


class Tape:
    """Named outputs as a function of one vector, in which the inputs lie end to end.

    `given` puts a function of the inputs in place of any other variable of the graph.
    Raises `UnsupportedGraphError` for a graph that it cannot run. One tape serves one thread.
    """

    def __init__(
        self,
        inputs: Mapping[Any, tuple[int, ...]],
        outputs: Mapping[Any, Any],
        given: Mapping[Any, Any] | None = None,
    ) -> None:
        known, self.size = dict[Any, Any](), 0
        for variable, shape in inputs.items():
            known[variable] = Live.at(self.size, tuple(shape))
            self.size += known[variable].addresses.size
        recorder = Recorder(self.size)
        translate = Translator(recorder).translate
        if given:
            known.update(zip(given, translate(known, list(given.values())), strict=True))
        values = translate(known, list(outputs.values()))
        self.shapes = {name: value.shape for name, value in zip(outputs, values, strict=True)}
        addresses = [recorder.addresses(value).ravel() for value in values]
        self._outputs = np.concatenate([np.empty(0, np.int64), *addresses])
        blocks = with_joint_products(recorder, recorder.needed(self._outputs))
        self._program, self._table, self._constants = recorder.finish(blocks)
        self._routines = recorder.routines
        self._state = self.state()

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copy needs memory of its own, and in another process the routines' addresses there."""
        self.__dict__.update(attributes)
        self._state = self.state()

    def copy(self) -> "Tape":
        """The same tape with memory of its own, for another thread."""
        return copy.copy(self)

    def state(self, centre: Array | None = None, basis: Array | None = None) -> Integers:
        """A fresh buffer for `machine.run`, set to give one gradient a call.

        With a basis, it takes the `z` of `centre + basis @ z`. One axis means a diagonal.
        """
        for place, routine in self._routines.items():
            self._table[place] = routine.address
        rotation = [] if centre is None or basis is None else [centre, basis.ravel()]
        floats = np.concatenate([*rotation, self._constants, np.zeros_like(self._constants)])
        parts = [self._program.ravel(), self._table, self._outputs, floats.view(np.int64)]
        state = np.concatenate([np.ones(machine.HEADER, np.int64), *parts])
        # The memory comes last, so ending on a cache line makes it start on one.
        room = np.empty(len(state) + LINE, np.int64)
        skip = -(room.ctypes.data // room.itemsize + len(state)) % LINE
        room[skip : skip + len(state)] = state
        state = room[skip : skip + len(state)]
        sizes = map(len, (state, self._program, self._table, self._outputs, self._constants))
        state[: machine.POINTS] = [
            *sizes,
            machine.NO_BASIS if centre is None or basis is None else basis.ndim,
        ]
        return state

    @contextmanager
    def callback(self, centre: Array, basis: Array) -> Iterator[tuple[int, int]]:
        """The addresses of `machine.run` and of a `state` with which it gives every output."""
        state = self.state(centre, basis)
        state[machine.RETURNED] = len(self._outputs)
        yield machine.run.compiled.address, state.ctypes.data

    def _run(self, points: Array, returned: int, differentiate: bool) -> tuple[Array, Array]:
        points = np.array(points, dtype=float, order="C", ndmin=2)
        if points.shape[1:] != (self.size,):
            raise ValueError(f"expected points of size {self.size}, not {points.shape[1:]}")
        results = np.empty((len(points), returned))
        gradients = np.empty((len(points) if differentiate else 0, self.size))
        self._state[machine.POINTS : machine.HEADER] = len(points), returned, differentiate
        arrays = (array.ctypes.data_as(_NUMBERS) for array in (points, gradients, results))
        machine.run.compiled.ctypes(self.size, *arrays, self._state.ctypes.data)
        return results, gradients

    def evaluate(self, points: Array) -> dict[Any, Array]:
        """Every output at each row of `points`, which is their first axis."""
        results, _ = self._run(points, len(self._outputs), differentiate=False)
        ends = accumulate(map(math.prod, self.shapes.values()), initial=0)
        return {
            name: results[:, start:stop].reshape(len(results), *shape)
            for (name, shape), (start, stop) in zip(
                self.shapes.items(), pairwise(ends), strict=True
            )
        }

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """The first output, a scalar, and its gradient at each row of `points`."""
        results, gradients = self._run(points, 1, differentiate=True)
        return results[:, 0], gradients

    def gradient(self, point: Array) -> tuple[float, Array]:
        """The same at one point."""
        results, gradients = self._run(point, 1, differentiate=True)
        return results[0, 0], gradients[0]
