"""Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021).

These are ArviZ's numbers. ArviZ takes one value at a time, which for a stock's thousand values
costs more than drawing them, so here they are taken together.
"""

import numpy as np
from scipy import fft, special

from stock_models.arrays import Array
from stock_models.inference.nuts.threads import by_rows


def _split(draws: Array) -> Array:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def normal_scores(draws: Array) -> Array:
    """``Phi^-1((rank - 3/8) / (size + 1/4))`` over all the chains. Ties share their mean rank."""
    rows = draws.reshape(len(draws), -1)
    order, size = rows.argsort(axis=1), rows.shape[1]
    rises = np.diff(np.take_along_axis(rows, order, axis=1), prepend=np.nan, append=np.nan) != 0
    first = np.maximum.accumulate(rises[:, :-1] * np.arange(size), axis=1)
    last = size - 1 - np.maximum.accumulate(rises[:, :0:-1] * np.arange(size), axis=1)[:, ::-1]
    table = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, table[first + last], axis=1)
    return scores.reshape(draws.shape)


def _r_hat(draws: Array) -> Array:
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _effective_size(draws: Array) -> Array:
    """With the autocorrelations summed by Geyer's (1992) initial monotone sequence."""
    _, chains, length = draws.shape
    means, padded = draws.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariances = fft.irfft(power, padded)[:, :length] / length
    variance = covariances[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (covariances[:, :1] * length / (length - 1) - covariances) / variance
    rho[:, 0], most = 1, max((length - 3) // 2, 0)
    pairs = rho[:, : 2 * most + 2].reshape(len(rho), -1, 2).sum(axis=2)
    summed = np.logical_and.accumulate(pairs[:, :most] > 0, axis=1)
    total = (np.minimum.accumulate(pairs[:, :most], axis=1) * summed).sum(axis=1)
    rows, end = np.arange(len(rho)), summed.sum(axis=1)
    next_lag = np.where(pairs[rows, end] >= 0, rho[rows, 2 * end], rho[rows, 2 * end].clip(0))
    size = chains * length
    time = np.maximum(2 * total - 1 + next_lag, 1 / np.log10(size))
    return np.where(variance[:, 0] == 0, size, size / time)


def _statistics(draws: Array) -> dict[str, Array]:
    with np.errstate(all="ignore"):
        halves = _split(draws)
        scores = normal_scores(halves)
        folded = normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        tails = np.quantile(draws, (0.05, 0.95), axis=(1, 2), keepdims=True)
        found = {
            "r_hat": np.fmax(_r_hat(scores), _r_hat(folded)),
            "ess_bulk": _effective_size(scores),
            "ess_tail": np.minimum(*(_effective_size(1.0 * (halves <= x)) for x in tails)),
        }
    invalid = np.isnan(draws).any(axis=(1, 2))
    found["r_hat"][(draws.shape[1] < 2) | (np.ptp(halves, axis=(1, 2)) == 0)] = np.nan
    return {name: np.where(invalid, np.nan, values) for name, values in found.items()}


def statistics(draws: Array, cores: int | None = None) -> dict[str, Array]:
    """`r_hat`, `ess_bulk` and `ess_tail` of an array whose last axes are chains and draws."""
    *shape, chains, length = draws.shape
    if length < 4 or not draws.size:
        return {name: np.full(shape, np.nan) for name in ("r_hat", "ess_bulk", "ess_tail")}
    rows = draws.reshape(-1, chains, length)
    found = by_rows(lambda x: _statistics(np.ascontiguousarray(x, float)), rows, cores, most=16)
    return {name: values.reshape(shape) for name, values in found.items()}
