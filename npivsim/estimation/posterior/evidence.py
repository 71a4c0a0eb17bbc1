"""What a sample says of the coefficients, along two sets of orthonormal directions of its rows.

Numbers in brackets are the equations of docs/posterior.md.

- The moments: functions of w. Along them y - x'beta - phi(z) is noise. One that predicts nothing
  would only repeat a little of the least squares fit, so each must pass a test to be used.
- The doubtful directions: functions of z that are orthogonal to those, and to low powers of the
  first-stage residuals. Along them it is noise plus a contamination: the endogeneity that a control
  function would miss.

A direction is held as its coefficients on the columns, so that only cross-products are needed.
"""

from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from npivsim.estimation.model.sample import Sample
from npivsim.estimation.numerics.arrays import Array, Indices
from npivsim.estimation.numerics.cholesky import ordered_whitening, quick_whitening
from npivsim.estimation.numerics.whitening import inverse_root, whitening
from npivsim.estimation.posterior.directions import extension, in_order
from npivsim.estimation.posterior.first_fit import FirstFit
from npivsim.estimation.posterior.instruments import Instruments, ranks_of
from npivsim.estimation.posterior.link import fitted_link, mass_points
from npivsim.estimation.posterior.mixture import Equations, Mixture
from npivsim.estimation.posterior.noise import (
    Noise,
    Rows,
    Sets,
    VarianceFunctions,
    noise_along,
    rows_for_variance,
)
from npivsim.estimation.posterior.priors import Prior, PriorFamily
from npivsim.estimation.posterior.regressors import Regressors
from npivsim.estimation.solvers.span import (
    WHOLE_ROWS,
    Columns,
    blocks,
    gram,
    score_products,
    side_by_side,
)

#: Prior SDs of phi net of its line, in SDs of what least squares on x and z leaves of y: (6).
SIZES = np.geomspace(0.1, 3.0, 8)
#: Prior SDs of the contamination's cubic, smooth and rough parts, in SDs of the error, (17). The
#: last is about as large as the error itself.
CONTAMINATIONS = ((0.03, 0.03, 0.015), (0.5, 0.03, 0.015), (0.5, 0.5, 0.05), (0.5, 0.03, 0.9))
_CONTAMINATION_VARIANCES = np.square(CONTAMINATIONS).T
#: Their prior weights. The last would otherwise take a sharp feature of phi for confounding.
_CONTAMINATION_WEIGHTS = (1.0, 1.0, 1.0, 0.001)
#: The chance that a function of w which predicts nothing is used.
_SCREENING_LEVEL = 0.01


