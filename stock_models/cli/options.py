"""Flags that several commands share."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from stock_models.errors import InputError

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

DONE, BAD_INPUT, UNCONVERGED = 0, 2, 3

StockName = Annotated[
    str,
    Parameter(
        help="ai-cod, copper-wa, quillback-or, a stock.toml or its folder, or an SS3 folder."
    ),
]
Out = Annotated[Path | None, Parameter(help="Where to write results; results/<name> by default.")]
Quiet = Annotated[bool, Parameter(negative="", help="Print warnings and errors only.")]
Seed = Annotated[int | None, Parameter(help="The same seed gives the same results.")]


@Parameter(name="*")
@dataclass(frozen=True)
class Loading:
    """
    Parameters
    ----------
    data
        For a built-in stock: what its report prints (the default), or the authors' full data.
    priors
        Estimate M and steepness under their priors (the default for a built-in stock), or keep
        the published settings (the default for your own).
    max_age
        With --priors bayesian, gives M Hamel's prior for this longevity.
    """

    data: Literal["printed", "full"] | None = None
    priors: Literal["bayesian", "published"] | None = None
    max_age: float | None = None

    def load(self, stock: str) -> Stock:
        from stock_models.io.loading import load

        return load(stock, data=self.data, priors=self.priors, max_age=self.max_age)


@Parameter(name="*")
@dataclass(frozen=True)
class Sampling:
    """
    Parameters
    ----------
    seed
        The same seed gives the same draws.
    draws
        Draws kept from each chain. By default 1,000, and more if they are needed to converge.
    tune
        Warm-up steps of each chain.
    chains
        The number of chains.
    """

    seed: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int = 4

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def output_folder(out: Path | None, name: str) -> Path:
    """The folder for results, refused before the work if it cannot be one."""
    folder = out or Path("results") / (re.sub(r"[^\w-]+", "-", name).strip("-") or "stock")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError("is a file, so results cannot be written there", existing)
    return folder
