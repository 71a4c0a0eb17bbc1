"""The schema of a study's figures."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from npivsim.errors import InputError
from npivsim.study.fields import Label, LabelList, Model, Text, UnknownKeyError, Where, distinct
from npivsim.study.presentation import Range

#: The layers that show all replications, where the others show the first or none.
FROM_DRAWS = ("replications", "mean", "band")
MOST_LAYERED_PANELS = 9
LAYER_LABELS = (("xlabel", "z"), ("ylabel", "phi(z)"))
#: Mathematics, in a figure with `math: true`: text between two dollars that are not escaped.
FORMULA = re.compile(r"(?<!\\)\$(?:\\.|[^$\\])+\$")

_OF_LAYERS = ("range", "scale")
_OF_MEASURES = ("against", "lines", "rows", "columns", "best", "errors", "xscale", "yscale")

Names = Annotated[LabelList, AfterValidator(distinct)]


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
    """A figure of `measures` against a key of the results, or of `layers` against the scalar z."""

    title: Text = ""
    where: Where = Field(default_factory=dict)
    xlabel: Text | None = None
    ylabel: Text | None = None
    math: bool = False
    """Set what stands between two dollars as mathematics, in all of this figure's text."""
    share: Literal["all", "rows", "none"] | None = None
    """The panels that have the same vertical axis: all for measures, and none for layers."""
    yrange: Range | None = None
    """The ends of the vertical axis."""
    labels: dict[Label, Text] = Field(default_factory=dict)
    """Text to show in place of a key's name, a key's value or a measure's name."""

    measures: Names = Field(default_factory=list)
    """What is drawn, by its name in tables. Each measure has panels of its own."""
    against: Label | None = None
    """The key on the horizontal axis: n, a parameter, a grid option or design."""
    lines: Names = Field(default_factory=list)
    """Keys whose values get a line each, beside the estimator and its grid."""
    rows: Names = Field(default_factory=list)
    """Keys whose values get a row of panels each; also `measure`."""
    columns: Names = Field(default_factory=list)
    """Keys whose values get a column of panels each; also `measure`."""
    best: bool = False
    """Show only the best cell of each tuning grid."""
    errors: bool = True
    """False leaves out the bars of two Monte Carlo standard errors."""
    xscale: Literal["linear", "log"] | None = None
    yscale: Literal["linear", "log"] | None = None

    range: Range | Literal["sample"] | None = None
    """The ends of the horizontal axis, or `sample` for estimates over the whole range of z."""
    scale: Literal["linear", "log"] | None = None
    """That of both axes of a criterion; log by default."""
    layers: list[Layer] = Field(default_factory=list, max_length=20)

    @model_validator(mode="before")
    @classmethod
    def _without_default_labels(cls, data: Any) -> Any:
        """Earlier manifests spell these labels out, and must still equal their study files."""
        if not isinstance(data, dict) or not data.get("layers"):
            return data
        return {key: value for key, value in data.items() if (key, value) not in LAYER_LABELS}

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if bool(self.measures) == bool(self.layers):
            raise ValueError("a figure has either measures, drawn against a key, or layers.")
        kind, foreign = ("layers", _OF_MEASURES) if self.layers else ("measures", _OF_LAYERS)
        for key in foreign:
            if getattr(self, key) != Figure.model_fields[key].get_default(
                call_default_factory=True
            ):
                raise UnknownKeyError(key, f"a figure of {kind} has no '{key}'.")
        if self.measures and self.against is None:
            raise ValueError("say what the measures are drawn against, as in `against: n`.")
        if self.yrange and self.yrange[0] == self.yrange[1]:
            raise UnknownKeyError("yrange", "the two ends must differ.")
        return self


def require_formulas(text: str) -> None:
    """Refuse text whose mathematics cannot be set. Matplotlib is imported only if there is any."""
    if re.search(r"(?<!\\)\$", FORMULA.sub("", text)):
        raise InputError(r"a dollar opens a formula that none closes. Write \$ for a dollar sign.")
    for formula in FORMULA.findall(text):
        from matplotlib.mathtext import MathTextParser

        try:
            MathTextParser("path").parse(formula)
        except (ValueError, RecursionError) as error:
            last = str(error).strip().rpartition("\n")[2]
            cause = re.sub(r"^Parse\w+: |, found .*| +\(at char .*", "", last)
            raise InputError(
                f"the formula {formula} cannot be set: {cause}. Figures take the part of LaTeX "
                "that Matplotlib's mathtext has. In YAML, put a formula in single quotes."
            ) from None
