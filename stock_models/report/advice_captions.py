"""Captions that say how to read each table of advice."""

from stock_models.management import TITLES, Advice
from stock_models.spec.stock import Stock
from stock_models.wording import plural

_CAPTIONS = {
    "summary": (
        "Harvest specifications for the first two projected years. Tier 3a is a stock above B40%. "
        "In Tier 3b, below it, the rates of fishing are reduced. The tier is that of the median, "
        "and each draw below B40% has its own rates reduced."
    ),
    "status": (
        "Status determinations, and the probability that each answer is yes. Overfishing is a "
        "catch above the OFL; in a projected year, that catch is assumed. A stock is overfished if "
        "it is below half of B35%, or is below B35% and would still be after ten years of catching "
        "the OFL. It is approaching that condition if the same would hold two years later."
    ),
    "projection": "Projections under the harvest rule.",
    "risk": (
        "The probability of each outcome in each year, if the catches of the decision table are "
        "taken. A catch cannot be taken when the stock is too small to yield it at the highest "
        "allowed F."
    ),
    "uncertainty": (
        "The uncertainty of this fit, as the standard deviation of the logarithm (sigma). Some "
        "councils use such a figure to set the gap between the OFL and the ABC. This one is for "
        "information, and does not change the advice."
    ),
    "past_limits": (
        "Past catch limits, and the removals (the fish killed). The catch limit is the one that "
        "bound this stock's fishery, such as its part of an annual catch limit."
    ),
}


def _reference_points(stock: Stock, advice: Advice) -> str:
    management = advice.management
    age, spr = management.summary_age, f"{100 * management.spr:.3g}%"
    fish = f"fish of age {age} and older" if age > stock.ages[0] else "all the fish"
    text = (
        "Reference points: the stock with no fishing, and where it would settle under steady "
        f"fishing at F{spr} and at the rate that holds it at the biomass target. Yield is the "
        "yearly catch there. The exploitation rate is that catch over the summary biomass, which "
        f"is the weight of {fish}."
    )
    if management.spawning_timing not in (None, stock.spawning_timing):
        text += (
            f" The harvest rule counts spawning biomass {_in_year(management.spawning_timing)}, "
            "when the fish spawn, as do B100%, B40% and B35% where they are shown. The other rows, "
            f"and the stock's status, count it {_in_year(stock.spawning_timing)}. So the depletion "
            "in a row differs a little from the percentage in its name."
        )
    if stock.recruitment.curve == "mean":
        text += (
            " With no stock-recruit curve, unfished recruitment here is the mean of past year "
            "classes. The parameter of that name, in the table of estimates, is the level about "
            "which they vary on the log scale, and so can differ from it."
        )
    return text


def _in_year(timing: float | None) -> str:
    if not timing:
        return "at the start of the year"
    months = round(12 * timing, 1)
    return f"{months:g} {plural(months, 'month')} into the year"


def _decision_table(advice: Advice) -> str:
    text = (
        "Decision table: what the catches would do to the stock if it is now in a low, middle or "
        "high state."
    )
    if advice.risk is None:  # a maximum-likelihood fit, whose notes say how it was refitted
        return text
    return (
        f"{text} The states are the lowest quarter, middle half and highest quarter of the draws, "
        "ranked by the stock's latest spawning biomass. Values are medians within each state. A "
        "shortfall, where shown, is the mean of the catch that could not be taken."
    )


def caption(name: str, stock: Stock, advice: Advice) -> str:
    if name == "reference_points":
        return _reference_points(stock, advice)
    if name == "decision_table":
        return _decision_table(advice)
    return _CAPTIONS.get(name, f"{TITLES[name]}.")
