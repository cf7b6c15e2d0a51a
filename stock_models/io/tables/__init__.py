"""Read tables as people save them: CSV, TSV, Excel or a DataFrame.

`layout` finds the header and `headers` the columns, with their `units`; `opening` joins those into
a `table`. `catch`, `series`, `binned` and `compositions` then read each kind of a stock's tables.
"""

from stock_models.io.tables.fleet_tables import Context, StockTableOptions, open_rows, optional
from stock_models.io.tables.headers import Column, heading
from stock_models.io.tables.opening import read_table
from stock_models.io.tables.series import COLUMNS, read_rows
from stock_models.io.tables.table import Table, TableOptions

__all__ = [
    "COLUMNS",
    "Column",
    "Context",
    "StockTableOptions",
    "Table",
    "TableOptions",
    "heading",
    "open_rows",
    "optional",
    "read_rows",
    "read_table",
]
