"""Open a table: find its columns, and pick its lines of data."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from stock_models.errors import InputError, unknown
from stock_models.io.cells import Line, Source, grids, is_blank
from stock_models.io.notation import parse_year, tidy
from stock_models.io.tables.headers import (
    Column,
    Match,
    Title,
    heading,
    match,
    positions_called,
    word_set,
)
from stock_models.io.tables.layout import filled, find_layout, is_comment, is_summary, is_wordy
from stock_models.io.tables.table import Table, TableOptions, quoted

_SPLIT = re.compile(r"(?:^|,)([1-9]\d{0,2},\d{3})[.,]")
_KEYS = word_set("length len age quarter qtr month season area gear")  # which share out a year


def _data_lines(table: Table, lines: Iterable[Line], numeric: list[int]) -> list[Line]:
    """The lines of data: not comments, footnotes, totals or the header again."""
    kept: list[Line] = []
    titles, at = [heading(title.own) for title in table.titles], table.positions.get("year")
    for number, cells in lines:
        texts, where = filled(cells), table.line_name(number)
        again = map(str.startswith, titles, map(heading, cells))
        if not texts or (
            len(texts) > 1 and all(again) and not parse_year(texts[0]) and len(cells) >= len(titles)
        ):
            continue
        year = cells[at] if at is not None and at < len(cells) else None
        comment = is_comment(cells) and (0 in numeric or re.match(r"#(\s|$)", tidy(cells[0])))
        total = not parse_year(year) and (is_summary(year, True) or is_summary(texts[0]))
        if comment or total or (len(texts) == 1 and is_wordy(texts) and not parse_year(year)):
            table.notes.append(f"{table.name}, {where}: skipped {' '.join(texts)[:60]!r}.")
            table.captions += [" ".join(texts)] * (not total)
        elif not all(map(is_blank, cells[len(titles) :])):
            cause = f"the line has {len(cells)} cells, but the header has {len(titles)}."
            hint = " Is a comma inside a number?" if table.delimiter == "," else ""
            raise InputError(cause + hint, table.name, where)
        else:
            kept.append((number, cells))
    # An unquoted 1,234 can spill into an empty column, and shows only as a longer line.
    usual = max(min((len(cells) for _, cells in kept), default=0), len(titles))
    for number, cells in kept if table.delimiter == "," else ():
        if len(cells) > usual and (split := _SPLIT.search(",".join(map(tidy, cells)))):
            cause = (
                f"the line has more cells than others. If {split[1]} is one number, drop its comma."
            )
            raise InputError(cause, table.name, f"line {number}")
    return kept


def _fill_years(table: Table) -> None:
    """A merged year covers rows that a label tells apart, but not a total that has no label."""
    at = table.positions["year"]
    keys = [i for i, t in enumerate(table.titles) if _KEYS & set(t.words) and t.own.isalpha()]
    keys += [table.positions[name] for name in ("length", "age") if name in table.positions]
    rows = [
        i
        for i, (_, cells) in enumerate(table.lines)
        if is_blank(table.cell(i, at))
        if filled(table.cell(i, key) for key in keys) or any(is_wordy([t]) for t in filled(cells))
    ]
    if rows:
        table.fill_down(at, rows)


def _claim(table: Table, columns: Sequence[Column], found: Match, options: TableOptions) -> None:
    table.positions |= {name: positions[0] for name, positions in found.found.items()}
    lacks_value = any(c.role == "value" and c.name not in found.found for c in columns)
    for column in columns:
        if lacks_value and column.role == "error":
            continue  # the caller asks for the value first
        name, given = column.name, options.columns.get(column.name)
        if len(rivals := [table.header[i] for i in found.found.get(name, ())]) > 1:
            way = f'name the right one with `columns = {{ {name} = "{rivals[0]}" }}`'
            way = way if len(set(rivals)) > 1 else "give them different headers"
            raise table.error(f"columns {quoted(rivals)} could both be `{name}`: {way}.")
        if isinstance(given, list) and name != "catch":
            raise table.error(f"only a catch can be the sum of several columns, not `{name}`.")
        needed = column.required and column.role != "value" and name not in options.defaults
        if name not in found.found and (isinstance(given, str) or needed):
            raise table.missing(name, given if isinstance(given, str) else None)
    for name in found.borrowed:
        table.warn(
            "this column was read, but it follows another series and may belong to that. If it is "
            f'the right one, write `columns = {{ {name} = "{table.called(name)}" }}`.',
            column=name,
        )


def open_table(
    source: Source,
    columns: Sequence[Column],
    options: TableOptions,
    fleet: str | None = None,
    fleets: Sequence[str] = (),
) -> Table:
    """A table whose header is found and whose lines are picked, but not yet converted.

    Where the columns of several `fleets` stand side by side, those of `fleet` are taken.
    """
    candidates = grids(source, options.sheet, options.encoding, options.delimiter)
    names = [column.name for column in columns]
    for name in (*options.columns, *options.defaults):
        if name not in names:
            raise InputError(unknown("column", name, names), candidates[0].name)
    named = {n: h if isinstance(h, str) else h[0] for n, h in options.columns.items() if h}

    def matched(titles: Sequence[Title]) -> Match:
        passed = [Title("") if any(map(t.is_called, options.ignore)) else t for t in titles]
        return match(passed, columns, named, fleet, fleets)

    layout = find_layout(candidates, matched, {c.name for c in columns if c.required})
    name, delimiter = layout.grid.name, layout.grid.delimiter
    captions = [*layout.captions, PurePath(name).name]
    table = Table(name, layout.titles, layout.line, [], delimiter, captions, layout.turned)
    _claim(table, columns, matched(table.titles), options)
    for header in options.ignore:
        table.find(header, "ignore")
        table.positions |= {f"ignored {i}": i for i in positions_called(table.titles, header)}
    numeric = [table.positions.get(c.name, -1) for c in columns if c.kind in (float, int)]
    table.lines = _data_lines(table, layout.lines, numeric)
    if not table.lines:
        raise table.error("the table has a header but no rows.")
    if "year" in table.positions:
        _fill_years(table)
    picks = {table.find(header, "where"): wanted for header, wanted in options.where.items()}
    for position in picks:  # before any rows go, which may hold the labels
        table.positions[f"where {position}"] = position
        table.fill_down(position)
    for position, wanted in picks.items():
        table.keep(position, wanted if isinstance(wanted, list) else [wanted])
    return table


def read_table(
    source: Source, columns: Sequence[Column], options: TableOptions | None = None
) -> Table:
    """Read the given columns from a file or a DataFrame. Other columns are passed over.

    Raises:
        InputError: With the file, line and column. `Table.error` makes more of the same.
    """
    options = options or TableOptions()
    table = open_table(source, columns, options)
    table.convert(columns, options)
    return table
