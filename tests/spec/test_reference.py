"""docs/stock-toml.md and docs/tables.md are the complete reference."""

import re
from pathlib import Path

from stock_models.io.tables import StockTableOptions
from stock_models.spec import (
    biology,
    fleet,
    observations,
    parameter,
    recruitment,
    selectivity,
    settings,
    stock,
)
from stock_models.spec.base import Spec

DOCS = Path(__file__).parents[2] / "docs"


def test_every_key_is_documented():
    modules = (biology, fleet, observations, parameter, recruitment, selectivity, settings, stock)
    keys = set(StockTableOptions.model_fields)
    for module in modules:
        for value in vars(module).values():
            is_spec = isinstance(value, type) and issubclass(value, Spec)
            if is_spec and value.__module__ == module.__name__:
                keys |= set(value.model_fields)
    text = "".join((DOCS / page).read_text("utf-8") for page in ("stock-toml.md", "tables.md"))
    documented = set(re.findall(r"`\[*(?:fleets\.)?(\w+)\]*`", text))
    assert keys - documented == set()
