"""Kernel regression, which ignores the instruments and so shows the endogeneity bias."""

from dataclasses import dataclass

import numpy as np

from npivsim.model.centring import NormalizingMethod
from npivsim.model.fit import Basis, LinearFit, solve_for_beta
from npivsim.model.method import Candidates, Operator, Solved, role_refusal
from npivsim.model.options import BANDWIDTH, Bandwidth, option, per_column, whole
from npivsim.model.sample import Roles, Sample
from npivsim.numerics.arrays import Array
from npivsim.numerics.smoothers import Smoother
from npivsim.tuning import candidates
from npivsim.tuning.registry import rule_option


@dataclass(frozen=True)
class KernelRegression(NormalizingMethod):
    """phi(t) = b(t)'(y - x beta), with beta from regressing (I - B) y on (I - B) x."""

    name = "kernel_regression"
    summary = "Local constant or local linear regression; ignores the instruments"
    uses_instruments = False

    bandwidth_z: Bandwidth = option(BANDWIDTH, "SD of the kernel on z", tuned=True, columns="z")
    degree: int = option(whole(0, 1), "local constant or local linear", 0)
    rule: str = rule_option(name)

    def refusal(self, roles: Roles) -> str | None:
        return role_refusal(roles, z=(1, 4), w=False)

    def candidates(self, sample: Sample) -> Candidates:
        return {"bandwidth_z": candidates.bandwidths_for_regression(sample.z)}

    def prepare_as_given(self, sample: Sample) -> Operator:
        smoother = Smoother(sample.z, per_column(self.bandwidth_z, sample.z), self.degree)
        of_beta = np.empty((0, sample.n))
        if sample.x.shape[1]:
            rough = sample.x - smoother.matrix.apply(sample.x)
            probes = rough - smoother.matrix.apply_transposed(rough)
            of_beta = solve_for_beta(rough.T @ rough, probes.T)
        beta = of_beta @ sample.y
        partial = sample.y - sample.x @ beta

        def fitted() -> Array:
            return sample.x @ beta + smoother.matrix.apply(partial[:, None])[:, 0]

        return Solved(
            LinearFit(
                sample.y,
                beta,
                partial,
                Basis(smoother.rows, smoother.bandwidth),
                fitted,
                lambda rows: (of_beta, rows - rows @ sample.x @ of_beta),
            )
        )
