"""Read and write stock.toml, with its tables beside it."""

import csv
import filecmp
import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from stock_models.errors import InputError, unknown
from stock_models.io import toml_text
from stock_models.io.atomic import staged
from stock_models.io.cells import is_frame
from stock_models.io.notation import to_cell
from stock_models.io.tables.binned import read_at_age, read_yearly
from stock_models.io.tables.bins import widths
from stock_models.io.tables.compositions import read_samples
from stock_models.io.tables.fleet_tables import Context, Rows, StockTableOptions
from stock_models.io.tables.series import has_sd, on_log_scale, read_rows
from stock_models.io.tables.standard_errors import with_sd
from stock_models.spec.base import MAX_FLEETS, PlacedError, dotted, first_problem
from stock_models.spec.base import Path as KeyPath
from stock_models.spec.fleet import DATA_ROWS
from stock_models.spec.stock import Stock

FORMAT = 1
FILE_NAME = "stock.toml"
_YEARLY = ("yearly_weights", "yearly_rates")

Blame = Callable[[str, KeyPath], InputError]


@dataclass(frozen=True)
class _Slot:
    """A place in the settings where a table can stand."""

    kind: str
    parent: dict[str, Any]
    path: KeyPath
    fleet: str | None = None
    fleet_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return str(self.path[-1])

    @property
    def name(self) -> str:
        return self.kind if self.fleet is None else f"{self.fleet}.{self.kind}"


def _slots(settings: dict[str, Any]) -> Iterator[_Slot]:
    yield from (_Slot(kind, settings, (kind,)) for kind in _YEARLY)
    if isinstance(recruitment := settings.get("recruitment"), dict):
        yield _Slot("fixed_deviations", recruitment, ("recruitment", "fixed_deviations"))
    fleets = settings.get("fleets")
    for i, fleet in enumerate(fleets if isinstance(fleets, list) else ()):
        if isinstance(fleet, dict) and isinstance(name := fleet.get("name"), str):
            yield _Slot("catch", fleet, ("fleets", i, "catch"), name, fleet)
            for kind, key in DATA_ROWS.items():
                if isinstance(fleet.get(kind), dict):
                    yield _Slot(kind, fleet[kind], ("fleets", i, kind, key), name, fleet)


def _checked[T](validate: Callable[[Any], T], value: Any, path: KeyPath, blame: Blame) -> T:
    try:
        return validate(value)
    except ValidationError as error:
        below, cause = first_problem(error)
        raise blame(cause, (*path, *below)) from None


def _read_slot(slot: _Slot, folder: Path, context: Context, blame: Blame) -> Rows:
    source = slot.parent[slot.key]
    given = source if isinstance(source, dict) else {"file": source}
    options = _checked(StockTableOptions.model_validate, given, slot.path, blame)
    if isinstance(options.file, str | Path):
        file = folder / str(options.file).replace("\\", "/")
        if not file.is_file():
            raise blame(f"there is no file {str(file)!r}.", slot.path)
        options = options.model_copy(update={"file": file})
    elif not is_frame(options.file):
        raise blame("a table is a file name, reading options with a `file`, or rows.", slot.path)
    is_composition = slot.key == "samples"
    applies = {
        "scale": not is_composition,
        "sexes": is_composition,
        "sum_over": is_composition or slot.kind == "catch",
        "confidence": has_sd(slot.kind),
    }
    for name in sorted(options.model_fields_set):
        if not applies.get(name, True):
            raise blame("this option does not apply to this table.", (*slot.path, name))
    if is_composition:
        rows = read_samples(slot.kind, options, context, slot.parent.get("bins"))
        slot.parent["bins"] = rows.bins
        return rows
    if slot.kind in _YEARLY:
        return read_yearly(slot.kind, options)
    if slot.kind in ("catch_at_age", "index_at_age"):
        return read_at_age(slot.kind, options, context)
    return read_rows(slot.kind, options, context, on_log_scale(slot.kind, slot.parent))


