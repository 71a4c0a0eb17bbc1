"""`sandwich`: the estimate, plus and minus a normal or t quantile of its robust standard error."""

from npivsim.estimators.custom import CustomMethod
from npivsim.inference.interface import Bounds, Fitted, Interval
from npivsim.inference.scores import critical_value
from npivsim.model.method import Method
from npivsim.model.sample import Roles


class Sandwich(Interval):
    name = "sandwich"
    summary = "Pointwise, from robust standard errors at fixed tuning"
    lacking = "no standard error"

    def refusal(self, method: Method, roles: Roles) -> str | None:
        if roles.cluster and isinstance(method, CustomMethod):
            return "the errors that a plugin states ignore the clusters. Use the bootstrap"
        return None

    def describe(self, resamples: int, seed: int) -> str:
        return "sandwich, pointwise"

    def bounds(self, fitted: Fitted) -> Bounds:
        margin = fitted.errors * critical_value(fitted.request.level, fitted.sample)
        return Bounds(fitted.errors, margin, margin)
