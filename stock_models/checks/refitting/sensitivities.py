"""Named changes to a stock, each fitted and compared with the base."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from priors import Prior
from stock_models.checks.check import Check
from stock_models.checks.refitting.published import FILE_NAME, published_file
from stock_models.checks.refitting.refits import Refits, describe, estimate, run_table, series_table
from stock_models.checks.refitting.weighting import (
    TITLES,
    composition_sets,
    fit_weighted,
    require_weighable,
)
from stock_models.errors import InputError, unknown
from stock_models.inference.batch import Record, Task
from stock_models.io.toml_text import TomlFile
from stock_models.model.parameters.defaults import complete
from stock_models.spec.stock import Stock
from stock_models.wording import data_title

BASE = "base"
_KEYS = {
    "name": str,
    "estimate": list,
    "set": Mapping,
    "drop": Mapping,
    "weighting": str,
    "needs_compositions": bool,
}


@dataclass(frozen=True)
class _Variant:
    stock: Stock
    changes: list[str] = field(default_factory=list)
    weighting: str | None = None


def _freed(stock: Stock, name: str) -> dict[str, Any]:
    if name not in stock.parameters:
        raise InputError(unknown("parameter", str(name), stock.parameters))
    old = stock.parameters[name]
    if not (old.prior or old.bounds):
        raise InputError("has no prior or bounds to be estimated under: `set` them", place=name)
    inside = old.value is not None and old.limits[0] < old.value < old.limits[1]
    return dict(old) | {"value": None, "start": old.value if inside else old.start}


def _dropped(stock: Stock, name: str, years: Any) -> dict[str, list[Any]]:
    """The changes that drop some years of a data set. Tags go by the year of their release."""
    held = {
        key: (fleet.kinds[kind], fleet.rows(kind))
        for key, (fleet, kind) in stock.data_sets.items()
        if fleet.rows(kind)
    } | ({"tags": ("releases", stock.tags.releases)} if stock.tags else {})
    if name not in held:
        raise InputError(unknown("data set", name, held))
    if not (isinstance(years, list | tuple) and [type(year) for year in years] == [int, int]):
        raise InputError("needs the first and last years to drop", place=name)
    key, rows = held[name]
    kept = [row for row in rows if not years[0] <= row.year <= years[1]]
    if len(kept) == len(rows):
        raise InputError(f"has no data in {years[0]}-{years[1]}", place=name)
    changes = {f"{name}.{key}": kept}
    if stock.tags and name == "tags":
        groups = {row.group for row in kept}
        changes["tags.recaptures"] = [row for row in stock.tags.recaptures if row.group in groups]
    return changes


def _flattened(changes: Mapping[str, Any], stock: Stock, above: str = "") -> Iterator[Any]:
    """TOML reads `growth.k = 0.2` as a table, which must not replace all of `growth`."""
    for key, value in changes.items():
        name = f"{above}{key}"
        whole = isinstance(value, Mapping) and (name in stock.parameters or "form" in value)
        if isinstance(value, Mapping) and not whole and not value.keys() & {"prior", "bounds"}:
            yield from _flattened(value, stock, f"{name}.")
        else:
            yield name, None if value == "none" and name != "growth.plus_group" else value


def _changed(stock: Stock, changes: Mapping[str, Any]) -> Stock:
    """A parameter that is given a number or a prior keeps its blocks, as in `with_priors`."""
    parameters, settings = stock.parameters, dict(changes)
    for name, value in changes.items():
        if name in parameters and isinstance(value, int | float | str | Prior):
            settings[name] = dict(stock.with_priors({name: value}).parameters[name])  # type: ignore[dict-item]
    return stock.with_changes(settings)


def _variant(stock: Stock, entry: Mapping[str, Any]) -> _Variant:
    for key, value in entry.items():
        if key not in _KEYS:
            raise InputError(unknown("key", key, _KEYS))
        if not isinstance(value, _KEYS[key]):
            kind = {str: "text", list: "a list", bool: "true or false"}.get(_KEYS[key], "a table")
            raise InputError(f"must be {kind}", place=key)
    changes = dict(_flattened(entry.get("set", {}), stock))
    stock, notes = _changed(stock, changes), [f"set `{name}`" for name in changes]
    for name in entry.get("estimate", ()):
        stock = stock.with_changes({str(name): _freed(stock, str(name))})
        notes.append(f"estimate `{name}`")
    for name, years in _flattened(entry.get("drop", {}), stock):
        stock = stock.with_changes(_dropped(stock, name, years))
        notes.append(f"drop the {data_title(name)} in {years[0]}-{years[1]}")
    if scheme := entry.get("weighting"):
        require_weighable(stock, scheme)
        notes.append(f"{TITLES[scheme]} weighting")
    if not notes:
        raise InputError("changes nothing: give it `set`, `estimate`, `drop` or `weighting`")
    return _Variant(stock, notes, scheme)


def _read(path: Path, stock: Stock) -> tuple[dict[str, _Variant], list[str]]:
    """The variants, and the names of those that the stock's data cannot support."""
    file, variants, skipped = TomlFile(path), dict[str, _Variant](), []
    for key in file.settings.keys() - {"sensitivity", "retro"}:
        raise file.error(unknown("key", key, ["sensitivity"]), (key,))
    entries = file.settings.get("sensitivity")
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        raise file.error("needs a [[sensitivity]] table for each run")
    for i, entry in enumerate(entries):
        try:
            name = entry.get("name")
            if not name or not isinstance(name, str) or name in (BASE, *variants):
                raise InputError(f"needs a name of its own, other than {BASE!r}")
            if entry.get("needs_compositions") and not composition_sets(stock):
                skipped.append(name)
            else:
                variants[name] = _variant(stock, entry)
        except InputError as error:
            raise file.error(str(error), ("sensitivity", i)) from None
    return variants, skipped


