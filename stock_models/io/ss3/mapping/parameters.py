"""Turn SS3's parameter lines into our parameters."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import priors
from priors import Prior
from stock_models.io.ss3.files.parameter_lines import REPLACE, Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed

CODE = -999  # at or below this, a line of selectivity holds a code and not a parameter
POSITIVE = (0.0, math.inf)
_ANY = (-math.inf, math.inf)
_BLOCK_EFFECTS = ("scale", "add", "replace", "step")
_DEVIATION_EFFECTS = {1: "scale", 2: "add", 3: "walk", 4: "add", 5: "logit"}
_TREND_SCALES = {-1: "logit", -2: "direct", -3: "share"}
_COVARIATE_EFFECTS = {1: "scale", 2: "add", 3: "logit", 4: "logistic"}


class Setting(Placed):
    """The settings of a parameter, and the line that they come from."""

    def __init__(self, line: Line, /, **settings: Any) -> None:
        super().__init__(line.place, **settings)
        self.line = line


def _prior(line: Line) -> Prior | None:
    mean, sd = line.prior_mean, line.prior_sd
    match int(line.prior_type):
        case 1:
            return priors.symmetric_beta(sd, line.low, line.high)
        case 2:
            return priors.beta(mean, sd, line.low, line.high)
        # SS3 skips a prior on positive numbers where the lower bound allows others.
        case 3 | 4 as kind if line.low > 0:
            return priors.lognormal(math.exp(mean - (kind == 4) * sd**2 / 2), sd)
        case 5 if line.low >= 0:
            return priors.gamma(mean, sd)
        case 6:
            return priors.normal(mean, sd)
    return None


def counts_prior(run: Run, line: Line) -> bool:
    """Whether the line's prior enters SS3's objective."""
    return 1 <= line.prior_type <= 6 and (run.is_estimated(line) or run.starter.all_priors)


def constant(run: Run, line: Line, domain: tuple[float, float] = _ANY) -> Setting:
    """A parameter without its changes through time. Its bounds are cut to `domain`."""
    if line.phase == -9999:
        run.refuse("parameter values from profilevalues.ss", line.place)
    try:
        prior = _prior(line)
    except (ValueError, OverflowError) as error:
        if counts_prior(run, line):
            line.place.fail(f"the prior of {line.label} is not valid: {error}")
        prior = None
    low, high = max(line.low, domain[0]), min(line.high, domain[1])
    if not run.is_estimated(line) or line.low == line.high:
        bounds = (low, high) if prior and low < high else None
        return Setting(line, value=line.value, prior=prior, bounds=bounds)
    if low >= high:
        line.place.fail(f"the bounds of {line.label} leave no room: {line.low:g} to {line.high:g}")
    if not line.low <= line.value <= line.high:
        run.warn(
            f"{line.label} starts at {line.value:g}, outside its bounds of {line.low:g} to "
            f"{line.high:g}. It is estimated within the bounds, so check that they are right.",
            line.place,
        )
    return Setting(line, prior=prior, bounds=(low, high), start=min(max(line.value, low), high))


def parameter(run: Run, line: Line, domain: tuple[float, float] = _ANY) -> Setting:
    """A parameter that cannot change through time in our model."""
    if line.block_pattern or line.environment_link or _deviates(run, line):
        run.refuse(f"time-varying {line.label}", line.place)
    return constant(run, line, domain)


def deviation_years(run: Run, line: Line) -> range:
    """The years of a parameter's deviations in SS3, which may reach into the forecast."""
    first, last = max(line.deviation_first, run.data.first), min(line.deviation_last, run.horizon)
    return range(int(min(first, run.horizon + 1)), int(max(last, run.data.first - 1)) + 1)


def deviation_block(run: Run, line: Line) -> str:
    """The name of a parameter's deviations in the parameter file."""
    varying = [other for other in run.control.lines if other.deviation_sd]
    return f"parm_dev[{varying.index(line) + 1}]"


def correlation_line(run: Run, line: Line) -> Line | None:
    """The autocorrelation of a parameter's deviations, where it counts."""
    rho = line.deviation_correlation
    return rho if rho and line.deviation_link % 10 > 3 and not run.is_fixed_at(rho, 0) else None


