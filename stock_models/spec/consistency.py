"""Checks that span the parts of a stock."""

import re
from collections import Counter
from itertools import pairwise
from typing import TYPE_CHECKING

from priors.distributions import LogNormal, Normal
from stock_models.errors import unknown
from stock_models.spec import biology_checks, size_prior, state_space_checks, tags
from stock_models.spec.base import MAX_CELLS, MAX_YEARS, Path, require
from stock_models.spec.fleet import Fleet, kind_path
from stock_models.spec.parameter import VARIATIONS
from stock_models.spec.paths import parameter_paths
from stock_models.spec.selectivity import (
    AtAge,
    Curve,
    DoubleNormal,
    Logits,
    Mirror,
    RandomWalk,
)

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

_MAY_VARY = {
    "natural_mortality",
    "later_rates",
    "weight",
    "maturity",
    "fecundity",
    "regime",
    "log_r0",
    "steepness",
    "curve_shape",
    "length_selectivity",
    "age_selectivity",
    "retention",
    "discard_mortality",
    "catch_multiplier",
    "predation",
    "predation_by_season",
    "growth",
    "catchability",
    "log_catchability",
    "log_share",
    "movement",
    "sex_change",
}
_CONSTANT = {"cv_young", "cv_old", "k_factors", "process_error", "index_at_age"}  # within those
_OF_WEIGHT = re.compile(r"(^|\.)(weight\.|male_)?(coefficient|exponent)(_effect)?$")


def check(stock: "Stock") -> None:
    _check_size(stock)
    state_space_checks.check(stock)
    biology_checks.check(stock)
    _check_recruitment(stock)
    _check_pope(stock)
    for i, fleet in enumerate(stock.fleets):
        _check_fleet(stock, fleet, ("fleets", i))
        _check_data(stock, fleet, ("fleets", i))
        _check_sizes(stock, fleet, ("fleets", i))
    tags.check(stock)
    _check_parameters(stock)
    biology_checks.check_changing_growth(stock)
    if stock.management:
        stock.management.check_fleets([fleet.name for fleet in stock.fleets])


def _check_size(stock: "Stock") -> None:
    years, ages = len(stock.year_list), len(stock.age_list)
    require(years <= MAX_YEARS, f"spans more than the limit of {MAX_YEARS} years", "years")
    any_age = stock.numbers_are_states or stock.recruits_walk
    require(
        any_age or stock.ages[0] in (0, 1), f"must start at 0 or 1, not {stock.ages[0]}", "ages"
    )
    require(ages >= 2, "needs at least two ages", "ages")
    cells = years * stock.calendar.count * stock.cells.count * len(stock.fleets)
    cause = f"years x seasons x areas x groups of fish x ages x fleets is {cells:,}"
    require(cells <= MAX_CELLS, f"{cause}, above the limit of {MAX_CELLS:,}")
    for field in ("fleets", "ageing_errors"):
        names = [part.name for part in getattr(stock, field)]
        for i, name in enumerate(names):
            require(name not in names[:i], f"{name!r} is repeated", field, i, "name")
    require(any(fleet.fishes for fleet in stock.fleets), "need a fleet with catch", "fleets")


def _check_pope(stock: "Stock") -> None:
    if stock.catch_equation != "pope":
        return
    cause = "is a harvest rate under Pope's approximation, so must lie above 0.2 and below 1"
    require(0.2 < stock.max_f < 1, f"{cause}, such as 0.9", "max_f")
    for i, fleet in enumerate(stock.fleets):
        cause = "cannot be estimated under Pope's approximation"
        require(fleet.fishing_mortality == "solved", cause, "fleets", i, "fishing_mortality")


def _check_recruitment(stock: "Stock") -> None:
    recruitment, (first, last) = stock.recruitment, stock.years
    earliest = first - (stock.ages[1] - stock.ages[0])
    years = [*(recruitment.deviation_years or ()), *(r.year for r in recruitment.fixed_deviations)]
    inside = all(earliest <= year <= last + 1 for year in years)
    require(inside, f"must lie in {earliest}-{last + 1}", "recruitment", "deviation_years")
    inside = all(first <= year <= last + 1 for year in recruitment.mean_years or ())
    require(inside, f"must lie in {first}-{last + 1}", "recruitment", "mean_years")
    if recruitment.late and (span := recruitment.late.years):
        require(first <= span[0], f"must start in {first} or later", "recruitment", "late", "years")
    if stock.is_state_space:
        plain = not (
            recruitment.curve_changes or recruitment.late or recruitment.initial_recruits_spawn
        )
        require(
            plain, "must keep one curve in all years where there is process error", "recruitment"
        )
    size_prior.check(stock)
    if ballpark := stock.conventions.ballpark_f:
        inside = first <= ballpark.year <= last
        inside = inside and stock.ages[0] <= ballpark.ages[0] <= ballpark.ages[1] < stock.ages[1]
        require(inside, "must lie within the model's years and ages", "conventions", "ballpark_f")


