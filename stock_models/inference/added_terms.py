"""What a user has added to a stock's PyMC model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from stock_models.inference.tables import summarise
from stock_models.wording import count

if TYPE_CHECKING:
    import xarray as xr

GROUP = "added_terms"  # of the ArviZ tree: each potential, and the expected value of each datum


@dataclass(frozen=True)
class AddedTerm:
    """One thing that was added inside `with stock.model():`.

    Attributes:
        name: As the user gave it.
        kind: `data` with a likelihood, a `parameter` with a prior, a `potential` that is added to
            the log density, or a derived `quantity`.
        distribution: The family of data or of a parameter, such as `LogNormal`.
        size: How many numbers it holds.
    """

    name: str
    kind: Literal["data", "parameter", "potential", "quantity"]
    distribution: str = ""
    size: int = 1

    @property
    def description(self) -> str:
        """What it is, as a phrase."""
        return {
            "data": f"{count(self.size, 'observation')} with a {self.distribution} likelihood",
            "parameter": f"{count(self.size, 'parameter')} with a {self.distribution} prior",
            "potential": "a term added to the log density",
            "quantity": count(self.size, "derived value"),
        }[self.kind]

    @property
    def labels(self) -> list[str]:
        """A name for each of its numbers."""
        return [self.name] if self.size == 1 else [f"{self.name}[{i}]" for i in range(self.size)]


def added_table(
    terms: Iterable[AddedTerm], idata: "xr.DataTree", probability: float
) -> pd.DataFrame:
    """See `Fit.added_table`."""
    parts = []
    for term in terms:
        rows: dict[str, object] = {"term": term.labels, "kind": term.kind, "observed": np.nan}
        if term.kind == "data":
            rows["observed"] = idata["observed_data"][term.name].to_numpy().ravel()
        group = GROUP if term.kind in ("data", "potential") else "posterior"
        if group in idata.children and term.name in idata[group].data_vars:
            draws = np.concatenate(idata[group][term.name].to_numpy())
            draws = draws.reshape(len(draws), term.size, -1).sum(axis=2)  # a potential's parts
            rows |= summarise(draws, probability)
        parts.append(pd.DataFrame(rows))
    columns = ["term", "kind", "observed", "mean", "median", "lower", "upper"]
    return (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(
        columns=columns
    )
