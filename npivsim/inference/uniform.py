"""`uniform`: sandwich errors times the multiplier bootstrap's quantile of the largest |t|."""

import numpy as np

from npivsim.errors import InputError
from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.scores import critical_value, uniform_critical_value, widened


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
        level, sample = fitted.request.level, fitted.sample
        critical = np.full(len(fitted.numbers), critical_value(level, sample))
        for curve in fitted.request.curves:
            generator = fitted.randomness.multipliers()
            largest = uniform_critical_value(fitted.scores[curve], level, generator)
            critical[curve] = widened(largest, sample)
        margin = fitted.errors * critical
        return Bounds(fitted.errors, margin, margin)
