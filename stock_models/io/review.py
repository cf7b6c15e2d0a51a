"""What in a stock looks like a slip. Nothing here changes a number."""

import warnings
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from pathlib import Path
from statistics import median

from stock_models.errors import InputWarning
from stock_models.io.review_settings import biology_slips, bound_slips, centre, selectivity_slips
from stock_models.io.summary import year_spans
from stock_models.spec.fleet import Fleet
from stock_models.spec.observations import Compositions, SizeCompositions
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title, kind_title

_JUMP = 100  # a factor that looks more like another unit than like another year
_LEAST_SD = 0.01  # no survey is more precise
# Fish that are caught together are alike, so no real sample is worth more independent fish.
_MOST_COUNTED, _MOST_STATED = 1000, 5000


def _jumps(series: Iterable[tuple[int, float]]) -> str:
    values = sorted((year, value) for year, value in series if value > 0)
    return year_spans(y for (_, a), (y, b) in pairwise(values) if max(a, b) > _JUMP * min(a, b))


def _catch_slips(stock: Stock, fleet: Fleet) -> Iterator[str]:
    """By calendar year, since a fishery may well be idle in some seasons or quarters."""
    yearly, step = defaultdict[int, float](float), round(12 / stock.months_per_year)
    for row in fleet.catch:
        yearly[row.year - (row.year - stock.years[0]) % step] += row.catch
    gaps = set(range(min(yearly), max(yearly), step)) - yearly.keys() if yearly else ()
    if gaps and not fleet.f_walk:
        years = (year + i for year in gaps for i in range(step))
        yield f"has no row for {year_spans(years)}, which counts as none caught."
    peak = max((row.catch for row in fleet.catch), default=0)
    # Small fisheries do leap, so only a leap to or from a large catch is suspect.
    if jumps := _jumps((year, max(catch, 1)) for year, catch in yearly.items() if catch > 0):
        yield f"changes over {_JUMP}-fold in {jumps}. Is it all in one unit?"
    if peak > 5e6 and fleet.catch_unit == "weight":
        yield f"reaches {peak:,.0f}. It should be in tonnes."
    if wide := [row.year for row in fleet.catch if row.catch and (row.sd or 0) > 3]:
        yield f"has an sd above 3 in {year_spans(wide)}. It should be the sd of the catch's log."


def _index_slips(stock: Stock, fleet: Fleet) -> Iterator[str]:
    index = fleet.index
    rows = [row for row in index.observations if row.used] if index else []
    if not index or not rows or not index.distribution.startswith("log"):
        return
    if wide := [row.year for row in rows if row.sd > 1.5]:
        yield f"has a log-scale sd above 1.5 in {year_spans(wide)}. A CV of 20% is written 0.2."
    extra = fleet.extra_sd
    added = 0 if extra is None else _LEAST_SD if extra.estimated else centre(extra) or 0
    # A depletion index is a device for fixing the stock's status, and is meant to be exact.
    exact = [row.year for row in rows if row.sd + added < _LEAST_SD]
    if exact and index.measures != "depletion":
        yield (
            f"has a log-scale sd below {_LEAST_SD} in {year_spans(exact)}, which forces the fit "
            "through those values. In a table, errors on the log scale must be headed `log_sd`."
        )
    if jumps := _jumps((row.year, row.value) for row in rows):
        yield f"changes over {_JUMP}-fold in {jumps}. Is it all in one unit?"
    landed = defaultdict[int, float](float)
    for other in stock.fleets:
        for catch in other.catch if other.catch_unit == "weight" else ():
            landed[catch.year] += catch.catch
    seen = centre(fleet.catchability)
    if seen and index.measures == "biomass" and not fleet.catchability_power:
        rates = [landed[row.year] * seen / row.value for row in rows if landed[row.year]]
        if rates and not 1e-3 < median(rates) < 2:
            yield (
                f"and its catchability imply a biomass that makes the catch {median(rates):,.3g} "
                "times the stock. Index and catch should both be in tonnes."
            )


