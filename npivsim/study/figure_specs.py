"""The schema of a study's figures."""

from typing import Any, Literal

from pydantic import Field

from npivsim.study.fields import (
    Label,
    Model,
    Text,
    Where,
)
from npivsim.study.presentation import Range

#: The layers that show all replications, where the others show the first or none.
FROM_DRAWS = ("replications", "mean", "band")


class Layer(Model):
    """One thing drawn in a figure. Samples are the first replication's."""

    draw: Literal[
        "data", "histogram", "truth", "function", "estimate", "criterion",
        "replications", "mean", "band",
    ]  # fmt: skip
    label: Text = ""
    where: Where = Field(default_factory=dict)
    """The cells to draw, for estimate, criterion, replications, mean and band."""
    method: Label | None = None
    """For an estimate by a method that the study does not otherwise run."""
    options: dict[str, Any] = Field(default_factory=dict)
    expression: Text | None = None
    """For a function of z."""


class Figure(Model):
    """A figure against the scalar z, with one panel for each design and n that `where` leaves."""

    title: Text = ""
    where: Where = Field(default_factory=dict)
    xlabel: Text = "z"
    ylabel: Text = "phi(z)"
    range: Range | Literal["sample"] | None = None
    """The ends of the horizontal axis, or `sample` for estimates over the whole range of z."""
    scale: Literal["linear", "log"] | None = None
    """That of both axes of a criterion; log by default."""
    layers: list[Layer] = Field(min_length=1, max_length=20)
