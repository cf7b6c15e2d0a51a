"""The specification of a stock: its biology, fleets, data and priors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from priors import Prior
from stock_models import methods
from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.spec import consistency, paths, size_prior, structure_checks
from stock_models.spec.base import (
    MAX_AGE,
    MAX_BINS,
    MAX_FLEETS,
    MAX_SEASONS,
    Name,
    Path,
    Positive,
    Rising,
    Spec,
    Years,
    dotted,
    first_problem,
    require,
)
from stock_models.spec.biology import (
    AgeingError,
    Fecundity,
    Growth,
    Male,
    Maturity,
    MortalityAtAge,
    PositiveValue,
    Weight,
    YearlyWeights,
)
from stock_models.spec.cells import Cells
from stock_models.spec.fleet import Fleet
from stock_models.spec.management import Management
from stock_models.spec.observations import Rows
from stock_models.spec.parameter import Parameter, fixed
from stock_models.spec.process_error import Process, ProcessError, YearlyRates
from stock_models.spec.recruitment import Recruitment
from stock_models.spec.seasons import Calendar
from stock_models.spec.settings import About, Conventions, Correlation
from stock_models.spec.structure import (
    AreaOrName,
    GrowthPattern,
    Movement,
    Platoons,
    SeasonOrMonths,
    SexChange,
    Share,
)
from stock_models.spec.tags import Tags

if TYPE_CHECKING:
    import pymc as pm

    from stock_models.inference.results import Fit, Optimum

Age = Annotated[int, Field(ge=0, le=MAX_AGE)]


def _expand_bins(bins: Any) -> Any:
    if not isinstance(bins, dict):
        return bins
    numbers = all(isinstance(value, int | float) for value in bins.values())
    cause = "must be a list of lower edges, or numbers for first, last and width"
    require(set(bins) == {"first", "last", "width"} and numbers and bins["width"] > 0, cause)
    steps = (bins["last"] - bins["first"]) / bins["width"]
    require(0 <= steps < MAX_BINS, f"must have from 1 to {MAX_BINS} bins")
    return [bins["first"] + i * bins["width"] for i in range(int(steps + 1e-9) + 1)]


class Stock(Spec):
    """A validated, frozen stock. Biomass is in tonnes and numbers are in thousands.

    Attributes:
        years: The first and last years of catch.
        ages: The age of recruits and that of the plus group. The first is 0 or 1, unless there is
            process error on survival or a random walk in recruitment.
        months_per_year: 3 where `years` and `ages` count quarters. Rates stay per calendar year.
        seasons: The year is one season if left out.
        length_bins: Lower edges of the population's length bins, in cm.
        male: Present in a two-sex model.
        fraction_female: Of recruits; with one sex, of all fish.
        fecundity: If left out, spawning biomass is the weight of mature females.
        yearly_weights: Replace `weight`, `maturity` and `fecundity` in biomass and catch.
        yearly_rates: Known rates by year and age, which may replace `natural_mortality`.
        spawning_timing: When in the year spawning biomass is counted.
        spawning_unit: The unit of spawning biomass, such as `million eggs`.
        max_f: A fleet's F levels off here; the catch is taken in full up to 90% of it.
        catch_equation: With `pope` the catch is taken at mid-year, and F is a harvest rate.
        process_error: Makes it a state-space model, as a fleet's own process error does.
        mean_f_ages: The first and last ages over which mean F is reported.
    """

    name: Name
    about: About = About()
    years: Years
    ages: tuple[Age, Age]
    months_per_year: Annotated[Positive, Field(le=12)] = 12.0
    seasons: Annotated[tuple[SeasonOrMonths, ...], Field(max_length=MAX_SEASONS)] = ()
    areas: Annotated[tuple[AreaOrName, ...], Field(max_length=30)] = ()
    length_bins: Annotated[Rising, BeforeValidator(_expand_bins)] | None = None
    natural_mortality: PositiveValue | None = None
    mortality_at_age: MortalityAtAge | None = None
    growth: Growth | None = None
    weight: Weight | None = None
    maturity: Maturity | None = None
    fecundity: Fecundity | None = None
    male: Male | None = None
    fraction_female: Share = fixed(0.5)
    growth_patterns: Annotated[tuple[GrowthPattern, ...], Field(max_length=30)] = ()
    platoons: Platoons | None = None
    sex_change: SexChange | None = None
    movement: Rows[Movement] = ()
    yearly_weights: Rows[YearlyWeights] = ()
    yearly_rates: Rows[YearlyRates] = ()
    spawning_timing: Annotated[float, Field(ge=0, lt=1)] = 0.0
    spawning_unit: Name = "t"
    max_f: Annotated[Positive, Field(le=50)] = 4.0
    catch_equation: Literal["baranov", "pope"] = "baranov"
    recruitment: Recruitment
    process_error: ProcessError = ProcessError()
    mean_f_ages: Years | None = None
    ageing_errors: tuple[AgeingError, ...] = ()
    fleets: Annotated[tuple[Fleet, ...], Field(min_length=1, max_length=MAX_FLEETS)]
    tags: Tags | None = None
    correlations: tuple[Correlation, ...] = ()
    conventions: Conventions = Conventions()
    management: Management | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.__dict__["recruitment"] = size_prior.with_size_parameter(self)
        structure_checks.check(self)
        consistency.check(self)
        return self

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> Stock:
        """A stock from nested settings, as `to_dict` gives them. `InputError` names any fault."""
        try:
            return cls.model_validate(dict(settings))
        except ValidationError as error:
            path, cause = first_problem(error)
            raise InputError(cause, place=dotted(path)) from None

    def to_dict(self) -> dict[str, Any]:
        """Every setting and all data as plain values, without those left at their defaults."""
        return self.model_dump(mode="json", exclude_defaults=True)

    @property
    def year_list(self) -> list[int]:
        return list(range(self.years[0], self.years[1] + 1))

    @property
    def age_list(self) -> list[int]:
        return list(range(self.ages[0], self.ages[1] + 1))

    @property
    def sexes(self) -> int:
        return 1 if self.male is None else 2

    @property
    def recruit_lag(self) -> int:
        """The years from spawning to the year in which its recruits reach the youngest age."""
        return 1 if all(own.late for own in self.cells.settlers) else self.ages[0]

    @property
    def calendar(self) -> Calendar:
        """The seasons as numbers."""
        months = tuple(season.months for season in self.seasons)
        return Calendar(self.years[0], months or (self.months_per_year,))

    @property
    def cells(self) -> Cells:
        """The areas, morphs, sexes and ages that its fish are counted in."""
        return Cells(self)

    @property
    def fisheries(self) -> tuple[Fleet, ...]:
        """The fleets that take catch."""
        return tuple(fleet for fleet in self.fleets if fleet.fishes)

    @property
    def processes(self) -> dict[Path, Process]:
        """Each process error whose sd is above 0, by its place in the stock."""
        found: dict[Path, Process | None] = {
            ("process_error", field): getattr(self.process_error, field)
            for field in ("survival", "natural_mortality")
        }
        for i, fleet in enumerate(self.fleets):
            found["fleets", i, "f_walk"] = fleet.f_walk
            found["fleets", i, "selectivity_error"] = fleet.selectivity_error
        return {path: process for path, process in found.items() if process and process.active}

    @property
    def numbers_are_states(self) -> bool:
        """Whether survival has process error, so that every number at age is estimated."""
        return ("process_error", "survival") in self.processes

    @property
    def recruits_walk(self) -> bool:
        return self.process_error.recruitment == "random_walk"

    @property
    def is_state_space(self) -> bool:
        """Whether there is any process error but deviations from the stock-recruit curve."""
        return bool(self.processes) or self.recruits_walk

    @property
    def varies_yearly(self) -> bool:
        """Whether each year has rates of its own, whatever the parameters do."""
        return self.is_state_space or bool(self.yearly_rates)

    def rates_by_year(self, use: str, default: float = 0.0) -> Array:
        """One kind of `yearly_rates`, by age, in each year and the one after the last.

        Years before the first row take its values, and with no rows every value is `default`.
        """
        years = np.arange(self.years[0], self.years[1] + 2)
        rows = sorted((row for row in self.yearly_rates if row.use == use), key=lambda x: x.year)
        if not rows:
            return np.full((len(years), len(self.age_list)), default)
        latest = np.searchsorted([row.year for row in rows], years, side="right") - 1
        return np.array([row.values for row in rows])[np.maximum(latest, 0)]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Every parameter, fixed or estimated, by name."""
        return {name: parameter for name, _, parameter in paths.parameter_paths(self)}

    @property
    def data_sets(self) -> dict[str, tuple[Fleet, str]]:
        """The fleet and the kind of each data set but catches and tags, by its name."""
        return {f"{own.name}.{kind}": (own, kind) for own in self.fleets for kind in own.kinds}

    def fleet(self, name: str) -> Fleet:
        """The fleet of this name."""
        fleets = {fleet.name: fleet for fleet in self.fleets}
        if name not in fleets:
            raise InputError(unknown("fleet", name, fleets))
        return fleets[name]

    def with_priors(
        self, values: Mapping[str, float | Prior] | None = None, /, **named: float | Prior
    ) -> Stock:
        """A copy in which each named parameter is fixed at a number or estimated under a prior.

        Blocks and deviations are kept. A new prior drops the old bounds. A prior on
        `depletion_YEAR` or `harvest_rate_YEAR` replaces the one on `log_r0`, and the reverse.

        Args:
            values: By name, for names with dots.
            named: The same, as keywords.

        >>> from stock_models import load
        >>> cod = load("ai-cod").with_priors({"survey.catchability": 1.0}, natural_mortality=0.34)
        >>> str(cod.parameters["natural_mortality"])
        'fixed at 0.34'
        """
        parameters, changes = self.parameters, dict[str, Any]()
        for name, new in {**(values or {}), **named}.items():
            if size_prior.NAME.fullmatch(name):
                changes |= size_prior.changes_for(self, name, new)
                continue
            if name == "log_r0":
                changes |= size_prior.NO_SIZE_PRIOR
            elif name not in parameters:
                raise InputError(unknown("parameter", name, parameters))
            old = dict(parameters.get(name, fixed(0))) | {"same_as": None, "start": None}
            if isinstance(new, Prior | str):
                changes[name] = old | {"value": None, "prior": new, "bounds": None}
            else:
                changes[name] = old | {"value": new}
        return self.with_changes(changes)

    def with_changes(self, changes: Mapping[str, Any]) -> Stock:
        """A copy with any settings replaced. It is validated once, after all the changes.

        Args:
            changes: New values by dotted name. `None` removes a setting.

        >>> from stock_models import load
        >>> load("ai-cod").with_changes({"survey.timing": 0.25}).fleet("survey").timing
        0.25
        """
        settings: Any = self
        for name, new in changes.items():
            path = paths.resolve(self, name)
            try:
                settings = paths.assign(settings, path, new)
            except InputError as error:
                raise InputError(error.cause, place=name) from None
        return self.from_dict(dict(settings))

    def model(self) -> pm.Model:
        """The stock as a `pymc.Model`."""
        return methods.workflow.model(self)

    def fit(self, seed: int | None = None, **settings: Any) -> Fit:
        """Sample the posterior with NUTS.

        Args:
            seed: The same seed gives the same draws.
            settings: Those of `inference.fitting.fit`, such as `draws` and `chains`.

        Returns:
            The posterior, with its diagnostics and warnings.
        """
        return methods.workflow.fit(self, seed=seed, **settings)

    def mle(self, seed: int | None = None, **settings: Any) -> Optimum:
        """Find the maximum-likelihood estimate.

        Args:
            seed: Fixes the starts.
            settings: Those of `inference.maximum_likelihood.mle`, such as `starts` and `integrate`.

        Returns:
            The estimate, with its likelihood components and standard errors.
        """
        return methods.workflow.mle(self, seed=seed, **settings)

    def __repr__(self) -> str:
        fleets = ", ".join(fleet.name for fleet in self.fleets)
        return f"<Stock {self.name}: {self.years[0]}-{self.years[1]}; fleets {fleets}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return methods.workflow.stock_html(self)
