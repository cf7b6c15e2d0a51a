"""Map SS3's forecast file onto a stock's management."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from stock_models.io.ss3.files.data_file import BYCATCH
from stock_models.io.ss3.files.forecast import Span
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.mapping.parameters import correlation_line, deviation_years
from stock_models.io.ss3.mapping.recruitment import estimates_late, forecast_deviations
from stock_models.spec.base import dotted, first_problem
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

_RATES = {0: "recent", 1: "spr", 2: "msy", 3: "target", 4: "recent"}
_MSY = {2: "maximum", 1: "spr", 3: "target"}
_ANCHORS = {1: "initial", 2: "current", 3: "msy"}
_SOURCES = {0: "curve", 1: "curve", 2: "unfished", 4: "mean"}
_COUNTS = {2: "dead", 3: "retained", 99: "f"}
_BASES = {
    2: ("dead", "weight"),
    3: ("retained", "weight"),
    5: ("dead", "numbers"),
    6: ("retained", "numbers"),
}
_SEARCHED_F = 40
_AVERAGED = {1: "mortality_years", 4: "distribution_years", 5: "movement_years"}  # SS3 has no more


class _Mapping:
    def __init__(self, run: Run, stock: Stock, lines: Mapping[str, Line]) -> None:
        self.run, self.forecast, self.stock, self.lines = run, run.forecast, stock, lines
        self.unsupported: list[str] = []
        self.fisheries = {n: f.name for n, f in enumerate(stock.fleets, start=1) if f.fishes}
        self.seasons = range(1, run.data.seasons + 1)
        self.controlled = run.forecast.loops > 1  # with one loop, SS3 takes the OFL and no more

    def refuse(self, option: str, feature: str) -> None:
        place = self.forecast.place(option)
        said = f"{self.forecast.file.name}, line {place.line}: {feature}"
        self.unsupported += [said] * (said not in self.unsupported)

    def code(self, option: str, meanings: dict[int, Any], value: int | None = None) -> Any:
        value = getattr(self.forecast, option) if value is None else value
        if value not in meanings:
            self.refuse(option, f"option {value} for the {option.replace('_', ' ')}")
        return meanings.get(value, next(iter(meanings.values())))

    def rate(self) -> str | float:
        forecast = self.forecast
        rate: str | float = _RATES.get(forecast.method, forecast.f_multiplier)
        if rate == "msy" or (forecast.rule_anchor == 3 and forecast.control_rule):
            self.code("msy_method", _MSY)
        return rate

    def rule(self) -> dict[str, Any] | None:
        forecast = self.forecast
        if forecast.method < 0:
            return None
        rule: dict[str, Any] = {"form": "ramp", "rate": self.rate()}
        rule["sum_of_seasons"] = len(self.seasons) > 1
        if forecast.control_rule == 0 or not self.controlled:
            return rule
        kind = self.code("control_rule", {n: n for n in range(1, 5)})
        if max(forecast.buffers) > 1:
            self.refuse("buffers", "a buffer above 1")
        return rule | {
            "between": (forecast.rule_bottom, 1.0 if forecast.rule_top < 0 else forecast.rule_top),
            "floor": max(forecast.rule_floor or 0.0, 0.0),
            "anchor": self.code("rule_anchor", _ANCHORS),
            "scales": "catch" if kind in (1, 3) else "f",
            "buffers": [min(buffer, 1.0) for buffer in forecast.buffers],
            "buffer_on": "f" if kind <= 2 else "catch",
        }

    def catches(self) -> list[dict[str, Any]]:
        forecast, rows = self.forecast, {}
        for row in forecast.catches if self.controlled else ():
            # Under rules 3 and 4, SS3 puts the buffer on stated catches too.
            buffer = forecast.buffers[row.year - self.stock.years[1] - 1]
            catch = row.value * (buffer if forecast.control_rule >= 3 else 1)
            if row.fleet in self.fisheries and row.value >= 0:
                # As in SS3, a season beyond the last runs on into the next year.
                later, season = divmod(row.season - 1, len(self.seasons))
                key = row.year + later, self.fisheries[row.fleet], season + 1
                rows[key] = {"catch": catch, "counts": self.code("catches", _COUNTS, row.basis)}
        return [
            {"year": year, "fleet": fleet, "season": season if self.stock.seasons else None, **row}
            for (year, fleet, season), row in rows.items()
        ]

    def bycatch(self, number: int) -> dict[str, Any]:
        """Whether a fleet's catch counts, and any F of its own: given, or a past mean."""
        fleet, (first, last) = self.run.data.fleets[number - 1], self.stock.years
        if fleet.kind != BYCATCH or (row := fleet.bycatch_setup) is None:
            return {}
        found: dict[str, Any] = {"counted": False} if row[1] == 2 else {}
        if row[2] == 2:
            found |= {"f": row[3], "f_share": None}
        elif row[2] == 3:
            span = max(int(row[3]), first), min(int(row[4]), self.run.last_data_year, last)
            found |= {"f_years": span, "f_share": None}
        elif row[2] != 1:
            self.unsupported.append(f"{row.place}: option {row[2]:g} for a bycatch fleet's F")
        return found

    def fleets(self) -> list[dict[str, Any]]:
        forecast, rows = self.forecast, []
        for (season, fleet), f in forecast.relative_f.items():
            if f and (season not in self.seasons or fleet not in self.fisheries):
                self.refuse("relative_f", f"a share of F for fleet {fleet} in season {season}")
        for number, name in self.fisheries.items():
            shares = [forecast.relative_f.get((season, number), 0) for season in self.seasons]
            row: dict[str, Any] = {}
            if any(fleet == number for _, fleet in forecast.relative_f):
                row["f_share"] = shares if len(shares) > 1 else shares[0]
            row |= self.bycatch(number)
            if self.controlled:
                cap = forecast.fleet_caps.get(number, 0)
                row |= {"cap": cap if cap > 0 else None}
                row |= {"group": forecast.allocation_groups.get(number)}
            if any(value is not None for value in row.values()):
                rows.append({"name": name, **row})
        return rows

    def sharing(self) -> dict[str, Any]:
        forecast = self.forecast
        if not self.controlled:
            return {}
        (counts, unit), areas = self.code("cap_basis", _BASES), self.stock.areas
        caps = {number: cap for number, cap in forecast.area_caps.items() if cap > 0}
        fished = {fleet.area for fleet in self.stock.fisheries}
        binding = caps or forecast.allocations or max([0, *forecast.fleet_caps.values()]) > 0
        return {
            "first_year": forecast.first_cap_year if binding else None,
            "counts": counts,
            "unit": unit,
            "total_cap": None if areas else caps.get(1),
            "area_caps": [
                {"area": area.name, "cap": caps[number]}
                for number, area in enumerate(areas, start=1)
                if number in caps and area.name in fished
            ],
            "allocations": [{"year": y, "shares": shares} for y, shares in forecast.allocations],
        }

    def recruitment(self) -> dict[str, Any]:
        forecast, source = self.forecast, self.code("recruitment", _SOURCES)
        if source == "mean" and self.stock.recruitment.curve == "mean":
            self.refuse("recruitment", "mean recruitment in a model with no stock-recruit curve")
        off_curve = source != "curve" or forecast.recruitment_multiplier != 1
        if off_curve and self.stock.recruitment.curve == "survivorship":  # SS3 ignores the option
            self.refuse("recruitment", "recruitment off the survivorship curve")
        lag = self.stock.recruit_lag - self.stock.ages[0]  # SS3 goes by the year of spawning
        years = [year + lag for year in forecast.recruitment_years] if source == "mean" else None
        found: dict[str, Any] = {"source": source, "years": years}
        found["multiplier"] = forecast.recruitment_multiplier
        control, first = self.run.control.deviations, self.stock.years[1] + 1
        if not (control.method and control.late):
            return found
        # Only code -1 takes the bias adjustment into the forecast, and then only for the years
        # whose phase is not negative or whose deviation is listed.
        adjusts = control.ramp[-1] == -1 and "mean" not in (source, self.stock.recruitment.curve)
        median = adjusts and control.phases[2] >= 0
        fixed = {} if estimates_late(self.run) else self._forecast_deviations(first)
        rows = [
            {"year": year, "value": value, "corrected": median or (adjusts and listed)}
            for year, value in fixed.items()
            if (listed := year in control.given) or value
        ]
        # SS3 keeps deviations out of its first passes over the years, but only where spawning is
        # at the start of the year. It sets catches in the second pass, and takes them in the third.
        first_pass = forecast.first_stochastic_loop * (self.stock.spawning_timing == 0)
        if first_pass > min(forecast.loops, 2) and (median or rows or self.run.autocorrelated):
            found["deviations_affect"] = "stock" if first_pass <= forecast.loops else "nothing"
        return found | {"median": median, "deviations": rows}

    def _forecast_deviations(self, first: int) -> dict[int, float]:
        if self.run.initial_values:
            return dict(enumerate(forecast_deviations(self.run), start=first))
        return {y: x for y, x in self.run.control.deviations.given.items() if y >= first}

    def fading_deviations(self) -> list[dict[str, Any]]:
        """SS3's best forecast for autocorrelated deviations has no new steps."""
        parameters, last = self.stock.parameters, self.stock.years[1]
        return [
            {"parameter": name, "last_year": end, "persist": line.deviation_link > 20}
            for name, line in self.lines.items()
            if parameters[name].deviations and correlation_line(self.run, line)
            if (end := deviation_years(self.run, line)[-1]) > last
        ]

    def averaged_years(self) -> dict[str, Span | None]:
        forecast = self.forecast
        found = {key: forecast.averaged_biology.get(factor) for factor, key in _AVERAGED.items()}
        if self.stock.movement and (forecast.benchmarks or 1 <= forecast.method <= 3):
            # SS3 sets its catches under the benchmarks' movement, whatever the file asks for.
            found["movement_years"] = forecast.benchmark_years["distribution"]
        return found

    def settings(self) -> dict[str, Any]:
        forecast, spans, starter = self.forecast, self.forecast.benchmark_years, self.run.starter
        varying = {name for name, parameter in self.stock.parameters.items() if parameter.varies}
        cohorts = self.stock.growth and self.stock.growth.cohorts_from is not None
        on_virgin = starter.compatibility and starter.depletion_basis == 1
        moves = self.stock.recruitment.curve_changes
        own_shares = forecast.benchmark_relative_f_basis == 1
        targets = {"spr_target": forecast.spr_target, "target": forecast.biomass_target}
        refuges = len(self.stock.areas) > 1 and self.stock.catch_equation != "pope"
        limit = forecast.biomass_limit or 0
        return {
            "rule": self.rule(),
            "years": max(forecast.years, 1),
            # A model with no benchmarks may leave anything in these.
            **{key: x for key, x in targets.items() if forecast.benchmarks or 0 < x < 1},
            "limit": -limit if limit < 0 else None,
            "summary_age": max(starter.summary_age, 0),
            "catches": self.catches(),
            "selectivity_years": forecast.selectivity_years
            if forecast.average_selectivity
            else None,
            "share_years": forecast.relative_f_years,
            **self.averaged_years(),
            "follow_parameters": bool(varying or self.stock.yearly_weights or cohorts),
            "fading_deviations": self.fading_deviations(),
            "fleets": self.fleets(),
            "sharing": self.sharing(),
            "recruitment": self.recruitment(),
            "reference": {
                "biology_years": spans["biology"],
                "selectivity_years": spans["selectivity"],
                "share_years": spans["relative_f"] if own_shares else None,
                "distribution_years": spans["distribution"],
                "unfished": "initial" if on_virgin else "current",
                "rescale_curve": moves or not starter.compatibility,
                "msy": _MSY.get(forecast.msy_method, "maximum"),
                "target": "f0.1" if forecast.benchmarks == 2 else "biomass",
                # SS3 searches past its own limit, as an area that is hardly fished may require.
                "max_f": _SEARCHED_F / len(self.seasons) if refuges else None,
                # SS3 3.30.24 takes the last year's R0, whatever years the file states for it.
                "r0_years": self.stock.years[1:] * 2 if moves or "log_r0" in varying else None,
            },
            "unsupported": self.unsupported,
        }


