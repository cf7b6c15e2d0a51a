"""The settings of advice as ICES gives it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stock_models.spec.base import MAX_YEARS, NonNegative, Positive, Spec, Years, require


class Ices(Spec):
    """Agreed reference points, and the assumptions of the short-term forecast.

    Every F is the mean over the stock's `mean_f_ages`, and every biomass is spawning biomass. The
    year after the last catch is the intermediate year, and the advice is for the year after that.

    Attributes:
        f_msy, b_trigger: The advice rule is `f_msy` times `min(1, biomass / b_trigger)`.
        b_lim: The rule's catch is cut if it would leave the stock below this.
        f_pa, f_lim, b_pa: Each adds a catch option.
        intermediate_f, intermediate_catch: By default F stays as in the last year with catch.
        last_advice: Tonnes, from which the options' changes are counted.
        f_options, catch_options: Further options, as F or in tonnes.
        average_years: Over how many years biology and weights are averaged.
        recruitment: Drawn from the estimates of `recruitment_years`, or by the fitted `model`.
        recruitment_years: By default the last ten with catch.
        simulations: How many futures a maximum-likelihood fit has.
    """

    f_msy: Positive | None = None
    b_trigger: Positive | None = None
    b_lim: Positive | None = None
    f_pa: Positive | None = None
    f_lim: Positive | None = None
    b_pa: Positive | None = None
    intermediate_f: NonNegative | None = None
    intermediate_catch: NonNegative | None = None
    last_advice: NonNegative | None = None
    f_options: Annotated[tuple[NonNegative, ...], Field(max_length=100)] = ()
    catch_options: Annotated[tuple[NonNegative, ...], Field(max_length=100)] = ()
    average_years: Annotated[int, Field(ge=1, le=MAX_YEARS)] = 3
    recruitment: Literal["resample", "model"] = "resample"
    recruitment_years: Years | None = None
    simulations: Annotated[int, Field(ge=2, le=100_000)] = 2000

    @model_validator(mode="after")
    def _check(self) -> Self:
        paired = (self.f_msy is None) == (self.b_trigger is None)
        require(paired, "needs both `f_msy` and `b_trigger`, or neither")
        one = self.intermediate_f is None or self.intermediate_catch is None
        require(one, "takes `intermediate_f` or `intermediate_catch`, not both")
        ordered = not (self.b_lim and self.b_trigger) or self.b_lim <= self.b_trigger
        require(ordered, "must not be above `b_trigger`", "b_lim")
        resampled = self.recruitment == "resample" or not self.recruitment_years
        require(resampled, 'goes with `recruitment = "resample"`', "recruitment_years")
        return self
