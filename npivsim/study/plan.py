"""A study expanded to its cells: plain data, with nothing left to look up."""

from dataclasses import dataclass, field
from typing import Any

from npivsim.designs.design import Recipe
from npivsim.intervals.request import DEFAULT_RESAMPLES
from npivsim.model.sample import Roles
from npivsim.study.keys import key_text


@dataclass(frozen=True)
class Target:
    """Something that is estimated: a coefficient, or a curve at its points."""

    name: str
    is_curve: bool
    #: The first of its columns among a cell's estimates.
    start: int
    truth: tuple[float, ...]

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + len(self.truth))


@dataclass(frozen=True)
class Readout:
    """What is stored of a fit: coefficients, phi, its derivative and inner products, in order."""

    #: The positions, among the estimator's x columns, of the coefficients that have a truth.
    coefficients: tuple[int, ...]
    points: tuple[tuple[float, ...], ...]
    derivative: bool
    #: For each inner product, its weight on phi at each point.
    inner_products: tuple[tuple[float, ...], ...]

    @property
    def width(self) -> int:
        curves = len(self.points) * (1 + self.derivative)
        return len(self.coefficients) + curves + len(self.inner_products)


@dataclass(frozen=True)
class Cell:
    """One method at one tuning."""

    options: dict[str, Any]
    #: The options that come from the grid, as keys.
    grid: dict[str, str]
    intervals: tuple[str, ...]
    #: Options that are chosen from the data, with the numbers that each takes. A choice among
    #: words is stored as 0 or 1 under each `option=word`.
    tuned: tuple[tuple[str, int], ...]
    resamples: int = DEFAULT_RESAMPLES


@dataclass(frozen=True)
class Group:
    """One estimator entry on one scenario."""

    estimator: str
    method: str
    roles: Roles
    readout: Readout
    targets: tuple[Target, ...]
    cells: tuple[Cell, ...]
    #: Null values of the stored coefficients, by label.
    hypotheses: dict[str, tuple[float, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Scenario:
    """One design at one sample size and one value of each parameter. Its cells share samples."""

    recipe: Recipe
    groups: tuple[Group, ...]

    @property
    def keys(self) -> dict[str, str]:
        parameters = {name: key_text(value) for name, value in self.recipe.parameters}
        return {"design": self.recipe.label, "n": str(self.recipe.n), **parameters}

    def cells(self) -> list[tuple[Group, Cell]]:
        """Return every cell with its group, in the study's order."""
        return [(group, cell) for group in self.groups for cell in group.cells]

    def keys_of(self, group: Group, cell: Cell) -> dict[str, str]:
        """Return the keys of a cell's rows, all but the target."""
        return {**self.keys, "estimator": group.estimator, **cell.grid}
