"""Tables with a value for each length or age: compositions, long or wide, and yearly weights."""

import bisect
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from stock_models.io.notation import is_missing
from stock_models.io.row_tables import (
    AGEING_ERROR,
    PARTITION,
    SEX,
    WHEN,
    YEAR,
    Context,
    Rows,
    StockTableOptions,
    convert_rows,
    open_rows,
    optional,
)
from stock_models.io.tables import Column, Table
from stock_models.spec.base import MAX_BINS, MAX_SAMPLES

MAX_VALUES = 5_000_000

_EDGE = r"-?\d+(?:[.,]\d+)?(?:e[+-]\d\d)?"
_BIN = re.compile(
    rf"(?P<sex>female|male|f|m)?[ _.]*(?:length|len|age|bin|l|a|x)?[ _.]*(?P<edge>{_EDGE})"
    r"(?: ?- ?[\d.,]+)? ?(?:cm)? ?(?:\+|\.|_?plus)?"
)
_OPEN_BIN = re.compile(r"\binf\b|plus|more|over|under|less|[+<>]")
_SIZE = optional("size", float, "sample_size", "nsamp", "n_samp", "input_n", "n")
_RANGE = (optional("length_low"), optional("length_high"))
_AMOUNT = optional("value", float, "count", "proportion", "frequency", "number", "percent")
_LENGTH = optional("length", float, "length_cm", "length_bin", "len")
_SAMPLE = (*WHEN, _SIZE, SEX, PARTITION, _AMOUNT)
_COLUMNS = {
    "lengths": (*_SAMPLE, _LENGTH, AGEING_ERROR, *_RANGE),
    "ages": (*_SAMPLE, optional("age", float, "age_bin"), _LENGTH, AGEING_ERROR, *_RANGE),
}
_WEIGHTS = (YEAR, Column("use", str), optional("fleet", str), SEX)

Amounts = dict[tuple[str, float], float]  # by sex ("" for none) and lower edge
Found = tuple[dict[str, Any], Amounts, int]  # a sample's labels, amounts and first row


def _claim_bins(table: Table) -> dict[str, tuple[str, float]]:
    """Claim the columns of a wide table whose headers are bins."""
    bins: dict[str, tuple[str, float]] = {}
    for position, title in table.unread.items():
        if match := _BIN.fullmatch(title.lower()):
            sex = {"f": "female", "m": "male", "": ""}[(match["sex"] or "")[:1]]
            key = (sex, float(match["edge"].replace(",", ".")))
            name = f"bin {key}"
            if name in bins:
                raise table.error(f"bin {title!r} is repeated")
            bins[name], table.positions[name] = key, position
        elif re.search(r"\d", title):
            raise table.error(f"column {title!r} is not a bin: head each with its lower edge")
    for i, (_, cells) in enumerate(table.lines):
        if table.delimiter and any(table.positions[name] >= len(cells) for name in bins):
            raise table.error(f"has {len(cells)} cells, but the header has {len(table.header)}", i)
    places = [table.positions[name] for name in bins] or [0]
    taken = set(table.positions.values())
    for position in range(max(min(places) - 1, 0), min(max(places) + 2, len(table.header))):
        title = table.header[position]
        # Beside the bins may stand totals and notes, but not a bin that has lost its edge.
        edgeless = is_missing(title) or _OPEN_BIN.search(title.lower())
        suspect = edgeless or min(places) < position < max(places)
        if bins and suspect and position not in taken and any(table.labels(position)):
            raise table.error(f"column {title!r} is not a bin: head each with its lower edge")
    return bins


def _read_wide(table: Table, columns: Sequence[Column], options: StockTableOptions) -> list[Found]:
    bins = _claim_bins(table)
    if not bins:
        raise table.error(
            "needs a column for each bin, headed by its lower edge; or, for compositions, a "
            "length or age column beside a count or proportion column"
        )
    convert_rows(table, [*columns, *map(optional, bins)], options)
    sexes = {sex for sex, _ in bins.values()}
    edges = {edge for _, edge in bins.values()}
    if len(bins) != len(sexes) * len(edges) or ("male" in sexes) != ("female" in sexes):
        raise table.error("needs the same bins for females and males")
    found = []
    for i, row in enumerate(table.rows):
        for name in bins:
            if row.get(name, 0) < 0:
                raise table.error(f"must be 0 or more, not {row[name]:g}", i, name)
        amounts = {key: row.pop(name) for name, key in bins.items() if name in row}
        if amounts:
            found.append((row, amounts, i))
        else:
            table.note(f"{row['year']} has no values, and is left out", i)
    return found


def _read_long(table: Table, by: str, options: StockTableOptions) -> list[Found]:
    samples: dict[tuple[Any, ...], Found] = {}
    sexes = {row.get("sex") for row in table.rows}
    joint = options.sexes == "joint" and {"female", "male"} <= sexes
    for i, row in enumerate(table.rows):
        if by not in row:
            raise table.error("has no value", i, by)
        edge, amount, size = row.pop(by), row.pop("value", None), row.pop("size", None)
        if amount is None:
            continue
        if amount < 0:
            raise table.error(f"must be 0 or more, not {amount:g}", i, "value")
        sex = ""
        if joint and row.get("sex") in ("female", "male"):
            sex, row["sex"] = row["sex"], "both"
        labels, amounts, _ = samples.setdefault(tuple(sorted(row.items())), (row, {}, i))
        if (sex, edge) in amounts:
            raise table.error(f"{by} {edge:g} is repeated in {row['year']}", i, by)
        amounts[sex, edge] = amount
        if size is not None and labels.setdefault("size", size) != size:
            hint = '. Set sexes = "separate" if each sex is a sample of its own' if sex else ""
            raise table.error(f"differs within the sample of {row['year']}{hint}", i, "size")
    return list(samples.values())


