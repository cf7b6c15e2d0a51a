"""A stock's biology as arrays of periods by sex by age. A constant has one period."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.biology import bins, growth, mortality, reproduction
from stock_models.biology.selectivity import by_sex
from stock_models.model.parameters import Parameters, constant
from stock_models.spec.recruitment import Settlement

_NO_DEATHS = 1e-8  # stands in for a rate of 0, by which the recursion would divide


class LifeHistory:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.stock = parameters, parameters.stock
        self.ages, self.sexes = np.array(self.stock.age_list, dtype=float), self.stock.sexes
        self.bins = np.array(self.stock.length_bins or (), dtype=float)
        self.lengths = bins.midpoints(self.bins) if len(self.bins) else self.bins
        self._keys: dict[float, Any] = {}
        self._settlement = self.stock.recruitment.settlement or Settlement()
        self._delay = self._settlement.age + self._settlement.timing

    def _each_sex(self, field: str, female: Any) -> list[Any]:
        male = getattr(self.stock.male, field, None)
        return [female, female if male is None else male][: self.sexes]

    @cached_property
    def growth(self) -> list[Any]:
        """For each sex."""
        female, male = self.stock.growth, getattr(self.stock.male, "growth", None)
        own = {name: value for name, value in male or () if value is not None}
        return [female, female.model_copy(update=own) if own else female][: self.sexes]

    def _growth_timing(self, timing: float) -> float:
        steps = getattr(self.stock.growth, "steps_per_year", None)
        return timing if steps is None else min(int(timing * steps + 1e-9), steps - 1) / steps

    def settled(self, by_age: Any, timing: float = 1.0) -> Any:
        """`by_age`, with 0 for the fish that have yet to settle `timing` into the year."""
        reached = 1.0 if timing == 1 else self._growth_timing(timing)
        present = (self.ages >= self._settlement.age) & (self.ages + reached >= self._delay - 1e-9)
        return by_age if present.all() else by_age * present.astype(float)

    def mean_length(self, timing: float) -> Any:
        """Sex by age, in cm."""
        timing = self._growth_timing(timing)
        return pt.stack(
            [
                growth.mean_length(g, self.ages, timing, self.bins[0], self._delay)
                for g in self.growth
            ]
        )

    def key(self, timing: float) -> Any:
        """Sex by age by length: the share of each age in each bin, `timing` into the year."""
        timing = self._growth_timing(timing)
        if timing not in self._keys:
            keys = [
                growth.age_length_key(g, self.ages, timing, self.bins, self._delay)
                for g in self.growth
            ]
            self._keys[timing] = pt.stack(keys)
        return self._keys[timing]

    def at_age(self, at_length: Any, timing: float) -> Any:
        """Rows by sex by length, averaged over each age's lengths."""
        return (at_length.transpose(1, 0, 2) @ self.key(timing).mT).transpose(1, 0, 2)

    @cached_property
    def weight_at_length(self) -> Any:
        """In kg; None where weight is given by age."""
        if self.stock.weight is None or self.stock.weight.at_age is not None:
            return None
        weights = self._each_sex("weight", self.stock.weight)
        return by_sex([weight.coefficient * self.lengths**weight.exponent for weight in weights])

    def measured(self, use: str, fleet: str | None = None) -> Any:
        """The yearly weights of one kind, or None. Years before the first row take its values."""
        rows = [row for row in self.stock.yearly_weights if (row.use, row.fleet) == (use, fleet)]
        if not rows:
            return None
        table = []
        for sex in ("female", "male")[: self.sexes]:
            own = sorted([row for row in rows if row.sex == sex] or rows, key=lambda row: row.year)
            years = self.stock.years[0] + self.parameters.first_years
            latest = np.searchsorted([row.year for row in own], years, side="right") - 1
            table.append([own[max(i, 0)].values for i in latest])
        return constant(np.swapaxes(table, 0, 1))

    def weight(self, timing: float = 0.0) -> Any:
        """Mean weight in kg."""
        if self.stock.yearly_weights:
            mid_year = self.measured("mid_year") if timing > 0 else None
            return self.measured("population") if mid_year is None else mid_year
        if self.weight_at_length is None:
            return constant([[w.at_age for w in self._each_sex("weight", self.stock.weight)]])
        return self.at_age(self.weight_at_length, timing)

    @cached_property
    def sex_share(self) -> Any:
        """Numbers at the youngest age for each recruit.

        Late settlers are counted from the start of the year, with those that would die before.
        """
        female = self.stock.fraction_female
        share = pt.stack([female, 1 - female]) if self.sexes == 2 else constant([1.0])
        if self._settlement.age == 0 and self._delay > 0:
            share *= pt.exp(self.natural_mortality[0, :, 0] * self._delay)
        return share

    def _spawning_per_female(self) -> Any:
        stock, timing = self.stock, self.stock.spawning_timing
        if stock.yearly_weights:
            return self.measured("spawning")[:, 0]
        if stock.fecundity is not None and stock.fecundity.at_age is not None:
            return constant(stock.fecundity.at_age)
        by_age = reproduction.mature_at_age(stock.maturity, self.ages)
        weight = self.weight_at_length
        if weight is None:  # so fecundity by weight goes by age too
            by_weight = stock.fecundity is None or "weight" in stock.fecundity.form
            if by_weight:
                by_age = by_age * reproduction.output(stock.fecundity, None, self.weight()[0, 0])
            if stock.growth is None:
                return by_age
            output = 1.0 if by_weight else reproduction.output(stock.fecundity, self.lengths, None)
        else:
            output = reproduction.output(stock.fecundity, self.lengths, weight[:, 0])
        mature = reproduction.mature_at_length(stock.maturity, self.lengths)
        return by_age * ((mature * output) @ self.key(timing)[0].T)

    @cached_property
    def fecundity(self) -> Any:
        """Spawning output per fish: none for males, and the females' share in a one-sex model."""
        female = self.settled(self._spawning_per_female())
        if self.sexes == 1:
            return by_sex([female * self.stock.fraction_female])
        return by_sex([female, pt.zeros(len(self.ages))])

    @cached_property
    def natural_mortality(self) -> Any:
        """Per year. Where recruits settle at age 1, age 0 only carries them into that year."""
        rates = self._mortality_at_age()
        if self._settlement.age == 0:
            return rates
        before_settling = _NO_DEATHS - rates[:, :, 1:2] * self._settlement.timing
        return pt.concatenate([before_settling, rates[:, :, 1:]], axis=2)

    def _mortality_at_age(self) -> Any:
        rates = self._each_sex("natural_mortality", self.stock.natural_mortality)
        shape = self.stock.mortality_at_age
        if shape is None:
            return by_sex([rate * np.ones(len(self.ages)) for rate in rates])
        if shape.form == "breakpoints":
            later = self._each_sex("later_rates", shape.later_rates)
            pairs = zip(rates, later, strict=True)
            return by_sex([mortality.breakpoints([a, *b], shape.ages, self.ages) for a, b in pairs])
        reference = (self.ages >= int(shape.ages[0])) & (self.ages <= int(shape.ages[-1]))
        length = self.mean_length(0.5)
        return by_sex(
            [
                mortality.lorenzen(rates[sex], length[sex], growth.asymptote(g), g.k, reference)
                for sex, g in enumerate(self.growth)
            ]
        )
