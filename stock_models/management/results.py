"""The tables of advice, and their files."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from stock_models.errors import InputError
from stock_models.inference.results import Result
from stock_models.inference.storage import write_csv, write_json
from stock_models.io.results_folder import writing
from stock_models.spec.management import Management

RECORD = "advice.json"
TITLES = {
    "reference_points": "Reference points",
    "summary": "Summary of harvest specifications",
    "status": "Status determinations",
    "catch_options": "Catch options",
    "projection": "Projections",
    "projection_by_area": "Projections by area",
    "catch_by_season": "Projected catch by fleet and season",
    "decision_table": "Decision table",
    "risk": "Probabilities by year",
    "largest_catch": "Largest constant catch",
    "uncertainty": "Scientific uncertainty",
    "past_limits": "Past limits and removals (t)",
}


def _table(name: str) -> property:
    return property(lambda self: self.tables.get(name), doc=f"{TITLES[name]}, or None.")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Advice:
    """The tables of catch advice, with their settings and notes.

    Attributes:
        tables: Those of `TITLES` that apply. Each is also an attribute, or else None.
        notes: What a reader should know of them.
        management: The settings that were used.
        given_rule: What set the catch in place of their rule: its settings, or a function's name.
        identity: That of the result which they come from.
        converged: Whether that result, and every refit, converged.
    """

    tables: dict[str, pd.DataFrame]
    notes: list[str]
    management: Management
    given_rule: dict[str, Any] | str | None
    probability: float
    seed: int
    identity: str
    converged: bool

    reference_points = _table("reference_points")
    summary = _table("summary")
    status = _table("status")
    catch_options = _table("catch_options")
    projection = _table("projection")
    projection_by_area = _table("projection_by_area")
    catch_by_season = _table("catch_by_season")
    decision_table = _table("decision_table")
    risk = _table("risk")
    largest_catch = _table("largest_catch")
    uncertainty = _table("uncertainty")
    past_limits = _table("past_limits")

    def again(self, result: Result, probability: float) -> "Advice":
        """The same advice with intervals of another width."""
        if isinstance(self.given_rule, str):
            cause = f"the advice follows the Python function `{self.given_rule}`, so renew it there"
            raise InputError(cause)
        settings = {"management": self.management, "rule": self.given_rule, "seed": self.seed}
        advice: Advice = result.advise(probability=probability, **settings)
        return advice

    def save(self, folder: Path | str) -> None:
        """Write a CSV file for each table, and remove what this advice outdates."""
        record = vars(self) | {
            "management": self.management.model_dump(mode="json", exclude_defaults=True),
            "tables": {name: table.to_dict("list") for name, table in self.tables.items()},
        }
        with writing(folder, "advice", self.identity) as scratch:
            for name, table in self.tables.items():
                write_csv(table, scratch / f"{name}.csv")
            write_json(record, scratch / RECORD)

    def __repr__(self) -> str:
        marks = self.reference_points.get("note")
        return f"<Advice: {', '.join(self.tables)}{'' if marks is None else f' [{marks[0]}]'}>"


def load_advice(folder: Path | str, result: Result) -> Advice | None:
    """The advice saved in a folder, unless there is none or it came from another result."""
    path = Path(folder) / RECORD
    if not path.is_file():
        return None
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["identity"] != result.identity:
            return None
        record["management"] = Management.model_validate(record["management"])
        record["tables"] = {
            name: pd.DataFrame(
                {key: [float("nan") if x is None else x for x in own] for key, own in table.items()}
            )
            for name, table in record["tables"].items()
        }
        return Advice(**record)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"is damaged ({error}). Run `advise` again", path) from None
