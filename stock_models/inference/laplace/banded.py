"""Banded symmetric matrices, whose cost grows linearly with their size.

A matrix is held as LAPACK holds its lower band: `band[d, j]` is the entry in row `j + d` and
column `j`. A dense matrix is the case in which the band is as wide as the matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from stock_models.arrays import Array


class Pattern:
    """The places of a band with `width` entries below the diagonal.

    Columns more than `2 width` apart share no row, so one product with the sum of such columns
    gives them all (Curtis, Powell and Reid 1974).

    Attributes:
        probes: Those sums, one in each row.
        block: The size of the square blocks in which the matrix is block tridiagonal.
    """

    def __init__(self, size: int, width: int) -> None:
        self.size, self.width = size, width if 2 * width + 1 < size else size - 1
        count = min(2 * self.width + 1, size)
        self.probes = np.equal.outer(np.arange(count), np.arange(size) % count).astype(float)
        below, columns = np.indices((self.width + 1, size))
        self._inside = below + columns < size
        self._rows, self._columns = (below + columns)[self._inside], columns[self._inside]
        self._in_products = (self._columns % count, self._rows)
        self._mirrored = (self._rows % count, self._columns)
        self.block = size if count == size else max(self.width, 1)
        self.blocks = -(-size // self.block)
        # Each block of columns, with its rows in that block and the next.
        first = self._columns // self.block * self.block
        self._in_blocks = (first // self.block, self._columns - first, self._rows - first)

    def from_products(self, products: Array) -> Array:
        """The band of the matrix that gives these products with `probes`."""
        band = np.zeros(self._inside.shape)
        band[self._inside] = (products[self._in_products] + products[self._mirrored]) / 2
        return band

    def weights(self, blocks: Array) -> Array:
        """Rows `w` such that `trace(S H) = sum(w * (probes @ H))`, given the `blocks` of `S`."""
        weights = np.zeros(self.probes.shape)
        weights[self._in_products] = weights[self._mirrored] = blocks[self._in_blocks]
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
