"""What a result rests on, in sentences: its data, its model, and whether the fit succeeded."""

import numpy as np

from stock_models.errors import InputError
from stock_models.inference import diagnostics, results
from stock_models.inference.marks import MEANINGS
from stock_models.inference.maximum_likelihood import SAME_OPTIMUM
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.io.summary import data_kind, divisions
from stock_models.processes.stock_recruit import CURVES
from stock_models.report.items import Card
from stock_models.report.plots import style
from stock_models.report.plots.inputs import data_sets
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.stock import Stock
from stock_models.wording import (
    capital,
    count,
    fleet_title,
    listed,
    parameter_title,
    percent,
    plural,
    words,
)

_MEANINGS = MEANINGS | {
    style.PRINTED: (
        "This fit uses only the tables printed in the published assessment, which hold no length "
        "or age compositions."
    ),
}
_SOLVED = (
    "Unfished recruitment, which sets the size of the stock, is worked out as the value at which "
    "the past catches leave the stock at the assumed depletion."
)
_SAMPLING, _SEARCH = ("seed", "draws", "tune", "chains"), ("seed", "starts")
_MOST_FLEETS_NAMED = 3


def banners(result: Result) -> list[tuple[str, str]]:
    """Each mark, and what it means."""
    return [(mark, _MEANINGS.get(mark, "")) for mark in style.marks_of(result)]


def failure(what: str, error: Exception) -> str:
    """Why a part of the report is missing."""
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"Left out of this report: {words(what)} ({cause.rstrip('.')})."


def drawn_independently(result: Result) -> bool:
    return result.converged and result.provenance.settings.get("sampler") == "rejection"


def sampler_notes(result: Result) -> list[str]:
    return list(result.diagnostics.notes) if isinstance(result, Fit) else []


def verdict(result: Result) -> str:
    """`convergence`, without a sampler's figures where they raise no doubt."""
    if drawn_independently(result):
        return "The computation uses an exact method: see Diagnostics."
    if isinstance(result, Fit) and result.converged:
        return "The sampler converged: see Diagnostics."
    return convergence(result)


def convergence(result: Result) -> str:
    """Whether the sampler or the search did its work, with the figures that say so."""
    if isinstance(result, Fit):
        found = result.diagnostics
        if drawn_independently(result):
            return (
                f"With no data but catches, the {count(found.draws, 'draw')} were taken at random "
                "from the priors. Any draw in which the stock was too small to yield the past "
                "catches was replaced. This method is exact, so convergence is not in doubt."
            )
        allowed = int(diagnostics.MAX_DIVERGENT_SHARE * found.draws)
        diverged = (
            f"{capital(count(found.divergences, 'draw'))} had a divergence (at most {allowed} may)."
            if found.divergences
            else "There were no divergences."
        )
        return (
            f"The sampler {'converged' if result.converged else 'DID NOT CONVERGE'}. "
            f"The largest R-hat of any estimate is {found.max_r_hat:.3f} (it should be at most "
            f"{diagnostics.MAX_R_HAT}). The {count(found.draws, 'draw')} are worth at least "
            f"{min(found.min_ess_bulk, found.min_ess_tail):,.0f} independent ones "
            f"({diagnostics.MIN_ESS} are needed). {diverged}"
        )
    starts = np.array(result.starts if isinstance(result, Optimum) else [])
    reached = int(np.sum(starts < starts.min() + SAME_OPTIMUM))
    outcome = (
        f"The search for the optimum {'converged' if result.converged else 'DID NOT CONVERGE'}."
    )
    if len(starts) == 1:
        return f"{outcome} It had only one starting point, so a better optimum may exist."
    return f"{outcome} It ended here from {reached} of its {len(starts)} starting points."


def trust_card(result: Result) -> Card:
    heading, doubts = "Can the fit be trusted?", set(result.input_warnings)
    found = {"input warning": doubts, "caution": set(result.warnings) - doubts}
    counts = [count(len(texts), noun) for noun, texts in found.items() if texts]
    lines = [f"This page has {listed(counts)}."] * bool(counts)
    if not result.converged:
        return Card(heading, results.NOT_CONVERGED, ["Do not base advice on it.", *lines], True)
    if not result.trusted:
        return Card(
            heading, "No", ["A limit in the settings decides the stock's size.", *lines], True
        )
    if results.FROM_PRIOR in result.marks and (stated := result.stock.recruitment.depletion_prior):
        assumed = (
            f"about {percent(float(stated.prior.to_scipy().mean()))} of unfished in {stated.year}"
        )
        lines.insert(0, f"The stock is assumed to be {assumed}, and the advice follows from that.")
        return Card(heading, "Only if its assumption holds", lines)
    lines.insert(0, "So the computation is sound. That does not show that the model is right.")
    return Card(heading, "It converged", lines)


