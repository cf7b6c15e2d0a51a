"""How a stock is managed: its harvest rule, and the settings of its advice."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stock_models.errors import unknown
from stock_models.spec.base import (
    MAX_AGE,
    MAX_YEARS,
    Name,
    NonNegative,
    Positive,
    SeasonNumber,
    Spec,
    Year,
    Years,
    require,
)
from stock_models.spec.harvest_rules import (
    ConstantCatch,
    ConstantF,
    Count,
    NorthPacific,
    Pacific,
    Proper,
    Ramp,
    Rule,
)
from stock_models.spec.ices import Ices
from stock_models.wording import count

__all__ = ["ADVISED", "ConstantCatch", "ConstantF", "Management", "NorthPacific", "Pacific", "Ramp"]

ADVISED = "advised"  # the stream of the base scenario's median catches
STATUS_YEARS = 13  # the North Pacific looks this far ahead for a stock's status


class StatedCatch(Spec):
    """A catch that is taken whatever the rule says.

    Attributes:
        fleet: If left out, `catch` is the tonnes killed by all fleets together.
        season: If left out, the catch is the whole year's, and follows the fleet's seasons of F.
        catch: In the fleet's own unit.
        counts: The catch that is kept, as in the fleet's data; all that dies; or the fleet's F.
    """

    year: Year
    catch: NonNegative
    fleet: Name | None = None
    season: SeasonNumber | None = None
    counts: Literal["retained", "dead", "f"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.fleet or self.counts in (None, "dead"), "needs a fleet", "counts")
        require(self.fleet or not self.season, "needs a fleet", "season")
        return self


class FleetShare(Spec):
    """A fleet's part in the projected catch.

    Attributes:
        f_share: Relative to the others'. Once one fleet has one, those without take no F.
            It may be a list, of the fleet's relative rate of F in each season.
        cap: Its largest catch.
        group: Its place in the allocations' shares, counted from 1.
        f, f_years: For bycatch that no rule controls: its own F, or the years to average it over.
        counted: Whether its catch is part of MSY, the OFL, the ABC and the advised catch.
    """

    name: Name
    f_share: NonNegative | tuple[NonNegative, ...] | None = None
    cap: Positive | None = None
    group: Annotated[int, Field(ge=1)] | None = None
    f: NonNegative | None = None
    f_years: Years | None = None
    counted: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        ways = sum(x is not None for x in (self.f_share, self.f, self.f_years))
        require(ways <= 1, "takes only one of `f_share`, `f` and `f_years`")
        return self

    @property
    def keeps_own_f(self) -> bool:
        return self.f is not None or self.f_years is not None


class Allocation(Spec):
    """The groups' shares of their joint catch, from `year` on."""

    year: Year
    shares: tuple[NonNegative, ...]


class AreaCap(Spec):
    """The largest yearly catch of the fleets in an area."""

    area: Name
    cap: Positive


class Sharing(Spec):
    """Caps and allocations. They hold from `first_year`, for stated catches too.

    Attributes:
        counts, unit: The catch that caps, allocations and a buffer on catch apply to.
    """

    first_year: Year | None = None
    counts: Literal["dead", "retained"] = "dead"
    unit: Literal["weight", "numbers"] = "weight"
    total_cap: Positive | None = None
    area_caps: tuple[AreaCap, ...] = ()
    allocations: tuple[Allocation, ...] = ()


class FutureDeviation(Spec):
    """Of log recruitment in a projected year. If `corrected`, it loses `sigma_r^2 / 2`."""

    year: Year
    value: Annotated[float, Field(ge=-50, le=50)]
    corrected: bool = False


class FutureRecruitment(Spec):
    """Recruitment in the projected years.

    Attributes:
        source: The fitted curve, R0, or the mean of `years`. By default the curve, and the mean
            where there is none or the rule is the North Pacific's.
        variability: By default on for a posterior with deviations, and off otherwise.
        simulations: How many futures a maximum-likelihood fit has, with variability.
        deviations: Those that are known or assumed, in place of random ones.
        median: Whether recruitment with no variability is the median and not the mean, as under
            SS3's bias adjustment of -1.
        deviations_affect: With no variability, whether those and any autocorrelation reach the
            rule's `catch`, the `stock` alone once its catches are set, or `nothing`.
    """

    source: Literal["curve", "unfished", "mean"] | None = None
    years: Years | None = None
    multiplier: Positive = 1.0
    variability: bool | None = None
    simulations: Annotated[int, Field(ge=2, le=100_000)] = 1000
    deviations: tuple[FutureDeviation, ...] = ()
    median: bool = False
    deviations_affect: Literal["catch", "stock", "nothing"] = "catch"


class Reference(Spec):
    """What reference points are worked out with, where rates change through time.

    Attributes:
        biology_years: Averaged; by default the last year.
        selectivity_years, share_years: By default those of the projection.
        distribution_years: Those of the recruits' shares and of movement; by default the biology's.
        unfished: Whether targets are shares of the initial level, or of that with this biology.
        rescale_curve: Keeps R0 and steepness under this biology, and not the curve itself.
        msy: The top of the yield curve, or a proxy: the SPR target or the target rate.
        target: The target rate is the F that holds the biomass target, or F0.1.
        r0_years: Where log R0 or steepness changes through time, it is averaged over these.
        max_f: The highest F that is searched, if not the stock's own.
    """

    biology_years: Years | None = None
    selectivity_years: Years | None = None
    share_years: Years | None = None
    distribution_years: Years | None = None
    unfished: Literal["initial", "current"] = "initial"
    rescale_curve: bool = False
    msy: Literal["maximum", "spr", "target"] = "maximum"
    target: Literal["biomass", "f0.1"] = "biomass"
    r0_years: Years | None = None
    max_f: Annotated[Positive, Field(le=50)] | None = None


