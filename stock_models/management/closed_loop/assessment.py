"""A procedure that fits the stock's model again, and follows a harvest rule from the estimate."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference.laplace.integrated import integrates
from stock_models.inference.mle.coordinates import Coordinates
from stock_models.inference.mle.optimiser import Gradients, descend, hessian, minimise, whitening
from stock_models.management.basis import Basis
from stock_models.management.closed_loop.continued import continued, later_deviations
from stock_models.management.closed_loop.data import Data
from stock_models.management.closed_loop.procedures import Adviser, Context
from stock_models.management.closed_loop.settings import Assessment
from stock_models.management.fitted import FittedModel
from stock_models.management.projection.run import following, run
from stock_models.management.projection.state import HarvestRule
from stock_models.model.factory import population_of
from stock_models.model.objective import objective
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.harvest_rules import Pacific, Ramp
from stock_models.spec.management import Management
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


def _settings_in(management: Management, last: int, year: int, years: int) -> Management:
    """Those of advice for `years` from `year`, where the real fit ended in `last`."""
    rule, future = management.rule, management.recruitment
    if year > last + 1 and isinstance(rule, Pacific):
        rule = rule.replace(assessment_year=None)
    elif year > last + 1 and isinstance(rule, Ramp):  # its first buffers went with stated catches
        stated = {row.year for row in management.catches}
        skipped = next(n for n in range(len(stated) + 1) if last + 1 + n not in stated)
        rule = rule.replace(buffers=rule.buffers[min(skipped, len(rule.buffers) - 1) :])
    deviations = [row for row in future.deviations if row.year >= year]
    return management.replace(
        rule=rule,
        years=years,
        catches=[row for row in management.catches if row.year >= year],
        share_years=management.share_years or (last, last),  # a closure must not end the shares
        recruitment=future.replace(variability=False, deviations=deviations),
        past_limits=(),
    )


def assessed_stock(procedure: Assessment, stock: Stock) -> Stock:
    """The model that the procedure fits."""
    for fleet in stock.fisheries:
        if fleet.fishing_mortality != "solved" and not fleet.catch_emphasis:
            raise InputError(
                f"cannot refit {fleet.name}, whose F is estimated from discards or effort and not "
                "from its catch"
            )
    return stock.with_priors(procedure.priors)


def assessment(
    procedure: Assessment,
    context: Context,
    management: Management,
    rule: HarvestRule | None,
    key: Hashable,
) -> Adviser:
    """`key` tells this stock, procedure and sampling from any other, for the graphs' sake."""
    stock, last = assessed_stock(procedure, context.stock), context.stock.years[1]
    real = {name: series.values[0] for name, series in context.knowledge.observations.items()}
    known = {
        x.name: (x.years, context.knowledge.point[x.name]) for x in free_parameters(context.stock)
    }
    points: list[Point] = []

    def build(year: int, new: Mapping[str, Array]) -> tuple[Stock, Management, Refit, FittedModel]:
        changes = dict(later_deviations(stock, year - 1 - last))
        for programme in context.programmes:
            years = [y for y in programme.years if y < year - procedure.lag]
            own = stock.fleet(programme.fleet).rows(programme.kind)
            changes[programme.setting] = [*own, *programme.rows_in(years)]
        longer = continued(stock, management, year - 1).with_changes(changes)
        settings = _settings_in(management, last, year, procedure.interval)
        refit = Refit(longer, real, {name: x.shape[1:] for name, x in new.items()})
        return longer, settings, refit, FittedModel(longer, settings, False, given_catch=True)

    def advise(data: Data) -> Array:
        replicates = len(data.last_advice)
        points.extend([known] * (replicates - len(points)))
        by_step = [own.reshape(replicates, -1) for own in data.seasonal_catch.values()]
        new = {"catch": np.stack(by_step, axis=-1)}
        for programme in context.programmes:
            name = programme.name
            if (rows := data.observations[name].values[:, len(real[name]) :]).size:
                new[name] = rows
        longer, settings, refit, model = GRAPHS.get(key, data.year, lambda: build(data.year, new))
        # In the first year all replicates have the real data alone, and so the same estimate.
        distinct = 1 if data.year == last + 1 else replicates
        starts = np.array([refit.start(point) for point in points[:distinct]])
        values, converged = refit.optima(starts, {n: x[:distinct] for n, x in new.items()})
        own = np.arange(replicates) % distinct
        catch, fitted = np.full((replicates, procedure.interval), np.nan), converged[own]
        for i in np.flatnonzero(fitted):
            points[i] = {x.name: (x.years, values[x.name][own[i]]) for x in refit.parameters}
        if fitted.any():
            draws = {name: x[own[fitted]] for name, x in values.items()}
            estimate = model(draws | {"catch": new["catch"][fitted]})
            paths = run(Basis(longer, settings, estimate, False, 0), following(rule))
            catch[fitted] = paths["catch"] + paths["shortfall"]
        return catch

    return Adviser(advise, context.programmes)
