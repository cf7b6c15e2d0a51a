"""The model at given parameter values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError, unknown
from stock_models.model.objective import COMPONENTS, objective
from stock_models.model.observations import observations
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import unknowns
from stock_models.model.population.population import Population
from stock_models.spec.stock import Stock

Outputs = Callable[[Population], Mapping[Any, Any]]


class Calculator:
    """Any part of a stock's equations, as a function of its unknowns.

    `outputs` picks PyTensor variables from the `Population`. Building takes a moment and calling
    takes next to none, so keep one to call it many times.
    """

    def __init__(self, stock: Stock, outputs: Outputs, sampling: bool) -> None:
        stock = complete(stock)
        self._unknowns = unknowns(stock)
        free = {u.name: pt.tensor(shape=u.shape) for u in self._unknowns}
        wanted = outputs(Population(stock, free, sampling))
        inputs = {free[u.name]: u.shape for u in self._unknowns}
        self._tape = Tape(inputs, {name: pt.as_tensor(value) for name, value in wanted.items()})

    def __call__(self, draws: Mapping[str, Any]) -> dict[Any, np.ndarray]:
        """Each unknown, and each result, has the draws as its first axis."""
        columns = [np.reshape(draws[u.name], (-1, max(u.shape, default=1))) for u in self._unknowns]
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
    quantities: dict[str, np.ndarray]
    expected: dict[str, np.ndarray]


def components(by_fleet: Mapping[tuple[str, str], Any]) -> dict[str, Any]:
    """Sum negative log-likelihoods over fleets, with their `total` first."""
    found = {"total": sum(by_fleet.values()), **dict.fromkeys(COMPONENTS, 0.0)}
    for (component, _), value in by_fleet.items():
        found[component] = found.get(component, 0.0) + value
    return found


def filled(stock: Stock, values: Mapping[str, Any] | None) -> dict[str, np.ndarray]:
    """A value for each unknown: the one given, or else its starting value."""
    found = {u.name: u.start for u in unknowns(stock)}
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
