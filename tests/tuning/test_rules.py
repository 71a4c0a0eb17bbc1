"""What `pilot` and `moments` each rest on, and that neither leans towards OLS."""

import numpy as np
import pytest

from npivsim.estimators.registry import METHODS
from npivsim.model.method import options_of
from tests.estimators.designs import truth_for
from tests.estimators.support import estimates
from tests.posterior.designs import GRID, estimated, sample_of
from tests.tuning.test_search import tuned_fit

TUNED = [name for name, each in METHODS.items() if any(o.tuned for o in options_of(each).values())]


@pytest.mark.parametrize("name", ["sieve", "gaussian_process"])
def test_the_slope_of_a_line_does_not_lean_towards_ols(name):
    # OLS has a slope of 1.73 here. The mean of 60 slopes has an SD near 0.02.
    slopes = [np.polyfit(GRID, estimated(sample_of("line", k), name)[0], 1)[0] for k in range(60)]
    assert np.mean(slopes) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("name", ["sieve", "darolles", "gaussian_process"])
def test_only_the_pilot_reads_a_wave_in_the_regression_as_phi(name):
    def error(design, truth, rule):
        fits = [estimated(sample_of(design, k), name, rule=rule)[0] for k in range(4)]
        return np.mean(np.square(fits - truth))

    wave = GRID + 0.5 * np.sin(4 * GRID)
    assert error("wave in the error", GRID, "moments") < error("wave in the error", GRID, "pilot")
    assert error("wave in the error", GRID, "moments") < 0.02
    assert error("wave in phi", wave, "pilot") < error("wave in phi", wave, "moments")


@pytest.mark.parametrize("name", TUNED)
def test_every_tuned_method_recovers_the_truth_under_moments(name):
    truths = [truth_for(name, 1200, seed) for seed in range(2)]
    errors = [
        truth.error(estimates(tuned_fit(name, truth.sample, rule="moments"), truth.points))
        for truth in truths
    ]
    assert np.mean(errors) < 0.25  # Ignoring the instruments leaves 0.37.
