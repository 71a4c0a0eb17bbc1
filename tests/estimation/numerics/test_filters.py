"""Each filter against its closed form, on a core that is not symmetric."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from npivsim.errors import EstimationError
from npivsim.estimation.numerics.filters import Spectrum

VALUES = np.array([2, 0.5, 0.2 + 0.05j, 0.2 - 0.05j, 0.01, -0.002])
MIXING = np.eye(6) + 0.2 * np.random.default_rng(0).normal(size=(6, 6))


def matrix_with(values):
    """Return the real matrix that has these eigenvalues and one fixed set of eigenvectors."""
    blocks = np.diag(values.real)
    blocks[2, 3], blocks[3, 2] = values[2].imag, values[3].imag
    return MIXING @ blocks @ np.linalg.inv(MIXING)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("scheme", "arguments", "at_zero", "expected"),
    [
        ("tikhonov", (0.1,), 10, 1 / (0.1 + VALUES)),
        ("iterated_tikhonov", (0.1, 1), 10, 1 / (0.1 + VALUES)),
        ("iterated_tikhonov", (0.1, 7), 70, (1 - (0.1 / (0.1 + VALUES)) ** 7) / VALUES),
        ("landweber", (0, 0.5), 0.25, np.full(6, 0.25)),
        ("landweber", (100, 1.5), 75.75, (1 - (1 - 0.75 * VALUES) ** 101) / VALUES),
        ("cutoff", (0.3,), 0, (VALUES.real > 0.09) / VALUES),
        ("cutoff", (1.5,), 0, np.zeros(6)),
    ],
)
def test_filter_equals_its_closed_form(scheme, arguments, at_zero, expected, transposed):
    made = getattr(Spectrum(matrix_with(VALUES)), scheme)(*arguments)
    assert made.at_zero == pytest.approx(at_zero)
    both = expected, (expected - at_zero) / VALUES
    for actual, values in zip(made.apply(np.eye(6), transposed), both, strict=True):
        matrix = matrix_with(values)
        tolerance = 1e-9 * max(np.abs(matrix).max(), 1)
        assert_allclose(actual.T if transposed else actual, matrix, rtol=0, atol=tolerance)


@pytest.mark.parametrize("step", [0.5, 1.0, 1.9])
@pytest.mark.parametrize("iterations", [0, 7, 1000])
def test_landweber_on_a_symmetric_core_equals_its_sum_term_by_term(iterations, step):
    values = np.array([2, 1.7, 0.3, 1e-4, 1e-9, 0, -1e-17])
    rate, filtered, quotient = step / 2, np.zeros(7), np.zeros(7)
    for _ in range(iterations + 1):
        filtered, quotient = filtered + rate * (1 - values * filtered), quotient - rate * filtered
    found = Spectrum(np.diag(values)).landweber(iterations, step).apply(np.ones((7, 1)))
    assert_allclose(np.hstack(found), np.column_stack([filtered, quotient]), rtol=1e-8, atol=1e-10)


def test_many_penalties_are_solved_once_and_twice_in_blocks(monkeypatch):
    monkeypatch.setattr("npivsim.estimation.numerics.arrays.BLOCK_SIZE", 80)
    alphas, column = np.logspace(-1, 1, 5), np.arange(6.0)
    found = Spectrum(matrix_with(VALUES)).solved_twice(alphas, column[:, None])
    for power, solved in enumerate(found, start=1):
        expected = [matrix_with((alpha + VALUES) ** -power) @ column for alpha in alphas]
        assert_allclose(solved.T, expected, rtol=1e-10)


def test_landweber_filter_does_not_depend_on_those_made_before_it():
    used, fresh = Spectrum(matrix_with(VALUES)), Spectrum(matrix_with(VALUES))
    used.landweber(500, 0.5)
    used.landweber(20, 1.0)
    assert_allclose(*(each.landweber(20, 0.5).apply(np.eye(6)) for each in (used, fresh)))


def test_overflowed_operator_is_an_estimation_error():
    with pytest.raises(EstimationError, match="overflowed"):
        Spectrum(np.array([[np.inf]]))


def test_a_penalty_lost_in_rounding_is_named_as_the_cause():
    with pytest.raises(EstimationError, match="the penalty is lost"):
        Spectrum(np.full((2, 2), 2.0**100)).tikhonov(0.1).apply(np.ones((2, 1)))


def test_cutoff_drops_an_eigenvalue_that_equals_its_threshold_but_for_rounding():
    for rounding in (-1e-13, 0, 1e-13):
        made = Spectrum(np.diag([1 + rounding, 0.5])).cutoff(1.0)
        assert not made.apply(np.eye(2))[0].any()


@pytest.mark.parametrize("size", [1.0, 0.0])
@pytest.mark.parametrize("rank", [1, 3, 60])
def test_krylov_solves_equal_the_closed_form_whatever_their_order(rank, size):
    generator = np.random.default_rng(0)
    vectors = np.linalg.qr(generator.normal(size=(60, 60)))[0]
    values = np.where(np.arange(60) < rank, 0.3 ** np.arange(60), 0)
    core, column = (vectors * values) @ vectors.T, size * generator.normal(size=(60, 1))
    used = Spectrum(core, column)
    # The smallest penalty needs too many steps at full rank, and is solved directly.
    for alpha in (1e-7, 10, 0.01, 0.3):
        solved = used.tikhonov(alpha).apply(column)[0]
        expected = (vectors / (values + alpha)) @ vectors.T @ column
        assert_allclose(solved, expected, rtol=0, atol=1e-14 / alpha**2 + 1e-14)
        assert (solved == Spectrum(core, column).tikhonov(alpha).apply(column)[0]).all()


@pytest.mark.parametrize("coupling", [0, 1e6])
@pytest.mark.parametrize(("offset", "near"), [(0, True), (9e-5, True), (1.1e-4, False), (1, False)])
def test_an_eigenvalue_near_a_value_is_found_however_skewed_the_core(offset, near, coupling):
    core = np.array([[offset - 1, coupling], [0, 0.5]])
    assert Spectrum(core).has_eigenvalue_near(-1, 1e-4) == near
