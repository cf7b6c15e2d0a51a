"""Map SS3's recruitment onto a stock's settings."""

from typing import Any

from stock_models.io.ss3.files.control_file import CURVES, FROM_R0
from stock_models.io.ss3.files.parameter_file import ParameterFile
from stock_models.io.ss3.files.parameter_lines import REPLACE, SCALE, Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed
from stock_models.io.ss3.mapping.parameters import (
    POSITIVE,
    Setting,
    deviation_years,
    environment,
    parameter,
    varying,
)
from stock_models.io.ss3.mapping.structure import settlement_settings
from stock_models.processes import stock_recruit
from stock_models.spec.parameter import VARIATIONS


def deviations_in(run: Run, values: ParameterFile) -> dict[int, float]:
    """The recruitment deviations of a parameter file, by year."""
    control = run.control.deviations
    blocks = {"recdev_early": control.early}
    if control.method:
        blocks |= {f"recdev{min(control.method, 2)}": control.main}
        blocks |= {
            "Fcast_recruitments": range(control.late.start, run.data.last + 1)[: len(control.late)]
        }
    return {
        year: value
        for name, years in blocks.items()
        for year, value in zip(years, values.values(name, len(years), at_least=True), strict=True)
    }


def _ramp(run: Run, first: int) -> dict[str, Any]:
    *years, maximum = run.control.deviations.ramp
    if maximum in (-1, -2, -3):  # in full wherever there is a deviation, or not at all
        last, late = run.data.last, run.control.deviations.phases[2] >= 0
        return {
            "years": (first - 2, first - 1, last, last + 1),
            "maximum": float(maximum != -3),
            "later_years": run.forecast.years * (maximum == -1 and late),
        }
    return {"years": years, "maximum": maximum}


def estimates_late(run: Run) -> bool:
    """Phase 0 puts the late deviations after all the others, whatever the starter's last phase."""
    phase = run.control.deviations.phases[2]
    return phase == 0 or run.estimates(phase)


def forecast_deviations(run: Run) -> list[float]:
    """The initial values of those after the last year."""
    control, last = run.control.deviations, run.data.last
    if run.initial_values:
        return list(run.initial_values.block("Fcast_recruitments")[last + 1 - control.late[0] :])
    return [value for year, value in control.given.items() if year > last]


def years_from_r0(run: Run) -> tuple[int, ...]:
    """Those in which SS3's parameter is `log(R / R0)`.

    Its penalty is still on the deviation from the curve, so where all are estimated the model is
    ours in other coordinates.
    """
    control = run.control.deviations
    years = (*control.early, *control.main) if control.method == FROM_R0 else ()
    return tuple(year for year in years if year >= run.data.first)


def _check_from_r0(run: Run) -> None:
    control, lines, years = run.control.deviations, run.control.recruitment, years_from_r0(run)
    if not all(run.estimates(control.phases[year in control.main]) for year in years):
        run.refuse("do_recdev 3 with deviations that are not estimated", control.place)
    if years and lines["log_R0"].varies:
        run.refuse("do_recdev 3 with time-varying R0", control.place)
    if control.method == FROM_R0 and (lines["autocorrelation"].value or run.autocorrelated):
        # SS3 then ties the first late deviation to the last log(R / R0).
        run.refuse("do_recdev 3 with autocorrelation", control.place)


def _autocorrelation(run: Run) -> Setting | float | None:
    line = run.control.recruitment["autocorrelation"]
    if not (run.autocorrelated and run.control.deviations.method):
        return None
    if not -1 < line.value < 1:
        line.place.fail(f"{line.label} must lie between -1 and 1, not {line.value:g}")
    estimated = run.is_estimated(line) and line.low < line.high
    return parameter(run, line, (-1.0, 1.0)) if estimated else line.value


