"""Walks a PyTensor graph: works out what is constant, and records the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from stock_models.autodiff import instructions as op
from stock_models.autodiff.arithmetic import Arithmetic
from stock_models.autodiff.external import External
from stock_models.autodiff.memory import Live, Value, broadcast
from stock_models.autodiff.recorder import Recorder

# These only move elements about, so running them on addresses says where each one lands.
_MOVE_FIRST = {
    "DimShuffle",
    "Reshape",
    "JoinDims",
    "SplitDims",
    "Subtensor",
    "AdvancedSubtensor",
    "Alloc",
    "Split",
    "Repeat",
}
_PASS = {"SpecifyShape", "TensorFromScalar", "ScalarFromTensor", "DeepCopyOp", "ViewOp"}


class UnsupportedGraphError(NotImplementedError):
    """The graph has an operation that the tape lacks. `node` is the outermost that failed."""

    node: Any = None


def _perform(node: Any, values: Sequence[Any]) -> list[Any]:
    results: list[list[Any]] = [[None] for _ in node.outputs]
    if isinstance(node.op, Elemwise) and node.outputs[0].dtype.startswith("float"):
        # NumPy would take the reciprocal of a whole number for 0, and its log in half precision.
        values = [np.asarray(value, dtype=float) for value in values]
    with np.errstate(all="ignore"):
        node.op.perform(node, list(values), results)
    return [result[0] for result in results]


def _can_bin(mean: Value, sd: Value, edges: Value) -> bool:
    """Whether the tape's own instruction can stand in for the subgraph `binned_normal`."""
    moves = isinstance(mean, Live) or isinstance(sd, Live)
    return moves and not isinstance(edges, Live) and bool(np.all(np.diff(edges) >= 0))


