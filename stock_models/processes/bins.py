"""Length bins, which are given by their lower edges."""

import numpy as np

from stock_models.arrays import Array


def widths(bins: Array) -> Array:
    """The last bin is as wide as the one before it."""
    return np.diff(bins, append=2 * bins[-1] - bins[-2])


def midpoints(bins: Array) -> Array:
    """The length at which each bin's weight, maturity and selectivity are taken."""
    return bins + widths(bins) / 2


def tails(share: Array, first: int, threshold: float | None, pooled_last: int) -> tuple[int, int]:
    """The bins, from `first` on, into which a sample's tails are pooled, as in SS3.

    Each tail holds at most `threshold`, and the upper one at least `pooled_last` bins. A sample
    with a single filled bin is left whole.
    """
    last = len(share) - 1
    if np.count_nonzero(share) < 2:
        return first, last
    below, above = (
        0 if threshold is None else int(np.searchsorted(side.cumsum(), threshold, side="right"))
        for side in (share, share[::-1])
    )
    low = max(first, min(below, last))
    return low, max(low, last - max(above, pooled_last))


def rebinning(bins: Array, coarse: Array, as_ss3: bool = False) -> Array:
    """The share of each of `bins` that lies in each of `coarse`, whose ends take the tails.

    Of a bin that lies partly in the first and partly in the second, SS3 loses the first's share.
    """
    edges = np.concatenate([[-np.inf], coarse[1:], [np.inf]])
    shares = np.diff(np.clip((edges - bins[:, None]) / widths(bins)[:, None], 0, 1), axis=1)
    if as_ss3:
        shares[:, 0] *= shares[:, 0] > 1 - 1e-9
    return shares