def _given(changes: Mapping[str, Any], stock: Stock) -> Iterator[tuple[str, _Variant]]:
    for name, change in changes.items():
        try:
            if name == BASE or not isinstance(change, Stock | Mapping):
                raise InputError(f"must be a stock or its changes, and not be named {BASE!r}")
            if isinstance(change, Stock):
                yield str(name), _Variant(change)
            else:
                plain = not change.keys() <= _KEYS.keys()
                yield str(name), _variant(stock, {"set": change} if plain else change)
        except InputError as error:
            raise InputError(str(error), place=f"sensitivity {name!r}") from None


def _fit_variant(stock: Stock, scheme: str | None = None, **settings: Any) -> Record:
    if scheme:
        result, run = fit_weighted(stock, scheme, **settings)
    else:
        run = describe(result := estimate(stock, **settings))
    return run | {"result": result}


def _compare(variants: Mapping[str, _Variant], runs: Mapping[str, Record]) -> pd.DataFrame:
    rows = []
    for name, run in runs.items():
        sizes = [len(x) if isinstance(x, dict) else 1 for x in run.get("point", {}).values()]
        parts = {f"nll_{k}": x for k, x in run.get("components", {}).items() if k != "total"}
        changes = "; ".join(variants[name].changes) if name in variants else ""
        folder = run.get("folder", "")
        rows.append(
            {"estimated_parameters": sum(sizes), "changes": changes, "folder": folder} | parts
        )
    labels = [{"name": name} for name in runs]
    return run_table(labels, list(runs.values())).join(pd.DataFrame(rows))


def sensitivity(
    stock: Stock, changes: Mapping[str, Any] | Path | str | None = None, **options: Any
) -> Check:
    """Fit named variants of a stock, each changed from the base alone.

    Args:
        changes: A TOML file of `[[sensitivity]]` tables; or, by name, such a table, a stock, or
            changes as `Stock.with_changes` takes them. A built-in stock defaults to its report's.
        options: Those of `Refits`.

    Returns:
        A check with a row for each run in `main`, and the tables `series` and `parameters`.
    """
    refits, stock, skipped = Refits(**options), complete(stock), list[str]()
    if isinstance(changes, Mapping):
        variants = dict(_given(changes, stock))
    elif path := changes or published_file(stock):
        variants, skipped = _read(Path(path), stock)
    else:
        cause = f"has no list of sensitivities: write a {FILE_NAME} beside it, or name a file"
        raise InputError(cause, place=stock.name)
    base = refits.base(stock, _fit_variant)
    tasks = [
        Task(name, _fit_variant, variant.stock, refits.near(base) | {"scheme": variant.weighting})
        for name, variant in variants.items()
    ]
    runs = {BASE: base} | dict(zip(variants, refits.run(tasks), strict=True))

    warnings = [
        f"The run `{name}` is no different from the base model."
        for name, variant in variants.items()
        if variant.stock == stock and not variant.weighting
    ]
    if skipped:
        hint = " Add `--data full` to run them." if stock.about.data == "printed" else ""
        warnings.append(
            f"These runs need compositions, and were left out: {'; '.join(skipped)}.{hint}"
        )
    estimates = [
        [name, run["status"], parameter, value]
        for name, run in runs.items()
        for parameter, value in run.get("point", {}).items()
        if not isinstance(value, dict)
    ]
    return refits.check(
        "sensitivities",
        stock,
        runs,
        {"runs": len(runs), "left_out": skipped},
        warnings,
        main=_compare(variants, runs),
        series=series_table([{"name": name} for name in runs], list(runs.values())),
        parameters=pd.DataFrame(estimates, columns=["name", "status", "parameter", "estimate"]),
    )
