"""What `fit` and `mle` print."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from stock_models.checks.accepted import published
from stock_models.cli.display import marked, say, show, show_rows, warned
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.report import advice_text, basis, differences, readable, status, summary
from stock_models.report.estimates import axis_label, quantity_label
from stock_models.wording import number

if TYPE_CHECKING:
    from stock_models.management import Advice

_SERIES = ("spawning_biomass", "total_biomass", "recruitment", "depletion")
_EVERY_YEAR = 40  # the latest years, which are all shown; before them, every tenth


def _show_series(result: Result, title: str, table: pd.DataFrame, cells: list[str]) -> None:
    stock, names = result.stock, list(_SERIES)
    if stock.mean_f_ages:  # which tells a state-space stock's status, in place of depletion
        names[-1:] = ["depletion"] * (not stock.is_state_space) + ["mean_f"]
    wide = table.assign(cell=cells).dropna(subset="year")
    wide = wide.pivot(index="year", columns="quantity", values="cell")[names]
    shown = (wide.index > stock.years[1] - _EVERY_YEAR) | (wide.index % 10 == 0)
    shown[0] = True
    header = ["Year", *(axis_label(stock, name) for name in names)]
    show_rows(marked(title, result), header, wide[shown].itertuples())


def _show_parameters(result: Result, columns: dict[str, str]) -> None:
    if len(table := result.parameters()):
        columns = {"parameter": "Parameter", **columns, "prior": "Prior"}
        rows = table[table["year"].isna()][list(columns)].itertuples(index=False)
        show_rows(marked("Parameters", result), list(columns.values()), rows)


def _conclude(result: Result, advice: Advice | None) -> None:
    """What the report opens with."""
    if result.stock.areas[1:]:
        show(summary.latest_by_area(result), result.marks)
    paragraphs = [status.status_sentences(result, advice)]
    warned.update(paragraphs[0])  # an unbounded fit's are among its warnings too
    if advice is not None and not result.unbounded:
        paragraphs.append(advice_text.advice_sentences(result, advice))
    if known := published(result.stock):
        paragraphs.append(differences.sentences(result, known, advice))
    for sentences in paragraphs:
        say(marked(" ".join(sentences), result), "")
    say(basis.convergence(result))


def show_fit(fit: Fit, advice: Advice | None = None) -> None:
    """Medians and intervals, as the report has them, and then the status and any advice."""
    table = fit.intervals()
    ends = table[["median", "lower", "upper"]].map(number).itertuples(index=False)
    cells = [f"{median} ({lower}-{upper})" for median, lower, upper in ends]
    _show_series(fit, "Posterior medians and 95% credible intervals", table, cells)
    _show_parameters(fit, {"median": "Median", "lower": "2.5%", "upper": "97.5%"})
    _conclude(fit, advice)


def show_optimum(optimum: Optimum) -> None:
    """Estimates, standard errors and likelihoods, and then the status."""
    table = optimum.series()
    _show_series(optimum, "Estimates and standard errors", table, readable.cells(table))
    _show_parameters(optimum, {"estimate": "Estimate", "se": "Standard error"})
    rows = [(quantity_label(name), f"{value:.3f}") for name, value in optimum.likelihoods.items()]
    show_rows(marked("Negative log-likelihood", optimum), ["Component", "Value"], rows)
    _conclude(optimum, None)
