"""The flags and the printing that the commands of model checking share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from stock_models.cli.display import exit_status, say, show_table, warn
from stock_models.cli.options import Loading, Out, Quiet, output_folder

if TYPE_CHECKING:
    from stock_models.checks import Check
    from stock_models.spec.stock import Stock


@Parameter(name="*")
@dataclass(frozen=True)
class Running:
    """
    Parameters
    ----------
    seed
        The same seed gives the same results, and resumes an interrupted batch.
    workers
        Local processes; one for each core by default.
    scheduler
        The address of a Dask scheduler, in place of local processes.
    """

    out: Out = None
    quiet: Quiet = False
    seed: int = 1
    workers: int | None = None
    scheduler: str | None = None

    def options(self, stock: Stock) -> dict[str, Any]:
        return {
            "folder": output_folder(self.out, stock.name),
            "seed": self.seed,
            "workers": self.workers,
            "client": self.scheduler,
            "progress": not self.quiet,
        }

    def finish(self, check: Check, folder: Path, columns: Sequence[str], *lines: str) -> int:
        """Save a check, and show these columns of its table and then the lines."""
        check.save(folder)
        if not self.quiet:
            table = check.table[list(columns)]
            # Three significant figures would hide what separates two likelihoods.
            for name in table.columns.intersection(["neg_log_likelihood", "change"]):
                table[name] = table[name].map("{:.2f}".format).replace("nan", "")
            show_table(f"{check.summary['stock']}: {check.name}", check.mark(table))
            say(*lines, f"Results are in {folder}.")
        warn([*check.marks, *check.warnings])
        return exit_status(check.converged)


@Parameter(name="*")
@dataclass(frozen=True)
class Method:
    """
    Parameters
    ----------
    method
        Refit by maximum likelihood, or sample each posterior.
    starts
        Of each search for an optimum. By default 7, and up to 37 if those disagree.
    draws
        With NUTS, draws kept from each chain.
    tune
        With NUTS, warm-up steps of each chain.
    chains
        With NUTS, the number of chains.
    """

    method: Annotated[Literal["mle", "nuts"], Parameter(name="--method")] = "mle"
    starts: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None


LOADING, RUNNING, METHOD = Loading(), Running(), Method()


def prepare(name: str, loading: Loading, running: Running) -> tuple[Stock, dict[str, Any]]:
    """The stock, and the options of its batch."""
    from stock_models.io.loading import is_ss3

    stock = loading.load(name)
    if not running.quiet:
        about = stock.about
        labels = [("Data", about.data), ("Priors", about.priors)]
        used = " ".join(f"{label}: {value}." for label, value in labels if value != "own")
        say(about.title or stock.name, *filter(None, [used]), *about.caveats)
    if is_ss3(name):
        from stock_models.cli.ss3_check import mismatch_warnings

        warn(mismatch_warnings(Path(name)))
    return stock, running.options(stock)
