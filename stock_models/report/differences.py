"""How a fit differs from the accepted assessment, and what is known of why."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from stock_models.checks import Check, accepted
from stock_models.inference.cautions import sampling_changes
from stock_models.inference.results import FROM_PRIOR, Fit, Result
from stock_models.management import Advice
from stock_models.report.bridge_contents import bridge_items
from stock_models.report.estimates import Interval, axis_label, estimate
from stock_models.report.items import Bullets, Card, Heading, Item, Note, Table, with_interval
from stock_models.spec.management import Management
from stock_models.spec.settings import ORIGINS, PublishedStatus
from stock_models.wording import capital, number, parameter_title, percent

_NAMES = {
    "report": "the published assessment",
    "ss3": "SS3's own run",
    "mle": "the maximum-likelihood fit",
}
_INTRODUCTIONS = {
    "ss3": (
        "This model was read from the files of Stock Synthesis (SS3). Here the accepted "
        "assessment means SS3's own run of it, whose results were with those files."
    ),
    "mle": (
        "No accepted assessment is known for this stock. Most assessments report the "
        "maximum-likelihood fit, so that fit of the same model and data stands in for one."
    ),
}
_LIMITS = {"ofl": "OFL", "abc": "ABC", "catch": "advised catch"}
# What a value above the accepted one means, and what one below it does.
_CONSEQUENCES = {
    "natural_mortality": (
        (
            "Higher mortality means a stock that renews itself faster, and allows a higher rate "
            "of fishing."
        ),
        (
            "Lower mortality means a stock that renews itself more slowly, and allows a lower "
            "rate of fishing."
        ),
    ),
    "steepness": (
        "Higher steepness means that recruitment holds up better as the stock falls.",
        "Lower steepness means that recruitment suffers more as the stock falls.",
    ),
    "catchability": (
        "With higher catchability, the same index implies a smaller stock, and so a smaller catch.",
        "With lower catchability, the same index implies a larger stock, and so a larger catch.",
    ),
}
_ALIKE = 0.1  # the relative difference below which two values count as about the same


class Pair(NamedTuple):
    """One quantity from both assessments."""

    quantity: str
    year: int | None
    accepted: float
    ours: Interval


def reference(result: Result) -> PublishedStatus | None:
    """The accepted results; or for a posterior that has none, its maximum-likelihood fit."""
    known = accepted.published(result.stock)
    if known or not isinstance(result, Fit) or result.unbounded:
        return known
    return accepted.optimum_beside(result)


def _pairs(result: Result, published: PublishedStatus, advice: Advice | None) -> dict[str, Pair]:
    stock, found, probability = result.stock, [], advice.probability if advice else 0.95
    if 0 <= (at := published.year - stock.years[0]) <= len(stock.year_list):
        for name in ("depletion", "spawning_biomass"):
            if (value := getattr(published, name)) is not None:
                ours = Interval(*(x[at] for x in estimate(result, name, probability)))
                found.append(Pair(name, published.year, value, ours))
    if advice is not None and advice.projection is not None:
        limits = accepted.accepted_advice(stock, advice.management, published)
        for name in _LIMITS if limits else ():
            if limits and (value := getattr(limits, name)) is not None:
                ours = Interval(*accepted.projected(advice.projection, name, limits.year))
                found += [Pair(name, limits.year, value, ours)] if ours.centre >= 0 else []
    for row in published.parameters:
        if (own := stock.parameters.get(row.name)) and own.estimated:
            found.append(Pair(row.name, None, row.value, estimate(result, row.name, probability)))
    return {pair.quantity: pair for pair in found}


def _label(result: Result, pair: Pair) -> str:
    if pair.quantity in _LIMITS:
        return f"{capital(_LIMITS[pair.quantity])} for {pair.year} (t)"
    if pair.year is None:
        return capital(parameter_title(pair.quantity))
    return axis_label(result.stock, pair.quantity).replace(" (", f" in {pair.year} (", 1)


def _relative(ours: float, theirs: float) -> str:
    if not theirs > 0:
        return ""
    change = ours / theirs - 1
    if change >= 1:
        return f"{ours / theirs:,.1f} times as much"
    size = f"{abs(change):.0%}"
    return "the same" if size == "0%" else f"{size} {'higher' if change > 0 else 'lower'}"


def table(result: Result, published: PublishedStatus, advice: Advice | None) -> Table:
    pairs = _pairs(result, published, advice).values()
    data = pd.DataFrame(
        [(*pair[:3], *map(float, pair.ours)) for pair in pairs],
        columns=["quantity", "year", "accepted", "estimate", "lower", "upper"],
    ).astype({"year": "Int64"})
    shown = {
        "Quantity": [_label(result, pair) for pair in pairs],
        capital(ORIGINS[published.origin]): [number(pair.accepted) for pair in pairs],
        "This fit": [with_interval(*pair.ours) for pair in pairs],
        "This fit is": [_relative(pair.ours.centre, pair.accepted) for pair in pairs],
    }
    width = f"{100 * (advice.probability if advice else 0.95):g}%"
    caption = f"This fit, with its {width} intervals, beside {_NAMES[published.origin]}."
    return Table("accepted_assessment", caption, data, pd.DataFrame(shown))


def _headline_limit(pairs: dict[str, Pair]) -> Pair | None:
    return next((pairs[name] for name in ("catch", "abc", "ofl") if name in pairs), None)


def sentences(result: Result, published: PublishedStatus, advice: Advice | None) -> list[str]:
    """The two statuses and the two pieces of advice."""
    name, found = _NAMES[published.origin], []
    opening = (
        f"{capital(name)} puts the stock at {percent(published.depletion)} of unfished in "
        f"{published.year}"
    )
    if result.unbounded:  # no median of ours can be set beside them
        management = result.stock.management or Management()
        limits = accepted.accepted_advice(result.stock, management, published)
        found = [f"{opening}."]
        if limits and limits.ofl is not None:
            found.append(f"Its OFL for {limits.year} is {number(limits.ofl)} t.")
        return [*found, "A single best fit can exist even where the data allow a far larger stock."]
    pairs = _pairs(result, published, advice)
    status, limit = pairs.get("depletion"), _headline_limit(pairs)
    ours = f", and this fit at {percent(status.ours.centre)}" if status else ""
    found.append(f"{opening}{ours}.")
    if limit:
        relative = _relative(limit.ours.centre, limit.accepted)
        found.append(
            f"Its {_LIMITS[limit.quantity]} for {limit.year} is {number(limit.accepted)} t, and "
            f"this fit's is {number(limit.ours.centre)} t{relative and f', which is {relative}'}."
        )
    for what, pair in (("status", status), ("advice", limit)):
        if pair and (pair.accepted < pair.ours.lower or pair.accepted > pair.ours.upper):
            found.append(f"Its {what} lies outside this fit's interval.")
    both = [pair for pair in (status, limit) if pair]
    if len(both) > 1 and all(x.ours.lower <= x.accepted <= x.ours.upper for x in both):
        found.append(f"The status and the advice of {name} both lie inside this fit's intervals.")
        if FROM_PRIOR in result.marks:
            found.append("That does not confirm them, since this fit only assumes a status.")
    return found


def card(result: Result, published: PublishedStatus, advice: Advice | None) -> Card:
    pairs = {} if result.unbounded else _pairs(result, published, advice)
    whose = "the result of Stock Synthesis (SS3)" if published.origin == "ss3" else "its figure"
    lines = [f"That is {whose} for {published.year}."]
    if status := pairs.get("depletion"):
        lines[0] += f" This fit gives {percent(status.ours.centre)} for that year."
    if limit := _headline_limit(pairs):
        lines.append(
            f"Its {_LIMITS[limit.quantity]} for {limit.year} is {number(limit.accepted)} t, "
            f"against {number(limit.ours.centre)} t here."
        )
    value = f"{percent(published.depletion)} of unfished"
    return Card(capital(ORIGINS[published.origin]), value, lines)


def _apart(pair: Pair) -> bool:
    return bool(abs(pair.ours.centre - pair.accepted) > _ALIKE * abs(pair.accepted))


def _magnified(pairs: dict[str, Pair]) -> bool:
    """Whether the catches differ far more than the OFLs, where the rule cuts the catch deeply."""
    if "catch" not in pairs or "ofl" not in pairs:
        return False
    catch, ofl = pairs["catch"], pairs["ofl"]
    shares = (
        catch.accepted / max(ofl.accepted, 1e-300),
        catch.ours.centre / max(ofl.ours.centre, 1e-300),
    )
    return min(shares) < 0.6 and max(shares) > 1.15 * min(shares)


def _reasons(result: Result, published: PublishedStatus, advice: Advice | None) -> Iterator[str]:
    about = result.stock.about
    pairs = {} if result.unbounded else _pairs(result, published, advice)
    if published.origin != "mle":
        if FROM_PRIOR in result.marks:
            yield (
                "This fit assumes a status, as a prior on depletion. The size of the stock, and so "
                "the advice, follows from that prior and the past catches."
            )
        if about.data == "printed":
            yield (
                "The published assessment used samples of the fish's lengths or ages "
                "(compositions), which it does not print. This fit has none."
            )
        yield from about.changes
    elif result.added_terms:
        yield "The maximum-likelihood fit lacks the terms that were added to this model."
    for pair in pairs.values():
        if pair.year is None:
            ours, title = float(pair.ours.centre), capital(parameter_title(pair.quantity))
            text = f"{title} comes out at {number(ours)} here, against {number(pair.accepted)}."
            meanings = _CONSEQUENCES.get(pair.quantity.rpartition(".")[2])
            if meanings and _apart(pair):
                yield f"{text} {meanings[ours < pair.accepted]}"
    if isinstance(result, Fit):
        other = capital(_NAMES[published.origin])
        other = "A published assessment usually" if published.origin == "report" else other
        yield (
            "This fit gives posterior medians, which weigh every set of parameters that the data "
            f"allow. {other} gives the single set that fits best. The two differ most where "
            "uncertainty is wide or skewed."
        )
        yield from sampling_changes(result.stock)
    sides = {name: pair.ours.centre > pair.accepted for name, pair in pairs.items()}
    if (
        sides.keys() >= {"depletion", "spawning_biomass"}
        and _apart(pairs["depletion"])
        and sides["depletion"] != sides["spawning_biomass"]
    ):
        size, share = ("smaller", "larger") if sides["depletion"] else ("larger", "smaller")
        yield (
            f"This fit's stock is {size}, yet it is a {share} share of its unfished level, because "
            f"that level is {size} still. Catch limits depend on both the size and the share."
        )
    if _magnified(pairs):
        yield (
            "The stock is at a level where the harvest rule cuts the catch steeply, so a small "
            "difference in status makes a large difference in catch."
        )


def items(
    result: Result, published: PublishedStatus, advice: Advice | None, bridge: Check | None
) -> Iterator[Item]:
    """The part of the executive summary that sets the two side by side."""
    yield Heading("How this differs from the accepted assessment")
    opening = _INTRODUCTIONS.get(published.origin, "")
    if accepted.is_built_in(result.stock):
        authors = result.stock.about.source.partition("),")[0]
        opening = f"Here the accepted assessment means the one published by {authors})."
    yield Note(" ".join([opening, *sentences(result, published, advice)]).strip())
    if not result.unbounded:
        yield table(result, published, advice)
    if reasons := list(_reasons(result, published, advice)):
        yield Note("The difference may come from the following.")
        yield Bullets(reasons)
    if bridge is None and reasons:
        yield Note(
            "This report does not measure how much each of these matters. That takes refitting "
            "with one change at a time, which the analyst can do with `stock-models bridge`."
        )
    elif bridge:
        yield from bridge_items(bridge)
