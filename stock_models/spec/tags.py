"""Tagged fish: their releases, their recaptures, and what becomes of the tags."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stock_models.errors import unknown
from stock_models.spec.base import Name, NonNegative, Positive, SeasonNumber, Spec, Year, require
from stock_models.spec.observations import DataSet, Rows
from stock_models.spec.parameter import Domain, Value

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

# Groups are often numbered.
Label = Annotated[Name, BeforeValidator(lambda x: str(x) if type(x) is int else x)]
Share = Annotated[Value, AfterValidator(Domain(0, 1, closed=True))]
Count = Annotated[int, Field(ge=0)]


def _one_scale(settings: Spec, *fields: str) -> None:
    for field in fields:
        both = getattr(settings, field) and getattr(settings, f"logit_{field}")
        require(not both, f"cannot go with `logit_{field}`", field)


class TagReporting(Spec):
    """The share of the tags that a fleet lands which are reported: `rate`, or its logit.

    It is multiplied by ``exp(decay * seasons since release)``.
    """

    rate: Share | None = None
    logit_rate: Value | None = None
    decay: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _one_scale(self, "rate")
        require(self.rate or self.logit_rate, "is required but missing", "rate")
        return self


class Programme(Spec):
    """Releases whose tags are lost alike. Either loss may be given as its logit, or left out.

    Attributes:
        initial_loss: The share that is shed, or whose fish die, at release.
        chronic_loss: The rate of loss after that, per year.
        overdispersion: The variance of a count of recaptures over its mean.
    """

    name: Label | None = None
    initial_loss: Share | None = None
    logit_initial_loss: Value | None = None
    chronic_loss: Annotated[Value, AfterValidator(Domain(0, closed=True))] | None = None
    logit_chronic_loss: Value | None = None
    overdispersion: Annotated[Value, AfterValidator(Domain(1))]

    @model_validator(mode="after")
    def _check(self) -> Self:
        _one_scale(self, "initial_loss", "chronic_loss")
        return self


class Release(Spec):
    """A `group` of `number` single fish of one age, tagged at the start of a season.

    With no `area` they are spread as the fish of that age are. `emphasis` multiplies the
    log-likelihood of the numbers recaptured, and `fleet_emphasis` that of their shares by fleet.
    """

    group: Label
    year: Year
    season: SeasonNumber | None = None
    area: Name | None = None
    age: Count
    number: Positive
    sex: Literal["unsexed", "female", "male"] = "unsexed"
    programme: Label | None = None
    used: bool = True
    emphasis: NonNegative = 1.0
    fleet_emphasis: NonNegative = 1.0


class Recapture(Spec):
    """The `number` of a group's tags that a fleet reported. A season with no row had none."""

    group: Label
    year: Year
    season: SeasonNumber | None = None
    fleet: Name
    number: NonNegative


class Tags(DataSet):
    """Tagging data. A period is a season, and a group's period 0 is that of its release.

    Attributes:
        mixing_periods: So many periods are not fitted, while the tagged fish mix with the rest.
        last_period: Later recaptures, observed and expected, are pooled into this period.
        last_year: No recaptures were sought after it.
    """

    releases: Rows[Release]
    recaptures: Rows[Recapture]
    programmes: Annotated[tuple[Programme, ...], Field(min_length=1)]
    mixing_periods: Count = 0
    last_period: Count | None = None
    last_year: Year | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [programme.name for programme in self.programmes]
        for i, name in enumerate(names):
            distinct = len(names) == 1 or (name and name not in names[:i])
            require(distinct, "must tell the programmes apart", "programmes", i, "name")
        ordered = self.last_period is None or self.mixing_periods <= self.last_period
        require(ordered, "must not lie within the `mixing_periods`", "last_period")
        groups: dict[str, Release] = {}
        for i, row in enumerate(self.releases):
            first = groups.setdefault(row.group, row) is row
            require(first, f"group {row.group!r} is repeated", "releases", i, "group")
            place = ("releases", i, "programme")
            require(row.programme or len(names) == 1, "is required but missing", *place)
            if row.programme and row.programme not in names:
                require(False, unknown("programme", row.programme, filter(None, names)), *place)
        for i, found in enumerate(self.recaptures):
            cause = f"no release is of group {found.group!r}"
            require(found.group in groups, cause, "recaptures", i, "group")
            sought = self.last_year is None or found.year <= self.last_year
            require(
                sought, f"must not lie after `last_year`, {self.last_year}", "recaptures", i, "year"
            )
        return self

    def programme_of(self, release: Release) -> int:
        """Its position among the programmes."""
        names = [programme.name for programme in self.programmes]
        return names.index(release.programme) if release.programme else 0


def check(stock: Stock) -> None:
    """The tags must lie within the stock's years, ages and fleets."""
    tags, (first, last) = stock.tags, stock.years
    for i, fleet in enumerate(stock.fleets):
        if reporting := fleet.tag_reporting:
            require(tags, "needs the stock's `tags`", "fleets", i, "tag_reporting")
            silent = reporting.rate and reporting.rate.value == 0
            require(
                fleet.fishes or silent, "needs a fleet with catch", "fleets", i, "tag_reporting"
            )
    if tags is None:
        return
    require(not stock.is_state_space, "cannot go with process error", "tags")
    for field in ("releases", "recaptures"):
        for i, row in enumerate(getattr(tags, field)):
            cause = f"year {row.year} is outside the model's years, {first}-{last}"
            require(first <= row.year <= last, cause, "tags", field, i, "year")
            cause = "is required, as the stock has seasons"
            require(row.season or len(stock.seasons) < 2, cause, "tags", field, i, "season")
    for i, row in enumerate(tags.releases):
        cause = f"must be from {stock.ages[0]} to {stock.ages[1]}, not {row.age}"
        require(row.age in stock.age_list, cause, "tags", "releases", i, "age")
        cause = f"group {row.group!r} is of males, but there is one sex"
        require(stock.male or row.sex != "male", cause, "tags", "releases", i, "sex")
    fleets = {fleet.name: fleet for fleet in stock.fleets}
    releases = {row.group: row for row in tags.releases}
    for i, row in enumerate(tags.recaptures):
        place = ("tags", "recaptures", i)
        if row.fleet not in fleets:
            require(False, unknown("fleet", row.fleet, fleets), *place, "fleet")
        cause = f"fleet {row.fleet!r} has recaptures, so it needs `tag_reporting`"
        require(fleets[row.fleet].tag_reporting or not row.number, cause, *place, "fleet")
        cause = f"group {row.group!r} is recaptured before its release"
        start, now = ((x.year, x.season or 1) for x in (releases[row.group], row))
        require(start <= now, cause, *place, "year")
