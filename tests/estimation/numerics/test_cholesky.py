"""Cholesky's shortcuts against QR and eigenvectors, on columns of full and of lower rank."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from npivsim.estimation.numerics import cholesky
from npivsim.estimation.numerics.whitening import whitening


def columns_with(fourth):
    """Return six columns in very different units, with `fourth` made from the first two."""
    columns = np.random.default_rng(0).normal(size=(40, 6))
    columns[:, 3] = fourth(columns[:, 0] - columns[:, 1], columns[:, 3])
    return columns * np.logspace(-6, 6, 6)


CASES = {
    "independent": (columns_with(lambda _, own: own), 6),
    "close": (columns_with(lambda others, own: others + 1e-3 * own), 6),
    "within the tolerance": (columns_with(lambda others, own: others + 1e-7 * own), 5),
    "dependent": (columns_with(lambda others, _: others), 5),
    "zero": (columns_with(lambda others, _: 0 * others), 5),
}


@pytest.mark.parametrize(("columns", "rank"), CASES.values(), ids=CASES)
def test_quick_whitening_spans_what_the_eigenvectors_do(columns, rank):
    quick, slow = (columns @ f(columns.T @ columns) for f in (cholesky.quick_whitening, whitening))
    assert quick.shape[1] == rank
    assert_allclose(quick @ quick.T, slow @ slow.T, atol=1e-8)


@pytest.mark.parametrize(("columns", "rank"), CASES.values(), ids=CASES)
def test_ordered_whitening_is_qr_of_the_columns_that_add_something(columns, rank):
    transform, kept = cholesky.ordered_whitening(columns.T @ columns)
    assert kept.tolist() == [k for k in range(6) if rank == 6 or k != 3]
    expected, triangle = np.linalg.qr(columns[:, kept])
    assert_allclose(columns @ transform, expected * np.sign(triangle.diagonal()), atol=1e-8)


def test_a_matrix_that_is_not_positive_has_no_factor_but_is_still_solved():
    matrix = np.array([[1.0, 2.0], [2.0, 1.0]])
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.inverse_factor(matrix)
    assert_allclose(cholesky.solve_positive(matrix, np.array([5.0, 4.0])), [1, 2])
