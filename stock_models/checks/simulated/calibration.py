"""Simulation-based calibration (Talts et al. 2018): are the posterior's intervals honest?"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from stock_models.checks.check import Check
from stock_models.checks.refitting.refits import SOME_UNCONVERGED, Refits, estimate
from stock_models.checks.simulated.simulation import simulate, true_values
from stock_models.errors import InputError
from stock_models.inference.batch import CONVERGED, FAILED, UNCONVERGED, Record, Task
from stock_models.inference.evaluation import evaluate
from stock_models.inference.results import SIMULATED
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.stock import Stock
from stock_models.wording import count, listed, parameter_title

MAX_RANK = 99
_LEVEL = 0.05  # the chance that any test fails, were all well
_FINAL = ("spawning_biomass", "depletion")
_RANKS = ["data_set", "status", "quantity", "truth", "median", "lower", "upper", "rank"]


def _one_data_set(stock: Stock, misfit: Mapping[str, Any], seed: int, **settings: Any) -> Record:
    truth = true_values(stock, seed=seed, sampling=True)
    data = simulate(stock, truth, seed, sampling=True)
    fit = estimate(data.with_changes(misfit), seed=seed, **settings)
    series = evaluate(stock, truth, sampling=True).quantities
    pairs = {name: (series[name][-1], fit.draws(name)[:, -1]) for name in _FINAL}
    scalars = [u.name for u in free_parameters(fit.stock) if u.parameter and u.name in truth]
    pairs |= {name: (truth[name], fit.draws(name)) for name in scalars}
    rows = []
    for name, (true, draws) in pairs.items():
        # Thinned, since ranks are uniform only among independent draws.
        thinned = draws[np.linspace(0, len(draws) - 1, MAX_RANK).astype(int)]
        rows.append([name, true, *np.quantile(draws, [0.5, 0.025, 0.975]), (thinned < true).sum()])
    return {"status": CONVERGED if fit.converged else UNCONVERGED, "message": "", "ranks": rows}


def overweighted(stock: Stock, factor: float) -> dict[str, float]:
    """Changes that make the likelihood wrong, by counting each observation `factor` times."""
    if not factor > 0:
        raise InputError(f"must be above 0, not {factor}", place="overweight")
    held = {name: f.data(kind) for name, (f, kind) in stock.data_sets.items() if f.rows(kind)}
    held |= {"tags": stock.tags} if stock.tags else {}
    return {
        f"{name}.emphasis": factor * data.emphasis for name, data in held.items() if factor != 1
    }


def rank_bins(data_sets: int) -> int:
    """The most bins, up to 10, that divide the ranks evenly and expect five data sets each."""
    return next((bins for bins in (10, 5, 4) if data_sets >= 5 * bins), 2)


def assess(ranks: pd.DataFrame) -> pd.DataFrame:
    """Chi-square tests of uniform ranks and binomial tests of coverage, at 5% over them all."""
    rows = []
    for quantity, own in ranks.groupby("quantity", sort=False):
        bins, covered = rank_bins(len(own)), int(own["covered"].sum())
        counts = np.bincount(own["rank"] * bins // (MAX_RANK + 1), minlength=bins)
        uniformity, coverage = stats.chisquare(counts), stats.binomtest(covered, len(own), 0.95)
        rows.append([quantity, len(own), uniformity.pvalue, covered / len(own), coverage.pvalue])
    table = pd.DataFrame(
        rows, columns=["quantity", "count", "uniformity_p", "coverage", "coverage_p"]
    )
    least = table[["uniformity_p", "coverage_p"]].min(axis=1)
    return table.assign(passed=least >= _LEVEL / (2 * len(table)))


def calibrate(
    stock: Stock, data_sets: int = 200, misfit: Mapping[str, Any] | None = None, **options: Any
) -> Check:
    """Draw a truth from the priors, simulate its data, fit them by NUTS, and rank the truth.

    Fits that did not converge are counted: leaving them out would flatter the sampler.

    Args:
        data_sets: How many times.
        misfit: Changes, as `Stock.with_changes` takes them, made to the fitted model only.
        options: Those of `Refits`.

    Returns:
        A check that says whether it `passed`, with the tests in `main` and each fit's `ranks`.
    """
    refits, stock = Refits(**{"method": "nuts", **options}), complete(stock)
    if refits.method != "nuts":
        raise InputError("calibration ranks the truth in a posterior, so it needs NUTS")
    if data_sets < 2:
        raise InputError(f"must be at least 2, not {data_sets}", place="data_sets")
    if refits.draws and refits.draws * (refits.chains or 4) <= MAX_RANK:
        raise InputError(f"must be more than {MAX_RANK} over all the chains", place="draws")
    stock.with_changes(misfit := dict(misfit or {}))  # refused before any fit
    seeds = np.random.SeedSequence(refits.seed).generate_state(data_sets).tolist()
    tasks = [
        Task(f"data set {i}", _one_data_set, stock, refits.settings | {"seed": s, "misfit": misfit})
        for i, s in enumerate(seeds, start=1)
    ]
    runs = refits.run(tasks)
    failed = {t.name: run for t, run in zip(tasks, runs, strict=True) if run["status"] == FAILED}
    if len(failed) == data_sets:
        raise InputError(f"no data set could be fitted: {runs[0]['message']}")

    rows = [[i, r["status"], *row] for i, r in enumerate(runs, 1) for row in r.get("ranks", ())]
    ranks = pd.DataFrame(rows, columns=_RANKS)
    ranks["covered"] = ranks["truth"].between(ranks["lower"], ranks["upper"])
    table, unconverged = assess(ranks), sum(run["status"] == UNCONVERGED for run in runs)
    summary = {
        "passed": bool(table["passed"].all()),
        "data_sets": data_sets - len(failed),
        "not_converged": unconverged,
        "bins": rank_bins(data_sets - len(failed)),
        "max_rank": MAX_RANK,
        "misfit": {name: str(value) for name, value in misfit.items()},
    }
    warnings = [f"The results include {count(unconverged, 'fit')} that did not converge."]
    warnings *= bool(unconverged)
    if not summary["passed"]:
        names = listed(map(parameter_title, table["quantity"][~table["passed"]]))
        warnings.append(
            f"The posterior is not calibrated for {names}: its intervals do not hold the truth as "
            "often as they claim, or its ranks are not uniform."
        )
    check = refits.check("calibration", stock, failed, summary, warnings, main=table, ranks=ranks)
    converged = not failed and not unconverged
    return replace(
        check, converged=converged, marks=(*[SOME_UNCONVERGED] * (not converged), SIMULATED)
    )
