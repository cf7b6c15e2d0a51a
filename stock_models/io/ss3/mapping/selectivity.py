"""Map SS3's selectivity patterns onto our curves."""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

from stock_models.io.ss3.files.control_selectivity import SelectivityControl, Surface
from stock_models.io.ss3.files.data_file import DataFleet, with_margin
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed
from stock_models.io.ss3.mapping.parameters import (
    CODE,
    by_block,
    code,
    holds_code,
    varying,
    varying_or,
)

Curve = dict[str, Any]
_UNUSED, _ZERO = {"value": 0}, {"value": 0}


def _midpoint(run: Run, control: SelectivityControl, number: float, side: int = 1) -> float:
    """A bin's midpoint as an upper limit, or with `side` -1 a lower one, safe from rounding."""
    midpoints = run.data.midpoints
    if not 1 <= number <= len(midpoints):
        control.place.fail(f"the {control} refers to bin {number:g} of {len(midpoints)}")
    return with_margin(midpoints[int(number) - 1], side)


def _flat(run: Run, control: SelectivityControl) -> Curve:
    return {"form": "flat"}


def _from_age_one(run: Run, control: SelectivityControl) -> Curve:
    return {"form": "flat", "lower": 1}


def _range(run: Run, control: SelectivityControl) -> Curve:
    low, high = (int(line.value) for line in control.shape)
    if control.by == "age":
        return {
            "form": "flat",
            "lower": low or None,
            "upper": high if high < run.data.plus_age else None,
        }
    bins = len(run.data.midpoints)
    return {
        "form": "flat",
        "lower": _midpoint(run, control, low, -1) if low > 1 else None,
        "upper": _midpoint(run, control, high) if 0 < high < bins else None,
    }


def _mirror(run: Run, control: SelectivityControl) -> Curve:
    if not 1 <= control.special < control.fleet.number:
        control.place.fail(f"the {control} must mirror an earlier fleet, not {control.special}")
    other = source = control_of(run, run.data.fleets[control.special - 1], control.by)
    while source.pattern == 15 and not source.male and 0 < source.special < source.fleet.number:
        source = control_of(run, run.data.fleets[source.special - 1], control.by)
    if control.male and control.by == "age" and (source.male or source.pattern in (44, 45)):
        run.refuse(f"a male option on the {control}, which mirrors another", control.place)
    limits = _range(run, control) if control.shape else {"form": "flat"}
    if curve_settings(run, other) is None:
        return limits
    return limits | {"form": "mirror", "fleet": other.fleet.name}


def _logistic(run: Run, control: SelectivityControl) -> Curve:
    return _named(run, control, "inflection", "width") | {"form": "logistic"}


def _double_normal(run: Run, control: SelectivityControl) -> Curve:
    start, end = control.shape[4:]
    curve = _named(run, control, "peak", "top", "ascending", "descending")
    by_length, data = control.by == "length", run.data
    for name, line in (("start", start), ("end_height" if control.pattern == 23 else "end", end)):
        setting = varying_or(run, line, _UNUSED)
        if setting is not _UNUSED:
            curve[name] = setting
            if holds_code(line):
                applies = by_block(run, line, lambda part: {"value": int(part.value > CODE)})
                curve[f"{name.removesuffix('_height')}_applies"] = applies
    if start.value < -1000:
        floor = -1000 - int(start.value)
        curve["floor_below"] = _midpoint(run, control, floor, -1) if by_length else floor
    elif by_length and data.length_bins:
        curve["first"] = next((edge for edge in data.edges if edge >= data.length_bins[0]), None)
    if end.value < -1000:
        last = -1000 - int(end.value)
        curve["last"] = _midpoint(run, control, last) if by_length else last
    return curve | {"form": "double_normal"}


