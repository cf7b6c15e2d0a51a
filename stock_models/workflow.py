"""The later steps that `Stock` and a result offer as methods.

This is the top layer: it may import any other, and does so on first use so that the package
imports at once. The package hands this module to `stock_models.methods` as it is imported.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from stock_models.overhead import building_models

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from priors import Prior
    from stock_models.arrays import Array
    from stock_models.inference.results import Fit, Optimum, Result
    from stock_models.management import Advice, Performance
    from stock_models.spec.stock import Stock


def size_prior(stock: Stock) -> Prior | None:
    from stock_models.model.parameters import defaults

    return defaults.size_prior(stock)


def _warn_of_slips(stock: Stock) -> None:
    from stock_models.io.review import warn_of_slips

    warn_of_slips(stock)


def model(stock: Stock) -> pm.Model:
    from stock_models.model.bayesian import build_model

    _warn_of_slips(stock)
    return build_model(stock)


def fit(stock: Stock, **settings: Any) -> Fit:
    with building_models():
        from stock_models.inference import fitting

        _warn_of_slips(stock)
        return fitting.fit(stock, **settings)


def extend(earlier: Fit, draws: int | None, model: pm.Model | None, **settings: Any) -> Fit:
    with building_models():
        from stock_models.inference import fitting

        return fitting.extend(earlier, draws, model, **settings)


def from_draws(stock: Stock, idata: xr.DataTree, model: pm.Model | None, seed: int | None) -> Fit:
    from stock_models.inference import fitting

    return fitting.from_draws(stock, idata, model, seed)


def mle(stock: Stock, **settings: Any) -> Optimum:
    with building_models():
        from stock_models.inference import maximum_likelihood

        _warn_of_slips(stock)
        return maximum_likelihood.mle(stock, **settings)


def overfishing_limits(result: Result) -> Array:
    from stock_models import management

    return management.overfishing_limits(result)


def stock_html(stock: Stock) -> str:
    from stock_models.report import display

    return display.stock_html(stock)


def save(result: Result, folder: Path) -> None:
    from stock_models.inference import storage

    storage.save(result, folder)


def advise(result: Result, **options: Any) -> Advice:
    with building_models():
        from stock_models import management

        return management.advise(result, **options)


def project(result: Result, **options: Any) -> pd.DataFrame:
    with building_models():
        from stock_models import management

        return management.project(result, **options)


def evaluate(result: Result, procedures: Any, **options: Any) -> Performance:
    with building_models():
        from stock_models import management

        return management.evaluate(result, procedures, **options)


def report(result: Result, path: Path) -> None:
    from stock_models.report.html import write_report

    write_report(result, path)


def result_html(result: Result) -> str:
    from stock_models.report import display

    return display.result_html(result)
