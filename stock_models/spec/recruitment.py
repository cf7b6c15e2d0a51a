"""Recruitment, in thousands of fish at the youngest age."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from stock_models.errors import unknown
from stock_models.processes.stock_recruit import CURVES
from stock_models.spec.base import Name, NonNegative, Positive, Spec, Year, Years, require
from stock_models.spec.parameter import Domain, Parameter, PriorField, Value


class BiasRamp(Spec):
    """The share of `sigma_r^2 / 2` taken off under maximum likelihood (Methot and Taylor 2011).

    It rises from 0 at the first of `years` to `maximum` at the second, and falls from the third to
    0 at the fourth. `later_years` counts years beyond the model's that SS3 corrects in full; they
    only add to the likelihood's term in `log(sigma_r)`.
    """

    years: tuple[float, float, float, float]
    maximum: NonNegative
    later_years: NonNegative = 0


class Settlement(Spec):
    """When recruits join the stock, if not at the start of the year in which they are spawned.

    Growth counts its ages from then, and natural mortality starts then.

    Attributes:
        timing: When in the year.
        age: At 1, they settle in the year after spawning. So they do at 0 if `timing` comes
            before spawning in the year, and a year's deviation then makes the next year's recruits.
        area: Every area if left out.
        growth_pattern: Every pattern if left out.
        log_share: Recruits are shared out in proportion to `exp(log_share)`, to which those of the
            area and the growth pattern are added. Any that is left out is 0.
    """

    timing: Annotated[float, Field(ge=0, lt=1)] = 0.0
    age: Literal[0, 1] = 0
    area: Name | None = None
    growth_pattern: Name | None = None
    log_share: Value | None = None


class FixedDeviation(Spec):
    year: Year
    value: float


class LateRecruitment(Spec):
    """What takes the curve's place from `first_year` on, where the data say little of recruits.

    It is `multiplier` times the `curve`, the `unfished` recruitment, or the `mean` of the recruits
    spawned in `years`. The last two take no regime, and the mean takes no bias correction.
    """

    first_year: Year
    source: Literal["curve", "unfished", "mean"] = "curve"
    years: Years | None = None
    multiplier: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require((self.source == "mean") == bool(self.years), "goes with the `mean`", "years")
        earlier = not self.years or self.years[1] < self.first_year
        require(earlier, "must end before `first_year`", "years")
        return self


def _number_or_parameter(value: Any) -> Any:
    """A fixed autocorrelation is a plain number."""
    parameter = _PARAMETER.validate_python(value)
    require(not (parameter.same_as or parameter.relative_to), "must be a number or a prior")
    if parameter.value is None:
        return Domain(-1, 1, closed=True)(parameter)
    require(abs(parameter.value) < 1, f"must lie between -1 and 1, not {parameter.value:g}")
    return parameter.value


_PARAMETER: TypeAdapter[Parameter] = TypeAdapter(Value)


class DepletionPrior(Spec):
    """A prior on depletion, or on the harvest rate, in one year. It replaces that on `log_r0`."""

    year: Year
    prior: PriorField


class Recruitment(Spec):
    """A stock-recruit curve, or a mean, times lognormal deviations.

    Attributes:
        curve: A name in `processes.stock_recruit.CURVES`.
        log_r0: Log of unfished recruitment, or of the median where `curve` is `mean`. If left out,
            a wide prior is derived from the catches. Its changes through time act as a regime,
            unless there are `curve_years`.
        depletion_prior: Sets the stock's size in place of a prior on `log_r0`.
        harvest_rate_prior: The same, from the share of the stock that one year's catch took.
        steepness: The curve's second parameter. Each curve's function says what it means there.
        curve_shape: Its third, if it has one.
        curve_years: From each of these on, the curve has that year's `log_r0`, and the unfished
            spawning biomass that it gives with that year's biology.
        deviation_years: Those before the first year shape the initial ages.
        autocorrelation: Of each deviation with the one before. As in SS3, those from `late_from`
            on then count twice: in that chain, and on their own.
        bias_correction: Whether deviations keep mean recruitment on the curve.
        initial_bias_correction: Whether that holds for those that shape the initial ages too.
        uncorrected_years: Those of `fixed_deviations` that take no bias correction.
        bias_ramp: Under maximum likelihood only.
        sum_to_zero: Years whose deviations sum to zero, under maximum likelihood only.
        late_from: The first year that SS3 counts under forecast recruitment.
        late: What replaces the curve in the last years.
        regime: Added to log recruitment; give it blocks.
        initial_offset: Added to log recruitment in the initial equilibrium.
        initial_from_year_before: Whether `log_r0`, `steepness` and `regime` have changes in the
            year before the first, which set that equilibrium. The regime's is then the offset.
        initial_on_curve: Whether initial fishing lowers equilibrium recruitment along the curve.
        initial_recruits_spawn: Whether its own recruits count in the first year's spawning, as in
            SS3, though those of no other year do.
        mean_years: With no curve, unfished biomass is at these years' mean recruitment.
        settlements: In place of `settlement`, where there are several.
    """

    curve: str = "beverton_holt"
    log_r0: Value | None = None
    depletion_prior: DepletionPrior | None = None
    harvest_rate_prior: DepletionPrior | None = None
    steepness: Value | None = None
    curve_shape: Value | None = None
    curve_years: tuple[Year, ...] = ()
    sigma_r: Annotated[Value, AfterValidator(Domain(0, closed=True))] | None = None
    deviation_years: Years | None = None
    fixed_deviations: tuple[FixedDeviation, ...] = ()
    autocorrelation: Annotated[float | Parameter, BeforeValidator(_number_or_parameter)] | None = (
        None
    )
    bias_correction: bool = True
    initial_bias_correction: bool = True
    uncorrected_years: tuple[Year, ...] = ()
    bias_ramp: BiasRamp | None = None
    sum_to_zero: Years | None = None
    late_from: Year | None = None
    late: LateRecruitment | None = None
    regime: Value | None = None
    initial_offset: Value | None = None
    initial_from_year_before: bool = False
    initial_on_curve: bool = False
    initial_recruits_spawn: bool = False
    mean_years: Years | None = None
    settlement: Settlement | None = None
    settlements: Annotated[tuple[Settlement, ...], Field(max_length=200)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.curve in CURVES, unknown("curve", self.curve, CURVES), "curve")
        curve = CURVES[self.curve]
        for name, limits in (("steepness", curve.steepness), ("curve_shape", curve.shape)):
            given = getattr(self, name)
            require(limits or given is None, f"has no use with curve {self.curve!r}", name)
            if limits:
                require(given, "is required but missing", name)
                try:
                    Domain(*limits)(given)
                except ValueError as error:
                    require(False, str(error), name)
        require(
            self.curve == "mean" or not self.mean_years,
            "is used only with the curve `mean`",
            "mean_years",
        )
        if self.log_r0 and self.log_r0.varies:
            cause = "cannot both vary through time and be `relative_to` another parameter"
            require(self.log_r0.relative_to is None, cause, "log_r0")
        both: object = self.settlement and self.settlements
        require(not both, "cannot be combined with `settlement`", "settlements")
        both = self.depletion_prior and self.harvest_rate_prior
        require(not both, "cannot be combined with `depletion_prior`", "harvest_rate_prior")
        if self.size_prior and self.log_r0:
            place = "depletion_prior" if self.depletion_prior else "harvest_rate_prior"
            only_bounds = self.log_r0.estimated and self.log_r0.prior is None
            require(only_bounds, "replaces log_r0: state one of them", place)
        alone = not (self.initial_from_year_before and self.initial_offset)
        require(alone, "cannot be combined with `initial_from_year_before`", "initial_offset")
        if isinstance(self.autocorrelation, Parameter):
            years = self.estimated_years
            unbroken = years and len(years) == years[-1] + 1 - years[0]
            cause = "can be estimated only with an unbroken run of estimated deviations"
            require(unbroken, cause, "autocorrelation")
        if self.deviation_years or self.fixed_deviations:
            usable = self.sigma_r is not None and self.sigma_r.value != 0
            require(usable, "must be above 0 where there are deviations", "sigma_r")
        if self.sum_to_zero:
            inside = set(range(self.sum_to_zero[0], self.sum_to_zero[1] + 1))
            cause = "must lie within the years whose deviations are estimated"
            require(inside <= set(self.estimated_years), cause, "sum_to_zero")
        return self

    @property
    def stated_settlements(self) -> tuple[Settlement, ...]:
        """`settlements`, or the one `settlement`, or none."""
        return (self.settlement,) if self.settlement else self.settlements

    @property
    def curve_changes(self) -> bool:
        """Whether the curve itself changes through time, and not only a regime on top of it."""
        shapes = (self.steepness, self.curve_shape)
        return bool(self.curve_years) or any(part and part.varies for part in shapes)

    @property
    def size_prior(self) -> DepletionPrior | None:
        """The prior that sets the stock's size in place of one on `log_r0`, if there is one."""
        return self.depletion_prior or self.harvest_rate_prior

    @property
    def estimated_years(self) -> list[int]:
        """The years whose deviations are estimated."""
        first, last = self.deviation_years or (1, 0)
        held = {row.year for row in self.fixed_deviations}
        return [year for year in range(first, last + 1) if year not in held]
