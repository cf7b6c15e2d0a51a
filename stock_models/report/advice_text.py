"""The catch advice in sentences: how much, by what rule, and at what risk."""

from collections.abc import Iterator

import numpy as np

from stock_models.checks.accepted import advice_year, projected
from stock_models.inference.results import Fit, Result
from stock_models.management import Advice
from stock_models.report import ices
from stock_models.report.items import Card, interval_words
from stock_models.report.status import by_ices
from stock_models.spec.management import ADVISED, NorthPacific, Pacific, Ramp
from stock_models.wording import (
    chance,
    listed,
    number,
    plural,
    stated_percent,
)

_RATES = {
    "msy": "the fishing rate that gives MSY",
    "target": "the fishing rate that holds the stock at its target",
    "recent": "the recent rate of fishing",
}
_SIMPLE_RULES = {
    "constant_catch": "The rule takes the same catch every year.",
    "constant_f": "The rule fishes at the same rate every year.",
}
_CATEGORIES = {
    1: "data-rich (category 1)",
    2: "data-moderate (category 2)",
    3: "data-poor (category 3)",
}


def _no_advice(result: Result) -> str:
    if result.unbounded:
        return "The data do not rule out a very large stock, so they cannot set a catch."
    if getattr(result.stock.management, "rule", None) is None:
        return "The stock states no harvest rule."
    return "The harvest rule could not be applied, for the reason given at the top of this report."


def advice_card(result: Result, advice: Advice | None) -> Card:
    """For the first year whose catch is not already set."""
    if advice is not None and by_ices(result, advice):
        return ices.advice_card(result, advice)
    if result.unbounded or advice is None or advice.projection is None:
        return Card("Catch advice", "None", [_no_advice(result)], bool(result.unbounded))
    year = advice_year(result.stock, advice.management)
    catch, lower, upper = map(number, projected(advice.projection, "catch", year))
    lines = []
    if lower != upper:
        lines.append(f"The {100 * advice.probability:g}% interval is {lower} to {upper} t.")
    if limit := number(projected(advice.projection, "ofl", year)[0]):
        lines.append(f"The overfishing limit is {limit} t.")
    return Card(f"Catch advice for {year}", f"{catch} t", lines)


def _cut(high: float, low: float, level: str = "unfished") -> str:
    return (
        f"When the stock is below {stated_percent(high)} of {level}, the rule advises less than "
        f"the ABC, and at {stated_percent(low)} it advises no catch."
    )


def _rule(advice: Advice, year: int) -> Iterator[str]:
    """How the catch was set."""
    management, rule = advice.management, advice.management.rule
    spr, share = (
        f"F{stated_percent(management.spr)}",
        projected(advice.projection, "buffer", year)[0],
    )
    if advice.given_rule or rule is None:
        yield "The catch follows a rule that was given for this advice alone."
    elif isinstance(rule, NorthPacific):
        yield (
            "The rule is the North Pacific Fishery Management Council's, known as Tier 3. The OFL "
            "is the catch at the fishing rate F35%, and the ABC is at most the catch at the lower "
            "rate F40%. Both rates are reduced when the stock is below 40% of unfished."
        )
    elif isinstance(rule, Pacific):
        basis = (
            "the uncertainty that the analyst stated"
            if rule.sigma
            else f"the uncertainty it assigns to {_CATEGORIES[rule.category]} assessments"
        )
        yield (
            "The rule is the Pacific Fishery Management Council's. The OFL is the catch at the "
            f"fishing rate {spr}, and the ABC for {year} is {share:.1%} of the OFL. The Council "
            f"sets that margin to keep the risk of overfishing to {stated_percent(rule.p_star)}, "
            f"given {basis}."
        )
        if rule.sigma_growth != 0:
            yield "The margin widens as the assessment becomes older."
        yield _cut(management.target, rule.cutoff)
    elif isinstance(rule, Ramp):
        rates = _RATES | {"spr": f"the fishing rate {spr}"}
        rate = rates.get(str(rule.rate), f"an F of {rule.rate}")
        yield f"The rule comes from the analyst's input files. The OFL is the catch at {rate}."
        if min(rule.buffers) < 1:
            what = (
                f"the catch at {stated_percent(share)} of that rate"
                if rule.buffer_on == "f"
                else f"{stated_percent(share)} of the OFL"
            )
            yield f"To allow for scientific uncertainty, the ABC for {year} is {what}."
        if rule.between:
            low, high = rule.between
            yield _cut(
                high, low, "the level that gives MSY" if rule.anchor == "msy" else "unfished"
            )
            if high != management.target:
                yield "These two levels belong to the rule, and are not the target and the limit."
    else:
        yield _SIMPLE_RULES.get(rule.form, "")


