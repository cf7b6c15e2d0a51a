"""What a stock and a fit show as a notebook cell's last line."""

from dataclasses import replace
from typing import Any

from stock_models.inference.results import Result
from stock_models.report import readable, status
from stock_models.report.items import Table, templates
from stock_models.report.plots.style import marks_of
from stock_models.spec.stock import Stock

_RECENT_YEARS = 5


def _html(subject: Any, title: str, lines: list[str], tables: list[Table], notes: list[str]) -> str:
    """The first two tables are open, and the rest fold away."""
    page = templates().get_template("notebook.html")
    tables = [table for table in tables if len(table.data)]
    marks = marks_of(subject)
    return page.render(title=title, marks=marks, lines=lines, tables=tables, open=2, notes=notes)


def _title(stock: Stock) -> str:
    return f"{status.title(stock)} ({stock.name})" if stock.about.title else stock.name


def stock_html(stock: Stock) -> str:
    """Its structure, data and priors."""
    tables = [readable.stated_parameters(stock, estimated) for estimated in (True, False)]
    notes = [*stock.about.caveats, *filter(None, [stock.about.source])]
    lines = [status.structure(stock)]
    return _html(stock, _title(stock), lines, [readable.data(stock), *tables], notes)


def result_html(result: Result) -> str:
    """Its status, convergence, last years and parameters."""
    cards = status.status_card(result), status.trust_card(result)
    lines = [" ".join([f"{cards[0].title}: {cards[0].value}.", *cards[0].lines])]
    lines.append(f"{cards[1].value}. {cards[1].lines[0]}")
    series: Any = readable.series(result)
    recent = replace(series, shown=series.shown.tail(_RECENT_YEARS))
    tables, notes = [recent, readable.parameters(result)], [*result.warnings, *result.notices]
    return _html(result, _title(result.stock), lines, tables, notes)
