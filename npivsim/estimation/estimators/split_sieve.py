"""The sieve baseline of Singh, Sahani and Gretton (2019): their two stages, on B-splines."""

from dataclasses import dataclass

import numpy as np

from npivsim.errors import EstimationError
from npivsim.estimation.model.centring import NormalizingMethod
from npivsim.estimation.model.fit import Basis, LinearFit
from npivsim.estimation.model.method import Candidates, Operator, unsupported_roles
from npivsim.estimation.model.options import NOT_NEGATIVE, option, whole
from npivsim.estimation.model.sample import Roles, Sample
from npivsim.estimation.numerics.arrays import Array
from npivsim.estimation.numerics.bases import Knots, SplineBasis
from npivsim.estimation.solvers.ridge_stages import FirstStage, RidgeStages
from npivsim.estimation.tuning import candidates
from npivsim.estimation.tuning.registry import rule_option


@dataclass(frozen=True)
class SplitSieve(NormalizingMethod):
    """Stage 1 is fitted on the first half of the rows, and stage 2 on the rest."""

    name = "split_sieve"
    summary = "Split-sample B-spline sieve with a ridge in each stage (Singh, Sahani, Gretton 2019)"

    ridge_z: float = option(
        NOT_NEGATIVE, "xi, the ridge penalty on phi in stage 2", tuned=True, cheap=True
    )
    ridge_w: float = option(NOT_NEGATIVE, "lambda, the ridge penalty of stage 1", tuned=True)
    degree: int = option(whole(0, 10), "degree of the splines of z and of w", 3)
    segments: int = option(whole(1, 200), "equal segments of the splines of z and of w", 2)
    rule: str = rule_option(name)

    def unsupported_reason(self, roles: Roles) -> str | None:
        if len(roles.w) > 1:
            return f"it takes exactly 1 instrument, not {len(roles.w)} (sieve takes more)"
        return unsupported_roles(roles, x=False, z=(1, 1))

    def candidates(self, sample: Sample) -> Candidates:
        return {"ridge_z": candidates.PENALTIES, "ridge_w": (1e-2, 1e-3, 1e-4, 1e-5)}

    def prepare_as_given(self, sample: Sample) -> Operator:
        return _SecondStage(sample, self._splines(sample.z), self.stages(sample), self.ridge_w)

    def stages(self, sample: Sample) -> RidgeStages:
        """Return the two stages, which `rule: validation` also reads."""
        of_z, of_w = (self._splines(role)(role[:, 0]) for role in (sample.z, sample.w))
        return RidgeStages(sample.y, of_z, FirstStage(of_w, split=True))

    def _splines(self, column: Array) -> SplineBasis:
        return Knots(column[:, 0]).splines(self.degree, self.segments, False)


class _SecondStage(Operator):
    def __init__(
        self, sample: Sample, splines: SplineBasis, stages: RidgeStages, penalty: float
    ) -> None:
        self._sample, self._stage = sample, stages.stage
        self._svd = np.linalg.svd(stages.predicted(penalty), full_matrices=False)
        self._basis = Basis(
            lambda points: splines(points[:, 0]),
            exact_derivative=lambda points, column: splines(points[:, 0], True),
        )

    def solve(self, method: SplitSieve) -> LinearFit:
        sample, stage, (left, values, right) = self._sample, self._stage, self._svd
        singular = len(values) < right.shape[1] or values[-1] <= 1e-10 * values[0]
        if singular and method.ridge_z == 0:
            raise EstimationError(
                f"the {right.shape[1]} coefficients are not identified on half of the rows. Use "
                "fewer segments, or a positive ridge_z."
            )
        inverse = right.T * (values / (values**2 + stage.m * method.ridge_z))
        coefficients = inverse @ (sample.y[stage.second] @ left)

        def pull_back(rows: Array) -> tuple[Array, Array]:
            return np.empty((0, sample.n)), np.pad(rows @ inverse @ left.T, ((0, 0), (stage.n, 0)))

        return LinearFit(
            sample.y,
            np.empty(0),
            coefficients,
            self._basis,
            lambda: self._basis.evaluate(sample.z) @ coefficients,
            pull_back,
        )
