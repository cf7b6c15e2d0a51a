"""The data that a fleet holds, and how each kind is weighed."""

from collections.abc import Hashable, Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stock_models.spec.base import (
    MAX_SAMPLES,
    MAX_YEARS,
    Fraction,
    Name,
    NonNegative,
    Positive,
    Range,
    Rising,
    SeasonNumber,
    Spec,
    Year,
    require,
)
from stock_models.spec.parameter import Domain, Value

Partition = Literal["all", "discarded", "retained"]
type Rows[T] = Annotated[tuple[T, ...], Field(max_length=MAX_SAMPLES)]


def require_distinct(keys: Iterable[tuple[int, Hashable]], field: str) -> None:
    """Each key is a year and whatever else tells its rows apart."""
    seen = set()
    for row, key in enumerate(keys):
        require(key not in seen, f"year {key[0]} is repeated", field, row, "year")
        seen.add(key)


class Catch(Spec):
    """Retained catch in tonnes or thousands of fish. `sd`, of its log, overrides the fleet's."""

    year: Year
    season: SeasonNumber | None = None
    catch: NonNegative
    sd: Positive | None = None


class Row(Spec):
    """When a sample was taken. `timing` and `averaged` override the fleet's.

    The timing, as a share of the year, also says which season it is in.
    A row that is not `used` is kept, but counts for nothing.
    """

    year: Year
    timing: Fraction | None = None
    averaged: bool | None = None
    used: bool = True


class Observation(Row):
    """A value and its sd, which is on the log scale where the distribution is.

    Only an index may have an sd of 0, where its fleet's `extra_sd` is the whole of it.
    """

    value: float
    sd: NonNegative


class DataSet(Spec):
    """`emphasis` multiplies the log-likelihood: SS3's lambda."""

    emphasis: NonNegative = 1.0


