"""Compositions by size, age or morph. The expected are pooled and padded as the observed are."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.translation import fold
from stock_models.observations.logistic_normal import LogisticNormalProportions
from stock_models.observations.observed import Observed
from stock_models.observations.proportions import (
    Categories,
    DirichletProportions,
    Proportions,
    padded,
)
from stock_models.observations.sampled import Sampled, for_each_row, over_periods
from stock_models.observations.size_bins import size_shares
from stock_models.processes.bins import rebinning, tails
from stock_models.spec.observations import Compositions, Sample, SizeCompositions

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population

_DROPPED = -1


def _layout(sample: Sample, data: Compositions) -> tuple[np.ndarray, np.ndarray]:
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
    pooling = data.tail_compression, data.pooled_last_bins
    low, high = tails(share[:bins], 0, *pooling)
    male_low, male_high = tails(share[bins:], pooled, *pooling)
    pool = np.concatenate([own.clip(low, high), bins + own.clip(male_low, male_high)])
    return np.where(target < 0, _DROPPED, pool[target]), np.bincount(pool, share, 2 * bins)


def _by_size(sampled: Sampled, data: SizeCompositions) -> Tensor:
    """Rows by sex by bin."""
    life = sampled.life
    if data.by == "length" and data.measures == "numbers":
        return sampled.at_length() @ size_shares(data, life.bins, (1.0, 1.0))
    curves = life.weight_curves(sampled.season, sampled=True)
    shares = [size_shares(data, life.bins, fold([w.coefficient, w.exponent])) for w in curves]
    by_group = sampled.at_length(by_group=True).transpose(1, 0, 2) @ np.array(shares)
    return life.by_sex(by_group.transpose(1, 0, 2))


def _by_pattern(sampled: Sampled) -> Tensor:
    cells = sampled.life.cells
    of_groups = np.eye(len(cells.patterns))[[own.pattern for own in cells.of_groups]]
    return sampled.at_age(by_group=True).sum(axis=2) @ of_groups


def _by_bin(sampled: Sampled, data: Compositions, kind: str) -> Tensor:
    """Rows of like sex, by the sexes that they tell apart and by bin."""
    life, rows = sampled.life, sampled.rows
    sexes = {"female": slice(0, 1), "male": slice(1, 2)}.get(rows[0].sex, slice(None))
    if kind == "morphs":
        return _by_pattern(sampled)
    if isinstance(data, SizeCompositions):
        numbers = _by_size(sampled, data)[:, sexes]
    elif kind == "lengths":
        numbers = sampled.at_length()[:, sexes]
    elif rows[0].lengths is None:
        numbers = sampled.at_age()[:, sexes]
    else:
        numbers = sampled.at_age_between(np.array([row.lengths for row in rows]), sexes)
    if rows[0].sex == "unsexed":
        numbers = numbers.sum(axis=1, keepdims=True)
    if kind == "ages":
        numbers = sampled.read(numbers, data.bins, data.ageing_error)
    elif kind == "lengths" and tuple(life.bins) != data.bins:
        shares = rebinning(life.bins, np.array(data.bins), life.stock.conventions.ss3_length_bins)
        numbers = numbers.reshape((-1, len(life.bins))) @ shares
    numbers = numbers.reshape((len(rows), -1))
    if isinstance(data, SizeCompositions) and data.periods:  # whose means are of shares
        return numbers / (numbers.sum(axis=1, keepdims=True) + 1e-100)
    return numbers


def _expected(
    population: Population, rates: FleetRates, kind: str, samples: list[Sample], target: np.ndarray
) -> tuple[Tensor, np.ndarray]:
    """The shares of samples of like sex, and which columns each has.

    `target` is the column that each bin counts in, among those of the samples' own sexes.
    """
    data, last_year = rates.fleet.data(kind), population.stock.years[1]
    in_rows = partial(
        for_each_row, population, rates, compute=partial(_by_bin, data=data, kind=kind)
    )
    numbers = over_periods(data.periods, samples, last_year, in_rows, rates.fleet.timing)
    places = target + target.shape[1] * np.arange(len(target))[:, None]
    mask = np.isin(np.arange(target.size), places).reshape(target.shape)
    if not mask.all():
        numbers = pt.zeros(mask.size)[places.ravel()].inc(numbers.ravel()).reshape(mask.shape)
    # SS3 guards the division for ages, where a length bin may hold no fish at all.
    total = numbers.sum(axis=1, keepdims=True)
    per_fish = 1 / (total + (1e-15 if kind == "ages" else 1e-100))
    added = data.constant * mask
    scale = 1 / (total * per_fish + added.sum(axis=1)[:, None])
    if mask.all():  # the same, in fewer passes over the bins
        return numbers * (per_fish * scale) + data.constant * scale, mask
    return (numbers * per_fish + added) * scale, mask


def _dirichlet(plain: Proportions, data: Any, per_fish: bool) -> DirichletProportions:
    scale = plain.size if per_fish else np.ones(len(plain.size))
    return DirichletProportions(**vars(plain), concentration=pt.exp(data.log_theta) * scale)


def _logistic_normal(plain: Proportions, data: Any) -> LogisticNormalProportions:
    """Without the added constant, and with the shares of each sample's filled bins summing to 1."""
    added = plain.constant * plain.mask
    observed, expected = (
        x * (1 + added.sum(axis=1, keepdims=True)) - added for x in (plain.observed, plain.expected)
    )
    mask = observed > 1e-12
    observed, expected = (
        x * mask / (x * mask).sum(axis=1, keepdims=True) for x in (observed, expected)
    )
    own = {"observed": observed, "expected": expected, "mask": mask, "constant": 0.0}
    return LogisticNormalProportions(**vars(plain) | own, sd=data.sd / np.sqrt(plain.size))


