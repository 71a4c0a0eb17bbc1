"""The one rule by which cells are ordered, wherever a best one is chosen."""

import math
from typing import NamedTuple


class Standing(NamedTuple):
    """The less the better: first the count of failed replications, and then the MSE.

    So a cell cannot gain a place by failing on its hard samples.
    """

    failures: float
    mse: float

    @classmethod
    def of(cls, failures: int, mse: float) -> "Standing":
        """Return a cell's standing. One without an MSE comes last."""
        return LAST if math.isnan(mse) else cls(failures, mse)


LAST = Standing(math.inf, math.inf)
