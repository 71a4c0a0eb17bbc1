"""`sandwich`: the estimate, plus and minus a normal quantile of its robust standard error."""

from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.scores import normal_critical_value


class Sandwich(Interval):
    name = "sandwich"
    summary = "Pointwise, from robust standard errors at fixed tuning"
    lacking = "no standard error"

    def describe(self, resamples: int, seed: int) -> str:
        return "sandwich, pointwise"

    def bounds(self, fitted: Fitted) -> Bounds:
        margin = fitted.errors * normal_critical_value(fitted.request.level)
        return Bounds(fitted.errors, margin, margin)
