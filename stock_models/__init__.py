"""Bayesian age-structured fish stock assessment.

Names are imported on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

from stock_models import methods, workflow

if TYPE_CHECKING:
    from stock_models import checks, data_limited, management
    from stock_models.errors import InputError, InputWarning
    from stock_models.inference.evaluation import evaluate
    from stock_models.inference.results import Fit, Optimum
    from stock_models.inference.sampling import sample
    from stock_models.inference.storage import load_result
    from stock_models.io.loading import load
    from stock_models.io.stock_toml import build_stock, read_stock, write_stock
    from stock_models.report import plots
    from stock_models.spec.stock import Stock

__all__ = [
    "Fit",
    "InputError",
    "InputWarning",
    "Optimum",
    "Stock",
    "build_stock",
    "checks",
    "data_limited",
    "evaluate",
    "load",
    "load_result",
    "management",
    "plots",
    "read_stock",
    "sample",
    "write_stock",
]

methods.workflow = workflow

_MODULES = {
    "checks": "checks",
    "data_limited": "data_limited",
    "management": "management",
    "plots": "report.plots",
}
_HOMES = {
    "Fit": "inference.results",
    "InputError": "errors",
    "InputWarning": "errors",
    "Optimum": "inference.results",
    "Stock": "spec.stock",
    "build_stock": "io.stock_toml",
    "evaluate": "inference.evaluation",
    "load": "io.loading",
    "load_result": "inference.storage",
    "read_stock": "io.stock_toml",
    "sample": "inference.sampling",
    "write_stock": "io.stock_toml",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
