"""Rows that are parts of one total, such as a year's gears or quarters."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping

from stock_models.io.tables.headers import word_set
from stock_models.io.tables.layout import is_summary
from stock_models.io.tables.table import Table

# Labels whose rows are parts of one total, and those that may instead be other stocks.
PARTS = word_set(
    "gear gears metier quarter qtr q month season semester half period week day date port country "
    "nation flag sector mode vessel trip haul tow set station wave"
)
_PLACES = word_set("area subarea region division subdivision zone state stratum district")


def check_parts(table: Table, keys: Mapping[int, Hashable], repeated: str) -> None:
    """Refuse rows with the same key, unless labels such as a gear or quarter make them its parts.

    Args:
        table: Its `sum_over` columns count as such labels.
        keys: The key of each row that has a value.
        repeated: Names a key in a message, with fields from its row: "year {year}".
    """
    groups = defaultdict(list)
    for i, key in keys.items():
        groups[key].append(i)
    if not (shared := [rows for rows in groups.values() if len(rows) > 1]):
        return
    stated = [
        position
        for name, position in table.positions.items()
        if name.startswith(("sum ", "where "))
    ]
    if (year := table.positions.get("year", -1)) in stated:
        return
    words = {i: set(table.titles[i].words) for i in table.unread}
    parts = [i for i in words if words[i] & (PARTS | _PLACES) and len(words[i]) < 3]
    parts = [i for i in parts if not words[i] & {"n", "no", "number", "effort", "catch", "total"}]
    for position in (*stated, *parts):
        table.fill_down(position)
    labels = {i: [x.casefold() for x in table.labels(i)] for i in (*stated, *table.unread)}
    labels[year] = [
        x * bool(re.search(r"\d{5}|\d{4}\D.*\d|\D\d{4}|[a-z]{3}", x.lower()))
        for x in table.labels(year)
    ]
    differing = [i for i in labels if any(len({labels[i][r] for r in rows}) > 1 for rows in shared)]
    summed = [i for i in differing if i in (*stated, *parts, year)]
    for rows in shared:
        seen: dict[tuple[str, ...], int] = {}
        for row in rows:
            if (first := seen.setdefault(tuple(labels[i][row] for i in summed), row)) == row:
                continue
            cause = f"{repeated.format(**table.rows[row])} is repeated."
            others = [i for i in differing if labels[i][first] != labels[i][row]]
            for title in [table.header[i] for i in sorted(others, key=table.holds_numbers)][:1]:
                cause += (
                    f' The rows differ in {title!r}: add them up with `sum_over = ["{title}"]`, or '
                    f'pick some with `where = {{ "{title}" = "..." }}`.'
                )
            raise table.error(cause, row, "year")
    for i in summed:
        table.positions[f"summed {i}"], title = i, table.header[i]
        if i not in stated and words.get(i, set()) & _PLACES:
            table.warn(
                f"the rows of every {title!r} were added up. If all belong to this stock, write "
                f'`sum_over = ["{title}"]`; if not, '
                f'pick some with `where = {{ "{title}" = [...] }}`.'
            )
        else:
            table.note(f"rows that differ in {title!r} were added up.")


def totals_among(table: Table, keys: Mapping[int, Hashable]) -> set[int]:
    """The rows labelled `Total` or the like, where other rows with their key are its parts."""
    totals: set[int] = set()
    summed = [i for name, i in table.positions.items() if name.startswith("sum ") or name == "sex"]
    for position in (*table.unread, *summed):
        labels = table.labels(position)
        words = {
            x
            for x in set(labels)
            if is_summary(x) or re.fullmatch(r"(?i)all \w+|annual|combined", x)
        }
        parted = {key for i, key in keys.items() if labels[i] not in words} if words else set()
        totals |= {i for i, key in keys.items() if labels[i] in words and key in parted}
    if totals:
        table.note("rows that total others were skipped.", min(totals))
    return totals
