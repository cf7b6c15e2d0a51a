"""The tables of parameters and priors, in words that need no manual."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from stock_models.inference import influence
from stock_models.inference.results import Result
from stock_models.io.summary import month
from stock_models.report.estimates import estimate
from stock_models.report.items import Code, Table
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock
from stock_models.spec.structure import Movement
from stock_models.wording import (
    capital,
    count,
    fleet_title,
    listed,
    number,
    parameter_title,
    plural,
)

_NEARLY_FLAT = 0.1  # the power of a symmetric beta
_NEAR, _MOST_NAMED = 0.1, 4  # the first is a share of the interval's width
_FECUNDITY = {
    "length_power": "a \N{MULTIPLICATION SIGN} length^b",
    "weight_power": "a \N{MULTIPLICATION SIGN} weight^b",
    "per_weight": "weight \N{MULTIPLICATION SIGN} (a + b \N{MULTIPLICATION SIGN} weight)",
    "length_linear": "a + b \N{MULTIPLICATION SIGN} length",
    "weight_linear": "a + b \N{MULTIPLICATION SIGN} weight",
}
_WEIGHT = "in: weight (kg) = a \N{MULTIPLICATION SIGN} length (cm)^b"
_BLOCKS = {
    "replace": "this takes the parameter's place",
    "add": "this is added to the parameter",
    "scale": "this is added to the parameter's log",
    "step": "this is added to the previous block's value",
}
_SPREADS = {"cv": "length over its mean", "sd": "length", "lognormal": "log length"}
# By the end of a parameter's name.
_MEANINGS = {
    "natural_mortality": "the rate per year",
    "log_r0": "the natural log of the number of recruits, in thousands",
    "depletion": "the stock as a fraction of its unfished level",
    "harvest_rate": "the catch as a fraction of the total biomass",
    "steepness": "the share of unfished recruitment when the stock is at 20% of unfished",
    "sigma_r": "the standard deviation of the recruitment deviations",
    "fraction_female": "the share of recruits that are female",
    "growth.k": "how fast length nears its maximum, per year",
    "growth.linf": "the mean length that the oldest fish approach, in cm",
    "growth.t0": "where the growth curve meets zero, in years",
    "growth.length_young": "the mean length at age {young}, in cm",
    "growth.length_old": "the mean length at age {old}, in cm",
    "growth.cv_young": "{spread}, among young fish",
    "growth.cv_old": "{spread}, among old fish",
    "weight.coefficient": f"the number a {_WEIGHT}",
    "weight.exponent": f"the power b {_WEIGHT}",
    "maturity.length_50": "the length at which half the females are mature, in cm",
    "maturity.age_50": "the age at which half the females are mature",
    "maturity.slope": "the more negative, the more sharply maturity rises",
    "fecundity.a": "the number a in: a mature female's spawning = {fecundity}",
    "fecundity.b": "the number b in: a mature female's spawning = {fecundity}",
    "selectivity.inflection": "the {axis} at which half the fish are selected",
    "selectivity.slope": "how sharply selectivity rises",
    "selectivity.width": "the gain in {axis} from 50% to 95% selected",
    "selectivity.peak": "the {axis} at which selectivity first reaches 1",
    "selectivity.top": "how long selectivity stays at 1, on the logit scale",
    "selectivity.ascending": "the width of the curve's rise, on the log scale",
    "selectivity.descending": "the width of the curve's fall, on the log scale",
    "selectivity.start": "the selectivity of the smallest fish, on the logit scale",
    "selectivity.end": "the selectivity of the largest fish, on the logit scale",
    "log_catchability": "the natural log of the index over the amount of fish that it samples",
    "catchability": "the index over the amount of fish that it samples",
    "deviations.sd": "the standard deviation of that parameter's yearly changes",
    "predation": "the yearly rate of death that it adds, on the fish that it selects most",
    "autocorrelation": "how alike the recruitment deviations of neighbouring years are",
    "sd_ratio": "the spread of length within a platoon, over the step between platoons",
    "sex_change.inflection": "the age at which the share that changes sex rises fastest",
    "sex_change.sd": "how gradually that share rises with age",
    "sex_change.maximum": "that share among the oldest fish",
    "initial_loss": "the share of tags that are lost at release",
    "logit_initial_loss": "the share of tags that are lost at release, on the logit scale",
    "chronic_loss": "the yearly rate at which tags are lost later",
    "logit_chronic_loss": "the yearly rate at which tags are lost later, on the logit scale",
    "overdispersion": "the variance of a count of recaptures over its mean",
    "tag_reporting.rate": "the share of recaptured tags that are reported",
    "tag_reporting.logit_rate": "the logit of the share of recaptured tags that are reported",
    "tag_reporting.decay": "the change in the log of that share with each season since release",
    "survival.sd": "the standard deviation of unexplained changes in log numbers",
    "f_walk.sd": "the standard deviation of the yearly step in log F",
    "age_correlation": "how alike the deviations of neighbouring ages are",
    "catch_at_age.sd": "the standard deviation of the errors in log catch",
    "index_at_age.sd": "the standard deviation of the errors in the log index",
    "extra_sd": "added to the index's stated standard errors",
}


def _movement(stock: Stock, move: Movement, old: bool) -> str:
    parts = [
        "The log of the odds of moving from "
        f"{fleet_title(move.source)} to {fleet_title(move.destination)}"
    ]
    if move.source == move.destination:
        parts = [f"The log of the odds of staying in {fleet_title(move.source)}"]
    parts += [f"at age {move.ages[old]:g}"] if move.ages else []
    parts += [f"in season {move.season}"] if move.season and stock.seasons[1:] else []
    parts += (
        [f"for {fleet_title(move.growth_pattern)}"]
        if move.growth_pattern and stock.growth_patterns[1:]
        else []
    )
    return ", ".join(parts)


def _settlers(stock: Stock, table: str, entry: str) -> str:
    if table != "settlements":
        return f"in {fleet_title(entry)}"
    own = stock.recruitment.stated_settlements[int(entry) - 1]
    places = [fleet_title(x) for x in (own.area, own.growth_pattern) if x]
    return (
        "that join "
        + " and ".join(places or ["the stock"])
        + f" in month {month(stock, own.timing)}"
    )


def _meaning(stock: Stock, name: str, known: Mapping[str, Parameter]) -> str:
    ending = re.sub(r"(length|age)_(?=selectivity)|\.age_\d+$(?<!_50)|_\d+$(?<!_50)", "", name)
    text = next((x for key, x in _MEANINGS.items() if f".{ending}".endswith(f".{key}")), "")
    if (found := re.fullmatch(r"(.+)\.blocks\.(\d+)", name)) and found[1] in known:
        block = known[found[1]].blocks[int(found[2]) - 1]
        return "From {} to {}, {}".format(*block.years, _BLOCKS[block.effect])
    if (own := known.get(name)) and own.relative_to:
        return f"The log of its ratio to {parameter_title(own.relative_to)}"
    if found := re.fullmatch(r"movement\.(\d+)\.log_odds(_old)?", name):
        return _movement(stock, stock.movement[int(found[1]) - 1], bool(found[2]))
    if found := re.fullmatch(r"(settlements|areas|growth_patterns)\.(.+)\.log_share", name):
        return (
            f"The natural log of the relative number of recruits "
            f"{_settlers(stock, *found.groups())}; those not listed have 0"
        )
    growth, spec = stock.growth, stock.recruitment
    if name == "sigma_r" and stock.recruits_walk:
        text = "the standard deviation of the yearly step in log recruitment"
    elif name == "sigma_r" and not (
        stock.is_state_space or spec.estimated_years or spec.fixed_deviations
    ):
        text = "not used in the fit, which has no recruitment deviations"
    if name == "log_r0" and spec.curve == "mean":
        text = "the natural log of a typical year's recruits, in thousands"
    text = text.format(
        young=growth and f"{growth.age_young:g}",
        old=growth and f"{growth.age_old or 0:g}",
        spread=growth and f"the standard deviation of {_SPREADS[growth.spread.split('_')[0]]}",
        fecundity=stock.fecundity and _FECUNDITY.get(stock.fecundity.form),
        axis="length (cm)" if "length_selectivity" in name else "age",
    )
    return capital(text)


def _named(stock: Stock, names: Iterable[str], values: pd.DataFrame) -> pd.DataFrame:
    """Each parameter's title, `values` and meaning, and the name by which it is typed."""
    known = stock.parameters
    rows = [(capital(parameter_title(x)), _meaning(stock, x, known), Code(x)) for x in names]
    table = pd.DataFrame(
        rows, columns=["Parameter", "Meaning", "Name in the software"], dtype=object
    )
    return pd.concat([table.iloc[:, :1], values, table.iloc[:, 1:]], axis=1)


