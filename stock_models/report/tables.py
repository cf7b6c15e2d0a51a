"""The tables of an assessment report, as pandas tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.inference.evaluation import components
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.inference.tables import summarise
from stock_models.management import Advice, advise, spr_by_year
from stock_models.model.objective import objective
from stock_models.report import differences, readable, status, summary
from stock_models.report.estimates import normal_interval
from stock_models.report.export import WORD, Format, export
from stock_models.report.items import Table
from stock_models.report.plots.inputs import yearly_catch
from stock_models.report.plots.style import marks_of


def _unmarked(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="note", errors="ignore")


def _with_interval(table: pd.DataFrame, probability: float) -> pd.DataFrame:
    """Estimates with the normal interval of their standard errors."""
    _, lower, upper = normal_interval(table["estimate"], table["se"], probability, logged=False)
    return _unmarked(table).assign(lower=lower, upper=upper)


def time_series(result: Result, probability: float = 0.95, **options: Any) -> pd.DataFrame:
    """A row for each year. A quantity is a posterior's median, or the estimate, and its interval.

    `options` are those of `management.spr_by_year`.
    """
    if isinstance(result, Optimum):
        long = _with_interval(result.series(), probability).rename(columns={"estimate": "median"})
        long["lower"] = long["lower"].clip(lower=0)
    else:
        assert isinstance(result, Fit)
        long = result.intervals(probability)
    spr = [] if result.stock.is_state_space else [spr_by_year(result, probability, **options)]
    long = pd.concat([long.dropna(subset="year"), *spr])
    stock, columns = result.stock, {}
    for fleet in stock.fisheries:
        unit = "t" if fleet.catch_unit == "weight" else "thousands"
        columns[f"{fleet.name} catch ({unit})"] = pd.Series(
            dict.fromkeys(stock.year_list, np.nan if fleet.f_walk else 0.0) | yearly_catch(fleet)
        )
    for (quantity, unit), rows in long.groupby(["quantity", "unit"], sort=False):
        rows = rows.set_index(rows["year"].astype(int))
        columns[f"{quantity} ({unit})"] = rows["median"]
        if rows["lower"].notna().any():
            columns |= {f"{quantity} {end}": rows[end] for end in ("lower", "upper")}
    return result.mark(pd.DataFrame(columns).rename_axis("year").reset_index())


def _by_area(result: Result, probability: float) -> pd.DataFrame:
    if isinstance(result, Fit):
        return result.by_area(probability)
    table = _with_interval(result.by_area(), probability)
    return result.mark(table.assign(lower=table["lower"].clip(lower=0)))


def parameters(result: Result, probability: float = 0.95) -> pd.DataFrame:
    """Every parameter: the estimated ones beside their priors, and then the fixed ones."""
    if isinstance(result, Fit):
        table, centre = _unmarked(result.parameters(probability)), "median"
    else:
        table, centre = _unmarked(result.parameters()), "estimate"
        table = _with_interval(table, probability) if len(table) else table
    held = [
        {"parameter": name, "prior": "fixed", centre: parameter.value}
        for name, parameter in result.stock.parameters.items()
        if parameter.value is not None and not parameter.estimated
    ]
    return result.mark(pd.concat([table, pd.DataFrame(held)], ignore_index=True))


def likelihoods(result: Result, probability: float = 0.95) -> pd.DataFrame:
    """Negative log-likelihoods on SS3's scale: the total, then each component and its fleets."""
    by_fleet = result.by_fleet if isinstance(result, Optimum) else result.compute(objective)
    rows: list[tuple[str, str | None, Any]] = []
    for component, total in components(by_fleet).items():
        parts = {fleet: x for (own, fleet), x in by_fleet.items() if own == component}
        if parts or component == "total":
            rows.append((component, None, total))
            rows += [(component, fleet, value) for fleet, value in parts.items() if fleet]
    names, fleets, values = zip(*rows, strict=True)
    if isinstance(result, Optimum):
        columns = {"estimate": np.array(values, dtype=float)}
    else:
        columns = summarise(np.stack(values, axis=1), probability)
    return result.mark(pd.DataFrame({"component": names, "fleet": fleets, **columns}))


def _checked_advice(result: Result, probability: float, advice: Advice | None) -> Advice:
    advice = advice or advise(result, probability)
    if advice.identity != result.identity:
        raise InputError("comes from another result", place="advice")
    if advice.probability != probability:
        cause = f"has intervals of {advice.probability:g}, and not of {probability:g}"
        raise InputError(cause, place="advice")
    return advice


def _notes(result: Result, advice: Advice) -> list[str]:
    return [
        f"Intervals hold {100 * advice.probability:g}%.",
        *result.marks,
        *(result.unbounded.sentences if result.unbounded else ()),
        *result.notices,
        *advice.notes,
    ]


def assessment_tables(
    result: Result, probability: float = 0.95, advice: Advice | None = None
) -> dict[str, pd.DataFrame]:
    """Every table, by name. The advice is worked out with the stock's settings unless given."""
    advice = _checked_advice(result, probability, advice)
    return {
        "time_series": time_series(result, probability, management=advice.management),
        **(
            {"time_series_by_area": _by_area(result, probability)} if result.stock.areas[1:] else {}
        ),
        "parameters": parameters(result, probability),
        "likelihoods": likelihoods(result, probability),
        **advice.tables,
        "notes": pd.DataFrame({"notes": _notes(result, advice)}),
    }


def summary_tables(
    result: Result, probability: float = 0.95, advice: Advice | None = None
) -> dict[str, pd.DataFrame]:
    """The tables of an executive summary, as text that is ready for a document.

    They are the last ten years, the comparison with any accepted assessment, and the advice. A
    stock whose size has no upper bound has no advice. Each table's caption is in its `attrs`.
    """
    advice = _checked_advice(result, probability, advice)
    stock = result.stock.model_copy(update={"management": advice.management})
    result = replace(result, stock=stock)
    found = [summary.recent_years(result, probability)]
    if stock.areas[1:]:
        found.append(summary.latest_by_area(result, probability))
    if not result.unbounded:
        if published := differences.reference(result):
            found.append(differences.table(result, published, advice))
        found += readable.advice_tables(stock, advice)
    notes = [x.replace("`", "") for x in _notes(result, advice) if x not in result.marks]
    found.append(Table("notes", "Notes.", pd.DataFrame({"Notes": notes})))
    tables = {}
    for table in found:
        header, rows, words = table.cells
        marks = table.marks(marks_of(result))
        text = pd.DataFrame(rows, columns=header)
        tables[table.name] = text = text.assign(note=marks) if marks else text
        text.attrs = {
            "caption": table.caption,
            "numeric": [not x for x in words],
            "title": status.title(stock),
        }
    return {name: table for name, table in tables.items() if len(table)}


def export_tables(
    result: Result, folder: Path | str, format: Format = "csv", advice: Advice | None = None
) -> list[Path]:
    """Write a fit's tables: the executive summary's for Word, and all of them in other formats.

    Args:
        format: `csv`, `markdown`, `latex`, `excel` or `word`.
        advice: By default that under the stock's own settings. Its intervals set the others'.

    Returns:
        The paths of the files.
    """
    make = summary_tables if format in WORD else assessment_tables
    tables = make(result, advice.probability if advice else 0.95, advice)
    return export(tables, folder, format, result.identity)