def _random_walk(run: Run, control: SelectivityControl) -> Curve:
    lines, reference = control.shape, None
    if control.pattern == 41:
        low, high = (min(max(int(code(run, line)), 0), run.data.plus_age) for line in lines[:2])
        lines, reference = lines[2:], (low, max(low, high))
        if reference[1] >= len(lines):
            control.place.fail(f"the {control} is scaled by ages beyond its last parameter")
    steps: list[Any] = []
    for line in lines[1:]:
        again = {"same_as": f"{control.fleet.name}.age_selectivity.steps.{len(steps)}"}
        steps.append(varying_or(run, line, again if steps and steps[-1] != _ZERO else _ZERO))
    unselected = next((age for age, line in enumerate(lines) if line.value != -1000), len(lines))
    upper = -control.special if control.special < 0 else None
    curve = {"form": "random_walk", "steps": steps, "reference": reference, "upper": upper}
    return curve | {"lower": unselected or None}


def _reference(run: Run, control: SelectivityControl) -> tuple[float, float]:
    """The ages or lengths whose mean scales a curve, from its first two parameters."""
    by_age = control.by == "age"
    least, most = (control.youngest, run.data.plus_age) if by_age else (1, len(run.data.edges))
    low, high = sorted(min(max(int(code(run, line)), least), most) for line in control.shape[:2])
    if by_age:
        return low, high
    return _midpoint(run, control, low, -1), _midpoint(run, control, high)


def _setting(run: Run, line: Line) -> float:
    """A line that SS3 could estimate, but that we take as given."""
    if run.is_estimated(line):
        run.refuse(f"an estimated {line.label}", line.place)
    return code(run, line)


def _spline(run: Run, control: SelectivityControl) -> Curve:
    scaled = control.pattern == 42
    if control.special < 2:
        control.place.fail(f"the {control} needs at least two knots")
    option, *lines = control.shape[2 * scaled :]
    # A huge slope asks for a natural end.
    start, end = (varying(run, line) if line.value < 0.99e30 else None for line in lines[:2])
    return {
        "form": "spline",
        "knots": [_setting(run, line) for line in lines[2 : 2 + control.special]],
        "values": [varying(run, line) for line in lines[2 + control.special :]],
        "start_slope": start,
        "end_slope": end,
        "zero_below": option.value >= 10,
        "reference": _reference(run, control) if scaled else None,
    }


def _segments(run: Run, control: SelectivityControl) -> Curve:
    """Evenly spaced knots, after one at the first bin where log selectivity is -10."""
    scaled, midpoints = control.pattern == 43, run.data.midpoints
    if control.special < 2 or not midpoints:
        control.place.fail(f"the {control} needs length bins and at least two knots")
    lines = control.shape[2 * scaled :]
    first, last = (code(run, line) for line in lines[:2])
    step = (last - first) / (control.special - 1)
    knots = list(accumulate([first] + [step] * (control.special - 1)))
    values: list[Any] = [varying(run, line) for line in lines[2:]]
    if step < max(b - a for a, b in pairwise(midpoints)) or knots[1] < midpoints[0]:
        run.refuse(f"knots that are closer than the bins in the {control}", control.place)
    if knots[-1] > last:  # rounding carries SS3's last knot too far, and it is never reached
        knots, values = knots[:-1], values[:-1]
    if first > midpoints[0]:
        knots, values = [midpoints[0], *knots], [-10, *values]
    reference = _reference(run, control) if scaled else None
    return {"form": "spline", "degree": 1, "knots": knots, "values": values, "reference": reference}


def _named(run: Run, control: SelectivityControl, *names: str) -> Curve:
    return {name: varying(run, line) for name, line in zip(names, control.shape, strict=False)}


def _double_logistic(run: Run, control: SelectivityControl) -> Curve:
    curve = _named(run, control, "inflection", "slope", "falling_inflection", "falling_slope")
    first, relative = int(code(run, control.shape[4])), _setting(run, control.shape[5])
    if relative not in (0, 1):
        control.shape[5].place.fail(f"{control.shape[5].label} must be 0 or 1")
    floor = first if control.by == "age" else _midpoint(run, control, max(first, 1), -1)
    return curve | {
        "form": "double_logistic",
        "from_inflection": relative == 1,
        "floor_below": floor,
    }