def _given_deviations(run: Run, line: Line) -> list[float]:
    """Those that are not estimated, and so stay as the parameter file has them."""
    if not (line.deviation_sd and run.initial_values) or run.estimates(line.deviation_phase):
        return []
    given = run.initial_values.values(deviation_block(run, line), len(deviation_years(run, line)))
    return given if any(given) else []


def _deviates(run: Run, line: Line) -> bool:
    """Deviations that stay at 0 change nothing."""
    estimated = line.deviation_sd and run.estimates(line.deviation_phase)
    return bool(estimated or _given_deviations(run, line))


def deviation_constant(run: Run, line: Line) -> float:
    """What deviations add to SS3's objective besides their estimates' squares."""
    if line.deviation_sd is None:
        return 0.0
    total = sum(x * x for x in _given_deviations(run, line)) / 2
    if line.deviation_link % 20 > 10 and line.deviation_sd.value > 0:
        total += len(deviation_years(run, line)) * math.log(line.deviation_sd.value)
    return total


def _link(run: Run, line: Line) -> int:
    """Links 11 to 15 are 1 to 5, with `log(sd)` in the objective and the correlation in all."""
    code, link = int(line.deviation_link), int(line.deviation_link) % 10
    sd, rho = line.deviation_sd or line, line.deviation_correlation or line
    as_plain = code % 20 < 10 or (
        not run.is_estimated(sd) and (link > 3 or run.is_fixed_at(rho, 0))
    )
    if link not in _DEVIATION_EFFECTS or code > 40 or not as_plain:
        run.refuse(f"deviation link {code} on {line.label}, as it is set up", line.place)
        return 2
    return link


def _held_from(run: Run, line: Line) -> int | None:
    """The year whose value SS3 keeps for all that follow, whatever blocks or links they have."""
    years = deviation_years(run, line)
    return years[-1] if line.deviation_link > 20 and years and years[-1] < run.horizon else None


def _deviations(run: Run, line: Line) -> dict[str, Any]:
    """Deviations that the parameter file fixes are a covariate, whose slope is their sd."""
    years, last = deviation_years(run, line), run.data.last
    if line.deviation_sd is None or not years or years[0] > last:
        return {}
    link, rho, given = _link(run, line), correlation_line(run, line), _given_deviations(run, line)
    persists, effect = line.deviation_link > 20, _DEVIATION_EFFECTS[link]
    sd, within = constant(run, line.deviation_sd, POSITIVE), (line.low, line.high)
    shared = Placed(line.place, within=within if effect == "logit" else None)
    if given:
        if rho or line.environment:
            feature = f"deviations of {line.label} fixed by the parameter file"
            run.refuse(f"{feature}, with a correlation or an environmental link", line.place)
        values = np.cumsum(given).tolist() if effect == "walk" else given
        values = values + values[-1:] * (run.horizon - years[-1]) * persists
        shared.update(first_year=years[0], values=values, slope=sd)
        shared["effect"] = effect.replace("walk", "add")
        return {"covariate": shared}
    if not run.estimates(line.deviation_phase):
        return {}
    shared.update(years=(years[0], min(years[-1], last)), sd=sd, effect=effect)
    # Deviations in the forecast stay at zero, so only a walk carries on through them.
    shared["persist"] = effect == "walk" if years[-1] > last else persists
    shared["correlation"] = rho and constant(run, rho, (-1.0, 1.0))
    return {"deviations": shared}


def _trend(run: Run, line: Line) -> Placed | None:
    if not line.trend:
        return None
    if (_held_from(run, line) or run.data.last) < run.data.last:
        run.refuse(f"a trend in {line.label} beside deviations that persist", line.place)
    final, year, width = (constant(run, part) for part in line.trend)
    scale = _TREND_SCALES[int(line.block_pattern)]
    within = None if scale == "direct" else (line.low, line.high)
    shape = {"final": final, "year": year, "width": width, "scale": scale, "within": within}
    return Placed(line.place, years=(run.data.first, run.data.last), **shape)


