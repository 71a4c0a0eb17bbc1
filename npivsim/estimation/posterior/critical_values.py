"""The critical values of section 9 of docs/posterior.md: quantiles of gaps from the mixture's mean.

That of one number is the root of an equation. That of the largest gap over a curve is simulated.
Plain draws would nearly all fall inside the band, and say little of where its edge lies. So each
draw is made given that one gap exceeds a threshold, and is weighted by one over the number of gaps
that do. That leaves the chance of exceeding any higher threshold unbiased.
"""

import math
from collections.abc import Sequence

import numpy as np

from npivsim.estimation.numerics.arrays import Array, Indices
from npivsim.estimation.posterior.mixture import Component

#: The draws that place the threshold, and show how many the quantile needs.
_FIRST_DRAWS = 250
#: So many of them know a chance well within a factor of two.
_LEAST_BEYOND = 20
#: The threshold is to be exceeded this many times as often as the quantile.
_MARGIN = 1.4
#: Parts with less than this share of the band's chance of missing are left out.
_NEGLIGIBLE = 1e-4
_GOLDEN = (np.sqrt(5) - 1) / 2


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
        chances, largest = self._first_tail(1 - level, generator)
        beyond = int(chances.searchsorted((1 - level) / 2))
        return float(largest[beyond - 1]) if beyond >= _LEAST_BEYOND else math.inf

    def joint_quantile(self, level: float, generator: np.random.Generator) -> float:
        """Return the quantile of the largest absolute value."""
        missing = 1 - level
        first = self._first_tail(missing, generator)
        high, threshold, low = np.interp(np.multiply(missing, [0.5, _MARGIN, 2]), *first)
        # The further apart its neighbours lie, the less sure a quantile is.
        count = 500 * min(max(round(50 * (high / low - 1) ** 2), 2), 6)
        for _ in range(10):
            chances, largest = self._tail(threshold, missing, count, generator)
            if chances[-1] >= missing:
                break
            threshold *= 0.85
        return float(np.interp(missing, chances, largest))

    def _first_tail(self, missing: float, generator: np.random.Generator) -> tuple[Array, Array]:
        from scipy.special import ndtri

        return self._tail(-float(ndtri(missing / 2)), missing, _FIRST_DRAWS, generator)

    def _tail(
        self, threshold: float, missing: float, count: int, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the chances that the largest gap exceeds some values, and those values."""
        parts, numbers, values, weights = self._exceedances(threshold, missing, count, generator)
        owners, sizes = np.divmod(parts, len(self._shares) // len(self._components))
        ends, largest = owners.searchsorted(np.arange(len(self._components) + 1)), np.empty(count)
        variances = np.square(self._deviations[parts, numbers])
        counter = np.min_scalar_type(len(self._offsets))  # Narrow sums are several times quicker.
        exceeding = np.empty(count, counter)
        for owner in np.flatnonzero(np.diff(ends)).tolist():
            rows = slice(ends[owner], ends[owner + 1])
            draws = sizes[rows], numbers[rows], values[rows], variances[rows]
            gaps = self._drawn_given(owner, *draws, generator)
            largest[rows] = np.abs(gaps, out=gaps).max(axis=0)
            exceeding[rows] = (gaps > threshold).view(np.uint8).sum(axis=0, dtype=counter)
        weights /= np.maximum(exceeding, 1)
        order = np.argsort(-largest)
        return weights[order].cumsum(), largest[order]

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
        free, chosen = component.drawn(sizes, generator), loadings.take(numbers, axis=0)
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
