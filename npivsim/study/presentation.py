"""The schema of a study's published values, tables and figures."""

from typing import Annotated, Any, Literal

from pydantic import Field

from npivsim.study.fields import Label, Labels, Model, Text, Where, Whole

Decimals = Annotated[Whole, Field(ge=0, le=15)]
#: The layers that show all replications, where the others show the first or none.
FROM_DRAWS = ("replications", "mean", "band")


class KnownDifference(Model):
    """Cells that are expected to differ from the paper, and why."""

    where: Where = Field(default_factory=dict)
    """May also name a `measure`."""
    reason: Text = Field(min_length=1)


class Published(Model):
    """The numbers that a paper prints. They are only ever compared against."""

    replications: Whole = Field(ge=1)
    """The paper's own number of replications."""
    where: Where = Field(default_factory=dict)
    """The keys that all rows share."""
    keys: Labels = Field(default_factory=list)
    """The keys that start each row."""
    measures: dict[Label, Decimals] = Field(min_length=1)
    """The measures that end each row, each with the decimals that the paper prints."""
    values: list[list[Any]]
    known_differences: list[KnownDifference] = Field(default_factory=list)


class Table(Model):
    """A layout. A key that still varies within a cell is added to the rows."""

    title: Text = ""
    note: Text = ""
    where: Where = Field(default_factory=dict)
    rows: Labels = Field(default_factory=list)
    columns: Labels = Field(default_factory=list)
    measures: Labels = Field(min_length=1)
    formulas: dict[Label, Text] = Field(default_factory=dict)
    """Closed forms in n and the parameters, which `measures` may then name."""
    best: bool = False
    """Show only the tuning cell with the least MSE, and name it."""
    geometric_mean: bool = False
    """End with the geometric mean of each column."""
    decimals: Decimals = 4


class Rate(Model):
    """A line through log MSE against log n."""

    where: Where = Field(default_factory=dict)
    paper: Text | None = None
    """The slope that the paper's theory gives, where the design meets its conditions."""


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
    layers: list[Layer] = Field(min_length=1, max_length=20)
