"""What every check returns, and its files."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from stock_models.errors import InputError
from stock_models.inference.marks import UNTRUSTED
from stock_models.inference.results import Result
from stock_models.inference.storage import write_csv, write_json
from stock_models.io.results_folder import read_record, writing

_OWN = "check"  # the key, in the JSON file, of all that is not the summary


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Check:
    """The outcome of one check.

    Attributes:
        kind: Such as `retro` or `profile`.
        name: The stem of its files.
        summary: Its headline numbers.
        tables: By key. `table` is the main one.
        converged: Whether every fit behind it converged.
        marks: What must be said wherever its numbers appear.
        method: `mle` or `nuts`, where it rests on fits.
        source: A digest of the stock, or of the one result, that it was made from.
    """

    kind: str
    name: str
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    converged: bool = True
    marks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    method: str = ""
    seed: int | None = None
    source: str = ""

    @property
    def table(self) -> pd.DataFrame:
        return self.tables["main"]

    @property
    def trusted(self) -> bool:
        """Whether every fit behind it converged, and none has its size set by a bound."""
        return self.converged and UNTRUSTED.isdisjoint(self.marks)

    def belongs_to(self, result: Result) -> bool:
        """Whether it was made from this result, or from its stock with the same settings."""
        return self.source in result.sources

    def mark(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, with any marks in a last column, `note`."""
        return table.assign(note="; ".join(self.marks)) if self.marks else table

    def save(self, folder: Path | str) -> None:
        """Write `<name>.json`, `<name>.csv` and a CSV file for each further table."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "summary"}
        # The column types are kept so that a fleet named 1 or NA comes back as text.
        own["tables"] = {key: t.dtypes.astype(str).to_dict() for key, t in self.tables.items()}
        with writing(folder, "check", self.source, self.name) as scratch:
            for key, table in self.tables.items():
                write_csv(self.mark(table), scratch / _file_name(self.name, key))
            write_json(self.summary | {_OWN: own}, scratch / f"{self.name}.json")

    def __repr__(self) -> str:
        lines = [" ".join([f"Check: {self.name}", *(f"[{mark}]" for mark in self.marks)])]
        lines += [f"{key}: {value}" for key, value in self.summary.items()]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*lines, f"Tables: {', '.join(self.tables)}"])


def file_stem(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text)[:120]


def of_result(
    result: Result, kind: str, summary: dict[str, Any], warnings: Iterable[str], **tables: Any
) -> Check:
    """A check that needs no refit."""
    return Check(
        kind=kind,
        name=kind,
        summary={"stock": result.stock.name, **summary},
        tables=tables,
        converged=result.converged,
        marks=tuple(result.marks),
        warnings=tuple(warnings),
        method="nuts" if hasattr(result, "idata") else "mle",
        source=result.identity,
    )


def _file_name(name: str, key: str) -> str:
    return f"{name}.csv" if key == "main" else f"{name}_{key}.csv"


def _read_table(path: Path, types: dict[str, str]) -> pd.DataFrame:
    text = [name for name, kind in types.items() if kind in ("str", "object")]
    table = pd.read_csv(
        path,
        usecols=list(types),
        dtype=types | dict.fromkeys(text, "str"),
        keep_default_na=False,
        na_values={name: [""] for name in types if name not in text},
    )
    return table.assign(**{name: table[name].str.removeprefix("'") for name in text})


def load_checks(folder: Path | str) -> list[Check]:
    """Every check that was saved in a folder."""
    found = []
    for path in sorted(Path(folder).glob("*.json")):
        try:
            summary = read_record(path)
            own = dict(summary.pop(_OWN))
        except (ValueError, KeyError, TypeError, AttributeError):
            continue  # some other file
        try:
            own["tables"] = {
                key: _read_table(path.with_name(_file_name(path.stem, key)), types)
                for key, types in own["tables"].items()
            }
            own |= {key: tuple(own[key]) for key in ("marks", "warnings")}
            found.append(Check(summary=summary, **own))
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = f"its tables are missing or were changed ({error}): run the check again"
            raise InputError(cause, path) from None
    return found
