"""Length-based SPR (Hordyk et al. 2015): each year's lengths as those of a stock at equilibrium.

With time counted in units of 1 / M, a cohort depends on the ratios M/k and F/M alone:

    mean length at t = Linf (1 - exp(-t / (M/k))), normal with one CV
    mortality at t = 1 + (F/M) (selectivity averaged over those lengths)
    SPR = lifetime spawning output, over that with no fishing
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import priors
from stock_models.arrays import Array, Tensor
from stock_models.data_limited import length_samples
from stock_models.data_limited.assumptions import (
    central,
    choose_fleet,
    positive,
    prior_draws,
    require_plain,
    variable,
)
from stock_models.data_limited.estimate import SHARE, Estimate, origin, sampled
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator
from stock_models.model.population.population import Population
from stock_models.observations.proportions import multinomial, padded
from stock_models.processes import growth, reproduction, selectivity
from stock_models.processes.bins import midpoints, rebinning
from stock_models.processes.fishing import mean_survival
from stock_models.processes.per_recruit import survivorship
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.observations import Compositions
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title, listed

# Steps are short while fish grow fast. The last is a plus group.
_TIMES = 10 * np.linspace(0, 1, 49) ** 3
_STEPS, _MIDDLES = np.diff(_TIMES), (_TIMES[1:] + _TIMES[:-1]) / 2
_LEAST_LOG_SD = {"m_over_k": 0.1, "linf": 0.02}
_F_OVER_M = priors.lognormal(1.0, 1.0)
_FEW = 10


def _time_alive(mortality: Tensor) -> Tensor:
    """That a recruit spends in each step, in units of 1 / M."""
    return survivorship(mortality * _STEPS) * mean_survival(mortality * _STEPS) * _STEPS


def per_recruit(
    bins: Array, output: Array, life: SimpleNamespace, f_over_m: Tensor, curve: Any
) -> tuple[Tensor, Tensor]:
    """Each year's catch by length, as proportions, and its SPR.

    `life` has `m_over_k`, `linf` and `cv`. `f_over_m` and the logistic `curve`'s parameters are
    columns by year, and `output` is the spawning output at each length.
    """
    mean = growth.von_bertalanffy(_MIDDLES, life.linf, 1 / life.m_over_k, 0.0)
    key = growth.binned_normal(mean, life.cv * mean, bins)
    selected = selectivity.logistic(curve, selectivity.Axis.of_lengths(bins), None)
    fished = _time_alive(1 + f_over_m * (selected @ key.T))
    unfished = _time_alive(pt.ones((1, len(_STEPS))))
    caught, spawning = (fished @ key) * selected, key @ output
    return caught / caught.sum(axis=1, keepdims=True), (fished @ spawning) / (unfished @ spawning)


def _ratios(population: Population) -> dict[str, Tensor]:
    life = population.life
    female = life.growth[0]
    return {
        "m_over_k": life.natural_mortality[-1, 0, -1] / female.k,
        "linf": growth.asymptote(female),
    }


def _life_history_priors(stock: Stock) -> dict[str, priors.Prior]:
    """Lognormals that match what the stock's own priors imply for females."""
    unit = stock.with_priors(log_r0=0.0)
    draws = Calculator(unit, _ratios, True)(prior_draws(unit, 4000, np.random.default_rng(0)))
    found: dict[str, priors.Prior] = {}
    for name, centre in central(stock, _ratios).items():
        spread = max(float(np.log(draws[name][draws[name] > 0]).std()), _LEAST_LOG_SD[name])
        found[name] = priors.lognormal(float(f"{centre:.4g}"), round(spread, 2))
    return found


def _female_biology(stock: Stock) -> tuple[float, Array]:
    """The CV of old fish's lengths, and spawning output by length."""
    fecundity = stock.fecundity

    def outputs(population: Population) -> dict[str, Tensor]:
        life, female = population.life, population.life.growth[0]
        length = life.mean_length(stock.spawning_timing)[0]
        spread = growth.length_sd(female, life.ages, 0.0, length)[-1]
        found = {"cv": spread if female.spread == "lognormal" else spread / length[-1]}
        by_length = stock.maturity and not (stock.maturity.age_50 or stock.maturity.at_age)
        by_age = stock.yearly_weights or (fecundity and fecundity.at_age)
        if by_age or not by_length or life.weight_at_length is None:
            return found | {"length": length, "output": life.fecundity[-1, 0]}
        mature = reproduction.mature_at_length(life.stock.maturity, life.lengths)
        each = reproduction.output(life.stock.fecundity, life.lengths, life.weight_at_length[0, 0])
        return found | {"length": life.lengths, "output": mature * each}

    found, lengths = central(stock, outputs), midpoints(np.array(stock.length_bins))
    # Output given by age goes by that age's mean length, and as weight beyond the oldest.
    beyond = np.maximum(lengths / found["length"][-1], 1) ** 3
    return float(found["cv"]), np.interp(lengths, found["length"], found["output"]) * beyond


def _is_domed(stock: Stock, fleet: str) -> bool:
    """Whether the stock's own curve leaves its oldest fish well short of full selection."""
    found = central(stock, lambda population: {"at_age": population.fleets[fleet].at_age("all")})
    selected = found["at_age"][-1, 0]
    return bool(selected[-1] < 0.9 * selected.max())