def _deviations(run: Run) -> dict[str, Any]:
    control, last = run.control.deviations, run.data.last
    periods = [
        (year, phase, years is control.late)
        for years, phase in zip(
            (control.early, control.main, control.late), control.phases, strict=True
        )
        for year in years
        if year <= last
    ]
    estimated = [y for y, p, late in periods if (estimates_late(run) if late else run.estimates(p))]
    given = deviations_in(run, run.initial_values) if run.initial_values else control.given
    if not control.method:
        if any(given.values()):
            run.refuse("recruitment deviations that are given while do_recdev is 0", control.place)
        return {}
    # SS3 corrects the bias of those that are listed, or whose phase is not negative.
    corrected = {year for year, phase, _ in periods if phase >= 0} | control.given.keys()
    years = {*corrected, *(range(estimated[0], estimated[-1]) if estimated else ())}
    years |= {year for year, value in given.items() if value}
    if run.autocorrelated:  # whose chain also runs through the deviations that stay at 0
        years |= {year for year, _, _ in periods}
    held = {year: given.get(year, 0.0) for year in years.difference(estimated) if year <= last}
    if run.autocorrelated and last + 1 in control.late and not estimates_late(run):
        if any(forecast_deviations(run)):
            run.refuse("autocorrelation with fixed forecast deviations", control.place)
        held[last + 1] = 0.0
    if not estimated and not held:
        if not run.control.recruitment["regime"].varies:
            return {}
        held = {run.data.first: 0.0}  # so that the initial offset is penalised, as in SS3
    centred = control.method == 1 and run.estimates(control.phases[1])
    return {
        "deviation_years": (estimated[0], estimated[-1]) if estimated else None,
        "fixed_deviations": [{"year": year, "value": held[year]} for year in sorted(held)],
        "uncorrected_years": sorted(held.keys() - corrected),
        "bias_ramp": _ramp(run, min([*estimated, *held])) if run.control.curve != 4 else None,
        "sum_to_zero": (control.main[0], control.main[-1]) if centred else None,
        "late_from": control.late[0] if control.late else None,
    }


def _changes_before(run: Run, line: Line) -> bool:
    """Whether a line differs from its base in the year before the first."""
    link, before = line.environment_link, run.data.first - 1
    linked = link > 400 or (link > 0 and environment(run, line).get(before))
    return bool(linked) or any(first <= before <= last for (first, last), _ in line.blocks)


def _regime(run: Run) -> dict[str, Any]:
    """A regime that varies also offsets the initial equilibrium, by its value in the year before.

    Where that comes from one block alone, it is the `initial_offset`.
    """
    lines, before = run.control.recruitment, run.data.first - 1
    line = lines["regime"]
    zero = line.value == 0 and not run.is_estimated(line)
    regime = None if run.is_fixed_at(line, 0) else varying(run, line)
    initial = [b for b in regime["blocks"] if b["years"][0] == before] if regime else []
    plain = (zero or (initial and line.block_effect == REPLACE)) and len(initial) < 2
    linked = line.environment_link > 0 and environment(run, line).get(before)
    others = [other for name, other in lines.items() if name != "regime"]
    if any(_changes_before(run, other) for other in others) or (
        line.varies and (not plain or linked or (initial and line.block_effect == SCALE))
    ):
        return {"regime": regime, "initial_from_year_before": True}
    if regime is None:
        return {}
    offset = None
    if initial:
        block = initial[0]
        offset, block["value"] = block["value"], {"same_as": "initial_offset"}
        if block["years"][1] == before and block["effect"] != "step":
            regime["blocks"].remove(block)
    idle = zero and not any(regime[variation] for variation in VARIATIONS)
    return {"regime": None if idle else regime, "initial_offset": offset}


def _is_flat(run: Run) -> bool:
    """Whether recruitment is the same at any spawning biomass."""
    curve, lines = run.control.curve, run.control.recruitment
    return curve == 4 or (curve == 3 and run.is_fixed_at(lines["steepness"], 1))