class FadingDeviations(Spec):
    """A parameter's autocorrelated deviations fade on until `last_year`, and may then `persist`."""

    parameter: Name
    last_year: Year
    persist: bool = False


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
        ices: Asks for advice as ICES gives it, in place of the rest.
        years: How many to project.
        spr_target: Of the OFL's rate: by default 0.5, and 0.35 in the North Pacific.
        target, limit: As depletion. The limit is by default 0.25, and 0.175 in the North Pacific.
        spawning_timing: When the rule and SPR count spawning biomass, if not when the fit does.
        summary_age: The youngest age in the biomass that exploitation rates divide by.
        selectivity_years, share_years: Averaged for the projection; by default the last year.
        mortality_years, distribution_years, movement_years: The same, for natural mortality, the
            recruits' shares and movement.
        follow_parameters: Whether blocks, trends and weights run on into the projection as they
            are written, rather than staying as they were at the end.
        fading_deviations: With `follow_parameters`, those that run on into the projection.
        risk: Asks for the largest constant catch with this chance of falling below the limit.
        unsupported: Faults and options of an imported forecast, for which advice is refused.
    """

    rule: Rule | None = None
    ices: Ices | None = None
    years: Count = 12
    spr_target: Proper | None = None
    target: Proper = 0.4
    limit: Proper | None = None
    spawning_timing: Annotated[float, Field(ge=0, lt=1)] | None = None
    summary_age: Annotated[int, Field(ge=0, le=MAX_AGE)] = 0
    catches: tuple[StatedCatch, ...] = ()
    selectivity_years: Years | None = None
    share_years: Years | None = None
    mortality_years: Years | None = None
    distribution_years: Years | None = None
    movement_years: Years | None = None
    follow_parameters: bool = False
    fading_deviations: tuple[FadingDeviations, ...] = ()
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
            "catches": [(row.year, row.fleet, row.season) for row in self.catches],
            "fleets": [row.name for row in self.fleets],
            "streams": [row.name for row in self.streams],
            "past_limits": [row.year for row in self.past_limits],
        }
        for field, found in keys.items():
            for i, key in enumerate(found):
                require(key not in found[:i], "repeats an earlier entry", field, i)
        for i, row in enumerate(self.catches):
            alone = row.fleet is None or (row.year, None, None) not in keys["catches"]
            require(alone, f"{row.year} also has a catch for all fleets together", "catches", i)
            alone = row.season is None or (row.year, row.fleet, None) not in keys["catches"]
            require(
                alone, f"{row.fleet} also has a catch for the whole of {row.year}", "catches", i
            )
        for i, name in enumerate(keys["streams"]):
            taken = name in ("base", ADVISED) or name.startswith("scenario_")
            require(not taken, "is the name of a scenario", "streams", i, "name")
        fades = self.follow_parameters or not self.fading_deviations
        require(fades, "need `follow_parameters`", "fading_deviations")
        self._check_sharing()
        return self

    def _check_sharing(self) -> None:
        shares = [row.f_share for row in self.fleets if row.f_share is not None]
        require(not shares or any(map(np.any, shares)), "need an `f_share` above 0", "fleets")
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

    def check_structure(self, seasons: int, areas: Sequence[str | None]) -> None:
        """Blame a season or an area that the stock lacks. `areas` has that of each fishery."""
        has = f"as the stock has {count(seasons, 'season')}"
        for i, row in enumerate(self.catches):
            cause = f"cannot be {row.season}, {has}"
            require((row.season or 1) <= seasons, cause, "management", "catches", i, "season")
        for i, fleet in enumerate(self.fleets):
            fits = not isinstance(fleet.f_share, tuple) or len(fleet.f_share) == seasons
            cause = f"needs one number, or one for each season, {has}"
            require(fits, cause, "management", "fleets", i, "f_share")
        fished = sorted(set(filter(None, areas)))
        for i, cap in enumerate(self.sharing.area_caps):
            path = "management", "sharing", "area_caps", i, "area"
            require(cap.area in fished, unknown("fished area", cap.area, fished), *path)
            require(all(areas), "needs every fishery to have an `area`", *path)

    @property
    def thresholds(self) -> tuple[float, float]:
        """The target and the limit, as depletion."""
        usual = 0.175 if isinstance(self.rule, NorthPacific) else min(0.25, self.target)
        return self.target, self.limit or usual

    @property
    def horizon(self) -> int:
        """How many years are worked out, which the North Pacific's status may need more of."""
        return max(self.years, STATUS_YEARS * isinstance(self.rule, NorthPacific))

    @property
    def spr(self) -> float:
        """The SPR whose rate sets the OFL."""
        return self.spr_target or (0.35 if isinstance(self.rule, NorthPacific) else 0.5)
