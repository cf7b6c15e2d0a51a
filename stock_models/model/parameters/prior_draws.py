"""Independent draws from the priors of a stock's parameters."""

import numpy as np
from scipy import special

from stock_models.model.objective import correlated
from stock_models.model.parameters.estimated import unknowns
from stock_models.spec.stock import Stock


def parameter_draws(stock: Stock, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Of each estimated parameter, within its bounds and with the correlations that are stated."""
    found = [(u.name, u.parameter.distribution, u.limits) for u in unknowns(stock) if u.parameter]
    places, draws = {name: rng.random(count) for name, _, _ in found}, {}
    for names, factor in correlated(stock):
        z = factor @ rng.standard_normal((len(names), count))
        places |= dict(zip(names, special.ndtr(z), strict=True))
    for name, distribution, limits in found:
        prior = distribution.to_scipy()
        low, high = prior.cdf(limits)
        draws[name] = prior.ppf(low + (high - low) * places[name])
    return draws
