"""One sample of the model y = x'beta + phi(z) + u, with E[u | w] = 0."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from npivsim.numerics.arrays import Array, Indices

Built = TypeVar("Built")


@dataclass(frozen=True)
class Roles:
    """The names of a sample's columns. A name in `w` and in `x` or `z` is exogenous."""

    y: str
    x: tuple[str, ...] = ()
    z: tuple[str, ...] = ()
    w: tuple[str, ...] = ()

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
    #: Matrices that estimators built from this sample and may use again.
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    #: The latest key and value of each use of `latest`.
    slots: dict[str, tuple[Hashable, Any]] = field(default_factory=dict, init=False, repr=False)

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.y)

    def take(self, rows: Indices) -> "Sample":
        """Return the sample made of these rows."""
        return Sample(self.y[rows], self.x[rows], self.z[rows], self.w[rows], self.roles)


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
