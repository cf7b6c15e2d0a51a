"""Default fits on three seeds: `python -m benchmarks.convergence [--seeds ...] [STOCK ...]`."""

import argparse
import itertools
import time

import stock_models as sm
from benchmarks.cases import BUILT_IN, REFERENCE, show

FOLDERS = ("Simple", "vermilion_wa", "ai_cod_2024", "Hake_2018")


def _row(label: str, stock: sm.Stock, seeds: list[int]) -> dict[str, object]:
    started = time.perf_counter(), time.process_time()
    fits = [stock.fit(seed) for seed in seeds]
    found = [fit.diagnostics for fit in fits]
    # A stock that is drawn by rejection has no target.
    targets = [fit.provenance.settings.get("target_accept") for fit in fits]
    return {
        "Stock": label,
        "Converged": f"{sum(fit.converged for fit in fits)} of {len(fits)}",
        "Largest R-hat": f"{max(d.max_r_hat for d in found):.3f}",
        "Fewest effective draws": round(min(min(d.min_ess_bulk, d.min_ess_tail) for d in found)),
        "Most divergences": max(d.divergences for d in found),
        "Most draws": max(d.draws for d in found),
        "Highest acceptance": max(filter(None, targets), default="-"),
        "Seconds a fit": (time.perf_counter() - started[0]) / len(seeds),
        "CPU seconds a fit": (time.process_time() - started[1]) / len(seeds),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", nargs="*", default=[*BUILT_IN, *FOLDERS])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    options = parser.parse_args()
    for name in options.stocks:
        cases = (
            {name: sm.load(REFERENCE / "ss3" / name)}
            if name in FOLDERS
            else {
                f"{name}, {data}, {priors}": sm.load(name, data=data, priors=priors)
                for data, priors in itertools.product(
                    ("printed", "full"), ("bayesian", "published")
                )
            }
        )
        show(name, [_row(label, stock, options.seeds) for label, stock in cases.items()])


if __name__ == "__main__":
    main()
