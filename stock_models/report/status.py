"""What a reader needs first, in sentences: the stock's status, and the catch advice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stock_models.checks.accepted import advice_year, projected
from stock_models.errors import InputError
from stock_models.inference import results
from stock_models.inference.results import Fit, Result
from stock_models.inference.tables import spawning_label
from stock_models.management import Advice
from stock_models.report import ices
from stock_models.report.estimates import past_fishing, thresholds, yearly
from stock_models.report.items import amount, chance, number, percent
from stock_models.spec.management import ADVISED, Management, Pacific, Ramp
from stock_models.spec.stock import Stock
from stock_models.wording import capital, fleet_title, listed, plural

_TREND_YEARS = 10
_RATES = {
    "msy": "the fishing rate that gives MSY",
    "target": "the fishing rate that holds the stock at its target",
    "recent": "the recent rate of fishing",
}
_DETERMINATIONS = {
    "overfished": "overfished",
    "approaching_overfished": "approaching an overfished condition",
}


class Card(NamedTuple):
    """One of the headline figures at the top of a report."""

    title: str
    value: str
    lines: list[str]
    warning: bool = False


def title(stock: Stock) -> str:
    return capital(stock.about.title) or fleet_title(stock.name)


def subtitle(result: Result) -> str:
    first, last = result.stock.years
    if isinstance(result, Fit):
        return (
            f"A Bayesian stock assessment, with catches from {first} to {last}. Estimates are "
            "posterior medians. An interval holds the true value with the stated probability, if "
            "the model and its priors are right."
        )
    return (
        f"A maximum-likelihood stock assessment, with catches from {first} to {last}. "
        "Its intervals are approximate, and come from standard errors."
    )


def _by_ices(result: Result, advice: Advice | None = None) -> bool:
    own = advice is not None and advice.catch_options is not None
    return not result.unbounded and (own or ices.applies(result.stock))


def _range(lower: str, upper: str, probability: float = 0.95) -> str:
    return f" ({100 * probability:g}% interval {lower} to {upper})" if lower != upper else ""


def _probabilities(result: Result, advice: Advice | None) -> Iterator[str]:
    """Against the target and the limit; as the rule counts biomass, where there is advice."""
    risk, levels = advice.risk if advice else None, thresholds(result.stock.management)
    below = {name: result.draws("depletion")[:, -1] < level for name, level in levels.items()}
    names = {name: f"the {name} of {100 * level:.3g}%" for name, level in levels.items()}
    if not isinstance(result, Fit):
        sides = [f"{'below' if x[0] else 'at or above'} {names[name]}" for name, x in below.items()]
        yield f"That is {listed(sides)}."
        return
    shares = [x.mean() if risk is None else risk[f"below_{k}"].iloc[0] for k, x in below.items()]
    late = advice and risk is not None and advice.management.spawning_timing is not None
    (target, limit), when = names.values(), " at spawning time" if late else ""
    yield (
        f"The probability that the stock is below {target}{when} is {chance(shares[0])}, and the "
        f"probability that it is below {limit} is {chance(shares[1])}."
    )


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
    share = f"{100 * (result.stock.management or Management()).spr:.3g}%"
    rate = (
        f"the reference rate F{share}, which would leave each recruit {share} of the lifetime "
        "spawning that it has with no fishing"
    )
    year = result.stock.years[1]
    if isinstance(result, Fit):
        yield (
            f"There is a probability of {chance(above.mean())} that fishing in {year} exceeded "
            f"{rate}."
        )
    else:
        yield f"Fishing in {year} was {'above' if above[0] else 'at or below'} {rate}."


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


def status_sentences(result: Result, advice: Advice | None = None) -> list[str]:
    """The stock's size in the last year, and how it stands to its target and limit."""
    if _by_ices(result, advice):
        return ices.status_sentences(result, advice)
    if result.unbounded:
        return [result.unbounded.explanation, result.unbounded.headline]
    stock, (years, depletion) = result.stock, yearly(result, "depletion")
    size, low, high = (x[-1] for x in yearly(result, "spawning_biomass")[1])
    centre, lower, upper = (percent(x[-1]) for x in depletion)
    verb = "put" if results.FROM_PRIOR in result.marks else "estimated"
    when = "In" if stock.spawning_timing else "At the start of"
    found = [
        f"{when} {years[-1]}, {spawning_label(stock).lower()} is {verb} at "
        f"{amount(size, stock.spawning_unit)}{_range(number(low), number(high))}.",
        f"That is {centre} of its unfished level{_range(lower, upper)}, a ratio that this report "
        "calls depletion.",
        *_probabilities(result, advice),
    ]
    if stock.management is None:
        found.append("The stock states no target or limit of its own.")
    elif stock.management.limit is None and isinstance(stock.management.rule, Ramp):
        found.append(
            "The target comes from the stock's settings. They state no limit, so that is a default."
        )
    if results.FROM_PRIOR in result.marks:
        found.insert(0, "The status here is assumed, through a prior, and not estimated from data.")
    return found


def status_paragraph(result: Result, advice: Advice | None) -> str:
    found = status_sentences(result, advice)
    if not (result.unbounded or _by_ices(result, advice)):
        years, depletion = yearly(result, "depletion")
        found += [*_trend(years, depletion.centre), *_fishing(result), *_determinations(advice)]
    return " ".join(found)


