"""`advise` and `tables`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from stock_models.cli.options import Quiet, output_folder
from stock_models.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from stock_models.inference.results import Result
    from stock_models.management import Advice
    from stock_models.spec.management import Management

Folder = Annotated[Path, Parameter(help="The output of `fit` or `mle`.")]
Probability = Annotated[float, Parameter(help="The share that each interval holds.")]
_PROJECTED = ["ofl", "abc", "catch", "spawning_biomass", "depletion"]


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
        raise InputError("has no [management] table", file.path)
    try:
        return Management.model_validate(file.settings["management"])
    except ValidationError as error:
        place, cause = first_problem(error)
        raise file.error(cause, ("management", *place)) from None


def _by_year(projection: pd.DataFrame) -> pd.DataFrame:
    """The base scenario's medians, with their intervals, as text."""
    from stock_models.cli.display import number

    rows = projection[projection["scenario"].eq("base") & projection["quantity"].isin(_PROJECTED)]
    cells = [
        number(median) + (f" ({number(lower)}-{number(upper)})" if number(lower) else "")
        for median, lower, upper in rows[["median", "lower", "upper"]].itertuples(index=False)
    ]
    table = rows.assign(cell=cells).pivot(index="year", columns="quantity", values="cell")
    return table[_PROJECTED].reset_index()


def _show(result: Result, advice: Advice) -> None:
    from stock_models.cli.display import say, show_table
    from stock_models.management import TITLES

    say(result.stock.about.title or result.stock.name, *result.notices)
    for name, table in advice.tables.items():
        title = TITLES[name]
        if name == "projection":
            title, table = f"{title}: scenario base, catches in t", result.mark(_by_year(table))
        elif name == "risk":
            title, table = f"{title}, at the advised catch", table[table["scenario"] == "advised"]
        elif name == "decision_table":
            table = table.loc[:, ~(table.columns.str.endswith("shortfall") & table.eq(0).all())]
        if "lower" in table and table["lower"].isna().all():
            table = table.drop(columns=["mean", "lower", "upper"])
            table = table.rename(columns={"median": "estimate"})
        elif "lower" in table or (
            name == "projection" and advice.projection["lower"].notna().any()
        ):
            title += f" ({100 * advice.probability:g}% intervals)"
        show_table(title, table.dropna(axis=1, how="all") if name == "status" else table)
    say(*advice.notes)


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
        What the states of nature vary; log_r0 by default.
    seed
        Of future recruitment; by default the fit's.
    """
    from stock_models.cli.display import exit_status, say, warn
    from stock_models.inference.storage import load_result

    if catch is not None and f is not None:
        raise InputError("give --catch or --f, not both")
    nature = {"sigma": sigma, "values": states, "parameter": parameter}
    nature = {key: value for key, value in nature.items() if value is not None}
    options: dict[str, Any] = {"years": years, "variability": variability, "risk": risk}
    options |= {"states": nature or None, "management": management and _read_management(management)}
    if catch is not None:
        options["rule"] = {"form": "constant_catch", "catch": catch}
    elif f is not None:
        options["rule"] = {"form": "constant_f", "f": f}
    options = {key: value for key, value in options.items() if value is not None}

    result = load_result(folder)
    folder = folder if folder.is_dir() else folder.parent
    advice = write_advice(result, folder, probability=probability, seed=seed, **options)
    if not quiet:
        _show(result, advice)
        say(f"The advice is in {folder}.")
    warn(result.marks)
    if not advice.converged:
        warn(result.warnings if not result.converged else ["A state of nature did not converge."])
    return exit_status(advice.converged)


def tables(
    folder: Folder,
    /,
    *,
    format: Literal["csv", "markdown", "latex", "excel"] = "csv",
    probability: Probability = 0.95,
    out: Annotated[Path | None, Parameter(help="By default the folder's tables/.")] = None,
    quiet: Quiet = False,
) -> int:
    """Export the tables of an assessment report, with the settings of the last `advise`."""
    from stock_models.cli.display import exit_status, say, warn
    from stock_models.inference.storage import load_result
    from stock_models.management import load_advice
    from stock_models.report.export import export
    from stock_models.report.tables import assessment_tables

    result = load_result(folder)
    folder = folder if folder.is_dir() else folder.parent
    out, advice = output_folder(out or folder / "tables", ""), load_advice(folder, result)
    if advice is None:
        advice = result.advise(probability=probability)
    elif advice.probability != probability:
        advice = advice.again(result, probability)
    written = export(assessment_tables(result, probability, advice), out, format)
    if not quiet:
        say(*map(str, written))
    warn(result.marks)
    return exit_status(advice.converged)


COMMANDS = [advise, tables]
