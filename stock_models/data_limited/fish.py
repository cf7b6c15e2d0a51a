"""A table with a row for each fish, and the compositions that it gives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.io.notation import to_value
from stock_models.io.tables import Column, Table, TableOptions, optional, read_table
from stock_models.spec.base import MAX_AGE
from stock_models.spec.observations import Compositions, Sample
from stock_models.wording import count, plural

ONE_FLEET = "fishery"
_COLUMNS = (
    Column(
        "length", aliases=("length_cm", "len", "fork_length", "total_length"), gaps=True, unit="cm"
    ),
    optional("age", float, "age_years"),
    optional("weight", float, "weight_kg", unit="kg"),
    optional("sex", str),
    optional("mature", str, "maturity"),
    optional("year", int, "yr"),
    optional("fleet", str),
    optional("trip", str, "trip_id", "haul", "tow"),
    optional("count", int, "frequency"),
)
_SEXES = {"f": "female", "m": "male", "u": "unsexed", "unknown": "unsexed"}
_SEXES |= {sex: sex for sex in _SEXES.values()}
_LIMITS = {"length": (0, 700, "cm"), "weight": (0, 2500, "kg"), "count": (0, 1e7, "fish")}


@dataclass(frozen=True)
class Fish:
    """`rows` has every column that a table may have, with NaN where a value was not given."""

    name: str
    rows: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def having(self, *columns: str) -> pd.DataFrame:
        return self.rows.dropna(subset=list(columns))


def _check_row(table: Table, i: int) -> None:
    row = table.rows[i]
    for name, (low, high, unit) in _LIMITS.items():
        if name in row and not low < row[name] <= high:
            cause = f"must be above 0 and at most {high:,.0f} {unit}, not {row[name]:g}"
            raise table.error(cause + ". Leave it empty if it is unknown", i, name)
    if not 0 <= row.get("age", 0) <= min(MAX_AGE, 300):
        cause = f"must be an age in years, not {row['age']:g}. Leave it empty if it is unknown"
        raise table.error(cause, i, "age")
    # Numbered sexes and stages mean different things in different agencies.
    if (sex := row.get("sex", "u").lower()) not in _SEXES:
        raise table.error(f"must be female, male or unsexed (F, M, U), not {sex[:40]!r}", i, "sex")
    row["sex"] = _SEXES[sex]
    if "mature" in row:
        word = row["mature"].lower()
        try:
            word = {"mature": "1", "immature": "0"}.get(word, word)
            row["mature"] = float(to_value(word, bool, "."))
        except ValueError:
            cause = f"must be 1 (mature) or 0 (immature), not {word[:40]!r}"
            raise table.error(cause, i, "mature") from None


def read_fish(source: Any, **options: Any) -> Fish:
    """Read a file or a DataFrame with a `length` in cm for each fish.

    Args:
        source: It may also have `age`, `weight` in kg, `sex`, `mature`, `year`, `fleet`, `trip`,
            and a `count` of like fish.
        options: Those of any table, such as `sheet` and `columns`.

    Returns:
        The fish that have a length, with notes on what was left out.
    """
    if isinstance(source, Fish):
        return source
    table = read_table(source, _COLUMNS, TableOptions(**options))
    for i in range(len(table.rows)):
        _check_row(table, i)
    rows = pd.DataFrame(table.rows, columns=[column.name for column in _COLUMNS])
    rows = rows.astype(dict.fromkeys(("length", "age", "weight", "mature", "year", "count"), float))
    rows["count"] = rows["count"].fillna(1)
    measured, notes = rows.dropna(subset="length"), list(table.notes)
    if measured.empty:
        raise table.error("has no values", column="length")
    if missing := len(rows) - len(measured):
        notes.append(
            f"{count(missing, 'row')} with no length {plural(missing, 'is', 'are')} left out."
        )
    if table.unread:
        notes.append(f"These columns were not read: `{'`, `'.join(table.unread.values())[:200]}`.")
    # Fulton's condition factor is near 1 for most fish, and 0.1 for an eel.
    condition = (1e5 * measured["weight"] / measured["length"] ** 3).dropna()
    if len(condition) and not 0.03 < condition.median() < 30:
        cause = "is unlike a fish's at these lengths: weights must be in kg, and lengths in cm"
        raise table.error(cause, column="weight")
    measured = measured.reset_index(drop=True)
    return Fish(Path(table.name).stem, measured, tuple(notes), tuple(table.warnings))


def stewart_size(trips: float, fish: float) -> float:
    """The input sample size of Stewart's rule, for this many fish from this many trips.

    It is ``trips + 0.138 fish`` below 44 fish a trip, and ``7.06 trips`` otherwise.
    """
    return trips + 0.138 * fish if fish < 44 * trips else 7.06 * trips


def _sample(rows: pd.DataFrame, column: str, bins: Array, sexed: bool) -> dict[str, Any]:
    place = np.maximum(np.searchsorted(bins, rows[column].to_numpy() + 1e-9) - 1, 0)
    place += len(bins) * (sexed & (rows["sex"] == "male").to_numpy())
    values = np.bincount(place, rows["count"], len(bins) * (1 + sexed))
    size = total = values.sum()
    if rows["trip"].notna().any():
        size = stewart_size(rows["trip"].nunique(dropna=False), total)
    return {"values": values.tolist(), "size": size, "sex": "both" if sexed else "unsexed"}


def compositions(
    fish: Any,
    bins: ArrayLike,
    kind: Literal["lengths", "ages"] = "lengths",
    *,
    sexed: bool = False,
    length_bins: ArrayLike | None = None,
) -> dict[str, Compositions]:
    """Each fleet's compositions by year, ready to be its `lengths` or `ages`.

    Sample sizes follow Stewart's rule where trips are given, and are numbers of fish otherwise.

    Args:
        fish: A table that `read_fish` takes.
        bins: Lower edges. The end bins take the tails.
        sexed: Whether sexed fish make a joint sample of females and males, apart from the rest.
        length_bins: The stock's. Ages are then conditional on each, as a length-stratified
            sample needs, and their sizes are numbers of fish.

    Returns:
        The compositions by the name of their fleet.

    >>> fish = pd.DataFrame({"length": [21, 34, 38], "year": 2020})
    >>> compositions(fish, [20, 30, 40])["fishery"].samples[0].values
    (1.0, 2.0, 0.0)
    """
    fish = read_fish(fish)
    if kind not in ("lengths", "ages") or (kind == "lengths" and length_bins is not None):
        raise InputError("must be 'lengths', or 'ages' with or without length_bins", place="kind")
    edges, column = np.asarray(bins, dtype=float), kind.removesuffix("s")
    if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise InputError("must be two or more rising lower edges", place="bins")
    rows = fish.having(column, "year")
    if rows.empty:
        raise InputError(f"has no fish with both a year and its {column}", fish.name)
    if 0 < rows["fleet"].isna().sum() < len(rows):
        raise InputError("some fish have a fleet and some have none", fish.name, "column 'fleet'")
    strata = np.asarray([0.0] if length_bins is None else length_bins, dtype=float)
    stratum = np.maximum(np.searchsorted(strata, rows["length"].to_numpy() + 1e-9) - 1, 0)
    fleets = rows["fleet"].astype(object).fillna(ONE_FLEET)
    keys = [fleets, rows["year"], (rows["sex"] != "unsexed") & sexed, stratum]
    samples: dict[str, list[Sample]] = {}
    for (fleet, year, both, i), group in rows.groupby(keys):
        sample = _sample(group, column, edges, bool(both))
        if length_bins is not None:
            upper = strata[i + 1] if i + 1 < len(strata) else 2 * strata[i] - strata[i - 1]
            sample |= {"lengths": (strata[i], upper), "size": sum(sample["values"])}
        samples.setdefault(fleet, []).append(Sample(year=int(year), **sample))
    return {
        fleet: Compositions(bins=tuple(edges), samples=tuple(own)) for fleet, own in samples.items()
    }
