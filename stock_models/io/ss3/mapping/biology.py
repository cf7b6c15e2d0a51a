"""Map SS3's biology onto a stock's settings."""

from dataclasses import dataclass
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
from stock_models.io.ss3.mapping.structure import log_share, pattern_name

_SPREADS = ("cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age", "lognormal")
_FECUNDITY = ("per_weight", "length_power", "weight_power", "length_linear", "weight_linear")
_CURVE = ("length_young", "length_old", "k", "richards", "cessation", "cv_young", "cv_old")
EGGS = "eggs (SS3's unit)"


@dataclass(frozen=True)
class _Group:
    """One sex of one growth pattern, both counted from 0. The first's is the stock's biology."""

    run: Run
    pattern: int = 0
    sex: int = 0

    @property
    def lines(self) -> dict[str, Line]:
        return self.run.control.biology.lines[self.pattern][self.sex]

    @property
    def is_first(self) -> bool:
        return not (self.pattern or self.sex)

    @property
    def is_offset(self) -> bool:
        """Whether its M and growth are stated relative to the first group's."""
        return self.run.control.biology.offsets > 1 and not self.is_first

    def name(self, key: str) -> str:
        """That of one of its parameters."""
        pattern = f"growth_patterns.{pattern_name(self.run, self.pattern + 1)}."
        return pattern * bool(self.pattern) + "male." * self.sex + key

    def rate_name(self, i: int) -> str:
        later = "mortality_at_age." * self.is_first + f"later_rates.{i}"
        return self.name(later if i else "natural_mortality")

    def source(self, key: str) -> "_Group | None":
        """The group whose value it takes, where there are no offsets and its own is a code.

        A male's 0 is its own pattern's females', and a negative M, or a CV of 0, the first group's.
        """
        line = self.lines[key]
        if self.run.control.biology.offsets > 1 or self.is_first:
            return None
        if self.sex and line.value == 0 and line.phase < 0 and not key.startswith("cv"):
            return _Group(self.run, self.pattern)
        coded = line.value <= 0 if key.startswith("cv") else "mortality" in key and line.value < 0
        return _Group(self.run) if coded and not self.run.is_estimated(line) else None


def _rates(group: _Group) -> list[Any]:
    """Natural mortality at each breakpoint."""
    run, biology = group.run, group.run.control.biology
    if biology.mortality_by_age:
        row = biology.mortality_by_age[group.sex * len(biology.lines) + group.pattern]
        return [Placed(row.place, value=value) for value in row.values]
    rates: list[Any] = []
    for i in range(biology.mortality_count):
        line = group.lines[key := f"natural_mortality_{i + 1}"]
        if source := group.source(key):
            rates.append({"same_as": source.rate_name(i)})
        elif (chained := biology.offsets == 3 and i > 0) or group.is_offset:
            base = group.rate_name(i - 1) if chained else _Group(run).rate_name(i)
            rates.append(varying(run, line))
            rates[-1]["relative_to"] = base
        else:
            rates.append(varying(run, line, POSITIVE))
    return rates


def _mortality(run: Run) -> dict[str, Any]:
    biology = run.control.biology
    first, *later = _rates(_Group(run))
    ages = range(run.data.plus_age + 1) if biology.mortality_by_age else biology.mortality_ages
    shape, place = None, biology.places["mortality_at_age"]
    within = {1: "exact", 2: "exact", 4: "interpolated"}.get(biology.mortality, "level")
    if biology.mortality in (2, 6):
        if max(ages) > run.data.plus_age:
            run.refuse("Lorenzen M averaged over ages beyond the plus group", place)
        knots: list[float] = sorted({int(age) for age in ages})
        shape = Placed(place, form="lorenzen", ages=knots, within_year=within)
    elif later:  # equal breakpoints make a step, and the last of them holds at that age
        knots = [age - 1e-6 * list(ages)[i + 1 :].count(age) for i, age in enumerate(ages)]
        shape = Placed(place, form="breakpoints", ages=knots, later_rates=later, within_year=within)
    return {"natural_mortality": first, "mortality_at_age": shape}


