"""The default fit of any folders: `python -m benchmarks.corpus FOLDER... [--ss3 PATH]`."""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import ss3
from benchmarks.cases import ROOT, show, timed

type Row = dict[str, Any]


def _outcome(found: Row) -> str:
    if not found["converged"]:
        blamed = found["suspect"].get("parameter")
        ending = "Stopped at the time limit" if found["timed_out"] else "Not converged"
        return f"{ending}: `{blamed}`" if blamed else ending
    return "; ".join(mark.capitalize() for mark in found["marks"]) or "Converged"


def _fit(folder: Path, seed: int, max_time: float | None) -> Row:
    """In a process of its own, which gives its peak memory and survives its failure."""
    command = [sys.executable, "-m", "benchmarks.phases", str(folder), f"--seed={seed}"]
    command += ["--no-report", *([f"--max-time={max_time}"] if max_time else [])]
    with tempfile.TemporaryDirectory() as scratch:
        path = {"PYTHONPATH": os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])}
        cost = timed(command, Path(scratch), path)
        lines = (Path(scratch) / "output.log").read_text().splitlines() or ["no output"]
    row: Row = {"Folder": folder.name, "Seed": seed}
    if cost.status:
        return row | {"Outcome": f"Failed: {lines[-1].replace('|', '/')}"}
    found = json.loads(next(line for line in reversed(lines) if line.startswith("{")))
    phases = found["phases"]
    return row | {
        "Outcome": _outcome(found),
        "Years": found["years"],
        "Fleets": found["fleets"],
        "Parameters": found.get("parameters", ""),
        "Gradient (ms)": 1e3 * found.get("gradient", 0.0),
        "Warm-up gradients": found.get("gradients", 0) - found.get("kept_gradients", 0),
        "Sampling gradients": found.get("kept_gradients", 0),
        "Restarts": len(found["attempts"]),
        "Draws": found["draws"],
        "R-hat": f"{found['max_r_hat']:.3f}",
        "Effective draws": f"{min(found['min_ess_bulk'], found['min_ess_tail']):.0f}",
        "Divergences": found["divergences"],
        **{
            f"{name.capitalize()} (s)": float(phases.get(name, 0))
            for name in ("mode", "warm-up", "sampling", "derived")
        },
        "All (s)": sum(phases.values()),
        "CPU (s)": found["all_cpu"],
        "Peak memory (MB)": round(cost.megabytes),
    }


def _against_ss3(executable: Path, folder: Path, rows: list[Row], limit: int | None) -> None:
    """Where SS3 is stopped, the ratio is an upper limit."""
    try:
        theirs = ss3.estimate(executable, folder, limit)
    except RuntimeError:
        theirs = None
    for row in rows:
        row["SS3 (s)"] = (
            "Failed" if not theirs else f"Over {limit}" if theirs.status else theirs.wall
        )
        if theirs and "All (s)" in row:
            row["Ours / SS3"] = row["All (s)"] / theirs.wall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=lambda path: Path(path).resolve())
    parser.add_argument("--ss3", type=lambda path: Path(path).resolve(), help="an SS3 executable")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--max-time", type=float, help="seconds for each fit's sampler")
    parser.add_argument("--ss3-time", type=int, help="seconds after which SS3 is stopped")
    options, rows = parser.parse_args(), list[Row]()
    for folder in options.folders:
        found = [_fit(folder, seed, options.max_time) for seed in options.seeds]
        if options.ss3:
            _against_ss3(options.ss3, folder, found, options.ss3_time)
        print(*map(json.dumps, found), sep="\n", file=sys.stderr, flush=True)  # a long run may die
        rows += found
    show("Default fits, with no report", rows)
    converged = sum(row["Outcome"] == "Converged" for row in rows)
    print(f"\nFits that converged with no mark: {converged} of {len(rows)}.")
    if ratios := [row["Ours / SS3"] for row in rows if "Ours / SS3" in row]:
        print(f"Our time over SS3's: median {median(ratios):.2f}, worst {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
