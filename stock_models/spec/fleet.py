"""A fishery or a survey."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, model_validator

from stock_models.spec.base import (
    Fraction,
    Name,
    NonNegative,
    Path,
    Positive,
    SeasonNumber,
    Spec,
    require,
)
from stock_models.spec.biology import PositiveValue
from stock_models.spec.numbers_at_age import CatchAtAge, IndexAtAge
from stock_models.spec.observations import (
    Catch,
    Compositions,
    Discards,
    Index,
    MeanSizes,
    Row,
    Rows,
    SizeCompositions,
    SizesAtAge,
    require_distinct,
)
from stock_models.spec.parameter import Domain, PriorField, Value
from stock_models.spec.process_error import Process
from stock_models.spec.selectivity import DiscardMortality, RandomWalk, Retention, Selectivity
from stock_models.spec.tags import TagReporting

# Each kind of data that a fleet has once, and the field that holds its rows. It may have several
# sets of `sizes`, which are the kinds `sizes.1`, `sizes.2` and so on.
DATA_ROWS = {
    "index": "observations",
    "lengths": "samples",
    "ages": "samples",
    "discards": "observations",
    "mean_sizes": "observations",
    "sizes_at_age": "observations",
    "catch_at_age": "observations",
    "index_at_age": "observations",
    "morphs": "samples",
}


def kind_path(kind: str) -> Path:
    """Where in a fleet one kind of data lies."""
    field, _, number = kind.partition(".")
    return (field, int(number) - 1) if number else (field,)


class InitialCatch(Spec):
    """The yearly catch before the first year, which informs `initial_f`. `sd` is of its log."""

    catch: Positive
    sd: Positive = 0.1
    emphasis: NonNegative = 1.0


Rate = Annotated[Value, AfterValidator(Domain(0, closed=True))]


class InitialSeason(Spec):
    """F in one season of the years before the first, and the catch in it that informs that."""

    season: SeasonNumber
    f: Rate
    catch: InitialCatch | None = None


class Fleet(Spec):
    """Selectivity is the product of the curves in length and in age; either is 1 if left out.

    Attributes:
        area: It fishes or samples every area if left out.
        catch: Years that are left out have none.
        catch_sd: The sd of log catch. It prices a shortfall, and weighs an estimated F.
        catch_multiplier: The reported catch over the true one, but for `initial_catch`.
        fishing_mortality: `solved` from each year's catch, `estimated` as parameters, or a
            `random_walk` in the log of F at each age, which `f_walk` describes.
        selectivity_error: Multiplies selectivity at age by `exp(deviation)`.
        initial_seasons: In place of `initial_f` and `initial_catch`, where seasons differ.
        predation: Makes it a predator, which adds this rate times its selectivity to natural
            mortality. Its `discards` are what it eats, and an index of F measures the rate.
        predation_by_season: Multiplies that rate in each season.
        timing: When in the year the fleet's samples are taken.
        averaged: Whether they see the numbers averaged over the season rather than those at
            `timing`. By default a fleet with catch does, and so does a predator.
        catchability: The index is `catchability * abundance ** (1 + catchability_power)`.
        log_catchability: Its log, for a prior or deviations on that scale.
        float_catchability: Takes the catchability that best fits the index, with no parameter.
        float_bias_adjusted: Adds SS3's half of the mean variance to its log.
        float_prior: A prior on that log, which so bears on the size of the stock.
        catchability_offset: Added to the abundance.
        extra_sd: Added to the index's sd.
        morphs: Compositions by growth pattern, whose bins are the patterns' numbers from 1.
    """

    name: Name
    area: Name | None = None
    catch: Rows[Catch] = ()
    catch_unit: Literal["weight", "numbers"] = "weight"
    catch_sd: Positive = 0.05
    catch_emphasis: NonNegative = 1.0
    catch_multiplier: PositiveValue | None = None
    fishing_mortality: Literal["solved", "estimated", "random_walk"] = "solved"
    f_walk: Process | None = None
    selectivity_error: Process | None = None
    initial_f: Rate | None = None
    initial_catch: InitialCatch | None = None
    initial_seasons: tuple[InitialSeason, ...] = ()
    predation: Rate | None = None
    predation_by_season: tuple[Rate, ...] = ()
    timing: Fraction = 0.5
    averaged: bool | None = None
    length_selectivity: Selectivity | None = None
    age_selectivity: Selectivity | None = None
    retention: Retention | None = None
    discard_mortality: DiscardMortality | None = None
    catchability: PositiveValue | None = None
    log_catchability: Value | None = None
    float_catchability: bool = False
    float_bias_adjusted: bool = False
    float_prior: PriorField | None = None
    catchability_offset: Value | None = None
    catchability_power: Value | None = None
    extra_sd: Value | None = None
    index: Index | None = None
    lengths: Compositions | None = None
    ages: Compositions | None = None
    discards: Discards | None = None
    mean_sizes: MeanSizes | None = None
    sizes_at_age: SizesAtAge | None = None
    catch_at_age: CatchAtAge | None = None
    index_at_age: IndexAtAge | None = None
    sizes: tuple[SizeCompositions, ...] = ()
    morphs: Compositions | None = None
    tag_reporting: TagReporting | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(((row.year, row.season or 1) for row in self.catch), "catch")
        ways = [self.catchability, self.log_catchability, self.float_catchability]
        require(
            self.index is None or sum(map(bool, ways)) == 1,
            "an index needs exactly one of `catchability`, `log_catchability` and "
            "`float_catchability`",
        )
        if self.float_catchability and self.index:
            plain = self.index.distribution != "normal" and self.catchability_power is None
            plain = plain and self.catchability_offset is None and not self.index.periods
            cause = "needs an index on the log scale, with no power, offset or periods"
            require(plain, cause, "float_catchability")
        floats = self.float_catchability or not self.index
        require(floats or not self.float_prior, "needs `float_catchability`", "float_prior")
        if self.predation:
            alone = not (self.fishes or self.retention)
            require(alone, "cannot go with any catch, or with retention", "predation")
            eaten = not self.discards or self.discards.measures != "fraction"
            require(eaten, "cannot be a fraction for a predator", "discards", "measures")
        else:
            require(not self.predation_by_season, "needs `predation`", "predation_by_season")
            require(self.retention or not self.discards, "need a retention curve", "discards")
        require(
            self.retention or not self.discard_mortality, "needs retention", "discard_mortality"
        )
        require(self.initial_f or not self.initial_catch, "needs `initial_f`", "initial_catch")
        seasons = {row.season for row in self.initial_seasons}
        require(len(seasons) == len(self.initial_seasons), "repeat a season", "initial_seasons")
        require(not (seasons and self.initial_f), "cannot go with `initial_f`", "initial_seasons")
        emphases = {row.catch.emphasis for row in self.initial_seasons if row.catch}
        require(
            len(emphases) < 2, "must have one `emphasis` for all their catches", "initial_seasons"
        )
        self._check_walk()
        by_age = not isinstance(self.length_selectivity, RandomWalk)
        require(by_age, "a random walk runs over ages", "length_selectivity")
        for kind, field in self.kinds.items():
            for i, row in enumerate(self.rows(kind)):
                place = (*kind_path(kind), field, i)
                which = f"the sample of fleet {self.name!r} in {row.year}"
                spread = getattr(row, "sd", 1) or (kind == "index" and self.extra_sd)
                require(spread, "must be greater than 0, not 0", *place, "sd")
                filled = not row.used or sum(getattr(row, "values", [1])) > 0
                require(filled, f"{which} is all zeros", *place)
                discarded = row.used and getattr(row, "partition", None) == "discarded"
                cause = f"{which} is of discards, which need a retention curve"
                require(self.retention or not discarded, cause, *place)
        return self

    def _check_walk(self) -> None:
        walk, walks = self.f_walk, self.fishing_mortality == "random_walk"
        require(walks == bool(walk), 'goes with `fishing_mortality = "random_walk"`', "f_walk")
        if walk:
            require(walk.active, "must be above 0", "f_walk", "sd")
            require(
                not walk.year_correlation, "cannot go with a walk", "f_walk", "year_correlation"
            )
            for field in ("selectivity_error", "initial_f"):
                require(not getattr(self, field), "cannot go with a random walk in F", field)

    @property
    def has_observations(self) -> bool:
        """Whether it has any data besides its catch."""
        return bool(self.tag_reporting) or any(self.rows(kind) for kind in self.kinds)

    @property
    def kinds(self) -> dict[str, str]:
        """The kinds of data that it has besides catch, each with the field that holds its rows."""
        held = {kind: field for kind, field in DATA_ROWS.items() if getattr(self, kind)}
        return held | {f"sizes.{i + 1}": "samples" for i in range(len(self.sizes))}

    def data(self, kind: str) -> Any:
        """One kind of data with its settings, or None."""
        field, *entry = kind_path(kind)
        return (
            dict(enumerate(self.sizes)).get(int(entry[0])) if entry else getattr(self, str(field))
        )

    def rows(self, kind: str) -> tuple[Any, ...]:
        """The rows of one kind of data, or none."""
        return getattr(self.data(kind), DATA_ROWS.get(kind, "samples"), ())

    @property
    def fishes(self) -> bool:
        return bool(self.catch or self.initial_seasons or self.f_walk) or self.initial_f is not None

    def when(self, row: Row) -> tuple[float, bool]:
        """A row's time of year, and whether it sees the season's average numbers."""
        kills = self.fishes or self.predation is not None
        averaged = kills if self.averaged is None else self.averaged
        return (
            self.timing if row.timing is None else row.timing,
            averaged if row.averaged is None else row.averaged,
        )
