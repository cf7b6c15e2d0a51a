"""Map SS3's selectivity patterns onto our curves."""

import math
from collections.abc import Callable

from stock_models.io.ss3.files.control_selectivity import SelectivityControl, Surface
from stock_models.io.ss3.files.data_file import DataFleet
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
from stock_models.io.ss3.mapping.selectivity_points import (
    Curve,
    by_sex,
    given,
    lines_through,
    logits,
    midpoint,
    random_walk,
    segments,
    spline,
)

_UNUSED = {"value": 0}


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
        "lower": midpoint(run, control, low, -1) if low > 1 else None,
        "upper": midpoint(run, control, high) if 0 < high < bins else None,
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
        curve["floor_below"] = midpoint(run, control, floor, -1) if by_length else floor
    elif by_length and data.length_bins:
        curve["first"] = next((edge for edge in data.edges if edge >= data.length_bins[0]), None)
    if end.value < -1000:
        last = -1000 - int(end.value)
        curve["last"] = midpoint(run, control, last) if by_length else last
    return curve | {"form": "double_normal"}


def _named(run: Run, control: SelectivityControl, *names: str) -> Curve:
    return {name: varying(run, line) for name, line in zip(names, control.shape, strict=False)}


def _double_logistic(run: Run, control: SelectivityControl) -> Curve:
    curve = _named(run, control, "inflection", "slope", "falling_inflection", "falling_slope")
    first, relative = int(code(run, control.shape[4])), given(run, control.shape[5])
    if relative not in (0, 1):
        control.shape[5].place.fail(f"{control.shape[5].label} must be 0 or 1")
    floor = first if control.by == "age" else midpoint(run, control, max(first, 1), -1)
    return curve | {
        "form": "double_logistic",
        "from_inflection": relative == 1,
        "floor_below": floor,
    }


def _exponential_logistic(run: Run, control: SelectivityControl) -> Curve:
    return _named(run, control, "slope", "peak", "dome") | {"form": "exponential_logistic"}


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


_PATTERNS: dict[str, dict[int, Callable[[Run, SelectivityControl], Curve]]] = {
    "length": {
        0: _flat,
        1: _logistic,
        2: _double_normal,
        5: _mirror,
        6: segments,
        8: _logistic_plateau,
        9: _double_logistic,
        11: _range,
        15: _mirror,
        21: lines_through,
        22: _half_normals,
        23: _double_normal,
        24: _double_normal,
        25: _exponential_logistic,
        27: spline,
        42: spline,
        43: segments,
    },
    "age": {
        0: _flat,
        10: _from_age_one,
        11: _range,
        12: _logistic,
        13: _logistic_plateau,
        14: logits,
        15: _mirror,
        16: _half_normals,
        17: random_walk,
        18: _logistic_plateau,
        19: _double_logistic,
        20: _double_normal,
        26: _exponential_logistic,
        27: spline,
        41: random_walk,
        42: spline,
        44: by_sex,
        45: by_sex,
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
        "departures_from": first if control.by == "age" else midpoint(run, control, first, -1),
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
