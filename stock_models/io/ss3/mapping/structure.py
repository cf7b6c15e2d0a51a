"""Map how SS3 divides a stock: seasons, areas, settlements, platoons, movement and sex change."""

import math
from typing import Any

from stock_models.io.ss3.files.control_structure import BY_SETTLEMENT, MAIN_EFFECTS
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.parameters import POSITIVE, Setting, code, parameter, varying

_AS_FIRST_MOVE, _AS_YOUNG = -9999, -9998  # values that mirror a parameter of movement
# SS3 reads seasonal effects on maturity, fecundity and the young length too, but applies none.
_EFFECTS = {
    ("k", 0): "k_effect",
    ("weight_coefficient", 0): "coefficient_effect",
    ("weight_exponent", 0): "exponent_effect",
    ("weight_coefficient", 1): "male_coefficient_effect",
    ("weight_exponent", 1): "male_exponent_effect",
}


def area_name(run: Run, number: float) -> str | None:
    """None where there is one area."""
    return f"area_{int(number)}" if run.data.areas > 1 else None


def pattern_name(run: Run, number: float) -> str | None:
    """None where there is one growth pattern."""
    return f"pattern_{int(number)}" if run.control.biology.structure.patterns > 1 else None


def season_number(run: Run, number: float) -> int | None:
    """None where there is one season."""
    return int(number) if run.data.seasons > 1 else None


def is_divided(run: Run) -> bool:
    """Whether the stock has any of the structure that SS3 treats in its own way."""
    data, structure = run.data, run.control.biology.structure
    counts = (data.seasons, data.areas, structure.patterns, len(structure.timings))
    return max(counts) > 1 or data.months < 12 or bool(structure.sex_change)


def _shared(run: Run, line: Line, name: str, owners: dict[Line, str]) -> Placed:
    """The first use of a line makes a parameter, and any later one is the same as that."""
    first = owners.setdefault(line, name)
    return varying(run, line) if first == name else Placed(line.place, same_as=first)


def log_share(run: Run, by: str, number: int) -> Setting | None:
    """The main effect of an `area` or a `growth pattern` on the recruits that it gets."""
    lines = run.control.biology.structure.shares.get(by, [])
    if len(lines) < 2 or run.is_fixed_at(lines[number - 1], 0):
        return None
    return varying(run, lines[number - 1])


def settlement_settings(run: Run) -> dict[str, Any]:
    """The `settlement` or `settlements` of recruitment."""
    data, structure = run.data, run.control.biology.structure
    # Of repeated events, the last one holds.
    events = {tuple(row.values): i for i, row in enumerate(structure.settlements)}
    found, owners = list[Placed](), dict[Line, str]()
    for (pattern, month, area, age), i in events.items():
        place, timing = structure.settlements[i].place, data.timing_of(month)
        if age > 1 or timing >= 1:
            run.refuse("settlement at age 2 or more, or after the year's last month", place)
        elif timing and data.months < 12:
            run.refuse("settlement after the first month, with seasons as years", place)
        if not structure.shares and (pattern, area) != (1, 1):
            run.refuse("method 4 for recruits that settle outside the first area or pattern", place)
        line = None
        if structure.method == BY_SETTLEMENT and len(events) > 1:
            line = structure.shares["settlement"][i]
        elif structure.method == MAIN_EFFECTS and len(structure.timings) > 1:
            line = structure.shares["timing"][structure.timings.index((month, int(age)))]
        event = Placed(place, timing=timing, age=int(age), area=area_name(run, area))
        event["growth_pattern"] = pattern_name(run, pattern)
        if line and not run.is_fixed_at(line, 0):
            name = f"settlements.{len(found) + 1}.log_share"
            event["log_share"] = _shared(run, line, name, owners)
        found.append(event)
    if len(found) > 1:
        return {"settlements": found}
    usual = structure.timings == [(1, 0)] and data.spawning_month <= 1
    return {} if usual and data.areas == structure.patterns == 1 else {"settlement": found[0]}


def _first_moving_age(run: Run, move: Record) -> int:
    """SS3 goes by the age since settlement in the season's last sub-season."""
    data, structure = run.data, run.control.biology.structure
    used = {(row[1], row[3]) for row in structure.settlements if row[0] == move[1]}
    timings = [(data.timing_of(x[0]), x[1]) for x in structure.timings if x in used]
    if not timings or structure.first_moving_age <= 0:
        return 0
    season = data.calendar.season
    timing, age = [x for x in timings if season(x[0]) == season(timings[0][0])][-1]
    i = int(move[0]) - 1
    now = data.calendar.starts[i] + data.calendar.shares[i] * (1 - 1 / data.subseasons)
    return math.ceil(structure.first_moving_age + age - (now - timing) * data.months / 12 - 1e-9)


