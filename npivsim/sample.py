"""One sample of the model y = x'beta + phi(z) + u, with E[u | w] = 0."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]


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

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.y)

    def take(self, rows: Indices) -> "Sample":
        """Return the sample made of these rows."""
        return Sample(self.y[rows], self.x[rows], self.z[rows], self.w[rows], self.roles)
