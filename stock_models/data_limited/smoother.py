"""Tier 5: survey biomass smoothed as a random walk on the log scale.

    log B[t + 1] = log B[t] + Normal(0, process_sd)
    log survey[t] = log B[t] + Normal(0, sd[t])
    OFL = M B,  ABC = 0.75 M B

The first year's log biomass has a flat prior.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

import priors
from stock_models.arrays import Tensor
from stock_models.data_limited.assumptions import choose_fleet, positive, variable
from stock_models.data_limited.estimate import Estimate, origin, sampled
from stock_models.errors import InputError
from stock_models.io.tables import Context, StockTableOptions, Table, read_rows
from stock_models.model.parameters.estimated import FreeParameter
from stock_models.spec.base import MAX_YEARS
from stock_models.spec.fleet import Fleet
from stock_models.spec.observations import Observation
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title

PROCESS_SD = priors.lognormal(0.15, 1.0)
_ABC_SHARE = 0.75
_NEARLY_ABSOLUTE = (0.5, 2.0)


def surveys(stock: Stock) -> list[str]:
    """The fleets whose index can be smoothed."""
    return [
        fleet.name
        for fleet in stock.fleets
        if (index := fleet.index)
        and (index.measures, index.distribution, index.periods) == ("biomass", "lognormal", ())
        and any(row.used for row in index.observations)
    ]


def _log_biomass(rows: Sequence[Observation], years: list[int], process_sd: Tensor) -> Tensor:
    """Add the walk to the current model.

    The steps and their sd would form a funnel. But in the basis of one singular value
    decomposition the data are independent, and so are the steps given the data. The sd is then
    sampled from its own likelihood, and the steps from their exact normal distribution.
    """
    observed, sd = np.array([(math.log(row.value), row.sd) for row in rows]).T
    walk = np.tri(len(years), len(years) - 1, -1)
    seen = walk[[row.year - years[0] for row in rows]]
    contrasts = linalg.null_space(1 / sd[None]).T / sd  # free of the first year's level
    left, strength, right = np.linalg.svd(contrasts @ seen)
    data, strength = left.T @ contrasts @ observed, np.append(strength, np.zeros(len(rows)))
    spread = pt.sqrt(1 + (process_sd * strength[: len(data)]) ** 2)
    pm.Normal("survey_contrasts", 0, spread, observed=data)

    data, strength = (np.pad(x, (0, len(years)))[: len(years) - 1] for x in (data, strength))
    variance = process_sd**2 / (1 + (process_sd * strength) ** 2)
    noise = pm.Normal("standardised_steps", shape=len(years))
    steps = right.T @ (variance * strength * data + pt.sqrt(variance) * noise[1:])
    precision = (sd**-2).sum()
    level = ((observed - seen @ steps) * sd**-2).sum() / precision + noise[0] / np.sqrt(precision)
    return level + walk @ steps


def _read(source: Any) -> tuple[list[Observation], Table]:
    found = read_rows("index", StockTableOptions(file=source), Context(), logged=True)
    for i, row in enumerate(found.rows):
        if not row["value"] > 0:
            raise found.error(f"must be above 0, not {row['value']:g}", (i, "value"))
        if row["year"] in [earlier["year"] for earlier in found.rows[:i]]:
            raise found.error(f"year {row['year']} is repeated", (i, "year"))
    return [Observation.model_construct(**row) for row in found.rows], found.table


def _is_absolute(fleet: Fleet) -> bool:
    """Whether the stock itself takes the index for about the whole biomass."""
    given = fleet.catchability or fleet.log_catchability
    if fleet.fishes or fleet.area or given is None or given.same_as or given.relative_to:
        return False
    centre = float(FreeParameter("", "parameter", given, limits=given.limits).start)
    centre = centre if given.value is None else given.value
    low, high = _NEARLY_ABSOLUTE if fleet.catchability else np.log(_NEARLY_ABSOLUTE)
    return bool(low <= centre <= high)


def _single_rate(stock: Stock) -> Parameter | None:
    rate = stock.natural_mortality
    if rate is None:
        return None
    usable = rate.value is not None or rate.prior is not None
    plain = not (stock.mortality_at_age or rate.varies or rate.relative_to)
    return rate if usable and plain else None


def smooth(
    source: Stock | Any,
    seed: int | None = None,
    *,
    fleet: str | None = None,
    natural_mortality: float | priors.Prior | None = None,
    process_sd: float | priors.Prior = PROCESS_SD,
    catchability: float | None = None,
    **settings: Any,
) -> Estimate:
    """Smooth a survey's biomass, and give the Tier 5 OFL and ABC for the year after the data.

    Args:
        source: A stock, or a file or DataFrame with `year`, `biomass` and `cv` or `se`.
        fleet: The survey, where a stock has several.
        natural_mortality: The stock's, if left out.
        process_sd: Of the yearly change in log biomass.
        catchability: Divides the index. It is 1 if left out, unless the stock says that the index
            is only relative: then there is no OFL.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The posterior of `biomass` by year, the `process_sd`, and the `ofl` and `abc` in tonnes.
    """
    rate = None if natural_mortality is None else positive("natural_mortality", natural_mortality)
    absolute, last, doubts = True, -math.inf, tuple[str, ...]()
    if isinstance(source, Stock):
        survey = choose_fleet(source, fleet, surveys(source), "lognormal index of biomass")
        rows = list(survey.index.observations if survey.index else ())
        about, rate = (
            origin(source, f"The index of {fleet_title(survey.name)} is smoothed."),
            rate or _single_rate(source),
        )
        absolute, last = catchability is not None or _is_absolute(survey), source.years[1]
    elif fleet is not None:
        raise InputError("picks a survey of a stock, not of a table", place="fleet")
    else:
        rows, table = _read(source)
        about, doubts = {"name": Path(table.name).stem, "notices": ()}, tuple(table.warnings)
    rows = sorted((row for row in rows if row.used), key=lambda row: row.year)
    if len({row.year for row in rows}) < 3:
        raise InputError("needs a survey in three years or more to be smoothed", about["name"])
    if rows[-1].year - rows[0].year >= MAX_YEARS:
        raise InputError(f"spans more than the limit of {MAX_YEARS} years", about["name"])
    years = list(range(rows[0].year, int(max(last, rows[-1].year)) + 2))
    scale = positive("catchability", 1.0 if catchability is None else catchability).value or 1.0

    used: dict[str, object] = {}
    units = {"biomass": "t" if absolute else "the index's", "process_sd": "log scale"}
    with pm.Model(coords={"year": years, "advice_year": years[-1:]}) as model:
        sd = variable("process_sd", positive("process_sd", process_sd), used)
        biomass = pt.exp(_log_biomass(rows, years, sd)) / scale
        pm.Deterministic("biomass", biomass, dims="year")
        if rate and absolute:
            ofl = variable("natural_mortality", rate, used) * biomass[-1:]
            pm.Deterministic("ofl", ofl, dims="advice_year")
            pm.Deterministic("abc", _ABC_SHARE * ofl, dims="advice_year")
            units |= {"natural_mortality": "per year", "ofl": "t", "abc": "t"}
    found = sampled(model, units, used, seed, settings)

    found["warnings"] += doubts
    if not absolute:
        found["warnings"] += (
            "There is no OFL, as the stock takes this index to be relative. If it is a known "
            "share of the biomass, state that with `--catchability`.",
        )
    elif not rate:
        found["warnings"] += (
            "There is no OFL, as that needs a single M. State it with `--mortality`.",
        )
    else:
        about["notices"] += (
            f"Biomass is the index over a catchability of {scale:g}, and M is `{rate}`.",
        )
    data = pd.DataFrame([(r.year, r.value / scale, r.sd) for r in rows])
    data.columns = ["year", "biomass", "log_sd"]
    return Estimate(method="smooth", **about, **found, tables={"survey": data})
