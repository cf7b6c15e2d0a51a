"""One default `fit` command in a fresh process, split into its phases. Prints them as JSON."""

import argparse
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from stock_models.overhead import rare_collections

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
    options, flags = parser.parse_known_args()  # the others are the command's
    with rare_collections():
        with phase("import"):
            from benchmarks.cases import arguments
            from stock_models import cli, workflow
            from stock_models.cli.commands import fitting as command

            schedules = watch_sampler()
        fits, fit_stock = list[Any](), phase("derived")(workflow.fit)
        workflow.fit = lambda *x, **settings: fits.append(fit_stock(*x, **settings)) or fits[-1]
        for owner, attribute, name in [
            (command, "_prepare", "reading"),
            (workflow, "save", "saving"),
            (command, "_advice", "advice"),
        ]:
            charge(owner, attribute, name)
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr), phase("output"):
            flags += [f"--seed={options.seed}", f"--out={folder}"]
            if cli.main(["fit", *arguments(options.stock), *flags]) == cli.BAD_INPUT:
                sys.exit(cli.BAD_INPUT)
    fit, fitting = fits[0], ("compilation", "mode", "warm-up", "sampling", "derived")
    found = {"fit": sum(wall[x] for x in fitting), "cpu": sum(cpu[x] for x in fitting)}
    found |= {"phases": dict(wall), "all_cpu": cpu.total(), "marks": fit.marks}
    found |= fit.diagnostics.to_dict() | {"effective": float(fit.parameters()["ess_bulk"].min())}
    if schedules:
        tape, points = schedules[-1].density.plain, schedules[-1].judge.draws["point"][0, :100]
        tape.gradients(points[:1])
        with phase("gradients"):
            tape.gradients(points)
        found |= {
            "parameters": tape.size,
            "gradient": cpu["gradients"] / len(points),
            "gradients": schedules[-1].runner.gradients,
            "kept_gradients": int(fit.idata["sample_stats"]["n_steps"].sum()),
        }
    size = {"years": len(fit.stock.year_list), "fleets": len(fit.stock.fleets)}
    print(json.dumps(found | size))


if __name__ == "__main__":
    main()
