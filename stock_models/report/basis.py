"""What a result rests on, in sentences: its data, its model, and whether the fit succeeded."""

import numpy as np

from stock_models.errors import InputError
from stock_models.inference import diagnostics, results
from stock_models.inference.marks import MEANINGS
from stock_models.inference.maximum_likelihood import SAME_OPTIMUM
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.processes.stock_recruit import CURVES
from stock_models.report.plots import style
from stock_models.report.plots.inputs import data_sets
from stock_models.report.status import Card
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.stock import Stock
from stock_models.wording import count, fleet_title, listed, words

_MEANINGS = MEANINGS | {
    style.PRINTED: (
        "This fit uses only the tables printed in the published assessment, which hold no length "
        "or age compositions."
    ),
}
_SOLVED = (
    " Unfished recruitment is solved for, so that the catches leave the stock at the assumed "
    "depletion."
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


def convergence(result: Result) -> str:
    """Whether the sampler or the search did its work, with the figures that say so."""
    if (
        isinstance(result, Fit)
        and result.converged
        and result.provenance.settings.get("sampler") == "rejection"
    ):
        return (
            f"With no data but catches, the {count(result.diagnostics.draws, 'draw')} were taken "
            "independently from the priors, and any in which the stock could not yield the "
            "catches was replaced. That is exact, so the checks of convergence only confirm that "
            "there are enough draws."
        )
    if isinstance(result, Fit):
        found = result.diagnostics
        allowed = f"at most {int(diagnostics.MAX_DIVERGENT_SHARE * found.draws)} may"
        diverged = (
            f"{found.divergences:,} of them diverged ({allowed})"
            if found.divergences
            else "none diverged"
        )
        return (
            f"The sampler {'converged' if result.converged else 'DID NOT CONVERGE'}. "
            "Over the parameters and the yearly estimates, its largest R-hat is "
            f"{found.max_r_hat:.3f} (at most "
            f"{diagnostics.MAX_R_HAT} is needed). Its {count(found.draws, 'draw')} are worth at "
            f"least {min(found.min_ess_bulk, found.min_ess_tail):,.0f} independent ones "
            f"({diagnostics.MIN_ESS} are needed), and {diverged}."
        )
    starts = np.array(result.starts if isinstance(result, Optimum) else [])
    reached = int(np.sum(starts < starts.min() + SAME_OPTIMUM))
    verdict = (
        f"The search for the optimum {'converged' if result.converged else 'DID NOT CONVERGE'}."
    )
    if len(starts) == 1:
        return f"{verdict} It had only one starting point, so a better optimum may exist."
    return f"{verdict} It ended here from {reached} of its {len(starts)} starting points."


def trust_card(result: Result) -> Card:
    heading, cautions = "Can the fit be trusted?", len({*result.warnings, *result.input_warnings})
    lines = [f"The summary below has {count(cautions, 'caution')}."] if cautions else []
    if not result.converged:
        return Card(heading, results.NOT_CONVERGED, ["Do not base advice on it.", *lines], True)
    if not result.trusted:
        return Card(
            heading, "No", ["A limit in the settings decides the stock's size.", *lines], True
        )
    if results.FROM_PRIOR in result.marks:
        lines.insert(
            0, "The fit converged, but its status is assumed, and the advice follows from it."
        )
        return Card(heading, "Only as far as its prior", lines)
    lines.insert(0, "The computation is sound. That does not show that the model is right.")
    return Card(heading, "Converged", lines)


def data_used(stock: Stock) -> str:
    """Each kind of data, with its fleets and years."""
    kinds: dict[str, dict[str, list[int]]] = {}
    for fleet, kind, amounts in data_sets(stock):
        kinds.setdefault(kind, {})[fleet_title(fleet)] = list(amounts)
    parts = []
    for kind, fleets in kinds.items():
        years = sorted({year for own in fleets.values() for year in own})
        span = f"{years[0]} to {years[-1]}" if years[1:] else str(years[0])
        who = listed(fleets) if len(fleets) <= _MOST_FLEETS_NAMED else count(len(fleets), "fleet")
        if kind == "index":
            kind = "indices of abundance" if len(fleets) > 1 else "an index of abundance"
        parts.append(f"{kind} ({who}, {span})")
    return f"The model was given {listed(parts) or 'no data'}."


_PROCESSES = {
    "survival": "survival",
    "natural_mortality": "natural mortality",
    "f_walk": "fishing mortality at age",
    "selectivity_error": "selectivity",
}


def structure(stock: Stock) -> str:
    spec, years = stock.recruitment, stock.recruitment.estimated_years
    curve = CURVES[spec.curve].label
    recruits = (
        f"follows a stock-recruit curve ({curve})"
        if spec.curve != "mean"
        else "has a constant mean"
    )
    deviations = (
        f"yearly deviations from {years[0]} to {years[-1]}" if years else "no estimated deviations"
    )
    if stock.recruits_walk:
        recruits, deviations = "is a random walk", "a step in every year"
    errors = dict.fromkeys(_PROCESSES[str(path[-1])] for path in stock.processes)
    deviations += f". There is process error in {listed(errors)}" * bool(errors)
    changes = growth_changes_from(stock)
    return (
        (
            f"The model runs from {stock.years[0]} to {stock.years[1]}, and follows "
            f"{'females and males' if stock.male else 'both sexes together'} from age "
            f"{stock.ages[0]} "
            f"to a last group of age {stock.ages[1]} and older. Recruitment {recruits}, with "
            f"{deviations}."
        )
        + _SOLVED * (spec.log_r0 is None and spec.depletion_prior is not None)
        + (f" Growth changes from {changes} on, cohort by cohort." if changes else "")
    )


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
        "Settings": ", ".join(f"`{name}={value}`" for name, value in settings.items())
        or "defaults",
        "Identifier of this fit": result.identity,
        "Versions": ", ".join(f"{name} {version}" for name, version in record.versions.items()),
    }
