"""A stock's biology as arrays of periods by sex by age. A constant has one period."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor, Valued
from stock_models.model.parameters.values import Parameters, constant
from stock_models.model.population.cohort_lengths import CohortLengths
from stock_models.processes import bins, growth, mortality, reproduction
from stock_models.processes.selectivity import by_sex
from stock_models.spec.recruitment import Settlement

_NO_DEATHS = 1e-8  # stands in for a rate of 0, by which the step would divide


def _in_periods(curve: Valued, periods: Integers | tuple[int, int]) -> Valued:
    """A growth curve with only these rows of the parameters that vary."""
    varying = {name: value[periods] for name, value in curve if getattr(value, "ndim", 0)}
    return curve.model_copy(update=varying)


class LifeHistory:
    """Growth, weight, fecundity and natural mortality, from the values of a stock's parameters.

    Attributes:
        ages: Whole ages, of which the last is a plus group.
        bins: The lower edges of the length bins, in cm.
        lengths: Their midpoints.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.stock = parameters, parameters.stock
        self.ages, self.sexes = np.array(self.stock.age_list, dtype=float), self.stock.sexes
        self.bins = np.array(self.stock.length_bins or (), dtype=float)
        self.lengths = bins.midpoints(self.bins) if len(self.bins) else self.bins
        self._keys: dict[float, list[Tensor]] = {}
        self._settlement = self.stock.recruitment.settlement or Settlement()
        self._delay = self._settlement.age + self._settlement.timing
        self._cohorts = self._cohort_lengths()
        self._plus_group = self._cohorts and self._cohorts.plus_group()

    def _each_sex(self, field: str, female: Valued) -> list[Valued]:
        male = getattr(self.stock.male, field, None)
        return [female, female if male is None else male][: self.sexes]

    def _curves(self) -> list[Valued]:
        female, male = self.stock.growth, getattr(self.stock.male, "growth", None)
        own = {name: value for name, value in male or () if value is not None}
        return [female, female.model_copy(update=own) if own else female][: self.sexes]

    @cached_property
    def growth(self) -> list[Valued]:
        """For each sex, in the first year."""
        first = [_in_periods(curve, (0, 0)) for curve in self._curves()]
        return [growth.with_rates_by_age(curve, self.ages) for curve in first]

    def _cohort_lengths(self) -> CohortLengths | None:
        if (start := self.parameters.growth_from) is None:
            return None
        positions = np.r_[0, start : len(self.parameters.period)]
        curves = [_in_periods(curve, self.parameters.period[positions]) for curve in self._curves()]
        return CohortLengths(curves, self.growth, positions, self.ages, self.bins, self._delay)

    @property
    def growth_varies(self) -> bool:
        """Whether cohorts have lengths of their own."""
        return self._cohorts is not None

    @property
    def needs_numbers(self) -> bool:
        """Whether the plus group's length depends on how many fish are in it."""
        return self.growth_varies and self.stock.growth.plus_group not in ("none", "held")

    def given(self, numbers: Tensor) -> "LifeHistory":
        """With the plus group's length that these numbers, by year, sex and age, make."""
        assert self._cohorts
        life = LifeHistory(self.parameters)
        life._cohorts, life._plus_group = self._cohorts, self._cohorts.plus_group(numbers)
        return life

    def _growth_rows(self, positions: Integers) -> Integers:
        """The row of `CohortLengths` for each of these years."""
        assert self.parameters.growth_from is not None
        return np.maximum(positions + 1 - self.parameters.growth_from, 0)

    def _growth_timing(self, timing: float) -> float:
        """The start of the part of the year that holds `timing`, where growth goes in steps."""
        steps = getattr(self.stock.growth, "steps_per_year", None)
        return timing if steps is None else min(int(timing * steps + 1e-9), steps - 1) / steps

    def settled(self, by_age: Tensor, timing: float = 1.0) -> Tensor:
        """`by_age`, with 0 for the fish that have yet to settle `timing` into the year."""
        reached = 1.0 if timing == 1 else self._growth_timing(timing)
        present = (self.ages >= self._settlement.age) & (self.ages + reached >= self._delay - 1e-9)
        return by_age if present.all() else by_age * present.astype(float)

    def _first_lengths(self, timing: float) -> Tensor:
        timing = self._growth_timing(timing)
        return pt.stack(
            [
                growth.mean_length(g, self.ages, timing, self.bins[0], self._delay)
                for g in self.growth
            ]
        )

    def mean_length(self, timing: float) -> Tensor:
        """Sex by age, in cm; in the last year with catch, where growth varies."""
        if self._cohorts is None:
            return self._first_lengths(timing)
        return self._cohorts.mean(self._growth_timing(timing), self._plus_group)[-2]

    def _key_parts(self, timing: float) -> list[Tensor]:
        """The key, in parts to be joined along the ages. Where growth varies, they have rows."""
        timing, bins, delay = self._growth_timing(timing), self.bins, self._delay
        if timing not in self._keys and self._cohorts:
            self._keys[timing] = self._cohorts.keys(timing, self._plus_group)
        elif timing not in self._keys:
            keys = [growth.age_length_key(g, self.ages, timing, bins, delay) for g in self.growth]
            self._keys[timing] = [pt.stack(keys)]
        return self._keys[timing]

    def key(self, timing: float) -> Tensor:
        """Sex by age by length: the share of each age in each bin, `timing` into the year.

        Where growth varies, it is that of the last year with catch.
        """
        parts = self._key_parts(timing)
        return pt.concatenate(parts, axis=2)[-2] if self._cohorts else parts[0]

    def _through(self, values: Tensor, keys: Tensor, positions: Integers) -> Tensor:
        """Each row of `values`, or its only one, times the key of the year at its position."""
        rows = self._growth_rows(positions)
        if values.type.shape[0] == 1 or len(set(rows)) == len(rows):
            return (values[:, :, None] @ keys[rows])[:, :, 0]
        groups = [np.flatnonzero(rows == row) for row in np.unique(rows)]
        products = [values[group].transpose(1, 0, 2) @ keys[rows[group[0]]] for group in groups]
        return pt.concatenate(products, 1).transpose(1, 0, 2)[np.argsort(np.concatenate(groups))]

    def at_age(
        self,
        at_length: Tensor,
        timing: float,
        positions: Integers | None = None,
        females: bool = False,
    ) -> Tensor:
        """Rows by sex by length, averaged over each age's lengths.

        The rows are the periods, or else the years at `positions`.
        With `females`, they are the only sex.
        """
        sexes = slice(1) if females else slice(None)
        if self._cohorts is None:
            return (at_length.transpose(1, 0, 2) @ self.key(timing)[sexes].mT).transpose(1, 0, 2)
        years = self.parameters.first_years if positions is None else positions
        parts = [self._through(at_length, x[:, sexes].mT, years) for x in self._key_parts(timing)]
        return pt.concatenate(parts, axis=2)

    def at_length(self, at_age: Tensor, timing: float, positions: Integers) -> Tensor:
        """Rows by sex by age, in the years at `positions`, spread over the length bins."""
        if self._cohorts is None:
            return (at_age.transpose(1, 0, 2) @ self.key(timing)).transpose(1, 0, 2)
        younger, oldest = self._key_parts(timing)
        plus_group = at_age[:, :, -1:] * oldest[self._growth_rows(positions), :, 0]
        return self._through(at_age[:, :, :-1], younger, positions) + plus_group

    @cached_property
    def weight_at_length(self) -> Tensor | None:
        """In kg; None where weight is given by age."""
        if self.stock.weight is None or self.stock.weight.at_age is not None:
            return None
        weights = self._each_sex("weight", self.stock.weight)
        return by_sex(
            [growth.weight_at_length(w.coefficient, w.exponent, self.lengths) for w in weights]
        )

    def measured(self, use: str, fleet: str | None = None) -> Tensor | None:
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

    def weight(self, timing: float = 0.0) -> Tensor:
        """Mean weight in kg, `timing` into the year."""
        if self.stock.yearly_weights:
            mid_year = self.measured("mid_year") if timing > 0 else None
            return self.measured("population") if mid_year is None else mid_year
        if self.weight_at_length is None:
            return constant([[w.at_age for w in self._each_sex("weight", self.stock.weight)]])
        return self.at_age(self.weight_at_length, timing)

    @cached_property
    def sex_share(self) -> Tensor:
        """Numbers at the youngest age for each recruit.

        Late settlers are counted from the start of the year, with those that would die before.
        """
        female = self.stock.fraction_female
        share = pt.stack([female, 1 - female]) if self.sexes == 2 else constant([1.0])
        if self._settlement.age == 0 and self._delay > 0:
            share *= pt.exp(self.natural_mortality[0, :, 0] * self._delay)
        return share

    def _spawning_per_female(self) -> Tensor:
        stock, timing = self.stock, self.stock.spawning_timing
        if (measured := self.measured("spawning")) is not None:
            return measured[:, 0]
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
        at_length = pt.atleast_2d(mature * output)[:, None]
        return by_age * self.at_age(at_length, timing, females=True)[:, 0]

    @cached_property
    def fecundity(self) -> Tensor:
        """Spawning output per fish: none for males, and the females' share in a one-sex model."""
        female = self.settled(self._spawning_per_female())
        if self.sexes == 1:
            return by_sex([female * self.stock.fraction_female])
        return by_sex([female, pt.zeros(len(self.ages))])

    @cached_property
    def natural_mortality(self) -> Tensor:
        """Per year. Where recruits settle at age 1, age 0 only carries them into that year."""
        rates = self._mortality_at_age()
        if self._settlement.age == 0:
            return rates
        before_settling = _NO_DEATHS - rates[:, :, 1:2] * self._settlement.timing
        return pt.concatenate([before_settling, rates[:, :, 1:]], axis=2)

    def _mortality_at_age(self) -> Tensor:
        if self.stock.natural_mortality is None:
            by_year = self.stock.rates_by_year("natural_mortality")
            return constant(by_year[self.parameters.first_years, None])
        rates = self._each_sex("natural_mortality", self.stock.natural_mortality)
        shape = self.stock.mortality_at_age
        if shape is None:
            return by_sex([rate * np.ones(len(self.ages)) for rate in rates])
        if shape.form == "breakpoints":
            later = self._each_sex("later_rates", shape.later_rates)
            pairs = zip(rates, later, strict=True)
            return by_sex([mortality.breakpoints([a, *b], shape.ages, self.ages) for a, b in pairs])
        reference = (self.ages >= int(shape.ages[0])) & (self.ages <= int(shape.ages[-1]))
        length = self._first_lengths(0.5)
        return by_sex(
            [
                mortality.lorenzen(rates[sex], length[sex], growth.asymptote(g), g.k, reference)
                for sex, g in enumerate(self.growth)
            ]
        )
