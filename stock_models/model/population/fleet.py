"""What each fleet catches, keeps and kills, as arrays of periods by sex by age or length."""

from typing import Literal

import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor
from stock_models.model.population.life_history import LifeHistory
from stock_models.processes import selectivity
from stock_models.processes.selectivity import Axis

Part = Literal["all", "retained", "discarded", "dead"]
MID_YEAR = 0.5


class FleetRates:
    """One fleet's selectivity, and its catch per fish and unit of F.

    Args:
        life: The biology.
        name: The fleet's.
        positions: Years whose biology is used, in place of the periods'.

    Attributes:
        by_age: The selectivity curve in age.
        by_length: That in length, or None in a stock without lengths.
    """

    def __init__(self, life: LifeHistory, name: str, positions: Integers | None = None) -> None:
        self.life, self.fleet, self._positions = life, life.stock.fleet(name), positions
        self.by_age = life.settled(self._curve(name, "age_selectivity"))
        self.by_length = self._curve(name, "length_selectivity") if len(life.bins) else None
        self._at_age: dict[tuple[Part, bool, float], Tensor] = {}

    def _curve(self, name: str, field: str) -> Tensor:
        life, curve = self.life, getattr(self.life.stock.fleet(name), field)
        axis = Axis(life.ages) if field == "age_selectivity" else Axis.of_lengths(life.bins)
        if curve is None:
            return pt.ones((1, life.sexes, len(axis.x)))
        mirrored = self._curve(curve.fleet, field) if curve.form == "mirror" else None
        return selectivity.selectivity(curve, axis, life.sexes, mirrored)

    def curves(self, part: Part) -> tuple[Tensor, Tensor]:
        """Selectivity by age and by length for one part of the catch."""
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

    def at_age(self, part: Part, weighed: bool = False, timing: float = MID_YEAR) -> Tensor:
        """Fish, or their weight in kg, caught per fish and unit of F."""
        part = "all" if self.fleet.retention is None and part != "discarded" else part
        if (part, weighed, timing) not in self._at_age:
            self._at_age[part, weighed, timing] = self._compute(part, weighed, timing)
        return self._at_age[part, weighed, timing]

    def _compute(self, part: Part, weighed: bool, timing: float) -> Tensor:
        life, (by_age, by_length) = self.life, self.curves(part)
        if not weighed:
            if not self.selects_lengths:
                return by_age
            return by_age * life.at_age(by_length, timing, self._positions)
        if life.stock.yearly_weights or life.weight_at_length is None or not self.selects_lengths:
            own = life.measured("fleet", self.fleet.name)
            weight = self._in_years(life.weight(timing) if own is None else own)
            return self.at_age(part, False, timing) * weight
        weight = by_length * self._in_years(life.weight_at_length)
        return by_age * life.at_age(weight, timing, self._positions)

    def _in_years(self, rate: Tensor) -> Tensor:
        positions = self._positions
        return rate if positions is None else self.life.parameters.in_years(rate, positions)

    def in_catch_unit(self, part: Part) -> Tensor:
        """`at_age`, in weight or in numbers as the fleet's catch is given."""
        return self.at_age(part, weighed=self.fleet.catch_unit == "weight")

    @property
    def reported(self) -> Tensor:
        """The catch that is reported, per fish and unit of F."""
        kept, multiplier = self.in_catch_unit("retained"), self.fleet.catch_multiplier
        return kept if multiplier is None else kept * multiplier[..., None]
