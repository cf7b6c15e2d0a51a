"""Random variation in survival, natural mortality, fishing and recruitment."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stock_models.spec.base import MAX_AGE, NonNegative, Positive, Spec, Year, require
from stock_models.spec.by_age import ByAge, each_within
from stock_models.spec.parameter import Domain, Parameter, Value


def _correlation(parameter: Parameter) -> Parameter:
    require(parameter.value != 1, "must be below 1")
    return Domain(-1, 1)(parameter)


CorrelationValue = Annotated[Value, AfterValidator(_correlation)]
AgeGroup = Annotated[tuple[int, ...], Field(min_length=1, max_length=MAX_AGE)]


class Process(Spec):
    """Normal deviations on the log scale, by year and age.

    Attributes:
        sd: Of each year's new deviation. At 0 there is no process error.
        groups: Lists of ages that share one deviation. By default each age has its own.
        age_correlation: Between the deviations of neighbouring groups in one year.
        age_structure: With `ar1` the correlation falls geometrically with the distance between
            groups; with `equal` it is the same for every pair.
        year_correlation: Between a group's deviations in one year and the next.
        random_walk: Whether each year's deviation adds to the last.
    """

    sd: Annotated[ByAge, each_within(Domain(0, closed=True))]
    groups: tuple[AgeGroup, ...] = ()
    age_correlation: CorrelationValue | None = None
    age_structure: Literal["ar1", "equal"] = "ar1"
    year_correlation: CorrelationValue | None = None
    random_walk: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        zeros = [sd.value == 0 for sd in self.sd.values]
        require(all(zeros) or not any(zeros), "must be 0 at every age or at none", "sd")
        cause = "cannot go with a random walk"
        require(not (self.random_walk and self.year_correlation), cause, "year_correlation")
        for field in ("age_correlation", "year_correlation"):
            estimated = getattr(getattr(self, field), "estimated", False)
            require(self.active or not estimated, "cannot be estimated where `sd` is 0", field)
        ages = [age for group in self.groups for age in group]
        require(len(ages) == len(set(ages)), "has an age twice", "groups")
        return self

    @property
    def active(self) -> bool:
        return self.sd.values[0].value != 0

    def age_groups(self, ages: list[int]) -> tuple[tuple[int, ...], ...]:
        """The stated groups, or one for each of `ages`."""
        return self.groups or tuple((age,) for age in ages)


class ProcessError(Spec):
    """The process error of the stock as a whole. That of fishing is stated on each fleet.

    Attributes:
        survival: Of the numbers that reach each age above the youngest.
        natural_mortality: Multiplies natural mortality by `exp(deviation)`.
        recruitment: About the stock-recruit `curve`, or a `random_walk`. Its sd is `sigma_r`.
        initial_numbers: The first year's lie about the initial `equilibrium`, or are `free`.
        initial_sd: A prior on free numbers: the sd of the log ratio of neighbouring cohorts.
        integrate: Whether `mle` integrates the deviations out, as it always does any states.
    """

    survival: Process | None = None
    natural_mortality: Process | None = None
    recruitment: Literal["curve", "random_walk"] = "curve"
    initial_numbers: Literal["equilibrium", "free"] = "equilibrium"
    initial_sd: Positive | None = None
    integrate: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if survival := self.survival:
            require(not survival.groups, "has a deviation for every age", "survival", "groups")
            require(not survival.random_walk, "cannot be a random walk", "survival", "random_walk")
        walks, free = self.recruitment == "random_walk", self.initial_numbers == "free"
        cause = "must be `free` where recruitment is a random walk, which has no equilibrium"
        require(free or not walks, cause, "initial_numbers")
        cause = "can be `free` only with process error on survival, or a random walk in recruitment"
        require(walks or not free or (survival and survival.active), cause, "initial_numbers")
        require(free or not self.initial_sd, "needs `free` initial numbers", "initial_sd")
        return self


class YearlyRates(Spec):
    """Known values at age, which hold from `year` until the next row of the same `use`.

    `use` is `natural_mortality` (per year), the share of the year's F or M that comes before
    spawning (`f_before_spawning`, `m_before_spawning`), or the share of the catch's weight that is
    landed (`landed_share`).
    """

    year: Year
    use: Literal["natural_mortality", "f_before_spawning", "m_before_spawning", "landed_share"]
    values: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.use == "natural_mortality":
            require(all(self.values), f"natural mortality must be above 0 in {self.year}")
        else:
            require(max(self.values, default=0) <= 1, f"a share is above 1 in {self.year}")
        return self
