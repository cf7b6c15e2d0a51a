"""SS3's file of empirical weights at age."""

from typing import Any

from stock_models.errors import InputError
from stock_models.io.ss3.files.folder import require_file
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Reader, Record
from stock_models.spec.base import MAX_AGE

_USES = {-2: "spawning", -1: "mid_year", 0: "population"}


def _filled(run: Run, rows: list[Record]) -> dict[tuple[int, int], dict[int, Record]]:
    """The row in force for each fleet, sex and year. Later rows overwrite earlier ones."""
    data, end = run.data, max(run.horizon, run.data.last + 1)
    last_stated: dict[float, float] = {}
    for row in rows:
        last_stated[row[5]] = max(abs(row[0]), last_stated.get(row[5], 0))
    filling = {row[5] for row in rows if row[0] < 0}
    table: dict[tuple[int, int], dict[int, Record]] = {}
    for row in rows:
        if abs(row[1]) > 1 or row[2] > data.sexes or max(row[3], row[4]) > 1:
            continue
        fleet, sex = row.code(5, "the fleet", -2, 9999), row.code(2, "the sex", 1, 2)
        year = int(min(max(abs(row[0]), data.first), end + 1))
        carries = row[0] < 0 or (year == last_stated[row[5]] and row[5] not in filling)
        years = range(year, (end if carries else min(year, end)) + 1)
        for number in range(fleet, (len(data.fleets) if row[1] < 0 else fleet) + 1):
            table.setdefault((number, sex), {}).update(dict.fromkeys(years, row))
    return table


def yearly_weights(run: Run) -> list[Any]:
    """A row for each year in which a kind of weight changes."""
    data = run.data
    reader = Reader(require_file(run.folder, "wtatage.ss", "wtatage.ss_new"), run.refusals)
    oldest = reader.integer("the oldest age", 0, MAX_AGE)
    table = _filled(run, reader.records(7 + oldest, "the weights at age"))
    weights = []
    for number in range(-2, len(data.fleets) + 1):
        fleet = data.fleets[number - 1] if number > 0 else None
        needed = range(data.first, data.last + 1) if number in (-2, 0) else range(0)
        for sex in (1, 2)[: 1 if number == -2 else data.sexes]:
            by_year, previous = table.get((number, sex), {}), None
            years = [*needed, *(year for year, _ in (fleet.catch if fleet else ()))]
            if fleet and fleet.index_setup and fleet.index_setup[1] == 1:
                years += [int(row[0]) for row in fleet.rows.get("index", ()) if row[2] > 0]
            if missing := [y for y in years if y not in by_year and y <= data.last]:
                cause = f"there is no row for fleet {number} and sex {sex} in {min(missing)}."
                raise InputError(cause, reader.path)
            for year, row in sorted(by_year.items()):
                values = [row[6 + min(age, oldest)] for age in range(data.plus_age + 1)]
                if values != previous:
                    kind = {"use": _USES.get(number, "fleet"), "fleet": fleet and fleet.name}
                    label = ("female", "male")[sex - 1]
                    weights.append(Placed(row.place, year=year, sex=label, values=values, **kind))
                previous = values
    return weights
