"""`bootstrap` in a study: one resample for each replication, pooled when the study is summarised.

This is the warp-speed form of Giacomini, Politis and White (2013). It costs two fits a replication.
"""

import numpy as np

from npivsim.errors import EstimationError
from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.resampling import few_clusters_factors, resample, resampled_gap
from npivsim.model.sample import latest


class WarpSpeed(Interval):
    name = "bootstrap"
    summary = "In `fit`, the full bootstrap; in a study, its warp-speed form with one resample"
    lacking = "no bootstrap draw"
    resamples = True
    pooled_form_of = "full_bootstrap"

    def bounds(self, fitted: Fitted) -> Bounds:
        sample, start = fitted.sample, fitted.randomness.resampling
        again = latest(sample, "resample", start, lambda: resample(sample, start()))
        draw = resampled_gap(fitted, again) * few_clusters_factors(fitted)[1]
        if np.isnan(draw).any():
            raise EstimationError("the resample lacks a level of some dummy.")
        unknown = np.full(len(draw), np.nan)
        return Bounds(unknown, unknown, unknown, draw[None, :])
