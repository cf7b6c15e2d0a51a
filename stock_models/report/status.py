"""What a reader needs first, in sentences: the stock's status."""

from collections.abc import Iterator

import numpy as np

from stock_models.errors import InputError
from stock_models.inference import results
from stock_models.inference.results import Fit, Result
from stock_models.inference.tables import spawning_label
from stock_models.management import Advice
from stock_models.report import ices
from stock_models.report.estimates import past_fishing, thresholds, yearly
from stock_models.report.items import Card, interval_words
from stock_models.spec.management import Management, Ramp
from stock_models.spec.stock import Stock
from stock_models.wording import (
    EGG_UNITS,
    amount,
    capital,
    chance,
    count,
    fleet_title,
    listed,
    number,
    percent,
    stated_percent,
    unit_title,
)

_TREND_YEARS = 10
_DETERMINATIONS = {
    "overfished": "overfished",
    "approaching_overfished": "approaching an overfished condition",
}


def title(stock: Stock) -> str:
    return capital(stock.about.title) or fleet_title(stock.name)


def subtitle(result: Result) -> str:
    span = "covering {} to {}".format(*result.stock.years)
    if (months := result.stock.months_per_year) != 12:
        span += f', where each "year" is a step of {count(months, "month")}'
    if isinstance(result, Fit):
        return (
            f"A Bayesian stock assessment, {span}. A 95% interval holds the true value with 95% "
            "probability, if the model and its priors are right. Estimates are posterior "
            "medians. Each is worked out separately, so a ratio need not equal one median divided "
            "by another."
        )
    return (
        f"A maximum-likelihood stock assessment, {span}. Its intervals are approximate, and come "
        "from standard errors."
    )


def by_ices(result: Result, advice: Advice | None = None) -> bool:
    own = advice is not None and advice.catch_options is not None
    return not result.unbounded and (own or ices.applies(result.stock))


def _probabilities(result: Result, advice: Advice | None) -> Iterator[str]:
    """Against the target and the limit; as the rule counts biomass, where there is advice."""
    risk, levels = advice.risk if advice else None, thresholds(result.stock.management)
    below = {name: result.draws("depletion")[:, -1] < level for name, level in levels.items()}
    names = {name: f"the {name} of {stated_percent(level)}" for name, level in levels.items()}
    if not isinstance(result, Fit):
        sides = [f"{'below' if x[0] else 'at or above'} {names[name]}" for name, x in below.items()]
        yield f"The stock is {listed(sides)}."
        return
    shares = [x.mean() if risk is None else risk[f"below_{k}"].iloc[0] for k, x in below.items()]
    target, limit = names.values()
    yield (
        f"The probability that the stock is below {target} is {chance(shares[0])}, and the "
        f"probability that it is below {limit} is {chance(shares[1])}."
    )
    timing = advice.management.spawning_timing if advice and risk is not None else None
    if timing not in (None, result.stock.spawning_timing):
        yield f"Both are judged at spawning time, {time_of_year(result.stock, timing)}."


def time_of_year(stock: Stock, timing: float | None) -> str:
    months = round(stock.months_per_year * (timing or 0), 1)
    return f"{count(months, 'month')} into the year" if months else "at the start of the year"


def _trend(years: list[int], depletion: np.ndarray) -> Iterator[str]:
    back = min(_TREND_YEARS, len(years) - 1)
    then, now = percent(depletion[-1 - back]), percent(depletion[-1])
    if then == now:
        yield f"The stock is at about the same level as in {years[-1 - back]}."
    else:
        way = "risen" if depletion[-1] > depletion[-1 - back] else "fallen"
        yield f"The stock has {way} from {then} of unfished in {years[-1 - back]}."


def _fishing(result: Result) -> Iterator[str]:
    try:
        above = past_fishing(result)["relative_fishing_intensity"][:, -1] > 1
    except InputError:  # the figure of fishing intensity says why
        return
    share, year = (
        stated_percent((result.stock.management or Management()).spr),
        result.stock.years[1],
    )
    rate = f"the reference rate F{share}"
    if isinstance(result, Fit):
        yield f"The probability that fishing in {year} exceeded {rate} is {chance(above.mean())}."
    else:
        yield f"Fishing in {year} was {'above' if above[0] else 'at or below'} {rate}."
    yield (
        f"F{share} is the rate of fishing that cuts a fish's expected lifetime spawning to {share} "
        "of what it would be with no fishing."
    )


