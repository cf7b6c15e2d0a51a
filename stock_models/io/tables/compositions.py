"""Compositions by size or age, from a wide table, a long one, or one with a row for each fish."""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from stock_models.io.tables.bin_choice import bins_for_fish, check_stated, unstated_bins
from stock_models.io.tables.binned import (
    AGE,
    AMOUNT,
    LENGTH,
    WEIGHT,
    Found,
    claim_bins,
    is_wide,
    read_long,
    read_wide,
)
from stock_models.io.tables.bins import parse_bin
from stock_models.io.tables.fleet_tables import (
    AGEING_ERROR,
    PARTITION,
    SEX,
    SEXES,
    WHEN,
    Context,
    Row,
    Rows,
    StockTableOptions,
    names,
    open_rows,
    optional,
    question_mixture,
    question_unread,
)
from stock_models.io.tables.headers import Title, heading, word_set
from stock_models.io.tables.parts import PARTS, check_parts, totals_among
from stock_models.io.tables.table import Table
from stock_models.io.tables.units import Unit, split_unit
from stock_models.spec.base import MAX_BINS, MAX_SAMPLES

MAX_VALUES = 5_000_000

_SIZE = optional(
    "size",
    float,
    *names("sample_size nsamp nsamps n_samples n_sample samp_size input_n n_input"),
    weak=names(
        "n samples ss ess iss neff effn effective_n n_effective effective_size "
        "effective_sample_size eff_sample_size stage_1_n"
    ),
)
_RANGE = (
    optional("length_low", weak=("lbin_lo", "length_lo", "length_min"), unit="cm"),
    optional("length_high", weak=("lbin_hi", "length_hi", "length_max"), unit="cm"),
)
_SAMPLE = (*WHEN, _SIZE, SEX, PARTITION, AMOUNT, LENGTH, AGEING_ERROR)
_COLUMNS = {
    "weight": (*WHEN, _SIZE, SEX, PARTITION, AMOUNT, WEIGHT),
    "length": (*_SAMPLE, *(replace(column, weak=()) for column in _RANGE)),
    "age": (*_SAMPLE, AGE, *(replace(column, weak=column.weak[1:]) for column in _RANGE)),
}
# What a table of single fish may also record.
_OF_A_FISH = PARTS | word_set(
    "id specimen sample fish record row x weight wt mass age length maturity mature stage gonad "
    "depth lat latitude lon long longitude area region stratum cruise otolith reader time"
)
_GIVE_SIZE = "Give a column called `size`, or set `defaults = { size = 100 }`."


def _identity(row: Row, *without: str) -> tuple[tuple[str, object], ...]:
    return tuple(sorted(item for item in row.items() if item[0] not in (*without, "size")))


def _stack_sexes(table: Table) -> None:
    """Turn a long table's columns of females' and males' counts into a row for each sex."""
    sexes = {i: SEXES.get(heading(table.titles[i].own)) for i in table.unread}
    sexes = {i: sex for i, sex in sexes.items() if sex in ("female", "male", "unsexed")}
    if len(sexes) < 2 or table.positions.keys() & {"value", "sex"}:
        return
    width = len(table.titles)
    table.lines = [
        (number, [*(table.cell(row, i) for i in range(width)), sex, table.cell(row, position)])
        for row, (number, _) in enumerate(table.lines)
        for position, sex in sexes.items()
    ]
    table.titles += [Title("sex"), Title("count")]
    table.header += ["sex", " or ".join(table.header[i] for i in sexes)]
    table.positions |= {f"sex {i}": i for i in sexes} | {"sex": width, "value": width + 1}


