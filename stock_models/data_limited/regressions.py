"""Weight at length and maturity at length."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import priors
from stock_models.data_limited.estimate import sampled
from stock_models.data_limited.fish import read_fish
from stock_models.data_limited.traits import (
    PREFIXES,
    Trait,
    outliers,
    require_enough,
    sexes_to_fit,
)
from stock_models.errors import InputError
from stock_models.processes.growth import weight_at_length

_EXPONENT, _LOG_SD = priors.normal(3, 0.5), priors.lognormal(0.1, 1)
_LEAST_OF_EACH = 5


def _add_weight(stem: str, rows: pd.DataFrame) -> None:
    """The line is anchored at the typical length, where its height and slope are independent."""
    count, (x, y) = rows["count"].to_numpy(), np.log(rows[["length", "weight"]].to_numpy().T)
    centre = np.average([x, y], axis=1, weights=count)
    (xx, xy), (_, yy) = np.cov([x, y], aweights=count, ddof=0)
    height = pm.Normal(stem + "log_typical", centre[1], 2.0)
    exponent, sd = _EXPONENT.to_pymc(stem + "exponent"), _LOG_SD.to_pymc(stem + "log_sd")
    squared = (centre[1] - height) ** 2 + yy - 2 * exponent * xy + exponent**2 * xx
    # The floor keeps weights that were computed from a curve from driving the sd to 0.
    pm.Potential(stem + "weights", -count.sum() * ((squared + 1e-8) / (2 * sd**2) + pt.log(sd)))
    # A stock needs the mean weight, which lies above the median of a lognormal.
    pm.Deterministic(stem + "coefficient", pt.exp(height - exponent * centre[0] + sd**2 / 2))


def fit_weight(
    fish: Any, seed: int | None = None, *, by_sex: bool | None = None, **settings: Any
) -> Trait:
    """Fit mean weight as `coefficient * length ** exponent`, with lognormal scatter.

    Args:
        fish: A table that `read_fish` takes.
        by_sex: By default, wherever each sex has 20 weighed fish. The unsexed are then left out.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The posterior of the coefficient (kg from cm), the exponent and the scatter.
    """
    fish = read_fish(fish)
    weighed = fish.having("weight")
    sexes = sexes_to_fit(weighed, by_sex)
    weighed = weighed[weighed["sex"].isin(sexes)] if sexes[1:] else weighed.assign(sex=sexes[0])
    groups = {f"{PREFIXES.get(sex, '')}weight.": weighed[weighed["sex"] == sex] for sex in sexes}
    stated, units, logged = dict[str, object](), dict[str, str](), dict[str, bool]()
    with pm.Model() as model:
        for sex, (stem, rows) in zip(sexes, groups.items(), strict=True):
            require_enough(fish, rows, "length", f"weighed {sex}s" if sexes[1:] else "weighed fish")
            _add_weight(stem, rows)
            stated |= {stem + "exponent": _EXPONENT, stem + "log_sd": _LOG_SD}
            units |= {stem + "coefficient": "kg from cm", stem + "exponent": ""}
            units |= {stem + "log_sd": "log scale"}
            logged |= {stem + "coefficient": True, stem + "exponent": False}
    found = sampled(model, units, stated, seed, settings)
    for stem, rows in groups.items():
        a, b, sd = (np.median(found["quantities"][n].draws) for n in units if n.startswith(stem))
        residuals = np.log(rows["weight"] / weight_at_length(a, b, rows["length"].to_numpy())) / sd
        found["warnings"] += outliers(residuals.to_numpy(), rows["length"].to_numpy(), "weight")
        if sd < 0.005:
            found["warnings"] += (
                "The weights lie on a curve, as if they were computed from lengths.",
            )
    notice = f"Weight was fitted to {weighed['count'].sum():,.0f} weighed fish."
    return Trait(
        method="weight", name=fish.name, notices=(notice,), logged=logged, fish=weighed, **found
    )


def fit_maturity(fish: Any, seed: int | None = None, **settings: Any) -> Trait:
    """Fit the mature share of females as `1 / (1 + exp(slope (length - length_50)))`.

    Args:
        fish: A table that `read_fish` takes. Males are left out. Unsexed fish count as females,
            since immature ones are hard to sex.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The posterior of `length_50` (cm) and `slope` (per cm).
    """
    fish = read_fish(fish)
    staged = fish.having("mature")
    staged = staged[staged["sex"] != "male"]
    require_enough(fish, staged, "length", "females of known maturity")
    cells = staged.groupby(["length", "mature"], as_index=False)["count"].sum()
    length, mature, count = cells.to_numpy().T
    if min(count @ mature, count @ (1 - mature)) < _LEAST_OF_EACH:
        cause = f"needs {_LEAST_OF_EACH} mature and {_LEAST_OF_EACH} immature females for an ogive"
        raise InputError(cause, fish.name)
    immature, adult = (np.average(length, weights=count * x) for x in (1 - mature, mature))
    if adult <= immature:
        cause = "its mature females are no longer than its immature ones: 1 must mean mature"
        raise InputError(cause, fish.name)
    middle = float(f"{(immature + adult) / 2:.2g}")
    stated = {
        "maturity.length_50": priors.lognormal(middle, 0.5),
        "maturity.width": priors.lognormal(round(0.2 * middle, 2), 1.0),  # from 50% to 95%
    }
    with pm.Model() as model:
        half, width = (prior.to_pymc(name) for name, prior in stated.items())
        slope = pm.Deterministic("maturity.slope", -np.log(19) / width)
        against = (2 * mature - 1) * slope * (length - half)
        pm.Potential("mature", -(count * pt.softplus(against)).sum())
    units = {"maturity.length_50": "cm", "maturity.slope": "per cm"}
    found = sampled(model, units, stated, seed, settings)
    slopes = found["quantities"]["maturity.slope"].draws
    if slopes.std() > abs(slopes.mean()) / 3:
        found["warnings"] += (
            "The ogive's slope is too uncertain for a normal prior to describe: use `--fixed`.",
        )
    return Trait(
        method="maturity",
        name=fish.name,
        notices=(f"Maturity was fitted to {count.sum():,.0f} females and unsexed fish.",),
        logged={"maturity.length_50": True, "maturity.slope": False},
        fish=staged,
        **found,
    )
