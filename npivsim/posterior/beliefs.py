"""The posterior of one sample: its mean, which the rules aim at, and the draws behind a band."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from npivsim.model.fit import Query
from npivsim.model.method import Method
from npivsim.model.sample import Sample, latest
from npivsim.numerics.arrays import Array
from npivsim.numerics.bases import midpoints
from npivsim.posterior.evidence import Evidence
from npivsim.posterior.instruments import InstrumentFunctions
from npivsim.posterior.landmarks import LandmarkSpace
from npivsim.posterior.mixture import Mixture
from npivsim.posterior.priors import Prior
from npivsim.posterior.regressors import PathRegressors, Regressors
from npivsim.posterior.space import NoSpace, Space, SplineSpace

DRAWS = 1000


class Posterior:
    """A distribution of coefficients, which `of_beta` and `of_curve` map to numbers."""

    def __init__(self, evidence: Evidence, moments_only: bool) -> None:
        self._evidence, self._mixture = evidence, evidence.mixture(moments_only)
        self.of_beta, self.of_curve = evidence.regressors.of_beta(), evidence.regressors.of_curve
        self.mean = self._coefficients(self._mixture.mean)
        self.beta: Array = self.of_beta @ self.mean

    def draws(self, generator: np.random.Generator, sceptical: bool = False) -> Array:
        """Draw under the rough priors. `sceptical`, any shape of E[y | z] may be confounding."""
        mixture, shares = self._view(sceptical)
        return self._coefficients(mixture.draws(shares, DRAWS, generator))

    def unresolved(self, query: Query, sceptical: bool = False) -> Array:
        """Return the SD of what phi may do between the nodes, which the draws cannot show."""
        mixture, shares = self._view(sceptical)
        size = np.sqrt(np.sum(shares * np.square(mixture.roughness)))
        deviations = size * self._evidence.priors.unresolved(query)
        return self._evidence.regressors.in_units_of_y(deviations[:, None], level=False)[:, 0]

    @cached_property
    def sampling_root(self) -> Array:
        """A root of the mean's sampling covariance, with the priors' probabilities held fixed."""
        gains, parts = self._mixture.gains(), []
        for noise in self._evidence.noises:
            if gains.shape[1]:
                parts.append(gains[:, : len(noise)] @ np.linalg.cholesky(noise))
                gains = gains[:, len(noise) :]
        return self._coefficients(np.hstack(parts).T, level=False).T

    def _view(self, sceptical: bool) -> tuple[Mixture, Array]:
        """Return the mixture behind a band, and the probabilities of its parts."""
        if sceptical and self._evidence.regressors.space.dimensions > 1:
            return self._roughest, self._roughest.shares()
        allowed = np.zeros(self._mixture.evidence.shape, dtype=bool)
        allowed[self._mixture.roughness[:, 0, 0] > 0, -1 if sceptical else 0 :] = True
        return self._mixture, self._mixture.shares(allowed)

    @cached_property
    def _roughest(self) -> Mixture:
        """A surface has so many directions that even a large contamination leaves some trusted."""
        rough = Prior(self._evidence.priors.rough, roughness=1.0)
        return self._evidence.mixture(moments_only=True, priors=[rough])

    def _coefficients(self, flattened: Array, level: bool = True) -> Array:
        evidence = self._evidence
        return evidence.regressors.in_units_of_y(evidence.unflattened(flattened), level)


def posterior_for(method: Method, sample: Sample, moments_only: bool = False) -> Posterior:
    """Return the posterior under the method's own view of the regressors, once for each sample.

    With `moments_only` it rests on E[u | w] = 0 alone.
    """
    roles, on_path = sample.roles, method.regresses_on_path
    instrumented = method.uses_instruments and bool(roles.w and roles.endogenous)
    moments_only = moments_only and instrumented
    # Only the lengths of several z columns depend on what the posterior may look at.
    own_space = moments_only and len(roles.z) > 1

    def evidence() -> Evidence:
        if on_path:
            times = SplineSpace(midpoints(max(len(roles.x), 50))[:, None])
            return Evidence(sample, PathRegressors(sample, times), None, 0)
        functions = InstrumentFunctions(sample) if instrumented else None
        space = _space(sample, functions, own_space)
        if functions is None:
            return Evidence(sample, Regressors(sample, space), None, 0)
        rows = _instruments(sample, functions, space)
        return Evidence(sample, Regressors(sample, space), rows, functions.certain)

    def posterior() -> Posterior:
        found = latest(sample, f"evidence {instrumented} {on_path} {own_space}", None, evidence)
        return Posterior(found, moments_only)

    return latest(sample, f"posterior {instrumented} {on_path} {moments_only}", None, posterior)


def _space(sample: Sample, functions: InstrumentFunctions | None, from_w_alone: bool) -> Space:
    z = sample.z
    if z.shape[1] <= 1:
        return SplineSpace(z) if z.shape[1] else NoSpace(z)
    predicted = z if functions is None else functions.predicted
    y = sample.adjusted(sample.y) / sample.root_weights
    if from_w_alone:
        return LandmarkSpace(z, y, predicted, np.hstack([predicted, sample.w]))
    return LandmarkSpace(z, y, z, np.hstack([z, predicted, sample.x]))


def _instruments(
    sample: Sample, functions: InstrumentFunctions, space: Space
) -> Callable[[slice], Array]:
    """The space's own functions, at the predicted z, are close to the best instruments."""
    if space.dimensions == 0 or (space.dimensions == 1 and sample.roles.z[0] not in sample.roles.w):
        return functions.__getitem__
    # Those of an endogenous z are only as many as the sample can screen.
    count = int(3 * math.sqrt(sample.n)) if set(sample.roles.z) - set(sample.roles.w) else None

    def rows_of(rows: slice) -> Array:
        return np.hstack([functions[rows], space.functions(functions.predicted[rows])[:, :count]])

    return rows_of
