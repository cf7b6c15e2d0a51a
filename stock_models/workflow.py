"""The later steps that `Stock` and a result offer as methods.

This is the top layer: it may import any other, and does so on first use so that the package
imports at once. The package hands this module to `stock_models.methods` as it is imported.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm

    from stock_models.inference.results import Fit, Optimum, Result
    from stock_models.management import Advice
    from stock_models.spec.stock import Stock


def model(stock: Stock) -> pm.Model:
    from stock_models.model.bayesian import build_model

    return build_model(stock)


def fit(stock: Stock, **settings: Any) -> Fit:
    from stock_models.inference import fitting

    return fitting.fit(stock, **settings)


def mle(stock: Stock, **settings: Any) -> Optimum:
    from stock_models.inference import maximum_likelihood

    return maximum_likelihood.mle(stock, **settings)


def stock_html(stock: Stock) -> str:
    from stock_models.report import display

    return display.stock_html(stock)


def save(result: Result, folder: Path) -> None:
    from stock_models.inference import storage

    storage.save(result, folder)


def advise(result: Result, **options: Any) -> Advice:
    from stock_models import management

    return management.advise(result, **options)


def project(result: Result, **options: Any) -> pd.DataFrame:
    from stock_models import management

    return management.project(result, **options)


def report(result: Result, path: Path) -> None:
    from stock_models.report.html import write_report

    write_report(result, path)


def result_html(result: Result) -> str:
    from stock_models.report import display

    return display.result_html(result)
