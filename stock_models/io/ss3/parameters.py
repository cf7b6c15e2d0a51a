"""Turn SS3's parameter lines into our parameters."""

import math
from typing import Any

import priors
from priors import Prior
from stock_models.io.ss3.parameter_lines import REPLACE, Line
from stock_models.io.ss3.run import Run
from stock_models.io.ss3.tokens import Placed

POSITIVE = (0.0, math.inf)
_ANY = (-math.inf, math.inf)
_BLOCK_EFFECTS = ("scale", "add", "replace", "step")
_DEVIATION_EFFECTS = {1: "scale", 2: "add", 3: "walk"}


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
    beyond = years[-1] > run.data.last
    return Placed(
        line.place,
        years=(years[0], min(years[-1], run.data.last)),
        sd=constant(run, line.deviation_sd, POSITIVE),
        effect=_DEVIATION_EFFECTS[link],
        # Deviations in the forecast stay at zero, so only a walk carries on through them.
        persist=link == 3 if beyond else bool(persists),
    )


def varying(run: Run, line: Line, domain: tuple[float, float] = _ANY) -> Setting:
    """A parameter with its blocks and deviations."""
    setting = constant(run, line, domain)
    if line.block_pattern < 0:
        run.refuse(f"a trend in {line.label}", line.place)
    if line.environment_link:
        kind = "an environmental link" if line.environment_link > 0 else "density dependence"
        run.refuse(f"{kind} on {line.label}", line.place)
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
    elif line.varies and (line.block_effect != REPLACE or line.deviation_sd or line.environment):
        run.refuse(f"time-varying {line.label}, which holds a special code", line.place)
    return line.value
