"""The model at given parameter values."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError, unknown
from stock_models.model.factory import population_of
from stock_models.model.objective import COMPONENTS, objective
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import free_parameters
from stock_models.model.population.population import Population
from stock_models.observations.kinds import observations
from stock_models.spec.stock import Stock

Outputs = Callable[[Population], Mapping[Any, Tensor | Array]]


class Calculator:
    """Any part of a stock's equations, as a function of its free parameters.

    `outputs` picks PyTensor variables from the `Population`. Building takes a moment and calling
    takes next to none, so keep one to call it many times. `data` gives the names and shapes of any
    data that are inputs too, to be passed with the draws.
    """

    def __init__(
        self,
        stock: Stock,
        outputs: Outputs,
        sampling: bool,
        data: Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        stock = complete(stock)
        shapes = {p.name: p.shape for p in free_parameters(stock)}
        free = {name: pt.tensor(shape=shape) for name, shape in shapes.items()}
        given = {name: pt.tensor(shape=shape) for name, shape in (data or {}).items()}
        wanted = outputs(population_of(stock, free, sampling, given))
        self._shapes = shapes | dict(data or {})
        inputs = {tensor: self._shapes[name] for name, tensor in (free | given).items()}
        self._tape = Tape(inputs, {name: pt.as_tensor(value) for name, value in wanted.items()})

    def __call__(self, draws: Mapping[str, Any]) -> dict[Any, Array]:
        """Each input, and each result, has the draws as its first axis."""
        columns = [
            np.reshape(draws[n], (-1, math.prod(shape))) for n, shape in self._shapes.items()
        ]
        return self._tape.evaluate(np.hstack(columns) if columns else np.empty((1, 0)))


@dataclass(frozen=True)
class Evaluation:
    """The model at one set of values.

    Attributes:
        likelihoods: Negative log-likelihoods on SS3's scale: `total` and its components.
        by_fleet: The same for each component and fleet.
        quantities: The reported series, as in a posterior.
        expected: What the model expects of each set of data, such as `survey.index`.
    """

    likelihoods: dict[str, float]
    by_fleet: dict[tuple[str, str], float]
    quantities: dict[str, Array]
    expected: dict[str, Array]


def components(by_fleet: Mapping[tuple[str, str], Any]) -> dict[str, Any]:
    """Sum negative log-likelihoods over fleets, with their `total` first."""
    found = {"total": sum(by_fleet.values()), **dict.fromkeys(COMPONENTS, 0.0)}
    for (component, _), value in by_fleet.items():
        found[component] = found.get(component, 0.0) + value
    return found


def filled(stock: Stock, values: Mapping[str, Any] | None) -> dict[str, Array]:
    """A value for each free parameter: the one given, or else its starting value."""
    found = {u.name: u.start for u in free_parameters(stock)}
    for name, value in (values or {}).items():
        if name not in found:
            raise InputError(unknown("estimated parameter", name, found))
        if np.shape(value) != found[name].shape:
            raise InputError(f"needs {found[name].size} values, not {np.size(value)}", place=name)
        found[name] = np.asarray(value, dtype=float)
    return found


def evaluate(
    stock: Stock, values: Mapping[str, Any] | None = None, *, sampling: bool = False
) -> Evaluation:
    """The likelihood and the series at these values of the estimated parameters.

    Any that are left out take their starting values. `sampling` drops the bias ramp, as NUTS does.
    """

    def outputs(population: Population) -> dict[Any, Any]:
        expected = {name: data.expected for name, data in observations(population).items()}
        groups: list[Mapping[Any, Any]] = [objective(population), population.quantities, expected]
        return {(i, key): value for i, group in enumerate(groups) for key, value in group.items()}

    stock = complete(stock)
    results = Calculator(stock, outputs, sampling)(filled(stock, values))
    penalties, quantities, expected = (
        {key: value[0] for (group, key), value in results.items() if group == i} for i in range(3)
    )
    by_fleet = {key: float(value) for key, value in penalties.items()}
    return Evaluation(components(by_fleet), by_fleet, quantities, expected)
