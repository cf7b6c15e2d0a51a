"""Recruitment in the projected years. Every scenario meets the same."""

from typing import NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.management.basis import Basis
from stock_models.processes.recruitment import cohort_strength
from stock_models.spec.management import FutureDeviation


class Future(NamedTuple):
    """What chance has in store for every draw.

    Attributes:
        recruit_scale: Years by draws, in thousands: recruits if spawning biomass were unfished.
        on_curve: By year, whether the stock-recruit curve then scales them.
    """

    recruit_scale: Array
    on_curve: list[bool]


def _stated_deviations(basis: Basis) -> dict[int, FutureDeviation]:
    """By year. A fit's own fixed deviation counts as one if it takes no bias correction."""
    spec = basis.stock.recruitment
    own = [row for row in spec.fixed_deviations if row.year in spec.uncorrected_years]
    rows = [
        *(FutureDeviation(**dict(row)) for row in own),
        *basis.management.recruitment.deviations,
    ]
    return {row.year: row for row in rows if row.year >= basis.years[0]}


def _cohort_strengths(basis: Basis, noise: Array | None, first_is_fitted: bool) -> Array:
    """Years by draws: recruits over their expected number, from the deviations `e`.

    `e[y] = rho e[y - 1] + sqrt(1 - rho^2) sigma z[y]` from the last fitted deviation, so that
    `sigma` is their sd in the long run. With no `noise`, `z` is 0.
    """
    stock, spec, sigma = basis.stock, basis.stock.recruitment, basis.fitted["sigma_r"]
    rho = 0.0 if basis.north_pacific and basis.source == "mean" else basis.fitted["autocorrelation"]
    shift = int(stock.recruit_lag > stock.ages[0])  # deviations then go by the year of spawning
    corrected = spec.bias_correction if noise is not None else basis.management.recruitment.median
    if basis.source == "mean":  # whatever the fit's convention, variability must keep that mean
        corrected = noise is not None
    stated, found = _stated_deviations(basis), np.ones((basis.management.horizon, basis.draws))
    deviation = basis.fitted["last_deviations"][:, int(first_is_fitted and not shift)]
    for i in range(first_is_fitted, len(found)):
        if (year := basis.years[0] + i - shift) in stated:
            deviation = np.full(basis.draws, stated[year].value)
            found[i] = cohort_strength(deviation, sigma, stated[year].corrected)
        else:
            step = 0.0 if noise is None else np.sqrt(1 - rho**2) * sigma * noise[i]
            deviation = rho * deviation + step
            found[i] = cohort_strength(deviation, sigma, corrected)
    return found


def future_recruitment(basis: Basis, deviations: bool = True) -> Future:
    """Lognormal about the curve or R0, and inverse Gaussian about a mean of independent years.

    The inverse Gaussian has the past arithmetic mean `A`, and `cv^2 = A / H - 1` with `H` the
    harmonic mean, as in the AFSC's projection model. Without `deviations`, all are as expected.
    """
    stock, fitted, spec = basis.stock, basis.fitted, basis.stock.recruitment
    shape, first = (basis.management.horizon, basis.draws), basis.years[0]
    random, stated = np.random.default_rng(basis.seed), _stated_deviations(basis)
    own = first in (*spec.estimated_years, *(row.year for row in spec.fixed_deviations))
    first_is_fitted = stock.recruit_lag > stock.ages[0] or (own and first not in stated)
    lognormal = basis.variable
    if basis.source != "mean":
        change = fitted["regime" if basis.source == "curve" else "change_in_log_r0"]
        level = fitted["r0"] * np.exp(change.T)
    else:
        level = mean = basis.past_recruits.mean(axis=1)
        if basis.variable and (basis.north_pacific or not spec.autocorrelation):
            cv_squared = mean * (1 / basis.past_recruits).mean(axis=1) - 1
            level, lognormal = random.wald(mean, mean / np.maximum(cv_squared, 1e-12), shape), False
            years = first + np.arange(len(level)) - (stock.recruit_lag > stock.ages[0])
            level[np.isin(years, list(stated))] = mean
    if lognormal and spec.sigma_r is None:
        cause = "needs the stock's `recruitment.sigma_r`"
        raise InputError(cause, place="management.recruitment.variability")
    noise = random.standard_normal(shape) if lognormal else None
    future = basis.management.recruitment
    scale = np.broadcast_to(level, shape) * future.multiplier
    if basis.variable or (deviations and future.deviations_affect != "nothing"):
        scale *= _cohort_strengths(basis, noise, first_is_fitted)
    on_curve = [basis.source == "curve"] * len(scale)
    if first_is_fitted:
        late, spawned = spec.late, first - (stock.recruit_lag > stock.ages[0])
        scale[0] = fitted["next_scale"]
        on_curve[0] = not late or late.source == "curve" or spawned < late.first_year
    return Future(scale, on_curve)