def _choose_bins(
    table: Table, found: list[Found], stated: Sequence[float] | None, header: list[float]
) -> list[float]:
    edges = header or sorted({edge for _, amounts, _ in found for _, edge in amounts})
    if stated is None:
        # A long table that lists only what was seen may lack a bin altogether.
        sparse = not header and any(len({e for _, e in a}) < len(edges) for _, a, _ in found)
        if sparse and len({round(b - a, 6) for a, b in pairwise(edges)}) > 1:
            raise table.error("the bins are uneven, as if empty ones were left out: state `bins`")
        if len(edges) > MAX_BINS:
            raise table.error(f"has more than the limit of {MAX_BINS:,} bins")
        return edges
    if header and (lacking := {round(b, 9) for b in stated} - {round(e, 9) for e in header}):
        raise table.error(f"has no column for bin {min(lacking):g} of the stated `bins`")
    top = 2 * stated[-1] - stated[-2] if len(stated) > 1 else float("inf")
    outside = {e for _, a, _ in found for (_, e), n in a.items() if n and not stated[0] <= e < top}
    if outside:
        table.note(
            f"values from {min(outside):g} to {max(outside):g} lie outside the bins "
            f"({stated[0]:g} to {stated[-1]:g}), and are pooled into the end bins"
        )
    return list(stated)


def _sample(table: Table, found: Found, bins: list[float]) -> dict[str, Any]:
    row, amounts, origin = found
    sexed = any(sex for sex, _ in amounts)
    sex = row.setdefault("sex", "both" if sexed else "unsexed")
    values = [0.0] * len(bins) * (2 if sex == "both" else 1)
    for (column_sex, edge), amount in amounts.items():
        fits = {"both": ("female", "male"), "unsexed": (column_sex,)}.get(sex, ("", sex))
        if amount and column_sex not in fits:
            cause = f"is {sex!r}, but the row has {column_sex or 'unsexed'} values"
            raise table.error(
                f"{cause}. A joint sample has columns f10, ..., m10, ...", origin, "sex"
            )
        position = bisect.bisect_right(bins, edge + (0 if edge in bins else 1e-9))
        offset = len(bins) if (sex, column_sex) == ("both", "male") else 0
        values[offset + max(position - 1, 0)] += amount
    if "size" not in row:
        counts = all(value.is_integer() for value in values) and sum(values) != 1
        if not counts or "size" in table.positions:
            cause = "needs a sample size: a `size` column, or defaults = { size = 100 }"
            raise table.error(cause, origin)
        row["size"] = sum(values)
    limits = [row.pop(column.name) for column in _RANGE if column.name in row]
    if len(limits) == 1:
        raise table.error("length_low and length_high go together", origin)
    return row | {"values": values} | ({"lengths": limits} if limits else {})


def _header_bins(table: Table) -> list[float]:
    titles = [table.header[p] for name, p in table.positions.items() if name.startswith("bin ")]
    matches = filter(None, (_BIN.fullmatch(title.lower()) for title in titles))
    return sorted({float(match["edge"].replace(",", ".")) for match in matches})


def read_samples(
    kind: str, options: StockTableOptions, context: Context, bins: Sequence[float] | None
) -> Rows:
    """Read `lengths` or `ages`. Finer bins are pooled into `bins`, where those are stated."""
    columns, by = _COLUMNS[kind], kind.removesuffix("s")
    table = open_rows(columns, options, context)
    if kind == "ages" and "length" in table.positions:
        raise table.error("ages by length need length_low and length_high", column="length")
    if {by, "value"} <= table.positions.keys():
        convert_rows(table, columns, options)
        found = _read_long(table, by, options)
    elif by in table.positions:
        raise table.error(
            'column "count" or "proportion" is missing; name it with columns = { value = "..." }'
        )
    else:
        table.positions.pop("value", None)  # a total beside the bins
        found = _read_wide(table, columns, options)
    if not found:
        raise table.error("has no values")
    result = Rows(table, bins=(edges := _choose_bins(table, found, bins, _header_bins(table))))
    if len(found) > MAX_SAMPLES or len(found) * len(edges) > MAX_VALUES:
        raise table.error(f"exceeds the limit of {MAX_SAMPLES:,} samples or {MAX_VALUES:,} values")
    if any("size" not in row for row, _, _ in found):
        table.note("with no sample size, each fish counts as independent, which overweights them")
    for sample in found:
        result.add(_sample(table, sample, edges), sample[2])
    return result


def read_yearly_weights(options: StockTableOptions) -> Rows:
    """Read weights at age, with a column for each age."""
    table = open_rows(_WEIGHTS, options, Context())
    found = _read_wide(table, _WEIGHTS, options)
    result = Rows(table, bins=(ages := _header_bins(table)))
    for row, amounts, origin in found:
        if lacking := [age for age in ages if ("", age) not in amounts]:
            raise table.error(f"has no weight at age {lacking[0]:g}", origin)
        result.add(row | {"values": [amounts["", age] * options.scale for age in ages]}, origin)
    return result