class Evidence:
    """Without `instruments` the regressors are exogenous."""

    def __init__(
        self, sample: Sample, regressors: Regressors, instruments: Instruments | None
    ) -> None:
        self._sample, self.regressors, self._count = sample, regressors, len(regressors.diffuse)

        def build(rows: slice) -> Array:
            parts = regressors.with_outcome(rows)
            return side_by_side(parts + instruments.parts(rows) if instruments else parts)

        self._build, self._columns = build, Columns(sample, build)
        self._gram, self._y = gram(self._columns), regressors.width
        #: Each makes more columns from some rows of those before it.
        self._additions: list[Callable[[slice, Array], Array]] = []
        #: All the columns so far, where the sample is small enough to keep another copy.
        self._whole = self._columns[:] if sample.n <= WHOLE_ROWS else None
        self._flatten()
        if instruments is None:
            self._moments = self._directions_of(np.arange(self._y))
        else:
            self._moments = self._screened(instruments.certain)
        moments, residuals = self._first_fit()
        self._variance = self._mean_square(residuals)
        ranks = instruments.ranks if instruments else ranks_of(sample.z)
        #: The rows from which the links and the variance functions are fitted.
        self._some = rows_for_variance(sample, ranks)
        self._doubtful, self._known = None, None
        #: For each link, the coefficients of its first-stage residual's part in the error.
        self._linked = np.empty((0, 0))
        if instruments and self._y > self._count:
            self._add_controls(residuals)
            self._doubtful, self._known = self._doubtful_directions()
        self.noise = self._noise(self._padded(residuals), ranks, instruments is not None)
        of_effects, count = self._noise_of_effects(residuals), self._moments.shape[1]
        self.noise.working[0] += of_effects
        self.noise.robust[:count, :count] += of_effects
        self._corrected_moments = Equations(
            moments[:, :-1], moments[:, -1], self.noise.working[0][None]
        )

    def mixture(self, moments_only: bool, priors: list[Prior] | None = None) -> Mixture:
        """Return the posterior of the coefficients; `unflattened` turns those into the columns'."""
        moments, doubtful = self._corrected_moments, None
        if self._doubtful is not None and not moments_only:
            doubtful = self._contaminated(self._doubtful)
        diffuse = self.regressors.diffuse
        return Mixture(moments, doubtful, diffuse, priors or self.priors.family, self._sizes)

    def unflattened(self, coefficients: Array) -> Array:
        """Turn the mixture's coefficients, along the last axis, into the regressors'."""
        return coefficients @ self._flat[:-1, :-1].T

    def _contaminated(self, directions: Array) -> Equations:
        """Return the equations (11), with the contamination (17) in their noise."""
        products = directions.T @ self._gram
        plain = products[:, : self._y + 1] @ self._flat
        roots = [plain[:, self._count : -1] @ root for root in self.priors.of_contamination]
        parts = np.array([root @ root.T for root in roots]).T * self._variance
        # A link may be right or needless: its term has the mean and variance of a fair toss.
        halves = products[:, : len(self._linked)] @ self._linked / 2
        noises = (parts @ _CONTAMINATION_VARIANCES).T + (self.noise.working[1] + halves @ halves.T)
        target = plain[:, -1] - halves.sum(axis=1)
        return Equations(plain[:, :-1], target, noises, _CONTAMINATION_WEIGHTS)

    def _flatten(self) -> None:
        """Take the line out of every curve, (4), and make the priors."""
        products, line, count, y = self._gram, self.regressors.line, self._count, self._y
        root = quick_whitening(products[line][:, line])
        #: Turns the regressors, and y after them, into those whose curves are net of the line.
        self._flat = np.eye(y + 1)
        self._flat[line, count:y] = -root @ (root.T @ products[line, count:y])
        curves = self._flat[:y, count:y]
        covariance = curves.T @ products[:y, :y] @ curves / self._sample.n
        # What is left of a curve that is a line at the sample's few values of z is rounding.
        bends = self._sample.n * covariance.diagonal() > 1e-11 * products.diagonal()[count:y]
        covariance *= np.outer(bends, bends)
        self.priors = PriorFamily(self.regressors.space, covariance)
        explained = products[y, :count] @ quick_whitening(products[:count, :count])
        unexplained = max(float(products[y, y] - explained @ explained), 0) / self._sample.n
        self._unit = np.sqrt(unexplained + 1e-12)
        self._sizes = self._unit * SIZES

    def _directions_of(self, positions: Indices) -> Array:
        root = whitening(self._gram[np.ix_(positions, positions)], 1e-9)
        return np.eye(len(self._gram))[:, positions] @ root

    def _screened(self, certain: int) -> Array:
        """Orthonormalise the functions of w in order, and keep those that pass the test (8)."""
        from scipy.special import chdtri

        products, first, sample = self._gram, self._y + 1, self._sample
        root, positions = in_order(products[first:, first:])
        directions = np.concatenate([np.zeros((first, root.shape[1])), root])
        roles, scalar = sample.roles, self.regressors.space.dimensions <= 1
        linear = [1 + k for k, name in enumerate(roles.x + roles.z) if name not in roles.w]
        extras = (0, 1, 2, 5) if scalar else (0, 3, 9, 20)
        smooth = self._flat[:, self._count : -1] @ self.priors.leading(extras[-1])
        targets = self._padded(side_by_side([self._flat[:, linear], smooth]))
        scores, totals = directions.T @ products @ targets, targets.T @ products @ targets
        spare = sample.n - sample.absorbed - len(scores)
        if spare < sample.n / 4:
            return directions[:, positions < certain]
        left = totals - scores.T @ scores + 1e-9 * np.diag(totals.diagonal())
        statistics = np.square(scores @ ordered_whitening(left / spare, 1e-10)[0]).cumsum(axis=1)
        tested = {min(len(linear) + extra, statistics.shape[1]) for extra in extras}
        counts = np.array(sorted(tested - {0}), dtype=int)
        limits = chdtri(counts, _SCREENING_LEVEL / max(len(counts), 1))
        if sample.clusters is not None or sample.weights is not None:
            limits = limits * self._design_effects(directions, targets - directions @ scores)
        return directions[
            :, (positions < certain) | (statistics[:, counts - 1] > limits).any(axis=1)
        ]

    def _design_effects(self, directions: Array, residuals: Array) -> Array:
        """Return the factor by which clusters and weights inflate each direction's statistic."""
        sample, residual = self._sample, residuals[:, 0]
        scores = (
            (rows, block @ directions * (block @ residual)[:, None])
            for rows, block in self._blocks()
        )
        robust = score_products(sample, scores).diagonal()
        return np.maximum(robust / (self._mean_square(residual) + 1e-300), 1)[:, None]

    def _first_fit(self) -> tuple[Array, Array]:
        """Return the moments (9) as (10) corrects them, with y last, and the fit's residuals."""
        regressors, flat = self.regressors, self._padded(self._flat)
        several = regressors.space.dimensions != 1
        fit = FirstFit(regressors.diffuse, self.priors.rough, self._sizes, several)
        products = self._gram @ flat
        moments, residuals = fit.corrected(
            self._moments.T @ products, flat.T @ products, self._sample.n, self._unit**2
        )
        return moments, flat @ residuals

    def _add_controls(self, first_residuals: Array) -> None:
        """Add the squares and cubes of the first-stage residuals, and two steps at each mass."""
        sample, some, z = self._sample, self._some, self._endogenous_z()
        masses = {k: mass_points(column) for k, column in z.items()}
        moments = self._block(some) @ self._moments
        fitted = {k: fitted_link(sample, some, z[k][some], masses[k], moments) for k in z}
        links = {k: link for k, link in fitted.items() if link}
        positions = [self.regressors.line[1 + k] for k in z if k not in links]
        if links:
            positions += range(len(self._gram), len(self._gram) + len(links))
            self._add(lambda rows, _: side_by_side([g(z[k][rows]) for k, g in links.items()]))
        residuals = self._residuals_from_moments(positions)
        root = inverse_root(residuals.T @ self._gram @ residuals, 1e-7, unit=1)
        first_stage = residuals @ root
        slopes = root @ (first_stage.T @ self._gram @ self._padded(first_residuals))
        self._linked = (residuals * slopes)[:, len(z) - len(links) :]

        def controls(rows: slice, block: Array) -> Array:
            v = block @ first_stage * np.sqrt(sample.n) / sample.root_weights[rows, None]
            gaps = side_by_side([z[k][rows, None] - masses[k] for k in z])
            steps = (gaps == 0).astype(float), (gaps > 0).astype(float)
            return side_by_side([v * v, v * v * v, *steps])

        self._first_control = len(self._gram)
        if z:
            self._add(controls)

    def _add(self, build: Callable[[slice, Array], Array]) -> None:
        width = len(self._gram)
        self._additions.append(build)
        if self._whole is not None:
            self._whole = self._extended(self._whole, slice(None), build)
        added = np.asarray(sum(block.T @ block[:, width:] for _, block in self._blocks()))
        self._gram = np.concatenate([side_by_side([self._gram, added[:width]]), added.T])

    def _residuals_from_moments(self, positions: list[int]) -> Array:
        """Return the coefficients of what the moments leave of some columns of length one."""
        moments, lengths = self._padded(self._moments), np.sqrt(self._gram.diagonal()[positions])
        left = np.eye(len(self._gram))[:, positions] - moments @ (
            moments.T @ self._gram[:, positions]
        )
        return left / np.where(lengths > 0, lengths, 1)

    def _doubtful_directions(self) -> tuple[Array, Array] | tuple[None, None]:
        """Return the directions of (11), and those with all that they are orthogonal to."""
        sample, products, moments = self._sample, self._gram, self._padded(self._moments)
        positions = np.array([*range(self._count), *range(self._first_control, len(products))])
        controls = np.concatenate([moments, extension(products, moments, positions)], axis=1)
        directions = extension(products, controls, np.arange(self._count, self._y))
        known = np.concatenate([controls, directions], axis=1)
        spare = sample.n - sample.absorbed - known.shape[1]
        if spare < sample.n / 4 or directions.shape[1] == 0:
            return None, None
        return directions, known

    def _mean_square(self, coefficients: Array) -> float:
        return max(float(coefficients @ self._gram @ coefficients), 0) / self._sample.n

    def _padded(self, coefficients: Array) -> Array:
        padded = np.zeros((len(self._gram), *coefficients.shape[1:]))
        padded[: len(coefficients)] = coefficients
        return padded

    def _block(self, some: Rows) -> Array:
        """Return some rows of all the columns so far."""
        rows = cast(slice, some)  # Every builder takes positions too.
        if self._whole is not None:
            return self._whole[rows]
        block = self._columns[rows]
        for build in self._additions:
            block = self._extended(block, rows, build)
        return block

    def _extended(self, block: Array, rows: slice, build: Callable[[slice, Array], Array]) -> Array:
        sample, added = self._sample, build(rows, block)
        root = sample.root_weights[rows, None]
        return side_by_side([block, sample.adjusted(added) if sample.effects else added * root])

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        return ((rows, self._block(rows)) for rows in blocks(self._columns))

    def _noise(self, first_residuals: Array, ranks: list[Array], instrumented: bool) -> Noise:
        """Fit a variance function for each set of directions, and return their covariances."""
        sample, some, straight = self._sample, self._some, self.regressors.x
        if instrumented:
            straight = sample.w[:, [name in sample.roles.x for name in sample.roles.w]]
        sets, of_sets = self._sets(self._block(some), first_residuals), [ranks]
        if len(sets) > 1:
            of_sets.append(ranks + ranks_of(sample.z[:, list(self._endogenous_z())]))
        variances = VarianceFunctions(sample, of_sets, straight, some, [e for _, e in sets])
        if isinstance(some, slice):
            return noise_along(sample, [(some, sets)], variances)
        parts = ((rows, self._sets(block, first_residuals)) for rows, block in self._blocks())
        return noise_along(sample, parts, variances)

    def _sets(self, block: Array, first_residuals: Array) -> Sets:
        """Return some rows of the moments and of the doubtful directions, with residuals (12)."""
        if self._known is None or self._doubtful is None:
            return [(block @ self._padded(self._moments), block @ first_residuals)]
        known = (self._known.T @ block.T).T  # Each column is contiguous, as the block's are.
        left = block[:, self._y] - known @ (self._gram[self._y] @ self._known)
        leverage = np.einsum("ij,ij->i", known, known)
        return [
            (known[:, : self._moments.shape[1]], block @ first_residuals),
            (known[:, -self._doubtful.shape[1] :], left / np.sqrt(np.maximum(1 - leverage, 0.01))),
        ]

    def _endogenous_z(self) -> dict[int, Array]:
        roles = self._sample.roles
        return {k: self._sample.z[:, k] for k, name in enumerate(roles.z) if name not in roles.w}

    def _noise_of_effects(self, residuals: Array) -> Array | float:
        """Effects that are drawn with their clusters do not average zero, which blurs the level."""
        sample, everything = self._sample, slice(None)
        if not sample.nested_effects:
            return 0.0
        root = sample.root_weights
        effects = self._build(everything) @ residuals - self._columns[everything] @ residuals / root
        sums = sample.cluster_sums(np.square(root) * effects)
        level = self._padded(self._moments).T @ self._gram[0] / sample.n
        return sums @ sums * sample.variance_factor * np.outer(level, level)
