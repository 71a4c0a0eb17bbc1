"""`uniform`: sandwich errors times the multiplier bootstrap's quantile of the largest |t|."""

import numpy as np

from npivsim.errors import InputError
from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.scores import normal_critical_value, uniform_critical_value


class Uniform(Interval):
    name = "uniform"
    summary = "A band for a whole curve at fixed tuning, by the multiplier bootstrap"
    lacking = "no standard error"
    simultaneous = True
    scores_scalars = False

    def describe(self, resamples: int, seed: int) -> str:
        return f"uniform bands by the multiplier bootstrap, seed {seed}"

    def bounds(self, fitted: Fitted) -> Bounds:
        if fitted.scores is None:
            raise InputError("a plugin's estimator has no uniform band. Use the bootstrap.")
        level = fitted.request.level
        critical = np.full(len(fitted.numbers), normal_critical_value(level))
        for curve in fitted.request.curves:
            generator = fitted.randomness.multipliers()
            critical[curve] = uniform_critical_value(fitted.scores[curve], level, generator)
        margin = fitted.errors * critical
        return Bounds(fitted.errors, margin, margin)
