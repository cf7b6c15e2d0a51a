"""Turn SS3's parameter lines into our parameters."""

import math
from typing import Any

import priors
from priors import Prior
from stock_models.io.ss3.files.parameter_lines import REPLACE, Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed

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
    if line.varies:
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
    return rho if rho and line.deviation_link % 20 > 3 and not run.is_fixed_at(rho, 0) else None


def _deviations(run: Run, line: Line) -> Placed | None:
    years = deviation_years(run, line)
    if line.deviation_sd is None or not years or years[0] > run.data.last:
        return None
    persists, link = divmod(int(line.deviation_link), 20)
    if not run.estimates(line.deviation_phase):
        given = run.initial_values
        if given and any(given.values(deviation_block(run, line), len(years))):
            run.refuse(f"deviations of {line.label} fixed by the parameter file", line.place)
        if link < 6 and not persists:
            return None
    if link not in _DEVIATION_EFFECTS or persists > 1:
        run.refuse(f"deviation link {line.deviation_link:g} on {line.label}", line.place)
        return None
    if not run.estimates(line.deviation_phase):
        return None
    rho = correlation_line(run, line)
    beyond = years[-1] > run.data.last
    return Placed(
        line.place,
        years=(years[0], min(years[-1], run.data.last)),
        sd=constant(run, line.deviation_sd, POSITIVE),
        effect=_DEVIATION_EFFECTS[link],
        within=(line.low, line.high) if link == 5 else None,
        # Deviations in the forecast stay at zero, so only a walk carries on through them.
        persist=link == 3 if beyond else bool(persists),
        correlation=rho and constant(run, rho, (-1.0, 1.0)),
    )


def _trend(run: Run, line: Line) -> Placed | None:
    if not line.trend:
        return None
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


def varying(run: Run, line: Line, domain: tuple[float, float] = _ANY) -> Setting:
    """A parameter with all its changes through time."""
    setting = constant(run, line, domain)
    setting |= {"trend": _trend(run, line), "covariate": _covariate(run, line)}
    setting["blocks"] = [
        Placed(
            block.place,
            years=years,
            value=constant(run, block, domain if line.block_effect == REPLACE else _ANY),
            effect=_BLOCK_EFFECTS[int(line.block_effect)],
        )
        for years, block in line.blocks
    ]
    setting["deviations"] = _deviations(run, line)
    return setting


def code(run: Run, line: Line) -> float:
    """A line that holds a setting rather than a parameter."""
    if line.varies and any(block.value != line.value for _, block in line.blocks):
        run.refuse(f"a special code that changes through time, in {line.label}", line.place)
    elif line.varies and (
        line.block_effect != REPLACE or line.deviation_sd or line.environment or line.trend
    ):
        run.refuse(f"time-varying {line.label}, which holds a special code", line.place)
    return line.value
