"""What the fits of growth, weight and maturity share: they become a stock's parameters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import priors
from stock_models.arrays import Array
from stock_models.data_limited.estimate import Estimate
from stock_models.data_limited.fish import Fish
from stock_models.errors import InputError

PREFIXES = {"female": "", "male": "male."}
LEAST_FISH = 20


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Trait(Estimate):
    """A fit of growth, weight or maturity.

    Attributes:
        logged: For each of a stock's parameters that it gives, whether its prior is lognormal.
        constants: The other settings that go with them.
        fish: The rows that were fitted.
    """

    logged: dict[str, bool]
    fish: pd.DataFrame
    constants: dict[str, Any] = field(default_factory=dict)

    def _normal_scale(self) -> dict[str, Array]:
        return {
            n: np.log(self.draws(n)) if log else self.draws(n) for n, log in self.logged.items()
        }

    def values(self, fixed: bool = False) -> dict[str, float | priors.Prior]:
        """Each parameter as a prior that matches its posterior, or as that prior's median."""
        found: dict[str, float | priors.Prior] = {}
        for name, draws in self._normal_scale().items():
            centre = _rounded(np.exp(draws.mean()) if self.logged[name] else draws.mean())
            family: Any = priors.lognormal if self.logged[name] else priors.normal
            found[name] = centre if fixed else family(centre, _rounded(draws.std(ddof=1)))
        return found

    @property
    def correlation(self) -> dict[str, Any]:
        """That of the priors, as an entry of `Stock.correlations`."""
        matrix = np.corrcoef(list(self._normal_scale().values())).round(8)
        return {"parameters": list(self.logged), "matrix": ((matrix + matrix.T) / 2).tolist()}


def sexes_to_fit(rows: pd.DataFrame, by_sex: bool | None) -> tuple[str, ...]:
    """Both, if that was asked for or there are enough of each; otherwise one pooled group."""
    if by_sex is None:
        by_sex = all(rows["count"][rows["sex"] == sex].sum() >= LEAST_FISH for sex in PREFIXES)
    return tuple(PREFIXES) if by_sex else ("pooled",)


def require_enough(fish: Fish, rows: pd.DataFrame, column: str, what: str) -> None:
    """A curve needs some fish, and some spread in what it runs along."""
    count = rows["count"].sum()
    if count < LEAST_FISH:
        raise InputError(f"has {count:.0f} {what}; a fit needs {LEAST_FISH}", fish.name)
    if rows[column].nunique() < 3:
        raise InputError(f"its {what} have fewer than three different {column}s", fish.name)


def outliers(residuals: Array, lengths: Array, what: str) -> tuple[str, ...]:
    """A warning about fish so far from the curve that they may have been written down wrongly."""
    far = np.abs(residuals) > 5
    if not far.any():
        return ()
    worst = lengths[np.abs(residuals).argmax()]
    return (
        f"The {what} is over 5 sd from the curve in {far.sum()} of the rows, the worst a fish of "
        f"{worst:g} cm. Those rows were fitted as they stand, so check them.",
    )
