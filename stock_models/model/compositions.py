"""Expected length and age compositions, pooled and padded as the observed ones are."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.biology.bins import rebinning
from stock_models.model.gear import Gear
from stock_models.model.likelihoods import Proportions
from stock_models.model.population import Population
from stock_models.model.sampled import Sampled, for_each_row, over_periods
from stock_models.spec.observations import Sample

_DROPPED = -1


def _tails(share: np.ndarray, first: int, data: Any) -> tuple[int, int]:
    """The bins that a sex's tails pool into. One with a single filled bin is left whole."""
    last, threshold = len(share) - 1, data.tail_compression
    if np.count_nonzero(share) < 2:
        return first, last
    below, above = (
        0 if threshold is None else int(np.searchsorted(side.cumsum(), threshold, side="right"))
        for side in (share, share[::-1])
    )
    low = max(first, min(below, last))
    return low, max(low, last - max(above, data.pooled_last_bins))


def _layout(sample: Sample, data: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each sex and bin, the column that it counts in; and the observed share of each column."""
    bins = len(data.bins)
    own, dropped = np.arange(bins), np.full(bins, _DROPPED)
    pooled = data.pooled_sex_bins if sample.sex == "both" else 0
    female, male = {
        "unsexed": (own, own),
        "female": (own, dropped),
        "male": (dropped, own + bins),
        "both": (own, np.where(own < pooled, own, own + bins)),
    }[sample.sex]
    target = np.concatenate([female, male])
    values = np.array(sample.values) / sum(sample.values)
    source = target[bins:] if sample.sex == "male" else target[: len(values)]
    share = np.bincount(source, values, minlength=2 * bins)
    low, high = _tails(share[:bins], 0, data)
    male_low, male_high = _tails(share[bins:], pooled, data)
    pool = np.concatenate([own.clip(low, high), bins + own.clip(male_low, male_high)])
    return np.where(target < 0, _DROPPED, pool[target]), np.bincount(pool, share, 2 * bins)


def _lengths(sampled: Sampled, data: Any) -> Any:
    life, numbers = sampled.life, sampled.at_length()
    if tuple(life.bins) == data.bins:
        return numbers
    return numbers.reshape((-1, len(life.bins))) @ rebinning(life.bins, np.array(data.bins))


def _ages(sampled: Sampled, data: Any) -> Any:
    if sampled.rows[0].lengths is None:
        numbers = sampled.at_age()
    else:
        low, high = np.array([row.lengths for row in sampled.rows]).T[:, :, None, None]
        lengths = sampled.life.lengths
        numbers = sampled.at_age_weighted(((lengths >= low) & (lengths <= high)).astype(float))
    return sampled.read(numbers, data.bins, data.ageing_error)


def compositions(population: Population, gear: Gear, kind: str) -> Proportions:
    """`kind` is `lengths` or `ages`."""
    data, sexes = getattr(gear.fleet, kind), population.stock.sexes
    samples, bins = data.fitted, len(data.bins)
    sexed = any(sample.sex in ("male", "both") for sample in samples)
    width = 2 * bins if sexed else bins
    layouts = [_layout(sample, data) for sample in samples]
    target = np.array([layout[0] for layout in layouts])[:, : sexes * bins]
    rows, cells = np.nonzero(target != _DROPPED)
    mask = np.zeros((len(samples), width), dtype=bool)
    mask[rows, target[rows, cells]] = True

    def by_bin(sampled: Sampled) -> Any:
        numbers = (_lengths if kind == "lengths" else _ages)(sampled, data)
        return numbers.reshape((len(sampled.rows), sexes * bins))

    in_rows = partial(for_each_row, population, gear, compute=by_bin)
    numbers = over_periods(data, samples, population.stock.years[1], in_rows)
    if not np.array_equal(target, np.broadcast_to(np.arange(width), mask.shape)):
        places = rows * width + target[rows, cells]
        numbers = pt.zeros(mask.size)[places].inc(numbers[rows, cells]).reshape(mask.shape)

    # SS3 guards the division for ages, where a length bin may hold no fish at all.
    total = numbers.sum(axis=1, keepdims=True) + (1e-15 if kind == "ages" else 1e-100)
    added = data.constant * mask
    expected = numbers / total + added
    observed = np.array([layout[1] for layout in layouts])[:, :width] + added
    size = np.maximum([sample.size * data.weight for sample in samples], data.min_size)
    concentration = None
    if data.log_theta is not None:
        scale = size if data.likelihood == "dirichlet" else np.ones(len(size))
        concentration = pt.exp(data.log_theta) * scale
    labels = ("female", "male") if sexed else ("unsexed",)
    return Proportions(
        fleet=gear.fleet.name,
        kind=kind,
        component=kind.removesuffix("s"),
        rows=samples,
        observed=observed / observed.sum(axis=1, keepdims=True),
        expected=expected / expected.sum(axis=1, keepdims=True),
        emphasis=data.emphasis,
        columns=[(sex, edge) for sex in labels for edge in data.bins],
        mask=mask,
        size=size,
        concentration=concentration,
    )
