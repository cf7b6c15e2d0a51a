"""SAM's keys as the parameters and processes of a stock."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from stock_models.io.imported import SD, Table, log_scale
from stock_models.io.sam.configuration import UNUSED, Configuration
from stock_models.io.sam.lowestoft import AgeTable

_VARIANCE_SCALE = {"bounds": (0.001, 200.0), "start": 0.5}
_VARIANCE_POWER = {"bounds": (1.0, 4.0), "start": 1.9}
_POWER = {"bounds": (-1.0, 4.0), "start": 0.0}
_LOG_SCALE = {"bounds": (-5.0, 5.0), "start": 0.0}
_CAUGHT_SHARE = 0.2  # of an age class in a year: enough to guess the stock's size for a start

_BIOMASS_KINDS = {0: "spawning_biomass", 5: "biomass", 6: "numbers"}
_CURVES = {0: "mean", 1: "ricker", 2: "beverton_holt", 3: "mean"}
_STEEPNESS = {
    "ricker": {"bounds": (0.001, 10.0), "start": 2.0},
    "beverton_holt": {"bounds": (0.2, 1.0), "start": 0.8},
}


class Mapper:
    """`unsupported` gains a line for each option that cannot be followed."""

    def __init__(self, configuration: Configuration, catches: list[AgeTable]) -> None:
        self.config, self.ages = configuration, configuration.ages
        self.unsupported = configuration.settings.unsupported()
        self._owners: dict[tuple[str, int], str] = {}
        caught = np.zeros(len(self.ages))
        for table in catches:
            caught[np.subtract(table.ages, self.ages[0])] += (
                np.nan_to_num(table.values).clip(0).mean(0)
            )
        self._log_numbers = np.log(
            np.maximum.accumulate(caught[::-1])[::-1].clip(1e-3) / _CAUGHT_SHARE
        )
        if not configuration.plus_group[0]:
            self.unsupported.append("`maxAgePlusGroup`: an oldest age that is not a plus group")

    def _parameter(self, key: str, number: int, name: str, new: Table) -> Table | float:
        """A new parameter, or the one that first had this number in the key."""
        if number == UNUSED:
            if key not in ("keyLogFpar", "keyQpow"):
                raise self.config.settings.error(key, f"gives no parameter for `{name}`")
            return 0.0
        owner = self._owners.setdefault((key, number), name)
        return new if owner == name else {"same_as": owner}

    def _by_age(
        self, key: str, fleet: int | None, ages: Sequence[int], name: str, new: Table
    ) -> Any:
        row = self.config.keys[key] if fleet is None else self.config.keys[key][fleet]
        runs = [
            (int(number), next(run))
            for number, run in groupby(ages, lambda age: row[age - self.ages[0]])
        ]
        if len(runs) == 1:
            return self._parameter(key, runs[0][0], name, new)
        return {f"age_{age}": self._parameter(key, n, f"{name}.age_{age}", new) for n, age in runs}

    def _is_used(self, key: str, fleet: int, ages: Sequence[int]) -> np.ndarray:
        return self.config.keys[key][fleet, np.subtract(ages, self.ages[0]).astype(int)] != UNUSED

    def _catchability(self, table: AgeTable, log_abundance: float) -> Table:
        return log_scale(np.log(table.values[table.values > 0]).mean() - log_abundance)

    def _at_age(self, fleet: int, table: AgeTable, name: str, kept: Sequence[int]) -> Table:
        rows = [
            {"year": table.years[i], "age": table.ages[j], "value": float(table.values[i, j])}
            for i, j in np.argwhere(table.values > 0)
            if table.ages[j] in kept
        ]
        if not rows:
            raise self.config.settings.error("keyLogFsta", f"gives {table.name} no fishing")
        ages = range(min(row["age"] for row in rows), max(row["age"] for row in rows) + 1)
        linked, structure = (
            self._is_used("predVarObsLink", fleet, ages),
            self.config.observation_correlation[fleet],
        )
        sd = _VARIANCE_SCALE if linked.all() else SD
        found = {
            "observations": rows,
            "sd": self._by_age("keyVarObs", fleet, ages, f"{name}.sd", sd),
        }
        if linked.all():
            power, found["years"] = f"{name}.variance_power", (table.years[0], table.years[-1])
            found["variance_power"] = self._by_age(
                "predVarObsLink", fleet, ages, power, _VARIANCE_POWER
            )
        elif linked.any():
            self.unsupported.append(f"`predVarObsLink`: a link at only some ages of {table.name}")
        if structure == "AR" and self._is_used("keyCorObs", fleet, ages[:-1]).any():
            new, field = {"bounds": (0.0, 1.0), "start": 0.5}, "age_correlation"
            found[field] = self._by_age("keyCorObs", fleet, ages[:-1], f"{name}.{field}", new)
        elif structure not in ("ID", "AR"):
            self.unsupported.append(f"`obsCorStruct`: the structure {structure!r} of {table.name}")
        return found

    def _f_walk(self, fleet: int, name: str) -> Table:
        key = self.config.keys["keyLogFsta"]
        states = sorted(set(key[fleet]) - {UNUSED})
        if set(states) & set(np.delete(key, fleet, axis=0).ravel()):
            self.unsupported.append(f"`keyLogFsta`: F that {name} shares with another fleet")
        groups = [
            [age for age, own in zip(self.ages, key[fleet], strict=True) if own == s]
            for s in states
        ]
        if not groups:
            raise self.config.settings.error("keyLogFsta", f"gives {name} no fishing")
        firsts = sorted(group[0] for group in groups)
        walk = {
            "groups": groups,
            "sd": self._by_age("keyVarF", fleet, firsts, f"{name}.f_walk.sd", SD),
        }
        flag = self.config.f_correlation[fleet]
        if flag not in (0, 1, 2, 4):
            self.unsupported.append(f"`corFlag`: the structure {flag} of F (3 is separable F)")
        elif flag and len(groups) > 1:
            least = -1.0 if flag == 2 else -1 / (len(groups) - 1)
            walk["age_correlation"] = 0.99 if flag == 4 else {"bounds": (least, 1.0), "start": 0.5}
            walk["age_structure"] = "ar1" if flag == 2 else "equal"
        return walk

    def _scales(self, name: str, years: set[int]) -> list[Table]:
        found: list[Table] = []
        for year, row in zip(
            self.config.scaled_years.tolist(), self.config.keys["keyParScaledYA"], strict=True
        ):
            for number, run in groupby(self.ages, lambda age, row=row: row[age - self.ages[0]]):  # type: ignore[misc]
                if number != UNUSED and year in years:
                    ages, own = list(run), f"{name}.scales.{len(found) + 1}.log_scale"
                    scale = self._parameter("keyParScaledYA", int(number), own, _LOG_SCALE)
                    span = None if len(ages) == len(self.ages) else (ages[0], ages[-1])
                    found.append({"year": year, "ages": span, "log_scale": scale})
        return found

    def fishery(self, fleet: int, table: AgeTable, name: str) -> Table:
        """As in SAM, catches at ages that have no F are left out."""
        walk, prefix = self._f_walk(fleet, name), f"{name}.catch_at_age"
        data = self._at_age(
            fleet, table, prefix, [age for group in walk["groups"] for age in group]
        )
        data["scales"] = self._scales(prefix, {row["year"] for row in data["observations"]})
        return {
            "name": name,
            "fishing_mortality": "random_walk",
            "f_walk": walk,
            "catch_at_age": data,
        }

    def survey(self, fleet: int, table: AgeTable, name: str) -> Table:
        found = {"name": name, "timing": table.timing}
        if table.ages[0] < 0:
            return found | self._biomass_index(fleet, table, name)
        prefix = f"{name}.index_at_age"
        data = self._at_age(fleet, table, prefix, table.ages)
        ages = range(min(own := [row["age"] for row in data["observations"]]), max(own) + 1)
        new = self._catchability(table, self._log_numbers[np.subtract(ages, self.ages[0])].mean())
        data["log_catchability"] = self._by_age(
            "keyLogFpar", fleet, ages, f"{prefix}.log_catchability", new
        )
        if self._is_used("keyQpow", fleet, ages).any():
            power = f"{prefix}.catchability_power"
            data["catchability_power"] = self._by_age("keyQpow", fleet, ages, power, _POWER)
        if self.config.plus_group[fleet] and ages[-1] == table.ages[-1] < self.ages[-1]:
            data["plus_age"] = ages[-1]
        return found | {"index_at_age": data}

    def _biomass_index(self, fleet: int, table: AgeTable, name: str) -> Table:
        kind, first = int(self.config.biomass_kind[fleet]), self.ages[:1]
        if kind not in _BIOMASS_KINDS or len(table.ages) > 1:
            self.unsupported.append(
                f"`keyBiomassTreat`: kind {kind} for {table.name}. Indices of spawning biomass "
                "(0), total biomass (5) and total numbers (6) are read, with one column each"
            )
        rows = [
            {"year": year, "value": float(value), "sd": 0.0}
            for year, value in zip(table.years, table.values[:, 0], strict=True)
            if value > 0
        ]
        new = self._catchability(table, self._log_numbers[0])
        found = {
            "index": {"observations": rows, "measures": _BIOMASS_KINDS.get(kind)},
            "log_catchability": self._by_age(
                "keyLogFpar", fleet, first, f"{name}.log_catchability", new
            ),
            "extra_sd": self._by_age("keyVarObs", fleet, first, f"{name}.extra_sd", SD),
        }
        if kind == 0 and self._is_used("keyQpow", fleet, first).any():
            power = f"{name}.catchability_power"
            found["catchability_power"] = self._by_age("keyQpow", fleet, first, power, _POWER)
        return found

    def processes(self, first: int, last: int) -> Table:
        """The stock's `recruitment` and `process_error`, for catches from `first` to `last`."""
        code = self.config.recruitment
        if code not in _CURVES:
            self.unsupported.append(
                f"`stockRecruitmentModelCode`: {code}. A random walk (0), Ricker (1), "
                "Beverton-Holt (2) and a mean by period (3) are read"
            )
        curve = _CURVES.get(code, "mean")
        sigma = self._by_age("keyVarLogN", None, self.ages[:1], "sigma_r", SD)
        recruitment = {"curve": curve, "sigma_r": sigma, "bias_correction": False}
        if code:
            recruitment["log_r0"] = log_scale(self._log_numbers[0], 15)
            recruitment |= {
                "steepness": _STEEPNESS.get(curve),
                "deviation_years": (first, last + 1),
            }
        breaks = [year for year in self.config.recruitment_breaks.tolist() if first < year <= last]
        if code == 3 and last in breaks:
            self.unsupported.append("`constRecBreaks`: a break in the last year with catch")
        elif code == 3 and breaks:
            spans = zip(breaks, [*breaks[1:], last], strict=True)
            blocks = [{"years": (start + 1, end), "value": _LOG_SCALE} for start, end in spans]
            recruitment["regime"] = {"value": 0.0, "blocks": blocks}
        sd = self._by_age("keyVarLogN", None, self.ages[1:], "process_error.survival.sd", SD)
        errors = {"survival": {"sd": sd}, "initial_numbers": "free"}
        errors["recruitment"] = "curve" if code else "random_walk"
        return {"recruitment": recruitment, "process_error": errors}
