"""`advise` and `tables`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from stock_models.cli.options import Folder, Probability, Quiet, output_folder
from stock_models.errors import InputError

if TYPE_CHECKING:
    from stock_models.inference.results import Result
    from stock_models.management import Advice
    from stock_models.spec.management import Management


def write_advice(result: Result, folder: Path, **options: Any) -> Advice:
    advice: Advice = result.advise(**options)
    advice.save(folder)
    return advice


def _read_management(path: Path) -> Management:
    from pydantic import ValidationError

    from stock_models.io.toml_text import TomlFile
    from stock_models.spec.base import first_problem
    from stock_models.spec.management import Management

    file = TomlFile(path / "stock.toml" if path.is_dir() else path)
    if "management" not in file.settings:
        raise InputError("has no `[management]` table", file.path)
    try:
        return Management.model_validate(file.settings["management"])
    except ValidationError as error:
        place, cause = first_problem(error)
        raise file.error(cause, ("management", *place)) from None


def _show(result: Result, advice: Advice) -> None:
    from stock_models.cli.display import say, show
    from stock_models.report.advice_text import advice_paragraphs
    from stock_models.report.readable import advice_tables

    say(result.stock.about.title or result.stock.name, *result.notices)
    if not result.unbounded:  # or its catches would follow from a bound, and not from the data
        for table in advice_tables(result.stock, advice):
            show(table, result.marks)
        say("", *advice.notes)
    say("", *advice_paragraphs(result, advice))


def _status(result: Result, advice: Advice) -> int:
    from stock_models.cli.display import exit_status, warn

    if not result.converged:
        warn(result.warnings)
    elif not advice.converged:
        warn(["A state of nature did not converge, so the decision table cannot be trusted."])
    return exit_status(result.trusted and advice.converged)


def advise(
    folder: Folder,
    /,
    *,
    management: Path | None = None,
    years: int | None = None,
    catch: float | None = None,
    f: float | None = None,
    variability: bool | None = None,
    risk: float | None = None,
    sigma: float | None = None,
    states: Annotated[tuple[float, float] | None, Parameter(negative="")] = None,
    parameter: str | None = None,
    probability: Probability = 0.95,
    seed: int | None = None,
    quiet: Quiet = False,
) -> int:
    """Write reference points, projections, the decision table and risks into a fit's folder.

    Parameters
    ----------
    management
        A TOML file whose management table replaces the one that the stock was fitted with.
    years
        How many years to project.
    catch
        Project this many tonnes a year, after the stated catches, in place of the rule's.
    f
        Project this fishing mortality in place of the rule's.
    variability
        Whether future recruitment varies. By default it does for a posterior with deviations.
    risk
        Find the largest constant catch with this chance of being below the limit.
    sigma
        After `mle`: refit for the states of nature that this sd of log spawning biomass gives.
    states
        After `mle`: refit for the states of nature at these two values of the parameter.
    parameter
        The parameter that the states of nature vary; `log_r0` by default.
    seed
        The seed of future recruitment; by default the fit's.
    """
    from stock_models.cli.display import say
    from stock_models.cli.saving import open_result, renewing

    if catch is not None and f is not None:
        raise InputError("Give `--catch` or `--f`, and not both.")
    nature = {"sigma": sigma, "values": states, "parameter": parameter}
    nature = {key: value for key, value in nature.items() if value is not None}
    options: dict[str, Any] = {"years": years, "variability": variability, "risk": risk}
    options |= {"states": nature or None, "management": management and _read_management(management)}
    if catch is not None:
        options["rule"] = {"form": "constant_catch", "catch": catch}
    elif f is not None:
        options["rule"] = {"form": "constant_f", "f": f}
    options = {key: value for key, value in options.items() if value is not None}

    result, folder = open_result(folder)
    with renewing(folder, result):
        advice = write_advice(result, folder, probability=probability, seed=seed, **options)
    if not quiet:
        _show(result, advice)
        say(f"The advice is in {folder}.")
    return _status(result, advice)


def tables(
    folder: Folder,
    /,
    *,
    format: Literal["csv", "markdown", "latex", "excel", "word", "docx"] = "csv",
    probability: Probability = 0.95,
    out: Annotated[Path | None, Parameter(help="By default the folder's tables/.")] = None,
    quiet: Quiet = False,
) -> int:
    """Export the tables of an assessment report, with the settings of the last `advise`."""
    from stock_models.cli.display import say
    from stock_models.cli.saving import open_result
    from stock_models.management import load_advice
    from stock_models.report.tables import export_tables

    result, folder = open_result(folder)
    out, advice = output_folder(out or folder / "tables", ""), load_advice(folder, result)
    if advice is None:
        advice = result.advise(probability=probability)
    elif advice.probability != probability:
        advice = advice.again(result, probability)
    written = export_tables(result, out, format, advice)
    if not quiet:
        say(*map(str, written))
    return _status(result, advice)


COMMANDS = [advise, tables]
