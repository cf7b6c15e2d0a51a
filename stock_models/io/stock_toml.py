"""Read and write stock.toml, with its tables beside it."""

import csv
import filecmp
import math
import os
import re
import shutil
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from stock_models.errors import InputError, unknown
from stock_models.io import toml_text
from stock_models.io.atomic import staged
from stock_models.io.notation import to_cell
from stock_models.io.slots import (
    YEARLY,
    Blame,
    checked,
    convert_inline,
    flat_rows,
    place_in_seasons,
    question_season,
    read_slot,
    slots_in,
)
from stock_models.io.tables.bins import widths
from stock_models.io.tables.fleet_tables import Context, Rows
from stock_models.spec.base import MAX_FLEETS, dotted
from stock_models.spec.base import Path as KeyPath
from stock_models.spec.seasons import Calendar
from stock_models.spec.stock import Stock

FORMAT = 1
FILE_NAME = "stock.toml"


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list | tuple) else value


@cache
def _adapter(key: str) -> TypeAdapter[Any]:
    annotation: Any = Stock.model_fields[key].annotation
    return TypeAdapter(annotation)


def _build(settings: dict[str, Any], folder: Path, blame: Blame, notes: list[str]) -> Stock:
    if isinstance(fleets := settings.get("fleets"), list) and len(fleets) > MAX_FLEETS:
        raise blame(f"a stock has a limit of {MAX_FLEETS} fleets.", ("fleets",))

    def typed(key: str, value: object, *path: str | int) -> Any:
        """A setting that the tables' readers need before the stock can be validated."""
        return value and checked(_adapter(key).validate_python, value, path or (key,), blame)

    seasons, areas, patterns = (
        typed(key, settings.get(key)) or () for key in ("seasons", "areas", "growth_patterns")
    )
    calendar = Calendar(0, tuple(season.months for season in seasons) or (12,))
    year = typed("months_per_year", settings.get("months_per_year")) or 12
    if seasons and not math.isclose(months := sum(calendar.months), year, rel_tol=1e-6):
        raise blame(f"must add up to the year's {year:g} months, not {months:g}", ("seasons",))
    shared = {
        "growth_patterns": [pattern.name for pattern in patterns],
        "length_bins": typed("length_bins", settings.get("length_bins")),
        "population_ages": typed("ages", settings.get("ages")),
    } | {key: settings[key] for key in settings.keys() & {"male"}}
    names = tuple(slot.fleet for slot in slots_in(settings) if slot.fleet)
    years = settings.get("years")
    last_year = years[-1] if isinstance(years, list) and years and type(years[-1]) is int else 0
    read: dict[KeyPath, Rows] = {}

    def blame_row(cause: str, path: KeyPath) -> InputError:
        for top, rows in read.items():
            if path[: len(top)] == top:
                return rows.error(cause, path[len(top) :])
        return blame(cause, path)

    for slot in slots_in(settings):
        if slot.kind == "morphs":
            if len(patterns) < 2:
                raise blame("need two `growth_patterns` or more.", slot.path[:-1])
            slot.parent.setdefault("bins", list(range(1, len(patterns) + 1)))
        if "bins" in slot.parent and slot.fleet:
            slot.parent["bins"] = (
                typed("length_bins", slot.parent["bins"], *slot.path[:-1], "bins") or None
            )
        if isinstance(slot.parent.get(slot.key), list):
            convert_inline(slot, blame)
        elif slot.key in slot.parent:
            try:
                context = Context(
                    slot.fleet,
                    names,
                    last_year,
                    {**slot.fleet_settings, **slot.parent, **shared} if slot.fleet else {},
                    calendar,
                    tuple(area.name for area in areas),
                )
                rows = read[slot.path] = read_slot(slot, folder, context, blame)
            except InputError as error:
                if error.file != "DataFrame":
                    raise
                raise InputError(error.cause, f"DataFrame for {slot.name}", error.place) from None
            if slot.is_timed and calendar.count > 1:
                question_season(slot, rows)
            if rows.table.name == "DataFrame":
                rows.table.name = name = f"DataFrame for {slot.name}"
                rows.table.warnings = [x.replace("DataFrame", name, 1) for x in rows.table.warnings]
            slot.parent[slot.key] = rows.rows
            notes += rows.table.notes
        if calendar.count > 1:
            place_in_seasons(slot, calendar, blame_row)

    stock = checked(Stock.model_validate, settings, (), blame_row)
    for yearly in filter(None, (read.get((kind,)) for kind in YEARLY)):
        if yearly.bins != stock.age_list:
            raise yearly.table.error(
                "the table needs a column for each age, {} to {}.".format(*stock.ages)
            )
    if doubts := [line for rows in read.values() for line in rows.table.warnings]:
        about = stock.about.replace(
            input_warnings=[*dict.fromkeys([*stock.about.input_warnings, *doubts])]
        )
        return stock.model_copy(update={"about": about})
    return stock


