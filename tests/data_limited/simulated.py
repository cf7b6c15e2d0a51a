"""Simulated data, from equations written apart from the package's."""

import numpy as np
import pandas as pd
from scipy import special, stats

from stock_models.spec.stock import Stock

GROWTH = {"female": (60.0, 0.25), "male": (52.0, 0.3)}  # linf and k
T0, CV, COEFFICIENT, EXPONENT, LENGTH_50, SLOPE = -0.5, 0.08, 1e-5, 3.05, 35.0, -0.4
BINS = np.arange(4.0, 82, 2)
LENGTHS = BINS + 1
SHORT = {"draws": 200, "tune": 100, "chains": 2, "cores": 1}


def mean_length(age, linf=60.0, k=0.25):
    return linf * (1 - np.exp(-k * (age - T0)))


def fish_table(rng, count, sexes=False, z=0.3):
    """Fish of whole ages 1 to 15, caught at mid-year."""
    ages = np.arange(1, 16)
    age = rng.choice(ages, count, p=special.softmax(-z * ages))
    sex = rng.choice(list(GROWTH), count) if sexes else np.full(count, "female")
    linf, k = np.array([GROWTH[one] for one in sex]).T
    return measured(rng, age, sex, mean_length(age + 0.5, linf, k) * rng.normal(1, CV, count))


def measured(rng, age, sex, length):
    weight = COEFFICIENT * length**EXPONENT * rng.lognormal(-(0.12**2) / 2, 0.12, len(length))
    mature = rng.random(len(length)) < special.expit(-SLOPE * (length - LENGTH_50))
    columns = {"age": age, "sex": sex, "length": length, "weight": weight, "mature": 1 * mature}
    return pd.DataFrame(columns)


def stratify(table, each):
    """Only the first few fish of each 4 cm keep their ages."""
    return table.assign(
        age=table["age"].where(table.groupby(table["length"] // 4).cumcount() < each)
    )


def key(mean, cv=CV):
    edges = np.concatenate([[-np.inf], BINS[1:], [np.inf]])
    return np.diff(stats.norm.cdf(edges, mean[:, None], cv * mean[:, None]))


def logistic(length, middle, width):
    return special.expit(np.log(19) * (length - middle) / width)


def eggs():
    return special.expit(-SLOPE * (LENGTHS - LENGTH_50)) * LENGTHS**EXPONENT


def hordyk(m_over_k, linf, f_over_m, middle, width):
    """Catch by length and SPR, in 3,000 even steps of relative age."""
    step = 0.004
    time = (np.arange(3000) + 0.5) * step
    shares, selected = key(linf * (1 - np.exp(-time / m_over_k))), logistic(LENGTHS, middle, width)
    z = 1 + f_over_m * shares @ selected
    alive = np.exp(-step * (z.cumsum() - z / 2))
    caught = alive @ shares * selected
    return caught / caught.sum(), (alive @ shares @ eggs()) / (np.exp(-time) @ shares @ eggs())


def equilibrium(m, f, middle, width, steepness=0.8):
    """Catch by length, SPR and depletion of `small_stock` under a constant F."""
    ages, selected = np.arange(1, 21), logistic(LENGTHS, middle, width)
    mid_year = key(mean_length(ages + 0.5))

    def alive(z):
        numbers = np.exp(z - z.cumsum())
        numbers[-1] /= 1 - np.exp(-z[-1])
        return numbers

    z, output = m + f * mid_year @ selected, key(mean_length(ages)) @ eggs()
    caught = alive(z) * (1 - np.exp(-z)) / z @ mid_year * selected
    spr = alive(z) @ output / (alive(np.full(20, m)) @ output)
    return caught / caught.sum(), spr, (4 * steepness * spr + steepness - 1) / (5 * steepness - 1)


def fishery(rng, log_r0, m, steepness, catches, sampled=0):
    """Spawning biomass, and fish from each year's catch, as `small_stock` would give them.

    The biomass is None if a catch cannot be taken.
    """
    from scipy.optimize import brentq

    ages, selected = np.arange(1, 21), logistic(LENGTHS, 30, 8)
    mid_year, weights = key(mean_length(ages + 0.5)), COEFFICIENT * LENGTHS**EXPONENT
    output = 0.5 * COEFFICIENT * key(mean_length(ages)) @ eggs()
    by_age, yields = mid_year @ selected, mid_year @ (selected * weights)
    numbers = np.exp(log_r0 - m * (ages - 1))
    numbers[-1] /= 1 - np.exp(-m)
    spawning, fish = [numbers @ output], []

    def dying(f):
        return numbers * f * (1 - np.exp(-m - f * by_age)) / (m + f * by_age)

    for year, catch in enumerate(catches):
        if dying(3.6) @ yields < catch:
            return None, None
        f = brentq(lambda f, catch=catch: dying(f) @ yields - catch, 0, 3.6)
        if sampled:
            age = rng.choice(ages, 6 * sampled, p=dying(f) / dying(f).sum())
            length = mean_length(age + 0.5) * rng.normal(1, CV, len(age))
            kept = np.flatnonzero(rng.random(len(age)) < logistic(length, 30, 8))[:sampled]
            table = measured(rng, age[kept], "unsexed", length[kept].round(1))
            fish.append(table.assign(year=2001 + year, trip=np.arange(len(kept)) // 4))
        left, s = numbers * np.exp(-m - f * by_age), spawning[-1] / spawning[0]
        recruits = np.exp(log_r0) * 4 * steepness * s / (1 - steepness + (5 * steepness - 1) * s)
        numbers = np.concatenate([[recruits], left[:-2], [left[-2:].sum()]])
        spawning.append(numbers @ output)
    return np.array(spawning), fish


def small_stock(catches=(50.0,) * 10, lengths=None, **changes):
    """`lengths` holds counts for each of the last years."""
    last = 2000 + len(catches)
    fleet = {
        "name": "fishery",
        "catch": [{"year": 2001 + i, "catch": float(c)} for i, c in enumerate(catches)],
        "length_selectivity": {"form": "logistic", "inflection": 30, "width": 8},
    }
    if lengths is not None:
        samples = [
            {"year": last - i, "size": float(sum(x)), "values": list(map(float, x))}
            for i, x in enumerate(lengths[::-1])
        ]
        fleet["lengths"] = {"bins": list(BINS), "samples": samples[::-1], "constant": 1e-9}
    settings = {
        "name": "small",
        "about": {"data": "simulated"},
        "years": [2001, last],
        "ages": [1, 20],
        "length_bins": list(BINS),
        "natural_mortality": 0.25,
        "growth": {"linf": 60, "k": 0.25, "t0": T0, "cv_young": CV, "cv_old": CV},
        "weight": {"coefficient": COEFFICIENT, "exponent": EXPONENT},
        "maturity": {"length_50": LENGTH_50, "slope": SLOPE},
        "recruitment": {"steepness": 0.8},
        "fleets": [fleet],
    }
    return Stock.from_dict(settings).with_changes(changes)
