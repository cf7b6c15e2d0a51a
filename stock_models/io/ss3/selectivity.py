"""Map SS3's selectivity and retention onto a fleet's settings."""

from collections.abc import Callable
from typing import Any

from stock_models.io.ss3.control_selectivity import SelectivityControl
from stock_models.io.ss3.data_file import DataFleet
from stock_models.io.ss3.parameters import code, varying
from stock_models.io.ss3.run import Run
from stock_models.io.ss3.tokens import Placed

Curve = dict[str, Any]
_MALE_ONLY = ("male_offset", "dome_male_offset")


def _midpoint(run: Run, control: SelectivityControl, number: float) -> float:
    midpoints = run.data.midpoints
    if not 1 <= number <= len(midpoints):
        control.place.fail(f"the {control} refers to bin {number:g} of {len(midpoints)}")
    return midpoints[int(number) - 1]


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
        "lower": _midpoint(run, control, low) if low > 1 else None,
        "upper": _midpoint(run, control, high) if 0 < high < bins else None,
    }


def _mirror(run: Run, control: SelectivityControl) -> Curve:
    if not 1 <= control.special < control.fleet.number:
        control.place.fail(f"the {control} must mirror an earlier fleet, not {control.special}")
    if control.male:
        run.refuse(f"a male option on the mirrored {control}", control.place)
    other = _control(run, run.data.fleets[control.special - 1], control.by)
    limits = _range(run, control) if control.shape else {"form": "flat"}
    if _curve(run, other) is None:
        return limits
    return limits | {"form": "mirror", "fleet": other.fleet.name}


def _logistic(run: Run, control: SelectivityControl) -> Curve:
    inflection, width = (varying(run, line) for line in control.shape)
    return {"form": "logistic", "inflection": inflection, "width": width}


def _double_normal(run: Run, control: SelectivityControl) -> Curve:
    *limbs, start, end = control.shape
    names = ("peak", "top", "ascending", "descending")
    curve: Curve = {name: varying(run, line) for name, line in zip(names, limbs, strict=True)}
    by_length, data = control.by == "length", run.data
    for name, line in (("start", start), ("end", end)):
        if line.value > -999:
            curve[name] = varying(run, line)
            if any(block.value <= -999 for _, block in line.blocks):
                run.refuse(f"a special code in a block of {line.label}", line.place)
        else:
            code(run, line)
    if start.value < -1000:
        floor = -1000 - int(start.value)
        curve["floor_below"] = _midpoint(run, control, floor) if by_length else floor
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
    steps: list[Any] = []
    for line in lines[1:]:
        if line.value > -999:
            steps.append(varying(run, line))
            continue
        code(run, line)
        if steps and steps[-1] != 0:  # the last step is taken again
            steps.append({"same_as": f"{control.fleet.name}.age_selectivity.steps.{len(steps)}"})
        else:
            steps.append(0)
    unselected = next((age for age, line in enumerate(lines) if line.value != -1000), len(lines))
    upper = -control.special if control.special < 0 else None
    curve = {"form": "random_walk", "steps": steps, "reference": reference, "upper": upper}
    return curve | {"lower": unselected or None}


_PATTERNS: dict[str, dict[int, Callable[[Run, SelectivityControl], Curve]]] = {
    "length": {
        0: _flat,
        1: _logistic,
        2: _double_normal,
        5: _mirror,
        11: _range,
        15: _mirror,
        24: _double_normal,
    },
    "age": {
        0: _flat,
        10: _from_age_one,
        11: _range,
        12: _logistic,
        15: _mirror,
        17: _random_walk,
        20: _double_normal,
        41: _random_walk,
    },
}


def _control(run: Run, fleet: DataFleet, by: str) -> SelectivityControl:
    return run.control.selectivity[fleet.number - 1 + len(run.data.fleets) * (by == "age")]


def _curve(run: Run, control: SelectivityControl) -> Placed | None:
    if (build := _PATTERNS[control.by].get(control.pattern)) is None:
        run.refuse(f"pattern {control.pattern} for the {control}", control.place)
        return None
    curve = Placed(control.place, **build(run, control))
    if control.youngest and control.pattern in (12, 20) and "floor_below" not in curve:
        curve["lower"] = control.youngest
    if control.sex:
        lines = {name: varying(run, line) for name, line in control.sex.items()}
        kind = "sex_ratio" if control.male <= 2 else "sex_offsets"
        curve[kind] = {"sex": "male" if control.male % 2 else "female", **lines}
    return None if curve == {"form": "flat"} else curve


def _retention(run: Run, control: SelectivityControl) -> dict[str, Any]:
    source = control
    if control.discard < 0:
        if -control.discard >= control.fleet.number:
            control.place.fail(f"{control.fleet.name} must mirror an earlier fleet's retention")
        source = _control(run, run.data.fleets[-control.discard - 1], control.by)
    if not source.retention:
        run.refuse(f"discard option {control.discard} of {control.fleet.name}", control.place)
        return {}
    settings = {"retention": Placed(control.place, by=control.by)}
    for part in ("retention", "discard_mortality"):
        for name, line in getattr(source, part).items():
            unused = name in _MALE_ONLY and (run.data.sexes == 1 or run.is_fixed_at(line, 0))
            if unused or (name == "asymptote" and line.value == 999 and not line.varies):
                continue
            mirrored = {"same_as": f"{source.fleet.name}.{part}.{name}"}
            setting = varying(run, line) if source is control else mirrored
            settings.setdefault(part, Placed(control.place))[name] = setting
    return settings


def selectivity_settings(run: Run, fleet: DataFleet) -> dict[str, Any]:
    length, age = _control(run, fleet, "length"), _control(run, fleet, "age")
    settings = {"length_selectivity": _curve(run, length), "age_selectivity": _curve(run, age)}
    empirical = run.control.biology.empirical_weights
    # In these cases SS3 applies a curve to the fleet's samples, but not to its catch.
    if empirical and fleet.catch and (settings["length_selectivity"] or length.discard):
        run.refuse(f"{length} beside empirical weights", length.place)
    if age.discard and (length.discard or (length.pattern and not empirical)):
        run.refuse(f"retention by age beside the {length}", age.place)
    if age.discard == 4:
        run.refuse(f"dome-shaped retention by age in {fleet.name}", age.place)
    special_index = fleet.index_setup is not None and fleet.index_setup[1] >= 30
    if special_index and settings["length_selectivity"] and set(fleet.rows) - {"index"}:
        run.refuse(f"samples through the {length}, whose index has special units", length.place)
    for control in (length, age):
        settings |= _retention(run, control) if control.discard else {}
    return settings