def _settles_at_new_year(run: Run) -> bool:
    """Whether any recruits settle at age 0 in the first season of the year after spawning."""
    data, timings = run.data, run.control.biology.structure.timings
    late = [month for month, age in timings if age == 0 and month < data.spawning_month]
    return any(data.calendar.season(data.timing_of(month)) == 0 for month in late)


def _movement(run: Run) -> list[Placed]:
    structure, sources = run.control.biology.structure, list[tuple[Line, Line]]()
    for lines in structure.move_lines:
        young, old = lines["young"], lines["old"]
        if sources and young.value == _AS_FIRST_MOVE and code(run, young):
            young = sources[0][0]
        if old.value in (_AS_FIRST_MOVE, _AS_YOUNG):
            old = young if code(run, old) == _AS_YOUNG else (sources or [(old, old)])[0][1]
        sources.append((young, old))
    found, owners = list[Placed](), dict[Line, str]()
    # Of repeated definitions, the last one holds.
    for i in {tuple(move.values[:4]): i for i, move in enumerate(structure.moves)}.values():
        move, (young, old), name = structure.moves[i], sources[i], f"movement.{len(found) + 1}"
        settings = Placed(
            move.place,
            source=area_name(run, move[2]),
            destination=area_name(run, move[3]),
            log_odds=_shared(run, young, f"{name}.log_odds", owners),
            first_age=max(_first_moving_age(run, move), 0),
            season=season_number(run, move[0]),
            growth_pattern=pattern_name(run, move[1]),
        )
        if move[0] == run.data.seasons and settings["first_age"] == 0 and _settles_at_new_year(run):
            feature = "movement at age 0 of recruits that settle in the next year's first season"
            run.refuse(feature, move.place)
        if old is not young:
            settings["log_odds_old"] = _shared(run, old, f"{name}.log_odds_old", owners)
            settings["ages"] = move[4], max(move[5], move[4] + 1e-6)
        found.append(settings)
    return found


def _seasons(run: Run) -> list[Placed]:
    data, biology = run.data, run.control.biology
    seasons = [Placed(data.places["seasons"], months=months) for months in data.calendar.months]
    for (name, sex), lines in biology.seasonal.items():
        if (name, sex) not in _EFFECTS or sex == data.sexes:
            continue
        if name == "k" and (biology.growth > 2 or data.months < 12):
            feature = "seasonal K with growth models 3 to 5 and 8, or with seasons as years"
            run.refuse(feature, lines[0].place)
        for season, line in zip(seasons, lines, strict=True):
            if biology.empirical_weights and not run.is_fixed_at(line, 0):
                run.refuse("seasonal effects beside empirical weights", line.place)
            elif not run.is_fixed_at(line, 0):
                season[_EFFECTS[name, sex]] = parameter(run, line)
    return seasons if data.seasons > 1 or len(seasons[0]) > 1 else []


def _platoons(run: Run) -> Placed | None:
    biology, structure = run.control.biology, run.control.biology.structure
    if len(structure.platoon_shares) == 1:
        return None
    if biology.empirical_weights:
        run.refuse("platoons beside empirical weights", structure.places["platoons"])
    line = structure.ratio_line
    ratio = parameter(run, line, POSITIVE) if line else structure.platoon_ratio
    return Placed(structure.places["platoons"], shares=structure.platoon_shares, sd_ratio=ratio)


def _sex_change(run: Run) -> Placed | None:
    structure = run.control.biology.structure
    if not structure.sex_change:
        return None
    lines = structure.change_lines
    if structure.shares and (varies := [line for line in lines.values() if line.varies]):
        # SS3 then brings the curve up to date only in years when weight or maturity changes.
        feature = "time-varying sex change with method 2 or 3 for distributing recruits"
        run.refuse(feature, varies[0].place)
    return Placed(
        structure.places["sex_change"],
        to="male" if structure.sex_change == 1 else "female",
        inflection=varying(run, lines["inflection"]),
        sd=varying(run, lines["sd"], POSITIVE),
        maximum=varying(run, lines["asymptote"], (0, 1)),
        first_age=structure.first_change_age,
        season=None if structure.change_season == -1 else structure.change_season,
        male_spawning=max(structure.male_spawning, 0),
    )


def structure_settings(run: Run) -> dict[str, Any]:
    data = run.data
    areas = [
        Placed(data.places["areas"], name=area_name(run, i), log_share=log_share(run, "area", i))
        for i in range(1, data.areas + 1)
    ]
    return {
        "months_per_year": data.months,
        "seasons": _seasons(run),
        "spawning_timing": data.timing_of(data.spawning_month),
        "areas": areas if data.areas > 1 else [],
        "movement": _movement(run),
        "platoons": _platoons(run),
        "sex_change": _sex_change(run),
    }
