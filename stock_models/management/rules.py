"""The harvest rules that a stock can state, as functions of a projected year."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.management.outlook import Outlook
from stock_models.management.state import Harvest, HarvestRule, State
from stock_models.spec.management import ConstantCatch, ConstantF, NorthPacific, Pacific, Ramp

CATEGORY_SIGMA = {1: 0.5, 2: 1.0, 3: 2.0}
MAX_SIGMA = 2.0
PREY_CUTOFF = 0.2  # of B100%


class Limits(NamedTuple):
    """A year's limits, and the harvest that they allow. A rule with no ABC of its own has None."""

    f_ofl: Array
    ofl: Array
    abc: Array | None = None
    harvest: Harvest | None = None
    buffer: float | None = None


Limiter = Callable[[State], Limits]


def pacific_buffer(sigma: float, p_star: float) -> float:
    """The ABC's share of the OFL, to the three decimals that the Council adopts."""
    return round(float(np.exp(min(sigma, MAX_SIGMA) * NormalDist().inv_cdf(p_star))), 3)


def _pacific_as_ramp(rule: Pacific, outlook: Outlook) -> Ramp:
    sigma, growth = rule.sigma or CATEGORY_SIGMA[rule.category], rule.sigma_growth
    if growth is None:  # a buffer is one number a year, so it goes by the median M of old females
        m = np.median(outlook.reference_rates.natural_mortality[:, len(outlook.stock.age_list) - 1])
        growth = 0.52 * float(m) if m > 0.15 else 0.075
    assessed = outlook.years[0] if rule.assessment_year is None else rule.assessment_year
    ages = (max(year - assessed - 1, 0) for year in outlook.years)
    buffers = tuple(pacific_buffer(sigma * (1 + growth * age), rule.p_star) for age in ages)
    return Ramp(form="ramp", between=(rule.cutoff, outlook.management.target), buffers=buffers)


def _ramp_rate(rule: Ramp, outlook: Outlook) -> Array:
    equilibrium = outlook.equilibrium
    match rule.rate:
        case "spr":
            return equilibrium.f_at_spr(outlook.management.spr)
        case "msy":
            return outlook.f_msy
        case "target":
            return outlook.f_target
        case "recent":
            return outlook.mean_f(outlook.management.share_years).sum(axis=1)
    return equilibrium.no_fishing + min(float(rule.rate), outlook.stock.max_f)


def _ramp(rule: Ramp, outlook: Outlook) -> Limiter:
    rate = _ramp_rate(rule, outlook)
    if rule.anchor == "msy":
        anchor = outlook.equilibrium.spawning(outlook.f_msy, outlook.timing)
    else:
        anchor = outlook.unfished_at(outlook.timing, rule.anchor)

    def limits(state: State) -> Limits:
        buffer = rule.buffers[min(state.year - outlook.years[0], len(rule.buffers) - 1)]
        status = np.maximum(state.spawning_biomass_at(rate) / anchor, 1e-300)
        share = (status >= rule.floor) * 1.0
        if rule.between:
            bottom, top = rule.between
            linear = np.clip((status - bottom) / (top - bottom), 0, 1)
            share *= linear if rule.scales == "f" else linear * np.maximum(top / status, 1)
        on_f, on_catch = (buffer, 1.0) if rule.buffer_on == "f" else (1.0, buffer)
        ofl, f = state.catch_at(rate), rate * share * on_f
        # A ramp on catch makes a limit below the ABC, and one on F is part of the ABC.
        if rule.scales == "f":
            unbuffered = state.catch_at(f)
        else:
            unbuffered = ofl if on_f == 1 else state.catch_at(rate * on_f)
        return Limits(rate, ofl, unbuffered * on_catch, Harvest(f=f, fraction=on_catch), buffer)

    return limits


def _tier_3_rate(state: State, rate: Array, alpha: float, share: float = 1.0) -> Array:
    """`share` of `rate`, reduced below B40% by the spawning biomass that the answer leaves."""
    b40, full = 0.4 * state.unfished_spawning_biomass, share * rate

    def wanted(f: Any) -> Array:
        return full * (state.spawning_biomass_at(f) / b40 - alpha) / (1 - alpha)

    # The secant method on f - wanted(f), which rises smoothly. Its root can be clipped after.
    last, first = 0 * full, full * (state.spawning_biomass / b40 - alpha) / (1 - alpha)
    f, last_miss = np.clip(first, 0, full), -first
    for _ in range(50):
        miss = f - wanted(f)
        moved = (f != last) & (miss != last_miss)
        leap = np.divide(miss * (f - last), miss - last_miss, out=0 * f, where=moved)
        f, last, last_miss = np.clip(f - leap, 0, full), f, miss
        if np.abs(f - last).max() < 1e-5:
            break
    return f


def tier_3_abc_rate(state: State, rule: NorthPacific, share: float = 1.0) -> Array:
    f = _tier_3_rate(state, state.f_at_spr(0.4), rule.alpha, share)
    if rule.prey_cutoff:
        f = f * (state.spawning_biomass_at(f) >= PREY_CUTOFF * state.unfished_spawning_biomass)
    return f


def _tier_3(rule: NorthPacific) -> Limiter:
    def limits(state: State) -> Limits:
        f_ofl = _tier_3_rate(state, state.f_at_spr(0.35), rule.alpha)
        f = tier_3_abc_rate(state, rule, rule.abc_fraction)
        return Limits(f_ofl, state.catch_at(f_ofl), state.catch_at(f), Harvest(f=f))

    return limits


def limiter(outlook: Outlook) -> Limiter:
    """The limits under the stock's rule. Without any of its own, the OFL is at the SPR target."""
    rule = outlook.management.rule
    if isinstance(rule, NorthPacific):
        return _tier_3(rule)
    if isinstance(rule, Pacific | Ramp):
        return _ramp(rule if isinstance(rule, Ramp) else _pacific_as_ramp(rule, outlook), outlook)
    rate = outlook.equilibrium.f_at_spr(outlook.management.spr)
    return lambda state: Limits(rate, state.catch_at(rate))


def constant(rule: ConstantCatch | ConstantF) -> HarvestRule:
    if isinstance(rule, ConstantCatch):
        return lambda state: Harvest(catch=rule.catch)
    return lambda state: Harvest(f=rule.f if rule.spr is None else state.f_at_spr(rule.spr))
