"""`bias_aware`: a band that allows for regularisation bias and for the choice of tuning.

It is the narrowest that holds the method's own sandwich interval and two credible bands: the
`credible` one, and a sceptical one for which the shape of E[y | z] may all be confounding. Either
alone fails where the other is right. This is (24) of docs/posterior.md.
"""

import numpy as np

from npivsim.estimation.intervals.credible import Credible, band_of
from npivsim.estimation.intervals.interval import Bounds, PointEstimates
from npivsim.estimation.intervals.scores import critical_value


class BiasAware(Credible):
    name = "bias_aware"
    summary = "A band for a curve, and an interval for beta, that allow for bias and tuning"

    def describe(self, resamples: int, seed: int) -> str:
        return f"bias-aware bands, seed {seed}"

    def bounds(self, fitted: PointEstimates) -> Bounds:
        lower, upper = band_of(fitted, sceptical=False, around=band_of(fitted, sceptical=True))
        below, above = fitted.numbers - lower, upper - fitted.numbers
        # A method without standard errors has a margin of zero.
        margin = np.nan_to_num(fitted.errors) * critical_value(fitted.request.level, fitted.sample)
        return Bounds(fitted.errors, np.maximum(below, margin), np.maximum(above, margin))
