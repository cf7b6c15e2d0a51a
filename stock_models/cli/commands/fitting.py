"""`fit` and `mle`."""

from __future__ import annotations

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from stock_models.cli.display import exit_status, say, warn
from stock_models.cli.options import (
    LOADING,
    SAMPLING,
    Loading,
    Out,
    Quiet,
    Sampling,
    Seed,
    Starts,
    StockName,
    output_folder,
)

if TYPE_CHECKING:
    from stock_models.inference.results import Result
    from stock_models.spec.stock import Stock


def _prepare(
    name: str, loading: Loading, out: Path | None, quiet: bool
) -> tuple[Stock, Path, list[str]]:
    """The stock, the folder for its results, and any doubts about what was read."""
    from stock_models.io.loading import is_ss3
    from stock_models.io.review import likely_slips

    stock = loading.load(name)
    folder, doubts = output_folder(out, stock.name), likely_slips(stock)
    if not quiet:
        from stock_models.autodiff import machine

        say(stock.about.title or stock.name)
        if not machine.run.is_cached:
            say("Compiling the population kernel. This happens once, and serves every stock.")
    if is_ss3(name):
        from stock_models.cli.ss3_check import mismatch_warnings

        doubts += mismatch_warnings(Path(name))
    warn(doubts)
    return stock, folder, doubts


def _finish[R: Result](result: R, doubts: list[str], command: list[str], **flags: Any) -> R:
    """Add what only the command line knows, so that the saved result holds it."""
    for flag, value in {**flags, "seed": result.provenance.seed}.items():
        command += [] if value is None else [f"--{flag.replace('_', '-')}", str(value)]
    provenance = replace(result.provenance, command=shlex.join(["stock-models", *command]))
    warn([*result.marks, *result.warnings])
    return replace(result, provenance=provenance, warnings=(*result.warnings, *doubts))


def fit(
    stock: StockName,
    /,
    *,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    out: Out = None,
    quiet: Quiet = False,
    report: Annotated[bool, Parameter(help="Write the catch advice and report.html.")] = True,
) -> int:
    """Sample a stock's posterior, and print its biomass and recruitment with credible intervals."""
    loaded, folder, doubts = _prepare(stock, loading, out, quiet)
    result = loaded.fit(**sampling.settings(), progress=not quiet)
    if not quiet:
        from stock_models.cli.summaries import show_fit

        show_fit(result)
        say(*result.notices)
    result = _finish(result, doubts, ["fit", stock], **vars(loading), **vars(sampling))
    result.save(folder)
    if report:
        _advise_and_report(result, folder)
    else:
        _warn_of_leftovers(folder)
    if not quiet:
        say(f"Results are in {folder} (seed {result.provenance.seed}).")
    return exit_status(result.converged)


def _warn_of_leftovers(folder: Path) -> None:
    renewed_by = {"projection.csv": "advise", "report.html": "report"}
    warn(
        f"{folder / file} is from an earlier run: `stock-models {command}` renews it."
        for file, command in renewed_by.items()
        if (folder / file).exists()
    )


def _advise_and_report(result: Result, folder: Path) -> None:
    from stock_models.cli.commands.advice import write_advice
    from stock_models.errors import InputError
    from stock_models.report.html import write_report

    if result.stock.management is not None:
        try:
            write_advice(result, folder)
        except InputError as error:  # the fit itself stands
            warn([f"There is no catch advice: {error}"])
    warn(write_report(result, folder / "report.html", folder))


def mle(
    stock: StockName,
    /,
    *,
    loading: Loading = LOADING,
    seed: Seed = None,
    starts: Starts = None,
    out: Out = None,
    quiet: Quiet = False,
) -> int:
    """Find the maximum-likelihood estimate, with its likelihood components and standard errors."""
    loaded, folder, doubts = _prepare(stock, loading, out, quiet)
    result = loaded.mle(seed, starts=starts)
    if not quiet:
        from stock_models.cli.summaries import show_optimum

        show_optimum(result)
        say(*result.notices)
    result = _finish(result, doubts, ["mle", stock], **vars(loading), starts=starts)
    result.save(folder)
    _warn_of_leftovers(folder)
    if not quiet:
        say(f"Results are in {folder} (seed {result.provenance.seed}).")
    return exit_status(result.converged)


COMMANDS = [fit, mle]
