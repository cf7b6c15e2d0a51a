"""What the commands that refit a stock do before and after their work."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stock_models.cli.display import exit_status, say, show_table, warn
from stock_models.cli.options import Loading, Running
from stock_models.cli.saving import checked_stock, renewing
from stock_models.errors import InputError

if TYPE_CHECKING:
    from stock_models.checks import Check
    from stock_models.spec.stock import Stock

_TITLES = {
    "retro": "The fit without its last years",
    "profile": "The fit at each value of the parameter",
    "jitter": "The search from each moved start",
    "weights": "The weights of the compositions",
    "sensitivities": "The fit under each change",
    "calibration": "How often the intervals hold the truth",
}


def prepare(name: str, loading: Loading, running: Running) -> tuple[Stock, dict[str, Any]]:
    """The stock, and the options of its batch."""
    stock, _ = checked_stock(name, loading)
    if not running.quiet:
        say(stock.about.title or stock.name, *stock.about.notices)
    return stock, running.options(stock)


def _warn_of_other_fit(check: Check, folder: Path) -> None:
    from stock_models.inference.storage import load_result

    with suppress(InputError):  # the folder need not hold a fit
        if not check.belongs_to(load_result(folder)):
            warn(
                [
                    f"The fit in {folder} has other data or settings than this check, so its "
                    "report leaves the check out. Use `--out` to keep them apart."
                ]
            )


def finish(
    check: Check, running: Running, folder: Path, columns: Sequence[str], *lines: str
) -> int:
    """Save a check, and show these columns of its table and then the lines."""
    with renewing(folder):
        check.save(folder)
    _warn_of_other_fit(check, folder)
    if not running.quiet:
        table = check.table[list(columns)]
        # Three significant figures would hide what separates two likelihoods.
        if "change" in table:
            table["change"] = table["change"].map("{:.2f}".format).replace("nan", "")
        show_table(_TITLES[check.kind], check.mark(table))
        say(*lines, f"Results are in {folder}.")
    warn([*check.marks, *check.warnings])
    return exit_status(check.trusted)