def _is_one_row_a_fish(table: Table, by: str, options: StockTableOptions) -> bool:
    """Whether a long table has no counts. A column `n` with no other counts holds them."""
    if "value" in table.positions or "value" in options.defaults:
        return False
    guessed = "size" in table.positions and "size" not in options.columns
    if guessed and set(table.title("size").words) <= {"n", "fish", "total"}:
        table.positions["value"] = table.positions.pop("size")
        return False
    years, sizes = (table.labels(table.positions[name]) for name in ("year", by))
    distinct = len(set(zip(years, sizes, strict=True))) == len(years)
    # A tally lists each class once and in order, which single fish seldom are.
    ordered = [(len(x), x) for x in sizes]
    runs = sum(a > b for a, b in pairwise(ordered)) < len(set(years))
    for position, title in table.unread.items():
        words = set(table.titles[position].words)
        explained = words & _OF_A_FISH and (
            words & (PARTS | {"id", "age"}) or not (distinct and runs)
        )
        if table.holds_numbers(position) and not explained:
            remedy = (
                f'If {title!r} holds the counts, write `columns = {{ value = "{title}" }}`. If '
                f'each row is one fish, write `ignore = ["{title}"]`.'
            )
            if distinct:
                raise table.error(f"column 'count' or 'proportion' is missing. {remedy}")
            table.warn(f"no column of counts was found, so each row was read as one fish. {remedy}")
    table.note("each row was read as one fish.")
    return True


def _refuse_shares(table: Table, amounts: list[float]) -> None:
    """Proportions cannot be added up without the catch that each stands for."""
    in_percent = "value" in table.positions and table.title("value").unit.kind == "fraction"
    if in_percent or (max(amounts) <= 1 and not all(x.is_integer() for x in amounts)):
        raise table.error(
            "a year has several rows of proportions, which cannot be added up. Give counts, or "
            "pick one set of rows with `where`."
        )


def _gather(
    table: Table, by: str, options: StockTableOptions, single: bool, sexes: int
) -> list[Found]:
    """The samples in the rows of a long table. `single` says that each row is one fish."""
    rows = {i: row for i, row in enumerate(table.rows) if single or "value" in row}
    if unsized := [i for i, row in rows.items() if by not in row]:
        if not single:
            raise table.error("the cell has no value.", unsized[0], by)
        table.note(f"fish with no {by} were left out, and there are {len(unsized):,}.")
        rows = {i: row for i, row in rows.items() if by in row}
    if not single:
        totals = totals_among(table, {i: _identity(row, "value", "sex") for i, row in rows.items()})
        rows = {i: row for i, row in rows.items() if i not in totals}
        keys = {i: _identity(row, "value") for i, row in rows.items()}
        check_parts(table, keys, f"in {{year}}, {by} {{{by}:g}}")
        if len(set(keys.values())) < len(keys):
            _refuse_shares(table, [row["value"] for row in rows.values()])
    held = {row.get("sex") for row in rows.values()}
    pooled = sexes == 1 and "male" in held
    if pooled:
        table.note("the stock has one sex, so females, males and unsexed fish were pooled.")
    joint = options.sexes == "joint" and {"female", "male"} <= held and not pooled
    samples: dict[object, Found] = {}
    for i, row in rows.items():
        edge, amount, size, sex = row.pop(by), row.pop("value", 1.0), row.pop("size", None), ""
        if amount < 0:
            raise table.error(f"the value must be 0 or more, not {amount:g}.", i, "value")
        if single and (edge < 0 or (by != "age" and edge == 0)):
            cause = f"the {by} cannot be {edge:g}. Leave the cell empty if it is unknown."
            raise table.error(cause, i, by)
        if pooled or row.get("sex") == "unsexed":
            row.pop("sex", None)
        elif joint and row.get("sex") in ("female", "male"):
            sex, row["sex"] = row["sex"], "both"
        found = samples.setdefault(_identity(row), Found(row, i))
        found.amounts[sex, edge] = found.amounts.get((sex, edge), 0) + amount
        if size is not None and found.labels.setdefault("size", size) != size:
            hint = ' Set `sexes = "separate"` if each sex is a sample of its own.' if sex else ""
            cause = f"the sample size differs within the sample of {row['year']}.{hint}"
            raise table.error(cause, i, "size")
    return list(samples.values())