def _k_factors(group: _Group) -> list[dict[str, Any]]:
    """A multiplier holds from its age on (growth 3), up to it (4), or at it alone (5)."""
    run, biology, factors = group.run, group.run.control.biology, []
    for i, age in enumerate(biology.k_ages, start=1):
        line, name = group.lines[key := f"k_multiplier_{i}"], f"growth.k_factors.{i}"
        source = None if line.varies else group.source(key)
        value = {"same_as": source.name(name)} if source else parameter(run, line, POSITIVE)
        ages = {3: (age, run.data.plus_age), 4: (0, age)}.get(biology.growth, (age, age))
        factors.append({"ages": ages, "value": value})
        if group.is_offset and ages[0] == 0:  # the offset is from the first group's K at age 0
            factors.append({"ages": (0, run.data.plus_age), "value": {"same_as": name}})
    return factors


def _curve(group: _Group) -> dict[str, Any]:
    """The growth parameters that a group has of its own."""
    run, biology = group.run, group.run.control.biology
    curve: dict[str, Any] = {"k_factors": _k_factors(group)} if biology.k_ages else {}
    for key in _CURVE:
        if (line := group.lines.get(key)) is None:
            continue
        name = "linf" if key == "length_old" and biology.age_old == 999 else key
        # SS3 ignores the changes of a CV.
        read = parameter if key.startswith("cv") or biology.growth > 2 else varying
        if source := group.source(key):
            if line.varies:
                run.refuse(f"time-varying {line.label}, which takes the females' value", line.place)
            if group.pattern:
                curve[name] = {"same_as": source.name(f"growth.{name}")}
        elif (chained := biology.offsets == 3 and key == "cv_old") or group.is_offset:
            curve[name] = read(run, line)
            base = group.name("growth.cv_young") if chained else f"growth.{name}"
            curve[name]["relative_to"] = base
        elif key in ("length_young", "richards"):
            curve[name] = read(run, line)
        else:
            curve[name] = read(run, line, POSITIVE)
    return curve


def _lines(run: Run) -> list[tuple[str, Line]]:
    """Those of every group."""
    by_pattern = run.control.biology.lines
    return [item for by_sex in by_pattern for lines in by_sex for item in lines.items()]


def _growth_lines(run: Run) -> list[Line]:
    own = [line for key, line in _lines(run) if key in _CURVE]
    return [*own, run.control.biology.cohort_factor]


def _mortality_varies(run: Run) -> bool:
    return any(line.varies for key, line in _lines(run) if "mortality" in key)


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
    if varies and (run.data.months < 12 or ("k", 0) in biology.seasonal):
        feature = "time-varying growth with seasonal K, or with seasons as years"
        run.refuse(feature, biology.places["growth"])
    if biology.growth == 8 and run.data.months < 12:
        run.refuse("growth cessation with seasons as years", biology.places["growth"])
    unadjusted = "held" if varies else "none"
    return Placed(
        biology.places["growth"],
        **_curve(_Group(run)),
        age_young=biology.age_young,
        age_old=None if biology.age_old == 999 else biology.age_old,
        spread=_SPREADS[biology.spread],
        extra_sd=biology.extra_sd,
        steps_per_year=run.data.subseasons,
        plus_group=decay if decay > -997 else "linear" if decay == -999 else unadjusted,
        cohort_factor=_cohort_factor(run),
        cohorts_from=_cohorts_from(run),
    )


def _weight(group: _Group) -> dict[str, Any]:
    run, lines = group.run, group.lines
    return {
        "coefficient": varying(run, lines["weight_coefficient"], POSITIVE),
        "exponent": varying(run, lines["weight_exponent"]),
    }


def _is_weight(group: _Group, forms: tuple[int, ...]) -> bool:
    """Whether fecundity has one of these forms, with the values that make it equal to weight."""
    run, lines, form = group.run, group.lines, group.run.control.biology.fecundity
    weight = lines["weight_coefficient"], lines["weight_exponent"]
    fixed = [line.value for line in weight if run.is_fixed_at(line, line.value)]
    values: dict[int, list[float]] = {1: [1, 0], 2: fixed, 3: [1, 1], 5: [0, 1]}
    wanted = values[form] if form in forms else []
    own = lines["fecundity_a"], lines["fecundity_b"]
    return len(wanted) == 2 and all(map(run.is_fixed_at, own, wanted))


