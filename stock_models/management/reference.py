"""Reference points, the yield curve and past limits, as tables."""

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.management.outlook import Outlook
from stock_models.management.rates import summary_position
from stock_models.management.summaries import long_table, statistics, unit

CURVE_POINTS = 60
CURVE_DRAWS = 1000  # the most that a curve is drawn from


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
        where = f" in {100 * capped:.3g}% of the draws" if outlook.posterior else ""
        outlook.note(f"f_{label} is held at the stock's max_f of {stock.max_f:g}{where}.")
    return found | {
        f"f_{label}": f,
        f"spawning_biomass_{label}": spawning,
        f"depletion_{label}": spawning / outlook.fitted["unfished"],
        "spr" if label == "spr" else f"spr_{label}": equilibrium.spr(f),
        f"exploitation_rate_{label}": per_recruit
        / life.biomass(f, summary_position(stock, outlook.management)),
    }


def reference_draws(outlook: Outlook) -> dict[str, Array]:
    stock, equilibrium, fitted = outlook.stock, outlook.equilibrium, outlook.fitted
    none, (target, limit) = equilibrium.no_fishing, outlook.management.thresholds
    summary = equilibrium.per_recruit.biomass(none, summary_position(stock, outlook.management))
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


def past_limits_table(outlook: Outlook) -> pd.DataFrame:
    """Removals are the model's own, in tonnes killed: the median where they are uncertain."""
    table = pd.DataFrame([row.model_dump() for row in outlook.management.past_limits])
    table = table.dropna(axis=1, how="all").sort_values("year", ignore_index=True)
    taken = np.median(outlook.fitted["removals"], axis=0)
    table["removals"] = table["year"].map(dict(zip(outlook.removal_years, taken, strict=True)))
    for name in ("ofl", "abc", "limit"):
        if name in table:
            table[f"share_of_{name}"] = table["removals"] / table[name]
    return table
