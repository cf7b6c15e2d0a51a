"""Commands that make and check a stock's files."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from stock_models.cli.display import say, warn
from stock_models.cli.options import (
    DONE,
    LOADING,
    Loading,
    Out,
    Overwrite,
    StockName,
    output_folder,
)
from stock_models.cli.ss3_check import print_comparison


def new(folder: Annotated[Path, Parameter(help="Where to write it.")], /) -> int:
    """Write a small commented stock, with simulated data, to make your own."""
    from stock_models.io.stock_toml import write_template

    path = write_template(output_folder(folder, ""))
    say(
        f"Wrote {path}, with simulated data in `catch.csv` and `survey.csv`.",
        "`stock-models fit` on that folder fits it as it stands.",
        "For your own stock, change the lines marked EDIT and run `stock-models validate`.",
    )
    return DONE


def convert(
    stock: StockName,
    /,
    *,
    out: Out = None,
    loading: Loading = LOADING,
    overwrite: Overwrite = False,
) -> int:
    """Write an SS3 folder, or any other stock, as stock.toml and CSV files."""
    from stock_models.io.stock_toml import write_stock

    loaded = loading.load(stock)
    path = write_stock(loaded, output_folder(out, loaded.name), overwrite)
    say(f"Wrote {path} and its tables.")
    if doubts := loaded.about.input_warnings:
        warn([*doubts, "These warnings stay until you delete `input_warnings` from the new file."])
    return DONE


def validate(stock: StockName, /, *, loading: Loading = LOADING) -> int:
    """Say what was read from a stock's files, and warn of likely slips.

    On an SS3 folder that holds results, also set our likelihoods beside SS3's.
    """
    from stock_models.io.loading import is_ss3
    from stock_models.io.review import likely_slips
    from stock_models.io.summary import summary

    notes: list[str] = []
    loaded = loading.load(stock, notes)
    say("\n".join([*summary(loaded), *(f"Reading: {note}" for note in dict.fromkeys(notes))]))
    say("\n".join(f"Warning: {slip}" for slip in likely_slips(loaded)) or "No likely slips found.")
    if is_ss3(stock):
        print_comparison(Path(stock).expanduser())
    return DONE


COMMANDS = [new, convert, validate]