def _sexes(stock: Stock) -> str:
    return " Males share the females' values unless they have their own." * bool(stock.male)


def _near_bounds(result: Result, names: Iterable[str]) -> str:
    known, near = result.stock.parameters, []
    for name in (name for name in names if name in known and known[name].bounds):
        _, lower, upper = estimate(result, name)
        low, high = known[name].limits
        if min(lower - low, high - upper) < _NEAR * (upper - lower):
            near.append(parameter_title(name))
    named = listed(near) if len(near) <= _MOST_NAMED else count(len(near), "parameter")
    text = (
        f" {capital(named)} {plural(len(near), 'lies', 'lie')} near the edge of the allowed range "
        "(see the table of priors), so that range may be holding the estimate back."
    )
    return text * bool(near)


def estimates(result: Result) -> Table:
    """Deviations are in the download only, as are the diagnostics of a fit that converged."""
    table = shown = result.parameters()
    caption = "The estimated parameters." + _sexes(result.stock)
    if len(table):
        rows = table[table["year"].isna()].reset_index(drop=True)
        caption += " The yearly deviations are in the download." * (len(rows) < len(table))
        caption += _near_bounds(result, rows["parameter"])
        hidden = ["r_hat", "ess_bulk", "ess_tail"] * result.converged
        rest = rows.drop(columns=["parameter", "mean", "sd", "prior", *hidden], errors="ignore")
        shown = _named(result.stock, rows["parameter"], rest)
    if "r_hat" in shown:
        shown = shown.assign(r_hat=shown["r_hat"].map("{:.3f}".format))
    names = {"lower": "95% interval, from", "upper": "95% interval, to"}
    return Table("parameters", caption, table, shown.rename(columns=names))


