"""Simulated inputs to the recursion."""

import numpy as np

from stock_models.dynamics.layout import Inputs, Options


def simulated_inputs(
    seed, years=8, ages=6, sexes=1, fleets=2, periods=1, pressure=0.1, options=None
):
    """`pressure` is each fleet's catch as a share of what it first has available."""
    rng = np.random.default_rng(seed)
    options = options or Options(1, 0, 0.0, 0.1, 3.0)
    cells, age = sexes * ages, np.tile(np.arange(ages), sexes)
    mortality = rng.uniform(0.8, 1.2, (periods, cells)) * 2 / ages
    initial = 100 * np.exp(-mortality[0] * age) * rng.uniform(0.5, 1.5, cells)
    middle = rng.uniform(0, ages / 2, (periods, fleets, 1))
    selectivity = 1 / (1 + np.exp(-8 * (age - middle) / ages))
    retained = selectivity * (1 + age) * rng.uniform(0.7, 1, (periods, fleets, cells))
    fecundity = (np.arange(cells) < ages) * (0.1 + age) * rng.uniform(0.8, 1.2, (periods, cells))
    catch = pressure * (retained[0] @ initial) * rng.uniform(0.2, 1, (years, fleets)) / fleets
    catch[rng.random((years, fleets)) < 0.25] = 0
    effort = (catch == 0) * (rng.random((years, fleets)) < 0.5) * rng.uniform(0.01, 0.2)
    unfished = initial @ fecundity[0]
    return Inputs(
        initial,
        mortality,
        selectivity,
        retained,
        fecundity,
        effort,
        100 * sexes * rng.lognormal(0, 0.4, years + 1),
        np.array([rng.uniform(0.4, 0.95), unfished, 0.9 * unfished]),
        np.full(sexes, 1 / sexes),
        catch,
        rng.integers(periods, size=years + 1).astype(float),
        np.array(options, dtype=float),
    )
