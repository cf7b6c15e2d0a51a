"""The layout of SS3's control file."""

from dataclasses import dataclass

from stock_models.io.ss3.files.control_biology import BiologyControl
from stock_models.io.ss3.files.control_selectivity import read_selectivity
from stock_models.io.ss3.files.control_tags import read_tag_lines
from stock_models.io.ss3.files.data_file import DataFile
from stock_models.io.ss3.files.parameter_lines import Line, Section
from stock_models.io.ss3.files.tokens import MAX_ROWS, Place, Reader, Record
from stock_models.processes import stock_recruit

HYBRID = 99  # the phase of an F that is never a parameter
_REFUSED_CURVES = {10: "Beverton-Holt in alpha and beta"}
# SS3's number for each curve of `processes.stock_recruit`.
CURVES = {
    2: "ricker",
    3: "beverton_holt",
    4: "mean",
    5: "hockey_stick",
    6: "flat_top_beverton_holt",
    7: "survivorship",
    8: "shepherd",
    9: "ricker_power",
}
POPE = 1  # its number among the F methods
FROM_R0 = 3  # the do_recdev whose parameters are log(R / R0)
_LINK_PARAMETERS = {3: ["power"], 4: ["ratio"], 5: ["offset"], 6: ["offset", "power"]}


@dataclass
class DeviationControl:
    """Recruitment deviations. `early`, `main` and `late` are years, each with its phase."""

    place: Place
    method: int
    early: range
    main: range
    late: range
    phases: tuple[int, int, int]
    late_emphasis: float
    ramp: list[float]
    given: dict[int, float]


@dataclass
class CatchabilityControl:
    """A fleet's link, its extra information, extra sd, bias and float switches, and its lines."""

    setup: Record
    lines: dict[str, Line]


