"""Say what a stock holds, and what in it looks like a slip. Nothing here changes a number."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

from stock_models.errors import InputWarning
from stock_models.spec.fleet import DATA_ROWS, Fleet
from stock_models.spec.observations import Compositions
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock

_JUMP = 100  # a factor that looks more like another unit than like another year


def _spans(years: Iterable[int], most: int = 8) -> str:
    """Years as ranges, such as `1990-1993, 1997`."""
    runs = groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0])
    ends = [[year for _, year in run] for _, run in runs]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends]
    return ", ".join(parts[:most] + ["..."] * (len(parts) > most))


def _centre(parameter: Parameter | None) -> float | None:
    if parameter is None or parameter.same_as or parameter.relative_to:
        return None
    if parameter.value is not None or parameter.start is not None:
        return parameter.start if parameter.value is None else parameter.value
    low, high = parameter.limits
    return min(max(float(parameter.distribution.quantile(0.5)), low), high)


def _describe_fleet(fleet: Fleet) -> Iterator[str]:
    yield f"{'Fishery' if fleet.fishes else 'Survey'} {fleet.name}"
    if fleet.catch:
        unit = "t" if fleet.catch_unit == "weight" else "thousand fish"
        peak = max(fleet.catch, key=lambda row: row.catch)
        total = sum(row.catch for row in fleet.catch)
        yield (
            f"  catch: {_spans(row.year for row in fleet.catch)}; {total:,.7g} {unit} in all, "
            f"most in {peak.year} ({peak.catch:,.7g})"
        )
    for kind in DATA_ROWS:
        if rows := fleet.rows(kind):
            data, years = getattr(fleet, kind), [row.year for row in rows]
            parts = [f"{len(rows)} rows in {min(years)}-{max(years)}"]
            if unused := sum(not row.used for row in rows):
                parts.append(f"{unused} not used")
            if isinstance(data, Compositions):
                sizes = [sample.size for sample in data.samples]
                parts.append(f"{len(data.bins)} bins from {data.bins[0]:g} to {data.bins[-1]:g}")
                parts.append(f"sample sizes {min(sizes):.4g} to {max(sizes):.4g}")
            elif kind in ("index", "discards"):
                sd = median(row.sd for row in data.observations)
                parts.append(f"{data.measures}, {data.distribution} with median sd {sd:.3g}")
            yield f"  {kind}: {'; '.join(parts)}"


def summary(stock: Stock) -> list[str]:
    """Lines that say what was read."""
    about = stock.about
    lines = [f"{stock.name}: {about.title}" if about.title else stock.name]
    if about.data != "own":
        lines.append(f"Data: {about.data}")
    lines += [f"Source: {about.source}"] * bool(about.source)
    bins = f", {len(stock.length_bins)} length bins" if stock.length_bins else ""
    sexes = "two sexes" if stock.male else "one sex"
    lines.append("Years {}-{}, ages {}-{}+, ".format(*stock.years, *stock.ages) + sexes + bins)
    for fleet in stock.fleets:
        lines += _describe_fleet(fleet)
    recruitment, parameters = stock.recruitment, stock.parameters
    lines.append("Estimated")
    lines += [f"  {name}: {value}" for name, value in parameters.items() if value.estimated]
    if prior := recruitment.depletion_prior:
        lines.append(f"  depletion in {prior.year}: {prior.prior}")
    elif recruitment.log_r0 is None:
        lines.append("  log_r0: under a wide prior derived from the catches")
    if recruitment.estimated_years:
        lines.append(f"  recruitment deviations: {_spans(recruitment.estimated_years)}")
    held = [name for name, value in parameters.items() if not value.estimated]
    named = [f"{n} {parameters[n]}" for n in held if n in ("natural_mortality", "steepness")]
    lines.append(f"Not estimated: {len(held)} parameters" + "".join(f"; {n}" for n in named))
    lines += [f"Changed: {change}" for change in about.freed]
    return lines + [f"Note: {caveat}" for caveat in about.caveats]


def _biology_slips(stock: Stock) -> Iterator[str]:
    if (rate := _centre(stock.natural_mortality)) and rate > 3:
        yield f"natural_mortality is {rate:.3g}: it should be a rate per year, not a percentage."
    weight, growth, bins = stock.weight, stock.growth, stock.length_bins
    listed = list((weight and weight.at_age) or ())
    listed += [max(row.values) for row in stock.yearly_weights if row.use != "spawning"]
    if max(listed, default=0) > 700:
        yield f"weights at age reach {max(listed):,.0f}: they should be in kg."
    longest = growth and _centre(growth.linf or growth.length_old)
    if not longest or not bins:
        return
    if longest > 450:
        yield f"growth reaches a length of {longest:.4g}: lengths should be in cm."
    if longest > 2 * bins[-1] - bins[-2]:
        yield f"growth reaches {longest:.4g} cm, beyond the last of length_bins, {bins[-1]:g}."
    if weight and (scale := _centre(weight.coefficient)) and (power := _centre(weight.exponent)):
        # Fulton's condition factor is near 1 for most fish, and 0.1 for an eel.
        plausible = 1 < power < 5 and 0.03 < 1e5 * scale * longest ** (power - 3) < 30
        if not plausible:
            yield (
                f"weight's coefficient {scale:.3g} and exponent {power:.3g} are unlike a fish's: "
                "they should give kg from cm, as 1e-5 and 3 do."
            )
    if stock.maturity and (half := _centre(stock.maturity.length_50)) and half > longest:
        yield f"maturity.length_50 is {half:.4g}, but growth only reaches {longest:.4g} cm."


def _jumps(series: Iterable[tuple[int, float]]) -> list[int]:
    values = sorted((year, value) for year, value in series if value > 0)
    return [y for (_, a), (y, b) in pairwise(values) if max(a, b) > _JUMP * min(a, b)]


def _catch_slips(fleet: Fleet) -> Iterator[str]:
    years = {row.year for row in fleet.catch}
    if years and (gaps := set(range(min(years), max(years))) - years):
        yield f"catch has no row for {_spans(gaps)}, which counts as none caught."
    peak = max((row.catch for row in fleet.catch), default=0)
    # Small fisheries do leap, so only a leap to or from a large catch is suspect.
    catches = [(row.year, max(row.catch, 1)) for row in fleet.catch if row.catch > 0]
    if jumps := _jumps(catches):
        yield f"catch changes over {_JUMP}-fold in {_spans(jumps)}: is it all in one unit?"
    if fleet.catch_unit == "weight" and peak > 5e6:
        yield f"catch reaches {peak:,.0f}: it should be in tonnes."


def _index_slips(stock: Stock, fleet: Fleet) -> Iterator[str]:
    index = fleet.index
    rows = [row for row in index.observations if row.used] if index else []
    if not index or not rows or not index.distribution.startswith("log"):
        return
    if wide := [row.year for row in rows if row.sd > 1.5]:
        yield f"index has a log-scale sd above 1.5 in {_spans(wide)}: a cv of 20% is written 0.2."
    if jumps := _jumps((row.year, row.value) for row in rows):
        yield f"index changes over {_JUMP}-fold in {_spans(jumps)}: is it all in one unit?"
    landed = defaultdict[int, float](float)
    for other in stock.fleets:
        for catch in other.catch if other.catch_unit == "weight" else ():
            landed[catch.year] += catch.catch
    seen = _centre(fleet.catchability)
    if seen and index.measures == "biomass" and not fleet.catchability_power:
        rates = [landed[row.year] * seen / row.value for row in rows if landed[row.year]]
        if rates and not 1e-3 < median(rates) < 2:
            yield (
                f"the catch is about {median(rates):.2g} times the biomass that this index and its "
                "catchability imply: both should be in tonnes."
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
            yield f"{kind} do not sum to {full} in {_spans(off)}; each sample is rescaled."
    if repeated := [sample.year for sample, count in Counter(samples).items() if count > 1]:
        yield f"{kind} hold the same sample more than once in {_spans(repeated)}."
    edges = (kind == "lengths" and stock.length_bins) or stock.ages
    if data.bins[-1] > edges[-1] or (kind == "lengths" and data.bins[0] < edges[0]):
        yield (
            f"{kind} have bins from {data.bins[0]:g} to {data.bins[-1]:g}, outside the "
            f"population's {edges[0]:g} to {edges[-1]:g}."
        )
    if kind == "lengths" and len(data.bins) > 4:
        for end, which in ((0, "first"), (len(data.bins) - 1, "last")):
            shares = [sum(s.values[end :: len(data.bins)]) / sum(s.values) for s in samples]
            if median(shares) > 0.5:
                yield f"most lengths are in the {which} bin: are they in cm, and the bins right?"


def likely_slips(stock: Stock) -> list[str]:
    """Warnings of what is allowed, but probably not meant."""
    slips = [*stock.about.input_warnings, *_biology_slips(stock)]
    listed = {row.year for fleet in stock.fleets for row in fleet.catch}
    if listed and (ends := [y for y in stock.year_list if not min(listed) <= y <= max(listed)]):
        slips.append(
            f"no fleet has a row of catch for {_spans(ends)}, which counts as none caught."
        )
    for fleet in stock.fleets:
        found = [*_catch_slips(fleet), *_index_slips(stock, fleet)]
        for kind in ("lengths", "ages"):
            if data := getattr(fleet, kind):
                found += _composition_slips(stock, kind, data)
        if fleet.fishes and not (fleet.length_selectivity or fleet.age_selectivity):
            found.append("has no selectivity, so it catches every age alike.")
        slips += [f"{fleet.name}: {slip}" for slip in found]
    rows = (row for fleet in stock.fleets for kind in DATA_ROWS for row in fleet.rows(kind))
    if not stock.recruitment.depletion_prior and not any(row.used for row in rows):
        slips.append("there are no data but catch, so the stock's size and status are the priors'.")
    return slips


def warn_of_slips(stock: Stock) -> None:
    """Issue each of `likely_slips` as an `InputWarning`."""
    for slip in likely_slips(stock):
        warnings.warn(slip, InputWarning, skip_file_prefixes=(str(Path(__file__).parents[1]),))