def build_stock(settings: Mapping[str, Any], folder: str | Path = ".") -> Stock:
    """A stock from stock.toml's settings, in which a DataFrame may stand for any table's file.

    Args:
        settings: What `tomllib` would give for the file.
        folder: Where the tables' files are looked for.

    Raises:
        InputError: Naming the setting or the cell at fault.
    """
    copy = _copied(settings)
    copy.pop("format", None)
    return _build(copy, Path(folder), lambda cause, path: InputError(cause, None, dotted(path)), [])


def read_stock(
    path: str | Path, tables: Mapping[str, Any] | None = None, notes: list[str] | None = None
) -> Stock:
    """Read a stock.toml, or the one in a folder.

    Args:
        path: The file or its folder.
        tables: DataFrames or files to read in place of those that it names, under names such as
            `"fishery.catch"` and `"survey.index"`. The reading options in the file do not apply.
        notes: A list that gains a line for each thing that was passed over or converted.

    Returns:
        The stock. What the readers doubted is in its `about.input_warnings`.
    """
    path = Path(path)
    file = toml_text.TomlFile(path / FILE_NAME if path.is_dir() else path)
    settings = file.settings
    version = settings.pop("format", None)
    if version is None:
        raise file.error(f"the file needs `format = {FORMAT}` above its first table.")
    if type(version) is not int or version != FORMAT:
        cause = f"this version of stock-models reads format {FORMAT}, not {version!r}."
        newer = isinstance(version, int) and version > FORMAT
        raise file.error(cause + (" Upgrade stock-models." if newer else ""), ("format",))
    slots = {slot.name: slot for slot in slots_in(settings)}
    for name, table in (tables or {}).items():
        if name not in slots:
            raise InputError(unknown("table", name, slots), file.path)
        source = Path(table).absolute() if isinstance(table, str | Path) else table
        slots[name].parent[slots[name].key] = source
    return _build(settings, file.path.parent, file.error, [] if notes is None else notes)


def _refuse_overwriting(scratch: Path, folder: Path) -> None:
    for file in sorted(scratch.iterdir()):
        target = folder / file.name
        if os.path.lexists(target) and not (target.is_file() and filecmp.cmp(file, target, False)):
            raise InputError(
                "this file already exists, so nothing was written. Choose another folder.", target
            )


def write_template(folder: str | Path) -> Path:
    """Write a small commented stock with simulated data. No file is overwritten."""
    with staged(folder) as scratch:
        for file in (Path(__file__).parent / "template").iterdir():
            shutil.copyfile(file, scratch / file.name)
        _refuse_overwriting(scratch, Path(folder))
    return Path(folder) / FILE_NAME


def write_stock(stock: Stock, folder: str | Path, overwrite: bool = True) -> Path:
    """Write stock.toml and a CSV file for each table. `overwrite` lets them replace other files.

    Returns:
        The path of stock.toml, from which `read_stock` gives an equal stock.
    """
    settings, taken = stock.to_dict(), set[str]()
    for key, only in (("seasons", "months"), ("areas", "name")):
        if key in settings and all(part.keys() == {only} for part in settings[key]):
            settings[key] = [part[only] for part in settings[key]]
    if patterns := settings.get("growth_patterns"):
        patterns[:] = [{"name": own["name"]} | own for own in patterns]
    for fleet, own in zip(stock.fleets, settings["fleets"], strict=True):
        own |= {"timing": fleet.timing} if len(stock.seasons) > 1 and fleet.kinds else {}
    with staged(folder) as scratch:
        for slot in slots_in(settings):
            if not slot.parent.get(slot.key):
                continue
            stem = re.sub(r"[^a-z0-9]+", "_", slot.name.lower()).strip("_")[-80:]
            while stem in taken:
                stem += "_"
            taken.add(stem)
            rows = flat_rows(slot, stock)
            header = list(dict.fromkeys(key for row in rows for key in row))
            with (scratch / f"{stem}.csv").open("w", encoding="utf-8", newline="") as file:
                cells = ([to_cell(row.get(key)) for key in header] for row in rows)
                csv.writer(file).writerows([header, *cells])
            slot.parent[slot.key] = f"{stem}.csv"
            # The header holds the bins, but uneven ones would be questioned.
            even = slot.key == "samples" and len(set(widths(slot.parent["bins"]))) < 2
            if even and slot.kind != "sizes":
                del slot.parent["bins"]
        text = toml_text.dumps({"format": FORMAT, **settings})
        (scratch / FILE_NAME).write_text(text, encoding="utf-8")
        if not overwrite:
            _refuse_overwriting(scratch, Path(folder))
    return Path(folder) / FILE_NAME
