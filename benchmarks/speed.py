"""The speed benchmark: `python -m benchmarks.speed [--ss3 PATH] [--only SECTION ...]`."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from benchmarks import gradients, ss3
from benchmarks.cases import (
    BUILT_IN,
    REFERENCE,
    ROOT,
    STOCKS,
    Cost,
    arguments,
    load,
    show,
    ss3_folder,
    timed,
)

COMMAND = str(Path(sys.executable).with_name("stock-models"))
STRUCTURED = ("platoons", "three_area_nomove", "two_morph_seas_areas")
# SS3's iterations, and how many of them are warm-up.
SS3_CHAINS = {"quillback-or": (700, 200), "Hake_2018": (200, 100)}
SEEDS = (1, 2, 3)  # a fit's length varies with its luck


def phases(names: list[str], executable: Path | None) -> None:
    rows = []
    for name in names:
        command = [sys.executable, "-m", "benchmarks.phases", name]
        output = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        found = json.loads(output)
        rows.append(
            {"Stock": name, "Converged": found["converged"]}
            | {phase.capitalize(): seconds for phase, seconds in found["phases"].items()}
            | {
                "Advice / fit": found["phases"]["advice"] / found["fit"],
                "Gradient (ms)": 1e3 * found["gradient"],
                "Effective draws per CPU second": found["effective"] / found["cpu"],
            }
        )
    show("The phases of a fit, in seconds", rows)


def _command(*words: str, seed: int = 1, **environment: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        cost = timed([COMMAND, *words, f"--seed={seed}", "--quiet"], Path(folder), environment)
        if cost.status:
            raise RuntimeError(
                f"{words} ended with {cost.status}: {(Path(folder) / 'output.log').read_text()}"
            )
    return cost


def commands(names: list[str], executable: Path | None) -> None:
    rows = []
    for name in names:
        load(name)  # so that no command pays for parsing an archive
        fit = ["fit", *arguments(name), "--no-report"]
        with tempfile.TemporaryDirectory() as cache:
            first = _command(*fit, NUMBA_CACHE_DIR=cache).wall
            warm = [_command(*fit, seed=seed, NUMBA_CACHE_DIR=cache).wall for seed in SEEDS]
            mle = _command("mle", *arguments(name), NUMBA_CACHE_DIR=cache).wall
        row = {
            "Stock": name,
            "`fit`, by seed": ", ".join(f"{seconds:.0f}" for seconds in warm),
            "`mle`": mle,
            "First `fit` / warm": first / warm[0],
        }
        if executable and (folder := ss3_folder(name)):
            theirs = ss3.estimate(executable, folder).wall
            row |= {"SS3": theirs, "`fit` / SS3": mean(warm) / theirs, "`mle` / SS3": mle / theirs}
        rows.append(row)
    show("Whole commands, in seconds", rows)


def memory(names: list[str], executable: Path | None) -> None:
    costs = {name: _command("fit", name, "--data", "full") for name in names if name in BUILT_IN}
    rows = [
        {"Stock": n, "Seconds": c.wall, "Peak memory (MB)": c.megabytes} for n, c in costs.items()
    ]
    show("A default fit of the full data, with its advice and report", rows)


def scan(names: list[str], executable: Path | None) -> None:
    gradients.against_scan(load("quillback-or"))


def scaling(names: list[str], executable: Path | None) -> None:
    gradients.scaling(load("quillback-or"))


def structured(names: list[str], executable: Path | None) -> None:
    if executable:
        folders = (REFERENCE / "ss3_structured" / name for name in STRUCTURED)
        rows = [gradients.against_ss3(executable, folder) for folder in folders]
        show("One gradient with seasons, areas or platoons", rows)


def _against_nuts(name: str, executable: Path) -> None:
    stock, costs = load(name), list[float]()
    density = gradients.at_optimum(stock)
    # Ours is timed all through SS3's chain, so that both meet the same drift in the machine.
    theirs = ss3.nuts(
        executable,
        ss3_folder(name),
        *SS3_CHAINS[name],
        in_pauses=lambda: costs.append(gradients.seconds(density, turns=1)),
    )
    gradient = {
        "SS3 (ms)": 1e3 * theirs.seconds_per_gradient,
        "Ours (ms)": 1e3 * mean(costs),
        "Times faster": theirs.seconds_per_gradient / mean(costs),
    }
    show(f"One gradient of {name}", [gradient])
    runs = {"SS3": (theirs.cpu, theirs.effective_draws)}
    for seed in SEEDS:
        started = time.process_time()
        fit = stock.fit(seed)
        label = f"Seed {seed}" + ", not converged" * (not fit.converged)
        runs[label] = time.process_time() - started, fit.parameters()["ess_bulk"].min()
    rows = [
        {
            "Run": label,
            "CPU seconds": cpu,
            "Effective draws": effective,
            "Per CPU second": effective / cpu,
            "Times faster": effective / cpu * theirs.cpu / theirs.effective_draws,
        }
        for label, (cpu, effective) in runs.items()
    ]
    show(f"NUTS on {name}", rows)


def nuts(names: list[str], executable: Path | None) -> None:
    for name in names:
        if executable and name in SS3_CHAINS:
            _against_nuts(name, executable)


def main() -> None:
    sections = {f.__name__: f for f in (phases, commands, memory, scan, scaling, structured, nuts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ss3", type=lambda path: Path(path).resolve(), help="an SS3 executable")
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections))
    parser.add_argument("--stocks", nargs="+", choices=STOCKS, default=list(STOCKS))
    options = parser.parse_args()
    if options.ss3 is None:
        print("No --ss3 was given, so the only comparison is with `pytensor.scan`.")
    for section in options.only:
        sections[section](options.stocks, options.ss3)


if __name__ == "__main__":
    main()
