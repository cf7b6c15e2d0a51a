"""What a stock and a fit show as a notebook cell's last line."""

from dataclasses import replace
from typing import Any

from stock_models.checks.accepted import published
from stock_models.inference.results import Result
from stock_models.io.review import likely_slips
from stock_models.report import basis, differences, parameters, readable, status, summary
from stock_models.report.estimates import stock_of
from stock_models.report.items import Table, templates
from stock_models.report.plots.style import marks_of
from stock_models.spec.stock import Stock

_RECENT_YEARS = 5


def _html(subject: Stock | Result, lines: list[str], tables: list[Table], notes: list[str]) -> str:
    """The first two tables are open, and the rest fold away."""
    stock = stock_of(subject)
    title = f"{status.title(stock)} ({stock.name})" if stock.about.title else stock.name
    return (
        templates()
        .get_template("notebook.html")
        .render(
            title=title,
            marks=marks_of(subject),
            lines=lines,
            doubts=likely_slips(stock),
            tables=[table for table in tables if len(table.data)],
            open=2,
            notes=notes,
        )
    )


def stock_html(stock: Stock) -> str:
    """Its structure, data and priors."""
    tables = [parameters.priors(stock, as_typed=True), parameters.fixed(stock)]
    notes = [*stock.about.caveats, *filter(None, [stock.about.source])]
    return _html(stock, [basis.structure(stock)], [readable.data(stock), *tables], notes)


def result_html(result: Result) -> str:
    """Its status, convergence, last years and parameters."""
    lines = [" ".join(status.status_sentences(result))]
    if result.unbounded:
        lines.append(result.unbounded.remedy)
    if known := published(result.stock):
        lines.append(" ".join(differences.sentences(result, known, None)))
    series: Any = readable.series(result)
    recent = replace(series, shown=series.shown.tail(_RECENT_YEARS))
    tables = [recent, parameters.estimates(result), readable.added_terms(result)]
    notes = [*summary.cautions(result), *result.notices]
    return _html(result, [*lines, basis.convergence(result)], tables, notes)
