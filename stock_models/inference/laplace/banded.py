"""Banded symmetric matrices, whose cost grows linearly with their size.

A matrix is held as LAPACK holds its lower band: `band[d, j]` is the entry in row `j + d` and
column `j`. A dense matrix is the case in which the band is as wide as the matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from stock_models.arrays import Array, Integers


def _colours(size: int, rows: Integers, columns: Integers) -> Integers:
    """For each column of a symmetric matrix, the first number that none has which shares a row."""
    entries = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
    entries = sparse.csr_array(entries + entries.T)
    found, taken = np.zeros(size, int), np.zeros((size, 2 * (rows - columns).max() + 2), bool)
    for j, own in enumerate(np.split(entries.indices, entries.indptr[1:-1])):
        found[j] = taken[own].any(axis=0).argmin()
        taken[own, found[j]] = True
    return found


class Pattern:
    """The places of a band with `width` entries below the diagonal, of which some are `filled`.

    One product with a sum of columns that share no row gives them all (Curtis, Powell and Reid
    1974).

    Attributes:
        probes: Those sums, one in each row.
        block: The size of the square blocks in which the matrix is block tridiagonal.
    """

    def __init__(self, size: int, width: int, filled: np.ndarray | None = None) -> None:
        self.size, self.width = size, width if 2 * width + 1 < size else size - 1
        below, columns = np.indices((self.width + 1, size))
        rows, self._inside = below + columns, below + columns < size
        self._filled = used = self._inside if filled is None else self._inside & filled
        colours = np.arange(size) % (2 * self.width + 1)
        if filled is not None:
            colours = min(colours, _colours(size, rows[used], columns[used]), key=np.max)
        self.probes = np.equal.outer(np.arange(colours.max() + 1), colours).astype(float)
        self._in_products = (colours[columns[used]], rows[used])
        self._mirrored = (colours[rows[used]], columns[used])
        self.block = size if self.width == size - 1 else max(self.width, 1)
        self.blocks = -(-size // self.block)
        # Each block of columns, with its rows in that block and the next.
        first = columns // self.block * self.block
        places = (first // self.block, columns - first, rows - first)
        self._in_blocks = tuple(x[self._inside] for x in places)
        self._filled_in_blocks = tuple(x[used] for x in places)

    def from_products(self, products: Array) -> Array:
        """The band of the matrix that gives these products with `probes`."""
        band = np.zeros(self._inside.shape)
        band[self._filled] = (products[self._in_products] + products[self._mirrored]) / 2
        return band

    def weights(self, blocks: Array) -> Array:
        """Rows `w` such that `trace(S H) = sum(w * (probes @ H))`, given the `blocks` of `S`."""
        weights = np.zeros(self.probes.shape)
        weights[self._in_products] = weights[self._mirrored] = blocks[self._filled_in_blocks]
        return weights

    def to_blocks(self, band: Array) -> Array:
        """The transposed band as blocks by rows by twice as many columns, padded with 1s."""
        blocks = np.zeros((self.blocks, self.block, 2 * self.block))
        blocks[-1, :, : self.block] = np.eye(self.block)
        blocks[self._in_blocks] = band[self._inside]
        return blocks


@dataclass(frozen=True, eq=False)
class Cholesky:
    """The factor `L` of a precision matrix `H = L L'`."""

    pattern: Pattern
    band: Array

    @classmethod
    def of(cls, pattern: Pattern, band: Array) -> "Cholesky | None":
        """None if the matrix is not positive definite."""
        if not np.isfinite(band).all():
            return None
        factor, failed = lapack.dpbtrf(band, lower=1)
        return None if failed else cls(pattern, factor)

    @property
    def log_determinant(self) -> float:
        """Of `H`."""
        return 2 * float(np.log(self.band[0]).sum())

    def solve(self, right: Array) -> Array:
        """`H^-1 right`, for a vector or for columns."""
        return np.asarray(lapack.dpbtrs(self.band, right, lower=1)[0])

    def correlate(self, noise: Array) -> Array:
        """Rows of independent standard normals, turned into rows with covariance `H^-1`."""
        return np.asarray(lapack.dtbtrs(self.band, noise.T, uplo="L", trans="T")[0].T)

    def standardise(self, rows: Array) -> Array:
        """The inverse of `correlate`."""
        found, size = np.zeros_like(rows), self.pattern.size
        for d, diagonal in enumerate(self.band):
            found[:, : size - d] += diagonal[: size - d] * rows[:, d:]
        return found

    def inverse_blocks(self) -> Array:
        """The entries of `H^-1` in and beside the diagonal blocks (Takahashi's recursion)."""
        upper, size = self.pattern.to_blocks(self.band), self.pattern.block
        spread = np.linalg.inv(upper[:, :, :size])
        regression = -spread @ upper[:, :, size:]
        own, beside = spread @ spread.mT, np.zeros_like(regression)
        for k in range(len(own) - 2, -1, -1):
            beside[k] = regression[k] @ own[k + 1]
            own[k] += beside[k] @ regression[k].T
        return np.concatenate([own, beside], axis=2)

    @property
    def sds(self) -> Array:
        """The roots of the diagonal of `H^-1`."""
        return np.sqrt(self.inverse_blocks().diagonal(0, 1, 2).ravel()[: self.pattern.size])
