"""Map SS3's biology onto a stock's settings."""

from itertools import pairwise
from typing import Any

from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed
from stock_models.io.ss3.mapping.parameters import (
    POSITIVE,
    Setting,
    deviation_years,
    parameter,
    varying,
)

_SPREADS = ("cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age", "lognormal")
_FECUNDITY = ("per_weight", "length_power", "weight_power", "length_linear", "weight_linear")
_CURVE = ("length_young", "length_old", "k", "richards", "cessation", "cv_young", "cv_old")
EGGS = "eggs (SS3's unit)"


def _follows_female(run: Run, line: Line) -> bool:
    """Without offsets, a male parameter fixed at zero takes the female's value."""
    return run.control.biology.offsets == 1 and line.value == 0 and line.phase < 0


def _rate_names(count: int, sex: int) -> list[str]:
    first, later = [("", "mortality_at_age."), ("male.", "male.")][sex]
    return [f"{first}natural_mortality", *(f"{later}later_rates.{i}" for i in range(1, count))]


def _rates(run: Run, sex: int) -> list[Any]:
    """Natural mortality at each breakpoint."""
    biology = run.control.biology
    if biology.mortality_by_age:
        row = biology.mortality_by_age[sex]
        # Option 4 reads each age's rate at the time since settlement.
        lag = (biology.structure.settlements[0][1] - 1) / 12 * (biology.mortality == 4)
        values = [a - lag * (b - a) for a, b in pairwise(row.values)] + row.values[-1:]
        return [Placed(row.place, value=value) for value in values]
    count = biology.mortality_count
    own, females = _rate_names(count, sex), _rate_names(count, 0)
    rates: list[Any] = []
    for i in range(count):
        line = biology.by_sex[sex][f"natural_mortality_{i + 1}"]
        negative = biology.offsets == 1 and line.value < 0 and not run.is_estimated(line)
        if sex and (negative or _follows_female(run, line)):
            rates.append({"same_as": females[i]})
        elif (chained := biology.offsets == 3 and i > 0) or (sex and biology.offsets > 1):
            rates.append(varying(run, line))
            rates[-1]["relative_to"] = own[i - 1] if chained else females[i]
        else:
            rates.append(varying(run, line, POSITIVE))
    return rates


def _mortality(run: Run) -> dict[str, Any]:
    biology = run.control.biology
    first, *later = _rates(run, 0)
    ages = range(run.data.plus_age + 1) if biology.mortality_by_age else biology.mortality_ages
    shape, place = None, biology.places["mortality_at_age"]
    if biology.mortality in (2, 6):
        if max(ages) > run.data.plus_age:
            run.refuse("Lorenzen M averaged over ages beyond the plus group", place)
        shape = Placed(place, form="lorenzen", ages=sorted({int(age) for age in ages}))
    elif later:
        lag = (biology.structure.settlements[0][1] - 1) / 12 * (biology.mortality == 1)
        shape = Placed(place, form="breakpoints", ages=[a + lag for a in ages], later_rates=later)
    return {"natural_mortality": first, "mortality_at_age": shape}


def _k_factors(run: Run, sex: int) -> list[dict[str, Any]]:
    """A multiplier holds from its age on (growth 3), up to it (4), or at it alone (5)."""
    biology, factors = run.control.biology, []
    for i, age in enumerate(biology.k_ages, start=1):
        line = biology.by_sex[sex][f"k_multiplier_{i}"]
        value: Any = {"same_as": f"growth.k_factors.{i}"}
        if not (sex and _follows_female(run, line)) or line.varies:
            value = parameter(run, line, POSITIVE)
        ages = {3: (age, run.data.plus_age), 4: (0, age)}.get(biology.growth, (age, age))
        factors.append({"ages": ages, "value": value})
        if sex and biology.offsets > 1 and ages[0] == 0:  # the offset is from females' K at age 0
            every_age = (0, run.data.plus_age)
            factors.append({"ages": every_age, "value": {"same_as": f"growth.k_factors.{i}"}})
    return factors


