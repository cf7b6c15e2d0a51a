"""The layout of the control file's selectivity section."""

import math
from dataclasses import dataclass, field

from stock_models.io.ss3.files.data_file import DataFile, DataFleet
from stock_models.io.ss3.files.parameter_lines import Line, Section
from stock_models.io.ss3.files.spline_knots import choose_knots
from stock_models.io.ss3.files.tokens import Place, Reader
from stock_models.spec.base import MAX_AGE, MAX_YEARS

# The number of parameters of each pattern, where that is all there is to it.
_COUNTS = {0: 0, 1: 2, 2: 6, 5: 2, 8: 8, 9: 6, 10: 0, 11: 2, 12: 2, 13: 8, 15: 0, 16: 2, 18: 8}
_COUNTS |= {19: 6, 20: 6, 22: 4, 23: 6, 24: 6, 25: 3, 26: 3}
_CHOSEN_KNOTS = (1, 2, 11, 12)  # the codes of a spline whose knots SS3 chooses
_RETENTION = ("inflection", "width", "asymptote", "male_offset")
_DOME = ("dome_inflection", "dome_width", "dome_male_offset")
_DISCARD_MORTALITY = ("inflection", "width", "level", "male_offset")
_SEX_RATIO = ("knot", "at_start", "at_knot", "at_end")
_LIMB_OFFSETS = ("peak", "ascending", "descending", "end", "scale")


@dataclass
class Surface:
    """Semi-parametric selectivity: a deviation for each of `years` and `points` (ages or bins).

    `number` counts these in the control file, and `sds` has a line for each of the first points.
    `outside` has SS3's codes for the years before and after, and `correlations` those between
    years and between points.
    """

    place: Place
    number: int
    years: range
    points: range
    phase: float
    outside: tuple[float, float]
    sds: list[Line]
    correlations: list[float]

    def sd(self, position: int) -> float:
        return self.sds[min(position, len(self.sds) - 1)].value


@dataclass
class SelectivityControl:
    """One fleet's selectivity in length or in age: its four codes and its parameter lines."""

    fleet: DataFleet
    by: str
    place: Place
    pattern: int
    discard: int
    male: int
    special: int
    youngest: int = 0
    shape: list[Line] = field(default_factory=list)
    retention: dict[str, Line] = field(default_factory=dict)
    discard_mortality: dict[str, Line] = field(default_factory=dict)
    sex: dict[str, Line] = field(default_factory=dict)
    surface: Surface | None = None

    def __str__(self) -> str:
        return f"{self.by} selectivity of {self.fleet.name}"


def _count(control: SelectivityControl, data: DataFile) -> int:
    special, ages = control.special, data.plus_age + 1
    walk = abs(special) + 1 if special else ages
    counts = _COUNTS | {6: 2 + special, 43: 4 + special, 21: 2 * special, 14: ages}
    counts |= {17: walk, 41: 2 + walk, 27: 3 + 2 * special, 42: 5 + 2 * special}
    counts |= dict.fromkeys((44, 45), 2 + data.sexes * (1 + special))
    if control.pattern not in counts:
        control.place.fail(f"the {control} has pattern {control.pattern}, which SS3 3.30 lacks")
    return counts[control.pattern]


def _logit_asymptote(line: Line) -> None:
    """SS3 takes an asymptote whose lower bound is not negative as a proportion, and converts it."""

    def converted(value: float) -> float:
        if not line.low < value < line.high:
            return -10 if value <= line.low else 10
        return math.log(value / (1 - value)) if value < 1 else 999

    line.value, line.prior_mean = converted(line.value), converted(line.prior_mean)
    line.low, line.high = -10, 10


