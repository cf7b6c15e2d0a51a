"""What the commands of the simple methods share: their folders, printing and figures."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from stock_models.cli.display import exit_status, say, show_table, warn
from stock_models.cli.options import Loading, output_folder
from stock_models.cli.saving import checked_stock
from stock_models.inference.marks import UNTRUSTED

if TYPE_CHECKING:
    import pandas as pd

    from stock_models.inference.results import Fit
    from stock_models.spec.stock import Stock

MethodOut = Annotated[
    Path | None, Parameter(help="Where to write results; results/<name>-<command> by default.")
]
StockOrFit = Annotated[
    str, Parameter(help="A stock, as for `fit`, or the folder that `fit` wrote, to save refitting.")
]


def method_folder(out: Path | None, name: str, method: str) -> Path:
    """Refused before the work if it cannot take the results."""
    from stock_models.data_limited.estimate import refuse_other_results

    folder = output_folder(out, f"{name}-{method}")
    refuse_other_results(folder, method)
    return folder


def stock_or_fit(name: str, loading: Loading) -> tuple[Stock, Fit | None]:
    """A folder with a saved posterior, and no stock of its own, stands for that fit."""
    from stock_models.errors import InputError
    from stock_models.inference.results import Fit
    from stock_models.inference.storage import load_result
    from stock_models.io.loading import built_in_names, is_ss3
    from stock_models.io.results_folder import POSTERIOR

    is_stock = name in built_in_names() or is_ss3(name) or (Path(name) / "stock.toml").exists()
    if is_stock or not (Path(name) / POSTERIOR).is_file():
        return checked_stock(name, loading)[0], None
    if loading != Loading():
        raise InputError("is a saved fit, so its data and priors cannot be changed", name)
    fit = load_result(Path(name) / POSTERIOR)
    assert isinstance(fit, Fit)
    return fit.stock, fit


def conclude(
    result: Any, folder: Path, quiet: bool, tables: dict[str, pd.DataFrame], plot: str | None = None
) -> int:
    """Save a result and the plot of this name, and print the tables under their titles."""
    result.save(folder)
    if plot:
        from stock_models.io.results_folder import writing
        from stock_models.report.plots import methods, style

        with style.offscreen(), writing(folder, "check", name=plot) as scratch:
            drawn = getattr(methods, plot)(result)
            figure = (drawn.flat[0] if hasattr(drawn, "flat") else drawn).figure
            figure.savefig(scratch / f"{plot}.png", dpi=150)
    if not quiet:
        for title, table in tables.items():
            show_table(f"{result.name}: {title}", table)
        say(*result.notices, *([str(result.diagnostics)] if hasattr(result, "diagnostics") else []))
    warn([*result.marks, *result.warnings])
    if not quiet:
        say(f"Results are in {folder} (seed {result.seed}).")
    return exit_status(result.converged and UNTRUSTED.isdisjoint(result.marks))
