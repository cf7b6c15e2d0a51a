"""The outcome of a closed loop, and its files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.inference.results import UNTRUSTED, Result
from stock_models.inference.storage import write_csv, write_json
from stock_models.io.results_folder import read_record, writing
from stock_models.management.projection.run import Paths

RECORD = "evaluation.json"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Performance:
    """How management procedures did in closed loop, on simulated data.

    Attributes:
        tables: `performance`, `trajectories` and any `tuning`. Each is also an attribute.
        notes: What a reader should know of them.
        settings: The design as it was run, with the seed, the target and the limit.
        marks: What must be said wherever the numbers appear.
        stock_name: That of the fit's stock.
        identity: That of the fit.
        paths: By procedure and trial, each quantity as replicates by years. They are not saved.
    """

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    settings: dict[str, Any]
    marks: list[str]
    stock_name: str
    identity: str
    paths: dict[tuple[str, str], Paths] = field(default_factory=dict)

    @property
    def performance(self) -> pd.DataFrame:
        """A row for each procedure, trial and metric, with its `value` and `mc_error`."""
        return self.tables["performance"]

    @property
    def trajectories(self) -> pd.DataFrame:
        """Status, catch and F by year, with their medians and 90% intervals over the replicates."""
        return self.tables["trajectories"]

    @property
    def tuning(self) -> pd.DataFrame | None:
        """The value that was found for each tuned procedure, or None."""
        return self.tables.get("tuning")

    @property
    def trusted(self) -> bool:
        """Whether the fit that stands for the truth can be trusted."""
        return UNTRUSTED.isdisjoint(self.marks)

    def save(self, folder: Path | str) -> None:
        """Write a CSV file for each table, and remove what they outdate."""
        record = {key: value for key, value in vars(self).items() if key != "paths"}
        record["tables"] = {name: table.to_dict("list") for name, table in self.tables.items()}
        with writing(folder, "check", self.identity, "evaluate") as scratch:
            for name, table in self.tables.items():
                write_csv(table, scratch / f"{name}.csv")
            write_json(record, scratch / RECORD)

    def __repr__(self) -> str:
        names = ", ".join(self.performance["procedure"].unique())
        return f"<Performance: {names}{''.join(f' [{mark}]' for mark in self.marks)}>"


def load_performance(folder: Path | str, result: Result) -> Performance | None:
    """The closed loop saved in a folder, unless there is none or it came from another result."""
    record = read_record(path := Path(folder) / RECORD)
    if record.get("identity") != result.identity:
        return None
    try:
        record["tables"] = {
            name: pd.DataFrame({k: [np.nan if x is None else x for x in v] for k, v in own.items()})
            for name, own in record["tables"].items()
        }
        found = Performance(**record)
        _ = found.performance[["procedure", "trial", "metric", "value"]], found.trajectories
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"is damaged ({error}). Run `evaluate` again", path) from None
    return found
