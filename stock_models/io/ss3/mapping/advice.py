"""Map SS3's forecast file onto a stock's management."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from stock_models.io.ss3.files.data_file import BYCATCH
from stock_models.io.ss3.files.forecast import Forecast
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.starter import Starter
from stock_models.io.ss3.files.tokens import Place
from stock_models.io.ss3.mapping.parameters import correlation_line
from stock_models.io.ss3.mapping.recruitment import forecast_deviations
from stock_models.spec.base import dotted, first_problem
from stock_models.spec.growth_years import growth_changes_from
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
_NATURAL_MORTALITY, _RECRUIT_SHARES = 1, 4  # the only biology that SS3 does average


class _Mapping:
    def __init__(self, forecast: Forecast, stock: Stock) -> None:
        self.forecast, self.stock = forecast, stock
        self.unsupported: list[str] = []
        self.fisheries = {n: f.name for n, f in enumerate(stock.fleets, start=1) if f.fishes}
        self.controlled = forecast.loops > 1  # with one loop, SS3 takes the OFL and nothing else

    def refuse(self, option: str, feature: str) -> None:
        place = self.forecast.place(option)
        self.unsupported.append(f"{self.forecast.file.name}, line {place.line}: {feature}")

    def code(self, option: str, meanings: dict[int, Any], value: int | None = None) -> Any:
        value = getattr(self.forecast, option) if value is None else value
        if value not in meanings:
            self.refuse(option, f"option {value} for the {option.replace('_', ' ')}")
        return meanings.get(value, next(iter(meanings.values())))

    def rate(self) -> str | float:
        forecast = self.forecast
        rate: str | float = _RATES.get(forecast.method, forecast.f_multiplier)
        uses = {rate, "msy" if forecast.rule_anchor == 3 and forecast.control_rule else None}
        if "msy" in uses:
            uses.add(self.code("msy_method", _MSY))
        if "target" in uses and forecast.benchmarks == 2:
            self.refuse("benchmarks", "fishing at F0.1")
        return rate

    def rule(self) -> dict[str, Any] | None:
        forecast = self.forecast
        if forecast.method < 0:
            return None
        rule: dict[str, Any] = {"form": "ramp", "rate": self.rate()}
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
                counts, fleet = self.code("catches", _COUNTS, row.basis), self.fisheries[row.fleet]
                rows[row.year, fleet] = {"catch": catch, "counts": counts}
            elif row.value > 0:
                self.refuse("catches", f"a catch by fleet {row.fleet}, which has none before")
        return [{"year": year, "fleet": fleet, **row} for (year, fleet), row in rows.items()]

    def fleets(self) -> list[dict[str, Any]]:
        forecast, rows = self.forecast, []
        if any(f > 0 and n not in self.fisheries for n, f in forecast.relative_f.items()):
            self.refuse("relative_f", "a share of F for a fleet that has no catch before")
        for number, name in self.fisheries.items():
            row: dict[str, Any] = {"f_share": forecast.relative_f.get(number)}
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
        (counts, unit), cap = self.code("cap_basis", _BASES), forecast.area_caps.get(1, 0)
        binding = cap > 0 or forecast.allocations or max([0, *forecast.fleet_caps.values()]) > 0
        return {
            "first_year": forecast.first_cap_year if binding else None,
            "counts": counts,
            "unit": unit,
            "total_cap": cap if cap > 0 else None,
            "allocations": [{"year": y, "shares": shares} for y, shares in forecast.allocations],
        }

    def recruitment(self) -> dict[str, Any]:
        forecast, source = self.forecast, self.code("recruitment", _SOURCES)
        if source == "mean" and self.stock.recruitment.curve == "mean":
            self.refuse("recruitment", "mean recruitment in a model with no stock-recruit curve")
        years = forecast.recruitment_years if source == "mean" else None
        return {"source": source, "years": years, "multiplier": forecast.recruitment_multiplier}

    def settings(self, starter: Starter) -> dict[str, Any]:
        forecast, spans = self.forecast, self.forecast.benchmark_years
        varying = {name for name, parameter in self.stock.parameters.items() if parameter.varies}
        for factor, word in ((_NATURAL_MORTALITY, "mortality"), (_RECRUIT_SHARES, "fraction")):
            if factor in forecast.averaged_biology and any(word in name for name in varying):
                self.refuse("averaged_biology", f"averaging factor {factor} over years")
        cohorts = self.stock.growth and self.stock.growth.cohorts_from is not None
        changes, (start, end) = growth_changes_from(self.stock), spans["biology"]
        if forecast.benchmarks and changes and start < end >= changes:
            self.refuse("benchmark_years", "benchmarks on lengths averaged over years of change")
        on_virgin = starter.compatibility and starter.depletion_basis == 1
        own_shares = forecast.benchmark_relative_f_basis == 1
        targets = {"spr_target": forecast.spr_target, "target": forecast.biomass_target}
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
            "follow_parameters": bool(varying or self.stock.yearly_weights or cohorts),
            "fleets": self.fleets(),
            "sharing": self.sharing(),
            "recruitment": self.recruitment(),
            "reference": {
                "biology_years": spans["biology"],
                "selectivity_years": spans["selectivity"],
                "share_years": spans["relative_f"] if own_shares else None,
                "unfished": "initial" if on_virgin else "current",
                "rescale_curve": not starter.compatibility,
                "msy": _MSY.get(forecast.msy_method, "maximum"),
            },
            "unsupported": self.unsupported,
        }


def management_from_forecast(forecast: Forecast, stock: Stock, starter: Starter) -> Management:
    """Options that cannot be followed go into `unsupported`: they stop advice, and not a fit."""
    mapping = _Mapping(forecast, stock)
    try:
        return Management.model_validate(mapping.settings(starter))
    except ValidationError as error:
        path, cause = first_problem(error)
        invalid = f"{forecast.file.name}: {dotted(path).replace('_', ' ')} {cause}"
        return Management(unsupported=(*mapping.unsupported, invalid))


def _forecast_obstacles(run: Run) -> Iterator[tuple[Place, str]]:
    """What the data and control files do to SS3's forecast that our advice would not."""
    deviations, last = run.control.deviations, run.data.last
    for fleet in run.data.fleets:
        if fleet.kind == BYCATCH:
            yield fleet.place, f"a forecast with a bycatch fleet ({fleet.name})"
    for line in run.control.biology.catch_multipliers.values():
        if not run.is_fixed_at(line, 1):
            yield line.place, "a forecast with a catch multiplier"
    if (line := run.control.recruitment["log_R0"]).varies:
        yield line.place, "a forecast with time-varying R0"
    for line in run.control.lines:
        if correlation_line(run, line) and line.deviation_last > last:
            yield line.place, f"autocorrelated deviations of {line.label} in the forecast"
    if deviations.method and deviations.late:
        if deviations.phases[2] < 0 and any(forecast_deviations(run)):
            yield deviations.place, "recruitment deviations that are fixed in the forecast"
        if deviations.phases[2] >= 0 and deviations.ramp[-1] == -1:
            yield deviations.place, "a bias adjustment in the forecast (code -1)"


def with_management(run: Run, stock: Stock, lines: Mapping[str, Line]) -> Stock:
    """The stock with its forecast's settings. `lines` has each parameter's line, by our name."""
    if run.forecast.fault:
        return stock.replace(management=Management(unsupported=(run.forecast.fault,)))
    management = management_from_forecast(run.forecast, stock, run.starter)
    obstacles = [f"{place}: {feature}" for place, feature in _forecast_obstacles(run)]
    unsupported = (*management.unsupported, *obstacles)
    return stock.replace(management=management.replace(unsupported=unsupported))