def _determinations(advice: Advice | None) -> Iterator[str]:
    if advice is None or advice.status is None:
        return
    found = dict(zip(advice.status["status"], advice.status["determination"], strict=True))
    states = [
        f"is {'' if found[key] == 'yes' else 'not '}{text}"
        for key, text in _DETERMINATIONS.items()
        if key in found
    ]
    yield f"By the North Pacific Fishery Management Council's tests, the stock {listed(states)}."
    risks = advice.status.set_index("status")["probability"].reindex(list(_DETERMINATIONS)).dropna()
    if advice.risk is not None and len(risks) == len(_DETERMINATIONS):
        yield f"The probabilities that it fails those two tests are {listed(map(chance, risks))}."


def _past_limits(advice: Advice | None) -> Iterator[str]:
    table = advice.tables.get("past_limits") if advice else None
    if (
        table is not None
        and "limit" in table
        and len(table := table.dropna(subset=["limit", "removals"]))
    ):
        over = int((table["removals"] > table["limit"]).sum())
        yield (
            f"Fishing killed more than the catch limit in {over or 'none'} of the "
            f"{count(len(table), 'year')} from {table['year'].min()} to {table['year'].max()}."
        )


def status_sentences(result: Result, advice: Advice | None = None) -> list[str]:
    """The stock's size in the last year, and how it stands to its target and limit."""
    if by_ices(result, advice):
        return ices.status_sentences(result, advice)
    if result.unbounded:
        return [result.unbounded.explanation, result.unbounded.headline]
    stock, (years, depletion) = result.stock, yearly(result, "depletion")
    size, low, high = (x[-1] for x in yearly(result, "spawning_biomass")[1])
    centre, lower, upper = (percent(x[-1]) for x in depletion)
    verb = "would be" if results.FROM_PRIOR in result.marks else "is estimated at"
    when = "In" if stock.spawning_timing else "At the start of"
    found = [
        f"{when} {years[-1]}, {spawning_label(stock).lower()} {verb} "
        f"{amount(size, stock.spawning_unit)}{interval_words(number(low), number(high))}.",
        f"That is {centre} of its unfished level{interval_words(lower, upper)}, a ratio that "
        "this report calls depletion.",
        *_probabilities(result, advice),
    ]
    if stock.management is None:
        found.append(
            "No target or limit was set for this stock, so these are the usual ones on the US "
            "West Coast."
        )
    elif stock.management.limit is None and isinstance(stock.management.rule, Ramp):
        found.append(
            "The analyst's input files set the target but no limit, so this report supplies "
            + (
                "the one that is usual on the US West Coast."
                if stock.management.target >= 0.25
                else "one."
            )
        )
    if unit_title(stock.spawning_unit) == EGG_UNITS:
        found.append(
            "Spawning output measures egg production. The model's files name no unit for it."
        )
    if results.FROM_PRIOR in result.marks:
        found.insert(0, "The status here follows from an assumption (a prior), and not from data.")
    return found


def status_paragraph(result: Result, advice: Advice | None) -> str:
    found = status_sentences(result, advice)
    if not (result.unbounded or by_ices(result, advice)):
        years, depletion = yearly(result, "depletion")
        found += [
            *_trend(years, depletion.centre),
            *_fishing(result),
            *_determinations(advice),
            *_past_limits(advice),
        ]
    return " ".join(found)


def status_card(result: Result) -> Card:
    if by_ices(result):
        return ices.status_card(result)
    years, found = yearly(result, "depletion")
    heading = f"Status in {years[-1]}"
    if bound := result.unbounded:
        value = f"At least {percent(bound.depletion)} of unfished" if bound.depletion else "Unknown"
        lines = ["The data give no upper bound."]
        if bound.optimum_depletion:
            lines.append(f"The best fit to them is at {percent(bound.optimum_depletion)}.")
        return Card(heading, value, lines, warning=True)
    centre, lower, upper = (percent(x[-1]) for x in found)
    lines = [f"The 95% interval is {lower} to {upper}."] if lower != upper else []
    levels = thresholds(result.stock.management).items()
    lines.append(capital(listed(f"the {name} is {stated_percent(x)}" for name, x in levels)) + ".")
    return Card(heading, f"{centre} of unfished", lines)
