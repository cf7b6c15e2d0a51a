"""Normal approximations to a posterior, whose axes become the sampler's coordinates."""

from dataclasses import dataclass

import numpy as np

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.inference.mle.optimiser import hessian, minimise, whitening


@dataclass(frozen=True)
class Shape:
    """`centre + basis @ z`, for standard normal `z`."""

    centre: Array
    basis: Array

    def standardised(self, points: Array) -> Array:
        """The `z` of each row."""
        return np.linalg.solve(self.basis, (points - self.centre).T).T

    def aligned(self) -> "Shape":
        """The same distribution, on the axes that stay nearest to the parameters.

        nutpie then adapts the scale of each parameter, not of an arbitrary mixture of them.
        """
        sd = np.linalg.norm(self.basis, axis=1, keepdims=True)
        left, singular, _ = np.linalg.svd(self.basis / sd)
        return Shape(self.centre, sd * (left * singular) @ left.T)


def laplace(tape: Tape, start: Array) -> Shape:
    """From the mode and its Hessian."""

    def downhill(points: Array) -> tuple[Array, Array]:
        values, slopes = tape.gradients(points)
        return -values, -slopes

    mode = minimise(downhill, start).x
    return Shape(mode, whitening(hessian(downhill, mode), least=0.1)).aligned()


def dispersed(tape: Tape, shape: Shape, rng: np.random.Generator) -> Array:
    """A point about one sd out in each direction, drawn in until the density is reasonable."""
    z = rng.uniform(-1.7, 1.7, len(shape.centre))
    top = tape.gradient(shape.centre)[0]
    for _ in range(30):
        if tape.gradient(shape.centre + shape.basis @ z)[0] > top - 2 * len(z) - 10:
            break
        z *= 0.7
    return shape.centre + shape.basis @ z


def tempered(slopes: Array) -> Array:
    """Gradients with the very steepest shortened, so that no single draw decides a fit."""
    length = np.linalg.norm(slopes, axis=1, keepdims=True)
    return slopes / np.maximum(1, length / (1.5 * np.quantile(length, 0.99) + 1e-12))


def spread(rows: Array, weight: float = 5.0) -> Array:
    """Their covariance, drawn towards the identity as if by `weight` more rows."""
    centred = rows - rows.mean(axis=0)
    return (centred.T @ centred + weight * np.eye(rows.shape[1])) / (len(rows) + weight)


def balanced(points: Array, slopes: Array, before: Shape, weight: float = 5.0) -> Shape:
    """The shape in which draws and the log density's gradients at them have the same covariance.

    That is exact for a normal posterior from few draws, and otherwise a fair mean of how wide the
    posterior is and how sharply it curves. `before` counts as `weight` draws.
    """
    steepness = np.linalg.cholesky(spread(tempered(slopes @ before.basis), weight))
    width = spread(before.standardised(points), weight)
    values, vectors = np.linalg.eigh(steepness.T @ width @ steepness)
    change = np.linalg.solve(steepness.T, vectors * np.maximum(values, 1e-12) ** 0.25)
    return Shape(points.mean(axis=0), before.basis @ change)
