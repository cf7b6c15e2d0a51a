"""Map the rows of SS3's data file: their timing and super-periods, and the compositions."""

from collections import Counter
from copy import copy
from dataclasses import replace
from typing import Any, Self

from stock_models.io.ss3.files.data_file import PREDATOR, SURVEY, DataFleet, with_margin
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.ageing import ageing_error_name

_PARTITIONS = ("all", "discarded", "retained")
SEXES = ("unsexed", "female", "male", "both")
# The column that weighs the other rows of a super-period.
_PERIOD_WEIGHTS = {"index": 4, "discards": 4, "lengths": 5, "ages": 8}
# SS3's numbers for each kind of data, among the lambdas and among the variance adjustments.
_COMPONENTS = {
    "index": (1, 1),
    "discards": (2, 2),
    "mean_sizes": (3, 3),
    "lengths": (4, 4),
    "ages": (5, 5),
    "sizes_at_age": (7, 6),
}


class Observations:
    """One fleet's data. `timing` and `averaged` are those of most of its rows."""

    def __init__(self, run: Run, fleet: DataFleet, retains: bool) -> None:
        self._run, self._fleet, self._retains = run, fleet, retains
        # SS3 times all of a fleet's rows in a sub-season by the first that it reads.
        self._times: dict[tuple[int, float], tuple[float, bool]] = {}
        self._months: dict[tuple[float, bool], tuple[float, float]] = {}
        times = Counter(self._time(row) for kind in fleet.rows for row in self._rows(kind))
        self.timing, self.averaged = max(
            times, key=times.__getitem__, default=(0.5, fleet.kind != SURVEY)
        )

    def _rows(self, kind: str) -> list[Record]:
        return [row for row in self._fleet.rows.get(kind, ()) if row[0] <= self._run.data.last]

    def _slot(self, row: Record) -> tuple[tuple[int, float], tuple[float, bool]]:
        """A row's year and sub-season, and its timing and whether it is averaged."""
        data, averaged = self._run.data, self._fleet.whole_season and abs(row[1]) <= 999
        key = abs(row[1]), averaged
        if key not in self._months:
            timing = data.sample_timing(row)
            timing = data.calendar.middle(data.season_of(row)) if averaged else timing
            self._months[key] = data.calendar.part_start(timing, data.subseasons), timing
        start, timing = self._months[key]
        return (int(row[0]), start), (timing, averaged)

    def _time(self, row: Record) -> tuple[float, bool]:
        return self._times.setdefault(*self._slot(row))

    def _row(self, row: Record, usable: bool = True, /, **settings: Any) -> Placed:
        timing, averaged = self._time(row)
        return Placed(
            row.place,
            year=int(row[0]),
            timing=None if timing == self.timing else timing,
            averaged=None if averaged == self.averaged else averaged,
            used=usable and row[2] > 0 and row[0] <= self._run.last_data_year,
            **settings,
        )

    def _partition(self, row: Record, column: int) -> str:
        partition = _PARTITIONS[row.code(column, "the partition", 0, 2)]
        whole = self._fleet.kind == PREDATOR or (partition == "retained" and not self._retains)
        return "all" if whole else partition

    def _periods(self, kind: str) -> list[Placed] | None:
        """A negative month opens a super-period, and the next one closes it."""
        rows, periods = self._rows(kind), []
        marks = [i for i, row in enumerate(rows) if row[1] < 0]
        if len(marks) % 2:
            rows[marks[-1]].place.fail("this super-period is not closed within the model's years")
        for first, last in zip(marks[::2], marks[1::2], strict=True):
            members = rows[first : last + 1]
            if len(real := [row for row in members if row[2] > 0]) != 1:
                rows[first].place.fail("a super-period needs exactly one row with a positive fleet")
            # What sets the rows apart, besides their years: partition, ageing error and lengths.
            columns = {"lengths": slice(4, 5), "ages": slice(4, 8)}.get(kind, slice(0))
            kinds = {(self._time(row)[1], *row.values[columns]) for row in members}
            times = [(int(row[0]), self._time(row)[0]) for row in members]
            own = times[members.index(real[0])]
            fitted = [(row[0], self._time(row)[0]) for row in rows if row[2] > 0]
            alone = fitted.count(own) == 1 and len(set(times)) == len(times)
            if len(kinds) > 1 or not alone or kind not in _PERIOD_WEIGHTS:
                what = kind.replace("_", " ")
                self._run.refuse(f"this kind of super-period in the {what}", rows[first].place)
                continue
            weights = [row[_PERIOD_WEIGHTS[kind]] for row in members]
            if kind == "lengths":  # SS3 has by then adjusted their sample sizes
                least = self._least_size(kind)
                weights = [max(weight * self.adjustment(kind), least) for weight in weights]
            weights[members.index(real[0])] = 1.0
            years, timings = zip(*times, strict=True)
            periods.append(Placed(real[0].place, year=own[0], years=years, weights=weights))
            if len(set(timings)) > 1 or [year for year, _ in fitted].count(own[0]) > 1:
                periods[-1] |= {"timing": own[1], "timings": timings}
        return periods or None

    def _overall(self, kind: str) -> list[float]:
        """The settings from which SS3 takes the least size and the constant: partition 0's."""
        row = self._fleet.length_controls.get(0) if kind == "lengths" else self.controls(kind)
        return row.values if row else [0.0] * 7

    def _least_size(self, kind: str) -> float:
        """SS3 sets no least size for lengths with a Dirichlet likelihood."""
        *_, likelihood, _, least = self._overall(kind)
        return 0.0 if likelihood and kind == "lengths" else max(least, 0.001)

    def adjustment(self, kind: str) -> float:
        return self._run.adjustment(_COMPONENTS[kind][1], self._fleet.number)

    def _data_set(self, kind: str, **settings: Any) -> Placed:
        emphasis = self._run.emphasis(_COMPONENTS[kind][0], self._fleet.number)
        place, periods = self._fleet.rows[kind][0].place, self._periods(kind)
        return Placed(place, emphasis=emphasis, periods=periods, **settings)

    def _length_range(self, row: Record) -> tuple[float, float] | None:
        """The midpoints of the population bins that an age sample is conditional on."""
        data = self._run.data
        if (row[6] <= 0 and row[7] <= 0 and data.length_range_method != 2) or not data.midpoints:
            return None
        labels: list[float] = list(range(1, len(data.edges) + 1))
        low, high = row[6], row[7]
        if data.length_range_method == 2 and data.length_bins:
            count = len(data.length_bins)
            low = data.length_bins[int(min(max(low, 1), count)) - 1]
            high = data.length_bins[int(high if 1 <= high <= count else count) - 1]
        if data.length_range_method in (2, 3):
            labels = [round(edge, 6) for edge in data.edges]
        else:  # bin numbers, of which SS3 drops any fraction
            low, high = int(low), int(high)
        ends = [labels[0] if low <= 0 else low, high if 0 < high <= labels[-1] else labels[-1]]
        if any(round(end, 6) not in labels for end in ends) or ends[0] > ends[1]:
            row.place.fail(
                f"the lengths {row[6]:g} to {row[7]:g} are not a range of population bins"
            )
        first, last = (labels.index(round(end, 6)) for end in ends)
        whole = (first, last) == (0, len(labels) - 1)
        limits = with_margin(data.midpoints[first], -1), with_margin(data.midpoints[last], 1)
        return None if whole else limits

    def _sample(self, row: Record, kind: str, bins: int) -> Placed:
        start = 6 if kind == "lengths" else 9
        sex = row.code(3, "the sex", 0, 3) if self._run.data.sexes == 2 else 0
        values = row.values[start + bins * (sex == 2) : start + bins * (1 + (sex >= 2))]
        if sum(values) <= 0 < row[2]:
            what = f"the {kind[:-1]} composition of fleet {self._fleet.name!r} in {row[0]:g}"
            row.place.fail(f"{what} is all zeros")
        sample = self._row(row, sex=SEXES[sex], partition=self._partition(row, 4), values=values)
        sample["size"] = row[start - 1] * (self.adjustment(kind) != 0)
        if kind == "ages":
            sample |= {
                "ageing_error": ageing_error_name(self._run, row),
                "lengths": self._length_range(row),
            }
        return sample

    def by_length_settings(self) -> list[Self]:
        """These data, once for each of the settings that their lengths have, with only those."""
        groups: dict[tuple[float, ...], list[Record]] = {}
        for row in self._rows("lengths"):
            controls = self._fleet.length_controls.get(int(row[4]))
            groups.setdefault(tuple(controls.values if controls else ()), []).append(row)
        parts = [copy(self) for _ in groups]
        for part, rows in zip(parts, groups.values(), strict=True):
            part._fleet = replace(self._fleet, rows=self._fleet.rows | {"lengths": rows})
        return parts or [self]

    def controls(self, kind: str) -> Record | None:
        """The settings of a kind of composition, where there are any rows of it."""
        fleet, rows = self._fleet, self._rows(kind)
        if not rows or kind == "ages":
            return fleet.age_controls if rows else None
        used = [fleet.length_controls.get(int(row[4])) for row in rows]
        if (first := used[0]) is None or None in used:
            rows[0].place.fail(f"{fleet.name} lacks length settings for some of its partitions")
        return first

    def compositions(self, kind: str) -> Placed | None:
        if (controls := self.controls(kind)) is None:
            return None
        data = self._run.data
        bins = data.length_bins if kind == "lengths" else data.age_bins
        tail, constant, pooled_sexes, pooled_last, likelihood = controls.values[:5]
        if likelihood not in (0, 1, 2):
            self._run.refuse(f"composition likelihood {likelihood:g}", controls.place)
            likelihood = 0
        samples = [self._sample(row, kind, len(bins)) for row in self._rows(kind)]
        errors = {sample.get("ageing_error") for sample in samples}
        plain = not self._overall(kind)[4]
        for sample in samples if len(errors) == 1 else ():
            sample.pop("ageing_error", None)
        settings = self._data_set(
            kind,
            bins=bins,
            samples=samples,
            weight=self.adjustment(kind) or 1.0,
            min_size=self._least_size(kind),
            pooled_last_bins=max(int(pooled_last), 0),
            likelihood=("multinomial", "dirichlet", "dirichlet_saturating")[int(likelihood)],
            from_perfect_fit=None if plain == (likelihood == 0) else plain,
            constant=constant,
            tail_compression=tail if tail >= 0 else None,
            pooled_sex_bins=max(int(pooled_sexes), 0) * (data.sexes == 2),
            ageing_error=errors.pop() if len(errors) == 1 else None,
        )
        settings.place = controls.place
        return settings