def _convert_inline(slot: _Slot, blame: Blame) -> None:
    rows, zero = slot.parent[slot.key], slot.kind == "index" and "extra_sd" in slot.fleet_settings
    for i, row in enumerate(rows if has_sd(slot.kind) else ()):
        try:
            if isinstance(row, dict) and row.keys() & {"log_sd", "cv", "se"}:
                rows[i] = with_sd(row, on_log_scale(slot.kind, slot.parent), zero)
        except PlacedError as error:
            raise blame(str(error), (*slot.path, i, *error.path)) from None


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
        return value and _checked(_adapter(key).validate_python, value, path or (key,), blame)

    shared = {
        "length_bins": typed("length_bins", settings.get("length_bins")),
        "population_ages": typed("ages", settings.get("ages")),
    } | {key: settings[key] for key in settings.keys() & {"male"}}
    names = tuple(slot.fleet for slot in _slots(settings) if slot.fleet)
    years = settings.get("years")
    last_year = years[-1] if isinstance(years, list) and years and type(years[-1]) is int else 0
    read: dict[KeyPath, Rows] = {}
    for slot in _slots(settings):
        if "bins" in slot.parent and slot.fleet:
            slot.parent["bins"] = (
                typed("length_bins", slot.parent["bins"], *slot.path[:-1], "bins") or None
            )
        if isinstance(slot.parent.get(slot.key), list):
            _convert_inline(slot, blame)
        elif slot.key in slot.parent:
            try:
                context = Context(
                    slot.fleet,
                    names,
                    last_year,
                    {**slot.fleet_settings, **slot.parent, **shared} if slot.fleet else {},
                )
                rows = read[slot.path] = _read_slot(slot, folder, context, blame)
            except InputError as error:
                if error.file != "DataFrame":
                    raise
                raise InputError(error.cause, f"DataFrame for {slot.name}", error.place) from None
            if rows.table.name == "DataFrame":
                rows.table.name = name = f"DataFrame for {slot.name}"
                rows.table.warnings = [x.replace("DataFrame", name, 1) for x in rows.table.warnings]
            slot.parent[slot.key] = rows.rows
            notes += rows.table.notes

    def blame_row(cause: str, path: KeyPath) -> InputError:
        for top, rows in read.items():
            if path[: len(top)] == top:
                return rows.error(cause, path[len(top) :])
        return blame(cause, path)

    stock = _checked(Stock.model_validate, settings, (), blame_row)
    for yearly in filter(None, (read.get((kind,)) for kind in _YEARLY)):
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
    slots = {slot.name: slot for slot in _slots(settings)}
    for name, table in (tables or {}).items():
        if name not in slots:
            raise InputError(unknown("table", name, slots), file.path)
        source = Path(table).absolute() if isinstance(table, str | Path) else table
        slots[name].parent[slots[name].key] = source
    return _build(settings, file.path.parent, file.error, [] if notes is None else notes)


def _flat_rows(slot: _Slot, stock: Stock) -> list[dict[str, Any]]:
    """A table's rows with a cell for each value."""
    bins = stock.age_list if slot.kind in _YEARLY else slot.parent.get("bins", ())
    names = [to_cell(edge) for edge in bins]
    sexed = [f"{sex}_{name}" for sex in ("female", "male") for name in names]
    logged = has_sd(slot.kind) and on_log_scale(slot.kind, slot.parent)
    rows = slot.parent[slot.key]
    for row in rows:
        if logged:
            row["log_sd"] = row.pop("sd")
        if "lengths" in row:
            row["length_low"], row["length_high"] = row.pop("lengths")
    labels = list(dict.fromkeys(key for row in rows for key in row if key != "values"))
    flat = []
    for row in rows:
        titles = sexed if row.get("sex") == "both" else names
        values = zip(titles, row.get("values", ()), strict=False)
        flat.append({label: row.get(label) for label in labels} | dict(values))
    return flat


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
    with staged(folder) as scratch:
        for slot in _slots(settings):
            if not slot.parent.get(slot.key):
                continue
            stem = re.sub(r"[^a-z0-9]+", "_", slot.name.lower()).strip("_")[-80:]
            while stem in taken:
                stem += "_"
            taken.add(stem)
            rows = _flat_rows(slot, stock)
            header = list(dict.fromkeys(key for row in rows for key in row))
            with (scratch / f"{stem}.csv").open("w", encoding="utf-8", newline="") as file:
                cells = ([to_cell(row.get(key)) for key in header] for row in rows)
                csv.writer(file).writerows([header, *cells])
            slot.parent[slot.key] = f"{stem}.csv"
            # The header holds the bins, but uneven ones would be questioned.
            if slot.key == "samples" and len(set(widths(slot.parent["bins"]))) < 2:
                del slot.parent["bins"]
        text = toml_text.dumps({"format": FORMAT, **settings})
        (scratch / FILE_NAME).write_text(text, encoding="utf-8")
        if not overwrite:
            _refuse_overwriting(scratch, Path(folder))
    return Path(folder) / FILE_NAME
