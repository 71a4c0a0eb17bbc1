"""The posterior of one sample: its mean, which the rules aim at, and the draws behind a band."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from npivsim.estimation.model.conditioning import Conditioned, conditioned
from npivsim.estimation.model.fit import Query
from npivsim.estimation.model.method import Method
from npivsim.estimation.model.sample import Sample, latest
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.bases import midpoints
from npivsim.estimation.posterior.critical_values import Gaps
from npivsim.estimation.posterior.evidence import Evidence
from npivsim.estimation.posterior.inducing_points import InducingPointSpace
from npivsim.estimation.posterior.instruments import InstrumentFunctions, Instruments
from npivsim.estimation.posterior.mixture import Mixture
from npivsim.estimation.posterior.priors import Prior
from npivsim.estimation.posterior.regressors import PathRegressors, Regressors
from npivsim.estimation.posterior.space import NoSpace, Space, SplineSpace

#: How many draws of the coefficients `Belief.draws` makes.
_DRAWS = 1000
#: Numbers in the largest matrix of a curve's rows that is kept.
_KEPT_SIZE = 100_000


class Belief:
    """A mixture with given probabilities, over the regressors' coefficients in the units of y."""

    def __init__(self, evidence: Evidence, mixture: Mixture, shares: Array) -> None:
        self._evidence, self._mixture, self._shares = evidence, mixture, shares
        self.degrees = evidence.noise.degrees
        self._joint_quantiles: dict[Hashable, float] = {}
        self._flattened = mixture.mean(shares)
        self.mean = self._coefficients(self._flattened)

    def draws(self, seed: int) -> Array:
        """Return draws of the coefficients, as rows."""
        generator, components = np.random.default_rng(seed), self._mixture.components(self._shares)
        edges = np.concatenate([shares for _, shares in components]).cumsum()
        parts = edges.searchsorted(edges[-1] * generator.random(_DRAWS), "right")
        owners, sizes = np.divmod(parts, self._shares.shape[2])
        drawn = np.empty((_DRAWS, len(self.mean)))
        for owner, (component, _) in enumerate(components):
            rows = owners == owner
            drawn[rows] = component.drawn(sizes[rows], generator) @ component.vectors.T
        return self._coefficients(self._mixture.origin + drawn)

    def variances(self, rows: Array) -> tuple[Array, Array]:
        """Return the variance of each of `rows @ coefficients`, and that of the sandwich."""
        covariance, gains = self._spread
        pulls = rows @ gains
        posterior = np.maximum(np.vecdot(rows @ covariance, rows), 0)
        return posterior, np.maximum(np.vecdot(pulls @ self._robust, pulls), 0)

    def quantiles(self, rows: Array, noise: Array, level: float) -> Array:
        """Return the quantile of each absolute gap: rows @ (coefficients - mean), plus noise.

        The noise has the SDs `noise`, and no gap may have a variance above one.
        """
        return self._gaps(rows, noise).quantiles(level)

    def joint_quantile(
        self, rows: Array, noise: Array, level: float, seed: int, bound: bool = False
    ) -> float:
        """Return the quantile of the largest of those gaps, or a quick `bound` above it.

        Many bands ask for the same one.
        """
        key = hash(rows.tobytes()), level, seed, bound
        if key not in self._joint_quantiles:
            generator = np.random.Generator(np.random.SFC64(seed))  # NumPy's quickest.
            gaps = self._gaps(rows, noise)
            find = gaps.joint_bound if bound else gaps.joint_quantile
            self._joint_quantiles[key] = find(level, generator)
        return self._joint_quantiles[key]

    def unresolved(self, query: Query) -> Array:
        """Return the variance of what phi may do between the nodes, which draws cannot show."""
        deviations = self._roughness * self._evidence.priors.unresolved(query)
        return np.square(self._evidence.regressors.in_units_of_y(deviations[:, None], False)[:, 0])

    @cached_property
    def sampling_root(self) -> Array:
        """A root of the mean's robust sampling covariance, with the probabilities held fixed."""
        values, vectors = np.linalg.eigh(self._robust)
        return self._spread[1] @ (vectors * np.sqrt(np.maximum(values, 0)))

    @property
    def _robust(self) -> Array:
        """The robust covariance (16) of the equations that this belief uses."""
        used = slice(self._spread[1].shape[1])
        return self._evidence.noise.robust[used, used]

    @cached_property
    def _roughness(self) -> float:
        return math.sqrt(np.sum(self._shares * np.square(self._mixture.roughness)))

    @cached_property
    def _spread(self) -> tuple[Array, Array]:
        covariance, gains = self._mixture.spread(self._shares, self._flattened)
        return self._to_units @ covariance @ self._to_units.T, self._to_units @ gains

    @cached_property
    def _to_units(self) -> Array:
        return self._coefficients(np.eye(len(self.mean)), level=False).T

    def _gaps(self, rows: Array, noise: Array) -> Gaps:
        rows = rows @ self._to_units
        offsets = rows @ (self._mixture.origin - self._flattened)
        return Gaps(self._mixture.components(self._shares), rows, offsets, noise)

    def _coefficients(self, flattened: Array, level: bool = True) -> Array:
        evidence = self._evidence
        return evidence.regressors.in_units_of_y(evidence.unflattened(flattened), level)


