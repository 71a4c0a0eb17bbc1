"""The critical values of section 9 of docs/posterior.md: quantiles of gaps from the mixture's mean.

That of one number is the root of an equation. That of the largest gap over a curve is simulated.
Plain draws would nearly all fall inside the band, and say little of where its edge lies. So each
draw is made given that one gap exceeds a threshold, and is weighted by one over the number of gaps
that do. That leaves the chance of exceeding any higher threshold unbiased.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from npivsim.estimation.numerics.arrays import BLOCK_SIZE, Array, Indices
from npivsim.estimation.posterior.mixture import Component

#: The draws that place the threshold.
_FIRST_DRAWS = 250
#: So many of them know a chance well within a factor of two.
_LEAST_BEYOND = 20
#: The next draws show how many more leave the quantile this relative SD, up to a limit.
_SECOND_DRAWS, _ERROR, _MOST_DRAWS = 1000, 0.0035, 15_000
#: The threshold is to be exceeded this many times as often as the quantile.
_MARGIN = 1.4
#: One vector of normals serves this many draws. Each is given another exceedance, so they differ
#: almost as much as independent ones.
_USES = 4
#: Parts with less than this share of the band's chance of missing are left out.
_NEGLIGIBLE = 1e-4
_GOLDEN = (np.sqrt(5) - 1) / 2


class _Tail:
    """Draws of the largest gap in decreasing order, each with the chance of exceeding it."""

    def __init__(self, largest: Array, weights: Array) -> None:
        order = np.argsort(-largest)
        self.largest, self._weights = largest[order], weights[order]
        self.chances = self._weights.cumsum()

    def value_at(self, chance: float) -> float:
        """Return the value that is exceeded with this chance."""
        return float(np.interp(chance, self.chances, self.largest))

    def count_within(self, chance: float) -> int:
        """Return how many draws lie beyond that value."""
        return int(self.chances.searchsorted(chance))

    def relative_error(self, chance: float) -> float:
        """Return the SD of this chance over itself, as independent draws would have it."""
        beyond = self._weights[: self.count_within(chance) + 1] / chance
        return math.sqrt(max(float(beyond @ beyond) - 1 / len(self.largest), 0))

    def pooled(self, other: "_Tail") -> "_Tail":
        """Return the draws of both, which must have the same threshold."""
        count = len(self.largest) + len(other.largest)
        weights = [tail._weights * len(tail.largest) / count for tail in (self, other)]
        return _Tail(np.concatenate([self.largest, other.largest]), np.concatenate(weights))


class Gaps:
    """The numbers `rows @ coefficients + offsets`, plus independent noise with the SDs `noise`.

    The coefficients, less the mixture's origin, follow `components`.
    """

    def __init__(
        self,
        components: Sequence[tuple[Component, Array]],
        rows: Array,
        offsets: Array,
        noise: Array,
    ) -> None:
        self._components, self._offsets, self._noise = [c for c, _ in components], offsets, noise
        self._loadings = [rows @ component.vectors for component in self._components]
        pairs = list(zip(self._components, self._loadings, strict=True))
        #: These three have a row for each part, which is a component at a size.
        self._shares = np.concatenate([shares for _, shares in components])
        self._means = np.vstack([part.means @ loadings.T for part, loadings in pairs]) + offsets
        variances = np.vstack([part.variances @ np.square(loadings).T for part, loadings in pairs])
        self._deviations = np.sqrt(variances + np.square(noise) + 1e-24)

    def quantiles(self, level: float) -> Array:
        """Return the quantile of each number's own absolute value, by Newton's method."""
        from scipy.special import ndtr, ndtri

        # No number has a mean square above one, so Chebyshev's inequality brackets the root.
        low, high = np.zeros_like(self._offsets), np.full_like(self._offsets, (1 - level) ** -0.5)
        value = np.full_like(low, ndtri((1 + level) / 2))
        for _ in range(60):
            scores = (np.array([self._means, -self._means]) - value) / self._deviations
            excess = self._shares @ ndtr(scores).sum(axis=0) - (1 - level)
            if np.abs(excess).max(initial=0) < 1e-11 * (1 - level):
                break
            heights = np.exp(-np.square(scores) / 2).sum(axis=0) / self._deviations
            low, high = np.where(excess > 0, value, low), np.where(excess > 0, high, value)
            value = value + excess / (self._shares @ heights / np.sqrt(2 * np.pi) + 1e-200)
            value = np.where((low <= value) & (value <= high), value, (low + high) / 2)
        return value

    def joint_bound(self, level: float, generator: np.random.Generator) -> float:
        """Return, from the first draws alone, a value that `joint_quantile` stays below.

        It is exceeded half as often. It is infinite where too few draws lie beyond it to be sure.
        """
        first = self._first_tail(1 - level, generator)
        beyond = first.count_within((1 - level) / 2)
        return float(first.largest[beyond - 1]) if beyond >= _LEAST_BEYOND else math.inf

    def joint_quantile(self, level: float, generator: np.random.Generator) -> float:
        """Return the quantile of the largest absolute value."""
        missing = 1 - level
        first = self._first_tail(missing, generator)
        high, threshold, low = (first.value_at(k * missing) for k in (0.5, _MARGIN, 2))
        for _ in range(10):
            tail = self._tail(threshold, missing, _SECOND_DRAWS, generator)
            if tail.chances[-1] >= missing:
                break
            threshold *= 0.85
        # The further apart its neighbours lie, the more an error in its chance moves a quantile.
        error = tail.relative_error(missing) * math.log(high / low, 4)
        wanted = min(250 * round(_SECOND_DRAWS * (error / _ERROR) ** 2 / 250), _MOST_DRAWS)
        if wanted > _SECOND_DRAWS:
            tail = tail.pooled(self._tail(threshold, missing, wanted - _SECOND_DRAWS, generator))
        return tail.value_at(missing)

    def _first_tail(self, missing: float, generator: np.random.Generator) -> "_Tail":
        from scipy.special import ndtri

        return self._tail(-float(ndtri(missing / 2)), missing, _FIRST_DRAWS, generator)

    def _tail(
        self, threshold: float, missing: float, count: int, generator: np.random.Generator
    ) -> "_Tail":
        """Draw the largest gap beyond a threshold."""
        parts, numbers, values, weights = self._exceedances(threshold, missing, count, generator)
        owners, sizes = np.divmod(parts, len(self._shares) // len(self._components))
        ends, largest = owners.searchsorted(np.arange(len(self._components) + 1)), np.empty(count)
        variances = np.square(self._deviations[parts, numbers])
        counter = np.min_scalar_type(len(self._offsets))  # Narrow sums are several times quicker.
        exceeding = np.empty(count, counter)
        height = max(BLOCK_SIZE // len(self._offsets), 1)
        blocks = (
            (owner, slice(start, min(start + height, end)))
            for owner, (first, end) in enumerate(pairwise(ends.tolist()))
            for start in range(first, end, height)
        )
        for owner, rows in blocks:
            draws = sizes[rows], numbers[rows], values[rows], variances[rows]
            gaps = self._drawn_given(owner, *draws, generator)
            largest[rows] = np.abs(gaps, out=gaps).max(axis=0)
            exceeding[rows] = (gaps > threshold).view(np.uint8).sum(axis=0, dtype=counter)
        return _Tail(largest, weights / np.maximum(exceeding, 1))

    def _exceedances(
        self, threshold: float, missing: float, count: int, generator: np.random.Generator
    ) -> tuple[Indices, Indices, Array, Array]:
        """Draw a part, a number and its value beyond the threshold; the draws' weights are last."""
        from scipy.special import ndtr, ndtri

        likely = np.flatnonzero(self._shares > _NEGLIGIBLE * missing)
        signed = self._means[likely, None] * np.array([[1], [-1]])
        tails = ndtr((signed - threshold) / self._deviations[likely, None])
        chances = self._shares[likely, None, None] * tails
        # They are picked at rates that are cut to a few bits, so that rounding changes no pick.
        mantissas, exponents = np.frexp(chances)
        rates = np.ldexp(np.round(16 * mantissas), exponents)
        edges, starts, steps = rates.cumsum(), generator.random(2), np.arange(count)
        spacing = edges[-1] / count
        picked = edges.searchsorted((steps + starts[0]) * spacing)
        parts, sides, numbers = np.unravel_index(picked, chances.shape)
        parts, beyond = likely[parts], ndtri((starts[1] + _GOLDEN * steps) % 1 * tails.take(picked))
        deviations = (2 * sides - 1) * self._deviations[parts, numbers]
        weights = chances.take(picked) / rates.take(picked) * spacing
        return parts, numbers, self._means[parts, numbers] + deviations * beyond, weights

    def _drawn_given(
        self,
        owner: int,
        sizes: Indices,
        numbers: Indices,
        values: Array,
        variances: Array,
        generator: np.random.Generator,
    ) -> Array:
        """Return draws of one component's gaps, as columns, each given the value of one number.

        A free draw becomes such a one by its regression on that number, which has `variances`.
        """
        component, loadings = self._components[owner], self._loadings[owner]
        free, chosen = component.drawn(sizes, generator, _USES), loadings.take(numbers, axis=0)
        shortfalls = values - np.einsum("ij,ij->i", free, chosen) - self._offsets[numbers]
        added, places = self._offsets[:, None], (numbers, np.arange(len(numbers)))
        if self._noise.any():
            noise = self._noise[:, None] * generator.standard_normal((len(added), len(numbers)))
            shortfalls -= noise[places]
            noise[places] += shortfalls / variances * np.square(self._noise[numbers])
            added = added + noise
        chosen *= component.variances.take(sizes, axis=0)
        chosen *= (shortfalls / variances)[:, None]
        free += chosen
        gaps = loadings @ free.T
        gaps += added
        return gaps
