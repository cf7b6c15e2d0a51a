"""Length-only status: the age-structured model at equilibrium, fitted to lengths with no catch.

Each fishery has one constant F. Those set the sizes in the stock and the SPR, and the
stock-recruit curve turns SPR into depletion.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import priors
from stock_models.arrays import Tensor
from stock_models.data_limited import length_samples
from stock_models.data_limited.assumptions import (
    central,
    choose_fleet,
    left_out,
    reduced,
    require_plain,
    without_data,
)
from stock_models.data_limited.estimate import SHARE, Estimate, origin, sampled
from stock_models.dynamics.equilibrium import equilibrium_recruitment
from stock_models.errors import InputError
from stock_models.inference.mle.coordinates import inside
from stock_models.model.bayesian import add_data, add_priors
from stock_models.model.parameters.estimated import free_parameters, variable_name
from stock_models.model.population.population import Population
from stock_models.observations.kinds import observations
from stock_models.processes.fishing import mean_survival, survival
from stock_models.processes.per_recruit import spawning_per_recruit, survivorship
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title, listed

_COLLAPSED, _COMMON = 0.02, 0.1
_PERSISTENCE = 30.0  # steep enough to act as a limit, and smooth enough for NUTS


class _Equilibrium(Population):
    """Every year has the numbers that the fisheries' `initial_f` would leave in the end."""

    @cached_property
    def _position(self) -> list[int]:
        years = [row.year for fleet in self.stock.fleets for row in fleet.rows("lengths")]
        periods = self.parameters.period[np.array(years) - self.stock.years[0]]
        if np.ptp(periods):
            raise InputError(
                f"selectivity or biology changes within {min(years)}-{max(years)}, which an "
                "equilibrium cannot follow. Pick years between the changes with `--years`",
                self.stock.name,
            )
        return [years[0] - self.stock.years[0]]

    def _then(self, rate: Tensor) -> Tensor:
        return self.parameters.in_years(rate, self._position)[0]

    @cached_property
    def fishing(self) -> dict[str, Tensor]:
        return {
            fleet.name: self.fleets[fleet.name].fleet.initial_f for fleet in self.stock.fisheries
        }

    @cached_property
    def _z(self) -> Tensor:
        dying = [
            f * self._then(self.fleets[name].at_age("dead")) for name, f in self.fishing.items()
        ]
        return pt.add(self._then(self.life.natural_mortality), *dying)

    def present(
        self, positions: np.ndarray, timing: float, averaged: bool, area: str | None = None
    ) -> Tensor:
        alive = mean_survival(self._z) if averaged else survival(self._z * timing)
        numbers = self.life.sex_share[:, None] * survivorship(self._z) * alive
        return pt.broadcast_to(numbers, (len(positions), *self.shape))

    @property
    def spr(self) -> Tensor:
        """Spawning per recruit at the fisheries' F, as a share of that with no fishing."""
        fecundity, timing = self._then(self.life.fecundity), self.stock.spawning_timing
        fished, unfished = (
            spawning_per_recruit(z, fecundity, timing) @ self.life.sex_share
            for z in (self._z, self._then(self.life.natural_mortality))
        )
        return fished / unfished


def _equilibrium_stock(stock: Stock, years: tuple[int, int] | None, weight: float | None) -> Stock:
    require_plain(stock)
    if stock.catch_equation == "pope":
        cause = "length-only cannot follow Pope's approximation"
        raise InputError(f'{cause}. Set `catch_equation = "baranov"` and `max_f = 4`', stock.name)
    fisheries = length_samples.sampled_fisheries(stock, years)
    choose_fleet(stock, next(iter(fisheries), None), fisheries, length_samples.wanted(years))
    rate = np.median(central(stock, lambda p: {"m": p.life.natural_mortality[-1, 0]})["m"])
    fishing = priors.lognormal(float(f"{rate / len(fisheries):.3g}"), 1.0)
    fleets = {}
    for fleet in stock.fleets:
        if lengths := length_samples.fleet_lengths(fleet, years, weight):
            # The emphasis goes into the sample sizes, and so into the weight that is shown.
            lengths = lengths.replace(weight=lengths.weight * lengths.emphasis, emphasis=1.0)
            own = {"lengths": lengths, "catch": (), "initial_catch": None}
            fleets[fleet.name] = without_data(fleet) | own
            fleets[fleet.name]["initial_f"] = fishing if fleet.fishes else None
    return reduced(stock, fleets, {"recruitment.log_r0": 0.0, "management": None})


def length_only(
    stock: Stock,
    seed: int | None = None,
    *,
    years: tuple[int, int] | None = None,
    weight: float | None = None,
    **settings: Any,
) -> Estimate:
    """Depletion and SPR from lengths alone, with the stock's biology, selectivity and priors.

    Args:
        years: The first and last whose lengths are used; all, if left out.
        weight: Multiplies the sample sizes, in place of the stock's own.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The posterior of `depletion`, `spr` and `fishing_mortality`.
    """
    steady = _equilibrium_stock(stock, years, weight)
    sampled_fleets = [fleet for fleet in steady.fleets if fleet.lengths]
    changes = growth_changes_from(stock)
    if changes and any(r.year >= changes for f in sampled_fleets for r in f.rows("lengths")):
        cause = f"growth changes from {changes} on, which an equilibrium cannot follow"
        raise InputError(f"{cause}. Pick earlier years with `--years`", stock.name)
    with pm.Model() as model:
        population = _Equilibrium(steady, add_priors(model, steady), sampling=True)
        for data in observations(population, ["lengths"]).values():
            add_data(model, data)
        curve, spr = population.stock_recruit, pm.Deterministic("spr", population.spr)
        pm.Deterministic("depletion", spr * equilibrium_recruitment(curve, spr))
        if curve.form != "mean":
            # There were fish to measure, so F cannot be one at which the stock dies out.
            least = curve._replace(offset=0.0).crash_spr
            pm.Potential("persistence", -pt.softplus(_PERSISTENCE * (least / spr - 1)))
        pm.Deterministic("fishing_mortality", pt.add(0.0, *population.fishing.values()))

    units = {"depletion": SHARE, "spr": SHARE, "fishing_mortality": "per year"}
    estimated = [u for u in free_parameters(steady) if u.parameter]
    start = {variable_name(u.name): inside(u, u.start) for u in estimated}
    settings["start"] = {rv.name: start[rv.name] for rv in model.free_RVs if rv.name in start}
    stated = {u.name: u.parameter for u in estimated}
    found = sampled(model, units, stated, seed, settings, target="depletion")

    if (share := np.mean(found["quantities"]["depletion"].draws < _COLLAPSED)) > _COMMON:
        found["warnings"] += (
            f"In {share:.0%} of the draws the stock could barely persist at the F that the lengths "
            "imply. It may not be at equilibrium, or its biology may not be as stated.",
        )
    notices = [length_samples.describe(f.name, f.lengths) for f in sampled_fleets if f.lengths]
    if unseen := [f.name for f in stock.fisheries if f.name not in population.fishing]:
        notices.append(
            f"There are no lengths from {listed(map(fleet_title, unseen))}, whose selectivity is "
            "taken to be like the other fisheries'."
        )
    if stock.recruitment.curve == "mean":
        notices.append("With no stock-recruit curve, depletion equals SPR.")
    return Estimate(method="length-only", **origin(stock, *notices, *left_out(stock)), **found)