def _check_curve(stock: "Stock", curve: object, field: str, path: Path) -> None:
    """A curve must find the ages, or the midpoints of the bins, that it refers to."""
    points: list[float] = list(stock.age_list)
    if field == "length_selectivity":
        if not (edges := stock.length_bins):
            return
        points = [(a + b) / 2 for a, b in pairwise([*edges, 2 * edges[-1] - edges[-2]])]
    if isinstance(curve, Curve):
        room = sum(x >= curve.departures_from for x in points)
        require(len(curve.departures) <= room, f"has room for {room}", *path, "departures")
    if isinstance(curve, RandomWalk):
        points = points[: len(curve.steps) + 1]
    if reference := getattr(curve, "reference", None):
        own = points[: len(curve.values)] if isinstance(curve, Logits) else points
        found = any(reference[0] <= x <= reference[1] for x in own)
        require(found, "takes in no age or bin of the curve", *path, "reference")
    if isinstance(curve, AtAge):
        require(field == "age_selectivity", "has a value for each age, so is not by length", *path)
    if isinstance(curve, Logits | AtAge):
        require(len(curve.values) <= len(points), f"has room for {len(points)}", *path, "values")
    if isinstance(curve, DoubleNormal) and curve.last is not None:
        require(curve.last >= points[0], f"must be at least {points[0]:g}", *path, "last")


def _check_fleet(stock: "Stock", fleet: Fleet, path: Path) -> None:
    if fleet.predation:
        plain = stock.catch_equation != "pope" and not stock.is_state_space
        require(plain, "cannot go with Pope's approximation or process error", *path, "predation")
        fits = len(fleet.predation_by_season) in (0, stock.calendar.count)
        require(fits, "needs a value for each season", *path, "predation_by_season")
    fleets = {other.name: other for other in stock.fleets}
    for field in ("length_selectivity", "age_selectivity"):
        curve, followed = getattr(fleet, field), [fleet.name]
        sexed = any(getattr(curve, key, None) for key in ("sex_ratio", "sex_offsets", "males"))
        require(stock.male or not sexed, "differs by sex, but there is one sex", *path, field)
        if isinstance(curve, RandomWalk):
            fits = 0 < len(curve.steps) < len(stock.age_list)
            require(fits, "needs from one step to one fewer than the ages", *path, field, "steps")
        _check_curve(stock, curve, field, (*path, field))
        while isinstance(curve, Mirror):
            require(curve.fleet in fleets, unknown("fleet", curve.fleet, fleets), *path, field)
            require(curve.fleet not in followed, "mirrors itself", *path, field)
            followed.append(curve.fleet)
            curve = getattr(fleets[curve.fleet], field)
    by_length = ["length_selectivity", "lengths", "mean_sizes", "sizes_at_age", "sizes"]
    if fleet.retention and fleet.retention.by == "length":
        by_length.append("retention")
    for field in by_length:
        possible = stock.growth or not getattr(fleet, field)
        require(possible, "needs `growth` and `length_bins`", *path, field)