def _discard_slips(fleet: Fleet) -> Iterator[str]:
    rows = [row for row in fleet.discards.observations if row.used] if fleet.discards else []
    if fleet.discards and fleet.discards.measures == "fraction":
        years = [row.year for row in rows if row.value > 1]
        if years:
            yield f"are above 1 in {year_spans(years)}. They should be fractions, not percentages."


def _size_slips(data: Compositions) -> Iterator[str]:
    allowed = 1 if data.likelihood == "multinomial" else 10  # a Dirichlet estimates its own weight
    large = [
        (sample.size, sample.year)
        for sample in data.fitted
        for counted in [abs(sample.size - sum(sample.values)) < 1e-6]
        if sample.size * data.weight > allowed * (_MOST_COUNTED if counted else _MOST_STATED)
    ]
    if large:
        yield (
            f"have sample sizes of up to {max(large)[0]:,.0f} in "
            f"{year_spans(y for _, y in large)}, "
            "so they will outweigh all other data. A table with no sample size takes the sum of "
            "its counts. Give the effective size, such as the number of trips, in a column called "
            "`size`, or set `defaults = { size = 100 }`."
        )


def _bin_slips(stock: Stock, kind: str, data: Compositions) -> Iterator[str]:
    samples, bins = data.fitted, data.bins
    edges = (kind == "lengths" and stock.length_bins) or stock.ages
    if bins[-1] > edges[-1] or (kind == "lengths" and bins[0] < edges[0]):
        yield (
            f"have bins from {bins[0]:g} to {bins[-1]:g}, outside the population's {edges[0]:g} to "
            f"{edges[-1]:g}. Check their unit, or widen the population's."
        )
    if kind == "ages" and len(bins) > 1 and bins[1] <= edges[0]:
        young = [i for i, edge in enumerate(bins[1:]) if edge <= edges[0]]
        seen = [s.year for s in samples if any(sum(s.values[i :: len(bins)]) for i in young)]
        if seen:
            yield (
                f"have fish of age {bins[0]:g} in {year_spans(seen)}, younger than the recruits, "
                f"who are {edges[0]:g}. The model cannot predict them. Lower the first of `ages`, "
                f"or state `bins` from {edges[0]:g} to pool them."
            )
    midpoints = {(a + b) / 2 for a, b in pairwise(edges)}
    if kind == "lengths" and len(bins) > 2 and midpoints.issuperset(bins[:-1]):
        yield "have bins at the midpoints of the population's. Bins are named by their lower edges."
    if kind == "lengths" and len(bins) > 4:
        for end, which in ((0, "first"), (len(bins) - 1, "last")):
            if median(sum(s.values[end :: len(bins)]) / sum(s.values) for s in samples) > 0.5:
                yield (
                    f"have most of their fish in the {which} bin. Are they in cm, "
                    "and the bins right?"
                )


def _size_bin_slips(stock: Stock, data: SizeCompositions) -> Iterator[str]:
    edges, unit = stock.length_bins or (), "cm"
    if data.by == "weight" and (curve := stock.weight):
        a, b = centre(curve.coefficient) or 0, centre(curve.exponent) or 0
        edges, unit = tuple(a * length**b for length in edges), "kg"
    if data.bins[-1] > 2 * edges[-1]:
        yield (
            f"have bins up to {data.bins[-1]:g} {unit}, far above the population's largest fish, "
            f"at {edges[-1]:.3g} {unit}. Check their unit."
        )
    counts = Counter(bisect_left(edges, edge) for edge in data.bins if edge not in edges)
    if data.as_ss3 and max(counts.values(), default=0) > 1:
        yield (
            "have bins that are narrower than the population's length bins. As in SS3, some fish "
            "are then counted in the wrong bin. Make the population's bins narrower, or set "
            "`as_ss3 = false` in stock.toml."
        )


