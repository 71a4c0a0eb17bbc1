"""The local linear smoother of one column, against weighted least squares at each row."""

import numpy as np
import pytest

from npivsim.estimation.numerics.maps import Factors
from npivsim.estimation.numerics.smoothers import Smoother

NORMAL = np.random.default_rng(0).normal(size=300)


@pytest.mark.parametrize(
    ("values", "bandwidth", "by_nodes"),
    [
        (NORMAL, 1.5, True),
        (NORMAL.clip(-2, 2), 0.15, True),
        (NORMAL + 50 * (np.arange(300) % 2), 0.5, True),
        (NORMAL.round(), 0.7, True),
        (NORMAL + 20 * (np.arange(300) % 10), 0.7, False),
    ],
    ids=["wide", "narrow", "a gap", "ties", "too many gaps"],
)
def test_its_matrix_fits_a_line_at_each_row(values, bandwidth, by_nodes):
    matrix = Smoother(values[:, None], np.array([bandwidth]), degree=1).matrix
    assert isinstance(matrix, Factors) == by_nodes
    found = matrix.factors().apply(np.eye(len(values)))
    for row in (*range(0, 300, 29), values.argmin(), values.argmax()):
        gaps = values - values[row]
        root = np.exp(-np.square(gaps / bandwidth) / 4)
        expected = np.linalg.pinv(np.column_stack([root, root * gaps]))[0] * root
        assert np.abs(found[row] - expected).max() < 1e-9