def _with_new_fisheries(run: Run, stock: Stock) -> Stock:
    """A fleet that first fishes in the forecast is made a fishery, by a catch of 0."""
    forecast, changes = run.forecast, dict[str, Any]()
    fishing = {row.fleet for row in forecast.catches if row.value > 0}
    fishing |= {fleet for (_, fleet), f in forecast.relative_f.items() if f > 0}
    for fleet, stated in zip(stock.fleets, run.data.fleets, strict=False):
        if stated.number in fishing and stated.kind <= BYCATCH and not fleet.fishes:
            none = {"year": stock.years[1], "season": 1 if stock.seasons else None, "catch": 0}
            changes |= {
                f"{fleet.name}.catch": [none],
                f"{fleet.name}.averaged": bool(fleet.averaged),
            }
    return stock.with_changes(changes) if changes else stock


def with_management(run: Run, stock: Stock, lines: Mapping[str, Line]) -> Stock:
    """The stock with its forecast's settings. `lines` has each parameter's line, by our name.

    Faults, and options that cannot be followed, go into `unsupported`: they stop advice alone.
    """
    if run.forecast.fault:
        return stock.replace(management=Management(unsupported=(run.forecast.fault,)))
    mapping = _Mapping(run, stock := _with_new_fisheries(run, stock), lines)
    try:
        management = Management.model_validate(mapping.settings())
    except ValidationError as error:
        path, cause = first_problem(error)
        invalid = f"{run.forecast.file.name}: {dotted(path).replace('_', ' ')} {cause}"
        management = Management(unsupported=(*mapping.unsupported, invalid))
    return stock.replace(management=management)
