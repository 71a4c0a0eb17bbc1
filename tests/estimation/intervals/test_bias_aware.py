"""The bias-aware band: its closed forms, where it covers, and where it does not."""

from dataclasses import replace

import numpy as np
import pytest

from npivsim.estimation.estimators.gaussian_process import GaussianProcess
from npivsim.estimation.estimators.registry import METHODS
from npivsim.estimation.intervals.credible import credible_band
from npivsim.estimation.intervals.request import Request
from npivsim.estimation.model.fit import Query
from npivsim.estimation.posterior.beliefs import posterior_for
from npivsim.estimation.posterior.critical_values import Gaps
from tests.estimation.posterior.designs import GRID, estimated, holds, sample_of
from tests.support import run, write_study

CURVES = {
    "bump": GRID + np.exp(-8 * (GRID - 0.3) ** 2),
    "weak": 0.5 * GRID + 0.25 * GRID**2,
    "wave in the error": GRID,
    "wave in phi": GRID + 0.5 * np.sin(4 * GRID),
    "line": GRID,
}


def test_it_covers_where_the_uniform_band_does_not():
    covered = np.array(
        [
            [
                [holds(band, truth) for band in bands]
                for index in range(12)
                for _, *bands in [
                    estimated(sample_of(design, index), intervals=["bias_aware", "uniform"])
                ]
            ]
            for design, truth in CURVES.items()
        ]
    )
    # At a true coverage of 0.95, fewer than 9 of 12 has a chance of 0.002.
    assert covered[:, :, 0].sum(axis=1).min() >= 9
    assert covered[:, :, 0].mean() >= 0.9 > covered[:, :, 1].mean()


@pytest.mark.parametrize(
    ("design", "truth"),
    [("invalid instrument", np.sin(GRID)), ("hidden wave", CURVES["wave in phi"])],
)
def test_it_misses_where_its_assumptions_fail(design, truth):
    assert not holds(estimated(sample_of(design), intervals=["bias_aware"])[1], truth)


@pytest.mark.parametrize("derivative", [None, 0])
@pytest.mark.parametrize("name", ["tsls", "darolles", "hall_horowitz_series", "control_function"])
def test_it_holds_the_methods_own_estimate_however_poor(name, derivative):
    assert METHODS[name].uses_instruments
    sample = sample_of("wavy", n=300)
    numbers, band = estimated(sample, name, ["bias_aware"], derivative)
    assert holds(band, numbers)
    assert holds(band, np.sin(3 * GRID) if derivative is None else 3 * np.cos(3 * GRID))


def test_it_follows_the_units_of_y_and_narrows_with_the_level():
    sample = sample_of("endogenous x")
    _, band = estimated(sample, intervals=["bias_aware"])
    _, scaled = estimated(replace(sample, y=1000 * sample.y), intervals=["bias_aware"])
    width = band[1] - band[0]
    assert np.abs(np.divide(scaled, 1000) - band).max() < 0.1 * width.max()
    _, narrow = estimated(sample, intervals=["bias_aware"], level=0.5)
    assert np.all(narrow[1] - narrow[0] < width)


@pytest.mark.usefixtures("here")
def test_a_method_without_instruments_refuses_it():
    write_study(extra="  OLS: {method: ols, intervals: [bias_aware]}\n")
    assert "methods that use instruments" in run(code=2).output


@pytest.mark.parametrize("design", ["wave in phi", "wealth in clusters"])
def test_it_holds_the_sandwich_interval_and_the_credible_band(design):
    sample = sample_of(design)
    points = np.quantile(sample.z, np.linspace(0.05, 0.95, 10), axis=0)
    kinds = ["bias_aware", "sandwich", "credible"]
    _, (low, high), *others = estimated(sample, intervals=kinds, points=points)
    assert all(holds((low, high), end) for band in others for end in band)


@pytest.mark.parametrize(("design", "shown"), [("line", 0), ("wealth in clusters", 2)])
def test_skipping_the_draws_of_a_hidden_band_leaves_the_union_as_it_is(design, shown, monkeypatch):
    sample = sample_of(design)
    points = np.quantile(sample.z, np.linspace(0.01, 0.99, 25), axis=0)
    request = Request(queries=(Query(points), Query(points, 0)))
    posterior, simulated, whole = posterior_for(GaussianProcess(), sample), [], Gaps.joint_quantile
    sceptical = credible_band(posterior, request, 0, sceptical=True)
    monkeypatch.setattr(Gaps, "joint_quantile", lambda *a: simulated.append(1) or whole(*a))
    union = credible_band(posterior, request, 0, around=sceptical)
    assert len(simulated) == shown
    lower, upper = credible_band(posterior, request, 0)
    assert np.array_equal(union, [np.minimum(lower, sceptical[0]), np.maximum(upper, sceptical[1])])
    # A band that it just passes hides nothing.
    narrower = lower + (upper - lower) / 1000, upper
    assert np.array_equal(credible_band(posterior, request, 0, around=narrower), [lower, upper])
