"""SS3's forecast file, parsed whole. Codes are SS3's; years are calendar years."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stock_models.errors import InputError
from stock_models.io.ss3.files.folder import find
from stock_models.io.ss3.files.tokens import Place, Reader, Record, Refusals
from stock_models.spec.base import MAX_YEARS

Span = tuple[int, int]
BENCHMARK_FACTORS = ("biology", "selectivity", "relative_f", "distribution", "stock_recruit")
SELECTIVITY, RELATIVE_F, RECRUITMENT = 10, 11, 12  # rows of the list of averaged factors


@dataclass(frozen=True)
class ForecastCatch:
    """A fixed catch. Seasons and fleets count from 1. `basis` is 2 (dead), 3 (kept) or 99 (F)."""

    year: int
    season: int
    fleet: int
    value: float
    basis: int


@dataclass(frozen=True)
class Forecast:
    """The options of a forecast file. The defaults are SS3's when it makes no forecast.

    Attributes:
        lines: The line of each option that the file states, by field name.
        benchmark_years: A span for each of `BENCHMARK_FACTORS`.
        method: -1 none, 0 one year at recent F, 1 F_SPR, 2 F_MSY, 3 F_Btarget, 4 mean F, 5 given.
        average_selectivity: If false, selectivity follows its parameters into the forecast.
        averaged_biology: Other factors (1 M, 2 growth, ...) that are averaged, with their spans.
        control_rule: 0 none; 1 and 3 ramp the catch, 2 and 4 ramp F; 1 and 2 buffer F, 3 and 4
            buffer the catch.
        rule_top: Negative for B_MSY.
        rule_floor: The level below which nothing is caught, if one is given.
        buffers: One for each forecast year.
        recruitment: 0 the curve, 1 a multiple of it, 2 of R0, 4 of the mean over
            `recruitment_years`. SS3 applies it to every year after the main deviations.
        rule_anchor: 1 virgin biomass, 2 unfished biomass at the benchmarks' biology, 3 B_MSY.
        relative_f: By season and fleet number, where `relative_f_basis` is 2.
        allocations: The first year of each set of shares, and the shares by group.
        fault: Why the file could not be read, with its line. The options are then the defaults.
    """

    file: Path
    lines: Mapping[str, int]
    benchmarks: int
    msy_method: int
    spr_target: float
    biomass_target: float
    benchmark_years: Mapping[str, Span]
    benchmark_relative_f_basis: int
    method: int
    years: int
    selectivity_years: Span
    relative_f_years: Span
    recruitment_years: Span
    biomass_limit: float | None = None
    f_multiplier: float = 1.0
    average_selectivity: bool = False
    averaged_biology: Mapping[int, Span] = field(default_factory=dict)
    control_rule: int = 0
    rule_top: float = 0.001
    rule_bottom: float = 0.0001
    rule_floor: float | None = None
    buffers: tuple[float, ...] = (1.0,)
    loops: int = 2
    first_stochastic_loop: int = 1
    recruitment: int = 0
    recruitment_multiplier: float = 1.0
    rule_anchor: int = 2
    first_cap_year: int | None = None
    implementation_error: float = 0.0
    rebuilder: bool = False
    relative_f_basis: int = 1
    relative_f: Mapping[tuple[int, int], float] = field(default_factory=dict)
    cap_basis: int = 2
    fleet_caps: Mapping[int, float] = field(default_factory=dict)
    area_caps: Mapping[int, float] = field(default_factory=dict)
    allocation_groups: Mapping[int, int] = field(default_factory=dict)
    allocations: tuple[tuple[int, tuple[float, ...]], ...] = ()
    catches: tuple[ForecastCatch, ...] = ()
    fault: str | None = None

    @property
    def notes(self) -> list[str]:
        """What a reader of the fit should know of a file that could not be read."""
        if self.fault is None:
            return []
        return [
            f"There is no catch advice, as the forecast file could not be read (`{self.fault}`). "
            "The fit takes any recruitment after the main deviations from the stock-recruit "
            "curve, which is SS3's default, and needs nothing else from that file."
        ]

    def place(self, option: str) -> Place:
        """Where an option stands, or the choice of forecast that implies it."""
        return Place(self.file, self.lines.get(option, self.lines["method"]))


class _Parser:
    def __init__(self, reader: Reader, years: Span, fleets: int) -> None:
        self.reader, self.fleets = reader, fleets
        self.first, self.last = years
        self.options: dict[str, Any] = {}
        self.lines: dict[str, int] = {}

    def keep[T](self, name: str, value: T) -> T:
        self.options[name], self.lines[name] = value, self.reader.place.line
        return value

    def number(self, name: str) -> float:
        return self.keep(name, self.reader.number(f"the forecast's {name.replace('_', ' ')}"))

    def integer(self, name: str, *limits: int) -> int:
        what = f"the forecast's {name.replace('_', ' ')}"
        return self.keep(name, self.reader.integer(what, *limits))

    def year(self, code: float) -> int:
        year = self.first if code == -999 else code + self.last if code <= 0 else code
        return int(min(max(year, self.first), self.last))

    def spans(self, codes: list[float]) -> list[Span]:
        return [(self.year(codes[i]), self.year(codes[i + 1])) for i in range(0, len(codes), 2)]

    def benchmarks(self) -> None:
        reader = self.reader
        benchmarks = self.integer("benchmarks", 0, 3)
        if self.integer("msy_method", 0, 5) == 5:
            reader.integer("the unit of MEY")
            reader.records(4, "the costs and prices", lambda first: first <= -9999)
        self.number("spr_target")
        self.number("biomass_target")
        if benchmarks == 3:
            self.number("biomass_limit")
        spans = self.spans(reader.numbers(10, "the benchmark years"))
        self.keep("benchmark_years", dict(zip(BENCHMARK_FACTORS, spans, strict=True)))
        self.integer("benchmark_relative_f_basis")

    def averaging(self) -> None:
        reader = self.reader
        names = ("selectivity_years", "relative_f_years", "recruitment_years")
        if (code := reader.number("the forecast's years")) != -12345:
            spans = self.spans([code, *reader.numbers(5, "the forecast's years")])
            for name, span in zip(names, spans, strict=True):
                self.keep(name, span)
            self.keep("average_selectivity", reader.integer("the forecast's selectivity") == 0)
            return
        self.options |= dict.fromkeys(names, (self.last, self.last))
        biology = self.keep("averaged_biology", dict[int, Span]())
        for row in reader.records(4, "the averaged factors", lambda f: f == -9999 or f > 12):
            factor, start = row.code(0, "the factor", 1, 12), self.year(row[2])
            span = start, max(start, self.last if row[3] == -999 else self.year(row[3]))
            if factor >= SELECTIVITY:
                name = names[factor - SELECTIVITY]
                self.options[name], self.lines[name] = span, row.place.line
            elif row[1]:
                biology[factor] = span
            if factor == SELECTIVITY:
                self.options["average_selectivity"] = row[1] == 1

    def rule(self, years: int) -> None:
        reader = self.reader
        self.integer("control_rule")
        top = self.number("rule_top")
        if (bottom := self.number("rule_bottom")) < 0:
            self.options["rule_bottom"] = -bottom
            self.number("rule_floor")
        buffer = self.number("buffers")
        buffers = [max(buffer, 0.0)] * years
        for row in reader.records(2, "the buffers", lambda y: y < 0) if buffer < 0 else ():
            start = int(min(max(row[0] - self.last - 1, 0), years - 1))
            buffers[start:] = [row[1]] * (years - start)
        self.options["buffers"] = tuple(buffers)
        self.integer("loops")
        self.integer("first_stochastic_loop")
        recruitment = self.integer("recruitment", -9, 4)
        self.number("recruitment_multiplier")
        if recruitment == 3 or recruitment <= 0:
            self.options |= {"recruitment": 4 * (recruitment == 3), "recruitment_multiplier": 1.0}
        anchor = int(self.number("rule_anchor"))
        self.options["rule_anchor"] = 3 if top < 0 else anchor if anchor > 0 else 2

    def listed(self, name: str, width: int) -> list[Record]:
        rows = self.reader.records(width, f"the forecast's {name.replace('_', ' ')}")
        self.lines[name] = (rows[0].place if rows else self.reader.place).line
        return rows

    def fleet(self, row: Record, column: int) -> int:
        return row.code(column, "the fleet", 1, self.fleets)

    def catches(self) -> None:
        reader = self.reader
        self.integer("first_cap_year")
        self.number("implementation_error")
        self.keep("rebuilder", reader.integer("the rebuilder switch") > 0)
        reader.integers(2, "the rebuilder's years")
        basis = self.integer("relative_f_basis", 1, 2)
        self.integer("cap_basis")
        if basis == 2:
            rows = self.listed("relative_f", 3)
            self.options["relative_f"] = {(int(x[0]), self.fleet(x, 1)): x[2] for x in rows}
        self.options["fleet_caps"] = {self.fleet(x, 0): x[1] for x in self.listed("fleet_caps", 2)}
        self.options["area_caps"] = {int(x[0]): x[1] for x in self.listed("area_caps", 2)}
        rows = self.listed("allocation_groups", 2)
        groups = {self.fleet(row, 0): int(row[1]) for row in rows if row[1]}
        self.options["allocation_groups"] = groups
        if (count := max(groups.values(), default=0)) > 0:
            rows = reader.records(min(count, self.fleets) + 1, "the allocations")
            self.keep("allocations", tuple((int(row[0]), tuple(row.values[1:])) for row in rows))
        basis = reader.integer("the basis of the forecast's catches")
        self.lines["catches"] = reader.place.line
        self.options["catches"] = tuple(
            ForecastCatch(
                int(row[0]),
                int(row[1]),
                self.fleet(row, 2),
                row[3],
                int(row[4]) if basis == -1 else basis,
            )
            for row in reader.records(5 if basis == -1 else 4, "the forecast's catches")
            if self.last < row[0] <= self.last + self.options["years"]
        )


def _without_forecast(years: Span) -> dict[str, Any]:
    last = (years[1], years[1])
    return {"selectivity_years": last, "relative_f_years": last, "recruitment_years": years}


def _parse(parser: _Parser) -> Forecast:
    parser.benchmarks()
    method = parser.integer("method", -1, 5)
    if method > 0:
        count = parser.integer("years", 1, MAX_YEARS)
        parser.number("f_multiplier")
        parser.averaging()
        parser.rule(count)
        parser.catches()
        parser.reader.finish()
    else:
        parser.options |= _without_forecast((parser.first, parser.last)) | {"years": method + 1}
    return Forecast(parser.reader.path, parser.lines, **parser.options)


def read_forecast(folder: Path, years: Span, fleets: int) -> Forecast:
    """A folder's forecast file. Any fault in it is kept in `fault`, since a fit can do without it.

    `years` are the model's first and last, and `fleets` counts surveys too.
    """
    path, parser = find(folder, "forecast.ss", "forecast.ss_new"), None
    try:
        if path is None:
            raise InputError("the folder has no such file")
        return _parse(parser := _Parser(Reader(path, Refusals()), years, fleets))
    except InputError as error:
        path = path or folder / "forecast.ss"
        fault = str(InputError(error.cause, path.name, error.place))
    return Forecast(
        path,
        {"method": 1},
        benchmarks=0,
        msy_method=2,
        spr_target=0,
        biomass_target=0,
        benchmark_years=dict.fromkeys(BENCHMARK_FACTORS, (years[1], years[1])),
        benchmark_relative_f_basis=1,
        method=0,
        # The parameter file holds deviations for the forecast's years too.
        years=parser.options.get("years", 1) if parser else 1,
        fault=fault,
        **_without_forecast(years),
    )
