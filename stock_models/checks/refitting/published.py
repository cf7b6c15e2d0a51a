"""The checks that a built-in stock's report made, as its `sensitivities.toml` lists them."""

from pathlib import Path
from typing import Any

from stock_models.io.loading import DATA, built_in_names
from stock_models.io.toml_text import TomlFile
from stock_models.spec.stock import Stock

FILE_NAME = "sensitivities.toml"


def published_file(stock: Stock) -> Path | None:
    built_in = stock.name in built_in_names() and stock.about.data in ("printed", "full")
    return DATA / stock.name / FILE_NAME if built_in else None


def published_settings(stock: Stock) -> dict[str, Any]:
    path = published_file(stock)
    return TomlFile(path).settings if path else {}
