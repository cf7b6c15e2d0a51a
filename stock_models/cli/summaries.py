"""What `fit` and `mle` print."""

import pandas as pd

from stock_models.cli.display import marked, number, say, show_rows, show_table
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.inference.tables import spawning_label

_EVERY_YEAR = 40  # the latest years, which are all shown; before them, every tenth


def _show_series(result: Result, title: str, table: pd.DataFrame, cells: pd.Series) -> None:
    stock = result.stock
    headers = {
        "spawning_biomass": f"{spawning_label(stock)} ({stock.spawning_unit})",
        "total_biomass": "Total biomass (t)",
        "recruitment": "Recruitment (thousands)",
        "depletion": "Depletion",
    }
    wide = table.assign(cell=cells).dropna(subset="year")
    wide = wide.pivot(index="year", columns="quantity", values="cell")[list(headers)]
    shown = (wide.index > stock.years[1] - _EVERY_YEAR) | (wide.index % 10 == 0)
    shown[0] = True
    show_rows(marked(title, result), ["Year", *headers.values()], wide[shown].itertuples())


def _show_parameters(result: Result, columns: list[str]) -> None:
    table = result.parameters()
    if len(table):
        show_table(marked("Parameters", result), table[table["year"].isna()][columns])


def _interval(centre: float, lower: float, upper: float) -> str:
    return f"{number(centre)} ({number(lower)}-{number(upper)})"


def show_fit(fit: Fit) -> None:
    table = fit.intervals()
    cells = table.apply(lambda row: _interval(row["mean"], row["lower"], row["upper"]), axis=1)
    _show_series(fit, "Posterior means and 95% credible intervals", table, cells)
    _show_parameters(fit, ["parameter", "mean", "lower", "upper", "prior"])
    if published := fit.stock.about.published:
        ours = cells[(table["quantity"] == "depletion") & (table["year"] == published.year)]
        for cell in ours:
            status = (
                f"Depletion in {published.year}: {cell}; published: {number(published.depletion)}"
            )
            say(marked(status, fit))
    say(str(fit.diagnostics))


def show_optimum(optimum: Optimum) -> None:
    table = optimum.series()
    cells = table.apply(lambda row: f"{number(row['estimate'])} ({number(row['se'])})", axis=1)
    _show_series(optimum, "Estimates and standard errors", table, cells)
    _show_parameters(optimum, ["parameter", "estimate", "se", "prior"])
    rows = [(name, f"{value:.3f}") for name, value in optimum.likelihoods.items()]
    show_rows(marked("Negative log-likelihood", optimum), ["component", "value"], rows)
    reached = sum(value < min(optimum.starts) + 0.01 for value in optimum.starts)
    verdict = "Converged" if optimum.converged else "NOT CONVERGED"
    say(f"{verdict}: {reached} of {len(optimum.starts)} starts found this optimum.")
