"""How a stock is managed: its harvest rule, and the settings of its advice."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from stock_models.errors import unknown
from stock_models.spec.base import (
    MAX_AGE,
    MAX_YEARS,
    Fraction,
    Name,
    NonNegative,
    Positive,
    Range,
    Spec,
    Year,
    Years,
    form_tag,
    require,
)

Proper = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1, le=MAX_YEARS)]
ADVISED = "advised"  # the stream of the base scenario's median catches


class Pacific(Spec):
    """The US Pacific coast's P* buffer and 40-10 rule.

    Attributes:
        sigma: Replaces the category's 0.5, 1 or 2.
        sigma_growth: A share of `sigma` added each year; by default 0.075, or 0.52 M above 0.15.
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


class NorthPacific(Spec):
    """The US North Pacific's Tier 3, with its seven scenarios.

    Attributes:
        prey_cutoff: Whether the ABC is 0 below 20% of B100%, as for prey of Steller sea lions.
        abc_fraction: Scenario 2's share of the maximum F for the ABC.
        recent_years: How many of the last years' F scenario 3 averages.
        scenario_spr: Scenario 4's rate.
        abc_years: How long scenario 7 takes the maximum ABC.
        catches_in_every_scenario: If false, the stated catches are scenario 2's alone.
    """

    form: Literal["north_pacific"]
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.05
    prey_cutoff: bool = False
    abc_fraction: Fraction = 1.0
    recent_years: Count = 5
    scenario_spr: Proper = 0.6
    abc_years: Count = 2
    catches_in_every_scenario: bool = False


class Ramp(Spec):
    """A rate for the OFL, reduced at low biomass and by a buffer, as in SS3's forecast.

    Attributes:
        rate: F at the SPR target, at MSY, at the biomass target, of recent years, or a number.
        between: The shares of `anchor` over which fishing rises from nothing to the full rate.
        floor: The share of `anchor` below which nothing is caught, whatever the ramp.
        scales: What is linear in biomass along the ramp.
        buffers: For each year of the projection; the last one persists.
    """

    form: Literal["ramp"]
    rate: Literal["spr", "msy", "target", "recent"] | NonNegative = "spr"
    between: Range | None = None
    floor: NonNegative = 0.0
    anchor: Literal["unfished", "initial", "current", "msy"] = "unfished"
    scales: Literal["catch", "f"] = "catch"
    buffers: Annotated[tuple[Fraction, ...], Field(min_length=1, max_length=MAX_YEARS)] = (1.0,)
    buffer_on: Literal["catch", "f"] = "catch"

    @model_validator(mode="after")
    def _check(self) -> Self:
        rises = self.between is None or 0 <= self.between[0] < self.between[1]
        require(rises, "must rise, from 0 or above", "between")
        return self


class ConstantCatch(Spec):
    """In tonnes killed, by all fleets together."""

    form: Literal["constant_catch"]
    catch: NonNegative


