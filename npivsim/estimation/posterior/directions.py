"""Orthonormal directions in the span of some columns, from their cross-products alone.

A direction is held as its coefficients on the columns. If those are large, the columns nearly
cancel, and rounding in the cross-products is magnified by their square. So a direction is used only
if its coefficients on columns of length one have a sum of squares below `_LIMIT`. A limit on what
each column adds would not do: many small losses multiply, until rounding decides what is kept.
"""

import numpy as np

from npivsim.estimation.numerics.arrays import Array, Indices
from npivsim.estimation.numerics.cholesky import inverse_factor, leading_inverse_factor
from npivsim.estimation.numerics.whitening import inverse_root

_LIMIT = 1e6


def in_order(products: Array) -> tuple[Array, Indices]:
    """Return Gram-Schmidt's directions, and the positions of the columns that gave one."""
    lengths = _lengths(products)[:, None]
    products = products / (lengths * lengths.T)
    # One factorisation gives the directions before the first column that fails.
    directions, leading = np.zeros(products.shape), leading_inverse_factor(products)
    count = [*(np.square(leading).sum(axis=0) < _LIMIT).tolist(), False].index(False)
    directions[:count, :count], kept = leading[:count, :count], list(range(count))
    for column in range(count, len(products)):
        known = directions[:, : len(kept)]
        shared = products[column] @ known
        added, square = -known @ shared, products[column, column] - shared @ shared
        added[column] = 1
        if added @ added < _LIMIT * square:
            directions[:, len(kept)] = added / np.sqrt(square)
            kept.append(column)
    return directions[:, : len(kept)] / lengths, np.array(kept, dtype=np.intp)


def extension(products: Array, known: Array, columns: Indices) -> Array:
    """Return directions for what some columns add to `known` ones, which are not made of them."""
    lengths = _lengths(products)[:, None]
    rest = -known @ (known.T @ products[:, columns])
    rest[columns, np.arange(len(columns))] += 1
    scaled = rest * lengths
    rest = rest @ inverse_factor(scaled.T @ scaled)
    products = rest.T @ products @ rest
    root = leading_inverse_factor(products)
    if len(root) < len(products) or np.square(root).sum() >= _LIMIT:
        root = inverse_root(products, 1 / _LIMIT, unit=1)
    return rest @ root


def _lengths(products: Array) -> Array:
    squares = products.diagonal()
    return np.sqrt(np.where(squares > 0, squares, 1))
