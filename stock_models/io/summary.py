"""Say what a stock holds, as `validate` prints it."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from statistics import median

from stock_models.spec.fleet import Fleet
from stock_models.spec.observations import Compositions, SizeCompositions
from stock_models.spec.stock import Stock
from stock_models.spec.tags import Tags
from stock_models.wording import (
    capital,
    count,
    fleet_title,
    kind_title,
    listed,
    number,
    parameter_title,
    plural,
    words,
)

_MOST_ROUTES_NAMED = 4


def year_spans(years: Iterable[int], most: int = 8) -> str:
    """Years as ranges.

    >>> year_spans([1990, 1991, 1992, 1997])
    '1990-1992, 1997'
    """
    runs = groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0])
    ends = [[year for _, year in run] for _, run in runs]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends]
    return ", ".join(parts[:most] + ["..."] * (len(parts) > most))


def data_kind(fleet: Fleet, kind: str) -> str:
    """A kind of a fleet's data in words: a predator's discards are what it eats."""
    return "consumption" if fleet.predation and kind == "discards" else kind_title(kind)


def _span(ends: Iterable[str], link: str = " to ") -> str:
    return link.join(dict.fromkeys(ends))


def month(stock: Stock, timing: float) -> int:
    """The month, from 1, that holds a time of year."""
    return int(timing * stock.months_per_year + 1e-6) + 1


def _recruits(stock: Stock) -> Iterator[str]:
    times = sorted({(own.age, own.timing) for own in stock.cells.settlers})
    if times != [(0, 0)]:
        months = [f"{month(stock, x)}{' (at age 1)' * age}" for age, x in times]
        months = list(dict.fromkeys(months))
        when = f"{plural(len(months), 'month')} {listed(months)}"
        yield f"Recruits join the stock in {when} of the year."


def divisions(stock: Stock) -> Iterator[str]:
    """Sentences on any seasons, areas, growth patterns, platoons, predators and change of sex."""
    cells, calendar = stock.cells, stock.calendar
    if stock.months_per_year != 12:
        yield (
            f"Each of the model's years lasts {count(stock.months_per_year, 'month')}. Catches are "
            "for that time, but rates are per calendar year."
        )
    if calendar.count > 1:
        months = listed(
            f"{x:g}" for x in calendar.months[: None if len(set(calendar.months)) > 1 else 1]
        )
        yield (
            f"The year has {calendar.count} seasons, of {months} "
            f"{plural(max(calendar.months), 'month')}. Fish spawn in season "
            f"{calendar.season(stock.spawning_timing) + 1}."
        )
    yield from _recruits(stock)
    if cells.areas[1:]:
        moves = dict.fromkeys(
            f"from {fleet_title(x.source)} to {fleet_title(x.destination)}"
            for x in stock.movement
            if x.source != x.destination
        )
        routes = (
            listed(moves)
            if len(moves) <= _MOST_ROUTES_NAMED
            else f"along {len(moves)} routes between them"
        )
        yield f"There are {len(cells.areas)} areas: {listed(map(fleet_title, cells.areas))}."
        yield f"Fish move {routes}." if moves else "Fish stay in the area where they recruit."
    if cells.patterns[1:]:
        names = listed(map(fleet_title, cells.patterns))
        yield f"Each fish has one of {len(cells.patterns)} growth patterns for life: {names}."
    if stock.platoons:
        yield (
            f"Each year class is split into {cells.platoons} groups (platoons), from slow growers "
            "to fast ones, so that fishing can thin out some more than others."
        )
    if predators := [fleet_title(fleet.name) for fleet in stock.fleets if fleet.predation]:
        yield f"Predation by {listed(predators)} is added to natural mortality."
    if change := stock.sex_change:
        yield f"{'Females' if change.to == 'male' else 'Males'} turn into {change.to}s as they age."


def _describe_tags(tags: Tags) -> str:
    released, back = (
        number(float(sum(x.number for x in rows)), as_given=True)
        for rows in (tags.releases, tags.recaptures)
    )
    return (
        f"Tags: {released} released in {count(len(tags.releases), 'group')} "
        f"({year_spans(x.year for x in tags.releases)}); {back} recaptured"
    )


def _describe_fleet(stock: Stock, fleet: Fleet) -> Iterator[str]:
    area = f", in {fleet_title(fleet.area or 'all areas')}" * bool(stock.areas[1:])
    role = "Predator" if fleet.predation else "Fishery" if fleet.fishes else "Survey"
    yield f"{role}: {fleet_title(fleet.name)}{area}"
    if fleet.catch:
        unit = "t" if fleet.catch_unit == "weight" else "thousand fish"
        yearly = dict.fromkeys((row.year for row in fleet.catch), 0.0)
        for row in fleet.catch:
            yearly[row.year] += row.catch
        peak = max(yearly, key=yearly.__getitem__)
        seasons = sorted(
            {row.season for row in fleet.catch if row.season and row.catch and stock.seasons[1:]}
        )
        when = f" in {plural(len(seasons), 'season')} {listed(seasons)}" * bool(seasons)
        yield (
            f"  Catch: {year_spans(yearly)}{when}; {number(sum(yearly.values()), as_given=True)} "
            f"{unit} in all, most in {peak} ({number(yearly[peak], as_given=True)})"
        )
    for kind in fleet.kinds:
        if rows := fleet.rows(kind):
            data, years = fleet.data(kind), [row.year for row in rows]
            parts = [
                f"{count(len(rows), 'row')} in {_span(map(str, (min(years), max(years))), '-')}"
            ]
            if unused := sum(not row.used for row in rows):
                parts.append(f"{unused} not used")
            if isinstance(data, Compositions):
                sizes, bins = [sample.size for sample in data.samples], data.bins
                parts.append(f"{count(len(bins), 'bin')} from {bins[0]:g} to {bins[-1]:g}")
                if isinstance(data, SizeCompositions):
                    parts[-1] += (
                        f" {'kg' if data.by == 'weight' else 'cm'}, as shares of {data.measures}"
                    )
                parts.append(f"sample sizes {_span(f'{x:,.6g}' for x in (min(sizes), max(sizes)))}")
            elif kind in ("index", "discards"):
                sd = median(row.sd for row in data.observations)
                spread = f"median sd {sd:.3g}" if sd else "only its added sd"
                errors = f"{words(data.distribution)} with {spread}"
                parts.append(f"{words(data.measures)}, {errors}")
            yield f"  {capital(data_kind(fleet, kind))}: {'; '.join(parts)}"


def summary(stock: Stock) -> list[str]:
    """Lines that say what was read: the stock's dimensions, data and estimated parameters."""
    about = stock.about
    lines = [f"{stock.name}: {about.title}" if about.title else stock.name]
    if about.data != "own":
        lines.append(f"Data: {about.data}")
    lines += [f"Source: {about.source}"] * bool(about.source)
    bins = f", {len(stock.length_bins)} length bins" if stock.length_bins else ""
    sexes = "two sexes" if stock.male else "one sex"
    lines.append("Years {}-{}, ages {}-{}+, ".format(*stock.years, *stock.ages) + sexes + bins)
    lines += divisions(stock)
    for fleet in stock.fleets:
        lines += _describe_fleet(stock, fleet)
    lines += [_describe_tags(stock.tags)] if stock.tags else []
    recruitment, parameters = stock.recruitment, stock.parameters
    lines.append("Estimated:")
    lines += [f"  `{name}`: `{value}`" for name, value in parameters.items() if value.estimated]
    if prior := recruitment.depletion_prior:
        lines.append(f"  Depletion in {prior.year}: `{prior.prior}`")
    elif recruitment.log_r0 is None and not stock.recruits_walk:
        lines.append("  `log_r0`: under a wide prior derived from the catches")
    if recruitment.estimated_years:
        lines.append(f"  Recruitment deviations: {year_spans(recruitment.estimated_years)}")
    held = [name for name, value in parameters.items() if not value.estimated]
    main = [name for name in held if name in ("natural_mortality", "steepness")]
    named = "".join(f"; {parameter_title(name)} {parameters[name]}" for name in main)
    lines.append(f"Not estimated: {count(len(held), 'parameter')}{named}")
    return [*lines, *about.changes, *(f"Note: {caveat}" for caveat in about.caveats)]