def _check_data(stock: "Stock", fleet: Fleet, path: Path) -> None:
    first, last = stock.years
    errors = [error.name for error in stock.ageing_errors]
    for i, catch in enumerate(fleet.catch):
        cause = f"year {catch.year} is outside the model's years, {first}-{last}"
        require(first <= catch.year <= last, cause, *path, "catch", i, "year")
    calendar = stock.calendar
    caught = {(row.year, (row.season or 1) - 1) for row in fleet.catch if row.catch > 0}
    for kind, field in fleet.kinds.items():
        data, above = fleet.data(kind), (*path, *kind_path(kind))
        for i, period in enumerate(getattr(data, "periods", ())):
            inside = period.year > last or all(year >= first for year in period.years)
            require(inside, f"must not lie before {first}", *above, "periods", i, "years")
        default = getattr(data, "ageing_error", None)
        for i, row in enumerate(fleet.rows(kind)):
            place = (*above, field, i)
            # A state-space model has states for the year after the last catch, so can fit surveys.
            surveyed = kind == "index_at_age" or (kind == "index" and not fleet.fishes)
            end = last + (stock.is_state_space and surveyed)
            cause = f"year {row.year} is outside the model's years, {first}-{end}"
            require(first <= row.year <= end or not row.used, cause, *place, "year")
            if (name := getattr(row, "ageing_error", None) or default) and name not in errors:
                require(False, unknown("ageing error", name, errors), *place)
            sexed = getattr(row, "sex", None) in ("male", "both")
            require(stock.male or not sexed, "has males, but there is one sex", *place)
            if getattr(row, "lengths", None):
                require(kind == "ages" and stock.growth, "only ages are given by length", *place)
            if kind == "discards" and row.used and not fleet.predation:
                season = calendar.season(fleet.when(row)[0])
                when = f"season {season + 1} of " * (calendar.count > 1) + str(row.year)
                require(
                    (row.year, season) in caught, f"there is no catch in {when}", *place, "year"
                )


def _check_sizes(stock: "Stock", fleet: Fleet, path: Path) -> None:
    for i, data in enumerate(fleet.sizes):
        if data.by == "weight" or data.measures == "biomass":
            curve = [p for name, p in stock.parameters.items() if _OF_WEIGHT.search(name)]
            steady = curve and all(p.value is not None and not p.varies for p in curve)
            cause = "are by weight, so the weight-length curve must be fixed and constant"
            require(steady, cause, *path, "sizes", i)
    if morphs := fleet.morphs:
        count = len(stock.growth_patterns)
        require(count > 1, "need two `growth_patterns` or more", *path, "morphs")
        cause = f"need a value for each of the {count} growth patterns"
        require(morphs.bins == tuple(range(1, count + 1)), cause, *path, "morphs")
        pooled = morphs.tail_compression is not None or morphs.pooled_last_bins
        plain = morphs.likelihood == "multinomial" and not pooled
        require(plain, "are multinomial, and have no tails to pool", *path, "morphs")
        for i, sample in enumerate(morphs.samples):
            cause = "must be unsexed in a composition by growth pattern"
            require(sample.sex == "unsexed", cause, *path, "morphs", "samples", i, "sex")


def _check_parameters(stock: "Stock") -> None:
    found = parameter_paths(stock)
    parameters = {name: parameter for name, _, parameter in found}
    counts = Counter(name for name, _, _ in found)
    for name, path, parameter in found:
        require(counts[name] == 1, f"two parameters are named {name!r}: rename the fleet", *path)
        nested = VARIATIONS.intersection(path)
        may_vary = _MAY_VARY.intersection(path) and not nested and _CONSTANT.isdisjoint(path)
        require(may_vary or not parameter.varies, f"`{name}` cannot vary through time", *path)
        if deviations := parameter.deviations:
            first, last = stock.years
            inside = first <= deviations.years[0] and deviations.years[1] <= last
            require(inside, f"must lie in {first}-{last}", *path, "deviations", "years")
        followed = [name]
        # A block may follow a parameter that varies, but the base of `log_r0` is one number.
        may_vary = _MAY_VARY.intersection(path) and nested <= {"blocks"}
        may_vary = may_vary and _CONSTANT.isdisjoint(path) and name != "log_r0"
        while other := parameter.same_as or parameter.relative_to:
            require(other in parameters, unknown("parameter", other, parameters), *path)
            require(other not in followed, "refers to itself", *path)
            followed.append(other)
            parameter = parameters[other]
            cause = f"`{name}` cannot vary through time, but `{other}` does"
            require(may_vary or not parameter.varies, cause, *path)
    listed = Counter(name for group in stock.correlations for name in group.parameters)
    for name, count in listed.items():
        require(name in parameters, unknown("parameter", name, parameters), "correlations")
        parameter = parameters[name]
        plain = isinstance(parameter.prior, Normal | LogNormal) and not parameter.bounds
        require(
            count == 1 and (plain or not parameter.estimated),
            f"`{name}` must be listed once, with a normal or lognormal prior and no bounds",
            "correlations",
        )