def _risks(advice: Advice, year: int) -> Iterator[str]:
    if advice.risk is None or (rows := advice.risk[advice.risk["scenario"] == ADVISED]).empty:
        return
    first, final = (
        number(projected(advice.projection, "catch", x)[0]) for x in (year, rows["year"].iloc[-1])
    )
    last = rows.iloc[-1]
    if np.isfinite(above := rows.set_index("year")["overfishing"].get(year, np.nan)):
        yield (
            f"The probability that a catch of {first} t is above the true OFL is {chance(above)}."
        )
    if last["year"] > year:
        yield (
            f"The rule also gives a catch for each later year, reaching {final} t in "
            f"{last['year']}. If that series of catches is taken whatever happens to the stock, "
            f"the probability that the stock is below its limit in {last['year']} is "
            f"{chance(last['below_limit'])}."
        )


def advice_sentences(result: Result, advice: Advice | None) -> list[str]:
    """The catch for the first year in which it is not already set, and its limits."""
    if advice is not None and by_ices(result, advice):
        return ices.advice_sentences(result, advice)
    if result.unbounded:
        return [_no_advice(result), result.unbounded.remedy]
    if advice is None or (table := advice.projection) is None:
        return [f"There is no catch advice. {_no_advice(result)}"]
    year = advice_year(result.stock, advice.management)
    stated = sorted({row.year for row in advice.management.catches})

    def tonnes(quantity: str) -> str:
        centre, lower, upper = map(number, projected(table, quantity, year))
        return centre and f"{centre} t{interval_words(lower, upper, advice.probability)}"

    source = (
        "the catch is already set at" if year in stated else "the harvest rule gives a catch of"
    )
    found = [f"For {year}, {source} {tonnes('catch')}."]
    if isinstance(result, Fit) and "interval" in found[0] and year not in stated:
        found.append("The interval shows how the catch would differ with the stock's true size.")
    if ofl := tonnes("ofl"):
        found.append(f"The overfishing limit (OFL) is {ofl}.")
    if abc := tonnes("abc"):
        same = abc == tonnes("catch")
        found.append(
            "The acceptable biological catch (ABC) is "
            f"{'the same as the advised catch' if same else abc}."
        )
    if earlier := [x for x in stated if result.stock.years[1] < x < year]:
        catches = listed(f"{number(projected(table, 'catch', x)[0])} t in {x}" for x in earlier)
        found.append(
            f"These figures assume {plural(len(earlier), 'a catch', 'catches')} of {catches}."
        )
        units = {
            result.stock.fleet(x.fleet).catch_unit for x in advice.management.catches if x.fleet
        }
        if "numbers" in units:
            found.append(
                "The assumed catch is set in numbers of fish, so its weight is an estimate."
            )
    return found


def advice_paragraphs(result: Result, advice: Advice | None) -> list[str]:
    """The advice, the rule behind it, and its risks."""
    found = [advice_sentences(result, advice)]
    if (
        advice
        and advice.projection is not None
        and not (result.unbounded or by_ices(result, advice))
    ):
        year = advice_year(result.stock, advice.management)
        found += [list(_rule(advice, year)), list(_risks(advice, year))]
    return [" ".join(filter(None, sentences)) for sentences in found if any(sentences)]