def _read_lines(control: SelectivityControl, section: Section, data: DataFile) -> None:
    count, of = _count(control, data), f" of the {control}"
    control.shape = [section.read(f"parameter {i + 1}{of}") for i in range(count)]
    if control.discard in (1, 2, 4):
        names = _RETENTION + _DOME * (control.discard == 4)
        control.retention = section.read_all(names, f" of the retention of {control.fleet.name}")
        if control.by == "length" and control.retention["asymptote"].low >= 0:
            _logit_asymptote(control.retention["asymptote"])
    if control.discard in (2, 4):
        label = f" of the discard mortality of {control.fleet.name}"
        control.discard_mortality = section.read_all(_DISCARD_MORTALITY, label)
    if control.male and data.sexes == 1:
        control.place.fail(f"the {control} differs by sex, but there is one sex")
    if control.male in (1, 2):
        control.sex = section.read_all(_SEX_RATIO, f" of the sex ratio{of}")
    elif control.male and control.pattern in (1, 2, 20, 24):
        names = ("inflection", "width", "scale") if control.pattern == 1 else _LIMB_OFFSETS
        control.sex = section.read_all(names, f" of the sex offsets{of}")
    elif control.male:
        control.place.fail(
            f"male option {control.male} is not supported with pattern {control.pattern}, "
            f"in the {control}"
        )


def _read_surfaces(
    reader: Reader, section: Section, data: DataFile, controls: list[SelectivityControl]
) -> None:
    what, number = "2D autoregressive selectivity", 0
    while (row := reader.record(11, f"the settings of {what}"))[0] >= 0:
        number, by_age = number + 1, row[7] != 1
        control = controls[data.fleet_of(row, 0).number - 1 + len(data.fleets) * by_age]
        first = row.code(1, "the first year", data.first, data.last)
        years = range(first, row.code(2, "the last year", first, first + MAX_YEARS) + 1)
        most = data.plus_age if by_age else len(data.edges)
        low = row.code(3, "the first age or bin", 1 - by_age, most)
        points = range(low, row.code(4, "the last age or bin", low, most) + 1)
        count = int(min(max(row[5], low), points[-1])) - low + 1
        sds = [section.read(f"the sd of {what}", 7) for _ in range(count)]
        rhos = [section.read(f"a correlation of {what}", 7) for _ in range(2 * (row[6] == 1))]
        if any(abs(line.value) >= 1 for line in rhos):
            rhos[0].place.fail(f"the correlations of {what} must lie between -1 and 1")
        if control.surface or row[6] not in (0, 1) or not {row[9], row[10]} <= {0, 1, 3}:
            row.place.fail(f"these settings of {what} repeat a fleet, or hold an unknown code")
        given = (row[8], (row[9], row[10]), sds, [line.value for line in rhos] or [0, 0])
        control.surface = Surface(row.place, number, years, points, *given)


def read_selectivity(
    reader: Reader, section: Section, data: DataFile
) -> tuple[list[SelectivityControl], list[Line]]:
    """Every fleet's selectivity in length and then in age, and the lines of overdispersion."""
    controls, fleets = [], len(data.fleets)
    for by in ("length", "age"):
        for fleet in data.fleets:
            of = f"of the {by} selectivity of {fleet.name}"
            youngest, pattern = divmod(reader.integer(f"the pattern {of}", 0, 9999), 100)
            discard = reader.integer(f"the discard option {of}", -fleets, 4)
            male = reader.integer(f"the male option {of}", 0, 4)
            special = reader.integer(f"the special value {of}", -MAX_AGE, MAX_AGE)
            codes = (pattern, discard, male, special, youngest * (by == "age"))
            controls.append(SelectivityControl(fleet, by, reader.place, *codes))
    for control in controls:
        _read_lines(control, section, data)
        for line in control.shape if control.pattern in (5, 11) else ():
            line.prior_type, line.phase = 0, -99  # SS3 never estimates a range
    dispersions = []
    for number, likelihood in enumerate(data.dispersions, 1):
        dispersions.append(section.read(f"overdispersion {number}"))
        if likelihood == 3:
            section.read("the Tweedie power")
    section.read_variation(section.lines)
    for control in controls:
        if control.pattern in (27, 42) and int(control.shape[0].value) in _CHOSEN_KNOTS:
            if control.pattern == 27:
                choose_knots(control.shape, data, control.fleet, control.by)
            else:  # SS3 mistakes this line for the code, and overwrites the wrong parameters
                feature = f"a {control} that is scaled from age or bin {control.shape[0].value:g}"
                reader.refusals.add(feature, control.shape[0].place)
    if reader.integer("the switch for 2D autoregressive selectivity") > 0:
        _read_surfaces(reader, section, data, controls)
    return controls, dispersions
