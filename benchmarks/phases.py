"""One default fit in a fresh process, split into its phases. Prints them as JSON."""

import argparse
import json
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

wall: Counter[str] = Counter()
cpu: Counter[str] = Counter()
_open: list[str] = []


@contextmanager
def phase(name: str) -> Iterator[None]:
    """The time of a phase inside another is taken from the outer one."""
    _open.append(name)
    started = time.perf_counter(), time.process_time()
    try:
        yield
    finally:
        _open.pop()
        spent = time.perf_counter() - started[0], time.process_time() - started[1]
        for clock, seconds in zip((wall, cpu), spent, strict=True):
            clock[name] += seconds
            if _open:
                clock[_open[-1]] -= seconds


def charge(owner: Any, attribute: str, name: str) -> None:
    setattr(owner, attribute, phase(name)(getattr(owner, attribute)))


def watch_sampler() -> list[Any]:
    """Charges the sampler's parts to their phases. The list gains each schedule that is run."""
    from stock_models.inference.mle.search import Search
    from stock_models.inference.nuts.chains import Chains
    from stock_models.inference.nuts.density import Density
    from stock_models.inference.nuts.schedule import Schedule

    for owner, attribute, name in [
        (Search, "__init__", "compilation"),
        (Density, "__init__", "compilation"),
        (Density, "target", "compilation"),
        (Schedule, "run", "warm-up"),
        (Schedule, "_sample", "sampling"),
        (Schedule, "_judged", "derived"),
        (Search, "run", "mode"),
        (Schedule, "__init__", "mode"),
    ]:
        charge(owner, attribute, name)
    schedules, tune, run = list[Any](), Chains.tune, Schedule.run

    def tune_again(*arguments: Any) -> Any:
        for clock in (wall, cpu):  # only the last set of chains counts as sampling
            clock["warm-up"] += clock.pop("sampling", 0)
        return tune(*arguments)

    Chains.tune = tune_again
    Schedule.run = lambda self: schedules.append(self) or run(self)
    return schedules


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stock", help="a name in `cases.STOCKS`, or a folder")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--max-time", type=float, help="in CPU seconds")
    parser.add_argument("--no-report", action="store_true")
    options = parser.parse_args()
    time.monotonic = time.process_time  # the limit is then the same on a busy machine
    with phase("import"):
        from benchmarks.cases import load
        from stock_models.autodiff import machine

        schedules = watch_sampler()
    with phase("compilation"):
        stock = load(options.stock)
        _ = machine.run.compiled
    before = wall.total(), cpu.total()
    with phase("derived"):  # all of the fit that is in no other phase
        fit = stock.fit(seed=options.seed, max_time=options.max_time)
    found = {"fit": wall.total() - before[0], "cpu": cpu.total() - before[1]}
    with tempfile.TemporaryDirectory() as folder:
        with phase("saving"):
            fit.save(folder)
        if not options.no_report:
            with phase("advice"):
                fit.advise()
            with phase("report"):
                fit.report(Path(folder) / "report.html")
    found |= {"phases": dict(wall), "cpu_phases": dict(cpu), "marks": fit.marks}
    found |= fit.diagnostics.to_dict() | {"effective": float(fit.parameters()["ess_bulk"].min())}
    if schedules:
        tape, points = schedules[-1].density.tape, schedules[-1].judge.draws["point"][0, :100]
        tape.gradients(points[:1])
        with phase("gradients"):
            tape.gradients(points)
        found |= {
            "parameters": tape.size,
            "gradient": cpu["gradients"] / len(points),
            "gradients": schedules[-1].runner.gradients,
            "kept_gradients": int(fit.idata["sample_stats"]["n_steps"].sum()),
        }
    size = {"years": len(stock.year_list), "fleets": len(stock.fleets)}
    print(json.dumps(found | size))


if __name__ == "__main__":
    main()
