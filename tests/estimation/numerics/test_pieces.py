"""Interpolation within pieces, against SciPy's B-splines."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from npivsim.estimation.numerics.pieces import Pieces

BREAKS = np.array([-1.0, -0.2, 0.1, 0.5, 3.0])


def splines(breaks, degree, points):
    knots = np.pad(breaks, degree, mode="edge")
    return BSpline.design_matrix(points, knots, degree).toarray()


@pytest.mark.parametrize(("degree", "highest"), [(0, 0), (1, 1), (1, 5), (3, 5), (5, 5), (10, 10)])
def test_it_gives_every_spline_whose_breaks_are_among_its_own(degree, highest):
    points = np.append(np.random.default_rng(0).uniform(-1, 3, 200), BREAKS)
    # The union of several splines' breaks can have two that differ only by rounding.
    pieces = Pieces(np.union1d(BREAKS, [np.nextafter(0.1, 0), 2.0]), highest)
    found = pieces.weights(points).T @ splines(BREAKS, degree, pieces.nodes)
    assert np.abs(found - splines(BREAKS, degree, points)).max() < 1e-13


def test_a_spline_with_another_break_is_missed():
    pieces, points = Pieces(BREAKS[::2], 3), np.linspace(-1, 3, 50)
    found = pieces.weights(points).T @ splines(BREAKS, 3, pieces.nodes)
    assert np.abs(found - splines(BREAKS, 3, points)).max() > 1e-3


def test_a_spline_that_is_zero_at_every_point_stays_exactly_zero():
    """The search scales each spline to length one, so it would take rounding for a regressor."""
    pieces, points = Pieces(BREAKS, 5), BREAKS[[0, 2, 4]]
    expected = splines(BREAKS, 2, points)
    found = pieces.weights(points).T @ splines(BREAKS, 2, pieces.nodes)
    assert (expected == 0).any()
    assert np.array_equal(found == 0, expected == 0)
