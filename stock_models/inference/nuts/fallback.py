"""Runs a graph with an operation that the tape lacks.

PyTensor compiles only that operation and what follows from it. The population model, which would
take it a minute or more, stays on the tape.
"""

import copy
import ctypes
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_function
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import toposort

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.tape import Tape
from stock_models.autodiff.translation import UnsupportedGraphError
from stock_models.errors import InputError

type Shapes = Mapping[Tensor, tuple[int, ...]]
type Function = Tape | PartlyCompiled

_NUMBERS = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[_NUMBERS] * 3, ctypes.c_void_p)
_LOCK = threading.Lock()  # a compiled function has one memory


def record(
    inputs: Shapes, outputs: Mapping[Any, Tensor], given: Mapping[Tensor, Tensor] | None = None
) -> Function:
    """As `Tape`, for any graph that PyTensor can compile."""
    lacking: list[Apply] = []
    while True:
        try:
            if lacking:
                return PartlyCompiled(inputs, outputs, given or {}, lacking)
            return Tape(inputs, outputs, given)
        except UnsupportedGraphError as error:
            node = error.node
            if node is None or node in lacking:
                raise
            lacking.append(node)


@lru_cache(maxsize=8)
def _compiled(
    nodes: tuple[Apply, ...], links: tuple[Tensor, ...], outputs: tuple[Tensor, ...], gradient: bool
) -> Callable[..., list[Array]]:
    """The outputs as a function of the links; or the first, and its gradient by each link."""
    arguments = [pt.tensor(shape=link.type.shape) for link in links]
    new = {link: x.astype(link.dtype) for link, x in zip(links, arguments, strict=True)}
    for node in nodes:
        clone = node.clone_with_new_inputs([new.get(v, v) for v in node.inputs])
        new.update(zip(node.outputs, clone.outputs, strict=True))
    results = [new.get(output, output) for output in outputs]
    if gradient:
        try:
            results += pt.grad(results[0], arguments, disconnected_inputs="ignore")
        except (NullTypeGradError, NotImplementedError) as error:
            cause = "an operation in the model has no gradient, which NUTS needs. Use `pm.sample`"
            raise InputError(cause) from error
    function = compile_function(arguments, results, on_unused_input="ignore")
    # One that only lent its shape has gone by now.
    if any(hasattr(node.op, "ndim_supp") for node in function.maker.fgraph.apply_nodes):
        raise InputError("the model uses a random number that is not one of its named variables")
    return function


class PartlyCompiled:
    """Stands in for a `Tape`. One tape gives the links: the values that the compiled part takes.

    The gradient is by the chain rule: a second tape differentiates the sum of the links, each
    weighted by the compiled part's derivative.
    """

    def __init__(
        self,
        inputs: Shapes,
        outputs: Mapping[Any, Tensor],
        given: Mapping[Tensor, Tensor],
        lacking: list[Apply],
    ) -> None:
        self.operations = sorted({str(node.op) for node in lacking})
        self._names, self._outputs = list(outputs), tuple(outputs.values())
        varying, nodes = {*inputs, *given}, dict[Apply, None]()
        for node in toposort(self._outputs, blockers=list(varying)):
            if node in lacking or varying.intersection(node.inputs):
                varying.update(node.outputs)
                not_array = not all(isinstance(v, pt.TensorVariable) for v in node.outputs)
                if node in lacking or not_array or any(v.owner in nodes for v in node.inputs):
                    nodes[node] = None
        taken = dict.fromkeys([*(v for node in nodes for v in node.inputs), *self._outputs])
        self._nodes = tuple(nodes)
        self._links = tuple(v for v in taken if v in varying and v.owner not in nodes)
        self._forwards = Tape(inputs, dict(enumerate(self._links)), given)
        self.size = self._forwards.size
        weights = {pt.tensor(shape=shape): shape for shape in self._forwards.shapes.values()}
        total = sum((w * link).sum() for w, link in zip(weights, self._links, strict=True))
        self._backwards = Tape({**inputs, **weights}, {"total": total}, given)

    def copy(self) -> Self:
        """One for another thread."""
        new = copy.copy(self)
        new._forwards, new._backwards = self._forwards.copy(), self._backwards.copy()
        return new

    def _rows(self, points: Array, gradient: bool) -> list[Array]:
        links = self._forwards.evaluate(points).values()
        with _LOCK:
            outputs = self._outputs[:1] if gradient else self._outputs
            function = _compiled(self._nodes, self._links, outputs, gradient)
            rows = [function(*row) for row in zip(*links, strict=True)]
        return [np.array(column, dtype=float) for column in zip(*rows, strict=True)]

    def evaluate(self, points: Array) -> dict[Any, Array]:
        """Every output at each row of `points`."""
        return dict(zip(self._names, self._rows(points, gradient=False), strict=True))

    def gradients(self, points: Array) -> tuple[Array, Array]:
        """The first output, a scalar, and its gradient at each row of `points`."""
        values, *weights = self._rows(points, gradient=True)
        joined = np.hstack([x.reshape(len(values), -1) for x in (np.asarray(points), *weights)])
        return values, self._backwards.gradients(joined)[1][:, : self.size]

    def gradient(self, point: Array) -> tuple[float, Array]:
        """The same at one point."""
        (value,), (gradient,) = self.gradients(point)
        return value, gradient

    @contextmanager
    def callback(self, centre: Array, basis: Array) -> Iterator[tuple[int, int]]:
        """As `Tape.callback`. A step on which the compiled part raises an error diverges."""
        own, matrix = self.copy(), np.diag(basis) if basis.ndim == 1 else basis

        def run(size: int, z: Any, slope: Any, out: Any, state: Any) -> bool:
            point = centre + matrix @ np.ctypeslib.as_array(z, (size,))
            try:
                value, gradient = own.gradient(point)
                outputs = np.concatenate([x.ravel() for x in own.evaluate(point).values()])
            except Exception:  # it cannot pass through the compiled caller
                return True
            np.ctypeslib.as_array(slope, (size,))[:] = gradient @ matrix
            np.ctypeslib.as_array(out, outputs.shape)[:] = outputs
            return not np.isfinite(value + gradient.sum())

        function = _CALLBACK(run)
        yield ctypes.cast(function, ctypes.c_void_p).value or 0, 0
