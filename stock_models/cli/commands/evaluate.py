"""`evaluate`."""

from pathlib import Path

from stock_models.cli.options import Folder, Quiet, Seed


def evaluate(
    folder: Folder,
    /,
    *,
    procedures: Path | None = None,
    replicates: int | None = None,
    years: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: Seed = None,
    quiet: Quiet = False,
) -> int:
    """Test management procedures in closed loop, with a fit's posterior as the truth.

    Parameters
    ----------
    procedures
        A TOML file of procedures and trials. By default no fishing, a constant catch and the
        stock's own rule are tried.
    replicates
        How many futures to simulate, each from one draw; 100 by default.
    years
        How long each future is; 30 years by default.
    workers
        How many processes share the replicates. By default refits use every core.
    scheduler
        The address of a Dask scheduler, in place of local processes.
    """
    from stock_models import management
    from stock_models.cli.display import exit_status, say, show, warn
    from stock_models.cli.saving import open_result, renewing
    from stock_models.report.closed_loop import performance_tables

    result, folder = open_result(folder)
    advice = management.load_advice(folder, result)
    found = management.evaluate(
        result,
        procedures and procedures.expanduser(),
        seed=seed,
        management=advice.management if advice else None,
        folder=folder,
        workers=workers,
        client=scheduler,
        progress=not quiet,
        replicates=replicates,
        years=years,
    )
    with renewing(folder, result):
        found.save(folder)
    if not quiet:
        say(result.stock.about.title or result.stock.name, *result.notices)
        for table in () if result.unbounded else performance_tables(found):
            show(table, result.marks)
        say("", *found.notes, f"The results are in {folder}.")
    if not result.converged:
        warn(result.warnings)
    return exit_status(found.trusted)


COMMANDS = [evaluate]
