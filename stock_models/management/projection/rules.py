"""The harvest rules that a stock can state, as functions of a projected year."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.management.basis import Basis
from stock_models.management.projection.state import Harvest, HarvestRule, State
from stock_models.spec.harvest_rules import ConstantCatch, ConstantF, NorthPacific, Pacific, Ramp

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
    """The ABC's share of the OFL: `exp(sigma z)`, to the three decimals that the Council adopts.

    `z` is the standard normal quantile of P* (Ralston et al. 2011).

    Args:
        sigma: The sd of the log of the OFL. Any above 2 counts as 2.
        p_star: The accepted probability of overfishing.

    >>> pacific_buffer(1.0, 0.45)
    0.882
    """
    return round(float(np.exp(min(sigma, MAX_SIGMA) * NormalDist().inv_cdf(p_star))), 3)


def sigma_growth(rule: Pacific, basis: Basis) -> float:
    """The rule's own, or 0.075 a year, or `0.52 M` where M is above 0.15 (Wetzel and Hamel 2023).

    As in the Council's PEPtools, M is the geometric mean of the sexes', to three decimals. A buffer
    is one number a year, so it goes by the median over the draws, at the oldest age.
    """
    if rule.sigma_growth is not None:
        return rule.sigma_growth
    by_sex = basis.steps.oldest_mortality(basis.fitted.reference_rates.natural_mortality)
    m = round(float(np.median(np.exp(np.log(by_sex).mean(axis=1)))), 3)
    return 0.52 * m if m > 0.15 else 0.075


def _pacific(rule: Pacific, basis: Basis) -> Limiter:
    sigma = rule.sigma or CATEGORY_SIGMA[rule.category]
    growth = sigma_growth(rule, basis) * basis.stock.months_per_year / 12
    assessed = basis.years[0] if rule.assessment_year is None else rule.assessment_year
    ages = (max(year - assessed - 1, 0) for year in basis.years)
    buffers = tuple(pacific_buffer(sigma * (1 + growth * age), rule.p_star) for age in ages)
    between = (rule.cutoff, basis.management.target)
    return _ramp(Ramp(form="ramp", between=between, buffers=buffers), basis)


def _ramp_rate(rule: Ramp, basis: Basis) -> Array:
    summed = basis.reference_pattern.shares.sum(axis=(1, 2))  # over the seasons, for an F of 1
    match rule.rate:
        case "spr":
            rate = basis.equilibrium.f_at_spr(basis.management.spr)
        case "msy":
            rate = basis.f_msy
        case "target":
            rate = basis.f_target
        case "recent":
            rate = basis.steps.yearly(basis.directed_f(basis.management.share_years))
            summed = basis.pattern.shares.sum(axis=(1, 2))
        case _:
            rate, summed = np.full(basis.draws, float(rule.rate)), np.ones(1)
    top: Array | float = basis.steps.highest_f
    if rule.sum_of_seasons:
        projected = basis.pattern.shares.sum(axis=(1, 2))
        rate, top = rate * summed / projected, basis.stock.max_f / projected
    if (capped := np.mean(rate > top)) and (
        rule.sum_of_seasons or basis.management.reference.max_f
    ):
        what = "F, summed over the seasons," if rule.sum_of_seasons else "F"
        basis.note(
            f"{basis.in_draws(float(capped))} the rule's {what} is above the highest allowed F of "
            f"{basis.stock.max_f:g}, so the projection fishes at that limit."
        )
    return np.minimum(rate, top)


def _ramp(rule: Ramp, basis: Basis) -> Limiter:
    rate = _ramp_rate(rule, basis)
    if rule.anchor == "msy":
        anchor = basis.equilibrium.spawning(basis.f_msy, basis.timing)
    else:
        anchor = basis.unfished_at(basis.timing, rule.anchor)
    bycatch = basis.pattern.fixed.any()

    def limits(state: State) -> Limits:
        buffer = rule.buffers[min(state.year - basis.years[0], len(rule.buffers) - 1)]
        status = np.maximum(state.spawning_biomass_at(rate) / anchor, 1e-300)
        share = (status >= rule.floor) * 1.0
        if rule.between:
            bottom, top = rule.between
            linear = np.clip((status - bottom) / (top - bottom), 0, 1)
            share *= linear if rule.scales == "f" else linear * np.maximum(top / status, 1)
        on_f, on_catch = (buffer, 1.0) if rule.buffer_on == "f" else (1.0, buffer)
        ofl, f = state.catch_at(rate), rate * share * on_f
        # A ramp on catch makes a limit below the ABC, and one on F is part of the ABC.
        f_abc = f if rule.scales == "f" else rate * on_f
        abc = (ofl if np.array_equal(f_abc, rate) else state.catch_at(f_abc)) * on_catch
        if bycatch and on_catch != 1:  # which no buffer reduces
            abc = abc + (1 - on_catch) * state.bycatch_at(f_abc)
        return Limits(rate, ofl, abc, Harvest(f=f, fraction=on_catch), buffer)

    return limits


def _tier_3_rate(state: State, rate: Array, alpha: float) -> Array:
    """`rate (b - alpha) / (1 - alpha)`, within 0 and `rate` (the North Pacific's Amendment 56).

    `b` is spawning biomass over B40%, after fishing at the answer until spawning time.
    """
    b40 = 0.4 * state.unfished_spawning_biomass

    def wanted(spawning: Array) -> Array:
        return rate * (spawning / b40 - alpha) / (1 - alpha)

    # The secant method on f - wanted(f), which rises smoothly. Its root can be clipped after.
    last, first = 0 * rate, wanted(state.spawning_biomass_at(0))
    f, last_miss = np.clip(first, 0, rate), -first
    for _ in range(50):
        miss = f - wanted(state.spawning_biomass_at(f))
        moved = (f != last) & (miss != last_miss)
        leap = np.divide(miss * (f - last), miss - last_miss, out=0 * f, where=moved)
        f, last, last_miss = np.clip(f - leap, 0, rate), f, miss
        if np.abs(f - last).max() < 1e-5:
            break
    return f


def max_abc_rate(state: State, rule: NorthPacific) -> Array:
    """The highest F that Tier 3 allows for the ABC."""
    f = _tier_3_rate(state, state.f_at_spr(0.4), rule.alpha)
    if rule.prey_cutoff:
        f = f * (state.spawning_biomass_at(f) >= PREY_CUTOFF * state.unfished_spawning_biomass)
    return f


def _tier_3(rule: NorthPacific, _: Basis) -> Limiter:
    def limits(state: State) -> Limits:
        f_ofl = _tier_3_rate(state, state.f_at_spr(0.35), rule.alpha)
        f = rule.abc_fraction * max_abc_rate(state, rule)
        return Limits(f_ofl, state.catch_at(f_ofl), state.catch_at(f), Harvest(f=f))

    return limits


def _ofl_alone(_: Any, basis: Basis) -> Limiter:
    rate = basis.equilibrium.f_at_spr(basis.management.spr)
    return lambda state: Limits(rate, state.catch_at(rate))


LIMITERS: dict[str, Callable[[Any, Basis], Limiter]] = {
    "pacific": _pacific,
    "north_pacific": _tier_3,
    "ramp": _ramp,
    "constant_catch": _ofl_alone,
    "constant_f": _ofl_alone,
}


def limiter(basis: Basis) -> Limiter:
    """The limits under the stock's rule. Without any of its own, the OFL is at the SPR target."""
    rule = basis.management.rule
    return (LIMITERS[rule.form] if rule else _ofl_alone)(rule, basis)


def constant(rule: ConstantCatch | ConstantF) -> HarvestRule:
    if isinstance(rule, ConstantCatch):
        return lambda state: Harvest(catch=rule.catch)
    return lambda state: Harvest(f=rule.f if rule.spr is None else state.f_at_spr(rule.spr))
