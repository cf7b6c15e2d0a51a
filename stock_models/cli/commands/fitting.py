"""`fit` and `mle`."""

from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from stock_models.cli.display import command_line, exit_status, say, warn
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
    Switch,
    output_folder,
)
from stock_models.cli.saving import checked_stock, renewing
from stock_models.errors import InputError
from stock_models.io.results_folder import REPORT

if TYPE_CHECKING:
    from stock_models.inference.results import Result
    from stock_models.management import Advice
    from stock_models.spec.stock import Stock

_PROGRESS = ".progress"  # the subfolder that holds an unfinished fit
_TO_RESUME = "Its progress is saved: to go on, run the same command with `--resume`."


def _prepare(
    name: str, loading: Loading, out: Path | None, quiet: bool
) -> tuple[Stock, Path, list[str]]:
    """The stock, the folder for its results, and any doubts about what was read."""
    stock, doubts = checked_stock(name, loading)
    folder = output_folder(out, stock.name)
    if not quiet:
        from stock_models.autodiff import machine
        from stock_models.dynamics.kernel import KERNEL

        say(stock.about.title or stock.name)
        if not (machine.run.is_cached and KERNEL.callback.is_cached):
            say("Compiling the population model. This happens once, and serves every stock.")
    return stock, folder, doubts


def _as_typed[R: Result](result: R, doubts: list[str], *command: str, **flags: Any) -> R:
    """Add what only the command line knows, so that the saved result holds it."""
    line = command_line(*command, **flags | {"seed": result.provenance.seed})
    warnings = tuple(dict.fromkeys([*result.warnings, *doubts]))
    return replace(result, provenance=replace(result.provenance, command=line), warnings=warnings)


def _conclude(result: Result, folder: Path, quiet: bool, again: str) -> int:
    """The last words of a command. `again` is the line that would fit the same stock."""
    warn([*result.marks, *result.warnings])
    if result.unbounded:
        # A flag cannot be given twice, and a built-in stock has no flat range to replace.
        can_replace = "--priors" not in again and result.stock.about.priors == "own"
        flags = result.unbounded.flags[: None if can_replace else -1]
        lines = (f"  {again} {flag}" for flag in flags)
        warn(["\n".join(["To go on, type one of these lines, with your own numbers:", *lines])])
    if not quiet:
        say(f"Results are in {folder} (seed {result.provenance.seed}).")
    return exit_status(result.trusted)


def _warn_of_other_report(folder: Path) -> None:
    """After a save has removed any report that is known to be ours."""
    from stock_models.io.results_folder import outputs

    if (folder / REPORT).exists() and all(held.kind != "report" for held in outputs(folder)):
        warn([f"{folder / REPORT} is from an earlier run, or is your own, so it was left alone."])


def _advice(result: Result, folder: Path) -> Advice | None:
    from stock_models.cli.commands.advice import write_advice

    try:
        return write_advice(result, folder) if result.stock.management else None
    except InputError as error:  # the fit itself stands
        if isinstance(error, OSError):
            raise
        warn([f"There is no catch advice: {error}"])
        return None


def fit(
    stock: StockName,
    /,
    *,
    loading: Loading = LOADING,
    sampling: Sampling = SAMPLING,
    max_time: Annotated[
        float | None,
        Parameter(help="Seconds after which the chains stop, and their draws so far are kept."),
    ] = None,
    resume: Annotated[Switch, Parameter(help="Go on with a fit that was stopped.")] = False,
    out: Out = None,
    quiet: Quiet = False,
    report: Annotated[bool, Parameter(help="Write the catch advice and report.html.")] = True,
) -> int:
    """Sample a stock's posterior, and write its credible intervals, catch advice and report."""
    loaded, folder, doubts = _prepare(stock, loading, out, quiet)
    progress = folder / _PROGRESS
    settings: dict[str, Any] = sampling.settings() | {"max_time": max_time, "resume": resume}
    try:
        result = loaded.fit(**settings, checkpoint=progress, progress=not quiet)
    except KeyboardInterrupt:
        if progress.is_dir():
            warn([f"The fit was stopped. {_TO_RESUME}"])
        raise
    result = _as_typed(result, doubts, "fit", stock, **vars(loading), **vars(sampling))
    with renewing(folder, report=False):
        result.save(folder)
        if not result.diagnostics.timed_out:
            shutil.rmtree(progress, ignore_errors=True)
        advice = _advice(result, folder) if report else None
        if report:
            from stock_models.report.html import write_report

            warn(write_report(result, folder / REPORT, folder))
    _warn_of_other_report(folder)
    if not quiet:
        from stock_models.cli.summaries import show_fit

        show_fit(result, advice)
        say(*result.notices)
    if result.diagnostics.timed_out:
        warn([f"The time limit was reached. {_TO_RESUME}"])
    return _conclude(result, folder, quiet, loading.retyped("fit", stock, out))


def mle(
    stock: StockName,
    /,
    *,
    loading: Loading = LOADING,
    seed: Seed = None,
    starts: Starts = None,
    integrate: Annotated[
        bool,
        Parameter(
            negative="",
            help="Integrate the deviations out by the Laplace approximation, and estimate their "
            "standard deviation. A state-space stock is always integrated.",
        ),
    ] = False,
    out: Out = None,
    quiet: Quiet = False,
) -> int:
    """Find the maximum-likelihood estimate, with its likelihood components and standard errors."""
    loaded, folder, doubts = _prepare(stock, loading, out, quiet)
    result = loaded.mle(seed, starts=starts, integrate=integrate)
    switches = ["--integrate"] * integrate
    result = _as_typed(result, doubts, "mle", stock, *switches, **vars(loading), starts=starts)
    with renewing(folder, report=False):
        result.save(folder)
    _warn_of_other_report(folder)
    if not quiet:
        from stock_models.cli.summaries import show_optimum

        show_optimum(result)
        say(*result.notices)
    return _conclude(result, folder, quiet, loading.retyped("mle", stock, out))


COMMANDS = [fit, mle]
