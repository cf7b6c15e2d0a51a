"""Growth, weight, maturity and natural mortality. Lengths are in cm and weights in kg."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from stock_models.spec.base import (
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
from stock_models.spec.parameter import Domain, Value, fixed

PositiveValue = Annotated[Value, AfterValidator(Domain(0))]


def exactly_one(spec: Spec, *names: str) -> None:
    given = [name for name in names if getattr(spec, name) is not None]
    require(len(given) == 1, f"needs exactly one of {', '.join(names)}; it has {len(given)}")


class RateFactor(Spec):
    """Multiplies the growth rate from the first of `ages` to the last."""

    ages: Range
    value: PositiveValue


class GrowthCurve(Spec):
    """The parameters of growth, which males may have their own of."""

    k: PositiveValue | None = None
    k_factors: tuple[RateFactor, ...] | None = None
    linf: PositiveValue | None = None
    t0: Value | None = None
    length_young: Value | None = None
    length_old: PositiveValue | None = None
    richards: Value | None = None
    cessation: PositiveValue | None = None
    cv_young: PositiveValue | None = None
    cv_old: PositiveValue | None = None


class Growth(GrowthCurve):
    """Von Bertalanffy growth, or Richards growth where `richards` is given.

    The curve passes through `length_young` at `age_young` (or through 0 at `t0`), and through
    `length_old` at `age_old` (or levels off at `linf`). Below `age_young` it is a straight line
    from the lowest length bin at age 0.

    Attributes:
        k_factors: Give each age its own rate. The plus group's is the one that fixes the asymptote.
        cessation: Makes it the model of Maunder et al. (2018): growth of `k` cm a year from
            `length_young` at age 0, which stops at `linf` as abruptly as this is large.
        spread: What `cv_young` and `cv_old` are, and what they are interpolated along.
        extra_sd: Added to the sd of length at every age.
        steps_per_year: Fish take their length from the start of each of this many parts of the
            year, or of each season: 1 for whole ages, SS3's sub-seasons, or continuous if left out.
        plus_group: The plus group's mean length: the curve's at that age (`none`), SS3's average
            towards `linf` (`linear`), or the average over ages that decay at this rate. Where
            growth changes, the last two then follow the fish in the group, `none` is the length of
            those that join it, and `held` stays at the first year's `none`.
        cohort_factor: Multiplies all the growth of the year's recruits. Its value is 1, and only
            its changes through time count.
        cohorts_from: Cohorts have lengths of their own from this year, if no parameter changes
            sooner.
    """

    k: PositiveValue
    cv_young: PositiveValue = fixed(0.1)
    cv_old: PositiveValue = fixed(0.1)
    age_young: float = 1.0
    age_old: float | None = None
    spread: Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age", "lognormal"] = (
        "cv_by_length"
    )
    extra_sd: NonNegative = 0.0
    steps_per_year: Annotated[int, Field(ge=1, le=48)] | None = None
    plus_group: Literal["none", "linear", "held"] | NonNegative = "none"
    cohort_factor: PositiveValue | None = None
    cohorts_from: Year | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "linf", "length_old")
        exactly_one(self, "t0", "length_young")
        paired = (self.length_old is None) == (self.age_old is None)
        require(paired, "length_old and age_old go together")
        require(self.t0 is None or self.linf is not None, "t0 goes with linf", "t0")
        require(self.t0 is None or self.richards is None, "richards needs length_young", "t0")
        from_zero = self.linf and self.length_young and self.age_young == 0 and not self.richards
        cause = "needs linf, and length_young at an age_young of 0"
        require(from_zero or not self.cessation, cause, "cessation")
        plain = not (self.t0 or self.richards or self.cessation)
        cause = "needs von Bertalanffy growth with length_young"
        require(plain or self.k_factors is None, cause, "k_factors")
        if factor := self.cohort_factor:
            plain = factor.value == 1 and factor.relative_to is None
            require(plain, "must have the value 1", "cohort_factor")
            logistic = factor.covariate and factor.covariate.effect == "logistic"
            require(not logistic, "cannot take a logistic covariate", "cohort_factor")
        later = self.age_old is None or self.age_old > self.age_young
        require(later, "must be above age_young", "age_old")
        return self


class Weight(Spec):
    """Weight in kg: `coefficient * length ** exponent`, or a list with one entry for each age."""

    coefficient: PositiveValue | None = None
    exponent: Value | None = None
    at_age: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "coefficient", "at_age")
        paired = (self.coefficient is None) == (self.exponent is None)
        require(paired, "coefficient and exponent go together")
        return self


class Maturity(Spec):
    """The mature share of females: logistic in length or age, or a list by age or length bin.

    The logistic is `1 / (1 + exp(slope (x - x50)))`, so its slope is negative. None is mature
    below `first_age`.
    """

    length_50: Value | None = None
    age_50: Value | None = None
    slope: Value | None = None
    at_age: tuple[Fraction, ...] | None = None
    at_length: tuple[Fraction, ...] | None = None
    first_age: NonNegative = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "length_50", "age_50", "at_age", "at_length")
        logistic = self.length_50 is not None or self.age_50 is not None
        require(logistic == (self.slope is not None), "slope goes with length_50 or age_50")
        if self.slope is not None and self.slope.value is not None:
            cause = f"must be negative for maturity to rise, not {self.slope.value:g}"
            require(self.slope.value <= 0, cause, "slope")
        return self


class Fecundity(Spec):
    """Spawning output of a mature female of length L and weight W.

    The forms are `a L^b`, `a W^b`, `W (a + b W)`, `a + b L` and `a + b W`. `at_age` gives the
    output of an average female directly, maturity included.
    """

    form: Literal[
        "length_power", "weight_power", "per_weight", "length_linear", "weight_linear"
    ] = "length_power"
    a: Value | None = None
    b: Value | None = None
    at_age: tuple[NonNegative, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "a", "at_age")
        require((self.a is None) == (self.b is None), "a and b go together")
        return self


class MortalityAtAge(Spec):
    """How natural mortality changes with age.

    `breakpoints` joins `natural_mortality` at the first of `ages` to `later_rates` at the others
    with straight lines. `lorenzen` falls with length, and averages `natural_mortality` from the
    first of `ages` to the last.

    `within_year` says what seasons change. With `level`, breakpoints go by whole ages, and
    Lorenzen's curve has that average in every season. With `exact`, breakpoints go by the age at
    the start of each season, less the time of year of settlement, and Lorenzen's curve keeps the
    scale of the first season. `interpolated` is SS3's line from each whole age to the next.
    """

    form: Literal["breakpoints", "lorenzen"]
    within_year: Literal["level", "exact", "interpolated"] = "level"
    ages: Rising
    later_rates: tuple[PositiveValue, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        wanted = len(self.ages) - 1 if self.form == "breakpoints" else 0
        require(len(self.later_rates) == wanted, f"needs {wanted} values", "later_rates")
        possible = self.form == "breakpoints" or self.within_year != "interpolated"
        require(possible, "can be `interpolated` only between breakpoints", "within_year")
        return self


class Male(Spec):
    """Makes the model two-sex. Whatever is left out is shared with females."""

    natural_mortality: PositiveValue | None = None
    later_rates: tuple[PositiveValue, ...] | None = None
    growth: GrowthCurve | None = None
    weight: Weight | None = None


class YearlyWeights(Spec):
    """Measured weights at age, which hold from `year` until the next row of the same kind.

    `use` is `population` (start of the year), `mid_year`, `spawning` (output per female, maturity
    included) or `fleet`, with that fleet's name. A row is for every season, growth pattern and time
    of settlement, but for those that it names. `settlement` is that of a settlement's `timing`
    plus its `age`.
    """

    year: Year
    use: Literal["population", "mid_year", "spawning", "fleet"]
    fleet: Name | None = None
    sex: Literal["female", "male"] = "female"
    season: SeasonNumber | None = None
    growth_pattern: Name | None = None
    settlement: NonNegative | None = None
    values: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require((self.use == "fleet") == (self.fleet is not None), "fleet goes with use 'fleet'")
        return self


class AgeingError(Spec):
    """How a true age is read: normally, with a bias and an sd, cut at half ages.

    Give `sd` (and `bias`) for each age, or their values at `age_young` and `age_old` (the plus age
    if left out). Between those they follow a straight line, or `1 - exp(-curvature x)`.
    """

    name: Name
    sd: tuple[Positive, ...] | None = None
    bias: tuple[float, ...] | None = None
    age_young: NonNegative = 1
    age_old: Positive | None = None
    sd_young: PositiveValue | None = None
    sd_old: PositiveValue | None = None
    sd_curvature: Value | None = None
    bias_young: Value | None = None
    bias_old: Value | None = None
    bias_curvature: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "sd", "sd_young")
        require((self.sd_young is None) == (self.sd_old is None), "sd_young and sd_old go together")
        require(self.bias is None or self.sd is not None, "bias goes with sd", "bias")
        curve = (self.sd_curvature, self.bias_young, self.bias_old, self.bias_curvature)
        require(self.sd is None or not any(curve), "a list of sd takes a list of bias, not a curve")
        return self
