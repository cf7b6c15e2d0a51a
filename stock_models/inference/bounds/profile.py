"""Lower bounds on a stock's status that do not depend on the upper limit of its size.

A posterior's quantiles cannot serve: where the likelihood is level out to the limit, moving the
limit moves them all. The profile likelihood is the same wherever the limit lies.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pytensor.tensor as pt
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference.bounds.unbounded import Unbounded
from stock_models.inference.mle.optimiser import SAME_OPTIMUM, Minimum, minimise
from stock_models.inference.mle.search import Search, first_values
from stock_models.inference.results import Result
from stock_models.io.stated_priors import last_catch_year
from stock_models.spec.stock import Stock

RISE_95 = special.chdtri(1, 0.05) / 2  # of the negative log-likelihood, at a 95% interval's ends
_LARGEST = 30.0  # a log R0 so large that no catch has any effect
_STIFFNESS = 1e3  # of the penalty that holds the log of a quantity at a value
_STEPS = (0.1, 0.2, 0.2, *[0.5] * 5, *[1.0] * 35)  # downwards, in the log of a quantity


def at_upper_limit(search: Search, x: Array) -> Minimum:
    """The best fit with `log_r0` held at its upper limit, or as good as infinite."""
    moving = np.ones(len(x), dtype=bool)
    moving[search.coordinates.slices["log_r0"]] = False
    values = search.values(x)
    limit = min(search.population.stock.parameters["log_r0"].limits[1], _LARGEST)
    start = search.coordinates.pack(values | {"log_r0": np.maximum(limit, values["log_r0"])})
    return minimise(search.tape.gradients, start, moving)


def _lower_end(search: Search, best: Minimum, quantity: str) -> float | None:
    """The final value of a quantity below which no fit comes within `RISE_95` of the best."""
    size, target = len(best.x), pt.scalar()
    value = pt.log(search.population.quantities[quantity][-1])
    total = sum(search.penalties.values())
    outputs = {"held": total + _STIFFNESS * (value - target) ** 2 / 2, "total": total, "log": value}
    tape = Tape({search.coordinates.vector: (size,), target: ()}, outputs)

    def gradients(held: float, points: Array) -> tuple[Array, Array]:
        points = np.atleast_2d(points)
        values, slopes = tape.gradients(np.column_stack([points, np.full(len(points), held)]))
        return values, slopes[:, :size]

    inside, reached = best.x, float(tape.evaluate(np.append(best.x, 0))["log"][0])

    def excess(held: float) -> float:
        nonlocal inside, reached
        x = minimise(partial(gradients, held), inside).x
        found = tape.evaluate(np.append(x, held))
        rise = float(np.nan_to_num(found["total"][0] - best.value, nan=np.inf))
        if rise < RISE_95:
            inside = x
        reached = float(found["log"][0])
        # The root of the rise is close to linear in the quantity, which suits the root finder.
        return math.sqrt(min(max(rise, 0), 100)) - math.sqrt(RISE_95)

    upper = reached
    for step in _STEPS:
        if excess(upper - step) > 0:
            try:
                excess(optimize.brentq(excess, upper - step, upper, xtol=1e-3))
            except ValueError:  # the profile jumps, so there is no end to quote
                return None
            return math.exp(reached)
        upper -= step
    return None


def with_lower_bounds(found: Unbounded, stock: Stock) -> Unbounded:
    """Add the lower bounds and the optimum that the likelihood gives with `log_r0` left free."""
    size = stock.parameters.get("log_r0")
    if size is None or not size.estimated or stock.is_state_space:
        return found
    first = first_values(stock)
    low = min(size.limits[0], 0) if math.isfinite(size.limits[0]) else -_LARGEST
    flat = dict(size) | {"prior": None, "bounds": (low, _LARGEST), "start": None}
    with threadpool_limits(1):
        search = Search(stock.with_changes({"log_r0": flat}))
        # From a small stock upwards, so as not to start where the likelihood is level.
        starts = first, first | {"log_r0": np.array(low)}
        best = min((search.run(start) for start in starts), key=lambda minimum: minimum.value)
        if not math.isfinite(best.value):
            return found
        largest = at_upper_limit(search, best.x)
        has_optimum = best.value < largest.value - SAME_OPTIMUM
        best = min(best, largest, key=lambda minimum: minimum.value)
        status = search.record(search.population.quantities).evaluate(best.x)
        figures = {}
        for name in ("spawning_biomass", "depletion"):
            figures[name] = _lower_end(search, best, name)
            figures[f"optimum_{name}"] = float(status[name][0, -1]) if has_optimum else None
    return replace(found, **figures)  # type: ignore[arg-type]


def marked_unbounded[R: Result](result: R, explanation: str) -> R:
    """The result, marked as having no upper bound, with what its data do say."""
    stock = result.stock
    found = Unbounded(
        explanation=explanation,
        year=stock.years[1] + 1,
        unit=stock.spawning_unit,
        last_catch=last_catch_year(stock),
    )
    with suppress(InputError, np.linalg.LinAlgError):  # the fit stands, marked, without them
        found = with_lower_bounds(found, stock)
    return replace(result, unbounded=found, warnings=(*found.sentences, *result.warnings))