def _add_up(table: Table, found: list[Found], options: StockTableOptions) -> list[Found]:
    """Drop a wide table's totals, and add up the rows that `sum_over` names."""
    totals = totals_among(table, {x.origin: _identity(x.labels, "sex") for x in found})
    found = [sample for sample in found if sample.origin not in totals]
    if not options.sum_over:
        return found
    check_parts(table, {x.origin: _identity(x.labels) for x in found}, "year {year}")
    _refuse_shares(table, [amount for part in found for amount in part.amounts.values()])
    samples: dict[object, Found] = {}
    for part in found:
        whole = samples.setdefault(_identity(part.labels), part)
        for key, amount in part.amounts.items() if whole is not part else ():
            whole.amounts[key] = whole.amounts.get(key, 0) + amount
        if whole is not part and "size" in table.positions and "size" in whole.labels:
            whole.labels["size"] += part.labels.get("size", 0)
    return list(samples.values())


def _sample(table: Table, found: Found, bins: list[float]) -> Row:
    row, origin = found.labels, found.origin
    sex = row.setdefault("sex", "both" if any(sex for sex, _ in found.amounts) else "unsexed")
    values = [0.0] * len(bins) * (2 if sex == "both" else 1)
    for (column_sex, edge), amount in found.amounts.items():
        fits = {"both": ("female", "male"), "unsexed": (column_sex,)}.get(sex, ("", sex))
        if amount < 0:
            cause = f"the value must be 0 or more, not {amount:g}."
            raise table.error(cause, origin, f"bin {column_sex} {edge}")
        if amount and column_sex not in fits:
            cause = f"the sex is {sex!r}, but the row has {column_sex or 'unsexed'} values."
            raise table.error(
                f"{cause} A joint sample has columns f10, ..., m10, ....", origin, "sex"
            )
        position = bisect.bisect_right(bins, edge + (0 if edge in bins else 1e-9))
        offset = len(bins) if (sex, column_sex) == ("both", "male") else 0
        values[offset + max(position - 1, 0)] += amount
    if "size" not in row:
        counts = all(value.is_integer() for value in values) and sum(values) != 1
        if not counts or "size" in table.positions:
            unread = [title for i, title in table.unread.items() if table.holds_numbers(i)]
            hint = "".join(
                f' If {x!r} is it, write `columns = {{ size = "{x}" }}`.' for x in unread[:1]
            )
            raise table.error(f"the row needs a sample size. {_GIVE_SIZE}{hint}", origin)
        row["size"] = sum(values)
    limits = [row.pop(column.name) for column in _RANGE if column.name in row]
    if len(limits) == 1:
        raise table.error("`length_low` and `length_high` go together.", origin)
    return row | {"values": values} | ({"lengths": limits} if limits else {})


def _question_sizes(table: Table, found: list[Found], column: str | None) -> None:
    """Warn where sums stand for sample sizes, but do not look like counts of sampled fish."""
    sums = [sum(x.amounts.values()) for x in found if "size" not in x.labels]
    if not sums or "size" in table.positions:
        return
    table.note("with no sample size, each fish counts as independent, which overweights them.")
    question_unread(
        table,
        r"\b(n|n? ?(samp|trip|haul|tow|set|shot|eff)\w*|ess|size)\b(?! (id|no|number|code)\b)"
        if len(table.lines) == len(found)
        else r"\b(n? ?(samples|trips|hauls|tows|sets|eff\w*)|size)\b",
        'If it is the sample size, write `columns = { size = "{}" }`.',
    )
    unit = table.unit(column, "thousands of fish") if column else Unit()
    scaled = (split_unit(text)[1] for text in table.captions)
    unit = unit if unit.text else next((x for x in scaled if x.multiplier > 1), unit)
    shares = unit.kind == "fraction" or (len(sums) > 1 and all(abs(x - 100) <= 2 for x in sums))
    if shares or unit.multiplier > 1 or unit.kind == "mass":
        what = "percentages" if shares else f"in {unit.text}"
        table.warn(
            f"the values seem to be {what}, but their sum was taken as the sample size. "
            f"{_GIVE_SIZE}"
        )


