"""The stocks that the benchmarks use, and how a process is timed."""

import os
import resource
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import stock_models as sm

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = Path(os.environ.get("STOCK_MODELS_REFERENCE", ROOT.parent / "shared" / "reference"))
BUILT_IN = {"ai-cod": None, "copper-wa": "copper_wa", "quillback-or": "quillback_or"}
STOCKS = (*BUILT_IN, "Simple", "Hake_2018")
os.environ.setdefault("STOCK_MODELS_DATA", str(REFERENCE / "archives"))


def ss3_folder(name: str) -> Path | None:
    """SS3's version of a stock; cod has none."""
    folder = BUILT_IN.get(name, name)
    return REFERENCE / "ss3" / folder if folder else None


def load(name: str) -> sm.Stock:
    """With the data and settings that SS3 has."""
    if name in BUILT_IN:
        return sm.load(name, data="full", priors="published")
    return sm.load(REFERENCE / "ss3" / name)


def arguments(name: str) -> list[str]:
    """The same stock on the command line. `name` may be the absolute path of a folder."""
    if name in BUILT_IN:
        return [name, "--data", "full", "--priors", "published"]
    return [str(ss3_folder(name))]


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    megabytes: float
    status: int


def timed(
    command: Sequence[str],
    folder: Path,
    environment: Mapping[str, str] = {},
    in_pauses: Callable[[], object] | None = None,
    cpu_limit: int | None = None,
) -> Cost:
    """With `in_pauses`, the process is stopped every few seconds while that runs."""
    started = time.perf_counter()
    with (folder / "output.log").open("ab") as log:
        process = subprocess.Popen(
            command, cwd=folder, env={**os.environ, **environment}, stdout=log, stderr=log
        )
        if cpu_limit:
            resource.prlimit(process.pid, resource.RLIMIT_CPU, (cpu_limit, cpu_limit))
        while not (ended := os.wait4(process.pid, os.WNOHANG if in_pauses else 0))[0]:
            os.kill(process.pid, signal.SIGSTOP)
            try:
                in_pauses()
            finally:
                os.kill(process.pid, signal.SIGCONT)
            time.sleep(3)
    _, status, usage = ended
    process.returncode = os.waitstatus_to_exitcode(status)
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - started, cpu, usage.ru_maxrss / 1024, process.returncode)


def show(title: str, rows: Sequence[Mapping[str, object]]) -> None:
    """A Markdown table."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[row.get(key, "") for key in header] for row in rows]
    print(f"\n{title}\n")
    for line in [header, ["---"] * len(header), *cells]:
        text = (f"{float(f'{x:.3g}'):g}" if isinstance(x, float) else str(x) for x in line)
        print(f"| {' | '.join(text)} |", flush=True)
