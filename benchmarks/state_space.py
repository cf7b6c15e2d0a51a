"""State-space models: `python -m benchmarks.state_space [mle] [fit] [asap] [years] [coverage]`.

`mle` is timed beside SAM where R has its package, `stockassessment`.
"""

import argparse
import shutil
import subprocess
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import stock_models as sm
from benchmarks.cases import REFERENCE, show
from stock_models.checks import state_space_example
from stock_models.inference.results import Fit, Optimum

SAM_OBJECTIVES = {"nscod": 145.516678, "nsher": 580.000035, "neaHaddockPredVar": 977.5577}
ASAP_FILES = ("ex1_SNEMAYT.dat", "ex5_summerflounder.dat", "BASE_3.DAT")
Row = dict[str, object]
_TURNS = 3
_SAM_FIT = """
library(stockassessment)
table <- function(name) read.ices(paste0(name, ".dat"))
data <- setup.sam.data(
  surveys = table("survey"), residual.fleets = table("cn"), prop.mature = table("mo"),
  stock.mean.weight = table("sw"), catch.mean.weight = table("cw"), dis.mean.weight = table("dw"),
  land.mean.weight = table("lw"), natural.mortality = table("nm"), prop.f = table("pf"),
  prop.m = table("pm"), land.frac = table("lf"))
settings <- loadConf(data, list.files(pattern = "cfg$"))
used <- system.time(fit <- sam.fit(data, settings, defpar(data, settings), silent = TRUE))
cat("\\n", used[1] + used[2], format(fit$opt$objective, digits = 12))
"""


def _timed[T](work: Callable[[], T]) -> tuple[T, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def _beside_sam(name: str, table: pd.DataFrame) -> pd.DataFrame | None:
    path = REFERENCE / "sam" / name / "expected_series.csv"
    if not path.exists():
        return None
    return pd.read_csv(path).merge(table, on=["quantity", "year"], suffixes=("_sam", ""))


def _run_sam(name: str) -> tuple[float, float]:
    """The CPU seconds and the objective of `sam.fit`; without SAM, NaN and the saved one."""
    if rscript := shutil.which("Rscript"):
        folder = REFERENCE / "sam" / name
        done = subprocess.run(
            [rscript, "-"], input=_SAM_FIT, cwd=folder, capture_output=True, text=True, check=False
        )
        if not done.returncode:
            seconds, objective = map(float, done.stdout.split()[-2:])
            return seconds, objective
    return np.nan, SAM_OBJECTIVES[name]


def _mle(name: str) -> Row:
    """Both fits have standard errors. They are timed in turns, without the reading of files."""
    state_space_example(10)[0].mle(seed=1)  # loads the tape
    times = []
    for _ in range(_TURNS):
        estimate, seconds = _timed(partial(sm.load(REFERENCE / "sam" / name).mle, seed=1))
        sams_seconds, objective = _run_sam(name)
        times.append((seconds, sams_seconds, seconds / sams_seconds))
    row: Row = {"Stock": name}
    row |= zip(("CPU seconds", "SAM's", "Ratio"), np.median(times, axis=0).tolist(), strict=True)
    row["Objective less SAM's"] = f"{estimate.likelihoods['total'] - objective:.1e}"
    if (both := _beside_sam(name, estimate.series())) is not None:
        gaps = (
            both["estimate"] / both["estimate_sam"],
            both["se"] / both["estimate"] / both["log_se"],
        )
        row["Series"], row["Standard errors"] = (f"{(x - 1).abs().max():.1e}" for x in gaps)
    return row


def _fit(path: str) -> Row:
    """The posterior is set against `mle`, whose series and standard errors are SAM's."""
    stock = sm.load(REFERENCE / path)
    (fit, seconds), estimate = _timed(partial(stock.fit, seed=1)), stock.mle(seed=1)
    centre, error = (x["spawning_biomass"] for x in (estimate.estimates, estimate.standard_errors))
    gap = np.log(np.median(fit.draws("spawning_biomass"), axis=0) / centre) * centre / error
    found = fit.diagnostics
    return {
        "Stock": stock.name,
        "Converged": fit.converged,
        "Draws": found.draws,
        "Fewest effective draws": round(min(found.min_ess_bulk, found.min_ess_tail)),
        "Largest gap, in standard errors": f"{np.abs(gap).max():.2f}",
        "CPU seconds": seconds,
    }


def _years() -> list[Row]:
    state_space_example(10)[0].mle(seed=1)  # loads the tape
    times = {n: _timed(partial(state_space_example(n)[0].mle, seed=1))[1] for n in (50, 500)}
    return [{"Years": n, "CPU seconds": x, "Ratio": x / times[50]} for n, x in times.items()]


def _interval(result: Fit | Optimum, name: str) -> np.ndarray:
    """Of the last value. An estimate's is normal on the log scale."""
    if isinstance(result, Fit):
        return np.quantile(
            result.draws(name).reshape(len(result.draws(name)), -1)[:, -1], [0.025, 0.975]
        )
    value, error = (
        np.ravel(x.get(name, np.nan))[-1] for x in (result.estimates, result.standard_errors)
    )
    return value * np.exp(np.array([-1.96, 1.96]) * error / value)


def _coverage(stocks: int, years: int, method: str) -> list[Row]:
    covered, converged = pd.Series(dtype=float), 0
    for seed in range(1, stocks + 1):
        stock, truth = state_space_example(years, seed)
        result = getattr(stock, method)(seed=seed)
        converged += result.converged
        for name in (x for x in truth if x.endswith(("sd", "sigma_r", "spawning_biomass"))):
            lower, upper = _interval(result, name)
            covered[name] = covered.get(name, 0) + (lower <= np.ravel(truth[name])[-1] <= upper)
    return [
        {"Quantity": k, f"Of {stocks}": int(x)}
        for k, x in {"converged": converged, **covered}.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["mle", "fit", "asap", "years", "coverage"])
    parser.add_argument("--stocks", type=int, default=100, help="Simulated, for the coverage.")
    parser.add_argument("--years", type=int, default=30, help="Of each of those stocks.")
    parser.add_argument("--method", choices=["mle", "fit"], default="mle", help="For the coverage.")
    options = parser.parse_args()
    parts: dict[str, Callable[[], list[Row]]] = {
        "mle": lambda: [_mle(name) for name in SAM_OBJECTIVES],
        "fit": lambda: [_fit(f"sam/{name}") for name in SAM_OBJECTIVES],
        "asap": lambda: [_fit(f"asap/{name}") for name in ASAP_FILES],
        "years": _years,
        "coverage": partial(_coverage, options.stocks, options.years, options.method),
    }
    for part in options.parts:
        show(part, parts[part]())


if __name__ == "__main__":
    main()