def _curve(run: Run, sex: int) -> dict[str, Any]:
    """The growth parameters that one sex has of its own."""
    biology = run.control.biology
    curve: dict[str, Any] = {"k_factors": _k_factors(run, sex)} if biology.k_ages else {}
    for key in _CURVE:
        if (line := biology.by_sex[sex].get(key)) is None:
            continue
        name = "linf" if key == "length_old" and biology.age_old == 999 else key
        no_cv = key.startswith("cv") and line.value <= 0 and not run.is_estimated(line)
        if sex and (_follows_female(run, line) or (no_cv and biology.offsets == 1)):
            if line.varies:
                run.refuse(f"time-varying {line.label}, which takes the females' value", line.place)
            continue
        # SS3 ignores the changes of a CV.
        read = parameter if key.startswith("cv") or biology.growth > 2 else varying
        if (chained := biology.offsets == 3 and key == "cv_old") or (sex and biology.offsets > 1):
            curve[name] = read(run, line)
            own = "male." * sex + "growth.cv_young"
            curve[name]["relative_to"] = own if chained else f"growth.{name}"
        elif key in ("length_young", "richards"):
            curve[name] = read(run, line)
        else:
            curve[name] = read(run, line, POSITIVE)
    return curve


def _growth_lines(run: Run) -> list[Line]:
    biology = run.control.biology
    own = [lines[key] for lines in biology.by_sex for key in _CURVE if key in lines]
    return [*own, biology.cohort_factor]


def _mortality_varies(run: Run) -> bool:
    by_sex = run.control.biology.by_sex
    return any(line.varies for lines in by_sex for key, line in lines.items() if "mortality" in key)


def _cohort_factor(run: Run) -> Setting | None:
    line = run.control.biology.cohort_factor
    if not line.varies:  # SS3 then has no use for it
        return None
    early = any(start <= run.data.first <= end for (start, end), _ in line.blocks)
    if line.value != 1 or run.is_estimated(line) or early or line.environment_link > 400:
        run.refuse("cohort growth deviations that do not start from a fixed 1", line.place)
    elif (model := run.control.biology.growth) > 2:
        run.refuse(f"cohort growth deviations with growth model {model}", line.place)
    return varying(run, line, POSITIVE)


def _cohorts_from(run: Run) -> int | None:
    """SS3 follows cohorts from the start of any deviations, even those that stay at zero."""
    idle = [
        deviation_years(run, line)
        for line in _growth_lines(run)
        if line.deviation_sd
        if not run.estimates(line.deviation_phase) or line.deviation_first > run.data.last
    ]
    return min((years[0] for years in idle if years), default=None)


def _growth(run: Run) -> Placed:
    biology = run.control.biology
    decay, varies = biology.plus_decay, any(line.varies for line in _growth_lines(run))
    if varies and biology.mortality in (2, 6) and _mortality_varies(run):
        feature = "time-varying Lorenzen M together with time-varying growth"
        run.refuse(feature, biology.places["mortality_at_age"])
    if varies and decay <= -997 and decay not in (-998, -999):
        run.refuse(
            f"time-varying growth with plus-group option {decay:g}", biology.places["growth"]
        )
    unadjusted = "held" if varies else "none"
    return Placed(
        biology.places["growth"],
        **_curve(run, 0),
        age_young=biology.age_young,
        age_old=None if biology.age_old == 999 else biology.age_old,
        spread=_SPREADS[biology.spread],
        extra_sd=biology.extra_sd,
        steps_per_year=run.data.subseasons,
        plus_group=decay if decay > -997 else "linear" if decay == -999 else unadjusted,
        cohort_factor=_cohort_factor(run),
        cohorts_from=_cohorts_from(run),
    )


