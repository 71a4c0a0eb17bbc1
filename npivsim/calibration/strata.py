"""Groups of rows with a similar first stage, within which a study reshuffles z and the error.

A sample takes the instruments from one row, and the endogenous regressors and the error together
from a random row of the same stratum. The error is centred within each stratum, so E[u | w] = 0
whatever the strata are. They decide only how much of the first stage survives.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from npivsim.model.effects import codes_of
from npivsim.model.sample import Sample
from npivsim.numerics.arrays import Array, Indices

_MOST_STRATA = 40
#: Centring the error takes a share of about 1 / rows from its variance.
_FEWEST_ROWS = 12
#: Strata are halved until they keep the instruments' explained sum of squares to this share.
_TOLERANCE = 0.05
#: A variable with at most this many values is discrete.
_FEW_VALUES = 12
_MOST_BENT = 10


@dataclass(frozen=True)
class Dependence:
    """How the rows of one cluster are made to draw alike, in two steps.

    The first step picks a slice of the stratum, by the first stage's residual. The second picks a
    row of that slice, by its error.
    """

    slices: Indices
    #: The correlations within a cluster of that residual, and of the error given that residual.
    of_first_stage: float
    of_error: float


class Strata:
    """The strata of a sample. `codes` has each row's, numbered from 0."""

    def __init__(self, sample: Sample) -> None:
        self._sample, roles = sample, sample.roles
        #: The regressors that are drawn with the error, z first.
        self.endogenous = [name for name in roles.z + roles.x if roles.w and name not in roles.w]
        by_name = dict(zip(roles.z + roles.x, [*sample.z.T, *sample.x.T], strict=True))
        if self.endogenous:
            self._regressors = np.column_stack([by_name[name] for name in self.endogenous])
            self._indices = self._first_stage()
        else:  # The strata then keep only the way in which the error's spread varies.
            self._regressors = sample.z[:, :0]
            self._indices = sample.z if roles.z else self._fitted(sample.x, sample.y[:, None])
        self.codes = self._finest_needed()

    def dependence(self, residuals: Array) -> Dependence:
        """Return what makes the errors of a cluster as alike as these residuals of y are."""
        clusters, size = self._sample.clusters, self._sample.n / (self.codes.max() + 1)
        assert clusters is not None
        error = _normal_scores(self._centred(residuals))
        if not self.endogenous:
            return Dependence(self.codes, 0.0, _within(error, clusters))
        first = self._centred(self._regressors[:, 0])
        slices = _cut(self.codes, self._regressors[:, :1], np.sqrt(size))
        first = _normal_scores(first)
        error -= first * (first @ error) / (first @ first or 1)
        return Dependence(slices, _within(first, clusters), _within(error, clusters))

    def _finest_needed(self) -> Indices:
        n, tried = self._sample.n, []
        size = n / min(np.sqrt(n) / 1.5, _MOST_STRATA)
        cells, indices = self._cells(n / size), _without_rounding(self._indices)
        instruments = self._instruments()
        explained = np.square(instruments.T @ self._sample.adjusted(self._regressors)).sum(axis=0)
        while True:
            codes = _cut(cells, indices, size)
            means = self._sample.adjusted(_means(self._regressors, codes))
            kept = np.square(instruments.T @ means).sum(axis=0) / explained
            tried.append((np.nan_to_num(np.abs(kept - 1)).max(initial=0), codes))
            if tried[-1][0] <= _TOLERANCE or size <= _FEWEST_ROWS:
                return min(tried, key=lambda each: each[0])[1]
            size = max(size / 2, _FEWEST_ROWS)

    def _cells(self, most: float) -> Indices:
        """Split the rows by each discrete instrument, and by the weights, as far as there is room."""
        sample, cells = self._sample, np.zeros(self._sample.n, dtype=np.intp)
        splits = [
            (column, _FEWEST_ROWS)
            for name, column in zip(sample.roles.w, sample.w.T, strict=True)
            if name not in sample.roles.x and _is_discrete(column)
        ]
        splits += [] if sample.weights is None else [(sample.weights, sample.n // 3)]
        for column, size in splits:
            finer = _cut(cells, column[:, None], max(size / (cells.max() + 1), _FEWEST_ROWS))
            cells = finer if finer.max() < most else cells
        return cells

    def _first_stage(self) -> Array:
        """Predict each regressor by lines in w, or with bends if Schwarz's criterion prefers."""
        sample, costs = self._sample, []
        bases = [sample.w, np.column_stack([sample.w, *_bends(sample)])]
        fits = [self._fitted(basis, self._regressors) for basis in bases]
        for basis, fit in zip(bases, fits, strict=True):
            left = np.square(sample.root_weights) @ np.square(self._regressors - fit)
            costs.append(sample.n * np.log(left) + basis.shape[1] * np.log(sample.n))
        return np.where(costs[1] < costs[0], fits[1], fits[0])

    def _fitted(self, columns: Array, outcomes: Array) -> Array:
        """Return the fit of weighted least squares, with a constant and any absorbed effects."""
        basis, adjusted = self._basis(columns), self._sample.adjusted(outcomes)
        residuals = adjusted - basis @ (basis.T @ adjusted)
        return outcomes - residuals / self._sample.root_weights[:, None]

    def _basis(self, columns: Array) -> Array:
        scaled = (columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-300)
        return _orthonormal(self._sample.adjusted(np.column_stack([np.ones(len(scaled)), scaled])))

    def _instruments(self) -> Array:
        """Return an orthonormal basis of the excluded instruments, net of the other w."""
        sample = self._sample
        excluded = np.isin(sample.roles.w, sample.roles.excluded)
        known, own = self._basis(sample.w[:, ~excluded]), self._basis(sample.w[:, excluded])
        return _orthonormal(own - known @ (known.T @ own))

    def _centred(self, values: Array) -> Array:
        within = self._sample.adjusted(values) / self._sample.root_weights
        return within - _means(within[:, None], self.codes)[:, 0]


def _orthonormal(columns: Array) -> Array:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-8 * max(sizes[0], 1)]


def _is_discrete(column: Array) -> bool:
    return len(np.unique(column)) <= _FEW_VALUES


def _bends(sample: Sample) -> list[Array]:
    """Return the squares and cubes of a few instruments, the excluded first, and some products."""
    by_name = dict(zip(sample.roles.w, sample.w.T, strict=True))
    first = sorted(by_name, key=lambda name: name in sample.roles.x)[:_MOST_BENT]
    lines = [np.clip((by_name[n] - by_name[n].mean()) / by_name[n].std(), -3, 3) for n in first]
    powers = [line**power for line in lines if len(np.unique(line)) > 2 for power in (2, 3)]
    return [*powers, *(a * b for a, b in combinations(lines[:3], 2))]


def _without_rounding(indices: Array) -> Array:
    """Rows with equal instruments must get equal indices, and so stay in one stratum."""
    return ((indices - indices.mean(axis=0)) / np.maximum(indices.std(axis=0), 1e-300)).round(8)


def _means(columns: Array, codes: Indices) -> Array:
    """Return the mean of each row's group."""
    means = np.empty_like(columns)
    for k, column in enumerate(columns.T):
        means[:, k] = (np.bincount(codes, column) / np.bincount(codes))[codes]
    return means


def _cut(groups: Indices, indices: Array, size: float) -> Indices:
    """Cut each group along each index in turn, into parts of about `size` rows."""
    for done, index in enumerate(indices.T):
        order, parts = np.lexsort([index, groups]), np.empty(len(groups), dtype=np.intp)
        count = 0
        for rows in np.split(order, np.bincount(groups).cumsum()[:-1]):
            pieces = max(1, round((len(rows) / size) ** (1 / (indices.shape[1] - done))))
            parts[rows] = count + _pieces(index[rows], len(rows) / pieces)
            count = parts[rows[-1]] + 1
        groups = parts
    return codes_of(groups)


def _pieces(ordered: Array, size: float) -> Indices:
    """Number pieces of about `size` ordered values. Equal values stay together."""
    ends, cuts = np.flatnonzero(np.diff(ordered)) + 1, [0]
    while (next_end := np.searchsorted(ends, cuts[-1] + int(size))) < len(ends):
        if len(ordered) - ends[next_end] < size / 2:
            break
        cuts.append(ends[next_end])
    return np.searchsorted(cuts[1:], np.arange(len(ordered)), side="right")


def _normal_scores(values: Array) -> Array:
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores: Array = ndtri((counts.cumsum() - counts / 2) / len(values))[codes]
    return scores - scores.mean()


def _within(scores: Array, clusters: Indices) -> float:
    """Return the correlation between two rows of one cluster, kept between 0 and 1."""
    sizes, squares = np.bincount(clusters), scores @ scores
    pairs, products = sizes @ (sizes - 1), np.square(np.bincount(clusters, scores)).sum() - squares
    if not (pairs and squares):
        return 0.0
    return float(np.clip(products / pairs / (squares / len(scores)), 0, 1))
