"""Reference points, the yield curve and past fishing intensity, as tables."""

from typing import Any

import numpy as np
import pandas as pd

from stock_models.dynamics.jit import Array
from stock_models.management.equilibrium import PerRecruit
from stock_models.management.outlook import Outlook
from stock_models.management.rates import Rates, rate_outputs, removals
from stock_models.management.summaries import long_table, statistics, unit
from stock_models.model.population import Population

CURVE_POINTS = 60
CURVE_DRAWS = 1000  # the most that a curve is drawn from
_SETS_OF_RATES = 20  # worked out at a time, which bounds the memory


def _summary_position(outlook: Outlook) -> int:
    youngest, oldest = outlook.stock.ages
    return min(max(outlook.management.summary_age, youngest), oldest) - youngest


def _at_rate(outlook: Outlook, f: Array, label: str) -> dict[str, Array]:
    stock, equilibrium, rates = outlook.stock, outlook.equilibrium, outlook.reference_rates
    life, recruits = equilibrium.per_recruit, equilibrium.recruits(f)
    per_recruit = life.catch(f)
    spawning = recruits * life.spawning(f, stock.spawning_timing)
    catch = "msy" if label == "msy" else f"yield_{label}"
    found = {catch: recruits * per_recruit}
    if rates.retained_weight is not rates.dead_weight:
        found[f"retained_{catch}"] = equilibrium.catch(f, retained=True)
    if capped := np.mean(f >= 0.999 * stock.max_f):
        where = f" in {capped:.1%} of the draws" if outlook.posterior else ""
        outlook.note(f"f_{label} is held at the stock's max_f of {stock.max_f:g}{where}.")
    return found | {
        f"f_{label}": f,
        f"spawning_biomass_{label}": spawning,
        f"depletion_{label}": spawning / outlook.fitted["unfished"],
        "spr" if label == "spr" else f"spr_{label}": equilibrium.spr(f),
        f"exploitation_rate_{label}": per_recruit / life.biomass(f, _summary_position(outlook)),
    }


def reference_draws(outlook: Outlook) -> dict[str, Array]:
    stock, equilibrium, fitted = outlook.stock, outlook.equilibrium, outlook.fitted
    none, (target, limit) = equilibrium.no_fishing, outlook.management.thresholds
    summary = equilibrium.per_recruit.biomass(none, _summary_position(outlook))
    found = {
        "unfished_spawning_biomass": fitted["unfished"],
        "unfished_recruitment": fitted["unfished_recruitment"],
        "unfished_summary_biomass": equilibrium.recruits(none) * summary,
    }
    current = equilibrium.spawning(none, stock.spawning_timing)
    if not np.allclose(current, fitted["unfished"], rtol=1e-4):
        found["current_unfished_spawning_biomass"] = current
    basis = outlook.unfished_at(stock.spawning_timing)
    if not np.allclose(basis, fitted["unfished"], rtol=1e-4):
        outlook.note(
            "The rule, the target and the limit go by an unfished level that is "
            f"{np.median(basis / fitted['unfished']):.3g} times the one that depletion divides by."
        )
    found |= {"target_spawning_biomass": target * basis, "limit_spawning_biomass": limit * basis}
    if outlook.north_pacific:
        found |= {f"b{percent}": outlook.unfished * percent / 100 for percent in (100, 40, 35)}
        found |= {"f_40": equilibrium.f_at_spr(0.4), "f_35": equilibrium.f_at_spr(0.35)}
    found |= _at_rate(outlook, equilibrium.f_at_spr(outlook.management.spr), "spr")
    found |= _at_rate(outlook, outlook.f_target, "target")
    if stock.recruitment.curve != "mean" or outlook.management.reference.msy != "maximum":
        found |= _at_rate(outlook, outlook.f_msy, "msy")
    return found


def reference_table(outlook: Outlook, probability: float) -> pd.DataFrame:
    found = reference_draws(outlook)
    columns = statistics(np.stack(list(found.values())).T, probability, outlook.posterior)
    units = [unit(outlook.stock, name) for name in found]
    return pd.DataFrame({"quantity": list(found), "unit": units, **columns})