def read_samples(
    kind: str, options: StockTableOptions, context: Context, stated: Sequence[float] | None
) -> Rows:
    """Read `lengths`, `ages` or `sizes`. Finer bins are pooled into those that are `stated`."""
    by = context.settings["by"] if kind == "sizes" else kind.removesuffix("s")
    columns = context.with_seasons(_COLUMNS[by])
    if in_biomass := context.settings.get("measures") == "biomass":
        columns = tuple(replace(x, aliases=("biomass",)) if x is AMOUNT else x for x in columns)
    table = open_rows(columns, options, context)
    wide, places = is_wide(table), table.positions
    unbinned = by not in places and not any(parse_bin(title) for title in table.unread.values())
    if by == "length" and unbinned:  # then "size" can only be the fish's
        if "size" in places and heading(table.called("size")) == "size":
            places[by] = places.pop("size")
        for position in table.unread:
            if (
                "size" in table.titles[position].words
                and table.titles[position].unit.kind == "length"
            ):
                places[by] = position
    wide = wide or by not in places
    if not wide:
        _stack_sexes(table)
    single = not wide and _is_one_row_a_fish(table, by, options)
    if kind == "ages" and "length" in places:
        if not single:
            cause = "ages by length need columns `length_low` and `length_high`."
            raise table.error(cause, column="length")
        table.warn(
            "the ages were read as a random sample of the catch. If fish were chosen for ageing by "
            "their length, give counts by `length_low` and `length_high`; if not, write "
            f'`ignore = ["{table.called("length")}"]`.'
        )
        del places["length"]
    column: str | None
    if wide:
        for name in places.keys() & {"value", by}:  # a total or a mean beside the bins
            del places[name]
        claimed = claim_bins(table, by)
        column, bins = next(iter(claimed)), list(claimed.values())
        found = _add_up(table, read_wide(table, claimed, columns, options), options)
    else:
        if "sex" in places and not single:
            labels = table.labels(places["sex"])
            if 2 * labels.count("") >= len(labels):  # otherwise those are unsexed fish
                table.fill_down(places["sex"])
        column, bins = None if single else "value", read_long(table, by, columns, options)
        found = _gather(table, by, options, single, 2 if "male" in context.settings else 1)
    if in_biomass and (single or "size" not in {*places, *options.defaults}):
        cause = "a composition in biomass needs the biomass in each bin, and a sample size."
        raise table.error(f"{cause} {_GIVE_SIZE}")
    if stated and context.settings.get("omit_smaller"):
        for sample in found:
            sample.amounts = {k: x for k, x in sample.amounts.items() if k[1] + 1e-9 >= stated[0]}
    if not found:
        raise table.error("the table has no values.")
    question_mixture(table, word_set("category fate disposition type"))
    _question_sizes(table, found, column if column in places else None)
    if stated is not None:
        check_stated(table, found, stated, sorted({x.edge for x in bins}) if wide else [])
        edges = list(stated)
    elif single:
        edges = bins_for_fish(table, sorted({x.edge for x in bins}), by, context)
    else:
        edges = unstated_bins(table, found, bins, wide)
    if len(edges) > MAX_BINS or len(found) > MAX_SAMPLES or len(found) * len(edges) > MAX_VALUES:
        limits = f"{MAX_BINS:,} bins, {MAX_SAMPLES:,} samples or {MAX_VALUES:,} values"
        raise table.error(f"the table exceeds the limit of {limits}.")
    result = Rows(table, bins=edges)
    for sample in found:
        if single:
            sample.labels.setdefault("size", sum(sample.amounts.values()))
        result.add(_sample(table, sample, edges), sample.origin)
    return result
