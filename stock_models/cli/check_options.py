"""What the commands that refit a stock do before and after their work."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stock_models.cli.display import exit_status, say, show_table, warn
from stock_models.cli.options import Loading, Running

if TYPE_CHECKING:
    from stock_models.checks import Check
    from stock_models.spec.stock import Stock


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


def finish(
    check: Check, running: Running, folder: Path, columns: Sequence[str], *lines: str
) -> int:
    """Save a check, and show these columns of its table and then the lines."""
    check.save(folder)
    if not running.quiet:
        table = check.table[list(columns)]
        # Three significant figures would hide what separates two likelihoods.
        for name in table.columns.intersection(["neg_log_likelihood", "change"]):
            table[name] = table[name].map("{:.2f}".format).replace("nan", "")
        show_table(f"{check.summary['stock']}: {check.name}", check.mark(table))
        say(*lines, f"Results are in {folder}.")
    warn([*check.marks, *check.warnings])
    return exit_status(check.converged)