class Posterior(Belief):
    """The belief over all priors. `of_beta` and `of_curve` map its coefficients to numbers."""

    def __init__(self, evidence: Evidence, moments_only: bool, change: Conditioned | None) -> None:
        mixture = evidence.mixture(moments_only)
        super().__init__(evidence, mixture, mixture.shares())
        self._rows: dict[Hashable, Array] = {}
        self._change, self._of_own_beta = change, evidence.regressors.of_beta()
        self.of_beta = change.beta(self._of_own_beta) if change else self._of_own_beta
        self.beta: Array = self.of_beta @ self.mean

    def of_curve(self, query: Query) -> Array:
        """Return the matrix that maps the coefficients to a curve."""
        key = query.points.tobytes(), query.derivative
        if key not in self._rows:
            rows = self._evidence.regressors.of_curve(query)
            rows = self._change.curve(self._of_own_beta, rows, query) if self._change else rows
            if rows.size > _KEPT_SIZE:
                return rows
            # The estimate, its errors and each band ask for the same few queries in turn.
            self._rows = dict([*self._rows.items()][-7:]) | {key: rows}
        return self._rows[key]

    @cached_property
    def trusting(self) -> Belief:
        """The belief behind `credible`, which never takes the contamination to be negligible."""
        return self._among_rough(contaminations=slice(-3, None))

    @cached_property
    def sceptical(self) -> Belief:
        """The belief for which any shape of E[y | z] may be confounding."""
        evidence = self._evidence
        if evidence.regressors.space.dimensions <= 1:
            return self._among_rough(contaminations=slice(-1, None))
        # A surface has so many directions that even a large contamination leaves some trusted.
        mixture = evidence.mixture(True, [Prior(evidence.priors.rough, roughness=1.0)])
        return Belief(evidence, mixture, mixture.shares())

    def _among_rough(self, contaminations: slice) -> Belief:
        allowed = np.zeros(self._mixture.evidence.shape, dtype=bool)
        allowed[self._mixture.roughness[:, 0, 0] > 0, contaminations] = True
        return Belief(self._evidence, self._mixture, self._mixture.shares(allowed))


def posterior_for(method: Method, sample: Sample, moments_only: bool = False) -> Posterior:
    """Return the posterior under the method's own view of the regressors, once for each sample.

    With `moments_only` it rests on E[u | w] = 0 alone.
    """
    roles, on_path = sample.roles, method.regresses_on_path
    instrumented = method.uses_instruments and bool(roles.w and roles.endogenous)
    moments_only = moments_only and instrumented
    # Only the lengths of several z columns depend on what the posterior may look at.
    own_space = moments_only and len(roles.z) > 1
    change = None if on_path else conditioned(sample)
    given, sample = sample, change.sample if change else sample

    def evidence() -> Evidence:
        if on_path:
            times = SplineSpace(midpoints(max(len(roles.x), 50))[:, None])
            return Evidence(sample, PathRegressors(sample, times), None)
        functions = InstrumentFunctions(sample) if instrumented else None
        space = _space(sample, functions, own_space)
        instruments = None if functions is None else _instruments(sample, functions, space)
        return Evidence(sample, Regressors(sample, space), instruments)

    def posterior() -> Posterior:
        shared = latest(sample, f"evidence {instrumented} {on_path} {own_space}", None, evidence)
        return Posterior(shared, moments_only, change)

    return latest(given, f"posterior {instrumented} {on_path} {moments_only}", None, posterior)


def _space(sample: Sample, functions: InstrumentFunctions | None, from_w_alone: bool) -> Space:
    z = sample.z
    if z.shape[1] <= 1:
        return SplineSpace(z) if z.shape[1] else NoSpace(z)
    predicted = z if functions is None else functions.predicted
    y = sample.adjusted(sample.y) / sample.root_weights
    if from_w_alone:
        return InducingPointSpace(z, y, predicted, np.hstack([predicted, sample.w]))
    return InducingPointSpace(z, y, z, np.hstack([z, predicted, sample.x]))


def _instruments(sample: Sample, functions: InstrumentFunctions, space: Space) -> Instruments:
    """The space's own functions, at the predicted z, are close to the best instruments."""
    ranks = list(functions.ranks.values())
    if space.dimensions == 0 or (space.dimensions == 1 and sample.roles.z[0] not in sample.roles.w):
        return Instruments(functions.parts, functions.certain, ranks)
    # Those of an endogenous z are only as many as the sample can screen.
    count = int(3 * math.sqrt(sample.n)) if set(sample.roles.z) - set(sample.roles.w) else None

    def parts(rows: slice) -> list[Array]:
        return [*functions.parts(rows), space.functions(functions.predicted[rows])[:, :count]]

    return Instruments(parts, functions.certain, ranks)
