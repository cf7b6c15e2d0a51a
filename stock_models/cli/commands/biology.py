"""`biology`: from a table of fish to a stock."""

from pathlib import Path
from typing import Any

from stock_models.cli.display import command_line, say, warn
from stock_models.cli.method_output import MethodOut, conclude, method_folder
from stock_models.cli.options import LOADING, SAMPLING, Overwrite, Quiet, Sampling, Switch
from stock_models.cli.saving import checked_stock
from stock_models.errors import InputError


def biology(
    fish: Path,
    /,
    *,
    catch: Path | None = None,
    stock: str | None = None,
    fixed: Switch = False,
    by_sex: bool | None = None,
    stratified: Switch = False,
    timing: float | None = None,
    max_age: float | None = None,
    simulated: Switch = False,
    sheet: str | None = None,
    sampling: Sampling = SAMPLING,
    out: MethodOut = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> int:
    """Fit growth, weight and maturity to a table of fish, and write a stock that has them.

    Parameters
    ----------
    fish
        A table with length (cm), and any of age, weight (kg), sex, mature, year, fleet and trip.
    catch
        A table of year, catch (t) and perhaps fleet, for a new stock.
    stock
        Write this stock with the new biology, in place of a new one.
    fixed
        Write fixed values, not priors that keep their correlation.
    by_sex
        By default, wherever each sex has 20 fish.
    stratified
        The aged fish were picked by length from all those in the table.
    timing
        Added to each age. By default 0.5 for whole ages, and 0 for others.
    max_age
        The longevity for a new stock's prior on M. By default the oldest fish's age.
    simulated
        Mark the results and the stock as simulated.
    sheet
        The sheet of a workbook that holds the fish.
    """
    from stock_models import data_limited
    from stock_models.data_limited import drafting
    from stock_models.io.stock_toml import write_stock

    if stock and (catch or max_age is not None):
        raise InputError("--catch and --max-age make a new stock, so they do not go with --stock")
    table = data_limited.read_fish(fish, sheet=sheet)
    base = checked_stock(stock, LOADING)[0] if stock else None
    folder = method_folder(out, table.name, "biology")
    if (folder / "stock.toml").exists() and not overwrite:
        raise InputError("already holds a stock. Choose another folder, or --overwrite", folder)
    if catch:  # any fault shows before the fits
        drafting.require_columns(table)
        drafting.read_catches(catch, table)
    options: dict[str, Any] = {
        "by_sex": by_sex,
        "stratified": stratified,
        "timing": timing,
        "simulated": simulated,
    }
    result = data_limited.fit_biology(table, **options, **sampling.settings())
    tables = {"medians and 95% intervals": result.intervals().drop(columns="year")}
    status = conclude(result, folder, quiet, tables, "biology_fits")
    if base is None and drafting.missing_column(table):
        warn([f"No stock is written, as the table has no {drafting.missing_column(table)!r}."])
        return status
    if base is None:
        made = data_limited.draft_stock(result, catch, fixed=fixed, max_age=max_age)
    else:
        made = result.apply(base, fixed)
    path = write_stock(made, folder, overwrite)
    if not quiet:
        use = "fit" if base or catch else "length-only"
        say(
            *made.about.caveats,
            f"The stock is in {path}. To assess it, type `{command_line(use, str(folder))}`.",
        )
    return status


COMMANDS = [biology]
