"""Quantile knots beside a mass of equal values."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from npivsim.estimation.model.fit import Query
from npivsim.estimation.numerics.bases import Knots
from tests.estimation.estimators.support import fit_method, make_sample

MASSES = {
    "floor": lambda latent, noise: np.maximum(latent, 0),
    "ceiling": lambda latent, noise: np.minimum(latent, 0),
    "inside": lambda latent, noise: np.where((latent > -0.67) & (latent < 0), 0, latent),
    "rounded": lambda latent, noise: np.maximum(latent, 0).round(2),
    "jittered": lambda latent, noise: np.maximum(latent, 0) + 1e-7 * noise,
    "almost the least": lambda latent, noise: np.maximum(latent, 0) - 1e-2 * (noise > 3),
}


def plain_quantiles(values, segments):
    return np.unique(np.quantile(values, np.linspace(0, 1, segments + 1)))


@pytest.mark.parametrize("mass", MASSES)
@pytest.mark.parametrize("segments", [2, 4, 8])
def test_no_segment_beside_a_mass_is_a_sliver(mass, segments):
    samples = [MASSES[mass](*np.random.default_rng(k).normal(size=(2, 2000))) for k in range(30)]
    for values in samples:
        breaks = Knots(values).splines(1, segments, True).breaks
        assert (breaks[0], breaks[-1]) == (values.min(), values.max())
        assert np.diff(breaks).min() > 0.07
    if (mass, segments) != ("inside", 2):
        assert min(np.diff(plain_quantiles(each, segments)).min() for each in samples) < 0.03


@pytest.mark.parametrize(
    "draw",
    [
        lambda generator: generator.normal(size=30),
        lambda generator: generator.lognormal(0, 2, size=500),
        lambda generator: generator.standard_cauchy(size=500),
        lambda generator: generator.normal(40, 10, size=2000).round(),
        lambda generator: generator.binomial(8, 0.5, size=1321).astype(float),
    ],
    ids=["few", "skewed", "heavy tails", "ages", "counts"],
)
def test_knots_stay_at_the_quantiles_where_no_mass_crowds_them(draw):
    for seed in range(20):
        values = draw(np.random.default_rng(seed))
        for segments in (2, 3, 4, 5, 6, 8, 11):
            breaks = Knots(values).splines(1, segments, True).breaks
            assert_array_equal(breaks, plain_quantiles(values, segments))


def test_a_sliver_stays_where_it_does_no_harm():
    latent = np.random.default_rng(0).normal(size=2000)
    latent += 0.002 - np.median(latent)
    floor, inside = (MASSES[name](latent, None) for name in ("floor", "inside"))
    assert len(Knots(floor).splines(1, 2, True).breaks) == 2
    assert len(Knots(floor).splines(0, 2, True).breaks) == 3
    assert len(Knots(floor).splines(1, 2, True, slivers=True).breaks) == 3
    assert len(Knots(inside).splines(1, 6, True).breaks) == 6
    assert len(Knots(inside).splines(3, 6, True).breaks) == 7


@pytest.mark.parametrize("degree", [1, 2])
def test_the_slope_at_a_censored_regressors_floor_is_near_the_truth(degree):
    splines = {"degree_z": degree, "segments_z": 2, "degree_w": 4, "segments_w": 4}
    for seed in range(12):
        w, u, v = np.random.default_rng(seed).normal(size=(3, 2000))
        z = np.maximum(w + 0.5 * u + 0.5 * v, 0)
        sample = make_sample(0.5 * z + 0.5 * u, None, z[:, None], w[:, None])
        fit = fit_method("sieve", sample, knots="quantiles", **splines)
        assert fit.curve(Query(np.zeros((1, 1)), 0))[0] == pytest.approx(0.5, abs=0.3)
