"""The search for a stock's optimum from one start, with no phases to set."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference.evaluation import filled
from stock_models.inference.mle.coordinates import Coordinates, inside
from stock_models.inference.mle.optimiser import Minimum, damped_descent, minimise
from stock_models.model.factory import population_of
from stock_models.model.objective import objective
from stock_models.model.parameters.estimated import FreeParameter, estimated_f
from stock_models.spec.stock import Stock

_LOW_STATUS, _NUDGE = 0.2, 1e-7


def _jittered(free: FreeParameter, value: Array, size: float, rng: np.random.Generator) -> Array:
    """As in SS3: moved by up to `size` in probability, under a normal that spans the limits.

    A parameter without two limits moves in the same way under its prior.
    """
    low, high = free.limits
    if free.kind == "fishing":
        return value
    if free.parameter is None:
        return value + 3 * size * rng.standard_normal(free.shape)
    move = rng.uniform(-size, size)
    if math.isfinite(high - low):
        middle, sd = (low + high) / 2, (high - low) / 2 / special.ndtri(0.999)
        place = special.ndtr((value - middle) / sd) + move
        if not 0.001 < place < 0.999:
            return value + 0.5 * ((low if move < 0 else high) - value)
        return middle + sd * special.ndtri(place)
    prior = free.parameter.distribution.to_scipy()
    return inside(free, prior.ppf(np.clip(prior.cdf(value) + move, 0.001, 0.999)))


class Search:
    """Holds the objective of one stock, so that many starts can share it."""

    def __init__(self, stock: Stock, sampling: bool = False) -> None:
        self.coordinates = Coordinates(stock, sampling)
        self.population = population_of(stock, self.coordinates.free, sampling)
        self.penalties = objective(self.population)
        series = {name: self.population.quantities[name] for name in ("depletion", "recruitment")}
        self.tape = self.record({"total": sum(self.penalties.values())} | series | self.penalties)
        self._values = self.record(self.coordinates.free)

    def record(self, outputs: Mapping[Any, Tensor]) -> Tape:
        return Tape({self.coordinates.vector: (self.coordinates.size,)}, outputs)

    def values(self, x: Array) -> dict[str, Array]:
        return {name: value[0] for name, value in self._values.evaluate(x).items()}

    def parts(self, x: Array) -> dict[tuple[str, str], float]:
        """Of the objective, by component and fleet."""
        found = self.tape.evaluate(x)
        return {key: float(found[key][0]) for key in self.penalties}

    def feedback(self, x: Array) -> float:
        """The most that any year's log recruitment moves with `log_r0`: 1 with no curve."""
        if "log_r0" not in (values := self.values(x)):
            return 1.0
        points = [
            self.coordinates.pack(values | {"log_r0": values["log_r0"] + h}) for h in (0, _NUDGE)
        ]
        with np.errstate(all="ignore"):
            before, after = np.log(self.tape.evaluate(np.array(points))["recruitment"])
            return float(np.nan_to_num(after - before).max() / _NUDGE)

    def jittered(
        self, values: Mapping[str, Array], size: float, rng: np.random.Generator
    ) -> dict[str, Array]:
        return {
            free.name: _jittered(free, values[free.name], size, rng)
            for free in self.coordinates.parameters
        }

    def large_enough(self, values: Mapping[str, Array]) -> Array:
        """A crashed stock has no useful gradient, so first raise its size while that helps."""
        x = self.coordinates.pack(values)
        if "log_r0" not in values:
            return x
        raised = [{**values, "log_r0": values["log_r0"] + step} for step in np.arange(0, 20, 0.25)]
        points = np.array([self.coordinates.pack(candidate) for candidate in raised])
        found = self.tape.evaluate(points)
        healthy = found["depletion"].min(axis=1) > _LOW_STATUS * found["depletion"][:, 0]
        tried = found["total"][: np.argmax(healthy) + 1 if healthy.any() else None]
        return points[np.argmin(np.nan_to_num(tried, nan=np.inf))]

    def run(self, values: Mapping[str, Array], staged: bool = True, **limits: float) -> Minimum:
        """With `staged`, the main parameters are fitted before the deviations move.

        `limits` are those of `minimise`.
        """
        x, main = self.large_enough(values), self.coordinates.mask("parameter", "fishing")
        # Elsewhere long first steps do no harm, and reach more of the cohorts' optima.
        if any("growth." in free.name for free in self.coordinates.parameters):
            x = damped_descent(self.tape.gradients, x, main)
        if staged and 0 < main.sum() < len(x):
            x = minimise(self.tape.gradients, x, main, **limits).x
        return minimise(self.tape.gradients, x, None, **limits)

    def require_finite(self, found: Minimum, start: Mapping[str, Array]) -> None:
        if math.isfinite(found.value):
            return
        parts = self.parts(self.coordinates.pack(start))
        bad = [" of ".join(filter(None, key)) for key, x in parts.items() if not np.isfinite(x)]
        raise InputError(
            f"the likelihood ({', '.join(bad) or 'its gradient'}) is not finite at the starting "
            "values. Check the starts and bounds, and that each fleet selects some fish",
            place=self.population.stock.name,
        )


def first_values(stock: Stock, start: Mapping[str, Any] | None = None) -> dict[str, Array]:
    """Where a search begins. An estimated F begins at the F that takes the catch."""
    values = filled(stock, start)
    given, fisheries = start or {}, stock.fisheries
    found = estimated_f(stock).items()
    places = {k: at for k, at in found if fisheries[at[0]].catch_emphasis > 0 and k not in given}
    if not places:
        return values
    changes = {f"{fisheries[j].name}.fishing_mortality": "solved" for j, _ in places.values()}
    solved = Search(stock.with_changes(changes))
    x = solved.large_enough(values)
    f = solved.record({"f": solved.population.history.fishing}).evaluate(x)["f"][0]
    return values | solved.values(x) | {key: f[steps, j] for key, (j, steps) in places.items()}