def _composition_slips(stock: Stock, kind: str, data: Compositions) -> Iterator[str]:
    if not (samples := data.fitted):
        return
    totals = [(sample.year, sum(sample.values)) for sample in samples]
    whole = all(value.is_integer() for sample in samples for value in sample.values)
    for full in () if whole else (1, 100):
        near = sum(abs(total / full - 1) < (0.25 if full == 1 else 0.02) for _, total in totals)
        off = [year for year, total in totals if abs(total / full - 1) > 0.02]
        if off and 2 * near >= len(totals):
            yield (
                f"do not sum to {full} in {year_spans(off)}. "
                "Each sample is rescaled so that it does."
            )
    kinds = Counter(
        (s.year, s.timing, s.sex, s.partition, s.ageing_error, s.lengths) for s in samples
    )
    if repeated := [sample.year for sample, count in Counter(samples).items() if count > 1]:
        yield f"hold the same sample more than once in {year_spans(repeated)}."
    elif alike := [key[0] for key, count in kinds.items() if count > 1]:
        yield (
            f"have more than one sample of the same kind in {year_spans(alike)}, each of which is "
            "fitted in full. Check the years; parts of one sample can be added up with `sum_over`."
        )
    yield from _size_slips(data)
    if kind in ("lengths", "ages"):
        yield from _bin_slips(stock, kind, data)
    if isinstance(data, SizeCompositions):
        yield from _size_bin_slips(stock, data)


def _fleet_slips(stock: Stock, fleet: Fleet) -> Iterator[str]:
    found = {
        "catch": _catch_slips(stock, fleet),
        "index": _index_slips(stock, fleet),
        "discards": _discard_slips(fleet),
    }
    for kind in fleet.kinds:
        if isinstance(data := fleet.data(kind), Compositions):
            name = kind if kind in ("lengths", "ages") else kind_title(kind)
            found[name] = _composition_slips(stock, kind, data)
    for kind, slips in found.items():
        yield from (f"The {kind} of {fleet_title(fleet.name)} {slip}" for slip in slips)
    yield from selectivity_slips(stock, fleet)


def _shared_data(stock: Stock) -> Iterator[str]:
    """Two fleets that read the same rows of a table."""
    areas = {fleet_title(fleet.name): fleet.area for fleet in stock.fleets}
    for kind in ("catch", "index"):
        series = {
            fleet_title(fleet.name): [(row.year, row.catch) for row in fleet.catch if row.catch]
            if kind == "catch"
            else [
                (r.year, r.value)
                for r in (fleet.index.observations if fleet.index else ())
                if r.used
            ]
            for fleet in stock.fleets
        }
        for a, b in combinations(series, 2):
            if series[a] == series[b] and len({value for _, value in series[a]}) > 1:
                end = ", which therefore counts twice."
                end = end if areas[a] == areas[b] else ". Is it meant to be that of each area?"
                yield f"The fleets {a} and {b} have the same {kind}{end}"


def likely_slips(stock: Stock) -> list[str]:
    """Warnings of what is allowed, but probably not meant, as whole sentences.

    They are what the readers doubted in the files, and what shows in the stock itself. A saved
    result holds its stock, so this gives the same list when it is opened again.
    """
    slips = [*stock.about.input_warnings, *biology_slips(stock), *bound_slips(stock)]
    years = {row.year for fleet in stock.fleets for row in fleet.catch}
    walks = any(fleet.f_walk for fleet in stock.fleets)  # which needs no catch
    if (
        years
        and not walks
        and (ends := [y for y in stock.year_list if not min(years) <= y <= max(years)])
    ):
        slips.append(
            f"No fleet has a row of catch for {year_spans(ends)}, which counts as none caught."
        )
    slips += [slip for fleet in stock.fleets for slip in _fleet_slips(stock, fleet)]
    slips += _shared_data(stock)
    if stock.tags and len(stock.areas) > 1 and not all(row.area for row in stock.tags.releases):
        slips.append("Some tags are released in no stated area, so they are spread over them all.")
    rows = (row for fleet, kind in stock.data_sets.values() for row in fleet.rows(kind))
    if (
        not stock.recruitment.depletion_prior
        and not stock.tags
        and not any(row.used for row in rows)
    ):
        slips.append("There are no data but catch, so the stock's size and status are the priors'.")
    return slips


def warn_of_slips(stock: Stock) -> None:
    """Issue each of `likely_slips` as an `InputWarning`."""
    for slip in likely_slips(stock):
        warnings.warn(slip, InputWarning, skip_file_prefixes=(str(Path(__file__).parents[1]),))
