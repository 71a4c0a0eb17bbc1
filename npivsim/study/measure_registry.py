"""Every measure that a study can name: how it is headed, what it needs and how it is judged.

`analysis` computes the values. To add a measure, compute it there and add one line here.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from npivsim.intervals.registry import INTERVALS

#: The kinds of target. A hypothesis is `wald[label]`, and a test is `test[name]`.
SCALAR, CURVE, HYPOTHESIS, TEST = "scalar", "curve", "hypothesis", "test"
ESTIMATED = (SCALAR, CURVE)
#: A published measure that stands for a curve's value at each of `points`.
ESTIMATE = "estimate"


@dataclass(frozen=True)
class Measure:
    """A number that describes the replications of one cell and target."""

    name: str
    #: In plain text, and with the symbols of a paper if those differ.
    heading: str
    symbols: str = ""
    targets: tuple[str, ...] = ESTIMATED
    #: A kind of interval, or a key of the study, such as `benchmark`, without which it is absent.
    needs: str = ""
    #: How a verdict treats it. A size is positive, and a location is in the estimate's units.
    scale: Literal["size", "location", "logarithm", "point", "share", "other"] = "size"
    #: True where a cell with `details: false` has it only if the study names it.
    is_detail: bool = False
    #: True where summary.csv has it, so that it can be compared with a published value.
    in_summary: bool = True

    @property
    def typeset(self) -> str:
        """The heading in a LaTeX table or a figure."""
        return self.symbols or self.heading[:1].upper() + self.heading[1:]


def interval_label(name: str) -> str:
    """Return a kind of interval as tables and figures show it. A pooled bootstrap says so."""
    pooled = name in INTERVALS and INTERVALS[name].pooled_form_of
    return "warp-speed" if pooled else name.replace("_", " ")


def _of_intervals() -> Iterator[Measure]:
    for name, kind in INTERVALS.items():
        label, targets = interval_label(name), ESTIMATED if kind.scores_scalars else (CURVE,)
        for suffix, words in (
            ("coverage", " coverage"),
            ("bias_removed", ", bias removed"),
            ("length", " length"),
        ):
            yield Measure(
                f"{name}_{suffix}",
                label + words,
                targets=targets,
                needs=name,
                scale="size" if suffix == "length" else "share",
                in_summary=False,
            )


def _rejection_rate(name: str, test: str, needs: str, *also: str) -> Measure:
    heading = f"{test} rejection rate".strip()
    return Measure(name, heading, targets=(HYPOTHESIS, *also), needs=needs, scale="share")


_SCALAR, _CURVE = (SCALAR,), (CURVE,)
_MEASURES = (
    Measure("mean", "mean", targets=_SCALAR, scale="location"),
    Measure("median", "median", targets=_SCALAR, scale="location"),
    Measure("bias", "bias", targets=_SCALAR, scale="location"),
    Measure("sd", "SD", targets=_SCALAR),
    Measure("robust_sd", "robust SD", targets=_SCALAR),
    Measure("squared_bias", "bias^2", "Bias²"),
    Measure("variance", "variance"),
    Measure("mse", "MSE"),
    Measure("rmse", "RMSE"),
    Measure("relative_bias", "relative bias", targets=_SCALAR, scale="other", is_detail=True),
    Measure("median_bias", "median bias", targets=_SCALAR, scale="location", is_detail=True),
    Measure("mae", "MAE", is_detail=True),
    Measure(
        "mean_log10_mse",
        "mean log10 MSE",
        "Mean log₁₀ MSE",
        targets=_CURVE,
        scale="logarithm",
        is_detail=True,
    ),
    Measure("max_error", "max error", targets=_CURVE, is_detail=True),
    Measure("model_se", "RMS of SE", needs="sandwich", is_detail=True),
    Measure("se_ratio", "mean SE / SD", needs="sandwich", is_detail=True),
    _rejection_rate("rejection_rate", "warp-speed", "bootstrap", TEST),
    _rejection_rate("full_rejection_rate", "full bootstrap", "full_bootstrap"),
    _rejection_rate("sandwich_rejection_rate", "sandwich", "sandwich"),
    Measure("best_mse", "best fixed MSE", needs="benchmark"),
    Measure("mse_ratio", "MSE ratio", needs="benchmark"),
    Measure(ESTIMATE, "estimate", targets=_CURVE, needs="points", scale="point"),
    Measure("slope", "slope", needs="rates", scale="other", in_summary=False),
    Measure("paper_slope", "paper's slope", needs="rates", scale="other", in_summary=False),
    *_of_intervals(),
)
MEASURES: Mapping[str, Measure] = {measure.name: measure for measure in _MEASURES}


def find_measure(name: str) -> Measure:
    """Return the measure of this name. Any other name, such as a formula's, heads itself."""
    if name in MEASURES:
        return MEASURES[name]
    heading, is_point = name.replace("_", " "), name.startswith(f"{ESTIMATE} at ")
    return Measure(name, heading, heading, scale="point" if is_point else "other", in_summary=False)
