"""Map SS3's recruitment onto a stock's settings."""

from typing import Any

from stock_models.io.ss3.files.control_file import CURVES, FROM_R0
from stock_models.io.ss3.files.parameter_file import ParameterFile
from stock_models.io.ss3.files.parameter_lines import REPLACE, SCALE
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed
from stock_models.io.ss3.mapping.parameters import (
    POSITIVE,
    Setting,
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


def _autocorrelation(run: Run) -> float | None:
    line = run.control.recruitment["autocorrelation"]
    if run.is_estimated(line) or line.varies:
        run.refuse("autocorrelation in recruitment that is estimated or time-varying", line.place)
    if run.autocorrelated and not -1 < line.value < 1:
        line.place.fail(f"{line.label} must lie between -1 and 1, not {line.value:g}")
    return line.value if run.autocorrelated else None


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


def _regime(run: Run) -> dict[str, Any]:
    """A block that takes in the year before the first offsets the initial equilibrium."""
    line, before = run.control.recruitment["regime"], run.data.first - 1
    if run.is_fixed_at(line, 0):
        return {}
    regime, offset = varying(run, line), None
    zero = line.value == 0 and not run.is_estimated(line)
    initial = [block for block in regime["blocks"] if block["years"][0] == before]
    plain = zero or (initial and line.block_effect == REPLACE)
    if line.varies and (not plain or len(initial) > 1 or (initial and line.block_effect == SCALE)):
        run.refuse("a time-varying regime whose base is not fixed at zero", line.place)
    elif line.environment_link > 0 and environment(run, line).get(before):
        run.refuse("an environmental link on the regime before the first year", line.place)
    elif initial:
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


def _log_r0(run: Run) -> Setting:
    """SS3 moves the whole curve with R0, which is a regime only where the curve is flat."""
    line, before = run.control.recruitment["log_R0"], run.data.first - 1
    if line.varies and not _is_flat(run):
        run.refuse("time-varying R0 where recruitment depends on spawners", line.place)
    linked = line.environment_link > 0 and (
        line.environment_link > 400 or environment(run, line).get(before)
    )
    if linked or any(years[0] == before for years, _ in line.blocks):
        run.refuse("a change in R0 before the first year", line.place)
    return varying(run, line)


def _check_late_recruitment(run: Run) -> None:
    """SS3 uses the forecast's recruitment option from the end of the main deviations on."""
    forecast, control = run.forecast, run.control
    flat = _is_flat(run) and not control.recruitment["log_R0"].varies
    as_curve = forecast.recruitment <= 1 or (forecast.recruitment == 2 and flat)
    late = control.deviations.main.stop <= run.data.last
    if late and not (as_curve and forecast.recruitment_multiplier == 1):
        feature = "recruitment off the stock-recruit curve after the main deviations end"
        run.refuse(f"{feature}, within the model's years", forecast.place("recruitment"))


def _check_survivorship(run: Run) -> None:
    """With this curve SS3 applies the deviations itself, and leaves out the options below."""
    control, lines = run.control, run.control.recruitment
    if CURVES.get(control.curve) == "survivorship":
        if not run.is_fixed_at(lines["regime"], 0):
            run.refuse("a regime with the survivorship curve", lines["regime"].place)
        if control.deviations.method == FROM_R0:
            run.refuse("do_recdev 3 with the survivorship curve", control.deviations.place)


def recruitment_settings(run: Run) -> Placed:
    control = run.control
    lines, curve = control.recruitment, CURVES.get(control.curve, "beverton_holt")
    if curve == "mean" and run.is_estimated(lines["sigma_R"]):
        run.refuse("an estimated sigma R with no stock-recruit curve", lines["sigma_R"].place)
    _check_late_recruitment(run)
    _check_from_r0(run)
    rho = _autocorrelation(run)
    _check_survivorship(run)
    known = stock_recruit.CURVES[curve]
    steepness, shape = (
        limits and parameter(run, lines[name], (limits.low, limits.high))
        for name, limits in (("steepness", known.steepness), ("shape", known.shape))
    )
    return Placed(
        control.places["recruitment"],
        curve=curve,
        log_r0=_log_r0(run),
        steepness=steepness,
        curve_shape=shape,
        sigma_r=parameter(run, lines["sigma_R"], POSITIVE),
        autocorrelation=rho if control.deviations.method else None,
        bias_correction=curve != "mean",
        initial_bias_correction=control.deviations.method != FROM_R0,
        initial_on_curve=control.initial_on_curve and curve != "mean",
        **settlement_settings(run),
        **_deviations(run),
        **_regime(run),
    )
