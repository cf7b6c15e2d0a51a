"""What a reader needs first: the stock's status, the catch advice, and whether to trust them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stock_models.errors import InputError
from stock_models.inference import results
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.inference.tables import spawning_label
from stock_models.report.estimates import quantity_label, thresholds, yearly
from stock_models.report.items import number, with_interval
from stock_models.report.plots import style
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.stock import Stock

_MEANINGS = {
    results.NOT_CONVERGED: "The numbers here may be wrong. Do not base advice on them.",
    results.SIMULATED: "These results describe no real stock.",
    results.NOT_PUBLISHED: "The published fit had data that this one lacks.",
    results.FROM_PRIOR: "The data say little of status, so it is assumed, not estimated.",
    style.PRINTED: "This fit has no length or age compositions. Add --data full to fit them.",
}


class Card(NamedTuple):
    title: str
    value: str
    lines: list[str]
    warning: bool = False


def title(stock: Stock) -> str:
    text = stock.about.title
    return text[:1].upper() + text[1:] if text else stock.name


def subtitle(result: Result) -> str:
    stock = result.stock
    method = "Bayesian assessment" if isinstance(result, Fit) else "Maximum-likelihood assessment"
    centre = "medians with 95% credible" if isinstance(result, Fit) else "estimates with 95%"
    span = f"{stock.years[0]} to {stock.years[1]}"
    return f"{method} of {stock.name}, with catches from {span}. Numbers are {centre} intervals."


def banners(result: Result) -> list[tuple[str, str]]:
    return [(mark, _MEANINGS.get(mark, "")) for mark in style.marks_of(result)]


def failure(what: str, error: Exception) -> str:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"Left out of this report: {what.replace('_', ' ')} ({cause})."


def _chance(share: float) -> str:
    """Draws cannot show that anything is certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _standing(result: Result, advice: Any) -> Iterator[str]:
    """Against the target and the limit; as the rule counts biomass, where there is advice."""
    tables, management = getattr(advice, "tables", {}), result.stock.management
    risk, determined = tables.get("risk"), tables.get("status")
    for name, value in thresholds(management).items():
        below, what = result.draws("depletion")[:, -1] < value, f"{name} of {100 * value:.3g}%"
        if risk is not None:
            when = "" if advice.management.spawning_timing is None else " at spawning"
            yield f"Probability below the {what}{when}: {_chance(risk[f'below_{name}'].iloc[0])}."
        elif isinstance(result, Fit):
            yield f"Probability below the {what}: {_chance(below.mean())}."
        else:
            yield f"{'Below' if below[0] else 'At or above'} the {what}."
    for row in [] if determined is None else determined.itertuples():
        if row.status != "overfishing":
            yield f"{quantity_label(row.status)}: {row.determination}."


def status_card(result: Result, advice: Any = None) -> Card:
    stock, (years, found) = result.stock, yearly(result, "depletion")
    centre, lower, upper = (x[-1] for x in found)
    biomass = with_interval(*(x[-1] for x in yearly(result, "spawning_biomass")[1]))
    lines = [f"95% interval {lower:.0%} to {upper:.0%}."] if upper > lower else []
    lines.append(f"{spawning_label(stock)}: {biomass} {stock.spawning_unit}.")
    lines += _standing(result, advice)
    if published := stock.about.published:
        lines.append(f"Published for {published.year}: {published.depletion:.0%}.")
    return Card(f"Status in {years[-1]}", f"{centre:.0%} of unfished", lines)


def advice_card(result: Result, advice: Any) -> Card:
    """For the first year whose catch is not already fixed."""
    table = advice and advice.tables.get("projection")
    if table is None:
        stated = getattr(result.stock.management, "rule", None) is not None
        why = "It could not be given: see below." if stated else "The stock states no harvest rule."
        return Card("Catch advice", "None", [why])
    table = table[table["scenario"] == "base"]
    fixed = {row.year for row in advice.management.catches}
    year = min(set(table["year"]) - fixed, default=table["year"].max())
    rows = table[table["year"] == year].set_index("quantity")

    def amount(quantity: str) -> str:
        row = rows.loc[quantity]
        return f"{with_interval(row['median'], row['lower'], row['upper'])} {row['unit']}"

    lines = [f"{x.upper()}: {amount(x)}." for x in ("ofl", "abc") if x in rows.index]
    lines.append(
        f"{'Stated catch' if year in fixed else 'Catch under the rule'}: {amount('catch')}."
    )
    if advice.probability != 0.95:
        lines.append(f"These are {100 * advice.probability:g}% intervals.")
    if earlier := sorted(x for x in fixed if x < year):
        lines.append(f"After the stated catches of {', '.join(map(str, earlier))}.")
    value = f"{number(rows.loc['catch', 'median'])} {rows.loc['catch', 'unit']}"
    return Card(f"Catch advice for {year}", value, lines)


def convergence(result: Result) -> str:
    if isinstance(result, Fit):
        text = str(result.diagnostics).split(": ", 1)[1]
        return text[0].upper() + text[1:]
    starts = np.array(result.starts if isinstance(result, Optimum) else [])
    return f"{np.sum(starts < starts.min() + 0.01)} of {len(starts)} starts found this optimum."


def trust_card(result: Result) -> Card:
    lines, count = [convergence(result)], len(result.warnings)
    if count:
        lines.append(
            f"Read the {count} warnings below." if count > 1 else "Read the warning below."
        )
    verdict = "Converged" if result.converged else results.NOT_CONVERGED
    return Card("Can the fit be trusted?", verdict, lines, warning=not result.converged)


def command(result: Result) -> str:
    """As it was typed, or the call in Python."""
    record = result.provenance
    given = {"seed": record.seed} | record.settings
    method, wanted = ("fit", _SAMPLING) if isinstance(result, Fit) else ("mle", _SEARCH)
    arguments = ", ".join(f"{x}={given[x]!r}" for x in wanted if given.get(x) is not None)
    return record.command or f"stock.{method}({arguments})"


_SAMPLING, _SEARCH = ("seed", "draws", "tune", "chains"), ("seed", "starts")


def provenance(result: Result) -> dict[str, str]:
    record = result.provenance
    settings = {name: value for name, value in record.settings.items() if value is not None}
    return {
        "Seed": str(record.seed),
        "Settings": ", ".join(f"{name} {value}" for name, value in settings.items()) or "defaults",
        "Result": result.identity,
        "Versions": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
    }


def structure(stock: Stock) -> str:
    spec = stock.recruitment
    curve = {"beverton_holt": "Beverton-Holt", "ricker": "Ricker", "mean": "Mean"}[spec.curve]
    years = spec.estimated_years
    deviations = (
        f"deviations from {years[0]} to {years[-1]}" if years else "no estimated deviations"
    )
    changes = growth_changes_from(stock)
    growth = f" Growth changes from {changes} on, cohort by cohort." if changes else ""
    return (
        f"Years {stock.years[0]} to {stock.years[1]}; ages {stock.ages[0]} to {stock.ages[1]}+; "
        f"{'two sexes' if stock.male else 'one sex'}. {curve} recruitment, with {deviations}."
        f"{growth}"
    )
