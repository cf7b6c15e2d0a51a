"""The fixed effects that minimise a marginal negative log density, and its curvature there."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from stock_models.arrays import Array
from stock_models.inference.laplace.marginal import SOLVED, Marginal, Mode
from stock_models.inference.mle.optimiser import whitening

_ROUNDS = 8
_CLOSE_ENOUGH = 1e-7  # the fall that one more Newton step would give
_NEAR = 1e-3  # a fall so small that the Hessian before it still holds after it
_FLAT = 1e-3  # the least curvature that a step goes by
_QUICK_STEPS, _SLIGHT = 40, 5e-3  # the most with a given Hessian, and the slope that ends them
_FAR = 6.0  # a logit
_HESSIAN_STEP = 0.01  # in standard errors, roughly


@dataclass(frozen=True, eq=False)
class MarginalMinimum:
    """Where a search ended.

    Attributes:
        sensitivity: How the mode moves with each fixed effect, as rows.
        hessian: Of the marginal, in the fixed effects.
        remaining: How much lower its quadratic approximation still promises.
    """

    mode: Mode
    sensitivity: Array
    hessian: Array
    remaining: float


def moved(
    marginal: Marginal, mode: Mode, sensitivity: Array, step: Array, tolerance: float = SOLVED
) -> Mode | None:
    """The mode a `step` away in the fixed effects, from the better of two first guesses."""
    guesses = mode.x + np.vstack([step @ sensitivity, marginal.placed(step[None], marginal.fixed)])
    values, _ = marginal.gradients(guesses)
    return marginal.mode(
        guesses[np.argmin(np.nan_to_num(values, nan=np.inf))], mode.factor, tolerance
    )


def _descend(
    marginal: Marginal, mode: Mode, hessian: Array | None, iterations: int, slope_left: float
) -> Mode:
    """Quasi-Newton steps in coordinates that `hessian`, or else the joint's, makes round."""
    sensitivity, curvature = marginal.sensitivity(mode)
    basis = whitening(curvature, 1.0) if hessian is None else whitening(hessian, 10 * _FLAT)
    start, best = mode.x[marginal.fixed], [mode]

    def function(z: Array) -> tuple[float, Array]:
        step = start + basis @ z - best[0].x[marginal.fixed]
        found = moved(marginal, best[0], sensitivity, step)
        if found is None or not np.isfinite(slope := marginal.gradient(found)).all():
            return best[0].value + 1e3, np.zeros_like(z)
        best[0] = min(best[0], found, key=lambda candidate: candidate.value)
        return found.value, slope @ basis

    options = {"maxiter": iterations, "maxcor": 60, "ftol": 1e-11, "gtol": slope_left}
    optimize.minimize(function, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
    return best[0]


def measured(marginal: Marginal, mode: Mode) -> tuple[MarginalMinimum, Array]:
    """The Hessian, by forward differences of the gradient, and the Newton step that it gives."""
    sensitivity, curvature = marginal.sensitivity(mode)
    slope, steps = marginal.gradient(mode), _HESSIAN_STEP * whitening(curvature, 1.0)
    changes = np.zeros_like(steps)
    for i, step in enumerate(steps.T):
        if (near := moved(marginal, mode, sensitivity, step)) is None:
            return MarginalMinimum(mode, sensitivity, 0 * changes, np.inf), 0 * slope
        changes[:, i] = marginal.gradient(near) - slope
    inner, back = steps.T @ changes, np.linalg.inv(steps)
    hessian = back.T @ (inner + inner.T) @ back / 2
    basis = whitening(hessian, _FLAT)
    rounded = slope @ basis
    return MarginalMinimum(
        mode, sensitivity, hessian, float(rounded @ rounded) / 2
    ), -basis @ rounded


def minimise(marginal: Marginal, x: Array, rough: bool = False) -> MarginalMinimum | None:
    """From the fixed and random effects in `x`; None if the random effects have no mode there.

    A `rough` search stops within a fraction of a standard error.
    """
    found = _search(marginal, x, rough)
    if found and marginal.mended_at(found.mode.x):
        found = _search(marginal, found.mode.x, rough)
    if found and (inside := _off_bounds(marginal, found.mode)) is not found.mode:
        return _search(marginal, inside.x, rough) or found
    return found


def _off_bounds(marginal: Marginal, mode: Mode) -> Mode:
    """Far out, a logit has no slope to follow. So each is tried further in, and kept if better."""
    for place in marginal.fixed[np.abs(mode.x[marginal.fixed]) > _FAR]:
        x = mode.x.copy()
        x[place] = np.sign(x[place]) * (_FAR - 2)
        if (tried := marginal.mode(x, mode.factor)) and tried.value < mode.value - _NEAR:
            mode = tried
    return mode


def _search(marginal: Marginal, x: Array, rough: bool) -> MarginalMinimum | None:
    if (mode := marginal.mode(x)) is None:
        return None
    if not len(marginal.fixed):
        return MarginalMinimum(mode, *marginal.sensitivity(mode), 0.0)
    # The curvature at a start is a poor guide, so it is soon measured again.
    slope_left, near = (0.1, 0.3) if rough else (2e-3, _NEAR)
    mode, hessian = _descend(marginal, mode, None, 8, slope_left), None
    for _ in range(_ROUNDS):
        before, mode = mode.value, _descend(marginal, mode, hessian, 100, slope_left)
        found, step = measured(marginal, mode)
        if found.remaining < near or (hessian is not None and before - mode.value < _CLOSE_ENOUGH):
            break
        hessian = found.hessian if np.isfinite(found.remaining) else None
    if _CLOSE_ENOUGH < found.remaining < _NEAR:
        last = moved(marginal, mode, found.sensitivity, step)
        if last and last.value < mode.value:
            rounded = marginal.gradient(last) @ whitening(found.hessian, _FLAT)
            return MarginalMinimum(
                last, found.sensitivity, found.hessian, float(rounded @ rounded) / 2
            )
    return found


def minimise_like(marginal: Marginal, x: Array, hessian: Array) -> Mode | None:
    """For a marginal that curves much as `hessian` does. None if no minimum is found."""
    if mode := marginal.mode(x):
        mode = _descend(marginal, mode, hessian, _QUICK_STEPS, _SLIGHT)
        if np.sum((marginal.gradient(mode) @ whitening(hessian, 10 * _FLAT)) ** 2) / 2 < _NEAR:
            return mode
    found = minimise(marginal, mode.x if mode else x)
    return found.mode if found and found.remaining < _NEAR else None
