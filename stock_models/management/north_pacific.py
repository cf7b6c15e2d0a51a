"""The North Pacific's seven scenarios, status determinations and summary table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stock_models.management.outlook import Outlook
from stock_models.management.projection import AT_SPAWNING, Paths, Scenario, run
from stock_models.management.rules import Limits, tier_3_abc_rate
from stock_models.management.state import Harvest, State
from stock_models.management.summaries import long_table
from stock_models.spec.management import NorthPacific

REBUILDING_YEARS = 10


def scenarios(outlook: Outlook, rule: NorthPacific, base: Paths | None) -> dict[str, Paths]:
    """`base` is scenario 2, if that has been run."""
    first, last = outlook.stock.years
    recent = outlook.mean_f((max(last - rule.recent_years + 1, first), last)).sum(axis=1)

    def maximum(state: State, limits: Limits) -> Harvest | None:
        return limits.harvest if rule.abc_fraction == 1 else Harvest(f=tier_3_abc_rate(state, rule))

    def maximum_then_ofl(state: State, limits: Limits) -> Harvest | None:
        early = state.year <= last + rule.abc_years
        return maximum(state, limits) if early else Harvest(f=limits.f_ofl)

    each: list[Scenario] = [
        maximum,
        lambda state, limits: limits.harvest,
        lambda state, limits: Harvest(f=recent),
        lambda state, limits: Harvest(f=state.f_at_spr(rule.scenario_spr)),
        lambda state, limits: Harvest(f=0),
        lambda state, limits: Harvest(f=limits.f_ofl),
        maximum_then_ofl,
    ]
    found = {}
    for number, scenario in enumerate(each, start=1):
        stated = number == 2 or rule.catches_in_every_scenario
        known = base if number == 2 else None
        found[f"scenario_{number}"] = known or run(outlook, scenario, outlook.horizon, stated)
    return found


def _overfished(now: Any, later: Any, b35: Any) -> Any:
    return (now < b35 / 2) | ((now < b35) & (later < b35))


def status_table(outlook: Outlook, paths: Mapping[str, Paths]) -> pd.DataFrame:
    """Each determination goes by the means, and its probability by the draws."""
    year, b35, base = outlook.years[0], 0.35 * outlook.unfished, paths["base"]
    rows = []
    catch, ofl = base["catch"][:, 0], base["ofl"][:, 0]
    for past in outlook.management.past_limits:
        if past.year == year - 1 and past.ofl:
            taken = outlook.fitted["removals"][:, -1]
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
            "probability": np.mean(by_draw) if outlook.posterior else np.nan,
        }
        for name, year, found, by_draw in rows
    )


def summary_table(
    outlook: Outlook, rule: NorthPacific, paths: Paths, probability: float
) -> pd.DataFrame:
    """The first two years of scenario 2, as an assessment's summary gives them."""
    limits: dict[str, list[Any]] = {"f_max_abc": [], "f_abc": [], "max_abc": []}

    def record(state: State, own: Limits) -> Harvest | None:
        most = tier_3_abc_rate(state, rule)
        limits["f_max_abc"].append(most)
        limits["f_abc"].append(tier_3_abc_rate(state, rule, rule.abc_fraction))
        limits["max_abc"].append(state.catch_at(most))
        return own.harvest

    run(outlook, record, years=2)
    rates = {name: np.stack(by_year).T for name, by_year in limits.items()}
    twice = np.ones(2)
    mortality = outlook.rates[0].natural_mortality[:, len(outlook.stock.age_list) - 1]
    rows = {
        "natural_mortality": np.outer(mortality, twice),
        "total_biomass": paths["total_biomass"],
        AT_SPAWNING: paths[AT_SPAWNING],
        **{f"b{share}": np.outer(outlook.unfished, twice) * share / 100 for share in (100, 40, 35)},
        "f_ofl": paths["f_ofl"],
        "f_max_abc": rates["f_max_abc"],
        "f_abc": rates["f_abc"],
        "ofl": paths["ofl"],
        "max_abc": rates["max_abc"],
        "abc": paths["abc"],
    }
    years = [outlook.years[0], outlook.years[0] + 1]
    table = long_table(outlook.stock, rows, {"year": years}, probability, outlook.draws > 1)
    b = np.median(paths[AT_SPAWNING][:, :2] / (0.4 * outlook.unfished[:, None]), axis=0)
    tiers = np.select([b > 1, b > rule.alpha], ["3a", "3b"], "3c")
    table.insert(2, "tier", table["year"].map(dict(zip(years, tiers.tolist(), strict=True))))
    return table