class ConstantF(Spec):
    """The fleets' fully selected rates summed, or the rate that gives an SPR."""

    form: Literal["constant_f"]
    f: NonNegative | None = None
    spr: Annotated[float, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require((self.f is None) != (self.spr is None), "needs exactly one of f and spr")
        return self


Rule = Annotated[
    Annotated[Pacific, Tag("form=pacific")]
    | Annotated[NorthPacific, Tag("form=north_pacific")]
    | Annotated[Ramp, Tag("form=ramp")]
    | Annotated[ConstantCatch, Tag("form=constant_catch")]
    | Annotated[ConstantF, Tag("form=constant_f")],
    Discriminator(
        form_tag,
        custom_error_type="form",
        custom_error_message=(
            "should have a form of pacific, north_pacific, ramp, constant_catch or constant_f"
        ),
    ),
]


class StatedCatch(Spec):
    """A catch that is taken whatever the rule says.

    Attributes:
        fleet: If left out, `catch` is the tonnes killed by all fleets together.
        catch: In the fleet's own unit.
        counts: The catch that is kept, as in the fleet's data; all that dies; or the fleet's F.
    """

    year: Year
    catch: NonNegative
    fleet: Name | None = None
    counts: Literal["retained", "dead", "f"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.fleet or self.counts in (None, "dead"), "needs a fleet", "counts")
        return self


class FleetShare(Spec):
    """A fleet's part in the projected catch.

    Attributes:
        f_share: Relative to the others'. Once one fleet has one, those without take no F.
        cap: Its largest catch.
        group: Its place in the allocations' shares, counted from 1.
    """

    name: Name
    f_share: NonNegative | None = None
    cap: Positive | None = None
    group: Annotated[int, Field(ge=1)] | None = None


class Allocation(Spec):
    """The groups' shares of their joint catch, from `year` on."""

    year: Year
    shares: tuple[NonNegative, ...]


class Sharing(Spec):
    """Caps and allocations. They hold from `first_year`, for stated catches too.

    Attributes:
        counts, unit: The catch that caps, allocations and a buffer on catch apply to.
    """

    first_year: Year | None = None
    counts: Literal["dead", "retained"] = "dead"
    unit: Literal["weight", "numbers"] = "weight"
    total_cap: Positive | None = None
    allocations: tuple[Allocation, ...] = ()


class FutureRecruitment(Spec):
    """Attributes:
    source: The fitted curve, R0, or the mean of `years`. By default the curve, and the mean
        where there is none or the rule is the North Pacific's.
    variability: By default on for a posterior with deviations, and off otherwise.
    simulations: How many futures a maximum-likelihood fit has, with variability.
    """

    source: Literal["curve", "unfished", "mean"] | None = None
    years: Years | None = None
    multiplier: Positive = 1.0
    variability: bool | None = None
    simulations: Annotated[int, Field(ge=2, le=100_000)] = 1000


class Reference(Spec):
    """What reference points are worked out with, where rates change through time.

    Attributes:
        biology_years: Averaged; by default the last year.
        selectivity_years, share_years: By default those of the projection.
        unfished: Whether targets are shares of the initial level, or of that with this biology.
        rescale_curve: Keeps R0 and steepness under this biology, and not the curve itself.
        msy: The top of the yield curve, or a proxy: the SPR target or the biomass target.
    """

    biology_years: Years | None = None
    selectivity_years: Years | None = None
    share_years: Years | None = None
    unfished: Literal["initial", "current"] = "initial"
    rescale_curve: bool = False
    msy: Literal["maximum", "spr", "target"] = "maximum"


class StateStart(Spec):
    """Where a parameter starts in one state's refit, to pick among local optima."""

    state: Literal["low", "high"]
    parameter: Name
    value: float


class States(Spec):
    """How a maximum-likelihood fit is refitted for the low and high states of nature.

    Attributes:
        values: Of `parameter`, in the low state and in the high.
        sigma: Of log spawning biomass, whose 12.5th and 87.5th percentiles are sought.
            With neither, the fit's own.
    """

    parameter: Name = "log_r0"
    values: tuple[float, float] | None = None
    sigma: Positive | None = None
    starts: tuple[StateStart, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(not (self.values and self.sigma), "takes values or sigma, not both")
        require(self.values or not self.starts, "go with values", "starts")
        return self


class Stream(Spec):
    """Tonnes killed in each year that has no stated catch; the last one persists."""

    name: Name
    catches: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=MAX_YEARS)]


class PastLimit(Spec):
    """In tonnes. `limit` is the one that bound the fishery: an ACL, a TAC or a share of one."""

    year: Year
    ofl: Positive | None = None
    abc: Positive | None = None
    limit: Positive | None = None


