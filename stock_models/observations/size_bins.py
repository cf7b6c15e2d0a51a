"""From the population's length bins to the bins of a size composition."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from stock_models.arrays import Array, Values
from stock_models.processes.bins import midpoints, widths
from stock_models.processes.growth import weight_at_length
from stock_models.spec.observations import SizeCompositions


def _stepwise(edges: Array, data: SizeCompositions) -> Array:
    """The share of each population bin below each of the data's edges, as SS3 takes it.

    SS3 moves on by at most one bin of the data for each of the population's, and splits the fish
    between that bin and the next. Where the data's bins are the narrower it falls behind, and some
    shares are negative. The bin that reaches the first edge counts in full.
    """
    bins, last = data.bins, len(data.bins) - 1
    below, own = np.ones((len(edges) - 1, len(bins) + 1)), -1
    for i, (low, high) in enumerate(pairwise(edges)):
        if not data.omit_smaller or high >= bins[0]:
            own += own < 0 or (own < last and low >= bins[own + 1])
            below[i, : own + 1] = 0
            if own < last and i < len(below) - 1:
                below[i, own + 1] = min((bins[own + 1] - low) / (high - low), 1)
    return below


def size_shares(data: SizeCompositions, lengths: Array, curve: Sequence[Values]) -> Array:
    """What a fish of each length bin adds to each of the data's bins: a share, or that in kg.

    Sizes are spread evenly within a length bin. `lengths` are the lower edges of those bins, and
    `curve` is the coefficient and the exponent of weight at length.
    """
    weigh = partial(weight_at_length, curve[0], curve[1])
    edges = np.append(lengths, lengths[-1] + widths(lengths)[-1])
    if data.by == "weight":
        edges = weigh(edges)
    low, width = edges[:-1, None], np.diff(edges)[:, None]
    cuts = np.array([data.bins[0] if data.omit_smaller else -np.inf, *data.bins[1:], np.inf])
    below = _stepwise(edges, data) if data.as_ss3 else np.clip((cuts - low) / width, 0, 1)
    shares = np.diff(below, axis=1)
    if data.measures == "numbers":
        return shares
    of_part = low + width * (below[:, 1:] + below[:, :-1]) / 2
    whole = (shares == 1) | (data.by == "length")
    return shares * np.where(whole, weigh(midpoints(lengths))[:, None], of_part)
