"""One fit in a fresh process, split into its phases. Prints them as JSON."""

import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

wall: Counter[str] = Counter()
cpu: Counter[str] = Counter()


@contextmanager
def phase(name: str) -> Iterator[None]:
    started = time.perf_counter(), time.process_time()
    yield
    wall[name] += time.perf_counter() - started[0]
    cpu[name] += time.process_time() - started[1]


def charge(owner: Any, attribute: str, name: str) -> None:
    setattr(owner, attribute, phase(name)(getattr(owner, attribute)))


def split_chains(nuts: Any) -> None:
    """Charge each stretch of the chains to warm-up or sampling, by its steps of each kind.

    Only the last set of chains counts as sampling.
    """
    advance, latest = nuts.advance, [None]

    def watched(chains: Any, *arguments: Any) -> None:
        if chains is not latest[0]:
            latest[0] = chains
            wall["warm-up"] += wall.pop("sampling", 0)
        before, started = [chain.done for chain in chains], time.perf_counter()
        advance(chains, *arguments)
        seconds = time.perf_counter() - started
        tuning = sum(max(c.tune - done, 0) for c, done in zip(chains, before, strict=True))
        share = tuning / max(sum(chain.done for chain in chains) - sum(before), 1)
        wall["warm-up"] += share * seconds
        wall["sampling"] += (1 - share) * seconds

    nuts.advance = watched


def main(name: str) -> None:
    with phase("import"):
        from benchmarks.cases import load
        from stock_models.autodiff import machine
        from stock_models.inference import fitting
        from stock_models.inference.mle import search
        from stock_models.inference.nuts import attempt, density, schedule, shapes
        from stock_models.inference.nuts import chains as nuts
    with phase("compilation"):
        stock = load(name)
        _ = machine.run.compiled, machine.keep.compiled
    for owner, attribute in [
        (search.Search, "__init__"),
        (density.Density, "__init__"),
        (attempt.Attempt, "__init__"),
        (fitting, "build_model"),
    ]:
        charge(owner, attribute, "compilation")
    charge(search.Search, "run", "warm-up")
    charge(shapes, "laplace", "warm-up")
    charge(schedule.Schedule, "_learn", "warm-up")
    split_chains(nuts)
    before = wall.total()
    with phase("fit"):
        fit = stock.fit(seed=1)
    fit_cpu, whole = cpu["fit"], wall.pop("fit")
    wall["derived"] = whole - (wall.total() - before)
    with phase("advice"):
        fit.advise()
    with phase("report"), tempfile.TemporaryDirectory() as folder:
        fit.report(Path(folder) / "report.html")
    effective = float(fit.parameters()["ess_bulk"].min())
    found = {"converged": fit.converged, "fit": whole, "cpu": fit_cpu, "effective": effective}
    print(json.dumps({"phases": wall, **found}))


if __name__ == "__main__":
    main(sys.argv[1])
