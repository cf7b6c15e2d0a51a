"""Map a fleet's indices, discards and mean sizes: the data that come with an error."""

from collections import Counter

from stock_models.io.ss3.files.data_file import PREDATOR
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.ageing import ageing_error_name
from stock_models.io.ss3.mapping.observations import SEXES, Observations

_INDEX_UNITS = {
    0: "numbers",
    1: "biomass",
    2: "fishing_mortality",
    30: "spawning_biomass",
    31: "recruitment_factor",
    32: "pre_recruits",
    33: "recruitment",
    34: "depletion",
    36: "recruitment_deviation",
}
_DISCARD_ERRORS = {0: "normal", -1: "normal", -2: "lognormal", -3: "truncated_normal"}
_LEAST_SD = 0.001


class FleetData(Observations):
    """A fleet's compositions and its measurements."""

    def _error(self, row: Record, error: float, kind: str) -> float:
        """An error above 0, as SS3 makes it."""
        if error <= 0 < row[2] and row[0] <= self._run.last_data_year:
            self._run.warn(
                f"the error of the {kind} of {self._fleet.name} in {row[0]:g} is {error:g}. As in "
                f"SS3 it counts as {_LEAST_SD}, which can force the fit through that value. Give "
                "its real error, or a negative fleet number to leave the row out.",
                row.place,
                f"{kind} error {self._fleet.number}",
            )
        return error if error > 0 else _LEAST_SD

    def index(self) -> Placed | None:
        setup, name = self._fleet.index_setup, self._fleet.name
        if setup is None or not (rows := self._rows("index")):
            return None
        unit, error = int(setup[1]), int(setup[2])
        if unit not in _INDEX_UNITS:
            self._run.refuse(f"index unit {unit} of {name}", setup.place)
        if error == 1 and any(row[1] < 0 for row in rows):
            self._run.refuse(f"super-periods in the mean-unbiased index of {name}", setup.place)
        if error < -1:
            self._run.refuse(f"index error type {error} of {name}", setup.place)
        data = self._run.data
        spawning = data.calendar.season(data.timing_of(data.spawning_month))
        for row in rows if unit in (30, 33, 34) else ():
            # Until spawning SS3 has the last year's value, but not by area, or for the first year.
            unknown = row[0] == data.first if unit == 33 else data.areas > 1
            if unknown and row[2] > 0 and data.season_of(row) < spawning:
                feature = f"index unit {unit} of {name} in a season before spawning"
                self._run.refuse(feature, row.place)
        added, slots = self.adjustment("index"), Counter(self._slot(row)[0] for row in rows)
        for row in rows:
            if slots[self._slot(row)[0]] > 1:
                self._run.refuse(f"two index values of {name} in one sub-season", row.place)
        return self._data_set(
            "index",
            measures=_INDEX_UNITS.get(unit),
            distribution="normal" if error < 0 else "log_student_t" if error > 1 else "lognormal",
            degrees_of_freedom=error if error > 1 else None,
            mean_unbiased=error == 1,
            observations=[
                self._row(row, value=row[3], sd=self._error(row, row[4] + added, "index"))
                for row in rows
            ],
        )

    def _has_catch(self, row: Record) -> bool:
        """Whether a row of discards can be fitted. If not, SS3 expects a constant in its place."""
        fleet, season = self._fleet, self._run.data.season_of(row) + 1
        caught = fleet.catch.get((int(row[0]), season))
        if (
            not (found := fleet.kind == PREDATOR or (caught is not None and caught[0] > 0))
            and row[2] > 0
        ):
            self._run.warn(
                f"{fleet.name} has discards in {row[0]:g} but no catch, so they are not fitted. "
                "SS3 does not fit them either, but adds a constant for them to its likelihood.",
                row.place,
                f"discards without catch {fleet.number}",
            )
        return found

    def discards(self) -> Placed | None:
        if not (rows := self._rows("discards")):
            return None
        if (setup := self._fleet.discard_setup) is None:
            rows[0].place.fail(f"{self._fleet.name} has discards, but no discard settings")
        unit, error = setup.code(1, "the unit of discards", 1, 3), int(setup[2])
        if error < -3:
            setup.place.fail(f"the error type of discards must be at least -3, not {error}")
        observations = []
        for row in rows:
            sd = self._error(row, row[4], "discards")
            sd = sd * (1 if error in (-1, -2) else abs(row[3])) + self.adjustment("discards")
            observations.append(
                self._row(
                    row,
                    row[3] >= 0 and self._has_catch(row),
                    value=abs(row[3]),
                    sd=max(sd, _LEAST_SD),
                )
            )
        return self._data_set(
            "discards",
            measures=("catch", "catch" if self._fleet.kind == PREDATOR else "fraction", "numbers")[
                unit - 1
            ],
            distribution=_DISCARD_ERRORS.get(error, "student_t"),
            degrees_of_freedom=error if error > 0 else None,
            observations=observations,
        )

    def mean_sizes(self) -> Placed | None:
        observations = []
        for row in self._rows("mean_sizes"):
            cv = row[6] + self.adjustment("mean_sizes")
            if row[2] > 0 or row[5] > 0:
                kind = {"partition": self._partition(row, 3)}
                kind["measures"] = "weight" if row[4] == 2 else "length"
                sd = row[5] * self._error(row, cv, "mean size")
                observations.append(self._row(row, value=row[5], sd=sd, **kind))
        if not observations:
            return None
        freedom = self._run.data.mean_size_freedom
        return self._data_set("mean_sizes", observations=observations, degrees_of_freedom=freedom)

    def sizes_at_age(self) -> Placed | None:
        bins, observations = self._run.data.age_bins, []
        size = len(bins) * self._run.data.sexes
        for row in self._rows("sizes_at_age"):
            shared = {
                "partition": self._partition(row, 4),
                "ageing_error": ageing_error_name(self._run, row),
            }
            shared["measures"] = "length" if row[5] > 0 else "weight"
            for i in range(size):  # SS3 goes by the column, whatever the row's sex code
                if (value := row[7 + i]) > 0 and (count := row[7 + size + i]) > 0:
                    cell = {"age": bins[i % len(bins)], "sex": SEXES[1 + i // len(bins)]}
                    observations.append(self._row(row, value=value, count=count, **cell, **shared))
        if not observations:
            return None
        weight = self.adjustment("sizes_at_age")
        return self._data_set("sizes_at_age", bins=bins, observations=observations, weight=weight)
