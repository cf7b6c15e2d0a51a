"""Advice from a fit. Every function takes any key of `[management]` in place of the stock's own."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from stock_models.errors import InputError, unknown
from stock_models.inference.results import NOT_CONVERGED, Optimum, Result
from stock_models.management import decision, north_pacific, reference, states
from stock_models.management.intensity import intensity_draws
from stock_models.management.outlook import Outlook
from stock_models.management.projection import Paths, Scenario, following, run
from stock_models.management.results import TITLES, Advice
from stock_models.management.settings import HOW_TO_STATE_A_RULE, described, prepare, resolve
from stock_models.management.state import HarvestRule
from stock_models.management.summaries import long_table, projection_table
from stock_models.spec.management import ADVISED, NorthPacific

Event = Literal["below_limit", "below_target", "overfishing"]


def _base(outlook: Outlook, rule: HarvestRule | None, years: int | None = None) -> Paths:
    if rule is None and outlook.management.rule is None:
        raise InputError(HOW_TO_STATE_A_RULE)
    return run(outlook, following(rule), years)


def _refitted(
    outlook: Outlook, optimum: Optimum, streams: dict[str, Scenario]
) -> tuple[dict[str, dict[str, Paths]], bool]:
    """Each stream in the low and high states, and whether both of them converged."""
    settings = outlook.management.states
    if settings is None:
        outlook.note(
            "For a decision table from a maximum-likelihood fit, state management.states, or give "
            "`advise` --sigma or --states."
        )
        return {}, True
    try:
        refits = states.refit_states(optimum, settings)
    except states.SearchError as error:  # the rest of the advice stands
        outlook.note(f"There is no decision table: {error.cause}.")
        return {}, True
    values = " and ".join(f"{refit.value:.4g}" for refit in refits.values())
    outlook.note(f"The low and high states are refits with {settings.parameter} at {values}.")
    outcomes: dict[str, dict[str, Paths]] = {name: {} for name in streams}
    for state, (_, fit, caution) in refits.items():
        own = Outlook(fit, outlook.management, outlook.seed)
        for name, stream in streams.items():
            outcomes[name][state] = run(own, stream)
        if caution:
            outlook.note(caution)
        if not fit.converged:
            outlook.note(f"The {state} state did not converge. {' '.join(fit.warnings)}")
    return outcomes, all(refit.fit.converged for refit in refits.values())


def _uncertainty(outlook: Outlook, base: Paths | None) -> pd.DataFrame:
    result = outlook.result
    if isinstance(result, Optimum):
        sigmas = {"spawning_biomass": states.own_sigma(result)}
    else:
        draws = {"spawning_biomass": result.draws("spawning_biomass")[:, -1]}
        if base and (base["ofl"][:, 0] > 0).all():
            draws["ofl"] = base["ofl"][:, 0]
        sigmas = {name: float(np.log(x).std(ddof=1)) for name, x in draws.items()}
    columns = {"quantity": list(sigmas), "year": outlook.years[0], "sigma": list(sigmas.values())}
    return pd.DataFrame(columns).dropna()


def _explain(outlook: Outlook, scenarios: dict[str, Paths]) -> None:
    if outlook.posterior:
        outlook.note(
            f"In scenario base each draw gets its own catch. Scenario {ADVISED} takes base's "
            "median catch from every draw, and so shows the risk of adopting it."
        )
    elif outlook.variable:
        outlook.note("The projections' intervals hold future recruitment alone, and no estimation.")
    if not outlook.variable:
        outlook.note("Future recruitment does not vary.")
    if outlook.timing != outlook.stock.spawning_timing:
        outlook.note(
            "spawning_biomass and depletion continue the fit's. The rule, the probabilities and "
            "b100, b40 and b35 go by spawning_biomass_at_spawning."
        )
    for name, paths in scenarios.items():
        if short := (paths["shortfall"][:, : len(outlook.years)] > 0).any(axis=1).mean():
            where = f" in {100 * short:.3g}% of the draws" if outlook.draws > 1 else ""
            outlook.note(f"Scenario {name} asks for more than can be caught{where}: see shortfall.")


def _forward(
    outlook: Outlook, rule: HarvestRule | None, base: Paths, probability: float
) -> tuple[dict[str, pd.DataFrame], bool]:
    """The tables that need a rule, and whether any refits converged."""
    result, tier, tables = outlook.result, outlook.management.rule, {}
    streams = decision.streams(outlook, base)
    fixed = {name: run(outlook, stream) for name, stream in streams.items()}
    shown = {name: paths for name, paths in fixed.items() if outlook.posterior or name != ADVISED}
    scenarios = {"base": base, **shown}
    if isinstance(tier, NorthPacific):
        scenarios |= north_pacific.scenarios(outlook, tier, None if rule else base)
        summarised = scenarios["scenario_2"]
        tables["summary"] = north_pacific.summary_table(outlook, tier, summarised, probability)
        tables["status"] = north_pacific.status_table(outlook, scenarios)
    tables["projection"] = projection_table(outlook, scenarios, probability)
    if isinstance(result, Optimum):
        outcomes, converged = _refitted(outlook, result, streams)
        outcomes = {name: own | {"base": fixed[name]} for name, own in outcomes.items()}
    else:
        tables["risk"], converged = decision.risk_table(outlook, scenarios), True
        outcomes = {name: decision.quarters(outlook, paths) for name, paths in fixed.items()}
    if outcomes:
        tables["decision_table"] = decision.decision_table(outlook, outcomes)
    _explain(outlook, scenarios)
    return tables, converged


def _largest_catch(outlook: Outlook, risk: float) -> pd.DataFrame:
    catch = decision.largest_catch(outlook, risk, "below_limit")
    if np.isnan(catch):
        outlook.note(f"The chance of being below the limit is above {risk:g} even with no catch.")
    return pd.DataFrame([{"event": "below_limit", "risk": risk, "unit": "t", "catch": catch}])


def advise(
    result: Result, probability: float = 0.95, seed: int | None = None, **options: Any
) -> Advice:
    """Reference points, and with a harvest rule its projections, decision table and risks.

    Args:
        probability: Of the equal-tailed intervals.
        seed: Of future recruitment; by default the fit's.
        options: Keys of `[management]`. `rule` may be a function from `State` to `Harvest`,
            `variability` is short for that of `recruitment`, and `management` replaces them all.
    """
    if options.get("states") is not None and not isinstance(result, Optimum):
        raise InputError("are for `mle`: a posterior's are its own quarters", place="states")
    outlook, rule = prepare(result, seed, options)
    management, base, refits_converged = outlook.management, None, True
    tables = {"reference_points": reference.reference_table(outlook, probability)}
    if rule or management.rule:
        base = _base(outlook, rule, outlook.horizon)
        forward, refits_converged = _forward(outlook, rule, base, probability)
        tables |= forward
    else:
        outlook.note(HOW_TO_STATE_A_RULE)
    if given := described(options.get("rule")) if rule else None:
        words = given if isinstance(given, str) else ", ".join(f"{k} {x}" for k, x in given.items())
        outlook.note(f"Scenario base follows a rule given for this advice alone: {words}.")
    if management.risk and (outlook.posterior or "risk" in options):
        tables["largest_catch"] = _largest_catch(outlook, management.risk)
    if len(uncertainty := _uncertainty(outlook, base)):
        tables["uncertainty"] = uncertainty
    if management.past_limits:
        tables["past_limits"] = reference.past_limits_table(outlook)
    if not outlook.posterior:
        outlook.note(
            "A maximum-likelihood fit gives estimates alone: `fit` adds intervals and risks."
        )

    marked = {name: result.mark(tables[name]) for name in TITLES if name in tables}
    if not refits_converged and NOT_CONVERGED not in result.marks:
        marked["decision_table"] = replace(result, converged=False).mark(tables["decision_table"])
    return Advice(
        tables=marked,
        notes=outlook.notes,
        management=management,
        given_rule=given,
        probability=probability,
        seed=outlook.seed,
        identity=result.identity,
        converged=result.converged and refits_converged,
    )


def project(
    result: Result,
    years: int | None = None,
    probability: float = 0.95,
    seed: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The base scenario of `advise` alone, for `years` after the last catch."""
    outlook, rule = prepare(result, seed, {**options, "years": years})
    return result.mark(projection_table(outlook, {"base": _base(outlook, rule)}, probability))


