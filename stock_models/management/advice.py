"""Advice from a fit. Every function takes any key of `[management]` in place of the stock's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.inference.results import NOT_CONVERGED, Optimum, Result
from stock_models.management import ices
from stock_models.management.basis import Basis
from stock_models.management.notes import explain
from stock_models.management.projection import decision, north_pacific, states_of_nature
from stock_models.management.projection.run import Paths, Scenario, run, run_rule
from stock_models.management.projection.state import HarvestRule
from stock_models.management.reference import tables as reference
from stock_models.management.reference.intensity import intensity_draws
from stock_models.management.results import TITLES, Advice
from stock_models.management.settings import (
    HOW_TO_STATE_A_RULE,
    basis_of,
    described,
    prepare,
    refuse_state_space,
    resolve,
)
from stock_models.management.summaries import divided_tables, long_table, projection_table
from stock_models.spec.management import ADVISED
from stock_models.wording import parameter_title

Event = Literal["below_limit", "below_target", "overfishing"]
Tables = dict[str, pd.DataFrame]
# What a council adds to the advice, by its rule's form: more scenarios, and more tables.
COUNCILS: dict[str, Callable[[Basis, Paths, bool, float], tuple[dict[str, Paths], Tables]]] = {
    "north_pacific": north_pacific.scenarios_and_tables,
}


def _base(basis: Basis, rule: HarvestRule | None, years: int | None = None) -> Paths:
    if rule is None and basis.management.rule is None:
        raise InputError(HOW_TO_STATE_A_RULE)
    return run_rule(basis, rule, years)


def _refitted(
    basis: Basis, optimum: Optimum, streams: dict[str, Scenario]
) -> tuple[dict[str, dict[str, Paths]], bool]:
    """Each stream in the low and high states, and whether both of them converged."""
    settings = basis.management.states
    if settings is None:
        basis.note(
            "There is no decision table, because no low and high states of the stock were given. "
            "The analyst can give them with `advise --sigma` or `--states`, or in "
            "`management.states`."
        )
        return {}, True
    try:
        refits = states_of_nature.refit_states(optimum, settings)
    except states_of_nature.SearchError as error:  # the rest of the advice stands
        basis.note(f"There is no decision table, as {error.cause}.")
        return {}, True
    values = " and ".join(f"{refit.value:.4g}" for refit in refits.values())
    held = parameter_title(settings.parameter)
    basis.note(f"The low and high states of nature are refits with {held} held at {values}.")
    outcomes: dict[str, dict[str, Paths]] = {name: {} for name in streams}
    for state, (_, fit, caution) in refits.items():
        own = basis_of(fit, basis.management, basis.seed)
        for name, stream in streams.items():
            outcomes[name][state] = run(own, stream)
        if caution:
            basis.note(caution)
        if not fit.converged:
            basis.note(f"The {state} state of nature did not converge. {' '.join(fit.warnings)}")
    return outcomes, all(refit.fit.converged for refit in refits.values())


def _uncertainty(result: Result, basis: Basis, base: Paths | None) -> pd.DataFrame:
    if isinstance(result, Optimum):
        sigmas = {"spawning_biomass": states_of_nature.own_sigma(result)}
    else:
        draws = {"spawning_biomass": result.draws("spawning_biomass")[:, -1]}
        if base and (base["ofl"][:, 0] > 0).all():
            draws["ofl"] = base["ofl"][:, 0]
        sigmas = {name: float(np.log(x).std(ddof=1)) for name, x in draws.items()}
    columns = {"quantity": list(sigmas), "year": basis.years[0], "sigma": list(sigmas.values())}
    return pd.DataFrame(columns).dropna()


def _forward(
    result: Result, basis: Basis, rule: HarvestRule | None, base: Paths, probability: float
) -> tuple[Tables, bool]:
    """The tables that need a rule, and whether any refits converged."""
    streams = decision.streams(basis, base)
    fixed = {name: run(basis, stream) for name, stream in streams.items()}
    shown = {name: paths for name, paths in fixed.items() if basis.posterior or name != ADVISED}
    scenarios = {"base": base, **shown}
    tables: Tables = {}
    if council := COUNCILS.get(getattr(basis.management.rule, "form", "")):
        more, tables = council(basis, base, rule is None, probability)
        scenarios |= more
    tables["projection"] = projection_table(basis, scenarios, probability)
    tables |= divided_tables(basis, base, probability)
    if isinstance(result, Optimum):
        outcomes, converged = _refitted(basis, result, streams)
        outcomes = {name: own | {"base": fixed[name]} for name, own in outcomes.items()}
    else:
        tables["risk"], converged = decision.risk_table(basis, scenarios), True
        outcomes = {name: decision.quarters(basis, paths) for name, paths in fixed.items()}
    if outcomes:
        tables["decision_table"] = decision.decision_table(basis, outcomes)
    explain(basis, scenarios)
    return tables, converged


def _largest_catch(basis: Basis, risk: float) -> pd.DataFrame:
    catch = decision.largest_catch(basis, risk, "below_limit")
    if np.isnan(catch):
        basis.note(
            f"No constant catch holds the chance of being below the limit to {100 * risk:g}%, as "
            "it is higher than that even with no catch."
        )
    return pd.DataFrame([{"event": "below_limit", "risk": risk, "unit": "t", "catch": catch}])


def advise(
    result: Result, probability: float = 0.95, seed: int | None = None, **options: Any
) -> Advice:
    """Reference points, and with a harvest rule its projections, decision table and risks.

    Args:
        result: A posterior, or a maximum-likelihood fit.
        probability: Of the equal-tailed intervals.
        seed: Of future recruitment; by default the fit's.
        options: Keys of `[management]`. `rule` may be a function from `State` to `Harvest`,
            `variability` is short for that of `recruitment`, and `management` replaces them all.

    Returns:
        The tables that apply to the stock's rule, with notes on how to read them. With
        `[management.ices]`, and for any state-space stock, they are ICES's catch options.

    >>> import stock_models as sm
    >>> fit = sm.load("ai-cod", priors="published").mle(seed=1, starts=1)
    >>> advise(fit, years=3).status["status"].tolist()
    ['overfishing', 'overfished', 'approaching_overfished']
    """
    if ices.applies(result.stock, options):
        return ices.advise(result, probability, seed, options)
    if options.get("states") is not None and not isinstance(result, Optimum):
        raise InputError("apply to `mle` alone, as a posterior's are its quarters", place="states")
    basis, rule = prepare(result, seed, options)
    management, base, refits_converged = basis.management, None, True
    tables = {"reference_points": reference.reference_table(basis, probability)}
    if rule or management.rule:
        base = _base(basis, rule, basis.management.horizon)
        forward, refits_converged = _forward(result, basis, rule, base, probability)
        tables |= forward
    else:
        basis.note(HOW_TO_STATE_A_RULE)
    if given := described(options.get("rule")) if rule else None:
        keys = [given] if isinstance(given, str) else [f"{k} = {x}" for k, x in given.items()]
        basis.note(f"The catch follows a rule given for this advice alone: `{', '.join(keys)}`.")
    if management.risk and (basis.posterior or "risk" in options):
        tables["largest_catch"] = _largest_catch(basis, management.risk)
    if len(uncertainty := _uncertainty(result, basis, base)):
        tables["uncertainty"] = uncertainty
    if management.past_limits:
        tables["past_limits"] = reference.past_limits_table(basis)
    if not basis.posterior:
        basis.note(
            "These reference points and projections use only the best-fitting parameters, so they "
            "have no intervals or risks. The analyst can get those with `fit`."
        )

    marked = {name: result.mark(tables[name]) for name in TITLES if name in tables}
    if not refits_converged and NOT_CONVERGED not in result.marks:
        marked["decision_table"] = replace(result, converged=False).mark(tables["decision_table"])
    return Advice(
        tables=marked,
        notes=basis.notes,
        management=management,
        given_rule=given,
        probability=probability,
        seed=basis.seed,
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
    """The projection under the harvest rule alone: the scenario `base` of `advise`.

    Args:
        years: How many, after the last catch. The other arguments are those of `advise`.

    Returns:
        A row for each quantity and year, with its mean, median and interval.
    """
    if ices.applies(result.stock, options):
        paths = project_draws(result, years, seed, **options)
        return ices.projection_table(result, paths, probability)
    basis, rule = prepare(result, seed, {**options, "years": years})
    return result.mark(projection_table(basis, {"base": _base(basis, rule)}, probability))


def project_draws(
    result: Result, years: int | None = None, seed: int | None = None, **options: Any
) -> Paths:
    """`project` before it is summarised: each quantity by name, as draws by years.

    The arguments are those of `project`. Quantities that end in `_by_area` have the areas as a last
    axis, and `catch_by_season` has the seasons and then the fisheries.
    """
    if ices.applies(result.stock, options):
        return ices.project_draws(result, seed, {**options, "years": years})
    return _base(*prepare(result, seed, {**options, "years": years}))


def overfishing_limits(result: Result) -> Array:
    """The OFL of each draw in tonnes, in the first year with no stated catch.

    Recruitment until then takes its expected value. Raises `InputError` if there is no rule.
    """
    first = result.stock.years[1] + 1
    stated = {row.year for row in resolve(result.stock, {})[0].catches}
    years = next(n for n in range(len(stated) + 1) if first + n not in stated) + 1
    return project_draws(result, years, variability=False)["ofl"][:, -1]


def reference_points(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """Unfished levels, and the equilibria at the SPR target, the biomass target and MSY.

    The arguments are those of `advise`. There is a row for each quantity, with its unit, mean,
    median and interval.
    """
    return result.mark(reference.reference_table(prepare(result, None, options)[0], probability))


def yield_curve(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """Equilibrium yield, spawning biomass, depletion and SPR against F.

    The arguments are those of `advise`. There is a row for each quantity and value of `f`.
    """
    return result.mark(reference.yield_table(prepare(result, None, options)[0], probability))


def spr_by_year(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """SPR, (1 - SPR) over (1 - its target) and the exploitation rate, in each fitted year.

    The arguments are those of `advise`. There is a row for each quantity and year.
    """
    years, posterior = {"year": result.stock.year_list}, not isinstance(result, Optimum)
    draws = spr_draws(result, **options)
    return result.mark(long_table(result.stock, draws, years, probability, posterior))


def spr_draws(result: Result, **options: Any) -> Paths:
    """`spr_by_year` before it is summarised: each quantity by name, as draws by years."""
    refuse_state_space(result.stock)
    return intensity_draws(result, resolve(result.stock, options)[0])


def largest_constant_catch(
    result: Result,
    risk: float,
    event: Event = "below_limit",
    seed: int | None = None,
    **options: Any,
) -> float:
    """The most tonnes a year, after the stated catches, that hold `event` to `risk` in every year.

    Args:
        result: A posterior. `seed` and `options` are those of `advise`.
        risk: The highest probability of the event that is accepted.
        event: A catch that cannot be taken counts as this event too.

    Returns:
        The catch, to 0.1%; NaN if the risk is higher even with no catch.
    """
    if event not in (events := ("below_limit", "below_target", "overfishing")):
        raise InputError(unknown("event", event, events))
    basis, _ = prepare(result, seed, {**options, "risk": risk})
    return decision.largest_catch(basis, risk, event)