class ControlFile:
    """Everything in a control file. `sections` go by their names in the parameter file."""

    def __init__(self, reader: Reader, data: DataFile, horizon: int, last_data_year: int) -> None:
        self._reader, self._data = reader, data
        self.path = reader.path
        self.places: dict[str, Place] = {}
        self.biology = BiologyControl(reader, data, horizon)
        self.sections = {"MGparm": self.biology.section}
        self._stock_recruit()
        self._deviations(horizon, last_data_year)
        self._fishing()
        self._catchability()
        section = self._section("selparm", 4)
        self.selectivity, self.dispersions = read_selectivity(reader, section, data)
        self.surfaces = [control.surface for control in self.selectivity if control.surface]
        self.tags = read_tag_lines(reader, self._section("TG_parm", 3), data)
        self._weighting()

    @property
    def lines(self) -> list[Line]:
        return [line for section in self.sections.values() for line in section.lines]

    def _section(self, name: str, switch: int) -> Section:
        patterns, generate = self.biology.block_patterns, self.biology.generate[switch]
        years = self._data.first, self._data.last
        return self.sections.setdefault(name, Section(self._reader, years, patterns, generate))

    def _stock_recruit(self) -> None:
        reader = self._reader
        self.curve = reader.option("the stock-recruit option", tuple(CURVES), _REFUSED_CURVES)
        self.places["recruitment"] = reader.place
        self.initial_on_curve = reader.integer("whether steepness shapes the initial state") != 0
        reader.integer("the unused switch before the stock-recruit parameters")
        known = stock_recruit.CURVES.get(CURVES.get(self.curve, ""))
        shape = ["shape", "scale"][: 2 if known is None else known.shape is not None]
        section = self._section("SRparm", 1)
        names = ["log_R0", "steepness", *shape, "sigma_R", "regime", "autocorrelation"]
        self.recruitment = lines = section.read_all(names, " of recruitment")
        for line in (lines["sigma_R"], lines["autocorrelation"]):
            _hold_constant(line)
        section.read_variation(section.lines)

    def _deviations(self, horizon: int, last_data_year: int) -> None:
        reader, data = self._reader, self._data
        refused = {4: "recruitment deviations from R0 with a penalty on their sum"}
        method = reader.option("do_recdev", (0, 1, 2, FROM_R0), refused)
        place = reader.place
        start = reader.integer("the first year of the main deviations", -9000, 9000)
        end = reader.integer("the last year of the main deviations", -9000, 9000)
        phase = reader.integer("the phase of the main deviations")
        earliest = data.first - data.plus_age
        options = [0, -4, 0, 1, data.first - 1000, earliest, end, data.last + 1, 1, 0, -5, 5, 0]
        if reader.integer("the switch for advanced recruitment options", 0, 1):
            options = reader.numbers(13, "the advanced recruitment options")  # type: ignore[assignment]
        if not (0 <= options[9] <= 1000 and 0 <= options[12] <= MAX_ROWS):
            reader.place.fail("the recruitment cycle and the number of deviations cannot be this")
        if options[9]:
            reader.refuse("cycles in recruitment")
            reader.numbers(14 * int(options[9]), "the recruitment cycle")
        given = [reader.record(2, "a recruitment deviation") for _ in range(int(options[12]))]
        start, end, early = max(start, earliest), min(end, last_data_year), int(options[0])
        if method and (early >= start or end < start):
            place.fail(
                "the early deviations must start before the main ones, and those not be empty"
            )
        early = start if early == 0 else max(early + start * (early < 0), earliest)
        self.deviations = DeviationControl(
            place,
            method,
            range(early, start),
            range(start, end + 1),
            range(end + 1, horizon + 1 if horizon > data.last else end + 1),
            (int(options[1]), phase, int(options[2])),
            options[3],
            list(options[4:9]),
            {int(row[0]): row[1] for row in given if early <= row[0] <= horizon},
        )

    def _fishing(self) -> None:
        reader, data = self._reader, self._data
        self.ballpark = reader.record(2, "the ballpark F and its year")
        self.f_method = reader.option("the F method", (POPE, 2, 3, 4), {})
        self.places["f_method"] = reader.place
        self.max_f = reader.number("the maximum F")
        self.places["max_f"] = reader.place
        self.f_phases = {fleet.number: HYBRID for fleet in data.fleets}
        self.f_details: list[Record] = []
        if self.f_method == 2:
            reader.number("the initial value of F")
            self.f_phases = dict.fromkeys(self.f_phases, reader.integer("the phase of F"))
            count = reader.integer("the number of detailed F inputs", -1, MAX_ROWS)
            self.f_details = [reader.record(6, "a detailed F input") for _ in range(count)]
        elif self.f_method == 4:
            while (row := reader.record(3, "the F settings by fleet"))[0] >= 0:
                self.f_phases[data.fleet_of(row, 0).number] = int(row[2])
            reader.integer("the number of iterations for F")
            if row[0] == -9998:
                self.f_details = reader.records(6, "the detailed F inputs", lambda f: f < 0)
        elif self.f_method == 3:
            reader.integer("the number of iterations for F")
        section = self._section("init_F", 0)
        self.initial_f = {
            (fleet.number, season): section.read(f"the initial F of {fleet.name}", 7)
            for season in range(1, data.seasons + 1)
            for fleet in data.fleets
            if season in fleet.initial_catch and fleet.initial_catch[season][0]
        }

    def _catchability(self) -> None:
        reader, data = self._reader, self._data
        rows = reader.records(6, "the catchability settings", lambda fleet: fleet <= 0)
        setups = {data.fleet_of(row, 0).number: row for row in rows}
        section = self._section("Q_parm", 2)
        self.catchability: dict[int, CatchabilityControl] = {}
        for fleet in data.fleets:
            setup = setups.get(fleet.number)
            if ("index" in fleet.rows) != (setup is not None):
                cause = (
                    "has catchability settings but no index"
                    if setup
                    else "has an index but no catchability settings"
                )
                (setup.place if setup else reader.place).fail(f"{fleet.name} {cause}")
            if setup is not None:
                link = setup.code(1, "the catchability link", 0, 6)
                names = ["catchability", *_LINK_PARAMETERS.get(link, ())]
                lines = section.read_all(names + ["extra_sd"] * (setup[3] > 0), f" of {fleet.name}")
                self.catchability[fleet.number] = CatchabilityControl(setup, lines)
                for line in list(lines.values())[1:]:
                    _hold_constant(line)
        section.read_variation(section.lines)

    def _weighting(self) -> None:
        reader, fleets = self._reader, len(self._data.fleets)
        self.adjustments = {
            (row.code(0, "the kind of adjustment", 1, 7), row.code(1, "the fleet", 1, fleets)): row
            for row in reader.records(3, "the variance adjustments")
        }
        self.last_lambda_phase = max(reader.integer("the last phase of the lambdas"), 1)
        self.sd_offset = reader.number("the sd offset")
        if self.sd_offset not in (0, 1):
            reader.place.fail(f"the sd offset must be 0 or 1, not {self.sd_offset:g}")
        self.lambdas = reader.records(5, "the lambdas")
        if reader.integer("the switch for extra sd reports", 0, 2):
            # These only choose what SS3 reports, and their layout differs between versions.
            reader.records(1, "the extra sd reports", lambda value: value == 999)
        else:
            reader.finish()


def _hold_constant(line: Line) -> None:
    """SS3 ignores the time-varying columns of some parameters."""
    line.block_pattern = line.environment_link = line.deviation_link = 0
