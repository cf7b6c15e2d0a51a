"""The knots, and the parameter lines, that SS3 chooses for a spline from a fleet's compositions."""

from itertools import accumulate

import numpy as np

from stock_models.arrays import Array
from stock_models.io.ss3.files.data_file import DataFile, DataFleet
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.tokens import Record
from stock_models.processes.bins import tails

_SYMMETRIC_BETA = 1


def _shares(row: Record, counts: Array, controls: Record) -> Array:
    """A sample's share in each bin as SS3 fits it, with the sexes added. `counts` is by sex."""
    threshold, constant, pooled_sexes, pooled_last = controls.values[:4]
    sex, own = int(row[3]) * (len(counts) == 2), np.arange(counts.shape[1])
    pooled = max(int(pooled_sexes), 0) * (sex == 3)
    sexes = counts[1:] if sex == 2 else counts[: 1 + (sex == 3)]
    sexes, found = sexes / max(sexes.sum(), 1e-100), np.zeros(len(own))
    sexes[0, :pooled] += sexes[-1, :pooled]
    sexes[1:, :pooled] = 0
    for first, share in zip((0, pooled), sexes, strict=False):
        low, high = tails(share, first, threshold, int(pooled_last))
        found += np.bincount(own.clip(low, high), share, len(own))
        found[low : high + 1] += constant
    return found / max(found.sum(), 1e-100)


def _cumulative(data: DataFile, fleet: DataFleet, kind: str, bins: int) -> Array:
    """The mean over the seasons of each one's pooled samples. One that has none is uniform."""
    start, ends = 6 if kind == "lengths" else 9, list(accumulate(data.season_shares))[:-1]
    sums = np.zeros((data.seasons, bins))
    for row in fleet.rows[kind]:
        controls = fleet.length_controls.get(int(row[4])) if start == 6 else fleet.age_controls
        if controls is None:
            row.place.fail(f"{fleet.name} lacks settings for this composition")
        season = np.searchsorted(ends, (abs(row[1]) % 1000 - 1) / 12 + 1e-9)
        sums[season] += _shares(row, np.reshape(row.values[start:], (-1, bins)), controls)
    sums[sums.sum(axis=1) == 0] = 1
    return (sums / sums.sum(axis=1, keepdims=True)).mean(axis=0).cumsum()


def _restate(line: Line, value: float, low: float, high: float, phase: int) -> None:
    line.value, line.low, line.high, line.phase = value, low, high, phase
    line.prior_type, line.prior_mean, line.prior_sd = _SYMMETRIC_BETA * (phase > 0), 0, 0.001


def choose_knots(lines: list[Line], data: DataFile, fleet: DataFleet, by: str) -> None:
    """Under code 1, the knots go to even steps from 2.5% to 97.5% of the sampled fish.

    Code 2 also states the slopes and the values anew, of which one near the middle is fixed.
    """
    (option, start, end), count, kind = lines[:3], (len(lines) - 3) // 2, f"{by}s"
    if count < 3 or not fleet.rows.get(kind):
        option.place.fail(f"SS3 chooses knots only if there are three or more, and {by} data")
    bins = data.length_bins if by == "length" else data.age_bins
    places = np.interp(
        np.linspace(0.025, 0.975, count), _cumulative(data, fleet, kind, len(bins)), bins
    )
    knots, values = lines[3 : 3 + count], lines[3 + count :]
    for line, place in zip(knots, places.tolist(), strict=True):
        line.value = place
    if option.value % 10 == 2:
        _restate(option, option.value, 0, 2, -99)
        _restate(start, 0.1, -0.001, 1, 3)
        _restate(end, -0.001, -1, 0.001, 3)
        fixed = count // 2
        for i, (knot, value) in enumerate(zip(knots, values, strict=True)):
            _restate(knot, knot.value, bins[0], bins[-1], -99)
            _restate(value, 4 * i / fixed - 5 if i <= fixed else 0, -9, 7, -99 if i == fixed else 2)
