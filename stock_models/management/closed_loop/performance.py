"""How a procedure did, with the Monte Carlo error of each figure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stock_models.management.projection.run import Paths

METRICS = {
    "below_limit": "chance of being below the limit",
    "below_limit_worst_year": "chance of being below the limit in the worst year",
    "below_limit_ever": "chance of ever being below the limit",
    "above_target": "chance of being above the target",
    "mean_catch": "mean catch (t)",
    "catch_variation": "yearly change in catch",
    "years_closed": "years closed",
    "rebuilt": "chance of reaching the target",
    "years_to_rebuild": "years to reach the target",
    "final_status": "status in the last year",
    "failed_advice": "share of advice that failed",
}
PROBABILITIES = METRICS.keys() - {"mean_catch", "years_closed", "years_to_rebuild", "final_status"}


class Estimate(NamedTuple):
    value: float
    mc_error: float


def _mean(by_replicate: np.ndarray) -> Estimate:
    """`sd / sqrt(n)` is its standard error, as replicates are independent."""
    n = len(by_replicate)
    error = by_replicate.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    return Estimate(float(by_replicate.mean()) if n else np.nan, float(error))


def metrics(
    paths: Paths, managed: Sequence[bool], thresholds: tuple[float, float], interval: int
) -> dict[str, Estimate]:
    """Each of `METRICS`, over the years that are `managed`: those with no stated catch.

    The change in catch is `sum |C[y] - C[y - 1]| / sum C[y]` (Punt and Smith 1999). Rebuilding
    counts the replicates that start below the target, and one that never gets there counts as all
    the years.
    """
    (target, limit), years = thresholds, np.flatnonzero(managed)
    status, catch = paths["status"][:, years], paths["catch"][:, years]
    below, reached = 1.0 * (status < limit), status >= target
    depleted, total = reached[~reached[:, 0]], catch[:, 1:].sum(axis=1)
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1)
    waited = np.where(depleted.any(axis=1), depleted.argmax(axis=1), len(years))
    return {
        "below_limit": _mean(below.mean(axis=1)),
        "below_limit_worst_year": _mean(below[:, below.mean(axis=0).argmax()]),
        "below_limit_ever": _mean(below.max(axis=1)),
        "above_target": _mean(reached.mean(axis=1)),
        "mean_catch": _mean(catch.mean(axis=1)),
        "catch_variation": _mean(np.divide(change, total, out=0 * total, where=total > 0)),
        "years_closed": _mean(paths["closed"][:, years].sum(axis=1)),
        "rebuilt": _mean(1.0 * depleted.any(axis=1)),
        "years_to_rebuild": _mean(1.0 * waited),
        "final_status": _mean(status[:, -1]),
        "failed_advice": _mean(paths["failed"][:, ::interval].mean(axis=1)),
    }