def _yearly_counts(data: Compositions) -> pd.DataFrame:
    """Years by bins, with the sexes pooled and the samples weighted."""
    rows = []
    for sample in data.samples:
        values = np.reshape(sample.values, (-1, len(data.bins))).sum(axis=0)
        size = max(sample.size * data.weight, data.min_size)
        rows.append(values / values.sum() * size)
    return pd.DataFrame(rows, [sample.year for sample in data.samples]).groupby(level=0).sum()


def length_spr(
    stock: Stock,
    seed: int | None = None,
    *,
    fleet: str | None = None,
    years: tuple[int, int] | None = None,
    m_over_k: float | priors.Prior | None = None,
    linf: float | priors.Prior | None = None,
    weight: float = 1.0,
    **settings: Any,
) -> Estimate:
    """Selectivity, F/M and SPR by year, from one fishery's lengths.

    Args:
        fleet: The fishery, where several have lengths.
        years: The first and last to use; all, if left out.
        m_over_k: Shared by the years, as is `linf`. Each follows from the stock's priors if left
            out, with a log-sd of at least 0.1 and 0.02.
        weight: Multiplies the input sample sizes. The stock's own weight is passed over: it
            allows for misfit between years, and here each year has its own curve and F.
        settings: Those of `inference.sampling.sample`.

    Returns:
        The posterior of each year's `spr`, `f_over_m` and selectivity, and of their `mean_spr`.
    """
    require_plain(stock)
    suitable = length_samples.sampled_fisheries(stock, years)
    fishery = choose_fleet(stock, fleet, suitable, length_samples.wanted(years))
    data = length_samples.fleet_lengths(fishery, years, weight)
    assert data
    for form in ("richards", "cessation", "k_factors"):
        if getattr(stock.growth, form):
            raise InputError("length-based SPR needs von Bertalanffy growth", stock.name, form)
    if changes := growth_changes_from(stock):
        cause = f"length-based SPR needs constant growth, but growth changes from {changes} on"
        raise InputError(cause, stock.name)
    rate = stock.natural_mortality
    if m_over_k is None and (stock.mortality_at_age or rate is None or rate.varies):
        raise InputError("M changes with age or year, so state `--m-over-k`", stock.name)
    implied, (cv, output) = _life_history_priors(stock), _female_biology(stock)
    shared = {
        name: positive(name, implied[name] if given is None else given)
        for name, given in [("m_over_k", m_over_k), ("linf", linf)]
    }
    bins, counts = np.array(stock.length_bins), _yearly_counts(data)
    size, added = counts.sum(axis=1).to_numpy(), np.full(len(data.bins), data.constant)
    typical = shared["linf"].value or float(shared["linf"].distribution.quantile(0.5))
    yearly = {
        "f_over_m": _F_OVER_M,
        "selectivity_50": priors.lognormal(round(0.6 * typical, 1), 0.3),
        "selectivity_width": priors.lognormal(round(0.12 * typical, 2), 0.6),
    }

    used: dict[str, object] = dict(yearly)
    with pm.Model(coords={"year": counts.index, "length": data.bins}) as model:
        life = SimpleNamespace(cv=cv, **{n: variable(n, p, used) for n, p in shared.items()})
        f_over_m, middle, width = (
            pm.LogNormal(name, np.log(prior.median), prior.log_sd, dims="year", shape=len(size))
            for name, prior in yearly.items()
        )
        curve = SimpleNamespace(inflection=middle[:, None], width=width[:, None], slope=None)
        caught, spr = per_recruit(bins, output, life, f_over_m[:, None], curve)
        expected = padded(caught @ rebinning(bins, np.array(data.bins)), added)
        observed = counts.to_numpy() / size[:, None]
        given = {"logp": multinomial, "signature": "(b),()->(b)", "dims": ("year", "length")}
        pm.CustomDist("lengths", expected, size, observed=observed, **given)
        pm.Deterministic("expected_lengths", expected, dims=("year", "length"))
        pm.Deterministic("selectivity_95", middle + width, dims="year")
        pm.Deterministic("spr", spr, dims="year")
        pm.Deterministic("mean_spr", spr.sum() / len(size))
    units = {"spr": SHARE, "mean_spr": SHARE, "f_over_m": "ratio", "selectivity_50": "cm"}
    units |= {"selectivity_95": "cm", "m_over_k": "ratio", "linf": "cm"}
    settings = {"unchecked": ["expected_lengths"], **settings}
    found = sampled(model, units, used, seed, settings, target="mean_spr")

    if thin := [str(year) for year in counts.index[size < _FEW]]:
        found["warnings"] += (
            f"The weighted sample size is under {_FEW} in {listed(thin)}, where SPR comes mostly "
            "from the priors. Pick better years with `--years`.",
        )
    if _is_domed(stock, fishery.name):
        found["warnings"] += (
            f"The stock gives {fleet_title(fishery.name)} a domed selectivity, and this method a "
            "logistic one. It takes the missing large fish for dead, so SPR comes out too low.",
        )
    assumed = (
        f"It is assumed that M/k is `{shared['m_over_k']}`, that asymptotic length is "
        f"`{shared['linf']}`, and that length at age has a CV of {cv:.3g}."
    )
    about = origin(stock, length_samples.describe(fishery.name, data), assumed)
    if stock.male:
        about["notices"] += ("The sexes are pooled, and given the females' biology.",)
    return Estimate(method="length-spr", **about, **found)
