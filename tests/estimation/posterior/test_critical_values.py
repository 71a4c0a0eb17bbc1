"""Critical values against closed forms, and how little the seed moves them."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from npivsim.estimation.estimators.gaussian_process import GaussianProcess
from npivsim.estimation.intervals.credible import credible_band
from npivsim.estimation.intervals.request import Request
from npivsim.estimation.model.fit import Query
from npivsim.estimation.posterior.beliefs import posterior_for
from npivsim.estimation.posterior.critical_values import Gaps
from npivsim.estimation.posterior.mixture import Component
from tests.estimation.posterior.designs import sample_of

SHARES, MEANS, SDS = np.array([0.9, 0.1]), np.array([-0.05, 0.45]), np.array([0.6, 1.5])


@pytest.mark.parametrize("level", [0.2, 0.8, 0.95, 0.9999])
@pytest.mark.parametrize(("copies", "noise"), [(1, 0), (5, 0), (1, 0.5)])
def test_they_are_exact_for_numbers_that_are_independent_in_each_part(level, copies, noise):
    """Copies of a number change nothing, though all exceed the threshold together."""
    count, ones = 12, np.ones(12)
    component = Component(
        np.eye(count), np.outer(MEANS, ones), np.outer(SDS**2, ones), np.eye(count)
    )
    rows = np.repeat(np.eye(count), copies, axis=0)
    gaps = Gaps([(component, SHARES)], rows, np.zeros(len(rows)), np.full(len(rows), noise))

    def exact(numbers):
        parts = norm(MEANS, np.hypot(SDS, noise))
        return brentq(lambda c: SHARES @ (parts.cdf(c) - parts.cdf(-c)) ** numbers - level, 0, 20)

    assert gaps.quantiles(level) == pytest.approx(exact(1), rel=1e-8)
    simulated = gaps.joint_quantile(level, np.random.default_rng(0))
    assert simulated == pytest.approx(exact(count), rel=0.03 if level < 0.9 else 0.015)
    assert gaps.joint_bound(level, np.random.default_rng(0)) > max(simulated, exact(count))


def test_the_first_draws_give_no_bound_so_far_out_that_few_of_them_reach_it():
    sample = sample_of("line")
    posterior = posterior_for(GaussianProcess(), sample)
    rows = posterior.of_curve(Query(np.linspace(*np.quantile(sample.z, [0.01, 0.99], 0), 81)))
    rows = rows / np.sqrt(posterior.variances(rows)[0])[:, None]
    usual, far = (
        posterior.joint_quantile(rows, np.zeros(81), level, 0, bound=True)
        for level in (0.9, 0.99999)
    )
    assert usual < far == np.inf


@pytest.mark.parametrize(
    ("design", "derivative", "sceptical"),
    [("line", None, False), ("weak", None, False), ("wavy", None, False), ("wealth", 0, True)],
)
def test_the_seed_moves_a_band_by_under_two_percent(design, derivative, sceptical):
    sample = sample_of(design)
    posterior = posterior_for(GaussianProcess(), sample)
    points = np.linspace(*np.quantile(sample.z, [0.01, 0.99], 0), 81)
    request = Request(queries=(Query(points, derivative),))
    bands = (credible_band(posterior, request, seed, sceptical) for seed in range(30))
    widths = [np.ptp(band, axis=0)[0] for band in bands]
    assert 0 < np.ptp(widths) < 0.02 * np.mean(widths)


def test_draws_in_blocks_give_the_same_quantile_but_for_simulation_error(monkeypatch):
    ones = np.ones(12)
    component = Component(np.eye(12), np.outer(MEANS, ones), np.outer(SDS**2, ones), np.eye(12))
    gaps = Gaps([(component, SHARES)], np.eye(12), 0 * ones, 0 * ones)
    whole = gaps.joint_quantile(0.95, np.random.default_rng(0))
    monkeypatch.setattr("npivsim.estimation.posterior.critical_values.BLOCK_SIZE", 12 * 70)
    assert 0 < abs(gaps.joint_quantile(0.95, np.random.default_rng(0)) / whole - 1) < 0.02
