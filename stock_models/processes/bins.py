"""Length bins, which are given by their lower edges."""

import numpy as np

from stock_models.arrays import Array


def widths(bins: Array) -> Array:
    """The last bin is as wide as the one before it."""
    return np.diff(bins, append=2 * bins[-1] - bins[-2])


def midpoints(bins: Array) -> Array:
    """The length at which each bin's weight, maturity and selectivity are taken."""
    return bins + widths(bins) / 2


def rebinning(bins: Array, coarse: Array) -> Array:
    """The share of each of `bins` that lies in each of `coarse`, whose ends take the tails."""
    edges = np.concatenate([[-np.inf], coarse[1:], [np.inf]])
    return np.diff(np.clip((edges - bins[:, None]) / widths(bins)[:, None], 0, 1), axis=1)
