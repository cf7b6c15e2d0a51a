"""All the biology that a table of fish gives, and the stock that takes it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.tape import Tape
from stock_models.data_limited.assumptions import central, correlations_among
from stock_models.data_limited.estimate import noted, saving
from stock_models.data_limited.fish import Fish, read_fish
from stock_models.data_limited.growth import fit_growth
from stock_models.data_limited.regressions import fit_maturity, fit_weight
from stock_models.data_limited.traits import Trait
from stock_models.errors import InputError
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import SIMULATED
from stock_models.inference.tables import summarise
from stock_models.model.population.population import Population
from stock_models.processes import growth as curves
from stock_models.processes.bins import midpoints
from stock_models.processes.reproduction import mature_at_age, mature_at_length
from stock_models.spec.biology import Growth, Maturity
from stock_models.spec.stock import Stock
from stock_models.wording import listed


def maturity_at_age(stock: Stock) -> pd.DataFrame:
    """The mature share of a stock's females at each age, through its last age-length key.

    Args:
        stock: Its estimated parameters are taken at the centres of their priors.

    Returns:
        A table of `age` and `mature`.
    """
    if stock.maturity is None:
        raise InputError("states no maturity", stock.name)

    def outputs(population: Population) -> dict[str, Tensor]:
        life, maturity = population.life, population.life.stock.maturity
        mature = mature_at_age(maturity, life.ages)
        if stock.growth:
            mature *= life.key(stock.spawning_timing)[0] @ mature_at_length(maturity, life.lengths)
        return {"mature": mature}

    return pd.DataFrame({"age": stock.age_list, **central(stock, outputs)})


@dataclass(frozen=True, repr=False, eq=False)
class Biology:
    """The fits that a table allowed, under the names `growth`, `weight` and `maturity`."""

    fish: Fish
    fits: dict[str, Trait]
    seed: int

    method = "biology"

    @property
    def name(self) -> str:
        return self.fish.name

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    @property
    def marks(self) -> list[str]:
        return list(dict.fromkeys(mark for fit in self.fits.values() for mark in fit.marks))

    @property
    def warnings(self) -> list[str]:
        return [*self.fish.warnings, *(line for fit in self.fits.values() for line in fit.warnings)]

    @property
    def notices(self) -> list[str]:
        return [*self.fish.notes, *(line for fit in self.fits.values() for line in fit.notices)]

    @property
    def by_sex(self) -> bool:
        return any(name.startswith("male.") for fit in self.fits.values() for name in fit.logged)

    @property
    def length_bins(self) -> Array:
        """About 40 bins, from below the smallest fish to past the largest."""
        lengths = self.fish.rows["length"]
        longest = lengths.max()
        if growth := self.fits.get("growth"):
            limits = [np.median(growth.draws(n)) for n in growth.logged if n.endswith("linf")]
            longest = max(longest, 1.2 * max(limits))
        width = next(w for w in (0.25, 0.5, 1, 2, 3, 4, 5, 10, 50) if longest / w <= 40 or w == 50)
        first = max(min(lengths.min() / 2, 0.1 * longest) // width, 1)
        return width * np.arange(first, longest // width + 1)

    def intervals(self, probability: float = 0.95) -> pd.DataFrame:
        """Every parameter, under its name in a stock."""
        table = pd.concat([fit.intervals(probability) for fit in self.fits.values()])
        return noted(table.drop(columns="note", errors="ignore").reset_index(drop=True), self.marks)

    def maturity_at_age(self, probability: float = 0.95) -> pd.DataFrame:
        """At the start of the year, with the uncertainty of both growth and the ogive."""
        if missing := [name for name in ("growth", "maturity") if name not in self.fits]:
            raise InputError(f"has no {missing[0]}, which maturity at age needs", self.name)
        fits = {name: self.fits[name] for name in ("growth", "maturity")}
        names = {part: [n for n in fit.logged if n.startswith(part)] for part, fit in fits.items()}
        free = {part: {n.split(".")[1]: pt.scalar() for n in own} for part, own in names.items()}
        draws = [fits[part].draws(name) for part, own in names.items() for name in own]
        count = min(map(len, draws))
        ages, bins = np.arange(int(self.fish.rows["age"].max()) + 1.0), self.length_bins
        age_young = fits["growth"].constants["growth.age_young"]
        curve = Growth.model_construct(age_young=age_young, **free["growth"])
        ogive = mature_at_length(Maturity.model_construct(**free["maturity"]), midpoints(bins))
        inputs: Any = {x: () for own in free.values() for x in own.values()}
        tape = Tape(inputs, {"mature": curves.age_length_key(curve, ages, 0.0, bins) @ ogive})
        mature = tape.evaluate(np.column_stack([x[:count] for x in draws]))["mature"]
        table = pd.DataFrame({"age": ages.astype(int), **summarise(mature, probability)})
        return noted(table, self.marks)

    def settings(self, fixed: bool = False) -> dict[str, Any]:
        """The fitted parts of a stock's settings, nested as in stock.toml."""
        found: dict[str, Any] = {}
        for fit in self.fits.values():
            for name, value in (fit.values(fixed) | fit.constants).items():
                *path, key = name.split(".")
                part = found
                for step in path:
                    part = part.setdefault(step, {})
                part[key] = value
        return found | {
            "correlations": [] if fixed else [f.correlation for f in self.fits.values()]
        }

    def caveat(self, fixed: bool) -> str:
        how = "fixed at those estimates" if fixed else "given those posteriors as priors"
        marks = f" [{'; '.join(self.marks)}]" if self.marks else ""
        source = f"The stock's {listed(self.fits)} came from the fish in `{self.name}`."
        return f"{source} The parameters are {how}.{marks}"

    def apply(self, stock: Stock, fixed: bool = False) -> Stock:
        """The stock with these fits in place of its own: as correlated priors, or `fixed`.

        A fit by sex makes it a two-sex stock, and a pooled one serves both of its sexes.
        """
        if stock.yearly_weights:
            raise InputError("has yearly weights, which would override these fits", stock.name)
        new = self.settings(fixed)
        male = dict(stock.male or {}) | dict.fromkeys(self.fits.keys() - {"maturity"})
        if stock.male or self.by_sex:
            new["male"] = male | new.get("male", {})
        if "growth" in new and stock.growth:
            kept = ("steps_per_year", "plus_group")
            new["growth"] |= {key: getattr(stock.growth, key) for key in kept}
        elif "growth" in new:
            new["length_bins"] = self.length_bins.tolist()
        untouched = [
            n for n in stock.parameters if n.removeprefix("male.").split(".")[0] not in new
        ]
        new["correlations"] += correlations_among(stock, untouched)
        new["about.caveats"] = (*stock.about.caveats, self.caveat(fixed))
        if SIMULATED in self.marks:
            new["about.data"] = "simulated"
        return stock.with_changes(new)

    def save(self, folder: Path | str) -> None:
        """Write the tables, and each fit's draws and diagnostics in a folder of its own."""
        tables = {"intervals": self.intervals()}
        if {"growth", "maturity"} <= self.fits.keys():
            tables["maturity_at_age"] = self.maturity_at_age()
        with saving(folder, self, tables) as scratch:
            for name, fit in self.fits.items():
                fit.save(scratch / name)

    def __repr__(self) -> str:
        return f"<{', '.join(self.fits)} of {self.name}: {'; '.join(self.marks) or 'converged'}>"