def _weight(run: Run, sex: int) -> dict[str, Any]:
    lines = run.control.biology.by_sex[sex]
    return {
        "coefficient": varying(run, lines["weight_coefficient"], POSITIVE),
        "exponent": varying(run, lines["weight_exponent"]),
    }


def _spawning(run: Run) -> dict[str, Any]:
    biology = run.control.biology
    lines, place = biology.by_sex[0], biology.places["maturity"]
    if biology.maturity == 4:
        return {"fecundity": Placed(place, at_age=biology.maturity_values[0])}
    maturity = Placed(place, first_age=biology.first_mature_age)
    if biology.maturity <= 2:
        name = "length_50" if biology.maturity == 1 else "age_50"
        maturity[name] = varying(run, lines["maturity_inflection"])
        maturity["slope"] = varying(run, lines["maturity_slope"])
    else:
        maturity["at_age" if biology.maturity == 3 else "at_length"] = biology.maturity_values[0]
    a, b = lines["fecundity_a"], lines["fecundity_b"]
    # The values of a and b that make each form equal to weight.
    as_weight = {1: (1, 0), 3: (1, 1), 5: (0, 1)}.get(biology.fecundity)
    if as_weight and run.is_fixed_at(a, as_weight[0]) and run.is_fixed_at(b, as_weight[1]):
        return {"maturity": maturity}
    weight = lines["weight_coefficient"], lines["weight_exponent"]
    same = all(
        run.is_fixed_at(x, w.value) and run.is_fixed_at(w, w.value)
        for x, w in zip((a, b), weight, strict=True)
    )
    form = _FECUNDITY[biology.fecundity - 1]
    return {
        "maturity": maturity,
        "fecundity": {"form": form, "a": varying(run, a), "b": varying(run, b)},
        "spawning_unit": "t" if same and form == "length_power" else EGGS,
    }


def settlement(run: Run) -> Placed | None:
    event, spawning = run.control.biology.structure.settlements[0], run.data.spawning_month
    month, age = event[1], event.code(3, "the age at settlement", 0, run.data.plus_age)
    if age > 1:
        run.refuse(f"settlement at age {age}", event.place)
    elif age == 0 and 1 < spawning <= month:
        event.place.fail("recruits cannot settle in the year of a spawning later than January")
    elif age == 0 and month > 1 and _mortality_varies(run):
        run.refuse("time-varying M with settlement at age 0 after January", event.place)
    return (
        Placed(event.place, timing=(month - 1) / 12, age=age)
        if (month, age) != (1, 0) or spawning > 1
        else None
    )


def biology_settings(run: Run, uses_lengths: bool) -> dict[str, Any]:
    """With empirical weights, growth is kept only if `uses_lengths`, M or settlement needs it."""
    biology, data = run.control.biology, run.data
    settings = _mortality(run) | {"spawning_timing": (data.spawning_month - 1) / 12}
    needed = uses_lengths or biology.mortality in (2, 6) or biology.structure.settlements[0][1] != 1
    needed = needed or any(line.deviation_sd for line in _growth_lines(run))  # for their penalty
    grows = needed or not biology.empirical_weights
    if grows and not data.edges:
        cause = "growth needs population length bins, but method 1 takes them from length data"
        data.places["length_bins"].fail(f"{cause}, and there are none")
    if grows:
        settings |= {"length_bins": data.edges, "growth": _growth(run), "weight": _weight(run, 0)}
    if not biology.empirical_weights:
        settings |= _spawning(run)
    # With one sex and the code 1, SS3 counts every fish as a spawner.
    fraction = 1.0 if data.sex_code == 1 else parameter(run, biology.fractions_female[0], (0, 1))
    settings["fraction_female"] = fraction
    if data.sexes == 2:
        first, *later = _rates(run, 1)
        settings["male"] = {
            "natural_mortality": None if "same_as" in first else first,
            "later_rates": later or None,
            "growth": (_curve(run, 1) or None) if grows else None,
            "weight": _weight(run, 1) if grows else None,
        }
    return settings
