"""The low-rank and blocked computations against the twins, where they are under most strain."""

from dataclasses import replace

import numpy as np
import pytest

from npivsim.estimation.model.fit import Query, predict
from npivsim.estimation.numerics import arrays, epanechnikov, gaussian, integrated, maps
from tests.estimation.estimators.cases import CASES, RIDGE, TIKHONOV, WIDTHS, over
from tests.estimation.estimators.support import (
    Case,
    draw,
    estimates,
    fit_as_given,
    fit_method,
    gap,
    points_for,
    twin_estimates,
    variants,
    with_outliers,
)

LANDWEBER = {"iterations": 200, "bandwidth_z": 0.45}


def kernel_cases(n, w):
    """Above 300 rows, a single column's kernel matrix is only held as a factor."""
    return [
        *variants("darolles", draw(0, 1, w, n=n), TIKHONOV, {}, {"degree": 1}),
        *variants("florens_johannes", draw(1, 1, w, n=n), TIKHONOV, {}, {"integration": "point"}),
        Case("florens_lapenta", draw(1, 1, w, n=n), LANDWEBER),
    ]


KERNEL_CASES = kernel_cases(350, 1) + kernel_cases(350, 2)
# Above 500 rows the Epanechnikov kernel is applied by running sums.
RUNNING_SUMS = Case("hall_horowitz_kernel", draw(n=600, unit=True), RIDGE)


def gap_to_twin(case, sample=None, **changes):
    sample, options = sample or case.sample, case.options | changes
    points = points_for(sample)
    expected = twin_estimates(case.name, sample, points, **options)
    return gap(estimates(fit_as_given(case.name, sample, **options), points), expected)


@over(case for case in [*KERNEL_CASES, RUNNING_SUMS] if case.name != "florens_lapenta")
def test_smallest_tuned_penalty_leaves_five_digits(case):
    # The factor's error of 1e-13 is magnified by at most one over the penalty.
    assert gap_to_twin(case, **{"ridge" if case is RUNNING_SUMS else "alpha": 1e-8}) < 1e-5


@over(case for case in [*KERNEL_CASES, RUNNING_SUMS] if "degree" not in case.options)
def test_tiny_bandwidths_lose_no_accuracy(case):
    # A local line has no twin here, since some points have no neighbour.
    narrow = {"bandwidth": 0.01, "bandwidth_z": 0.03, "bandwidth_w": 0.05}
    assert gap_to_twin(case, **{key: narrow[key] for key in narrow if key in case.options}) < 1e-9


@over(KERNEL_CASES)
def test_outliers_of_about_five_deviations_leave_eight_digits(case):
    assert gap_to_twin(case, with_outliers(case.sample, 6, 6)) < 1e-8


@over(variants("florens_johannes", draw(1, 1, 2, n=350), TIKHONOV))
def test_outliers_that_dwarf_the_penalty_leave_ten_digits_in_any_order_of_the_rows(case):
    sample = with_outliers(case.sample, 6, 6)
    for seed in range(2):
        shuffled = sample.take(np.random.default_rng(seed).permutation(sample.n))
        assert gap_to_twin(case, shuffled) < 1e-10


@over(variants("florens_johannes", draw(1, 1, 2, n=350), TIKHONOV))
@pytest.mark.parametrize(("alpha", "refined"), [(0.01, True), (1e-9, False)])
def test_a_solve_is_not_refined_where_that_could_diverge(case, alpha, refined, monkeypatch):
    def beta():
        sample = with_outliers(case.sample, 6, 6)
        return fit_as_given(case.name, sample, **case.options | {"alpha": alpha}).beta[0]

    usual = beta()
    monkeypatch.setattr("npivsim.estimation.solvers.spectral._CANCELLING", np.inf)
    assert (beta() != usual) == refined


@over(variants("darolles", draw(n=350), TIKHONOV))
def test_smoothers_lose_no_accuracy_to_a_remote_outlier(case):
    assert gap_to_twin(case, with_outliers(case.sample, 1000, 1000)) < 1e-9


@over(
    [
        *KERNEL_CASES,
        RUNNING_SUMS,
        Case("hall_horowitz_series", draw(n=350), {"ridge": 0.02, "terms": 5}),
        Case("control_function", draw(n=350), WIDTHS | {"bandwidth_v": 0.4}),
        Case("local_iv", draw(n=350), TIKHONOV),
    ]
)
def test_heavy_ties_lose_no_accuracy(case):
    # On the unit interval, ties fall on both ends and exactly one bandwidth apart.
    steps = 8 if case is RUNNING_SUMS else 2
    z, w = (np.round(steps * each) / steps for each in (case.data.z, case.data.w))
    assert gap_to_twin(case, replace(case.data, z=z, w=w)) < 1e-9


@over(
    [
        Case("darolles", draw(0, 1, 2, n=gaussian.DENSE_ROWS + 1), TIKHONOV),
        Case("florens_johannes", draw(1, 1, 3, n=gaussian.DENSE_ROWS + 1), TIKHONOV),
    ]
)
def test_first_sample_size_without_whole_matrices_equals_the_twin(case):
    assert gap_to_twin(case) < 1e-9


@over(case for case in CASES if case.name not in ("ols", "tsls", "sieve", "functional_regression"))
def test_large_sample_paths_give_the_same_fit(case, monkeypatch):
    def results():
        sample = case.sample
        fit, query = fit_method(case.name, sample, **case.options), Query(points_for(sample, 4))
        curve = np.append(fit.beta, predict(fit, query, sample.n))
        return curve, fit.residuals(), *(each for each in fit.weights(query) or () if each.any())

    expected = results()
    monkeypatch.setattr(gaussian, "DENSE_ROWS", 10)
    monkeypatch.setattr(gaussian, "_CANDIDATES", 16)
    monkeypatch.setattr(epanechnikov, "_DIRECT_PAIRS", 0)
    for module in (arrays, gaussian, maps, integrated):
        monkeypatch.setattr(module, "BLOCK_SIZE", 300)
    assert max(map(gap, results(), expected)) < 1e-8


@pytest.mark.parametrize("offset", [1e3, 1e6])
@over(kernel_cases(90, 2))
def test_distant_origin_costs_no_more_than_the_digits_it_hides(case, offset):
    sample, points = case.sample, points_for(case.sample)
    moved = replace(sample, z=sample.z + offset, w=sample.w - offset)
    actual = estimates(fit_as_given(case.name, moved, **case.options), points + offset)
    assert gap(actual, twin_estimates(case.name, sample, points, **case.options)) < 1e-13 * offset
