"""Fish of known origin: tag releases and recaptures, and compositions by growth pattern."""

import re

from stock_models.io.tables.fleet_tables import (
    PARTITION,
    SEX,
    WHEN,
    YEAR,
    Context,
    Rows,
    StockTableOptions,
    convert_rows,
    names,
    open_rows,
    optional,
    question_mixture,
)
from stock_models.io.tables.headers import Column, heading

_GROUP = Column("group", str, aliases=names("tag_group release_group"), weak=("tg", "release"))
_COUNT = names("count n tags fish")
TAG_COLUMNS = {
    "releases": (
        *(_GROUP, YEAR, Column("age", int, unit="years"), SEX, optional("area", str)),
        Column("number", aliases=names("released releases nrelease"), weak=_COUNT),
        optional("programme", str, "program"),
        *(optional("used", bool), optional("emphasis"), optional("fleet_emphasis")),
    ),
    "recaptures": (
        *(_GROUP, YEAR, Column("fleet", str)),
        Column("number", aliases=names("recaptured recaptures nrecap"), weak=_COUNT),
    ),
}


def read_tags(kind: str, options: StockTableOptions, context: Context) -> Rows:
    """Read the `releases` or the `recaptures`, in single fish."""
    columns = context.with_seasons(TAG_COLUMNS[kind])
    table = open_rows(columns, options, context)
    convert_rows(table, columns, options)
    question_mixture(table)
    result = Rows(table)
    for i, row in enumerate(table.rows):
        if re.fullmatch(r"\d{1,15}[.,]0+|\d[.,]\d+[eE]\+0\d", row["group"]):  # a reformatted number
            row["group"] = f"{float(row['group'].replace(',', '.')):.15g}"
        for key, known in (("fleet", context.fleets), ("area", context.areas)):
            alike = {name for name in known if key in row and heading(name) == heading(row[key])}
            row |= {key: alike.pop()} if len(alike) == 1 else {}
        result.add(row, i)
    return result


def read_morphs(options: StockTableOptions, context: Context) -> Rows:
    """Read compositions that have a column under the name of each growth pattern."""
    columns = context.with_seasons((*WHEN, Column("size", aliases=("sample_size", "n")), PARTITION))
    table = open_rows(columns, options, context)
    patterns = {f"pattern {name}": name for name in context.settings["growth_patterns"]}
    table.positions |= {key: table.find(name, "growth_patterns") for key, name in patterns.items()}
    convert_rows(table, [*columns, *map(optional, patterns)], options)
    result = Rows(table)
    for i, row in enumerate(table.rows):
        values = [row.pop(key, 0.0) for key in patterns]
        result.add(row | {"values": values}, i)
    return result
