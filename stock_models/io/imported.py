"""What the readers of SAM's and ASAP's files share."""

from typing import Any

import numpy as np

from stock_models.arrays import Array

type Table = dict[str, Any]  # settings, as a table of stock.toml holds them

# Neither SAM nor WHAM has priors. Bounds add nothing to the objective, and make a posterior proper.
SD: Table = {"bounds": (0.001, 5.0), "start": 0.5}
FLAT_PRIORS = (
    "{} has no priors, so each parameter is uniform between wide bounds: catchabilities on the "
    "log scale, and standard deviations and correlations on their own."
)


def log_scale(guess: float, reach: int = 40) -> Table:
    """A parameter whose log is flat, and starts at `guess`."""
    return {"bounds": (round(guess) - reach, round(guess) + reach), "start": round(float(guess), 1)}


def yearly_rows(values: Array, first_year: int, **labels: str) -> list[Table]:
    """A row for the first year, and for each that differs from the one before."""
    changes = np.flatnonzero(np.r_[True, np.diff(values, axis=0).any(axis=1)])
    return [{"year": first_year + int(i), **labels, "values": values[i].tolist()} for i in changes]


def distinct_names(names: list[str]) -> list[str]:
    """A name that has been used gets its place in the list."""
    names = [name[:100] for name in names]
    return [f"{name} {i + 1}" if name in names[:i] else name for i, name in enumerate(names)]
