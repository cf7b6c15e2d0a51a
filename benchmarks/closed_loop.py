"""The cost of closed loops: `python -m benchmarks.closed_loop [--ss3 PATH] [--replicates N]`."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.cases import REFERENCE, load, show, timed
from stock_models.inference.results import Result

YEARS, INTERVAL = 30, 3


def _cost(name: str, result: Result, procedure: dict[str, Any], **design: int) -> dict[str, Any]:
    """In one process, with every graph built anew."""
    start = time.process_time()
    found = result.evaluate(procedure, workers=1, **design)
    seconds = time.process_time() - start
    (paths,) = found.paths.values()
    row = {"Case": name, "Replicates": design["replicates"], "Years": design["years"]}
    return row | {"CPU seconds": seconds, "Failed": int(paths["failed"].sum())}


def _ss3_refit(executable: Path, from_optimum: bool) -> float:
    """The CPU seconds of Simple with no new data and no Hessian."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "Simple")
        shutil.copytree(REFERENCE / "ss3" / "Simple", folder, copy_function=shutil.copyfile)
        folder.chmod(0o700)
        starter = folder / "starter.ss"
        starter.write_text(
            starter.read_text().replace("0 #_init_values", f"{from_optimum:d} #_init_values")
        )
        cost = timed([str(executable), "-nox", "-nohess"], folder)
    if cost.status:
        raise RuntimeError("SS3 failed on Simple.")
    return cost.cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ss3", type=Path, help="an SS3 executable, to time on Simple")
    parser.add_argument("--replicates", type=int, default=100, help="of the loops with refits")
    options = parser.parse_args()
    cod, simple = load("ai-cod").fit(1), load("Simple").mle(1, starts=1)
    rows = [_cost("Cod, index rule", cod, {"form": "index"}, replicates=1000, years=50)]
    refits = {"form": "assessment", "interval": INTERVAL}
    for name, result in (("Cod, refits", cod), ("Simple, refits", simple)):
        row = _cost(name, result, refits, replicates=options.replicates, years=YEARS)
        # The first assessment has the real data alone, and is shared by the replicates.
        count = options.replicates * (YEARS // INTERVAL - 1)
        rows.append(row | {"CPU seconds a refit": row["CPU seconds"] / count})
    show("Closed loops", rows)
    if options.ss3:
        ours, rows = rows[-1]["CPU seconds a refit"], []
        for start in ("its own optimum", "the control file"):
            theirs = _ss3_refit(options.ss3.resolve(), start == "its own optimum")
            rows.append(
                {"SS3 starts from": start, "CPU seconds": theirs, "Over ours": theirs / ours}
            )
        show("One fit of Simple in SS3", rows)


if __name__ == "__main__":
    main()
