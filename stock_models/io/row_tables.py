"""Moved to `io.tables`."""

from stock_models.io.tables import (
    COLUMNS,
    Context,
    StockTableOptions,
    open_rows,
    optional,
    read_rows,
)

__all__ = ["COLUMNS", "Context", "StockTableOptions", "open_rows", "optional", "read_rows"]
