import numpy as np

import npivsim


@npivsim.distribution
def skewed(rng, n, scale):
    return scale * (rng.exponential(size=n) - 1)


@npivsim.estimator(tuning={"degree": [1, 2, 3]})
def polynomial(y, x, z, w, degree, rule="plain", weights=1.0):
    """Two-stage least squares on powers."""
    regressors = np.hstack([x, np.vander(z[:, 0], degree + 1)])
    instruments = np.hstack([np.vander(column, degree + 2) for column in w.T])
    fitted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
    found = weights * np.linalg.lstsq(fitted, y)[0]
    count = x.shape[1]
    return npivsim.Estimate(
        beta=found[:count],
        phi=lambda points: np.polyval(found[count:], points[:, 0]),
        beta_se=np.full(count, 0.1),
        phi_se=lambda points: np.full(len(points), 0.3 if rule == "plain" else 0.6),
    )