def _exponential_logistic(run: Run, control: SelectivityControl) -> Curve:
    return _named(run, control, "slope", "peak", "dome") | {"form": "exponential_logistic"}


def _logits(run: Run, control: SelectivityControl) -> Curve:
    values: list[Any] = []
    for age, line in enumerate(control.shape):
        if holds_code(line) and age <= control.youngest:
            line.place.fail(f"{line.label} cannot repeat the age before it")
        again = {"same_as": f"{control.fleet.name}.age_selectivity.values.{age}"}
        values.append(varying_or(run, line, again))
    while list(values[-1]) == ["same_as"]:
        values.pop()
    return {"form": "logits", "values": values}


def _half_normals(run: Run, control: SelectivityControl) -> Curve:
    by_age = control.by == "age"
    names = ("peak", "ascending") if by_age else ("peak", "top", "ascending", "descending")
    return _named(run, control, *names) | {"form": "half_normals", "peak_is_logit": by_age}


def _logistic_plateau(run: Run, control: SelectivityControl) -> Curve:
    if control.special and control.by == "length":
        run.refuse(f"a {control} that is level beyond the oldest fish's length", control.place)
    names = ("peak", "start", "rise", "slope", "end", "fall", "falling_slope", "plateau")
    curve = _named(run, control, *names)
    return curve | {"form": "logistic_plateau", "smooth": control.pattern != 13}


def _lines_through(run: Run, control: SelectivityControl) -> Curve:
    if control.special < 1:
        control.place.fail(f"the {control} needs at least one knot")
    knots, values = control.shape[: control.special], control.shape[control.special :]
    return {
        "form": "segments",
        "knots": [_setting(run, line) for line in knots],
        "values": [varying(run, line) for line in values],
    }


def _by_sex(run: Run, control: SelectivityControl) -> Curve:
    """Patterns 44 and 45, in which -999 repeats the age before, and a male's -1000 the female."""
    walks, count, sexes = control.pattern == 44, control.special, run.data.sexes
    first, low, high = (int(_setting(run, line)) for line in control.shape[:3])
    last = first + count - (not walks)
    if count < 1 or not 0 <= first <= low <= high <= last <= run.data.plus_age:
        run.refuse(f"a mean over ages that have no parameters, in the {control}", control.place)
        return {"form": "flat"}
    key, stem = "steps" if walks else "values", f"{control.fleet.name}.age_selectivity"

    def values(sex: int, name: str) -> list[Any]:
        found: list[Any] = [0] * first
        for line in control.shape[2 + sexes + sex * count :][:count]:
            if not holds_code(line):
                found.append(varying(run, line))
            elif code(run, line) == -1000 and sex:
                if control.shape[2 + sexes + len(found) - first].value <= -999:
                    run.refuse(f"a special code that copies another, in {line.label}", line.place)
                found.append({"same_as": f"{stem}.{key}.{len(found) + 1}"})
            else:
                found.append({"same_as": f"{stem}.{name}.{len(found)}"} if found else 0)
        return found

    curve: Curve = {"form": "random_walk" if walks else "logits", key: values(0, key)}
    if sexes == 2:
        ratio = varying(run, control.shape[3])
        curve["males"] = {"values": values(1, "males.values"), "log_ratio": ratio}
    return curve | {"reference": (low, high), "lower": first or None}


_PATTERNS: dict[str, dict[int, Callable[[Run, SelectivityControl], Curve]]] = {
    "length": {
        0: _flat,
        1: _logistic,
        2: _double_normal,
        5: _mirror,
        6: _segments,
        8: _logistic_plateau,
        9: _double_logistic,
        11: _range,
        15: _mirror,
        21: _lines_through,
        22: _half_normals,
        23: _double_normal,
        24: _double_normal,
        25: _exponential_logistic,
        27: _spline,
        42: _spline,
        43: _segments,
    },
    "age": {
        0: _flat,
        10: _from_age_one,
        11: _range,
        12: _logistic,
        13: _logistic_plateau,
        14: _logits,
        15: _mirror,
        16: _half_normals,
        17: _random_walk,
        18: _logistic_plateau,
        19: _double_logistic,
        20: _double_normal,
        26: _exponential_logistic,
        27: _spline,
        41: _random_walk,
        42: _spline,
        44: _by_sex,
        45: _by_sex,
    },
}


