"""SS3's file of empirical weights at age."""

from collections.abc import Iterator
from itertools import product

from stock_models.errors import InputError
from stock_models.io.ss3.files.data_file import DataFleet
from stock_models.io.ss3.files.folder import require_file
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Reader, Record
from stock_models.io.ss3.mapping.structure import pattern_name, season_number
from stock_models.spec.base import MAX_AGE

_SPAWNING, _POPULATION = -2, 0
_USES = {_SPAWNING: "spawning", -1: "mid_year", _POPULATION: "population"}
type Table = dict[tuple[int, int, int], dict[int, Record]]


def _filled(run: Run, rows: list[Record]) -> Table:
    """The row in force by fleet, group (from 0), season and year. Later rows overwrite earlier.

    SS3 numbers a row's group as if each season had a settlement, whether or not it has.
    """
    data, end = run.data, max(run.horizon, run.data.last + 1)
    patterns = run.control.biology.structure.patterns
    last_stated: dict[float, float] = {}
    for row in rows:
        last_stated[row[5]] = max(abs(row[0]), last_stated.get(row[5], 0))
    filling = {row[5] for row in rows if row[0] < 0}
    table: Table = {}
    for row in rows:
        if max(abs(row[1]), row[4]) > data.seasons or row[2] > data.sexes or row[3] > patterns:
            continue
        fleet, sex = row.code(5, "the fleet", -2, 9999), row.code(2, "the sex", 1, 2)
        season, pattern, birth = (max(int(abs(row[i])), 1) for i in (1, 3, 4))
        group = ((sex - 1) * patterns + pattern - 1) * data.seasons + birth - 1
        year = int(min(max(abs(row[0]), data.first), end + 1))
        carries = row[0] < 0 or (year == last_stated[row[5]] and row[5] not in filling)
        years = range(year, (end if carries else min(year, end)) + 1)
        for number in range(fleet, (len(data.fleets) if row[1] < 0 else fleet) + 1):
            table.setdefault((number, group, season), {}).update(dict.fromkeys(years, row))
    return table


def _groups(run: Run) -> Iterator[tuple[int, int, dict[str, object]]]:
    """Each group of fish that gets recruits: its number, its sex, and how our rows name it."""
    data, structure = run.data, run.control.biology.structure
    used = {(row[0], (row[1], row[3])) for row in structure.settlements}
    kinds = product(range(data.sexes), range(1, structure.patterns + 1), structure.timings)
    for group, (sex, pattern, (month, age)) in enumerate(kinds):
        if (pattern, (month, age)) in used:
            settlement = data.timing_of(month) + age if len(structure.timings) > 1 else None
            names = {"growth_pattern": pattern_name(run, pattern), "settlement": settlement}
            yield group, sex, {"sex": ("female", "male")[sex], **names}


def _index_years(run: Run, fleet: DataFleet | None, season: int) -> list[int]:
    """Those in which a fleet's index is of biomass in this season."""
    if not (fleet and fleet.index_setup and fleet.index_setup[1] == 1):
        return []
    rows = [row for row in fleet.rows.get("index", ()) if row[2] > 0 and row[0] <= run.data.last]
    return [int(row[0]) for row in rows if run.data.season_of(row) + 1 == season]


def yearly_weights(run: Run) -> list[Placed]:
    """A row for each year in which a kind of weight changes."""
    data, weights = run.data, list[Placed]()
    reader = Reader(require_file(run.folder, "wtatage.ss", "wtatage.ss_new"), run.refusals)
    oldest = reader.integer("the oldest age", 0, MAX_AGE)
    table = _filled(run, reader.records(7 + oldest, "the weights at age"))
    spawning = data.calendar.season(data.timing_of(data.spawning_month)) + 1
    kinds = product(range(-2, len(data.fleets) + 1), _groups(run), range(1, data.seasons + 1))
    for number, (group, sex, names), season in kinds:
        if number == _SPAWNING and (sex or season != spawning):
            continue
        fleet = data.fleets[number - 1] if number > 0 else None
        caught = [year for year, own in (fleet.catch if fleet else ()) if own == season]
        by_year, previous = table.get((number, group, season), {}), None
        if indexed := _index_years(run, fleet, season):  # which SS3 weighs by its first groups
            first = table.get((number, sex, season), {})
            both = by_year.keys() & first.keys() & {*indexed}
            if caught and any(by_year[y].values[6:] != first[y].values[6:] for y in both):
                feature = "a fishery's biomass index with weights that differ within a sex"
                run.refuse(feature, by_year[min(both)].place)
            by_year = by_year if caught else first
        always = range(data.first, data.last + 1) if number in (_SPAWNING, _POPULATION) else ()
        if missing := [year for year in (*always, *caught, *indexed) if year not in by_year]:
            cause = f"there is no row for fleet {number} and sex {sex + 1} in {min(missing)}."
            if data.seasons > 1 or any(x is not None for x in list(names.values())[1:]):
                cause += (
                    f" SS3 needs one in season {season} for group {group + 1} of the fish, and "
                    "numbers the rows' groups by sex, growth pattern and birth season."
                )
            raise InputError(cause, reader.path)
        kind = {"use": _USES.get(number, "fleet"), "fleet": fleet and fleet.name, **names}
        kind["season"] = None if number == _SPAWNING else season_number(run, season)
        for year, row in sorted(by_year.items()):
            values = [row[6 + min(age, oldest)] for age in range(data.plus_age + 1)]
            if values != previous:
                weights.append(Placed(row.place, year=year, values=values, **kind))
            previous = values
    return weights