class Management(Spec):
    """Harvest rules and projection settings.

    Attributes:
        years: How many to project.
        spr_target: Of the OFL's rate: by default 0.5, and 0.35 in the North Pacific.
        target, limit: As depletion. The limit is by default 0.25, and 0.175 in the North Pacific.
        spawning_timing: When the rule and SPR count spawning biomass, if not when the fit does.
        summary_age: The youngest age in the biomass that exploitation rates divide by.
        selectivity_years, share_years: Averaged for the projection; by default the last year.
        follow_parameters: Whether blocks, trends and weights run on into the projection as they
            are written, rather than staying as they were at the end.
        risk: Asks for the largest constant catch with this chance of falling below the limit.
        unsupported: Options of an imported model that advice cannot follow, and so refuses.
    """

    rule: Rule | None = None
    years: Count = 12
    spr_target: Proper | None = None
    target: Proper = 0.4
    limit: Proper | None = None
    spawning_timing: Annotated[float, Field(ge=0, lt=1)] | None = None
    summary_age: Annotated[int, Field(ge=0, le=MAX_AGE)] = 0
    catches: tuple[StatedCatch, ...] = ()
    selectivity_years: Years | None = None
    share_years: Years | None = None
    follow_parameters: bool = False
    fleets: tuple[FleetShare, ...] = ()
    sharing: Sharing = Sharing()
    recruitment: FutureRecruitment = FutureRecruitment()
    reference: Reference = Reference()
    states: States | None = None
    streams: tuple[Stream, ...] = ()
    risk: Proper | None = None
    past_limits: tuple[PastLimit, ...] = ()
    unsupported: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        target, limit = self.thresholds
        require(limit <= target, f"must not exceed the target of {target:g}", "limit")
        if isinstance(self.rule, Pacific):
            require(self.rule.cutoff < target, "must lie below the target", "rule", "cutoff")
        if isinstance(self.rule, NorthPacific):
            require(target == 0.4, "is B40% under the North Pacific's rule", "target")
            require(self.spr_target in (None, 0.35), "is 0.35 under that rule", "spr_target")
        keys: dict[str, list[Any]] = {
            "catches": [(row.year, row.fleet) for row in self.catches],
            "fleets": [row.name for row in self.fleets],
            "streams": [row.name for row in self.streams],
            "past_limits": [row.year for row in self.past_limits],
        }
        for field, found in keys.items():
            for i, key in enumerate(found):
                require(key not in found[:i], "repeats an earlier entry", field, i)
        for i, row in enumerate(self.catches):
            alone = row.fleet is None or (row.year, None) not in keys["catches"]
            require(alone, f"{row.year} also has a catch for all fleets together", "catches", i)
        for i, name in enumerate(keys["streams"]):
            taken = name in ("base", ADVISED) or name.startswith("scenario_")
            require(not taken, "is the name of a scenario", "streams", i, "name")
        self._check_sharing()
        return self

    def _check_sharing(self) -> None:
        shares = [row.f_share for row in self.fleets if row.f_share is not None]
        require(not shares or sum(shares) > 0, "need an f_share above 0", "fleets")
        groups = max((row.group or 0 for row in self.fleets), default=0)
        require(self.sharing.allocations or not groups, "have groups but no allocations", "fleets")
        for i, row in enumerate(self.sharing.allocations):
            cause = f"needs one for each of the fleets' {groups} groups, and not all 0"
            fits = len(row.shares) == groups and sum(row.shares) > 0
            require(fits, cause, "sharing", "allocations", i, "shares")

    def check_fleets(self, names: Sequence[str]) -> None:
        """Blame the first mention of a fleet that is not among `names`."""
        mentions = [(("catches", i, "fleet"), row.fleet) for i, row in enumerate(self.catches)]
        mentions += [(("fleets", i, "name"), row.name) for i, row in enumerate(self.fleets)]
        for path, name in mentions:
            if name is not None:
                require(name in names, unknown("fleet", name, names), "management", *path)

    @property
    def thresholds(self) -> tuple[float, float]:
        """The target and the limit, as depletion."""
        usual = 0.175 if isinstance(self.rule, NorthPacific) else min(0.25, self.target)
        return self.target, self.limit or usual

    @property
    def spr(self) -> float:
        """The SPR whose rate sets the OFL."""
        return self.spr_target or (0.35 if isinstance(self.rule, NorthPacific) else 0.5)
