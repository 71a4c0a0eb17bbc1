"""The boundary kernel's moments, and the running sums against the whole matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from npivsim.numerics.epanechnikov import Epanechnikov
from tests.twins import hall_horowitz, kernels


@pytest.mark.parametrize("bandwidth", [0.1, 0.7, 2.0])
@pytest.mark.parametrize("target", [0.0, 0.03, 0.5, 0.95, 1.0])
def test_boundary_kernel_has_unit_mass_and_zero_mean_on_the_unit_interval(bandwidth, target):
    low, high = max(target - bandwidth, 0), min(target + bandwidth, 1)
    nodes, cells = kernels.gauss_legendre(low, high, 5)
    values = Epanechnikov(bandwidth, True).matrix(np.array([target]), nodes)[0] * cells
    assert_allclose([values.sum(), values @ (nodes - target)], [1, 0], atol=1e-12)


@pytest.mark.parametrize("boundary", [False, True])
@pytest.mark.parametrize("bandwidth", [1e-3, 0.125, 3.0])
def test_running_sums_equal_the_products_with_the_whole_matrix(bandwidth, boundary):
    generator = np.random.default_rng(0)
    # The lattice gives ties, both ends, and pairs that are exactly one bandwidth apart.
    points = np.append(generator.uniform(size=500), generator.integers(9, size=200) / 8)
    columns = generator.normal(1, 1, (700, 2))
    whole = hall_horowitz.epanechnikov(points, points, bandwidth, boundary)
    kernel, tolerance = Epanechnikov(bandwidth, boundary), 1e-11 * np.abs(whole @ columns).max()
    assert_allclose(kernel.apply(points, columns), whole @ columns, rtol=0, atol=tolerance)
    actual = kernel.apply_transposed(points, columns)
    assert_allclose(actual, whole.T @ columns, rtol=0, atol=tolerance)
