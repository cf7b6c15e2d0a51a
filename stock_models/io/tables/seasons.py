"""The columns that say which season a row is of, in a stock that has several."""

from typing import Any

from stock_models.io.tables.headers import Column
from stock_models.spec.base import require
from stock_models.spec.seasons import Calendar

SEASON = Column("season", int, required=False, aliases=("seas",))
_PARTS = {"month": 12, "quarter": 4}  # how many a year has
_OF_CALENDAR = (
    Column("month", int, required=False),
    Column("quarter", int, required=False, aliases=("qtr",)),
)
KEYS = ("season", *_PARTS)

type Row = dict[str, Any]


def season_columns(calendar: Calendar) -> tuple[Column, ...]:
    """None in a stock with one season, where such columns only label the parts of a total."""
    if calendar.count == 1:
        return ()
    return (SEASON, *_OF_CALENDAR) if round(sum(calendar.months), 6) == 12 else (SEASON,)


def _take_season(row: Row, calendar: Calendar) -> tuple[int, float] | None:
    """Remove the row's month, quarter and season. Gives the season from 0, and a timing."""
    found = []
    for key in (*_PARTS, "season"):
        if (number := row.pop(key, None)) is None:
            continue
        last = _PARTS.get(key, calendar.count)
        inside = type(number) is int and 1 <= number <= last
        require(inside, f"must be a whole number from 1 to {last}, not {number}", key)
        if key == "season":
            found.append((number - 1, calendar.middle(number - 1)))
        else:
            season, end = (calendar.season(x / last) for x in (number - 1, number - 1e-6))
            require(season == end, "must lie within one of the stock's seasons", key)
            found.append((season, (number - 0.5) / last))
        require(found[-1][0] == found[0][0], "must agree with the row's month or quarter", key)
    return found[0] if found else None


def set_season(row: Row, calendar: Calendar, needed: bool = False) -> None:
    """Turn a month or a quarter into the season that holds it."""
    if found := _take_season(row, calendar):
        row["season"] = found[0] + 1
    require(found or not needed, "is required, as the stock has seasons", "season")


def set_timing(row: Row, calendar: Calendar, usual: object) -> None:
    """Turn an observation's season, quarter or month into a `timing`: the middle of it.

    A row that names only the season of its fleet's `usual` timing keeps that timing.
    """
    only_season = row.keys().isdisjoint(_PARTS)
    if (found := _take_season(row, calendar)) is None:
        return
    season, middle = found
    if isinstance(timing := row.get("timing"), int | float):
        cause = f"must be a share of the year that lies in season {season + 1}, not {timing:g}"
        require(calendar.season(timing) == season, cause, "timing")
    elif not (only_season and isinstance(usual, int | float) and calendar.season(usual) == season):
        row.setdefault("timing", middle)


def with_season(row: Row, calendar: Calendar, usual: float) -> Row:
    """An observation as it is written: with its season, and its `timing` if that adds anything."""
    season = calendar.season(row.get("timing", usual))
    implied = calendar.season(usual) != season and row["timing"] == calendar.middle(season)
    rest = {key: value for key, value in row.items() if not (implied and key == "timing")}
    return {"year": row["year"], "season": season + 1} | rest
