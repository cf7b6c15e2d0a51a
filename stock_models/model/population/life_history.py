"""A stock's biology as arrays of periods by group by age. A constant has one period."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued
from stock_models.errors import InputError
from stock_models.model.parameters.values import Parameters, constant
from stock_models.model.population.lengths import Lengths
from stock_models.model.population.settlement import recruit_share
from stock_models.processes import growth, mortality, reproduction
from stock_models.processes.selectivity import by_sex
from stock_models.spec.biology import YearlyWeights
from stock_models.spec.cells import Settlers, positions

_NO_DEATHS = 1e-8  # stands in for a rate of 0, by which the step would divide


class LifeHistory(Lengths):
    """Weight, fecundity and natural mortality, from the values of a stock's parameters.

    A year's recruits join the stock together. Until the season in which they settle they only wait:
    they do not die, move or spawn, and are not caught or weighed.
    """

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._weights: dict[int, Tensor] = {}
        self._mortality: dict[int, Tensor] = {}

    def by_group(self, by_sex: Tensor) -> Tensor:
        """Rows by sex, as rows by group."""
        morphs = self.cells.shape[1]
        return by_sex if morphs == 1 else by_sex[:, np.tile(np.arange(self.sexes), morphs)]

    def by_sex(self, by_group: Tensor) -> Tensor:
        """Rows by group, summed to rows by sex."""
        morphs = self.cells.shape[1]
        return by_group if morphs == 1 else pt.split_dims(by_group, (morphs, self.sexes), 1).sum(1)

    def by_step(self, seasonal: Sequence[Tensor], area: str | None = None) -> Tensor:
        """A rate in each season as rows by cell, in the kernel's order, and 0 outside `area`."""
        rate = pt.stack(pt.broadcast_arrays(*seasonal), axis=1)
        rate, inside = (
            pt.join_dims(pt.join_dims(rate, 2, 2), 0, 2),
            positions(self.cells.areas, area),
        )
        everywhere = range(self.cells.shape[0])
        return pt.concatenate([rate if i in inside else pt.zeros_like(rate) for i in everywhere], 1)

    def _each_group(self, compute: Callable[[Settlers, int], Tensor]) -> Tensor:
        """What is computed once for each entry of `cells.settlers` and each sex."""
        found = {
            own: [compute(own, sex) for sex in range(self.sexes)] for own in self.cells.settlers
        }
        return by_sex([found[own][i % self.sexes] for i, own in enumerate(self.cells.of_groups)])

    def has_settled(self, season: int) -> Array:
        """Group by age: 1 from the season in which the fish settle, and 0 while they wait."""
        found = [
            self.ages + (season >= self.calendar.season(own.timing)) > own.age
            for own in self.cells.of_groups
        ]
        return np.array(found, dtype=float)

    def in_stock(self, by_age: Tensor, season: int) -> Tensor:
        """`by_age`, with 0 for the fish that wait through this season."""
        present = self.has_settled(season)
        return by_age if present.all() else by_age * present

    def settled(self, by_age: Tensor, timing: float | None = None) -> Tensor:
        """`by_age`, with 0 for the fish that have yet to settle at `timing`, or in season 1."""
        if timing is None:
            return self.in_stock(by_age, 0)
        reached = self.ages + (1.0 if timing == 1 else self._part_start(timing)) + 1e-9
        present = np.array(
            [(self.ages >= x.age) & (reached >= x.delay) for x in self.cells.of_groups]
        )
        return by_age if present.all() else by_age * present.astype(float)

    def _weight_curve(self, pattern: int, sex: int, season: int) -> Valued:
        curve, changes = self.biology[pattern][sex].weight, {}
        for name in ("coefficient", "exponent") if self.stock.seasons else ():
            effect = getattr(self.stock.seasons[season], f"{'male_' * sex}{name}_effect")
            if effect is not None:
                changes[name] = getattr(curve, name) * pt.exp(effect)
        return curve.model_copy(update=changes)

    def weight_curves(self, season: int = 0, sampled: bool = False) -> list[Valued]:
        """Each group's. SS3 weighs all `sampled` fish as those of the first pattern."""
        first, groups = sampled and self.as_ss3, enumerate(self.cells.of_groups)
        keys = [(0 if first else own.pattern, i % self.sexes) for i, own in groups]
        curves = {key: self._weight_curve(*key, season) for key in set(keys)}
        return [curves[key] for key in keys]

    def weight_at_length_in(self, season: int, sampled: bool = False) -> Tensor | None:
        """In kg; None where weight is given by age."""
        if self.stock.weight is None or self.stock.weight.at_age is not None:
            return None
        sampled = sampled and self.as_ss3 and len(self.biology) > 1
        if (key := 2 * season + sampled) not in self._weights:
            curves = self.weight_curves(season, sampled)
            found = {
                id(w): growth.weight_at_length(w.coefficient, w.exponent, self.lengths)
                for w in curves
            }
            self._weights[key] = by_sex([found[id(curve)] for curve in curves])
        return self._weights[key]

    @property
    def weight_at_length(self) -> Tensor | None:
        """That of the first season."""
        return self.weight_at_length_in(0)

    def measured(self, use: str, fleet: str | None = None, season: int = 0) -> Tensor | None:
        """The yearly weights of one kind, or None. Years before the first row take its values."""
        rows = [row for row in self.stock.yearly_weights if (row.use, row.fleet) == (use, fleet)]
        if not rows:
            return None
        years = self.stock.years[0] + self.parameters.first_years

        def named(row: YearlyWeights) -> tuple[object, ...]:
            return row.season, row.growth_pattern, row.settlement and round(row.settlement, 4)

        def of_group(group: Settlers, sex: int) -> Tensor:
            wanted = season + 1, [*self.cells.patterns, None][group.pattern], round(group.delay, 4)
            like = [
                r
                for r in rows
                if all(x in (None, y) for x, y in zip(named(r), wanted, strict=True))
            ]
            if not (own := [row for row in like if row.sex == ("female", "male")[sex]] or like):
                cause = f"has no {use!r} rows for some of the fish in season {season + 1}"
                raise InputError(cause, place="yearly_weights")
            own.sort(key=lambda row: (row.year, -named(row).count(None)))
            latest = np.searchsorted([row.year for row in own], years, side="right") - 1
            return constant([own[max(i, 0)].values for i in latest])

        return self._each_group(of_group)

    def weight(self, timing: float = 0.0, sampled: bool = False) -> Tensor:
        """Mean weight in kg, `timing` into the year."""
        season = self.calendar.season(timing)
        if self.stock.yearly_weights:
            later = (
                self.measured("mid_year", None, season) if self.calendar.elapsed(timing) else None
            )
            return self.measured("population", None, season) if later is None else later
        if (at_length := self.weight_at_length_in(season, sampled)) is None:
            return constant([[curve.at_age for curve in self.weight_curves()]])
        return self.at_age(at_length, timing)

    @property
    def sex_share(self) -> Tensor:
        """The first year's `recruit_share`, which in a stock of one area and morph is by sex."""
        return recruit_share(self, steady=True)[0]

    def _spawning_per_female(self, pattern: int, females: slice, season: int) -> Tensor:
        """Periods by morph by age, for the morphs of one pattern."""
        own, timing = self.biology[pattern][0], self.stock.spawning_timing
        if (measured := self.measured("spawning", None, season)) is not None:
            return measured[:, females]
        if own.fecundity is not None and own.fecundity.at_age is not None:
            return constant([[own.fecundity.at_age]])
        by_age = pt.atleast_2d(reproduction.mature_at_age(own.maturity, self.ages))
        if (weight := self.weight_at_length_in(season)) is None:  # so fecundity by weight is by age
            by_weight = own.fecundity is None or "weight" in own.fecundity.form
            if by_weight:
                at_age = self.weight()[0, females.start]
                by_age = by_age * reproduction.output(own.fecundity, None, at_age)
            if own.growth is None:
                return by_age[:, None]
            output = 1.0 if by_weight else reproduction.output(own.fecundity, self.lengths, None)
        else:
            output = reproduction.output(own.fecundity, self.lengths, weight[:, females.start])
        mature = reproduction.mature_at_length(own.maturity, self.lengths)
        at_length = pt.atleast_2d(mature * output)[:, None]
        return by_age[:, None] * self.at_age(at_length, timing, groups=females)

    @cached_property
    def fecundity(self) -> Tensor:
        """Spawning output per fish. With one sex it is the females' share of that.

        Males have none, unless fish change sex and a share of the males' biomass counts.
        """
        season, change = self.calendar.season(self.stock.spawning_timing), self.stock.sex_change
        males = constant(np.zeros((1, len(self.cells.of_groups), len(self.ages))))
        if change and change.male_spawning:
            males = self.weight(float(self.calendar.starts[season])) * change.male_spawning
        patterns, found = np.array([own.pattern for own in self.cells.of_groups]), []
        for pattern in np.unique(patterns).tolist():
            groups = np.flatnonzero(patterns == pattern).tolist()
            females = slice(groups[0], groups[-1] + 1, self.sexes)
            output = self._spawning_per_female(pattern, females, season)
            if self.sexes == 1:
                output *= self.biology[pattern][0].fraction_female
            output *= np.ones((len(groups) // self.sexes, 1))
            for i, group in enumerate(groups):
                found.append(males[:, group] if i % self.sexes else output[:, i // self.sexes])
        return self.in_stock(by_sex(found), season)

    @cached_property
    def natural_mortality(self) -> Tensor:
        """Per calendar year: its mean over the seasons."""
        if self.calendar.count == 1:
            return self._after_settling(0)
        return sum(x * self._after_settling(i) for i, x in enumerate(self.calendar.shares))

    def mortality_in(self, season: int) -> Tensor:
        """Natural mortality in one season, per calendar year."""
        return self.natural_mortality if self.calendar.count == 1 else self._after_settling(season)

    def _after_settling(self, season: int) -> Tensor:
        rates, present = self.mortality_at_age(season), self.has_settled(season)
        return rates if present.all() else rates * present + _NO_DEATHS * (1 - present)

    def mortality_at_age(self, season: int) -> Tensor:
        """Natural mortality in one season, as if all the fish had settled."""
        if self.stock.natural_mortality is None:
            by_year = self.stock.rates_by_year("natural_mortality")
            return constant(by_year[self.parameters.first_years, None])
        shape = self.stock.mortality_at_age
        season *= shape is not None and (shape.form, shape.within_year) != ("breakpoints", "level")
        if season not in self._mortality:
            compute = self._lorenzen if shape and shape.form == "lorenzen" else self._breakpoints
            self._mortality[season] = self._each_group(compute(season))
        return self._mortality[season]

    def _breakpoints(self, season: int) -> Callable[[Settlers, int], Tensor]:
        def of_group(group: Settlers, sex: int) -> Tensor:
            own = self.biology[group.pattern][sex]
            if (shape := own.mortality_at_age) is None:
                return own.natural_mortality * np.ones(len(self.ages))
            rates = [own.natural_mortality, *shape.later_rates]
            since = (self.calendar.starts[season] - group.timing) * (shape.within_year != "level")
            if shape.within_year != "interpolated":
                return mortality.breakpoints(rates, shape.ages, self.ages + since)
            since += season < self.calendar.season(group.timing)
            return mortality.interpolated(
                mortality.breakpoints(rates, shape.ages, self.ages), since
            )

        return of_group

    def _lorenzen(self, season: int) -> Callable[[Settlers, int], Tensor]:
        shape = self.stock.mortality_at_age
        reference = (self.ages >= int(shape.ages[0])) & (self.ages <= int(shape.ages[-1]))
        lengths = scaling = self.first_lengths(self.calendar.middle(season))
        if season and shape.within_year == "exact":
            scaling = self.first_lengths(self.calendar.middle(0))

        def of_group(group: Settlers, sex: int) -> Tensor:
            i, curve = self.cells.settlers.index(group), self.curves[group.pattern][sex]
            rate = self.biology[group.pattern][sex].natural_mortality
            sizes = lengths[i][sex], growth.asymptote(curve), curve.k
            return mortality.lorenzen(rate, *sizes, reference, scaling[i][sex])

        return of_group
