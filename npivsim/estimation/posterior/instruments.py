"""Functions of the instruments, among which the posterior looks for moment conditions.

An exogenous x enters only as itself. Its powers would identify phi by functional form alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import (
    Array,
    are_binary,
    deviations,
    means,
    quantiles,
    row_blocks,
    row_products,
)
from npivsim.estimation.numerics.cholesky import quick_whitening
from npivsim.estimation.numerics.maps import centre
from npivsim.estimation.numerics.smoothers import spread
from npivsim.estimation.solvers.span import WHOLE_ROWS, Columns, gram, side_by_side

_SHARES = np.linspace(0, 1, 65)


@dataclass(frozen=True)
class Instruments:
    """The candidates for the moments, of which the first `certain` need pass no test."""

    #: Gives some rows of them, as columns and matrices that are still to be joined.
    parts: Callable[[slice], list[Array]]
    certain: int
    #: The ranks of each column of w that is not in x.
    ranks: list[Array]


def ranks_of(columns: Array) -> list[Array]:
    """Return each column's distribution function at each row, between 65 quantiles."""
    ranks = []
    for column, levels in zip(columns.T, quantiles(columns, _SHARES).T, strict=True):
        # Equal quantiles get the mean of their shares.
        places = levels.searchsorted(levels, "left") + levels.searchsorted(levels, "right")
        ranks.append(np.interp(column, levels, (places - 1) / 128))
    return ranks


def _cosines(ranks: Array, terms: int) -> Array:
    """Return cos(j pi rank) for j = 1, ..., terms, by Chebyshev's recurrence."""
    cosines = np.empty((terms + 1, len(ranks)))
    cosines[0], cosines[1] = 1, np.cos(np.pi * ranks)
    doubled = 2 * cosines[1]
    for j in range(2, terms + 1):
        np.subtract(doubled * cosines[j - 1], cosines[j - 2], out=cosines[j])
    return cosines[1:].T


class InstrumentFunctions:
    """The candidate instruments (7) in the order of screening.

    They are 1, w, the square and cube of the first-stage index, cosines of its ranks, and then
    cosines and products of single instruments.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample, roles = sample, sample.roles
        self._origin, self._scale = sample.mean(sample.w), deviations(sample.w)
        self._scale[self._scale == 0] = 1
        self._linear = 1 + len(roles.w)
        self._varied = [k for k, name in enumerate(roles.w) if name not in roles.x]
        self._terms = int(min(max(1.2 * sample.n ** (1 / 3), 3), 20))
        #: The ranks of each column of w that is not in x, by its position.
        varied = sample.w[:, self._varied]
        self.ranks = dict(zip(self._varied, ranks_of(varied), strict=True))
        indices = [k for k, name in enumerate(roles.z) if name not in roles.w]
        alone = len(self._varied) == 1 and len(indices) > 0
        graded = list(compress(self._varied, ~are_binary(varied.T)))
        # An exogenous z may bend the first stage as much as it bends phi.
        self._cosine_terms = {k: self._terms if roles.w[k] in roles.z else 3 for k in graded}
        self._limits = np.full(len(roles.w), np.inf)
        if len(self._varied) > 1:
            self._limits[graded] = 6 * spread(sample.w[:, graded]) / self._scale[graded]
        #: z as the instruments predict it, with any exogenous x held at its mean.
        self.predicted = self._prediction() if roles.z else sample.z
        raw = varied if alone else self.predicted[:, indices]
        scale = deviations(raw)
        self._indices = (centre(raw) / (scale + (scale == 0))).clip(-4, 4).round(9).T
        self._index_ranks = ranks_of(self._indices.T)
        #: How many of the first functions are used whatever they predict. Without the first square
        #: the moments could not tell any bend of phi, and one function adds little bias.
        self.certain = self._linear + bool(len(self._indices))
        self._alone = alone

    def parts(self, rows: slice) -> list[Array]:
        """Return some rows of them, as columns and matrices that are still to be joined."""
        along = []
        for index, ranks in zip(self._indices, self._index_ranks, strict=True):
            values = index[rows]
            along += [values * values, values * values * values, _cosines(ranks[rows], self._terms)]
        further = [] if self._alone else self._further(rows)
        return [*self._linear_part(rows), *along, *further]

    def _linear_part(self, rows: slice) -> list[Array]:
        w = self._sample.w[rows] - self._origin
        w /= self._scale
        return [np.ones(len(w)), w]

    def _further(self, rows: slice) -> list[Array]:
        """Return the cosines and products of the columns of w that are not in x."""
        if self._sample.n <= WHOLE_ROWS:
            return [part[rows] for part in self._all_further]
        return self._built_further(rows)

    @cached_property
    def _all_further(self) -> list[Array]:
        return self._built_further(slice(None))

    def _built_further(self, rows: slice) -> list[Array]:
        cosines = {k: _cosines(self.ranks[k][rows], m) for k, m in self._cosine_terms.items()}
        further, roles = list(cosines.values()), self._sample.roles
        if not 2 <= len(self._varied) <= 4:
            return further
        scaled = self._linear_part(rows)[1].clip(-self._limits, self._limits)
        for pair in combinations(self._varied, 2):
            further.append(scaled[:, pair[0]] * scaled[:, pair[1]])
            bent = [k for k in pair if k in cosines and roles.w[k] in roles.z]
            if len(bent) == 1:
                other = [k for k in pair if k not in bent]
                further.append(row_products(scaled[:, other], cosines[bent[0]]))
        return further

    def _prediction(self) -> Array:
        """Return the linear prediction, unless Schwarz's criterion prefers the flexible one."""
        sample, roles = self._sample, self._sample.roles
        predicted, mean = sample.z.copy(), means(sample.z)
        if len(roles.z) == 1 and (len(self._varied) == 1 or roles.z[0] in roles.w):
            return predicted  # Nothing reads it.

        def build(rows: slice) -> Array:
            parts = [*self._linear_part(rows), *self._further(rows), sample.z[rows] - mean]
            return side_by_side(parts)

        columns = Columns(sample, build)
        products, width = gram(columns), columns.width - len(roles.z)
        roots = [quick_whitening(products[:size, :size], 1e-9) for size in (self._linear, width)]
        coefficients = np.zeros((columns.width, len(roles.z)))
        for k, column in enumerate(products[width:]):
            total, scores = column[width + k], [column[: len(root)] @ root for root in roots]
            costs = [
                sample.n * math.log(max(total - score @ score, 1e-12 * total + 1e-300))
                + len(score) * math.log(sample.n)
                for score in scores
            ]
            best = int(costs[1] < costs[0])
            coefficients[: len(roots[best]), k] = roots[best] @ scores[best]
        coefficients[[1 + k for k in range(len(roles.w)) if k not in self._varied]] = 0
        endogenous = [k for k, name in enumerate(roles.z) if name not in roles.w]
        for rows in row_blocks(sample.n, 4 * columns.width):
            block = columns[rows] if sample.weights is None and not sample.effects else build(rows)
            predicted[rows, endogenous] = (block @ coefficients + mean)[:, endogenous]
        return predicted
