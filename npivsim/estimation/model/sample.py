"""One sample of the model y = x'beta + phi(z) + u, with E[u | w] = 0."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from npivsim.estimation.model.effects import Effects, codes_of, is_nested
from npivsim.estimation.numerics.arrays import Array, Indices, means, row_blocks

Built = TypeVar("Built")


@dataclass(frozen=True)
class Roles:
    """The names of a sample's columns. A name in `w` and in `x` or `z` is exogenous."""

    y: str
    x: tuple[str, ...] = ()
    z: tuple[str, ...] = ()
    w: tuple[str, ...] = ()
    #: The column within whose levels errors may be correlated.
    cluster: str | None = None
    #: The column of sampling weights.
    weights: str | None = None
    #: The columns whose levels have fixed effects, which are not reported.
    absorb: tuple[str, ...] = ()

    @property
    def excluded(self) -> tuple[str, ...]:
        """The instruments that are not regressors."""
        return tuple(name for name in self.w if name not in self.x + self.z)

    @property
    def endogenous(self) -> tuple[str, ...]:
        """The regressors that are not instruments."""
        return tuple(name for name in self.x + self.z if name not in self.w)


@dataclass(frozen=True, eq=False)
class Sample:
    """`y` has shape (n,); `x`, `z` and `w` have shape (n, columns), perhaps with no column."""

    y: Array
    x: Array
    z: Array
    w: Array
    roles: Roles
    #: Each row's cluster, numbered from 0 with no gap, as `codes_of` does.
    clusters: Indices | None = None
    #: Positive sampling weights. Their scale has no effect.
    weights: Array | None = None
    #: Each row's level of each absorbed effect, numbered likewise.
    effects: tuple[Indices, ...] = ()
    #: Matrices that estimators built from this sample and may use again.
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    #: The latest key and value of each use of `latest`.
    slots: dict[str, tuple[Hashable, Any]] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """What was built from the sample holds functions, and can be built again."""
        return {**vars(self), "memo": {}, "slots": {}}

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.y)

    def take(self, rows: Indices) -> "Sample":
        """Return the sample made of these rows."""
        return Sample(
            self.y[rows],
            self.x[rows],
            self.z[rows],
            self.w[rows],
            self.roles,
            None if self.clusters is None else codes_of(self.clusters[rows]),
            None if self.weights is None else self.weights[rows],
            tuple(codes_of(codes[rows]) for codes in self.effects),
        )

    def release(self) -> None:
        """Forget what was built. It may refer back to the sample, and so be freed only later."""
        for built in [*self.memo.values(), *(built for _, built in self.slots.values())]:
            if isinstance(built, Sample):
                built.release()
        self.memo.clear()
        self.slots.clear()

    @property
    def is_plain(self) -> bool:
        """Whether it has no clusters, weights or absorbed effects."""
        return self.clusters is None and self.weights is None and not self.effects

    @cached_property
    def cluster_count(self) -> int:
        """The number of independent units: clusters, or else rows."""
        return self.n if self.clusters is None else int(self.clusters.max()) + 1

    @cached_property
    def root_weights(self) -> Array:
        """The root of each row's weight, with the weights scaled to a mean of 1."""
        if self.weights is None:
            return np.ones(self.n)
        relative = self.weights / self.weights.max()
        return np.sqrt(relative / relative.mean())

    @property
    def absorbed(self) -> int:
        """The degrees of freedom that the effects take, beyond the overall mean."""
        return self._projection.rank - 1 if self.effects else 0

    @cached_property
    def nested_effects(self) -> tuple[Indices, ...]:
        """The effects each of whose levels lies within one cluster."""
        if self.clusters is None:
            return ()
        return tuple(codes for codes in self.effects if is_nested(codes, self.clusters))

    @cached_property
    def variance_factor(self) -> float:
        """G / (G - 1) for G clusters, times n / (n - effects), by which a sandwich is multiplied.

        Effects that are nested in the clusters leave the clusters' scores unbiased, so they are
        not counted.
        """
        count, nested = self.cluster_count, self.nested_effects
        lost = self.absorbed - (Effects(nested, self.weights).rank - 1 if nested else 0)
        of_clusters = 1.0 if self.clusters is None else count / max(count - 1, 1)
        return of_clusters * self.n / max(self.n - lost, 1)

    def mean(self, columns: Array) -> Array:
        """Return the mean of each column of shape (n,) or (n, k), under the weights."""
        if self.weights is None:
            return means(columns)
        return np.square(self.root_weights) @ columns / self.n

    def adjusted(self, columns: Array) -> Array:
        """Take the effects out, keep the overall mean, and multiply by `root_weights`.

        Least squares on adjusted columns, a constant among them, is weighted least squares with
        the effects' dummies. `columns` has shape (n,) or (n, k).
        """
        if self.weights is None and not self.effects:
            return columns
        block: Array = columns[:, None] if columns.ndim == 1 else columns
        root = self.root_weights
        if self.effects:
            given, block = block, np.empty_like(block, order="C")
            for few in row_blocks(given.shape[1], 4 * self.n):
                block[:, few] = self._without_effects(given[:, few])
        return (block if self.weights is None else block * root[:, None]).reshape(columns.shape)

    def cluster_sums(self, rows: Array) -> Array:
        """Sum shape (n,) or (n, k) within clusters. Without clusters each row is its own."""
        return rows if self.clusters is None else self.membership @ rows

    @cached_property
    def membership(self) -> Any:
        """The sparse matrix of shape (clusters, n) that marks each row's cluster."""
        from scipy import sparse

        return sparse.csc_array((np.ones(self.n), self.clusters, np.arange(self.n + 1)))

    def _without_effects(self, columns: Array) -> Array:
        mean = np.square(self.root_weights) @ columns / self.n
        varying = np.subtract(columns, mean, order="C")
        left = self._projection.residuals(varying)
        before, after = (np.einsum("ij,ij->j", each, each) for each in (varying, left))
        # What is left of a column that the effects explain is rounding, not variation.
        left[:, after <= 1e-22 * before] = 0
        return left + mean

    @cached_property
    def _projection(self) -> Effects:
        return Effects(self.effects, None if self.weights is None else np.square(self.root_weights))


def remembered(sample: Sample, key: Hashable, build: Callable[[], Built]) -> Built:
    """Build something once for a sample. Only the latest few are kept, as they can be large."""
    if key not in sample.memo:
        built = build()
        while len(sample.memo) >= (16 if sample.n <= 1200 else 3):
            del sample.memo[next(iter(sample.memo))]
        sample.memo[key] = built
    return sample.memo[key]


def latest(sample: Sample, slot: str, key: Hashable, build: Callable[[], Built]) -> Built:
    """Build something once for a sample, and keep it until its slot is wanted for another key."""
    if slot not in sample.slots or sample.slots[slot][0] != key:
        sample.slots.pop(slot, None)  # Free the old one first.
        sample.slots[slot] = key, build()
    return sample.slots[slot][1]