def project_draws(
    result: Result, years: int | None = None, seed: int | None = None, **options: Any
) -> Paths:
    """The same before it is summarised: each quantity as draws by years."""
    return _base(*prepare(result, seed, {**options, "years": years}))


def reference_points(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """Unfished levels, and the equilibria at the SPR target, the biomass target and MSY."""
    return result.mark(reference.reference_table(prepare(result, None, options)[0], probability))


def yield_curve(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """Equilibrium yield, spawning biomass, depletion and SPR against F."""
    return result.mark(reference.yield_table(prepare(result, None, options)[0], probability))


def spr_by_year(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """SPR, (1 - SPR) over (1 - its target) and the exploitation rate, in each fitted year."""
    years, posterior = {"year": result.stock.year_list}, not isinstance(result, Optimum)
    draws = spr_draws(result, **options)
    return result.mark(long_table(result.stock, draws, years, probability, posterior))


def spr_draws(result: Result, **options: Any) -> Paths:
    """The same before it is summarised: each quantity as draws by years."""
    return intensity_draws(result, resolve(result.stock, options)[0])


def largest_constant_catch(
    result: Result,
    risk: float,
    event: Event = "below_limit",
    seed: int | None = None,
    **options: Any,
) -> float:
    """The most tonnes a year, after the stated catches, that hold `event` to `risk` in every year.

    A catch that cannot be taken counts as the event. NaN if even no catch holds the risk.
    """
    if event not in (events := ("below_limit", "below_target", "overfishing")):
        raise InputError(unknown("event", event, events))
    outlook, _ = prepare(result, seed, {**options, "risk": risk})
    return decision.largest_catch(outlook, risk, event)
