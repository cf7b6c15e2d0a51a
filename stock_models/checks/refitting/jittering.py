"""How often a search from a moved start finds the best optimum."""

from typing import Any

import numpy as np

from stock_models.checks.check import Check
from stock_models.checks.refitting.refits import Refits, better_than_base, refit, run_table
from stock_models.errors import InputError
from stock_models.inference.batch import CONVERGED, Task
from stock_models.inference.maximum_likelihood import SAME_OPTIMUM
from stock_models.model.parameters.defaults import complete
from stock_models.spec.stock import Stock


def jitter(stock: Stock, starts: int = 100, size: float = 0.1, **options: Any) -> Check:
    """Search again from `starts` points around the optimum, moved by `size` on SS3's scale.

    Args:
        starts: How many searches.
        size: The largest move, in probability under a normal that spans a parameter's bounds.
        options: Those of `Refits`.

    Returns:
        A check with a row for each search, and the `share_at_best` of them.
    """
    refits, stock = Refits(**options), complete(stock)
    if refits.method != "mle":
        raise InputError("jitter tests the search for an optimum; R-hat does that for NUTS")
    if starts < 1:
        raise InputError(f"must be at least 1, not {starts}", place="starts")
    if not 0 < size <= 1:
        raise InputError(f"must be above 0 and at most 1, not {size}", place="size")
    base = refits.base(stock)
    settings = refits.near(base) | {"starts": 1, "jitter": size, "jitter_all": True}
    seeds = np.random.SeedSequence(refits.seed).generate_state(starts).tolist()
    tasks = [
        Task(f"start {i}", refit, stock, settings | {"seed": seed})
        for i, seed in enumerate(seeds, start=1)
    ]
    runs = [base, *refits.run(tasks)]

    table = run_table([{"start": i} for i in range(len(runs))], runs)
    best = float(table["neg_log_likelihood"].min())
    table["change"] = table["neg_log_likelihood"] - best
    summary = {
        "starts": starts,
        "best": best,
        "base": base["neg_log_likelihood"],
        "share_at_best": float((table["change"][1:] < SAME_OPTIMUM).mean()),
        "not_converged": int((table["status"][1:] != CONVERGED).sum()),
    }
    warnings = []
    if (gain := table["change"][0]) >= SAME_OPTIMUM:
        warnings.append(better_than_base("One of the searches", gain))
    # A start that goes astray is a finding of this check, and no failure of it.
    return refits.check("jitter", stock, {"base": base}, summary, warnings, main=table)