def _shape(parameter: Parameter) -> str:
    prior, (low, high) = parameter.distribution, parameter.limits
    given, span = prior.arguments, f"from {low:g} to {high:g}"
    if prior.family == "uniform":
        return f"Flat {span}"
    if prior.family == "symmetric_beta":
        return f"{'Nearly flat' if given['power'] <= _NEARLY_FLAT else 'A symmetric hump'} {span}"
    words = {"sd": "standard deviation", "log_sd": "standard deviation of the log"}
    first, second = (f"{words.get(key, key)} {x:.3g}" for key, x in list(given.items())[:2])
    if parameter.limits == prior.support and prior.family != "beta":
        span = ""
    elif not np.isfinite([low, high]).all():
        span = f"above {low:g}" if np.isfinite(low) else f"below {high:g}"
    return f"{capital(prior.family)} with {first} and {second}" + f", {span}" * bool(span)


def _range(parameter: Parameter) -> str:
    prior = parameter.distribution.to_scipy()
    below, above = prior.cdf(parameter.limits)
    return " to ".join(map(number, prior.ppf(below + (above - below) * np.array([0.025, 0.975]))))


def priors(stock: Stock, as_typed: bool = False) -> Table:
    """In words for a panel, or `as_typed` for the analyst."""
    found = {x.name: x.parameter for x in influence.stated_parameters(stock) if x.parameter}
    rows = [(name, str(x), x.prior.source if x.prior else "") for name, x in found.items()]
    table = pd.DataFrame(rows, columns=["parameter", "prior", "source"])
    shown = _named(stock, found, pd.DataFrame()).iloc[:, [0, 2] if as_typed else [0]].copy()
    shown["Prior"] = pd.Series(
        [Code(x) if as_typed else _shape(x) for x in found.values()], dtype=object
    )
    shown["95% of the prior"] = list(map(_range, found.values()))
    shown["Source"] = table["source"].replace(
        ["", "Stated in the settings of the stock"], "Set for this stock"
    )
    return Table("priors", "The priors of the estimated parameters.", table, shown)


def fixed(stock: Stock) -> Table:
    found = {name: x for name, x in stock.parameters.items() if not x.estimated}
    table = pd.DataFrame({"parameter": list(found), "value": list(map(str, found.values()))})
    values = [
        f"same as {parameter_title(x.same_as)}" if x.same_as else f"{x.value:.6g}"
        for x in found.values()
    ]
    caption = "The parameters that are fixed, and not estimated." + _sexes(stock)
    return Table(
        "fixed_parameters", caption, table, _named(stock, found, pd.DataFrame({"Value": values}))
    )
