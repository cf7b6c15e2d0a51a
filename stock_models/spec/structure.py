"""How a stock is divided: into seasons, areas, growth patterns and platoons, and by sex change."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stock_models.spec.base import Fraction, Name, Positive, Range, SeasonNumber, Spec, require
from stock_models.spec.biology import Fecundity, Male, Maturity, PositiveValue
from stock_models.spec.parameter import Domain, Value

Share = Annotated[Value, AfterValidator(Domain(0, 1, closed=True))]
WholeAge = Annotated[int, Field(ge=0)]


class Season(Spec):
    """A part of the year, which may be written as its months alone.

    Each effect multiplies a parameter by `exp(effect)` in this season: the growth rate `k`, or the
    coefficient or exponent of the females' or males' weight at length.
    """

    months: Positive
    k_effect: Value | None = None
    coefficient_effect: Value | None = None
    exponent_effect: Value | None = None
    male_coefficient_effect: Value | None = None
    male_exponent_effect: Value | None = None


class Area(Spec):
    """A part of the stock's range, which may be written as its name alone.

    `log_share` is added to that of every settlement in it.
    """

    name: Name
    log_share: Value | None = None


SeasonOrMonths = Annotated[
    Season, BeforeValidator(lambda x: {"months": x} if isinstance(x, int | float) else x)
]
AreaOrName = Annotated[Area, BeforeValidator(lambda x: {"name": x} if isinstance(x, str) else x)]


class GrowthPattern(Male):
    """Fish with a biology of their own, which they keep for life and wherever they move.

    Whatever is left out is the stock's. `log_share` is added to that of each of its settlements.
    """

    name: Name
    log_share: Value | None = None
    maturity: Maturity | None = None
    fecundity: Fecundity | None = None
    fraction_female: Share | None = None
    male: Male | None = None


class Platoons(Spec):
    """Splits each growth pattern into slow and fast growers, so that fishing can thin one out.

    Attributes:
        shares: Of the recruits, from the smallest platoon to the largest; scaled to sum to 1.
        sd_ratio: The sd of length within a platoon, over the step in mean length between them.
    """

    shares: Annotated[tuple[Positive, ...], Field(min_length=3, max_length=9)]
    sd_ratio: PositiveValue

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(len(self.shares) % 2, "needs an odd number of platoons", "shares")
        return self


class Movement(Spec):
    """Fish that move from one area to another at the end of a season.

    Attributes:
        source: The area that they leave.
        destination: That which they reach. If it is `source`, the odds are those of staying, which
            are otherwise 1.
        log_odds: Of moving rather than staying, in a year. A season has its share of the odds.
        log_odds_old: The log odds then run in a straight line from the first of `ages` to the last.
        first_age: Younger fish stay.
        season: Every season if left out.
        growth_pattern: Every pattern if left out.
    """

    source: Name
    destination: Name
    log_odds: Value
    log_odds_old: Value | None = None
    ages: Range | None = None
    first_age: WholeAge = 0
    season: SeasonNumber | None = None
    growth_pattern: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        paired = (self.log_odds_old is None) == (self.ages is None)
        require(paired, "`log_odds_old` and `ages` go together")
        return self


class SexChange(Spec):
    """Hermaphroditism: the share that changes sex rises with age along a normal curve.

    Attributes:
        to: `male` for a protogynous stock, and `female` for a protandrous one.
        inflection: The age at which the share rises fastest.
        sd: In ages.
        maximum: The share at the oldest age.
        first_age: Younger fish keep their sex.
        season: At whose end they change. If left out, the share changes in every season.
        male_spawning: The share of the males' biomass that is added to spawning biomass.
    """

    to: Literal["male", "female"]
    inflection: Value
    sd: PositiveValue
    maximum: Annotated[Value, AfterValidator(Domain(0, 1, closed=True))]
    first_age: WholeAge = 0
    season: SeasonNumber | None = None
    male_spawning: Fraction = 0.0


def with_own[T: Spec](shared: T, own: Spec | None) -> T:
    """`shared`, with each part of the biology that `own` states in place of its own.

    It gives a growth pattern's biology from the stock's, and the males' from the females'.
    """
    changes = {}
    for key, value in own or ():
        if value is not None and key not in ("name", "log_share"):
            merged = key in ("growth", "male") and getattr(shared, key) is not None
            changes[key] = with_own(getattr(shared, key), value) if merged else value
    shape = getattr(shared, "mortality_at_age", None)
    if shape and (rates := changes.get("later_rates")):
        changes["mortality_at_age"] = shape.model_copy(update={"later_rates": rates})
    return shared.model_copy(update=changes) if changes else shared
