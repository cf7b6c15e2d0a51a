"""A negative log density with its random effects integrated out, and its gradient.

With `f` the joint negative log density, `u` the random effects that minimise it and `H` its
Hessian in them, the marginal is `f + log det(H) / 2`, less a constant (Skaug and Fournier 2006).
The tape gives exact gradients, and higher derivatives are their central differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stock_models.arrays import Array
from stock_models.inference.laplace.banded import Cholesky, Pattern

Gradients = Callable[[Array], tuple[Array, Array]]  # values and gradients at each row

_STEP, _ROUGH_STEP, _SECOND_STEP = 1e-5, 1e-7, 3e-4
SOLVED = 1e-15  # twice the fall in the joint density that one more Newton step would give
_NEWTON_STEPS = 150
_ROUNDING = 1e-9  # a partial correlation that finite differences cannot tell from 0
_PROBED = 64  # random effects whose neighbours suggest the width of the band


@dataclass(frozen=True, eq=False)
class Mode:
    """The best random effects for some fixed effects. `x` holds both.

    Attributes:
        joint: The joint negative log density there.
        gradient: Its gradient.
        factor: Of the Hessian in the random effects.
    """

    x: Array
    joint: float
    gradient: Array
    factor: Cholesky

    @property
    def value(self) -> float:
        """The marginal negative log density, without its `-log(2 pi) / 2` for each effect."""
        return self.joint + self.factor.log_determinant / 2


class Marginal:
    """`random` lists the places of the random effects in order of time, so that `H` is banded.

    The entries of the band that are not 0 are found near `x`. The other places hold the `fixed`
    effects, but for any that are `held` at their values in `x`.
    """

    def __init__(
        self, gradients: Gradients, random: np.ndarray, x: Array, held: Sequence[int] = ()
    ) -> None:
        self.gradients, self.random, self.held = gradients, random, np.array(held, dtype=int)
        self.fixed = np.setdiff1d(np.arange(len(x)), np.r_[random, self.held])
        self._size = len(x)
        self._find_pattern(x)

    def placed(self, rows: Array, places: np.ndarray) -> Array:
        """Rows of random or of fixed effects, as whole vectors that are 0 elsewhere."""
        whole = np.zeros((len(rows), self._size))
        whole[:, places] = rows
        return whole

    def products(self, x: Array, directions: Array) -> Array:
        """The joint density's whole Hessian times each row."""
        moves = _STEP * directions
        _, slopes = self.gradients(np.vstack([x + moves, x - moves]))
        with np.errstate(invalid="ignore", over="ignore"):
            return (slopes[: len(moves)] - slopes[len(moves) :]) / (2 * _STEP)

    def _hessian(self, x: Array, slope: Array | None = None) -> Array:
        """Given the `slope` at `x`, by forward differences: half the work, and less exact."""
        if slope is not None:
            with np.errstate(invalid="ignore", over="ignore"):
                changes = self.gradients(x + _ROUGH_STEP * self._probes)[1] - slope
            return self.pattern.from_products(changes[:, self.random] / _ROUGH_STEP)
        return self.pattern.from_products(self.products(x, self._probes)[:, self.random])

    def _use(self, pattern: Pattern) -> None:
        self.pattern, self._probes = pattern, self.placed(pattern.probes, self.random)

    def _is_whole(self, x: Array, band: Array) -> bool:
        """Whether the band accounts for a random product with the Hessian at `x`."""
        direction = np.random.default_rng(0).standard_normal(len(self.random))
        exact = self.products(x, self.placed(direction[None], self.random))[0, self.random]
        product = band[0] * direction
        for d in range(1, len(band)):
            product[d:] += band[d, :-d] * direction[:-d]
            product[:-d] += band[d, :-d] * direction[d:]
        return bool((np.abs(product - exact) <= 1e-6 * (1 + np.abs(band).sum(axis=0))).all())

    def _find_pattern(self, x: Array) -> None:
        """Take the reach of some effects, widen it until nothing is left out, and drop the 0s."""
        rng, size = np.random.default_rng(0), len(self.random)
        x = x + 0.01 * rng.standard_normal(len(x))  # no derivative is then 0 by chance
        probed = np.arange(size)[max(size - _PROBED, 0) // 2 :][:_PROBED]
        units = np.equal.outer(probed, np.arange(size)).astype(float)
        rows = np.abs(self.products(x, self.placed(units, self.random))[:, self.random])
        source, reached = np.nonzero(rows > 1e-7 * rows.max(axis=1, keepdims=True))  # not rounding
        self._use(Pattern(size, int(np.abs(probed[source] - reached).max(initial=1))))
        while (width := self.pattern.width) < size - 1:
            if self._is_whole(x, band := self._hessian(x)):
                roots = np.sqrt(np.abs(np.pad(band[0], (0, width))))
                filled = np.abs(band) >= _ROUNDING * roots[:size] * sliding_window_view(roots, size)
                return self._use(Pattern(size, width, filled))
            self._use(Pattern(size, width + width // 4 + 1))

    def mended_at(self, x: Array) -> bool:
        """Find the pattern again if it leaves out anything at `x`, and say whether it did."""
        whole = self.pattern.width == len(self.random) - 1 or self._is_whole(x, self._hessian(x))
        if not whole:
            self._find_pattern(x)
        return not whole

    def _damped(self, x: Array, slope: Array) -> Cholesky | None:
        """The Hessian's factor, with as much added to its diagonal as makes one possible."""
        band = self._hessian(x, slope)
        diagonal = band[0].copy()
        for damping in (0, *10.0 ** np.arange(-6, 4)):
            band[0] = diagonal + damping * (np.abs(diagonal) + 1)
            if factor := Cholesky.of(self.pattern, band):
                return factor
        return None

    def _downhill(self, x: Array, value: float, step: Array) -> tuple[Array, float, Array] | None:
        for halvings in range(30):
            trial = x.copy()
            trial[self.random] -= step / 2**halvings
            (lower,), (slope,) = self.gradients(trial)
            if lower <= value + 1e-12 * (1 + abs(value)) and np.isfinite(slope).all():
                return trial, float(lower), slope
        return None

    def mode(
        self, x: Array, factor: Cholesky | None = None, tolerance: float = SOLVED
    ) -> Mode | None:
        """Newton's method from `x`; None if it finds no minimum.

        A `factor` from nearby serves for as long as it converges quickly.
        """
        (value,), (slope,) = self.gradients(x)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return None
        last, remaining = np.inf, np.inf
        for _ in range(_NEWTON_STEPS):
            fresh = factor is None
            if (factor := factor or self._damped(x, slope)) is None:
                return None
            step = factor.solve(slope[self.random])
            remaining = float(step @ slope[self.random])
            slow = remaining > 0.3 * last
            if remaining < tolerance or (slow and fresh and remaining < 1e-10):
                break
            moved = self._downhill(x, value, step / max(1, np.abs(step).max() / 2))
            if moved is None and fresh:
                break
            x, value, slope = moved or (x, value, slope)
            last, factor = remaining, None if moved is None or (slow and not fresh) else factor
            if fresh and remaining > 10:
                factor = None
        if not remaining < tolerance + 1e-8:
            return None
        final = Cholesky.of(self.pattern, self._hessian(x, slope if tolerance > SOLVED else None))
        return None if final is None else Mode(x, float(value), slope, final)

    def gradient(self, mode: Mode) -> Array:
        """Of the marginal in the fixed effects.

        That of `log det(H)` is the gradient of `trace(S H)` with `S` held at `H^-1`. Only the band
        of `S` counts, so it takes one mixed second difference for each probe.
        """
        weights = self.pattern.weights(mode.factor.inverse_blocks())
        sizes = np.abs(weights).max(axis=1)
        along = _SECOND_STEP * self.placed(weights / sizes[:, None], self.random)
        across, total = _SECOND_STEP * self._probes, mode.gradient.copy()
        for sign in (1, -1):
            for side in (1, -1):
                _, slopes = self.gradients(mode.x + side * (along + sign * across))
                total += sign * sizes @ slopes / (8 * _SECOND_STEP**2)
        # The random effects move with the fixed ones, so as to stay at their mode.
        moved = mode.factor.solve(total[self.random])
        size = np.abs(moved).max() + 1e-300
        (response,) = self.products(mode.x, self.placed(moved[None] / size, self.random))
        return (total - size * response)[self.fixed]

    def sensitivity(self, mode: Mode) -> tuple[Array, Array]:
        """How the mode moves with each fixed effect, as rows, and `joint`'s Hessian along them."""
        rows = self.placed(np.eye(len(self.fixed)), self.fixed)
        if not len(rows):
            return rows, np.empty((0, 0))
        products = self.products(mode.x, rows)
        rows[:, self.random] = -mode.factor.solve(products[:, self.random].T).T
        curvature = products @ rows.T
        return rows, (curvature + curvature.T) / 2
