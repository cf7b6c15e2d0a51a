"""Map the selectivity patterns of SS3 that have a parameter for each age, bin or knot."""

from itertools import accumulate, pairwise
from typing import Any

from stock_models.io.ss3.files.control_selectivity import SelectivityControl
from stock_models.io.ss3.files.data_file import with_margin
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.mapping.parameters import (
    code,
    holds_code,
    varying,
    varying_or,
)

Curve = dict[str, Any]
_ZERO = {"value": 0}


def midpoint(run: Run, control: SelectivityControl, number: float, side: int = 1) -> float:
    """A bin's midpoint as an upper limit, or with `side` -1 a lower one, safe from rounding."""
    midpoints = run.data.midpoints
    if not 1 <= number <= len(midpoints):
        control.place.fail(f"the {control} refers to bin {number:g} of {len(midpoints)}")
    return with_margin(midpoints[int(number) - 1], side)


def given(run: Run, line: Line) -> float:
    """A line that SS3 could estimate, but that we take as given."""
    if run.is_estimated(line):
        run.refuse(f"an estimated {line.label}", line.place)
    return code(run, line)


def _reference(run: Run, control: SelectivityControl) -> tuple[float, float]:
    """The ages or lengths whose mean scales a curve, from its first two parameters."""
    by_age = control.by == "age"
    least, most = (control.youngest, run.data.plus_age) if by_age else (1, len(run.data.edges))
    low, high = sorted(min(max(int(code(run, line)), least), most) for line in control.shape[:2])
    if by_age:
        return low, high
    return midpoint(run, control, low, -1), midpoint(run, control, high)


def random_walk(run: Run, control: SelectivityControl) -> Curve:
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


def logits(run: Run, control: SelectivityControl) -> Curve:
    values: list[Any] = []
    for age, line in enumerate(control.shape):
        if holds_code(line) and age <= control.youngest:
            line.place.fail(f"{line.label} cannot repeat the age before it")
        again = {"same_as": f"{control.fleet.name}.age_selectivity.values.{age}"}
        values.append(varying_or(run, line, again))
    while list(values[-1]) == ["same_as"]:
        values.pop()
    return {"form": "logits", "values": values}


def by_sex(run: Run, control: SelectivityControl) -> Curve:
    """Patterns 44 and 45, in which -999 repeats the age before, and a male's -1000 the female."""
    walks, count, sexes = control.pattern == 44, control.special, run.data.sexes
    first, low, high = (int(given(run, line)) for line in control.shape[:3])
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


def spline(run: Run, control: SelectivityControl) -> Curve:
    scaled = control.pattern == 42
    if control.special < 2:
        control.place.fail(f"the {control} needs at least two knots")
    option, *lines = control.shape[2 * scaled :]
    # A huge slope asks for a natural end.
    start, end = (varying(run, line) if line.value < 0.99e30 else None for line in lines[:2])
    return {
        "form": "spline",
        "knots": [given(run, line) for line in lines[2 : 2 + control.special]],
        "values": [varying(run, line) for line in lines[2 + control.special :]],
        "start_slope": start,
        "end_slope": end,
        "zero_below": option.value >= 10,
        "reference": _reference(run, control) if scaled else None,
    }


def segments(run: Run, control: SelectivityControl) -> Curve:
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


def lines_through(run: Run, control: SelectivityControl) -> Curve:
    if control.special < 1:
        control.place.fail(f"the {control} needs at least one knot")
    knots, values = control.shape[: control.special], control.shape[control.special :]
    return {
        "form": "segments",
        "knots": [given(run, line) for line in knots],
        "values": [varying(run, line) for line in values],
    }