def data_used(stock: Stock) -> str:
    """Each kind of data, with its fleets and years."""
    kinds: dict[str, dict[str, list[int]]] = {}
    for fleet, kind, amounts in data_sets(stock):
        kinds.setdefault(kind, {})[fleet_title(fleet)] = list(amounts)
    parts = []
    for kind, fleets in kinds.items():
        years = sorted({year for own in fleets.values() for year in own})
        span = f"{years[0]} to {years[-1]}" if years[2:] else listed(years)
        who = listed(fleets) if len(fleets) <= _MOST_FLEETS_NAMED else count(len(fleets), "fleet")
        if kind == "index":
            kind = "indices of abundance" if len(fleets) > 1 else "an index of abundance"
        parts.append(f"{kind} ({who}, {span})" if who else f"{kind} ({span})")
    idle = [
        f"{data_kind(fleet, kind)} ({fleet_title(fleet.name)})"
        for fleet, kind in stock.data_sets.values()
        if fleet.data(kind).emphasis == 0
    ]
    unfitted = f" Some are shown but given no weight in the fit: {listed(idle)}." * bool(idle)
    return f"The model was given {listed(parts) or 'no data'}.{unfitted}"


def fixed(stock: Stock) -> list[str]:
    """Which of the parameters that matter most are assumed."""
    names = ["natural_mortality", "steepness"] + ["sigma_r"] * bool(
        stock.recruitment.estimated_years
    )
    held = [
        f"{parameter_title(name)} ({x.value:.3g})"
        for name, x in stock.parameters.items()
        if name in names and x.value is not None and not (x.varies or stock.is_state_space)
    ]
    text = (
        f"{capital(listed(held))} {plural(len(held), 'is', 'are')} fixed, so the intervals leave "
        f"out any doubt about {plural(len(held), 'it', 'them')}."
    )
    return [text] * bool(held)


_LATE = {
    "curve": "that of the curve",
    "unfished": "its unfished level",
    "mean": "the mean of {} to {}",
}
_PROCESSES = {
    "survival": "survival",
    "natural_mortality": "natural mortality",
    "f_walk": "fishing mortality at age",
    "selectivity_error": "selectivity",
}


def structure(stock: Stock) -> str:
    spec, years = stock.recruitment, stock.recruitment.estimated_years
    sexes = "females and males" if stock.male else "both sexes together"
    found = [
        "The model runs from {} to {}, and follows {} from age {} to a last group of age {} and "
        "older.".format(*stock.years, sexes, *stock.ages)
    ]
    found += divisions(stock)
    mean = (
        "does not depend on the size of the stock"
        if spec.curve == "mean"
        else f"follows a stock-recruit curve ({CURVES[spec.curve].label})"
    )
    if stock.recruits_walk:
        found.append("Recruitment is a random walk, with a step in every year.")
    elif years:
        found.append(
            f"Average recruitment {mean}, and a deviation from it is estimated for each year from "
            f"{years[0]} to {years[-1]}."
        )
        if years[0] < stock.years[0]:
            found.append(
                f"Those before {stock.years[0]} set the numbers of older fish in that year."
            )
    else:
        found.append(f"Recruitment {mean}, with no estimated deviations.")
    if late := spec.late:
        level = _LATE[late.source].format(*late.years or ())
        times = f"{late.multiplier:g} times " * (late.multiplier != 1)
        found.append(f"From {late.first_year}, average recruitment is {times}{level}.")
    if errors := dict.fromkeys(_PROCESSES[str(path[-1])] for path in stock.processes):
        found.append(f"There is process error in {listed(errors)}.")
    if spec.log_r0 is None and spec.depletion_prior is not None:
        found.append(_SOLVED)
    if changes := growth_changes_from(stock):
        found.append(f"Growth changes from {changes} on, cohort by cohort.")
    if not stock.is_state_space:
        found.append(f"The highest allowed F is {stock.max_f:g}.")
    return " ".join(found)


def command(result: Result) -> str:
    """As it was typed, or the call in Python."""
    record = result.provenance
    given = {"seed": record.seed} | record.settings
    method, wanted = ("fit", _SAMPLING) if isinstance(result, Fit) else ("mle", _SEARCH)
    arguments = ", ".join(f"{x}={given[x]!r}" for x in wanted if given.get(x) is not None)
    return record.command or f"stock.{method}({arguments})"


def provenance(result: Result) -> dict[str, str]:
    record = result.provenance
    settings = {name: value for name, value in record.settings.items() if value is not None}
    return {
        "Seed": str(record.seed),
        "Options": ", ".join(f"`{name}={value}`" for name, value in settings.items()) or "defaults",
        "Identifier of this fit": result.identity,
        "Versions": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
    }