def control_of(run: Run, fleet: DataFleet, by: str) -> SelectivityControl:
    return run.control.selectivity[fleet.number - 1 + len(run.data.fleets) * (by == "age")]


def surface_correlations(surface: Surface) -> list[float]:
    """Between years and between points. SS3 applies them only where there is one sd."""
    return surface.correlations if len(surface.sds) == 1 else [0, 0]


def surface_constant(run: Run, surface: Surface) -> float:
    """The constant of SS3's normal density, which it counts in the years with data."""
    kinds = ("index", "lengths", "ages")
    sampled = {row[0] for f in run.data.fleets for kind in kinds for row in f.rows.get(kind, ())}
    years, points = len(surface.years), len(surface.points)
    by_year, by_point = (math.log(1 - rho**2) for rho in surface.correlations)
    log_determinant = (years - 1) * points * by_year + (points - 1) * years * by_point
    logs = sum(math.log(math.tau * surface.sd(i) ** 2 or 1) for i in range(points))
    return (len(sampled.intersection(surface.years)) * logs + log_determinant) / 2


def _departures(run: Run, control: SelectivityControl) -> Curve:
    """SS3 multiplies by the sd a deviation that already has that sd, so ours is its square."""
    if (surface := control.surface) is None:
        return {}
    for line in surface.sds:
        if run.is_estimated(line) or line.value <= 0:
            run.refuse("2D autoregressive selectivity whose sd is estimated or 0", line.place)
    if not run.estimates(surface.phase):
        if run.initial_values:
            run.refuse("2D autoregressive selectivity fixed by the parameter file", surface.place)
        return {}
    years = (surface.years[0], min(surface.years[-1], run.data.last))
    before, after = ({0: False, 1: True, 3: "mean"}[int(x)] for x in surface.outside)
    by_year, by_point = surface_correlations(surface)
    if (ahead := surface.years[-1] > run.data.last) and (by_year or before == "mean"):
        feature = "2D autoregressive selectivity that runs into the forecast"
        run.refuse(f"{feature}, with a correlation or a mean of its years", surface.place)
    shared = {"years": years, "backdate": before, "persist": not ahead and after}
    shared["autocorrelation"] = by_year
    first = surface.points[0]
    return {
        "departures_from": first if control.by == "age" else _midpoint(run, control, first, -1),
        "departures_correlation": by_point,
        "departures": [
            {"value": 0, "deviations": {"sd": surface.sd(i) ** 2, **shared}}
            for i in range(len(surface.points))
        ],
    }


def curve_settings(run: Run, control: SelectivityControl) -> Placed | None:
    if (build := _PATTERNS[control.by].get(control.pattern)) is None:
        run.refuse(f"pattern {control.pattern} for the {control}", control.place)
        return None
    curve = Placed(control.place, **build(run, control), **_departures(run, control))
    if (
        control.youngest
        and control.pattern in (12, 13, 14, 16, 18, 20, 26, 27, 42)
        and "floor_below" not in curve
    ):
        curve["lower"] = control.youngest
    if control.sex and control.by == "length" and control.pattern in (5, 15):
        run.warn(f"the male option of the mirrored {control} has no effect in SS3.", control.place)
    elif control.sex:
        lines = {name: varying(run, line) for name, line in control.sex.items()}
        kind = "sex_ratio" if control.male <= 2 else "sex_offsets"
        curve[kind] = {"sex": "male" if control.male % 2 else "female", **lines}
        if control.pattern == 2 and kind == "sex_offsets":
            curve[kind]["scales_end"] = False
    return None if curve == {"form": "flat"} else curve
