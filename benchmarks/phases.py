"""One fit in a fresh process, split into its phases. Prints them as JSON."""

import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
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


def watch_tuning(nutpie: Any) -> Callable[[], float]:
    """The share of the chains' time that went into tuning."""
    sample, chains = nutpie.sample, []

    def watched(*arguments: Any, progress_callback: Any, **settings: Any) -> Any:
        chains.append(times := {True: 0, False: 0})

        def note(states: Any) -> None:
            times[states[0].tuning] = states[0].runtime_ms
            progress_callback(states)

        return sample(*arguments, progress_callback=note, progress_rate=20, **settings)

    nutpie.sample = watched
    return lambda: sum(t[True] for t in chains) / max(sum(max(t.values()) for t in chains), 1)


def main(name: str) -> None:
    with phase("import"):
        import nutpie

        from benchmarks.cases import load
        from stock_models.inference import density, fitting, nuts, search
        from stock_models.tape import machine
    with phase("compilation"):
        stock = load(name)
        _ = machine.run.compiled, machine.keep.compiled
    for owner, attribute in [
        (search.Search, "__init__"),
        (density.Density, "__init__"),
        (fitting, "build_model"),
    ]:
        charge(owner, attribute, "compilation")
    charge(search.Search, "run", "warm-up")
    charge(nuts, "laplace", "warm-up")
    charge(nuts.Sampler, "run", "sampling")
    tuning, before = watch_tuning(nutpie), wall.total()
    with phase("fit"):
        fit = stock.fit(seed=1)
    fit_cpu, whole = cpu["fit"], wall.pop("fit")
    wall["derived"] = whole - (wall.total() - before)
    wall["warm-up"] += (moved := tuning() * wall["sampling"])
    wall["sampling"] -= moved
    with phase("advice"):
        fit.advise()
    with phase("report"), tempfile.TemporaryDirectory() as folder:
        fit.report(Path(folder) / "report.html")
    effective = float(fit.parameters()["ess_bulk"].min())
    found = {"converged": fit.converged, "fit": whole, "cpu": fit_cpu, "effective": effective}
    print(json.dumps({"phases": wall, **found}))


if __name__ == "__main__":
    main(sys.argv[1])