# By `Compositions.likelihood`: from the multinomial, and the settings with their parameters.
LIKELIHOODS: dict[str, Callable[[Proportions, Any], Proportions]] = {
    "multinomial": lambda plain, _: plain,
    "dirichlet": partial(_dirichlet, per_fish=True),
    "dirichlet_saturating": partial(_dirichlet, per_fish=False),
    "logistic_normal": _logistic_normal,
}


def compositions(population: Population, rates: FleetRates, kind: str) -> Proportions | None:
    """The share of the selected fish in each bin. `kind` is one of the fleet's `kinds`."""
    data = rates.fleet.data(kind)
    if data is None or not (samples := data.fitted):
        return None
    bins = len(data.bins)
    sexed = any(sample.sex in ("male", "both") for sample in samples)
    width = 2 * bins if sexed else bins
    targets, shares = map(np.array, zip(*(_layout(s, data) for s in samples), strict=True))
    mask = np.zeros((len(samples), width), dtype=bool)
    expected = pt.zeros(mask.shape)
    for sex in dict.fromkeys(sample.sex for sample in samples):
        rows = [i for i, sample in enumerate(samples) if sample.sex == sex]
        own = slice(bins * (sex == "male"), bins * (1 + (sex in ("male", "both"))))
        like, target = [samples[i] for i in rows], targets[rows, own] - own.start
        found, mask[rows, own] = _expected(population, rates, kind, like, target)
        expected = expected[rows, own].set(found)

    total: Array | float = 1.0
    if getattr(data, "as_ss3", False):
        every = 1 + data.constant * bins * population.stock.sexes
        total = (1 + data.constant * mask.sum(axis=1, keepdims=True)) / every
    labels = ("female", "male") if sexed else ("unsexed",)
    usual = data.likelihood == "multinomial"
    plain = Proportions(
        fleet=rates.fleet.name,
        kind=kind,
        component=kind.partition(".")[0].removesuffix("s"),
        rows=samples,
        observed=padded(shares[:, :width], data.constant * mask),
        expected=expected,
        emphasis=data.emphasis,
        columns=[(sex, edge) for sex in labels for edge in data.bins],
        mask=mask,
        size=np.maximum([sample.size * data.weight for sample in samples], data.min_size),
        constant=data.constant,
        observed_total=total,
        from_perfect_fit=usual if data.from_perfect_fit is None else data.from_perfect_fit,
    )
    return LIKELIHOODS[data.likelihood](plain, data)


def sizes(population: Population, rates: FleetRates) -> list[Observed]:
    """Each of the fleet's sets of size compositions."""
    kinds = [f"sizes.{i + 1}" for i in range(len(rates.fleet.sizes))]
    return [data for kind in kinds if (data := compositions(population, rates, kind))]


def morphs(population: Population, rates: FleetRates) -> Categories | None:
    """The share of the selected fish that are of each growth pattern."""
    if (plain := compositions(population, rates, "morphs")) is None:
        return None
    labels = [f"growth pattern {number:g}" for _, number in plain.columns]
    return Categories(**vars(plain), labels=labels)