def _spawning(group: _Group) -> dict[str, Any]:
    run, biology, lines = group.run, group.run.control.biology, group.lines
    place, given = biology.places["maturity"], biology.maturity_values[group.pattern]
    if biology.maturity == 4:
        return {"fecundity": Placed(place, at_age=given)}
    maturity = Placed(place, first_age=biology.first_mature_age)
    if biology.maturity <= 2:
        name = "length_50" if biology.maturity == 1 else "age_50"
        maturity[name] = varying(run, lines["maturity_inflection"])
        maturity["slope"] = varying(run, lines["maturity_slope"])
    else:
        maturity["at_age" if biology.maturity == 3 else "at_length"] = given
    females = [_Group(run, pattern) for pattern in range(len(biology.lines))]
    if all(_is_weight(each, (1, 3, 5)) for each in females):
        return {"maturity": maturity}
    a, b = (varying(run, lines[key]) for key in ("fecundity_a", "fecundity_b"))
    fecundity = {"form": _FECUNDITY[biology.fecundity - 1], "a": a, "b": b}
    settings: dict[str, Any] = {"maturity": maturity, "fecundity": fecundity}
    if group.is_first and not all(_is_weight(each, (2,)) for each in females):
        settings["spawning_unit"] = EGGS
    return settings


def _own(group: _Group, grows: bool) -> dict[str, Any]:
    """The mortality, growth and weight of any group but the first."""
    first, *later = _rates(group)
    return {
        "natural_mortality": None if "same_as" in first and not group.pattern else first,
        "later_rates": later or None,
        "growth": (_curve(group) or None) if grows else None,
        "weight": _weight(group) if grows else None,
    }


def _sexes(run: Run, pattern: int, grows: bool) -> dict[str, Any]:
    """A growth pattern's spawning, its share of females, and its males."""
    biology, data = run.control.biology, run.data
    settings = {} if biology.empirical_weights else _spawning(_Group(run, pattern))
    line = biology.fractions_female[pattern]
    if data.sexes == 2:
        settings["male"] = _own(_Group(run, pattern, 1), grows)
    elif pattern:  # with one sex, SS3 lets each pattern's fraction weigh its share of the recruits
        lines = biology.fractions_female[0], line
        if not all(run.is_fixed_at(each, line.value) for each in lines):
            run.refuse("one sex with a fraction female that differs by growth pattern", line.place)
        return settings
    # With one sex and the code 1, SS3 counts every fish as a spawner.
    fraction = 1.0 if data.sex_code == 1 else parameter(run, line, (0, 1))
    return settings | {"fraction_female": fraction}


def biology_settings(run: Run, uses_lengths: bool) -> dict[str, Any]:
    """With empirical weights, growth is kept only if `uses_lengths`, M or settlement needs it."""
    biology, data = run.control.biology, run.data
    timings = [data.timing_of(month) for month, _ in biology.structure.timings]
    needed = uses_lengths or biology.mortality in (2, 6) or any(map(data.calendar.elapsed, timings))
    needed = needed or any(line.deviation_sd for line in _growth_lines(run))  # for their penalty
    grows = needed or not biology.empirical_weights
    if grows and not data.edges:
        cause = "growth needs population length bins, but method 1 takes them from length data"
        data.places["length_bins"].fail(f"{cause}, and there are none")
    settings = _mortality(run) | _sexes(run, 0, grows)
    if grows:
        weight = _weight(_Group(run))
        settings |= {"length_bins": data.edges, "growth": _growth(run), "weight": weight}
    count, place = len(biology.lines), biology.structure.places["growth_patterns"]
    patterns = [
        Placed(
            place,
            name=pattern_name(run, i + 1),
            log_share=log_share(run, "growth pattern", i + 1),
            **(_own(_Group(run, i), grows) | _sexes(run, i, grows) if i else {}),
        )
        for i in range(count)
    ]
    return settings | {"growth_patterns": patterns if count > 1 else []}
