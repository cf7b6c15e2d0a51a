"""Catches and survey indices at age, as lognormal observations."""

from typing import Annotated, Self

from pydantic import model_validator

from stock_models.spec.base import Positive, Spec, Year, Years, require
from stock_models.spec.by_age import ByAge, each_within
from stock_models.spec.observations import DataSet, Row, Rows, require_distinct
from stock_models.spec.parameter import Domain, Value


class NumberAtAge(Row):
    """Thousands of fish caught at one age, or an index of the numbers at that age."""

    age: int
    value: Positive


class NumbersAtAge(DataSet):
    """A year and age with no row is missing.

    Attributes:
        sd: Of the log.
        age_correlation: Between the errors at an age and at the next, in one year. Ages further
            apart have the product of the correlations between them.
        variance_power: Makes the variance of the log `log(1 + sd * expected ** (power - 2))`, so
            that the variance of the observation is `sd` times this power of its mean.
        plus_age: An age whose observations count all older fish too.
        years: The first and last of the series, if either has no row. It matters only to `mle`
            with a `variance_power`, where a missing value is a state.
    """

    observations: Rows[NumberAtAge]
    sd: Annotated[ByAge, each_within(Domain(0))]
    age_correlation: Annotated[ByAge, each_within(Domain(-1, 1))] | None = None
    variance_power: ByAge | None = None
    plus_age: int | None = None
    years: Years | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.observations, "needs at least one row", "observations")
        require_distinct(((row.year, row.age) for row in self.observations), "observations")
        times = {(row.timing, row.averaged) for row in self.observations}
        require(len(times) == 1, "must all be from the same time of year", "observations")
        youngest, oldest = self.age_range
        for field, value in self:
            if isinstance(value, ByAge):
                last = oldest - (field == "age_correlation")
                cause = f"needs values for ages {youngest} to {last}, and for no others"
                require(value.covers(youngest, last), cause, field)
        perfect = self.age_correlation and any(x.value == 1 for x in self.age_correlation.values)
        require(not perfect, "must be below 1", "age_correlation")
        cause = f"must be the oldest age with data, which is {oldest}"
        require(self.plus_age in (None, oldest), cause, "plus_age")
        return self

    @property
    def age_range(self) -> tuple[int, int]:
        ages = [row.age for row in self.observations]
        return min(ages), max(ages)


class CatchScale(Spec):
    """In `year`, the true catch at `ages` (all, if left out) is the reported `* exp(log_scale)`."""

    year: Year
    ages: Years | None = None
    log_scale: Value


class CatchAtAge(NumbersAtAge):
    """Thousands of fish caught. `scales` are for years whose catch was misreported."""

    scales: Rows[CatchScale] = ()


class IndexAtAge(NumbersAtAge):
    """The index is `exp(log_catchability) * numbers ** (1 + catchability_power)`."""

    log_catchability: ByAge
    catchability_power: ByAge | None = None
