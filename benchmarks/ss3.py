"""Runs a Stock Synthesis executable in scratch copies of its folders."""

import re
import shutil
import signal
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


def _rename_echoes(folder: Path) -> None:
    """Some folders were published with only SS3's copies of its inputs."""

    def supply(name: str, *copies: str) -> None:
        for copy in copies:
            if (folder / copy).exists() and not (folder / name).exists():
                (folder / copy).rename(folder / name)

    supply("starter.ss", "starter.ss_new")
    supply("forecast.ss", "forecast.ss_new")
    data, control = re.findall(r"(?m)^ *([^#\s]+)", (folder / "starter.ss").read_text("latin1"))[:2]
    supply(data, "data_echo.ss_new", "data.ss_new")
    supply(control, "control.ss_new")


@contextmanager
def _copy(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        for file in filter(Path.is_file, folder.iterdir()):
            shutil.copyfile(file, Path(scratch) / file.name)
        _rename_echoes(Path(scratch))
        yield Path(scratch)


def _run(executable: Path, folder: Path, flags: str, **options: Any) -> Cost:
    cost = timed([str(executable), "-nox", *flags.split()], folder, **options)
    if cost.status and cost.status != -signal.SIGKILL:  # which the limit on CPU time sends
        raise RuntimeError(f"SS3 failed:\n{(folder / 'output.log').read_text()[-2000:]}")
    return cost


def _edit(file: Path, pattern: str, value: str) -> None:
    text, count = re.subn(pattern, value, file.read_text(), flags=re.MULTILINE)
    if count != 1:
        raise ValueError(f"{file.name} has {count} lines that match {pattern}")
    file.write_text(text)


def estimate(executable: Path, folder: Path, cpu_limit: int | None = None) -> Cost:
    """The estimate with its Hessian. The status is not 0 if the limit stopped it."""
    with _copy(folder) as scratch:
        return _run(executable, scratch, "", cpu_limit=cpu_limit)


def seconds_per_gradient(executable: Path, folder: Path) -> float:
    """From two runs with every parameter active, which stop after few and many evaluations."""
    runs = []
    for most in (2, 32):
        with _copy(folder) as scratch:
            cost = _run(executable, scratch, f"-nohess -phase 99 -maxfn {most} -display 2")
            counts = re.findall(r"function evaluation (\d+)", (scratch / "output.log").read_text())
        runs.append((cost.cpu, int(counts[-1])))
    seconds, evaluations = np.subtract(*runs)
    return float(seconds / evaluations)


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
