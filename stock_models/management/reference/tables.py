"""Reference points, the yield curve and past limits, as tables."""

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.management.basis import Basis, spr_rate
from stock_models.management.fitted import removal_years
from stock_models.management.summaries import long_table, statistics, unit

CURVE_POINTS = 60
CURVE_DRAWS = 1000  # the most that a curve is drawn from


def _note_cap(basis: Basis, label: str, share: float) -> None:
    management, top = basis.management, basis.equilibrium.highest_f
    target = f"brings spawning biomass down to {100 * management.target:g}% of its unfished level"
    aim, rate = {
        "spr": (
            f"brings the stock down to {100 * management.spr:g}% of unfished spawning per recruit",
            spr_rate(management.spr),
        ),
        "target": (target, "the F for the biomass target"),
        "f0.1": ("flattens yield per recruit to a tenth of its first slope", "F0.1"),
        "msy": ("reaches the top of the yield curve", "the F for MSY"),
    }["f0.1" if label == "target" and management.reference.target == "f0.1" else label]
    if label != "msy" or management.reference.msy == "maximum":  # a proxy has its own note
        where = basis.in_draws(share)
        basis.note(f"{where} no F up to {top:g} {aim}, so {rate} is set to {top:g}.")


def _at_rate(basis: Basis, f: Array, label: str) -> dict[str, Array]:
    stock, equilibrium, rates = basis.stock, basis.equilibrium, basis.fitted.reference_rates
    cohort = (life := equilibrium.per_recruit).fished(f)
    recruits, per_recruit = equilibrium.recruits(cohort), life.removals(cohort, f)
    spawning = recruits * life.spawning(cohort, stock.spawning_timing)
    # As in SS3, MSY leaves out the fleets that are not counted, and the other yields do not.
    catch = "msy" if label == "msy" else f"yield_{label}"
    found = {catch: recruits * (life.catch(cohort, f) if label == "msy" else per_recruit)}
    if rates.retained_weight is not rates.dead_weight:
        found[f"retained_{catch}"] = recruits * life.removals(cohort, f, retained=True)
    if stock.mean_f_ages:
        found[f"mean_f_{label}"] = basis.steps.mean_f(cohort.z, rates.natural_mortality)
    if capped := np.mean(f >= 0.999 * basis.equilibrium.highest_f):
        _note_cap(basis, label, float(capped))
    return found | {
        f"f_{label}": f,
        f"spawning_biomass_{label}": spawning,
        f"depletion_{label}": spawning / basis.fitted["unfished"],
        "spr" if label == "spr" else f"spr_{label}": equilibrium.spr(f),
        f"exploitation_rate_{label}": per_recruit / life.biomass(cohort, basis.summary_age),
    }


def reference_draws(basis: Basis) -> dict[str, Array]:
    stock, equilibrium, fitted = basis.stock, basis.equilibrium, basis.fitted
    target, limit = basis.management.thresholds
    summary = equilibrium.per_recruit.biomass(equilibrium.per_recruit.unfished, basis.summary_age)
    found = {
        "unfished_spawning_biomass": fitted["unfished"],
        "unfished_recruitment": fitted["unfished_recruitment"],
        "unfished_summary_biomass": equilibrium.unfished_recruits * summary,
    }
    current = basis.unfished_at(stock.spawning_timing, "current")
    if not np.allclose(current, fitted["unfished"], rtol=1e-4):
        found["current_unfished_spawning_biomass"] = current
    level = basis.unfished_at(stock.spawning_timing)
    if not np.allclose(level, fitted["unfished"], rtol=1e-4):
        basis.note(
            "The harvest rule, the target and the limit are shares of an unfished spawning biomass "
            f"that is {np.median(level / fitted['unfished']):.3g} times the one behind depletion, "
            "as they use the recruitment and biology that the reference points are stated for."
        )
    found |= {"target_spawning_biomass": target * level, "limit_spawning_biomass": limit * level}
    if basis.north_pacific:
        found |= {f"b{percent}": basis.unfished * percent / 100 for percent in (100, 40, 35)}
        found |= {"f_40": equilibrium.f_at_spr(0.4), "f_35": equilibrium.f_at_spr(0.35)}
    found |= _at_rate(basis, equilibrium.f_at_spr(basis.management.spr), "spr")
    found |= _at_rate(basis, basis.f_target, "target")
    if stock.recruitment.curve != "mean" or basis.management.reference.msy != "maximum":
        found |= _at_rate(basis, basis.f_msy, "msy")
    return found


def reference_table(basis: Basis, probability: float) -> pd.DataFrame:
    found = reference_draws(basis)
    columns = statistics(np.stack(list(found.values())).T, probability, basis.posterior)
    units = [unit(basis.stock, name) for name in found]
    return pd.DataFrame({"quantity": list(found), "unit": units, **columns})


def yield_table(basis: Basis, probability: float) -> pd.DataFrame:
    """From no fishing to where the median draw has little spawning left."""
    stock, equilibrium = basis.stock, basis.equilibrium
    rows = slice(None, None, -(-basis.draws // CURVE_DRAWS))
    top = np.median(equilibrium.f_at_spawning(0.01 * basis.unfished))
    rates, unfished = top * np.linspace(0, 1, CURVE_POINTS) ** 2, basis.fitted["unfished"][rows]
    each = [np.full(len(unfished), f) for f in rates]
    spawning = np.stack([equilibrium.spawning(f, stock.spawning_timing, rows) for f in each]).T
    paths = {
        "yield": np.stack([equilibrium.catch(f, rows) for f in each]).T,
        "spawning_biomass": spawning,
        "depletion": spawning / unfished[:, None],
        "spr": np.stack([equilibrium.spr(f, rows) for f in each]).T,
    }
    return long_table(stock, paths, {"f": rates}, probability, basis.posterior)


def past_limits_table(basis: Basis) -> pd.DataFrame:
    """Removals are the model's own, in tonnes killed: the median where they are uncertain."""
    table = pd.DataFrame([row.model_dump() for row in basis.management.past_limits])
    table = table.dropna(axis=1, how="all").sort_values("year", ignore_index=True)
    taken = np.median(basis.fitted["removals"].sum(axis=2), axis=0)
    years = removal_years(basis.stock, basis.management)
    table["removals"] = table["year"].map(dict(zip(years, taken, strict=True)))
    for name in ("ofl", "abc", "limit"):
        if name in table:
            table[f"share_of_{name}"] = table["removals"] / table[name]
    return table