def _flagged_years(run: Run, line: Line) -> set[int]:
    """Those in which SS3 takes a parameter to have changed."""
    years = {year for (first, last), _ in line.blocks for year in (first, last + 1)}
    if line.trend:
        years |= set(range(run.data.first, run.horizon + 1))
    if line.environment_link > 0:
        years |= set(range(min(series := environment(run, line)), max(series) + 2))
    if line.deviation_sd and (own := deviation_years(run, line)):
        years |= {*own, own.stop}
    return years | {run.data.first} if years and min(years) < run.data.first else years


def _curve_years(run: Run) -> list[int]:
    """Those in which SS3 moves the curve to that year's R0 and biology.

    From a parameter's first change on, its years replace those of the parameters above it.
    """
    years: set[int] = set()
    for name in ("log_R0", "steepness", "shape"):
        line = run.control.recruitment.get(name)
        if line and (own := _flagged_years(run, line)):
            years = {year for year in years if year < min(own)} | own
    return sorted(year for year in years if run.data.first <= year <= run.horizon)


def _late(run: Run) -> Placed | None:
    """SS3 uses the forecast's recruitment option from the end of the main deviations on."""
    forecast, control = run.forecast, run.control
    source = {2: "unfished", 4: "mean"}.get(forecast.recruitment, "curve")
    idle = run.is_fixed_at(control.recruitment["regime"], 0)
    as_curve = source == "curve" or (source == "unfished" and _is_flat(run) and idle)
    first = control.deviations.main.stop
    if first > run.data.last or (as_curve and forecast.recruitment_multiplier == 1):
        return None
    if CURVES.get(control.curve) == "survivorship":  # with which SS3 ignores the option
        return None
    place, years = forecast.place("recruitment"), forecast.recruitment_years
    if source == "mean" and years[1] >= first:
        place.fail(
            f"the years of mean recruitment must end by {first - 1}, as the main deviations do"
        )
    own = {
        "years": years if source == "mean" else None,
        "multiplier": forecast.recruitment_multiplier,
    }
    return Placed(place, first_year=first, source=source, **own)


def _check_survivorship(run: Run) -> None:
    """With this curve SS3 applies the deviations itself, and leaves out the options below."""
    control, lines = run.control, run.control.recruitment
    if CURVES.get(control.curve) == "survivorship":
        if not run.is_fixed_at(lines["regime"], 0):
            run.refuse("a regime with the survivorship curve", lines["regime"].place)
        if control.deviations.method == FROM_R0:
            run.refuse("do_recdev 3 with the survivorship curve", control.deviations.place)


def _recruits_spawn(run: Run) -> bool:
    """Whether fish of age 0 may have any spawning output."""
    biology = run.control.biology
    if biology.empirical_weights:
        return True
    listed = biology.maturity not in (3, 4) or any(own[0] for own in biology.maturity_values)
    return listed and (biology.first_mature_age == 0 or biology.maturity == 4)


def recruitment_settings(run: Run) -> Placed:
    control = run.control
    lines, curve = control.recruitment, CURVES.get(control.curve, "beverton_holt")
    if curve == "mean" and run.is_estimated(lines["sigma_R"]):
        run.refuse("an estimated sigma R with no stock-recruit curve", lines["sigma_R"].place)
    _check_from_r0(run)
    _check_survivorship(run)
    known = stock_recruit.CURVES[curve]
    steepness, shape = (
        limits and varying(run, lines[name], (limits.low, limits.high))
        for name, limits in (("steepness", known.steepness), ("shape", known.shape))
    )
    return Placed(
        control.places["recruitment"],
        curve=curve,
        log_r0=varying(run, lines["log_R0"]),
        curve_years=None if _is_flat(run) else _curve_years(run),
        late=_late(run),
        steepness=steepness,
        curve_shape=shape,
        sigma_r=parameter(run, lines["sigma_R"], POSITIVE),
        autocorrelation=_autocorrelation(run),
        bias_correction=curve != "mean",
        initial_bias_correction=control.deviations.method != FROM_R0,
        initial_on_curve=control.initial_on_curve and curve != "mean",
        **settlement_settings(run),
        initial_recruits_spawn=_recruits_spawn(run),
        **_deviations(run),
        **_regime(run),
    )
