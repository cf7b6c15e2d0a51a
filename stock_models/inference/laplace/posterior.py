"""The coordinates in which NUTS samples a state-space stock."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator
from stock_models.inference.laplace.integrated import NO_MODE, in_time_order, starting_values
from stock_models.inference.laplace.marginal import Marginal
from stock_models.inference.laplace.optimiser import minimise
from stock_models.inference.laplace.transform import StateTransform
from stock_models.inference.mle.coordinates import inside
from stock_models.inference.nuts.density import Density
from stock_models.model.parameters.estimated import FreeParameter, free_parameters, variable_name
from stock_models.model.parameters.states import (
    LOG_NUMBERS,
    log_f_name,
    missing_cells,
    state_name,
)
from stock_models.processes.fishing import baranov_catch
from stock_models.spec.stock import Stock


@dataclass(frozen=True)
class CatchCoordinates:
    """Log catch at age in place of log numbers, wherever a catch is observed.

    Precise catches hold the states to a thin curved surface, which this makes flat. Each number
    moves by a function of F alone, so the Jacobian is 1.

    Attributes:
        numbers: The places of those log numbers in the density's point.
        log_f: For each, the places of the log F of the fleets that fish it, or -1.
    """

    numbers: Integers
    log_f: Integers
    natural_mortality: Array

    @classmethod
    def of(
        cls, stock: Stock, places: dict[str, slice], values: dict[str, Array]
    ) -> "CatchCoordinates":
        fleets = [fleet for fleet in stock.fleets if fleet.f_walk and stock.numbers_are_states]
        rows = [row for fleet in fleets for row in fleet.rows("catch_at_age") if row.used]
        cells = sorted({(row.year - stock.years[0], row.age) for row in rows})

        def place(name: str | None, year: int) -> int:
            return -1 if name is None else places[variable_name(name)].start + year

        m = Calculator(stock, lambda p: {"m": p.base_mortality}, True)(values)["m"][0]  # type: ignore[attr-defined]
        log_f = [[place(log_f_name(fleet, age), year) for fleet in fleets] for year, age in cells]
        return cls(
            np.array([place(state_name(LOG_NUMBERS, age), year) for year, age in cells], dtype=int),
            np.array(log_f, dtype=int).reshape(len(cells), len(fleets)),
            np.array([m[year, age - stock.ages[0]] for year, age in cells]),
        )

    def _log_share_caught(self, point: Tensor | Array) -> Tensor:
        f = (np.exp(point[self.log_f]) * (self.log_f >= 0)).sum(axis=1)
        return np.log(baranov_catch(1.0, f, f + self.natural_mortality))

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        if len(self.numbers):
            y = y[self.numbers].set(y[self.numbers] - self._log_share_caught(y))
        return y, pt.zeros(())

    def inverse(self, point: Array) -> Array:
        return point + np.bincount(self.numbers, self._log_share_caught(point), len(point))


@dataclass(frozen=True)
class _Composed:
    states: StateTransform
    catches: CatchCoordinates

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        point, log_jacobian = self.states.forward(y)
        return self.catches.forward(point)[0], log_jacobian


def first_point(stock: Stock, model: pm.Model, values: dict[str, Array]) -> dict[str, Array]:
    """Starting values under the names of the model's variables."""
    names = {rv.name for rv in model.free_RVs}
    found = {variable_name(p.name): inside(p, values[p.name]) for p in free_parameters(stock)}
    return {name: value for name, value in found.items() if name in names}


def state_transform(stock: Stock, density: Density) -> _Composed:
    """Built about the marginal mode: at the joint mode the process sds would be 0.

    It depends on nothing but the model, so that a fit can be extended in the same coordinates.
    """
    model, places, first = density.model, {}, 0
    for value, shape in density.shapes.items():
        size = int(np.prod(shape, dtype=int))
        name = model.values_to_rvs[value].name.removeprefix("standardised_")
        places[name], first = slice(first, first + size), first + size
    # The errors of missing values would widen the band, and hardly depend on any other state.
    missing = {state.name for *_, state in missing_cells(stock)}
    by_year = [free for free in free_parameters(stock) if free.years and free.name not in missing]
    held = [i for name in sorted(missing) for i in np.r_[places[variable_name(name)]]]
    values = starting_values(stock)
    catches = CatchCoordinates.of(stock, places, values)
    start = catches.inverse(Density(model, first_point(stock, model, values)).start)
    tape = density.target(catches)

    def gradients(points: Array) -> tuple[Array, Array]:
        log_densities, slopes = tape.gradients(points)
        return -log_densities, -slopes

    def marginal_of(order: list[FreeParameter]) -> Marginal:
        random = in_time_order(order, [places[variable_name(free.name)] for free in order])
        return Marginal(gradients, random, start, held)

    # Within a year, F beside the numbers of its age often makes the band narrower.
    by_age = sorted(by_year, key=lambda free: free.name.rpartition(".age_")[2].zfill(4))
    marginal = min(map(marginal_of, (by_year, by_age)), key=lambda found: found.pattern.width)
    if (found := minimise(marginal, start, rough=True)) is None:
        raise InputError(NO_MODE, stock.name)
    return _Composed(StateTransform(marginal, found, np.random.default_rng(0)), catches)
