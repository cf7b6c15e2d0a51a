"""What each fleet catches, keeps and kills, as arrays of periods by group by age or length."""

from typing import Literal

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor
from stock_models.model.population.life_history import LifeHistory
from stock_models.processes import selectivity
from stock_models.processes.selectivity import Axis

Part = Literal["all", "retained", "discarded", "dead"]


class FleetRates:
    """One fleet's selectivity, and its catch per fish and unit of F.

    Args:
        life: The biology.
        name: The fleet's.
        positions: Years whose biology is used, in place of the periods'.

    Attributes:
        by_age: The selectivity curve in age, by sex.
        by_length: That in length, or None in a stock without lengths.
    """

    def __init__(self, life: LifeHistory, name: str, positions: Integers | None = None) -> None:
        self.life, self.fleet, self._positions = life, life.stock.fleet(name), positions
        self.by_age = self._curve(name, "age_selectivity")
        self.by_length = self._curve(name, "length_selectivity") if len(life.bins) else None
        self._at_age: dict[tuple[Part, bool, float, bool], Tensor] = {}

    def _curve(self, name: str, field: str) -> Tensor:
        life, curve = self.life, getattr(self.life.stock.fleet(name), field)
        axis = Axis(life.ages) if field == "age_selectivity" else Axis.of_lengths(life.bins)
        if curve is None:
            return pt.ones((1, life.sexes, len(axis.x)))
        mirrored = self._curve(curve.fleet, field) if curve.form == "mirror" else None
        return selectivity.selectivity(curve, axis, life.sexes, mirrored)

    def curves(self, part: Part) -> tuple[Tensor, Tensor]:
        """Selectivity by age and by length for one part of the catch, and each sex."""
        life, retention = self.life, self.fleet.retention
        if retention is None or part == "all":
            return self.by_age * float(part != "discarded"), self.by_length
        x = life.lengths if retention.by == "length" else life.ages
        kept = selectivity.retained(retention, x, life.sexes)
        dying = selectivity.discards_dying(self.fleet.discard_mortality, x, life.sexes)
        share = {"retained": kept, "discarded": 1 - kept, "dead": kept + (1 - kept) * dying}[part]
        if retention.by == "length":
            return self.by_age, self.by_length * share
        return self.by_age * share, self.by_length

    @property
    def selects_lengths(self) -> bool:
        """Whether the catch at age depends on the lengths of each age."""
        retention = self.fleet.retention
        return bool(self.fleet.length_selectivity or (retention and retention.by == "length"))

    def at_age(
        self, part: Part, weighed: bool = False, timing: float | None = None, sampled: bool = False
    ) -> Tensor:
        """Fish, or their weight in kg, caught per fish and unit of F.

        Args:
            part: Of the catch.
            weighed: Whether it is in weight.
            timing: When in the year: by default the middle of the first season.
            sampled: Whether the fish are weighed for a sample and not as the catch.
        """
        life = self.life
        part = "all" if self.fleet.retention is None and part != "discarded" else part
        sampled = sampled and weighed and len(life.biology) > 1
        key = part, weighed, life.calendar.middle(0) if timing is None else timing, sampled
        if key not in self._at_age:
            self._at_age[key] = self._compute(*key)
        return self._at_age[key]

    def _compute(self, part: Part, weighed: bool, timing: float, sampled: bool) -> Tensor:
        life, (by_age, by_length) = self.life, self.curves(part)
        season = life.calendar.season(timing)
        by_age = life.in_stock(life.by_group(by_age), season)
        if not weighed:
            if not self.selects_lengths:
                return by_age
            return by_age * life.at_age(life.by_group(by_length), timing, self._positions)
        at_length = life.weight_at_length_in(season, sampled)
        if life.stock.yearly_weights or at_length is None or not self.selects_lengths:
            own = life.measured("fleet", self.fleet.name, season)
            weight = self._in_years(life.weight(timing, sampled) if own is None else own)
            return self.at_age(part, False, timing) * weight
        weight = life.by_group(by_length) * self._in_years(at_length)
        return by_age * life.at_age(weight, timing, self._positions)

    def _in_years(self, rate: Tensor) -> Tensor:
        positions = self._positions
        return rate if positions is None else self.life.parameters.in_years(rate, positions)

    def by_step(self, part: Part, weighed: bool | None = False, factor: Tensor = None) -> Tensor:
        """`at_age` in every season, as the kernel's rows by cell.

        If `weighed` is None it is in the unit of the catch. `factor` has a row for each period.
        """
        weighed = self.fleet.catch_unit == "weight" if weighed is None else weighed
        middles = map(self.life.calendar.middle, range(self.life.calendar.count))
        rates = [self.at_age(part, weighed, timing) for timing in middles]
        rates = rates if factor is None else [rate * factor[..., None] for rate in rates]
        return self.life.by_step(rates, self.fleet.area)

    @property
    def predation(self) -> list[Tensor]:
        """A predator's rate in each season: a scalar, or a column by period."""
        factors = self.fleet.predation_by_season or [1.0] * self.life.calendar.count
        return [self.fleet.predation * factor for factor in factors]

    def eaten(self, weighed: bool | None = False) -> Tensor:
        """What a predator eats per fish and year, as the kernel's rows by cell."""
        middle, area = self.life.calendar.middle, self.fleet.area
        weighed = self.fleet.catch_unit == "weight" if weighed is None else weighed
        own = enumerate(self.predation)
        return self.life.by_step(
            [x[..., None] * self.at_age("all", weighed, middle(i)) for i, x in own], area
        )

    @property
    def reported(self) -> Tensor:
        """The catch that is reported, per fish and unit of F, as the kernel's rows by cell."""
        return self.by_step("retained", None, self.fleet.catch_multiplier)

    @property
    def initial_f(self) -> Tensor | None:
        """In each season of the years before the first, or None if the fleet did not fish then."""
        stated, count = (
            {x.season - 1: x.f for x in self.fleet.initial_seasons},
            self.life.calendar.count,
        )
        if self.fleet.initial_f is not None:
            return self.fleet.initial_f * np.ones(count)
        return pt.stack([stated.get(i, np.float64(0)) for i in range(count)]) if stated else None
