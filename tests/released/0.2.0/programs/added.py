import numpy as np

import npivsim


@npivsim.estimator
def quadratic(y, x, z, w, shrink=1.0):
    """Two-stage least squares with a quadratic phi."""
    regressors = np.hstack([x, np.vander(z[:, 0], 3)])
    instruments = np.hstack([w, w**2, np.ones((len(y), 1))])
    fitted = instruments @ np.linalg.lstsq(instruments, regressors)[0]
    found = shrink * np.linalg.lstsq(fitted, y)[0]
    count = x.shape[1]
    return npivsim.Estimate(found[:count], lambda points: np.polyval(found[count:], points[:, 0]))
