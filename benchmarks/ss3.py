"""Runs a Stock Synthesis executable in scratch copies of its folders."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from benchmarks.cases import Cost, timed


@contextmanager
def _copy(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        for file in filter(Path.is_file, folder.iterdir()):
            shutil.copyfile(file, Path(scratch) / file.name)
        yield Path(scratch)


def _run(executable: Path, folder: Path, flags: str, **options: Any) -> Cost:
    cost = timed([str(executable), "-nox", *flags.split()], folder, **options)
    if cost.status:
        raise RuntimeError(f"SS3 failed:\n{(folder / 'output.log').read_text()[-2000:]}")
    return cost


def _edit(file: Path, pattern: str, value: str) -> None:
    text, count = re.subn(pattern, value, file.read_text(), flags=re.MULTILINE)
    if count != 1:
        raise ValueError(f"{file.name} has {count} lines that match {pattern}")
    file.write_text(text)


def estimate(executable: Path, folder: Path) -> Cost:
    """The estimate with its Hessian."""
    with _copy(folder) as scratch:
        return _run(executable, scratch, "")


@dataclass(frozen=True)
class Nuts:
    seconds_per_gradient: float
    effective_draws: float
    cpu: float


def nuts(
    executable: Path, folder: Path, iterations: int, warm_up: int, in_pauses: Callable[[], object]
) -> Nuts:
    """One chain, with the passes for the Hessian before it and for derived quantities after."""
    with _copy(folder) as scratch:
        control = next(file for file in scratch.iterdir() if "control" in file.name)
        _edit(control, r"^1(?= # ?(do_recdev|deviations$))", "2")
        _edit(control, r"^ ?0\.\d+(?= # ?(_max_bias_adj|bias ramp))", "-1")
        _edit(scratch / "starter.ss", r"^[01](?= # ?(start from|_init_values))", "1")
        before = _run(executable, scratch, "-hbf -phase 6")
        flags = f"-hbf -nohess -maxfn 0 -phase 1000 -nuts -mcmc {iterations} -warmup {warm_up}"
        chain = _run(executable, scratch, f"{flags} -mcseed 1", in_pauses=in_pauses)
        after = _run(executable, scratch, "-hbf -mceval")
        steps = pd.read_csv(scratch / "adaptation.csv").filter(like="leapfrog").to_numpy().sum()
        draws = np.loadtxt(scratch / "unbounded.csv", delimiter=",")[warm_up:]
    effective = array_stats.ess(draws.T[:, None], method="bulk").min()
    return Nuts(chain.cpu / steps, float(effective), before.cpu + chain.cpu + after.cpu)