class Period(Spec):
    """The rows of `year` stand for a weighted mean over `years`: SS3's super-period.

    Within a year, it is for the rows at `timing`, and `timings` has one for each of `years`.
    """

    year: Year
    years: Annotated[tuple[Year, ...], Field(min_length=1, max_length=MAX_YEARS)]
    weights: tuple[NonNegative, ...]
    timing: Fraction | None = None
    timings: tuple[Fraction, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(len(self.weights) == len(self.years), "needs one for each year", "weights")
        wanted = len(self.years) * (self.timing is not None)
        require(len(self.timings) == wanted, "goes with `timing`, one for each year", "timings")
        own = self.members.get((self.year, self.timing), 0)
        require(own > 0, "must be among the years, with a weight above 0", "year")
        return self

    @property
    def members(self) -> dict[tuple[int, float | None], float]:
        """The weight of each year and timing."""
        times = zip(self.years, self.timings or [None] * len(self.years), strict=True)
        return dict(zip(times, self.weights, strict=True))


class Series(DataSet):
    observations: Rows[Observation]
    periods: Rows[Period] = ()
    distribution: str
    degrees_of_freedom: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        paired = self.distribution.endswith("student_t") == (self.degrees_of_freedom is not None)
        require(paired, "`degrees_of_freedom` goes with a Student t distribution")
        for i, row in enumerate(self.observations):
            positive = row.value > 0 or not row.used or not self.distribution.startswith("log")
            require(positive, f"must be above 0, not {row.value:g}", "observations", i, "value")
        used = [(r.year, r.timing if r.used else (i,)) for i, r in enumerate(self.observations)]
        require_distinct(used, "observations")
        return self


class Index(Series):
    """A series in proportion to some part of the stock.

    `measures` is the selected `biomass` (t) or `numbers` (thousands), the fleet's
    `fishing_mortality`, `spawning_biomass`, `depletion`, `recruitment`, the recruitment deviation
    as a factor (`recruitment_factor`) or as it is (`recruitment_deviation`), or that factor times
    spawning biomass (`pre_recruits`). With `mean_unbiased` a lognormal's mean, not its median, is
    the expected value.
    """

    measures: Literal[
        "biomass",
        "numbers",
        "fishing_mortality",
        "spawning_biomass",
        "depletion",
        "recruitment",
        "recruitment_factor",
        "recruitment_deviation",
        "pre_recruits",
    ] = "biomass"
    distribution: Literal["lognormal", "normal", "log_student_t"] = "lognormal"
    mean_unbiased: bool = False


class Discards(Series):
    """Discards in the unit of the `catch`, as a `fraction` of all caught, or in `numbers`."""

    measures: Literal["catch", "fraction", "numbers"] = "catch"
    distribution: Literal["normal", "lognormal", "student_t", "truncated_normal"] = "normal"


class MeanSize(Observation):
    """Mean weight (kg) or length (cm) of the fish caught."""

    measures: Literal["weight", "length"] = "weight"
    partition: Partition = "all"


class MeanSizes(DataSet):
    """Mean sizes over all ages, with Student t errors."""

    observations: Rows[MeanSize]
    degrees_of_freedom: Positive = 30


class SizeAtAge(Row):
    """Mean length (cm) or weight (kg) of `count` fish read as `age`."""

    age: float
    value: Positive
    count: Positive
    sex: Literal["female", "male"] = "female"
    measures: Literal["length", "weight"] = "length"
    partition: Partition = "all"
    ageing_error: Name | None = None


class SizesAtAge(DataSet):
    """Mean sizes by age, where ages were read into `bins`. `weight` multiplies the counts."""

    bins: Rising
    observations: Rows[SizeAtAge]
    weight: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for i, row in enumerate(self.observations):
            require(row.age in self.bins, "is not one of the bins", "observations", i, "age")
        return self


class Sample(Row):
    """One composition, as counts or proportions by bin; for `both` sexes, females then males.

    `size` is the input sample size. An age sample with `lengths` is conditional on the length-bin
    midpoints in that range.
    """

    size: NonNegative
    values: tuple[NonNegative, ...]
    sex: Literal["unsexed", "female", "male", "both"] = "unsexed"
    partition: Partition = "all"
    ageing_error: Name | None = None
    lengths: Range | None = None


class Compositions(DataSet):
    """Length or age samples, in `bins` given by their lower edges. The end bins take the tails.

    Attributes:
        weight: Multiplies each sample size.
        min_size: The least that a weighted sample size can be.
        likelihood: `dirichlet` has concentration `exp(log_theta)` times the sample size, and
            `dirichlet_saturating` has `exp(log_theta)` alone. `logistic_normal` has errors in the
            log shares of `sd` over the root of the sample size, and takes empty bins as missing.
        from_perfect_fit: Whether `mle` reports the likelihood less that of a perfect multinomial
            fit. By default it does for the multinomial alone.
        constant: Added to observed and expected proportions, which are then renormalised.
        tail_compression: Each tail is pooled until it holds more than this share.
        pooled_sex_bins: Males in this many of the first bins count as females.
        pooled_last_bins: This many of the last bins are pooled into the one before them.
        ageing_error: The name of the ageing error of samples that name none.
    """

    bins: Rising
    samples: Rows[Sample]
    weight: Positive = 1.0
    min_size: NonNegative = 0.0
    likelihood: Literal["multinomial", "dirichlet", "dirichlet_saturating", "logistic_normal"] = (
        "multinomial"
    )
    log_theta: Value | None = None
    sd: Annotated[Value, AfterValidator(Domain(0))] | None = None
    from_perfect_fit: bool | None = None
    constant: NonNegative = 1e-4
    tail_compression: Annotated[float, Field(ge=0, lt=0.5)] | None = None
    pooled_sex_bins: Annotated[int, Field(ge=0)] = 0
    pooled_last_bins: Annotated[int, Field(ge=0)] = 0
    ageing_error: Name | None = None
    periods: Rows[Period] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        paired = self.likelihood.startswith("dirichlet") == (self.log_theta is not None)
        require(paired, "`log_theta` goes with a Dirichlet likelihood")
        paired = (self.likelihood == "logistic_normal") == (self.sd is not None)
        require(paired, "goes with the logistic-normal likelihood", "sd")
        for field in ("pooled_sex_bins", "pooled_last_bins"):
            require(getattr(self, field) < len(self.bins), "must leave a bin", field)
        for i, sample in enumerate(self.samples):
            wanted = len(self.bins) * (2 if sample.sex == "both" else 1)
            cause = f"has {len(sample.values)} values for {wanted} bins"
            require(len(sample.values) == wanted, cause, "samples", i)
        return self

    @property
    def fitted(self) -> list[Sample]:
        """The samples that enter the likelihood."""
        return [s for s in self.samples if s.used and max(s.size, self.min_size) > 0]


class SizeCompositions(Compositions):
    """Shares of the fish, or of their `biomass`, in bins of weight (kg) or of length (cm).

    The mean over a period is that of each member's shares.

    Attributes:
        omit_smaller: Whether fish below the first bin are left out, rather than counted in it.
        as_ss3: Bins the fish and adds `constant` as SS3 does for its generalised size
            compositions: see `observations.size_bins` and `Proportions.observed_total`.
    """

    by: Literal["weight", "length"]
    measures: Literal["numbers", "biomass"] = "numbers"
    omit_smaller: bool = False
    as_ss3: bool = False
