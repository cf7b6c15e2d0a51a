"""`bridge`."""

from stock_models.cli.options import (
    LOADING,
    SAMPLING,
    Loading,
    Out,
    Quiet,
    Sampling,
    StockName,
    output_folder,
)


def bridge(
    stock: StockName,
    /,
    *,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: Out = None,
    quiet: Quiet = False,
) -> int:
    """Explain, one change at a time, why a fit differs from the accepted assessment."""
    from stock_models.checks import bridging
    from stock_models.cli.display import exit_status, say, show, warn
    from stock_models.cli.saving import checked_stock, renewing
    from stock_models.report.bridge_contents import bridge_table, largest_step
    from stock_models.report.html import save_bridge

    loaded, _ = checked_stock(stock, loading)
    start = Loading(data=loading.data, priors="published").load(stock)
    folder = output_folder(out, loaded.name)
    check = bridging.bridge(loaded, start, progress=not quiet, **sampling.settings())
    with renewing(folder):
        save_bridge(check, folder)
    if not quiet:
        show(bridge_table(check), check.marks)
        say(*largest_step(check))
        say(f"The table and its plot are in {folder} (seed {check.seed}).")
    warn([*check.marks, *check.warnings])
    return exit_status(check.trusted)


COMMANDS = [bridge]
