"""The layout of SS3's data file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from stock_models.io.ss3.files.other_data import read_morphs, read_size_methods, read_tags
from stock_models.io.ss3.files.tokens import Place, Reader, Record
from stock_models.spec.base import MAX_AGE, MAX_BINS, MAX_CELLS, MAX_FLEETS, MAX_YEARS
from stock_models.spec.seasons import Calendar

_FAR = 30  # years outside the model's, beyond which a row was hardly left out on purpose
_CATCH_ERROR = 0.01
CATCH, BYCATCH, SURVEY, PREDATOR = 1, 2, 3, 4


def with_margin(midpoint: float, side: int) -> float:
    """A lower (-1) or upper (1) limit that takes in a midpoint, however that was rounded."""
    return midpoint if (midpoint * 64).is_integer() else round(midpoint + side * 1e-6, 7)


@dataclass
class DataFleet:
    """A fleet's settings and rows. `rows` holds those from the first year on, by kind of data.

    `length_controls` (one for each partition) and `age_controls` hold the tail compression, the
    added constant, the bins of pooled sexes, the compressed bins, the likelihood, the number of
    its parameter and the least sample size. Catches are by year and season, counted from 1, and
    hold the amount and its error.
    """

    number: int
    name: str
    place: Place
    kind: int
    whole_season: bool
    area: int
    catch_in_numbers: bool
    has_multiplier: bool
    catch: dict[tuple[int, int], Record] = field(default_factory=dict)
    initial_catch: dict[int, Record] = field(default_factory=dict)
    bycatch_setup: Record | None = None
    index_setup: Record | None = None
    discard_setup: Record | None = None
    length_controls: dict[int, Record] = field(default_factory=dict)
    age_controls: Record | None = None
    rows: dict[str, list[Record]] = field(default_factory=dict)

    @property
    def fishes(self) -> bool:
        return self.kind in (CATCH, BYCATCH)


class DataFile:
    """Everything in a data file. What we cannot model is read past, and refused by name."""

    def __init__(self, reader: Reader, warn: Callable[[str, Place, str], None]) -> None:
        self._reader, self._warn = reader, warn
        self.path = reader.path
        self.places: dict[str, Place] = {}
        self.notes: list[str] = []
        # The likelihood of each parameter of overdispersion, in the control file's order.
        self.dispersions: list[int] = []
        self._dimensions()
        self._fleets()
        self._catch()
        self._series()
        self._lengths()
        self._ages()
        self._other_data()
        reader.finish()

    def _dimensions(self) -> None:
        reader = self._reader
        self.first = reader.integer("the first year", -9000, 9000)
        latest = min(self.first + MAX_YEARS - 1, 9000)
        self.last = reader.integer("the last year", self.first, latest)
        self.places["years"] = reader.place
        self.seasons = reader.integer("the number of seasons", 1, 52)
        months = reader.numbers(self.seasons, "the months of a season")
        self.places["seasons"] = reader.place
        if min(months) <= 0 or (sum(months) < 11.9 and self.seasons > 1):
            reader.place.fail("the months of the seasons must be above 0, and add up to 12")
        # One season of under a year makes each of SS3's years that short.
        self.months = sum(months) if sum(months) < 11.9 else 12.0
        self.season_shares = [value / sum(months) for value in months]
        lengths = tuple(round(share * self.months, 10) for share in self.season_shares)
        self.calendar = Calendar(self.first, lengths)
        self.subseasons = reader.integer("the number of sub-seasons", 1, 48)
        if self.subseasons % 2:
            reader.refuse("an odd number of sub-seasons")
        self.spawning_month = reader.number("the spawning month")
        self.places["spawning_timing"] = reader.place
        self.sex_code = reader.option("the number of sexes", (-1, 1, 2), {})
        self.sexes = abs(self.sex_code)
        self.plus_age = reader.integer("the plus age", 2, MAX_AGE)
        self.places["ages"] = reader.place
        self.areas = reader.integer("the number of areas", 1, 100)
        self.places["areas"] = reader.place

    def timing_of(self, month: float) -> float:
        """A month of spawning or settlement as a share of the model's year.

        In a short year SS3 takes the share of its months, and then counts that in calendar years.
        """
        return (month - 1) / self.months * (12 / self.months)

    def sample_timing(self, row: Record) -> float:
        """When in the year a row of data was taken. In a short year that is always the middle."""
        month = abs(row[1]) - 1000 * (abs(row[1]) > 999)
        if month >= 13 and self.months == 12:
            row.place.fail(f"the month must be below 13, not {month:g}")
        return max((month - 1) / 12, 0.0) if self.months == 12 else 0.5

    def season_of(self, row: Record) -> int:
        """That of a row of data, counted from 0."""
        return self.calendar.season(self.sample_timing(row)) if self.seasons > 1 else 0

    def _fleets(self) -> None:
        reader = self._reader
        count = reader.integer("the number of fleets", 1, MAX_FLEETS)
        self.places["fleets"] = reader.place
        cells = (self.last - self.first + 1) * self.sexes * (self.plus_age + 1) * count
        if cells > MAX_CELLS:
            cause = (
                f"years, sexes, ages and fleets make {cells:,} cells, "
                f"above the limit of {MAX_CELLS:,}"
            )
            reader.place.fail(cause)
        self.fleets: list[DataFleet] = []
        for number in range(1, count + 1):
            row = reader.record(5, f"the settings of fleet {number}")
            name = reader.word(f"the name of fleet {number}")
            kind = row.code(0, "the type of a fleet", CATCH, PREDATOR)
            in_numbers = kind <= BYCATCH and row.code(3, "the unit of catch", 1, 2) == 2
            area = row.code(2, "the area of a fleet", 1, self.areas) if self.areas > 1 else 1
            settings = (kind, kind == PREDATOR or row[1] < 0, area, in_numbers, row[4] == 1)
            self.fleets.append(DataFleet(number, name, row.place, *settings))
        for _ in range(sum(fleet.kind == BYCATCH for fleet in self.fleets)):
            row = reader.record(6, "the settings of a bycatch fleet")
            self.fleet_of(row, 0).bycatch_setup = row

    def fleet_of(self, row: Record, column: int) -> DataFleet:
        return self.fleets[row.code(column, "the fleet", 1, len(self.fleets), signed=True) - 1]

    def _catch(self) -> None:
        seen: dict[tuple[float, ...], Record] = {}
        for row in self._reader.records(5, "the catch"):
            year = int(row[0])
            self._question_year(row, "the catch", row[3] > 0)
            if year != -999 and not self.first <= year <= self.last:
                continue
            fleet = self.fleet_of(row, 2)
            if not fleet.fishes:
                note = f"As in SS3, the catch of the survey {fleet.name} is not removed."
                self.notes += [note] * (row[3] > 0 and note not in self.notes)
                continue
            season = min(int(row[1]), self.seasons)
            when = f"season {season} of {year}" if self.seasons > 1 else year
            first = seen.setdefault((year, season, fleet.number), row)
            if first is not row and first[3] and row[3]:
                self._warn(
                    f"{fleet.name} already has a catch for {when}, on line {first.place.line}. As "
                    "in SS3, such rows are added up. Delete one if it is a repeat.",
                    row.place,
                    f"repeated catch {fleet.number}",
                )
            if row[3] < 0:
                doubt = f"the catch of {fleet.name} in {when} is negative, and counts as none."
                self._warn(doubt, row.place, f"negative catch {fleet.number}")
            # Season 0 spreads a catch over the seasons, and leaves their errors as they were.
            seasons = [season] if season > 0 else range(1, self.seasons + 1)
            for each in seasons:
                table: dict[Any, Record] = fleet.initial_catch if year == -999 else fleet.catch
                key = each if year == -999 else (year, each)
                amount, error = table[key].values if key in table else (0, _CATCH_ERROR)
                total = [amount + row[3] / len(seasons), row[4] if season > 0 else error]
                table[key] = Record(row.place, total)

    def _question_year(self, row: Record, what: str, counts: bool) -> None:
        if counts and row[0] > 0 and not self.first - _FAR <= row[0] <= self.last + _FAR:
            doubt = f"this row of {what} is for {row[0]:g}, far outside the model's years, and is"
            self._warn(f"{doubt} not used. Is the year mistyped?", row.place, what)

    def _observations(self, kind: str, width: int, what: str) -> None:
        self._assign(kind, self._reader.records(width, what), what)

    def _assign(self, kind: str, rows: list[Record], what: str) -> None:
        for row in rows:
            self._question_year(row, what, row[2] > 0)
            if row[0] >= self.first:
                self.fleet_of(row, 2).rows.setdefault(kind, []).append(row)

    def _series(self) -> None:
        reader = self._reader
        for fleet in self.fleets:
            fleet.index_setup = reader.record(4, f"the index settings of {fleet.name}")
        self._observations("index", 5, "the indices")
        if count := reader.integer("the number of fleets with discards", 0, len(self.fleets)):
            for _ in range(count):
                row = reader.record(3, "the discard settings")
                self.fleet_of(row, 0).discard_setup = row
            self._observations("discards", 5, "the discards")
        self.mean_size_freedom = 0.0
        if reader.integer("whether there are mean body sizes") > 0:
            self.mean_size_freedom = reader.number("the mean sizes' degrees of freedom")
            self._observations("mean_sizes", 7, "the mean body sizes")

    def _edges(self, what: str, count: int | None = None) -> list[float]:
        reader = self._reader
        count = count or reader.integer(f"the number of {what}", 1, MAX_BINS)
        edges = reader.numbers(count, f"the {what}")
        for low, high in pairwise(edges):
            if high <= low:
                reader.place.fail(f"the {what} must rise, but {high:g} follows {low:g}")
        self.places[what] = reader.place
        return edges

    def _dispersion(self, likelihood: float, number: float, place: Place) -> None:
        if number > 5 * len(self.fleets) + 100:
            place.fail(f"there cannot be a parameter of overdispersion numbered {number:g}")
        self.dispersions += [int(likelihood)] * (int(number) - len(self.dispersions))

    def _lengths(self) -> None:
        reader = self._reader
        method = reader.integer("the method for population length bins", 1, 3)
        edges: list[float] = []
        if method == 2:
            width, low, high = reader.numbers(3, "the bins' width, first and last")
            if width <= 0 or not 1 <= (high - low) / width < MAX_BINS:
                reader.place.fail(f"there must be from 2 to {MAX_BINS} population length bins")
            edges = [low + i * width for i in range(int((high - low) / width + 1))]
        elif method == 3:
            edges = self._edges("population length bins")
        self.places["length_bins"] = reader.place
        self.length_bins: list[float] = []
        if layout := reader.integer("whether there are length compositions", 0, 2):
            self._length_controls(layout)
            self.length_bins = self._edges("length bins")
            width = 6 + self.sexes * len(self.length_bins)
            self._observations("lengths", width, "the length compositions")
        edges = edges or list(self.length_bins)
        if edges and edges[0] == 0:
            edges[0] = 0.001
        self.edges = edges
        self.midpoints = [(low + high) / 2 for low, high in pairwise(edges)]
        self.midpoints += [1.5 * edges[-1] - 0.5 * edges[-2]] if len(edges) > 1 else []

    def _length_controls(self, layout: int) -> None:
        what = "the length compositions' settings"
        if layout == 1:
            for fleet in self.fleets:
                fleet.length_controls = dict.fromkeys(range(3), self._reader.record(7, what))
        for row in self._reader.records(9, what) if layout == 2 else ():
            controls, first = Record(row.place, row.values[2:]), self.fleet_of(row, 0)
            if row[0] > 0:
                first.length_controls[row.code(1, "the partition", 0, 2)] = controls
            for fleet in self.fleets[first.number - 1 :] if row[0] < 0 else ():
                fleet.length_controls = dict.fromkeys(range(3), controls)
        for fleet in self.fleets:
            for _, row in sorted(fleet.length_controls.items()):
                self._dispersion(row[4], row[5], row.place)

    def _ages(self) -> None:
        reader = self._reader
        self.age_bins: list[float] = []
        self.ageing_errors: list[tuple[Record, Record]] = []
        self.length_range_method = 1
        if count := reader.integer("the number of age bins", 0, MAX_BINS):
            self.age_bins = self._edges("age bins", count)
            for _ in range(reader.integer("the number of ageing errors", 0, 1000)):
                means = reader.record(self.plus_age + 1, "an ageing error's means")
                self.ageing_errors.append(
                    (means, reader.record(self.plus_age + 1, "an ageing error's sds"))
                )
            for fleet in self.fleets:
                fleet.age_controls = row = reader.record(7, "the age compositions' settings")
                self._dispersion(row[4], row[5], row.place)
            self.length_range_method = reader.integer("the method for length ranges")
            self._observations("ages", 9 + self.sexes * count, "the age compositions")
        if reader.integer("whether there are mean sizes at age") > 0:
            self._observations("sizes_at_age", 7 + 2 * self.sexes * count, "the sizes at age")

    def _other_data(self) -> None:
        reader = self._reader
        self.environment: list[Record] = []
        if reader.integer("the number of environmental variables") > 0:
            self.environment = reader.records(3, "the environmental data")
        self.size_methods = read_size_methods(reader, self.sexes)
        for method in self.size_methods:
            self._dispersion(method.likelihood, method.dispersion, method.place)
            self._assign(method.kind, method.rows, "the generalised size compositions")
        self.tags = read_tags(reader)
        self.morphs = read_morphs(reader)
        self._assign("morphs", self.morphs.rows if self.morphs else [], "the morph compositions")
        reader.integer("the switch for selectivity data")