def yield_table(outlook: Outlook, probability: float) -> pd.DataFrame:
    """From no fishing to where the median draw has little spawning left."""
    stock, equilibrium = outlook.stock, outlook.equilibrium
    rows = slice(None, None, -(-outlook.draws // CURVE_DRAWS))
    top = np.median(equilibrium.f_at_spawning(0.01 * outlook.unfished))
    rates, unfished = top * np.linspace(0, 1, CURVE_POINTS) ** 2, outlook.fitted["unfished"][rows]
    each = [np.full(len(unfished), f) for f in rates]
    spawning = np.stack([equilibrium.spawning(f, stock.spawning_timing, rows) for f in each]).T
    paths = {
        "yield": np.stack([equilibrium.catch(f, rows) for f in each]).T,
        "spawning_biomass": spawning,
        "depletion": spawning / unfished[:, None],
        "spr": np.stack([equilibrium.spr(f, rows) for f in each]).T,
    }
    return long_table(stock, paths, {"f": rates}, probability, outlook.posterior)


def _past_spr(outlook: Outlook, period: np.ndarray) -> Array:
    """Each year's F at equilibrium, under that year's biology and selectivity."""
    result, f = outlook.result, outlook.result.draws("fishing_mortality_by_fleet")
    spr, sex_share = np.ones(f.shape[:2]), outlook.sex_share[: len(f)]
    firsts = np.unique(period, return_index=True)[1].tolist()
    for start in range(0, len(firsts), _SETS_OF_RATES):
        batch = firsts[start : start + _SETS_OF_RATES]

        def outputs(population: Population, batch: list[int] = batch) -> dict[Any, Any]:
            sets = [rate_outputs(population, y, (y,), (y,)) for y in batch]
            return {key: value for own in sets for key, value in own.items()}

        computed = result.compute(outputs)
        for first in batch:
            life = PerRecruit(outlook.stock, Rates.collect(computed, first), f[:, first], sex_share)
            for y in np.flatnonzero((period == period[first]) & f.any(axis=(0, 2))):
                spr[:, y] = life.spr_by_fleet(f[:, y], outlook.timing)
    return spr


def intensity_draws(outlook: Outlook) -> dict[str, Array]:
    years = np.arange(len(outlook.stock.year_list))
    periods, youngest = [], _summary_position(outlook)

    def outputs(population: Population) -> dict[str, Any]:
        life = population.life
        periods.append(population.parameters.period[:-1])
        weight = population.parameters.in_years(life.settled(life.weight()), years)
        biomass = (population.present(years, 0.0, averaged=False) * weight)[:, :, youngest:]
        return {"rate": removals(population, tuple(years)) / biomass.sum(axis=(1, 2))}

    exploitation = outlook.result.compute(outputs)["rate"]
    spr = _past_spr(outlook, periods[0])
    return {
        "spr": spr,
        "relative_fishing_intensity": (1 - spr) / (1 - outlook.management.spr),
        "exploitation_rate": exploitation,
    }


def past_limits_table(outlook: Outlook) -> pd.DataFrame:
    """Removals are the model's own, in tonnes killed: the median where they are uncertain."""
    (first, last), rows = outlook.stock.years, outlook.management.past_limits
    table = pd.DataFrame([row.model_dump() for row in rows]).dropna(axis=1, how="all")
    table = table.sort_values("year", ignore_index=True).assign(removals=np.nan)
    if (fitted := table["year"].between(first, last)).any():
        positions = tuple(table["year"][fitted] - first)
        taken = outlook.result.compute(lambda population: {0: removals(population, positions)})
        table.loc[fitted, "removals"] = np.median(taken[0], axis=0)
    for name in ("ofl", "abc", "limit"):
        if name in table:
            table[f"share_of_{name}"] = table["removals"] / table[name]
    return table
