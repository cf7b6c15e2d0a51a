"""Von Bertalanffy growth, and the CV of length about it, from aged fish.

Where fish were picked for ageing by their length, the aged ones misstate length at age. The
correction fits every measured fish: an aged one has the probability `P(age) P(length | age)`, and
an unaged one has that summed over the ages. How the aged ones were picked then drops out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import stats

import priors
from stock_models.arrays import Array, Tensor
from stock_models.data_limited.estimate import sampled
from stock_models.data_limited.fish import Fish, read_fish
from stock_models.data_limited.traits import (
    PREFIXES,
    Trait,
    outliers,
    require_enough,
    sexes_to_fit,
)
from stock_models.errors import InputError
from stock_models.processes import growth as curves
from stock_models.spec.biology import Growth

_BEYOND = 2000.0  # an age put last, to take the part of the plus group
_MOST_LENGTHS = 60
_UNITS = {"linf": "cm", "k": "per year", "length_young": "cm", "cv_young": "", "cv_old": ""}


def length_at(curve: Growth, ages: Array) -> tuple[Tensor, Tensor]:
    """The mean and sd of length at exact ages, from `age_young` on."""
    ages = np.append(ages, _BEYOND)
    mean = curves.mean_length(curve, ages, 0.0, 0.0)
    return mean[:-1], curves.length_sd(curve, ages, 0.0, mean)[:-1]


def _log_density(squared: Tensor, sd: Tensor) -> Tensor:
    """Of a normal, without its constant, given the squared distance from its mean."""
    return -squared / (2 * sd**2) - pt.log(sd)


@dataclass(frozen=True)
class _Likelihood:
    """Of one curve for each sex. `shares` holds each sex's share of the fish at each of `ages`."""

    curves: dict[str, Growth]
    ages: Array
    shares: dict[str, Tensor] | None

    def _share(self, sex: str, rows: pd.DataFrame) -> Tensor:
        if self.shares is None:
            return pt.ones(len(rows))
        return self.shares[sex][np.searchsorted(np.floor(self.ages), np.floor(rows["age"]))]

    def sexed(self, sex: str, rows: pd.DataFrame) -> Tensor:
        """Fish of one age enter through their count, mean and variance."""
        sums = rows.assign(
            total=rows["count"] * rows["length"], squares=rows["count"] * rows["length"] ** 2
        )
        sums = sums.groupby("age", as_index=False)[["count", "total", "squares"]].sum()
        count, total, squares = sums[["count", "total", "squares"]].to_numpy().T
        mean, sd = length_at(self.curves[sex], sums["age"].to_numpy())
        squared = (total / count - mean) ** 2 + squares / count - (total / count) ** 2
        return (count * (_log_density(squared, sd) + pt.log(self._share(sex, sums)))).sum()

    def unsexed(self, rows: pd.DataFrame) -> Tensor:
        cells = rows.groupby(["age", "length"], as_index=False)["count"].sum()
        density = 1e-100
        for sex, curve in self.curves.items():
            mean, sd = length_at(curve, cells["age"].to_numpy())
            squared = (cells["length"].to_numpy() - mean) ** 2
            density += self._share(sex, cells) * pt.exp(_log_density(squared, sd))
        return (cells["count"].to_numpy() * pt.log(density)).sum()

    def unaged(self, rows: pd.DataFrame) -> Tensor:
        """Lengths are gathered into narrow classes, each at its own mean."""
        assert self.shares
        width = max(np.ptp(rows["length"]), 1e-9) / _MOST_LENGTHS
        classes, place = np.unique(rows["length"] // width, return_inverse=True)
        length = np.bincount(place, rows["length"] * rows["count"])
        length /= np.bincount(place, rows["count"])
        density = {}
        for sex, curve in self.curves.items():
            mean, sd = length_at(curve, self.ages)
            each = pt.exp(_log_density((length - mean[:, None]) ** 2, sd[:, None]))
            density[sex] = self.shares[sex] @ each + 1e-100
        density["unsexed"] = pt.add(0.0, *density.values())
        counts = {
            sex: np.bincount(place, rows["count"] * (rows["sex"] == sex), len(classes))
            for sex in density
        }
        return pt.add(0.0, *((counts[sex] * pt.log(density[sex])).sum() for sex in density))


def _weak_priors(aged: pd.DataFrame) -> dict[str, priors.Prior]:
    """They take only their scale from the data."""
    youngest = aged["length"][aged["age"] == aged["age"].min()].mean()
    return {
        "linf": priors.lognormal(float(f"{aged['length'].quantile(0.95):.2g}"), 0.5),
        "k": priors.lognormal(0.2, 1.0),
        "length_young": priors.lognormal(float(f"{youngest:.2g}"), 0.7),
        "cv_young": priors.lognormal(0.1, 0.7),
        "cv_old": priors.lognormal(0.1, 0.7),
    }


def _looks_stratified(aged: pd.DataFrame, unaged: pd.DataFrame) -> bool:
    if unaged.empty:
        return False
    counts = [np.ceil(x["count"] * min(1, 1e5 / x["count"].sum())) for x in (aged, unaged)]
    pairs = zip((aged, unaged), counts, strict=True)
    lengths = [np.repeat(x["length"], count.astype(int)) for x, count in pairs]
    return bool(stats.ks_2samp(*lengths, method="asymp").pvalue < 0.001)


def _aged(fish: Fish, timing: float | None) -> tuple[pd.DataFrame, str]:
    aged = fish.having("age")
    if timing is None:
        timing = 0.5 if (aged["age"] % 1 == 0).all() else 0.0
    if not 0 <= timing <= 1:
        raise InputError(f"must be a share of the year, from 0 to 1, not {timing}", place="timing")
    said = f"{timing:g} was added to each age, for the time of year (`--timing`)."
    return aged.assign(age=aged["age"] + timing), said if timing else "Ages were taken as exact."


def fit_growth(
    fish: Any,
    seed: int | None = None,
    *,
    by_sex: bool | None = None,
    stratified: bool = False,
    timing: float | None = None,
    **settings: Any,
) -> Trait:
    """Fit growth to a table that `read_fish` takes.

    Args:
        by_sex: By default, wherever each sex has 20 aged fish. Unsexed fish may be either.
        stratified: Whether fish were picked for ageing by their length. The table's unaged fish
            must then be the rest of those that they were picked from.
        timing: Added to each age: 0.5 for whole ages and 0 for others, if left out.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The posterior of `linf` and `length_young` (cm), `k` (per year) and the CVs.
    """
    fish = read_fish(fish)
    (aged, timed), unaged = _aged(fish, timing), fish.rows[fish.rows["age"].isna()]
    sexes = sexes_to_fit(aged, by_sex)
    if len(sexes) == 1:
        aged, unaged = aged.assign(sex=sexes[0]), unaged.assign(sex=sexes[0])
    for sex in sexes:
        what = "aged fish" if len(sexes) == 1 else f"aged {sex}s"
        require_enough(fish, aged[aged["sex"] == sex], "age", what)
    if stratified and unaged.empty:
        cause = "has no unaged fish, whose lengths the correction for stratified sampling needs"
        raise InputError(cause, fish.name)
    age_young, weak = float(aged["age"].min()), _weak_priors(aged)
    ages = aged["age"].groupby(np.floor(aged["age"])).mean().to_numpy()

    stated, units, fitted, start = (dict[str, Any]() for _ in range(4))
    with pm.Model(coords={"age": ages}) as model:
        for sex in sexes:
            stem = f"{PREFIXES.get(sex, '')}growth."
            own = {name: prior.to_pymc(stem + name) for name, prior in weak.items()}
            fitted[sex] = curve = Growth.model_construct(age_young=age_young, **own)
            ratio = pt.minimum(own["length_young"] / own["linf"], 1 - 1e-9)
            pm.Deterministic(stem + "t0", age_young + pt.log1p(-ratio) / own["k"])
            for name, value in zip(("mean", "sd"), length_at(curve, ages), strict=True):
                pm.Deterministic(f"{stem}{name}_length", value, dims="age")
            stated |= {stem + name: prior for name, prior in weak.items()}
            units |= {stem + name: unit for name, unit in (_UNITS | {"t0": "years"}).items()}
            start |= {stem + name: prior.quantile(0.5) for name, prior in weak.items()}
        shares = None
        if stratified:
            odds = pt.exp(pm.Normal("log_age_shares", 0, 2.5, shape=(len(sexes), len(ages))))
            shares = {sex: odds[i] / odds.sum() for i, sex in enumerate(sexes)}
        likelihood = _Likelihood(fitted, ages, shares)
        terms = [likelihood.sexed(sex, aged[aged["sex"] == sex]) for sex in sexes]
        if not (unsexed := aged[aged["sex"] == "unsexed"]).empty:
            terms.append(likelihood.unsexed(unsexed))
        if stratified:
            terms.append(likelihood.unaged(unaged))
        pm.Potential("lengths", pt.add(0.0, *terms))
    found = sampled(model, units, stated, seed, {"start": start, **settings})

    found["warnings"] += _doubts(found["idata"]["posterior"], aged, sexes)
    if not stratified and _looks_stratified(aged, unaged):
        found["warnings"] += (
            "The aged fish differ in length from the unaged. If they were picked by length, "
            "growth is biased: use `--stratified`.",
        )
    corrected = f", corrected with {unaged['count'].sum():,.0f} unaged ones" * stratified
    return Trait(
        method="growth",
        name=fish.name,
        notices=(f"Growth was fitted to {aged['count'].sum():,.0f} aged fish{corrected}. {timed}",),
        logged=dict.fromkeys(stated, True),
        constants={"growth.age_young": age_young},
        fish=aged,
        **found,
    )


def _doubts(posterior: Any, aged: pd.DataFrame, sexes: tuple[str, ...]) -> tuple[str, ...]:
    residuals, lengths, found = [], [], tuple[str, ...]()
    for sex in sexes:
        stem, rows = f"{PREFIXES.get(sex, '')}growth.", aged[aged["sex"] == sex]
        mean, sd = (posterior[f"{stem}{x}_length"].mean(("chain", "draw")) for x in ("mean", "sd"))
        inside = rows[rows["age"].between(float(mean["age"][0]), float(mean["age"][-1]))]
        centre, spread = (np.interp(inside["age"], mean["age"], x) for x in (mean, sd))
        residuals += list((inside["length"] - centre) / spread)
        lengths += list(inside["length"])
        who = "fish" if sex == "pooled" else f"{sex}s"
        if mean[-1] < 0.8 * posterior[stem + "linf"].median():
            found += (
                f"The oldest {who} are far short of their asymptotic length, so that is uncertain.",
            )
        if not mean[-1] > mean[0]:
            found += (f"The {who} do not grow longer with age. Check the table's columns.",)
    return found + outliers(np.array(residuals), np.array(lengths), "length at age")
