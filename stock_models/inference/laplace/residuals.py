"""One-step-ahead residuals of a state-space model (Thygesen et al. 2017).

A state bends towards the data that it is fitted to, so plain residuals are too small and are
correlated. Here each value is set against what the values before it predict. Under the model those
residuals are independent and standard normal.
"""

import numpy as np
import pytensor.tensor as pt
from scipy import linalg
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.laplace.integrated import NO_MODE, Integrated
from stock_models.inference.results import Result
from stock_models.model.objective import terms
from stock_models.model.parameters.states import missing_cells
from stock_models.model.population.state_space import StateSpacePopulation
from stock_models.observations.kinds import CATCHES, KINDS, observations
from stock_models.observations.measurements import Measurements
from stock_models.observations.numbers_at_age import CorrelatedNumbersAtAge
from stock_models.observations.observed import Observed
from stock_models.observations.proportions import Proportions
from stock_models.processes.process_error import Errors

_UNPREDICTED = 1e-6  # a value's variance over that of its prediction, below which it has none
_MOST_VALUES = 6000
_STEP = 1e-5


def _innovations(precision: Array, slope: Array) -> Array:
    """`W'^-1 slope`, where `precision = W' W` and `W` is lower triangular.

    It is factored from the last value back. The first states have flat priors, so the values that
    fix them have no prediction, and get NaN.
    """
    size = len(slope)
    factor, found = np.zeros((size, size)), np.zeros(size)
    for i in range(size - 1, -1, -1):
        later = factor[i + 1 :, i]
        row = precision[i, : i + 1] - later @ factor[i + 1 :, : i + 1]
        if row[i] > _UNPREDICTED:
            factor[i, : i + 1] = row / np.sqrt(row[i])
            found[i] = (slope[i] - later @ found[i + 1 :]) / factor[i, i]
    return np.where(factor.diagonal() > 0, found, np.nan)


def _errors(data: Observed) -> Errors:
    """The data less what is expected, as if normal. A composition's are its Pearson residuals."""
    if isinstance(data, Proportions):
        variance = (data.expected + 1e-12) / data.effective_sizes[:, None]
        return Errors(data.observed - data.expected, pt.sqrt(variance / data.emphasis))
    assert isinstance(data, Measurements)
    expected, sd = data.expected, data.sd
    if isinstance(data, CorrelatedNumbersAtAge):
        expected, sd = data.conditional(data.observed, *data.parameters)
    return Errors(data.standardised(data.observed, expected, 1.0), sd / np.sqrt(data.emphasis))


def _linear(problem: Integrated, x: Array, errors: list[Errors]) -> tuple[Array, Array]:
    """The errors in units of their sds at `x`, and their slopes in each random effect, as rows."""
    values = pt.concatenate([error.values.ravel() for error in errors])
    sds = pt.concatenate([(error.sd * pt.ones_like(error.values)).ravel() for error in errors])
    tape, marginal = problem.search.record({"values": values, "sd": sds}), problem.marginal
    here, moves = (
        tape.evaluate(x),
        marginal.placed(_STEP * np.eye(len(marginal.random)), marginal.random),
    )
    change = tape.evaluate(x + moves)["values"] - tape.evaluate(x - moves)["values"]
    return (here["values"] / here["sd"])[0], change / (2 * _STEP * here["sd"])


def _prior(problem: Integrated, x: Array) -> tuple[Array, Array]:
    """The gradient and Hessian in the random effects of the deviations' own priors."""
    search, random = problem.search, problem.marginal.random
    total = sum(term.penalty for term in terms(search.population) if term.prior)
    moves = problem.marginal.placed(_STEP * np.eye(len(random) + 1, len(random), -1), random)
    slopes = search.record({"total": total + 0 * search.coordinates.vector[0]}).gradients(
        x + moves
    )[1][:, random]
    return slopes[0], (slopes[1:] - slopes[0]) / _STEP


def one_step_ahead(result: Result) -> dict[str, Array]:
    """For each set of normal or lognormal values, in the order of its rows.

    They are taken by year, then fleet, then age, with the model made linear about the best states.
    Parameters are at their estimates or their posterior medians. Total catches, compositions and
    any other data count as known beforehand.
    """
    point = {name: np.median(draws, axis=0) for name, draws in result.values().items()}
    problem = Integrated(result.stock, point)
    population = problem.search.population
    assert isinstance(population, StateSpacePopulation)
    every = [
        x
        for x in observations(population, KINDS).values()
        if x.emphasis and not getattr(x, "solved", False)
    ]
    sets = {
        data.name: data
        for data in every
        if getattr(data, "distribution", "") in ("normal", "lognormal") and data.kind not in CATCHES
    }
    keys = [
        (row.year, i, getattr(row, "age", 0)) for i, x in enumerate(sets.values()) for row in x.rows
    ]
    if not keys:
        return {}
    if max(len(keys), len(problem.marginal.random)) > _MOST_VALUES:
        cause = f"has over {_MOST_VALUES:,} values or states: too many for one-step-ahead residuals"
        raise InputError(cause, result.stock.name)
    errors = [_errors(data) for data in (*sets.values(), *(x for x in every if x.name not in sets))]
    errors += [error for *_, error in population.process_errors()]
    errors += [
        Errors(population.free[state.name], 1.0) for *_, state in missing_cells(result.stock)
    ]
    with threadpool_limits(1):
        if (mode := problem.marginal.mode(problem.search.coordinates.pack(point))) is None:
            raise InputError(NO_MODE, result.stock.name)
        (residuals, slopes), (pull, curvature) = (
            _linear(problem, mode.x, errors),
            _prior(problem, mode.x),
        )
        factor = linalg.cholesky(
            slopes @ slopes.T + curvature + 1e-9 * np.eye(len(slopes)), lower=True
        )
        residuals -= linalg.cho_solve((factor, True), slopes @ residuals + pull) @ slopes
        order, found = np.lexsort(np.transpose(keys)[::-1]), np.empty(len(keys))
        response = linalg.solve_triangular(factor, slopes[:, order], lower=True)
        found[order] = _innovations(np.eye(len(keys)) - response.T @ response, residuals[order])
    ends = np.cumsum([len(data.rows) for data in sets.values()])
    return dict(zip(sets, np.split(found, ends[:-1]), strict=True))