class Translator:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.arithmetic = recorder, Arithmetic(recorder)
        self.rules = self.arithmetic.rules()

    def translate(self, known: dict[Any, Any], outputs: Sequence[Any]) -> list[Value]:
        """The value of each output, given those of the graph's inputs."""

        def value_of(variable: Any) -> Any:
            if variable in known:
                return known[variable]
            if hasattr(variable, "get_value"):
                return variable.get_value()
            if not hasattr(variable, "data"):
                raise UnsupportedGraphError(f"{variable} has no value")
            return variable.data

        for node in toposort(outputs, blockers=list(known)):
            try:
                results = self._node(node, [value_of(variable) for variable in node.inputs])
            except UnsupportedGraphError as error:
                error.node = node
                raise
            for output, result in zip(node.outputs, results, strict=True):
                is_float = getattr(output, "dtype", None) == "float64"
                known[output] = self.recorder.resolved(result) if is_float else result
        values = [value_of(output) for output in outputs]
        return [value if isinstance(value, Live) else np.asarray(value) for value in values]

    def _node(self, node: Any, values: list[Any]) -> Sequence[Any]:
        operation, name = node.op, type(node.op).__name__
        if hasattr(operation, "ndim_supp"):
            raise UnsupportedGraphError(f"{operation} is random")
        if isinstance(operation, OpFromGraph):
            if operation.name == "binned_normal" and _can_bin(*values):
                return [self.recorder.normal_bins(*values)]
            inner = dict(zip(operation.inner_inputs, values, strict=True))
            return self.translate(inner, operation.inner_outputs)
        if name == "CheckParameterValue":
            return [self._checked(*values)]
        if not any(isinstance(value, Live) for value in values):
            return _perform(node, values)

        values = [np.asarray(v) if isinstance(v, np.generic) else v for v in values]
        first = values[0]
        if isinstance(operation, External):
            return [self.recorder.external(operation, values)]
        if name in ("Shape", "Shape_i"):
            return _perform(node, [first.addresses])
        if name in _PASS or (isinstance(operation, TypeCastingOp) and "Grad" not in name):
            return [first]
        if isinstance(operation, CheckAndRaise):
            return [self._checked(*values)]
        if isinstance(operation, Elemwise):
            return [self._elementwise(node, values)]
        if isinstance(operation, CAReduce):
            return [self._reduce(operation, first)]
        if name in _MOVE_FIRST and not any(isinstance(value, Live) for value in values[1:]):
            return [
                Live(np.asarray(moved)) for moved in _perform(node, [first.addresses, *values[1:]])
            ]
        if name in ("Join", "MakeVector"):
            return [self._join(node, values)]
        if "IncSubtensor" in name and not any(isinstance(value, Live) for value in values[2:]):
            return [self._assign(node, *values)]
        if name == "CumOp" and operation.mode == "add":
            rows = Live(np.moveaxis(first.addresses, operation.axis, -1))
            summed = self.recorder.along_rows(op.CUMSUM, rows)
            return [Live(np.moveaxis(summed.addresses, -1, operation.axis))]
        core = operation.core_op if isinstance(operation, Blockwise) else operation
        if type(core).__name__ == "Dot":
            return [self._matmul(*values)]
        raise UnsupportedGraphError(str(operation))

    def _checked(self, value: Any, *conditions: Any) -> Any:
        """A failed check on a parameter makes the density zero, as in PyMC."""
        for condition in conditions:
            if isinstance(condition, Live) or not np.all(condition):
                value = value if isinstance(value, Live) else np.asarray(value)
                value = self.arithmetic.switch(condition, value, np.array(-np.inf))
        return value

    def _elementwise(self, node: Any, values: list[Value]) -> Value:
        name = type(node.op.scalar_op).__name__
        if name == "Cast" and (
            node.inputs[0].dtype == "bool" or node.outputs[0].dtype == "float64"
        ):
            return values[0]
        bitwise = name in ("AND", "OR", "Invert") and node.outputs[0].dtype != "bool"
        if name not in self.rules or bitwise:
            raise UnsupportedGraphError(name)
        result = self.rules[name](*values)
        return result if isinstance(result, Live) else result.astype(node.outputs[0].dtype)

    def _reduce(self, operation: Any, value: Live) -> Value:
        name, dimensions = type(operation.scalar_op).__name__, len(value.shape)
        axes = list(range(dimensions) if operation.axis is None else operation.axis)
        kept = [axis for axis in range(dimensions) if axis not in axes]
        shape = [value.shape[axis] for axis in kept]
        length = int(np.prod([value.shape[axis] for axis in axes], dtype=int))
        rows = value.addresses.transpose(kept + axes).reshape(*shape, length)
        if length == 0:
            return np.full(shape, name in ("AND", "Mul"), dtype=float)
        if name == "Add" and length > 2:
            if rows.size == length or np.all(np.diff(rows[..., :2]) == 1):
                return self.recorder.along_rows(op.SUM, Live(rows))
            columns = Live(np.moveaxis(rows, -1, 0).reshape(length, -1))
            summed = self.recorder.matmul(np.ones((1, length)), columns)
            return Live(self.recorder.addresses(summed).reshape(shape))
        if name not in self.rules:
            raise UnsupportedGraphError(name)
        rows = np.moveaxis(rows, -1, 0)
        while (half := len(rows) // 2) > 0:
            paired = self.rules[name](Live(rows[:half]), Live(rows[half : 2 * half]))
            rows = np.concatenate([self.recorder.addresses(paired), rows[2 * half :]])
        return Live(np.asarray(rows[0]))

    def _join(self, node: Any, values: list[Value]) -> Live:
        if type(node.op).__name__ == "MakeVector":
            return Live(np.stack([self.recorder.addresses(value) for value in values]))
        return Live(np.concatenate([self.recorder.addresses(v) for v in values], node.op.axis))

    def _assign(self, node: Any, target: Value, new: Value, *index: Any) -> Value:
        """`target[index] = new`, or `+=`."""
        if node.op.set_instead_of_inc:
            addresses = [np.array(self.recorder.addresses(value)) for value in (target, new)]
            return Live(_perform(node, [*addresses, *index])[0])
        from pytensor.tensor.subtensor import indices_from_subtensor

        places = np.arange(np.prod(target.shape, dtype=int)).reshape(target.shape)
        places = np.asarray(places[indices_from_subtensor(index, node.op.idx_list)])
        added = Live(self.recorder.addresses(broadcast(new, places.shape)))
        return self.arithmetic.add(target, self.recorder.scatter(added, places, target.shape))

    def _matmul(self, left: Value, right: Value) -> Live:
        def part(value: Value, index: Any) -> Value:
            return Live(value.addresses[index]) if isinstance(value, Live) else value[index]

        batch = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
        left, right = (broadcast(side, batch + side.shape[-2:]) for side in (left, right))
        products = [
            self.recorder.addresses(self.recorder.matmul(part(left, index), part(right, index)))
            for index in np.ndindex(batch)
        ]
        return Live(np.reshape(products, batch + products[0].shape))


def fold(outputs: Sequence[Any]) -> list[np.ndarray]:
    """The values of a graph of constants."""
    return [np.asarray(value) for value in Translator(Recorder(0)).translate({}, outputs)]