def status_card(result: Result) -> Card:
    if _by_ices(result):
        return Card(*ices.status_card(result))
    years, found = yearly(result, "depletion")
    heading = f"Status in {years[-1]}"
    if bound := result.unbounded:
        value = (
            f"At least {percent(bound.depletion)} of unfished"
            if bound.depletion
            else "FreeParameter"
        )
        lines = ["The data give no upper bound."]
        if bound.optimum_depletion:
            lines.append(f"The best fit to them is at {percent(bound.optimum_depletion)}.")
        return Card(heading, value, lines, warning=True)
    centre, lower, upper = (percent(x[-1]) for x in found)
    lines = [f"The 95% interval is {lower} to {upper}."] if lower != upper else []
    levels = thresholds(result.stock.management).items()
    lines.append(capital(listed(f"the {name} is {100 * x:.3g}%" for name, x in levels)) + ".")
    return Card(heading, f"{centre} of unfished", lines)


def _no_advice(result: Result) -> str:
    if result.unbounded:
        return "The data do not rule out a very large stock, so they cannot set a catch."
    if getattr(result.stock.management, "rule", None) is None:
        return "The stock states no harvest rule."
    return "The harvest rule could not be applied, for the reason given at the top of this report."


def advice_card(result: Result, advice: Advice | None) -> Card:
    """For the first year whose catch is not already set."""
    if advice is not None and _by_ices(result, advice):
        return Card(*ices.advice_card(result, advice))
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


def _rule(advice: Advice, year: int) -> str:
    """How the catch was set."""
    management = advice.management
    rule, target = management.rule, f"{100 * management.target:.3g}%"
    if advice.given_rule or rule is None:
        return "The catch follows a rule that was given for this advice alone."
    spr, share = f"F{100 * management.spr:.3g}%", projected(advice.projection, "buffer", year)[0]
    reduced = "OFL's rate of fishing" if isinstance(rule, Ramp) and rule.buffer_on == "f" else "OFL"
    buffer = (
        f"To allow for scientific uncertainty, the ABC for {year} is set at {share:.1%} of the "
        f"{reduced}."
    )
    match rule.form:
        case "north_pacific":
            return (
                "The rule is Tier 3 of the North Pacific Fishery Management Council. It sets the "
                "OFL at the fishing rate F35% and the ABC at no more than the lower rate F40%, and "
                "reduces both when the stock is below 40% of unfished."
            )
        case "pacific" if isinstance(rule, Pacific):
            basis = "stated uncertainty" if rule.sigma else f"category {rule.category}"
            return (
                "The rule is the Pacific Fishery Management Council's. It sets the OFL at the "
                f"fishing rate {spr}. {buffer} That buffer follows from the assessment's {basis} "
                f"and an accepted probability of overfishing (P*) of {rule.p_star:g}, and widens "
                "as the assessment ages. The rule reduces the catch further when the stock is "
                f"below {target} of unfished."
            )
        case "ramp" if isinstance(rule, Ramp):
            rate = (_RATES | {"spr": f"the fishing rate {spr}"}).get(
                str(rule.rate), f"an F of {rule.rate}"
            )
            parts = [f"The rule, which comes from the stock's settings, sets the OFL at {rate}."]
            parts += [buffer] if min(rule.buffers) < 1 else []
            if rule.between:
                low, high = (f"{100 * x:.3g}%" for x in rule.between)
                level = "the level that gives MSY" if rule.anchor == "msy" else "unfished"
                parts.append(
                    "The rule has thresholds of its own: it cuts the catch when the stock is "
                    f"below {high} of {level}, down to no catch at {low}."
                )
            return " ".join(parts)
        case "constant_catch":
            return "The rule takes the same catch every year."
        case "constant_f":
            return "The rule fishes at the same rate every year."
    return ""


def _risks(advice: Advice, year: int) -> Iterator[str]:
    if advice.risk is None or (rows := advice.risk[advice.risk["scenario"] == ADVISED]).empty:
        return
    if np.isfinite(above := rows.set_index("year")["overfishing"].get(year, np.nan)):
        yield (
            f"The true OFL is uncertain, and the probability that this catch exceeds it is "
            f"{chance(above)}."
        )
    last = rows.iloc[-1]
    final = number(projected(advice.projection, "catch", last["year"])[0])
    yield (
        f"The rule is applied again in each later year, and its median catch for {last['year']} is "
        f"{final} t. If each year's median catch is taken with no new assessment, the probability "
        f"that the stock is then below its limit is {chance(last['below_limit'])}."
    )


def advice_sentences(result: Result, advice: Advice | None) -> list[str]:
    """The catch for the first year in which it is not already set, and its limits."""
    if advice is not None and _by_ices(result, advice):
        return ices.advice_sentences(result, advice)
    if result.unbounded:
        return [_no_advice(result), result.unbounded.remedy]
    if advice is None or (table := advice.projection) is None:
        return [f"There is no catch advice. {_no_advice(result)}"]
    year = advice_year(result.stock, advice.management)
    stated = sorted({row.year for row in advice.management.catches})

    def tonnes(quantity: str) -> str:
        centre, lower, upper = map(number, projected(table, quantity, year))
        return centre and f"{centre} t{_range(lower, upper, advice.probability)}"

    source = (
        "the catch is already set at" if year in stated else "the harvest rule gives a catch of"
    )
    found = [f"For {year}, {source} {tonnes('catch')}."]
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
            f"This assumes {plural(len(earlier), 'a catch', 'catches')} of {catches}, as the "
            "stock's settings state."
        )
        units = {
            result.stock.fleet(x.fleet).catch_unit for x in advice.management.catches if x.fleet
        }
        if "numbers" in units:
            found.append("The settings give numbers of fish, so the weights are estimates.")
    return found


def advice_paragraph(result: Result, advice: Advice | None) -> str:
    found = advice_sentences(result, advice)
    if (
        not (result.unbounded or _by_ices(result, advice))
        and advice
        and "projection" in advice.tables
    ):
        year = advice_year(result.stock, advice.management)
        found += [_rule(advice, year), *_risks(advice, year)]
    return " ".join(filter(None, found))
