"""The North Pacific's seven scenarios, status determinations and summary table."""

from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd

from stock_models.arrays import Array, Values
from stock_models.management.basis import Basis
from stock_models.management.projection.rules import Limits, max_abc_rate
from stock_models.management.projection.run import AT_SPAWNING, Paths, Scenario, run
from stock_models.management.projection.state import Harvest, State
from stock_models.management.summaries import long_table
from stock_models.spec.management import NorthPacific

REBUILDING_YEARS = 10


def scenarios(basis: Basis, rule: NorthPacific, base: Paths | None) -> dict[str, Paths]:
    """As in the AFSC's projection model. `base` is scenario 2, if that has been run.

    The first projected year is the current one, whose stated catch all seven take.
    """
    first, last = basis.stock.years
    recent = basis.steps.yearly(basis.directed_f((max(last - rule.recent_years + 1, first), last)))

    def maximum(state: State, limits: Limits) -> Harvest:
        if rule.abc_fraction == 1 and limits.harvest:
            return limits.harvest
        return Harvest(f=max_abc_rate(state, rule))

    def spr_rate_up_to_maximum(state: State, limits: Limits) -> Harvest:
        most = np.asarray(maximum(state, limits).f)
        return Harvest(f=np.minimum(state.f_at_spr(rule.scenario_spr), most))

    def maximum_then_ofl(state: State, limits: Limits) -> Harvest:
        early = state.year <= basis.years[0] + rule.abc_years
        return maximum(state, limits) if early else Harvest(f=limits.f_ofl)

    each: list[Scenario] = [
        maximum,
        lambda state, limits: limits.harvest,
        lambda state, limits: Harvest(f=recent),
        spr_rate_up_to_maximum,
        lambda state, limits: Harvest(f=0),
        lambda state, limits: Harvest(f=limits.f_ofl),
        maximum_then_ofl,
    ]
    found, current = {}, [row for row in basis.management.catches if row.year == basis.years[0]]
    for number, scenario in enumerate(each, start=1):
        stated = None if number == 2 or rule.catches_in_every_scenario else current
        known = base if number == 2 else None
        found[f"scenario_{number}"] = known or run(
            basis, scenario, basis.management.horizon, stated
        )
    return found


def _overfished(now: Values, later: Values, b35: Values) -> Values:
    return (now < b35 / 2) | ((now < b35) & (later < b35))


def scenarios_and_tables(
    basis: Basis, base: Paths, is_own: bool, probability: float
) -> tuple[dict[str, Paths], dict[str, pd.DataFrame]]:
    """All that the North Pacific adds to advice. `base` may follow another rule than its own."""
    rule = cast(NorthPacific, basis.management.rule)
    found = scenarios(basis, rule, base if is_own else None)
    summary = summary_table(basis, rule, found["scenario_2"], probability)
    return found, {"summary": summary, "status": status_table(basis, found | {"base": base})}


def status_table(basis: Basis, paths: Mapping[str, Paths]) -> pd.DataFrame:
    """Each determination goes by the means, and its probability by the draws."""
    year, b35, base = basis.years[0], 0.35 * basis.unfished, paths["base"]
    rows = []
    catch, ofl = base["catch"][:, 0], base["ofl"][:, 0]
    for past in basis.management.past_limits:
        if past.year == year - 1 and past.ofl:
            taken = basis.fitted["removals"][:, -1].sum(axis=1)
            rows.append(("overfishing", past.year, taken.mean() > past.ofl, taken > past.ofl))
    # Whatever the rule, one catch will be taken, and not one for each draw.
    rows.append(("overfishing", year, catch.mean() > ofl.mean(), np.median(catch) > ofl))
    for name, scenario, ahead in (("overfished", 6, 0), ("approaching_overfished", 7, 2)):
        spawning = paths[f"scenario_{scenario}"][AT_SPAWNING]
        levels = spawning[:, ahead], spawning[:, ahead + REBUILDING_YEARS], b35
        rows.append((name, year, _overfished(*map(np.mean, levels)), _overfished(*levels)))
    return pd.DataFrame(
        {
            "status": name,
            "year": year,
            "determination": "yes" if found else "no",
            "probability": np.mean(by_draw) if basis.posterior else np.nan,
        }
        for name, year, found, by_draw in rows
    )


def summary_table(
    basis: Basis, rule: NorthPacific, paths: Paths, probability: float
) -> pd.DataFrame:
    """The first two years of scenario 2, as an assessment's summary gives them."""
    limits: dict[str, list[Array]] = {"f_max_abc": [], "f_abc": [], "max_abc": []}

    def record(state: State, own: Limits) -> Harvest | None:
        most = max_abc_rate(state, rule)
        limits["f_max_abc"].append(most)
        limits["f_abc"].append(rule.abc_fraction * most)
        limits["max_abc"].append(state.catch_at(most))
        return own.harvest

    run(basis, record, years=2)
    rates = {name: np.stack(by_year).T for name, by_year in limits.items()}
    twice = np.ones(2)
    mortality = basis.steps.oldest_mortality(basis.rates[0].natural_mortality)[:, 0]
    rows = {
        "natural_mortality": np.outer(mortality, twice),
        "total_biomass": paths["total_biomass"],
        AT_SPAWNING: paths[AT_SPAWNING],
        **{f"b{share}": np.outer(basis.unfished, twice) * share / 100 for share in (100, 40, 35)},
        "f_ofl": paths["f_ofl"],
        "f_max_abc": rates["f_max_abc"],
        "f_abc": rates["f_abc"],
        "ofl": paths["ofl"],
        "max_abc": rates["max_abc"],
        "abc": paths["abc"],
    }
    years = [basis.years[0], basis.years[0] + 1]
    table = long_table(basis.stock, rows, {"year": years}, probability, basis.draws > 1)
    b = np.median(paths[AT_SPAWNING][:, :2] / (0.4 * basis.unfished[:, None]), axis=0)
    tiers = np.select([b > 1, b > rule.alpha], ["3a", "3b"], "3c")
    table.insert(2, "tier", table["year"].map(dict(zip(years, tiers.tolist(), strict=True))))
    return table
