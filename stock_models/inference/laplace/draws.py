"""Draws from the normal approximation about a marginal maximum-likelihood estimate."""

import numpy as np
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.bounds.optimum import on_bounds
from stock_models.inference.laplace.integrated import NO_MODE, Integrated
from stock_models.inference.laplace.optimiser import measured
from stock_models.inference.mle.standard_errors import FlatDirectionError
from stock_models.inference.results import Optimum


def approximate_draws(optimum: Optimum, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Every parameter and state, with the covariance behind the standard errors.

    The draws come in pairs on opposite sides of the estimate, which is so their median.
    """
    with threadpool_limits(1):
        problem = Integrated(optimum.stock, optimum.point)
        marginal, coordinates = problem.marginal, problem.search.coordinates
        if (mode := marginal.mode(coordinates.pack(optimum.point))) is None:
            raise InputError(NO_MODE, optimum.stock.name)
        try:
            fixed = problem.fixed_directions(measured(marginal, mode)[0], on_bounds(optimum))
        except FlatDirectionError as error:
            raise InputError(f"The estimate has no covariance to draw from. {error}") from None
    half = -(-count // 2)
    random = mode.factor.correlate(rng.standard_normal((half, len(marginal.random))))
    moves = rng.standard_normal((half, len(fixed))) @ fixed + marginal.placed(
        random, marginal.random
    )
    points = mode.x + np.vstack([moves, -moves])[:count]
    return problem.search.record(coordinates.free).evaluate(points)
