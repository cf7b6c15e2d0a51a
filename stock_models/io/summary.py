"""Say what a stock holds, as `validate` prints it."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from statistics import median

from stock_models.spec.fleet import DATA_ROWS, Fleet
from stock_models.spec.observations import Compositions
from stock_models.spec.stock import Stock
from stock_models.wording import (
    capital,
    count,
    data_title,
    fleet_title,
    number,
    parameter_title,
    words,
)


def year_spans(years: Iterable[int], most: int = 8) -> str:
    """Years as ranges.

    >>> year_spans([1990, 1991, 1992, 1997])
    '1990-1992, 1997'
    """
    runs = groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0])
    ends = [[year for _, year in run] for _, run in runs]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends]
    return ", ".join(parts[:most] + ["..."] * (len(parts) > most))


def _describe_fleet(fleet: Fleet) -> Iterator[str]:
    yield f"{'Fishery' if fleet.fishes else 'Survey'}: {fleet_title(fleet.name)}"
    if fleet.catch:
        unit = "t" if fleet.catch_unit == "weight" else "thousand fish"
        peak = max(fleet.catch, key=lambda row: row.catch)
        total = sum(row.catch for row in fleet.catch)
        yield (
            f"  Catch: {year_spans(row.year for row in fleet.catch)}; "
            f"{number(total, as_given=True)} {unit} in all, most in {peak.year} "
            f"({number(peak.catch, as_given=True)})"
        )
    for kind in DATA_ROWS:
        if rows := fleet.rows(kind):
            data, years = getattr(fleet, kind), [row.year for row in rows]
            parts = [f"{count(len(rows), 'row')} in {min(years)}-{max(years)}"]
            if unused := sum(not row.used for row in rows):
                parts.append(f"{unused} not used")
            if isinstance(data, Compositions):
                sizes, bins = [sample.size for sample in data.samples], data.bins
                parts.append(f"{count(len(bins), 'bin')} from {bins[0]:g} to {bins[-1]:g}")
                parts.append(f"sample sizes {min(sizes):,.6g} to {max(sizes):,.6g}")
            elif kind in ("index", "discards"):
                sd = median(row.sd for row in data.observations)
                errors = f"{words(data.distribution)} with median sd {sd:.3g}"
                parts.append(f"{words(data.measures)}, {errors}")
            yield f"  {capital(data_title(kind))}: {'; '.join(parts)}"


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
    for fleet in stock.fleets:
        lines += _describe_fleet(fleet)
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
