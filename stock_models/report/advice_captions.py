"""Captions that say how to read each table of advice."""

from stock_models.management import TITLES, Advice
from stock_models.report.status import time_of_year
from stock_models.spec.stock import Stock
from stock_models.wording import listed, stated_percent

_CAPTIONS = {
    "summary": (
        "The Council's summary of the first two projected years. The stock is in Tier 3a if it is "
        "above B40%, and otherwise in Tier 3b, where the rates of fishing are reduced. The median "
        "rates can be below F35% and F40% even in Tier 3a, because some draws are in Tier 3b."
    ),
    "status": (
        "The Council's tests of status, and the probability that each answer is yes. Overfishing "
        "means that the catch assumed for the year is above its OFL. The stock is overfished if it "
        "is below half of B35%, which is the limit. It is also overfished if it is below B35% now "
        "and would still be after ten years of catching the OFL. It is approaching that condition "
        "if it would fail these tests two years later."
    ),
    "projection_by_area": (
        "Projections under the harvest rule, by area. An area's depletion is relative to its own "
        "unfished level."
    ),
    "catch_by_season": "The projected catch of each fleet in each season, under the harvest rule.",
    "risk": (
        "The probability of each outcome in each year, if the catches of the decision table are "
        "taken. A catch cannot be taken if the stock is too small to yield it in that year."
    ),
    "uncertainty": (
        "The uncertainty of this fit, as the standard deviation of the estimate's logarithm "
        "(sigma). It is for comparison with other assessments, and does not change the advice."
    ),
    "past_limits": (
        "The catch limits set for this stock in past years, and the removals (the fish that "
        "fishing killed). A fraction above 1 means that the limit was exceeded."
    ),
}


def _projection(stock: Stock, advice: Advice) -> str:
    years = sorted({row.year for row in advice.management.catches})
    text = "Projections under the harvest rule."
    if years:
        text += f" The catch in {listed(years)} is assumed, and does not come from the rule."
    if (table := advice.projection) is not None:
        assumed = table[table["year"].isin(years) & (table["quantity"] == "catch")]
        if (assumed["upper"] > 1.001 * assumed["lower"]).any():
            counted = any(fleet.catch_unit == "numbers" for fleet in stock.fisheries)
            cause = (
                "it is set in numbers of fish"
                if counted
                else "the stock may be too small to yield it"
            )
            text += f" It has an interval because {cause}."
    if advice.risk is not None:
        text += (
            " Here the rule adjusts the catch to each draw, whereas the tables of decisions and "
            "risks take the same catches in every draw."
        )
    return text


def _reference_points(stock: Stock, advice: Advice) -> str:
    management = advice.management
    age = management.summary_age
    fish = f"fish of age {age} and older" if age > stock.ages[0] else "all the fish"
    text = (
        "Reference points: where the stock would settle with no fishing, and under steady fishing "
        "at each rate. Yield is the yearly catch there. The exploitation rate is the yield divided "
        f"by the summary biomass, which is the weight of {fish}."
    )
    if stock.recruitment.curve != "mean":
        rate = f"F{stated_percent(management.spr)}"
        text += f" {rate} is set separately from the target, so need not hold the stock there."
    if stock.areas[1:]:
        text += " Each F is added over the fleets of all the areas."
    if (timing := management.spawning_timing) not in (None, stock.spawning_timing):
        text += (
            " The harvest rule's levels, such as B40%, count spawning biomass at spawning time, "
            f"{time_of_year(stock, timing)}. The stock's history counts it "
            f"{time_of_year(stock, stock.spawning_timing)}."
        )
    return text


def _decision_table(advice: Advice) -> str:
    text = (
        "Decision table: what the catches would do to the stock if it is now in a low, middle or "
        "high state."
    )
    if advice.risk is None:  # a maximum-likelihood fit, whose notes say how it was refitted
        return text
    return (
        f"{text} The states are the lowest quarter, middle half and highest quarter of the draws, "
        "ranked by the stock's latest spawning biomass. Values are medians within each state."
    )


def caption(name: str, stock: Stock, advice: Advice) -> str:
    if name == "reference_points":
        return _reference_points(stock, advice)
    if name == "projection":
        return _projection(stock, advice)
    if name == "decision_table":
        return _decision_table(advice)
    return _CAPTIONS.get(name, f"{TITLES[name]}.")
