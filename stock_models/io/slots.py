"""The places in stock.toml where a table can stand, and how each is read and written."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stock_models.errors import InputError
from stock_models.io.cells import is_frame
from stock_models.io.notation import to_cell
from stock_models.io.tables.binned import read_at_age, read_yearly
from stock_models.io.tables.compositions import read_samples
from stock_models.io.tables.fleet_tables import Context, Rows, StockTableOptions
from stock_models.io.tables.seasons import KEYS, set_season, set_timing, with_season
from stock_models.io.tables.series import has_sd, on_log_scale, read_rows
from stock_models.io.tables.standard_errors import with_sd
from stock_models.io.tables.tags import TAG_COLUMNS, read_morphs, read_tags
from stock_models.spec.base import Path as KeyPath
from stock_models.spec.base import PlacedError, dotted, first_problem
from stock_models.spec.fleet import DATA_ROWS
from stock_models.spec.seasons import Calendar
from stock_models.spec.stock import Stock

YEARLY = ("yearly_weights", "yearly_rates")

Blame = Callable[[str, KeyPath], InputError]


@dataclass(frozen=True)
class Slot:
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
        return dotted(self.path if self.kind in TAG_COLUMNS else self.data_set)

    @property
    def data_set(self) -> KeyPath:
        if self.fleet is None:
            return (self.kind,)
        return (self.fleet, *(self.path[2:4] if self.kind == "sizes" else [self.kind]))

    @property
    def is_timed(self) -> bool:
        """Whether its rows are observations, whose `timing` says their season."""
        return self.fleet is not None and self.kind != "catch"


def slots_in(settings: dict[str, Any]) -> Iterator[Slot]:
    yield from (Slot(kind, settings, (kind,)) for kind in YEARLY)
    if isinstance(recruitment := settings.get("recruitment"), dict):
        yield Slot("fixed_deviations", recruitment, ("recruitment", "fixed_deviations"))
    if isinstance(tags := settings.get("tags"), dict):
        yield from (Slot(kind, tags, ("tags", kind)) for kind in TAG_COLUMNS)
    fleets = settings.get("fleets")
    for i, fleet in enumerate(fleets if isinstance(fleets, list) else ()):
        if isinstance(fleet, dict) and isinstance(name := fleet.get("name"), str):
            yield Slot("catch", fleet, ("fleets", i, "catch"), name, fleet)
            for kind, key in DATA_ROWS.items():
                if isinstance(fleet.get(kind), dict):
                    yield Slot(kind, fleet[kind], ("fleets", i, kind, key), name, fleet)
            if isinstance(fleet.get("sizes"), dict):  # a fleet's only set
                fleet["sizes"] = [fleet["sizes"]]
            for j, data in enumerate(fleet["sizes"] if type(fleet.get("sizes")) is list else ()):
                if isinstance(data, dict):
                    yield Slot("sizes", data, ("fleets", i, "sizes", j, "samples"), name, fleet)


def checked[T](validate: Callable[[Any], T], value: Any, path: KeyPath, blame: Blame) -> T:
    try:
        return validate(value)
    except ValidationError as error:
        below, cause = first_problem(error)
        raise blame(cause, (*path, *below)) from None


def read_slot(slot: Slot, folder: Path, context: Context, blame: Blame) -> Rows:
    source = slot.parent[slot.key]
    given = source if isinstance(source, dict) else {"file": source}
    options = checked(StockTableOptions.model_validate, given, slot.path, blame)
    if isinstance(options.file, str | Path):
        file = folder / str(options.file).replace("\\", "/")
        if not file.is_file():
            raise blame(f"there is no file {str(file)!r}.", slot.path)
        options = options.model_copy(update={"file": file})
    elif not is_frame(options.file):
        raise blame("a table is a file name, reading options with a `file`, or rows.", slot.path)
    is_composition = slot.key == "samples" and slot.kind != "morphs"
    applies = {
        "scale": slot.key != "samples" and slot.kind not in TAG_COLUMNS,
        "sexes": is_composition,
        "sum_over": is_composition or slot.kind == "catch",
        "confidence": has_sd(slot.kind),
    }
    for name in sorted(options.model_fields_set):
        if not applies.get(name, True):
            raise blame("this option does not apply to this table.", (*slot.path, name))
    if slot.kind == "sizes" and slot.parent.get("by") not in ("weight", "length"):
        raise blame('must be "weight" or "length".', (*slot.path[:-1], "by"))
    if slot.kind in TAG_COLUMNS:
        return read_tags(slot.kind, options, context)
    if slot.kind == "morphs":
        return read_morphs(options, context)
    if is_composition:
        rows = read_samples(slot.kind, options, context, slot.parent.get("bins"))
        slot.parent["bins"] = rows.bins
        return rows
    if slot.kind in YEARLY:
        return read_yearly(slot.kind, options, context)
    if slot.kind in ("catch_at_age", "index_at_age"):
        return read_at_age(slot.kind, options, context)
    return read_rows(slot.kind, options, context, on_log_scale(slot.kind, slot.parent))


def convert_inline(slot: Slot, blame: Blame) -> None:
    rows, zero = slot.parent[slot.key], slot.kind == "index" and "extra_sd" in slot.fleet_settings
    for i, row in enumerate(rows if has_sd(slot.kind) else ()):
        try:
            if isinstance(row, dict) and row.keys() & {"log_sd", "cv", "se"}:
                rows[i] = with_sd(row, on_log_scale(slot.kind, slot.parent), zero)
        except PlacedError as error:
            raise blame(str(error), (*slot.path, i, *error.path)) from None


def place_in_seasons(slot: Slot, calendar: Calendar, blame: Blame) -> None:
    """Turn the season, quarter or month of each row into what the specification takes."""
    rows = slot.parent.get(slot.key)
    for i, row in enumerate(rows if isinstance(rows, list) else ()):
        try:
            if isinstance(row, dict) and slot.is_timed:
                set_timing(row, calendar, slot.fleet_settings.get("timing"))
            elif isinstance(row, dict) and slot.kind != "fixed_deviations":
                set_season(row, calendar)
        except PlacedError as error:
            raise blame(str(error), (*slot.path, i, *error.path)) from None


def question_season(slot: Slot, rows: Rows) -> None:
    untimed = [i for i, row in enumerate(rows.rows) if row.keys().isdisjoint({"timing", *KEYS})]
    if untimed and "timing" not in slot.fleet_settings:
        rows.table.warn(
            "the stock has seasons, but this row names none, so it was placed at mid-year. Give it "
            "a `season`, or give its fleet a `timing`.",
            rows.origins[untimed[0]],
        )


def flat_rows(slot: Slot, stock: Stock) -> list[dict[str, Any]]:
    """A table's rows with a cell for each value."""
    bins = stock.age_list if slot.kind in YEARLY else slot.parent.get("bins", ())
    names = stock.cells.patterns if slot.kind == "morphs" else [to_cell(edge) for edge in bins]
    sexed = [f"{sex}_{name}" for sex in ("female", "male") for name in names]
    logged = has_sd(slot.kind) and on_log_scale(slot.kind, slot.parent)
    rows = slot.parent[slot.key]
    if slot.is_timed and (calendar := stock.calendar).count > 1:
        usual = slot.fleet_settings["timing"]
        rows = [with_season(row, calendar, usual) for row in rows]
    for row in rows:
        if logged:
            row["log_sd"] = row.pop("sd")
        for key in row.keys() & {"group", "programme"}:  # so that numbers need no apostrophe
            row[key] = int(row[key]) if re.fullmatch("[1-9][0-9]{0,8}", row[key]) else row[key]
        if "lengths" in row:
            row["length_low"], row["length_high"] = row.pop("lengths")
    labels = list(dict.fromkeys(key for row in rows for key in row if key != "values"))
    flat = []
    for row in rows:
        titles = sexed if row.get("sex") == "both" else names
        values = zip(titles, row.get("values", ()), strict=False)
        flat.append({label: row.get(label) for label in labels} | dict(values))
    return flat
