"""Monte Carlo replication suite for nonparametric instrumental-variable regression.

The names in `__all__` are the whole public API. They load on first use, so that the command line
and worker processes import only what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from npivsim.errors import EstimationError, InputError, NpivsimError, RunError
from npivsim.version import __version__

if TYPE_CHECKING:
    from npivsim.calibration.api import Calibration, calibrate
    from npivsim.fitting.api import fit
    from npivsim.fitting.result import FitResult
    from npivsim.plugins import distribution, estimator
    from npivsim.plugins.estimate import Estimate
    from npivsim.runs.api import read_results, run
    from npivsim.runs.study_result import StudyResult

__all__ = [
    "Calibration",
    "Estimate",
    "EstimationError",
    "FitResult",
    "InputError",
    "NpivsimError",
    "RunError",
    "StudyResult",
    "__version__",
    "calibrate",
    "distribution",
    "estimator",
    "fit",
    "read_results",
    "run",
]

_MODULES = {
    "Calibration": "calibration.api",
    "Estimate": "plugins.estimate",
    "FitResult": "fitting.result",
    "StudyResult": "runs.study_result",
    "calibrate": "calibration.api",
    "distribution": "plugins",
    "estimator": "plugins",
    "fit": "fitting.api",
    "read_results": "runs.api",
    "run": "runs.api",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # A type checker must still catch a misspelt name.

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'npivsim' has no attribute {name!r}")
        return getattr(import_module(f"npivsim.{_MODULES[name]}"), name)
