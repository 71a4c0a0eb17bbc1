"""n x n matrices that are only ever multiplied by a few columns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from npivsim.estimation.numerics.arrays import BLOCK_SIZE, Array, means, row_products
from npivsim.estimation.numerics.gaussian import GaussianMatrix


class LinearMap(Protocol):
    """A matrix M, known by its products with arrays of shape (n, columns)."""

    def apply(self, columns: Array, /) -> Array:
        """Return M @ columns."""

    def apply_transposed(self, columns: Array, /) -> Array:
        """Return M' @ columns."""


class FunctionMap:
    """A linear map given by its two products."""

    def __init__(
        self, forward: Callable[[Array], Array], transposed: Callable[[Array], Array]
    ) -> None:
        self._forward, self._transposed = forward, transposed

    def apply(self, columns: Array) -> Array:
        return self._forward(columns)

    def apply_transposed(self, columns: Array) -> Array:
        return self._transposed(columns)


@dataclass(frozen=True)
class Factors:
    """The matrix left @ right.T, with both of shape (n, rank)."""

    left: Array
    right: Array

    def apply(self, columns: Array) -> Array:
        return self.left @ (self.right.T @ columns)

    def apply_transposed(self, columns: Array) -> Array:
        return self.right @ (self.left.T @ columns)

    def factors(self) -> "Factors":
        """Return the matrix in low-rank form, which it has."""
        return self


@dataclass(frozen=True)
class WeightedKernel:
    """M[i, j] = K[i, j] sum_c left[i, c] right[j, c], for a Gaussian kernel matrix K.

    One term gives the papers' Gram matrices and the local constant smoother. Local linear and
    boundary kernels take one term for each monomial.
    """

    kernel: GaussianMatrix
    left: Array
    right: Array

    def apply(self, columns: Array) -> Array:
        if self._worth_forming(columns):
            return self._whole @ columns
        return self._product(self.left, self.right, columns)

    def apply_transposed(self, columns: Array) -> Array:
        return self._product(self.right, self.left, columns)

    def factors(self) -> Factors:
        """Return M in low-rank form."""
        factor = self.kernel.factor
        return Factors(row_products(self.left, factor), row_products(self.right, factor))

    def _worth_forming(self, columns: Array) -> bool:
        """Forming M costs a few passes over K, and saves all its terms but one in each product."""
        return self.kernel.is_dense and (self.left.shape[1] - 1) * columns.shape[1] > 24

    @cached_property
    def _whole(self) -> Array:
        whole = self.left @ self.right.T
        whole *= self.kernel.dense
        return whole

    def _product(self, outer: Array, inner: Array, columns: Array) -> Array:
        n, terms = inner.shape
        if terms == 1:
            product = self.kernel.apply(inner * columns)
            product *= outer
            return product
        width = max(1, 8 * BLOCK_SIZE // (n * terms))
        result = np.empty(columns.shape)
        for start in range(0, columns.shape[1], width):
            part = slice(start, start + width)
            smoothed = self.kernel.apply(row_products(inner, columns[:, part]))
            result[:, part] = np.einsum("ic,ick->ik", outer, smoothed.reshape(n, terms, -1))
        return result


def centre(columns: Array) -> Array:
    """Subtract each column's mean."""
    return columns - means(columns)
