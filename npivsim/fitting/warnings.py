"""What a user must hear of before trusting a fit."""

import math
from collections.abc import Iterator

import numpy as np

from npivsim.diagnostics.strength import WEAK
from npivsim.fitting.estimates import Block, FitNumbers
from npivsim.fitting.points import outside_range
from npivsim.model.sample import Sample

#: With fewer clusters of equal size than this, clustered intervals cover too seldom.
FEW_CLUSTERS = 30


def warnings_of(found: FitNumbers) -> Iterator[str]:
    """Yield the warnings of a fit."""
    yield from outside_range(found.points, found.arguments, found.z) if found.arguments else ()
    for flag in found.flags:
        yield f"{flag[0].upper()}{flag[1:]}."
    for name in found.fitted.given.unused():
        yield f"The option {name} has no effect on this scheme."
    if any(np.isnan(band.lower).any() for band in (found.beta, *found.curves[:1])):
        other = "" if found.inference.kind.resamples else " The bootstrap interval does."
        yield f"{found.method.name} gives no standard error here.{other}"
    yield from _of_clusters(found.sample)
    yield from _of_instruments(found)
    if (gap := found.disagreement) is not None:
        place = ", ".join(f"{k} = {v:.3g}" for k, v in zip(found.arguments, gap.point, strict=True))
        other = "pilot" if getattr(found.method, "rule", None) == "moments" else "moments"
        digits = 2 + max(0, -math.floor(math.log10(abs(gap.by_pilot - gap.by_moments))) - 1)
        yield (
            f"The shape of the curve near {place} is not established by the instruments. They "
            f"alone put phi at {gap.by_moments:.{digits}f} there; reading the pattern of "
            f"{found.sample.roles.y} in {', '.join(found.arguments)} too puts it at "
            f"{gap.by_pilot:.{digits}f}. Compare rule={other}, and go by the bias-aware band."
        )


def unsupported_turns(found: FitNumbers) -> Iterator[str]:
    """Say where phi slopes against its average although the band leaves the sign open."""
    averages = [block for block in found.blocks if block.target == "average_derivative"]
    slopes = [block for block in found.blocks if block.target == "derivative"]
    for column, block in enumerate(slopes if averages else ()):
        average = averages[0].band.estimate[column]
        if len(where := _open_turns(block, average)):
            values = ", ".join(f"{value:.10g}" for value in np.unique(found.points[where, column]))
            yield (
                f"The estimate slopes {'upward' if average < 0 else 'downward'} at "
                f"{found.arguments[column]} = {values}, against its average. That turn is not a "
                f"finding: the {'band' if block.aware else 'interval'} there allows either sign."
            )


def _open_turns(block: Block, average: float) -> np.ndarray:
    widest = block.aware or block.band
    against = block.band.estimate * average < 0
    return np.flatnonzero(against & (widest.lower < 0) & (widest.upper > 0))


def _of_clusters(sample: Sample) -> Iterator[str]:
    if sample.clusters is None:
        return
    sizes = sample.cluster_sums(np.square(sample.root_weights))
    count, effective = sample.cluster_count, round(sizes.sum() ** 2 / (sizes @ sizes))
    if effective < FEW_CLUSTERS:
        uneven = f", so uneven that they count as about {effective}" * (effective < 0.8 * count)
        yield (
            f"Few clusters: {sample.roles.cluster} has {count:,}{uneven}. Intervals may be too "
            "narrow, and tests unreliable."
        )


def _of_instruments(found: FitNumbers) -> Iterator[str]:
    if (strength := found.strength) is None:
        return
    roles = found.sample.roles
    if strength.weak:
        values = ", ".join(f"{strength.effective_f[name]:.1f} for {name}" for name in strength.weak)
        nets = ["the other endogenous regressors"] * (len(roles.endogenous) > 1)
        nets += ["smooth functions of the controls"] * (len(roles.excluded) < len(roles.w))
        given = f", given {' and '.join(nets)}" * bool(nets)
        remedy = " An Anderson-Rubin set stays valid." * found.is_linear
        yield (
            f"The instruments look weak: the effective F is {values}{given}, where {WEAK:g} or "
            f"more is wanted. The estimate and its intervals may mean little.{remedy}"
        )
    if strength.features is not None and found.arguments:
        fixed = {0: "nothing", 1: "only one feature, such as an average slope"}.get(
            strength.features, f"only {strength.features} features"
        )
        yield (
            f"The instruments vary in too few ways to identify a curve: of phi they fix {fixed}. "
            "The rest of its shape comes from the method, and pointwise intervals do not show that."
        )
