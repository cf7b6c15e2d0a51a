"""The harvest rules that a stock can state, each under its `form`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from stock_models.spec.base import (
    MAX_YEARS,
    Fraction,
    NonNegative,
    Positive,
    Range,
    Spec,
    Year,
    require,
)
from stock_models.wording import listed

Proper = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1, le=MAX_YEARS)]


class Form(Spec):
    """One of several kinds of a thing, told apart by its `form`."""

    form: str


def by_form(table: dict[str, Any]) -> BeforeValidator:
    """Validates a value as the class that `table` holds under its `form`."""

    def validate(value: Any) -> Any:
        form = value.get("form") if isinstance(value, dict) else getattr(value, "form", None)
        known = isinstance(form, str) and form in table
        require(known, f"must have a `form` of {listed([f'`{x}`' for x in table], 'or')}")
        return table[str(form)].model_validate(value)

    return BeforeValidator(validate)


class Pacific(Form):
    """The US Pacific coast's P* buffer and 40-10 rule.

    Attributes:
        sigma: Replaces the category's 0.5, 1 or 2.
        sigma_growth: A share of `sigma` added each year; by default 0.075, or 0.52 M above 0.15,
            with M the geometric mean of the sexes'.
        assessment_year: By default the year after the last catch.
        cutoff: The depletion at which fishing stops. It is in full from the target up.
    """

    form: Literal["pacific"]
    category: Literal[1, 2, 3] = 1
    p_star: Annotated[float, Field(gt=0, le=0.5)] = 0.45
    sigma: Positive | None = None
    sigma_growth: NonNegative | None = None
    assessment_year: Year | None = None
    cutoff: Fraction = 0.1


class NorthPacific(Form):
    """The US North Pacific's Tier 3, with its seven scenarios.

    Attributes:
        prey_cutoff: Whether the ABC is 0 below 20% of B100%, as for prey of Steller sea lions.
        abc_fraction: Scenario 2's share of the maximum F for the ABC.
        recent_years: How many of the last years' F scenario 3 averages.
        scenario_spr: Scenario 4's rate, where that is below the maximum for the ABC.
        abc_years: For how many years after the current one scenario 7 takes the maximum ABC.
        catches_in_every_scenario: If false, those stated after the current year are scenario 2's.
    """

    form: Literal["north_pacific"]
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.05
    prey_cutoff: bool = False
    abc_fraction: Fraction = 1.0
    recent_years: Count = 5
    scenario_spr: Proper = 0.6
    abc_years: Count = 2
    catches_in_every_scenario: bool = False


class Ramp(Form):
    """A rate for the OFL, reduced at low biomass and by a buffer, as in SS3's forecast.

    Attributes:
        rate: F at the SPR target, at MSY, at the biomass target, of recent years, or a number.
        between: The shares of `anchor` over which fishing rises from nothing to the full rate.
        floor: The share of `anchor` below which nothing is caught, whatever the ramp.
        scales: What is linear in biomass along the ramp.
        buffers: For each year of the projection; the last one persists.
        sum_of_seasons: Whether the rate is the sum of the seasons' rates, as SS3's multiplier of F
            is, and not their mean over the year.
    """

    form: Literal["ramp"]
    rate: Literal["spr", "msy", "target", "recent"] | NonNegative = "spr"
    between: Range | None = None
    floor: NonNegative = 0.0
    anchor: Literal["unfished", "initial", "current", "msy"] = "unfished"
    scales: Literal["catch", "f"] = "catch"
    buffers: Annotated[tuple[Fraction, ...], Field(min_length=1, max_length=MAX_YEARS)] = (1.0,)
    buffer_on: Literal["catch", "f"] = "catch"
    sum_of_seasons: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        rises = self.between is None or 0 <= self.between[0] < self.between[1]
        require(rises, "must rise, from 0 or above", "between")
        return self


class ConstantCatch(Form):
    """In tonnes killed, by all fleets together."""

    form: Literal["constant_catch"]
    catch: NonNegative


class ConstantF(Form):
    """The fleets' fully selected rates summed, or the rate that gives an SPR."""

    form: Literal["constant_f"]
    f: NonNegative | None = None
    spr: Annotated[float, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require((self.f is None) != (self.spr is None), "needs exactly one of `f` and `spr`")
        return self


RULES: dict[str, type[Form]] = {
    "pacific": Pacific,
    "north_pacific": NorthPacific,
    "ramp": Ramp,
    "constant_catch": ConstantCatch,
    "constant_f": ConstantF,
}
Rule = Annotated[SerializeAsAny[Form], by_form(RULES)]