def environment(run: Run, line: Line) -> dict[int, float]:
    """The series that a parameter is linked to, centred or standardised if its rows ask for it."""
    rows = [row for row in run.data.environment if row[1] == line.environment_link % 100]
    series = {int(row[0]): row[2] for row in rows if run.data.first - 1 <= row[0] <= run.horizon}
    if not series:
        line.place.fail(f"{line.label} is linked to an environmental variable that has no data")
    flags, count = {row[0] for row in rows if row[0] <= -1}, len(series)
    mean, sd = sum(series.values()) / count if flags else 0, 1.0
    if -1 in flags:  # SS3's own formula, which is not quite the sample sd
        sd = max(sum(x * x for x in series.values()) / max(count - 1, 1) - mean**2, 0) ** 0.5
    if sd == 0:
        rows[0].place.fail("an environmental variable that is constant cannot be standardised")
    return {year: (value - mean) / sd for year, value in series.items()}


def _covariate(run: Run, line: Line) -> Placed | None:
    if line.environment_link < 0:
        run.refuse(f"density dependence in {line.label}", line.place)
    if line.environment_link <= 0:
        return None
    series, effect = environment(run, line), _COVARIATE_EFFECTS[int(line.environment_link) // 100]
    if held := _held_from(run, line):
        series |= dict.fromkeys(range(held, run.horizon + 1), series.get(held, 0.0))
    *centre, slope = (constant(run, part) for part in line.environment)
    return Placed(
        line.place,
        first_year=min(series),
        values=[series.get(year, 0.0) for year in range(min(series), max(series) + 1)],
        slope=slope,
        centre=centre[0] if centre else None,
        effect=effect,
        within=(line.low, line.high) if effect == "logit" else None,
    )


def _blocks(run: Run, line: Line, value_of: Callable[[Line], Any]) -> list[Placed]:
    held = _held_from(run, line) or math.inf
    return [
        Placed(
            block.place,
            years=(first, max(last, run.horizon) if last >= held else last),
            value=value_of(block),
            effect=_BLOCK_EFFECTS[int(line.block_effect)],
        )
        for (first, last), block in line.blocks
        if first <= held
    ]


def varying(run: Run, line: Line, domain: tuple[float, float] = _ANY) -> Setting:
    """A parameter with all its changes through time."""
    setting, own = constant(run, line, domain), domain if line.block_effect == REPLACE else _ANY
    setting |= {"trend": _trend(run, line), "covariate": _covariate(run, line), "deviations": None}
    setting["blocks"] = _blocks(run, line, lambda block: constant(run, block, own))
    setting |= _deviations(run, line)
    return setting


def _replacements(run: Run, line: Line) -> list[Line]:
    """A line that holds a code, and its blocks, which are all that may change it."""
    shifted = line.blocks and line.block_effect != REPLACE
    if shifted or line.trend or line.environment or _deviates(run, line):
        run.refuse(f"time-varying {line.label}, which holds a special code", line.place)
    return [line, *(block for _, block in line.blocks)]


def code(run: Run, line: Line) -> float:
    """A line that holds a setting rather than a parameter."""
    if any(part.value != line.value for part in _replacements(run, line)):
        run.refuse(f"a special code that changes through time, in {line.label}", line.place)
    return line.value


def by_block(run: Run, line: Line, value_of: Callable[[Line], dict[str, Any]]) -> dict[str, Any]:
    """A parameter that takes `value_of` its line, and of each block that replaces it."""
    setting = value_of(_replacements(run, line)[0])
    setting["blocks"] = _blocks(run, line, value_of)
    return setting


def holds_code(line: Line) -> bool:
    """Whether it does in any years."""
    blocks = [block for _, block in line.blocks if line.block_effect == REPLACE]
    return any(part.value <= CODE for part in (line, *blocks))


def varying_or(run: Run, line: Line, meaning: dict[str, Any]) -> dict[str, Any]:
    """A parameter, with `meaning` in its place in the years in which it holds the code -999."""
    if not holds_code(line):
        return varying(run, line)
    if any(part.value < CODE for part in _replacements(run, line)):
        code(run, line)
    if all(part.value <= CODE for part in _replacements(run, line)):
        return meaning
    return by_block(run, line, lambda x: constant(run, x) if x.value > CODE else dict(meaning))