def fit_biology(
    fish: Any,
    seed: int | None = None,
    *,
    by_sex: bool | None = None,
    stratified: bool = False,
    timing: float | None = None,
    simulated: bool = False,
    **settings: Any,
) -> Biology:
    """Fit growth, weight and maturity, as far as a table has their columns.

    Args:
        fish: A table that `read_fish` takes.
        by_sex: As in `fit_growth`, as are `stratified` and `timing`.
        simulated: Marks the results, and any stock made from them.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The fits, which `Biology.apply` puts into a stock and `draft_stock` makes a new one of.
    """
    fish, seed = read_fish(fish), checked_seed(seed)
    present, fits = fish.rows.notna().any(), {}
    if present["age"]:
        sampling: dict[str, Any] = {"stratified": stratified, "timing": timing}
        fits["growth"] = fit_growth(fish, seed, by_sex=by_sex, **sampling, **settings)
    # With one seed, the draws of separate fits would be correlated.
    if present["weight"]:
        fits["weight"] = fit_weight(fish, seed + 1, by_sex=by_sex, **settings)
    if present["mature"]:
        fits["maturity"] = fit_maturity(fish, seed + 2, **settings)
    if not fits:
        raise InputError(
            "has no age, weight or mature column, so there is nothing to fit", fish.name
        )
    labels = (SIMULATED,) * simulated
    return Biology(fish, {name: replace(fit, labels=labels) for name, fit in fits.items()}, seed)
