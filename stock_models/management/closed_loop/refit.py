"""Fits of one model to many replicates' data, on a graph that is built once."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.inference.laplace import optimiser as laplace
from stock_models.inference.laplace.integrated import in_time_order, integrates
from stock_models.inference.laplace.marginal import Marginal
from stock_models.inference.mle.coordinates import Coordinates
from stock_models.inference.mle.optimiser import Gradients, descend, hessian, minimise, whitening
from stock_models.model.factory import population_of
from stock_models.model.objective import objective
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.stock import Stock

_SETTLED = 1e-3  # the fall in the objective that may remain, as in `mle`
_QUICKLY_SETTLED = 1e-5  # stricter, as it is judged by another replicate's curvature
_QUICK_STEPS = 200
_LEAST_CURVATURE = 0.1  # away from an optimum, a flat direction is no reason to leap along it
Point = dict[str, tuple[tuple[int, ...], Array]]  # each parameter's years, if any, and its values


class _Graphs(threading.local):
    """Those that a thread has built for one stock and procedure. A tape serves one thread."""

    key: Hashable = None

    def get[T](self, key: Hashable, layout: Hashable, build: Callable[[], T]) -> T:
        if key != self.key:
            self.key, self._built = key, dict[Hashable, Any]()
        if layout not in self._built:
            self._built[layout] = build()
        return self._built[layout]


GRAPHS = _Graphs()


def _search(gradients: Gradients, start: Array, basis: Array) -> tuple[Array, bool]:
    """An optimum, and whether it was reached. In `basis` the objective is about round."""
    settled = []

    def until_settled(x: Array) -> tuple[Array, Array]:
        values, slopes = gradients(x)
        if np.sum((slopes @ basis) ** 2) / 2 < _QUICKLY_SETTLED:
            settled.append(x)
            slopes = 0 * slopes  # which ends the descent
        return values, slopes

    x = descend(until_settled, start, basis, _QUICK_STEPS)
    if settled and np.array_equal(x, settled[-1]):
        return x, True
    minimum = minimise(gradients, x)
    return minimum.x, minimum.remaining < _SETTLED


class Refit:
    """A stock's objective with its catches and newest data as inputs, so that it is built once.

    Args:
        real: The values of the data sets' first rows, which every replicate shares.
        shapes: Those of `catch` and of each data set's further rows.
    """

    def __init__(
        self, stock: Stock, real: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]]
    ) -> None:
        self.parameters, self.coordinates = (
            free_parameters(stock),
            Coordinates(stock, integrates(stock)),
        )
        inputs = {name: pt.tensor(shape=shape) for name, shape in shapes.items()}
        data = {n: pt.concatenate([real[n], x]) if n in real else x for n, x in inputs.items()}
        population = population_of(stock, self.coordinates.free, integrates(stock), data)
        vector = {self.coordinates.vector: (self.coordinates.size,)}
        total = {"total": sum(objective(population).values())}
        self._objective = Tape(vector | {inputs[name]: x for name, x in shapes.items()}, total)
        self._values, self._names = Tape(vector, self.coordinates.free), list(shapes)

    def _gradients(self, data: Array) -> Gradients:
        size = self.coordinates.size

        def gradients(x: Array) -> tuple[Array, Array]:
            points = np.empty((math.prod(x.shape[:-1]), size + len(data)))
            points[:, :size], points[:, size:] = x, data
            values, slopes = self._objective.gradients(points)
            return values, slopes[:, :size]

        return gradients

    def start(self, last: Point) -> Array:
        """From an earlier optimum. Years that it lacks take their usual start."""
        values = {parameter.name: parameter.start for parameter in self.parameters}
        for parameter in (x for x in self.parameters if x.name in last):
            (years, own), name = last[parameter.name], parameter.name
            if years == parameter.years:
                values[name] = own
            else:
                values[name][np.isin(parameter.years, years)] = own[np.isin(years, parameter.years)]
        return self.coordinates.pack(values)

    def optima(
        self, starts: Array, data: Mapping[str, Array]
    ) -> tuple[dict[str, Array], np.ndarray]:
        """Each replicate's estimates, and whether its search converged.

        Their objectives curve much alike, so the Hessian at the first start guides every search.
        One that it does not settle gets the full search of `mle`.
        """
        inputs = np.hstack([data[name].reshape(len(starts), -1) for name in self._names])
        found, converged = starts.copy(), np.ones(len(starts), dtype=bool)
        if self.coordinates.size:
            basis = whitening(hessian(self._gradients(inputs[0]), starts[0]), _LEAST_CURVATURE)
            for i, x in enumerate(starts):
                found[i], converged[i] = _search(self._gradients(inputs[i]), x, basis)
        return self._values.evaluate(found), converged


class LaplaceRefit(Refit):
    """With the states integrated out, as in `mle`."""

    def start(self, last: Point) -> Array:
        """From an earlier optimum, whose last states stand for the years that it lacks."""
        longer = dict(last)
        for free in (x for x in self.parameters if x.years and x.name in last):
            years, values = last[free.name]
            if years and free.kind in ("state", "fishing"):
                longer[free.name] = free.years, np.interp(free.years, years, values)
        return super().start(longer)

    def optima(
        self, starts: Array, data: Mapping[str, Array]
    ) -> tuple[dict[str, Array], np.ndarray]:
        inputs = np.hstack([data[name].reshape(len(starts), -1) for name in self._names])
        places = [self.coordinates.slices[free.name] for free in self.parameters]
        random = in_time_order(self.parameters, places)
        found, converged = starts.copy(), np.zeros(len(starts), dtype=bool)
        marginal, guide = Marginal(self._gradients(inputs[0]), random, starts[0]), None
        for i, x in enumerate(starts):
            marginal.gradients = self._gradients(inputs[i])
            guide = guide or laplace.minimise(marginal, x, rough=True)
            if guide and (mode := laplace.minimise_like(marginal, x, guide.hessian)):
                found[i], converged[i] = mode.x, True
        return self._values.evaluate(found), converged


def refit_of(stock: Stock, real: Mapping[str, Array], new: Mapping[str, Array]) -> Refit:
    """`new` is some replicates' `catch` and further rows."""
    kind = LaplaceRefit if integrates(stock) else Refit
    return kind(stock, real, {name: x.shape[1:] for name, x in new.items()})
