"""Self-tuned methods' slopes on a line of slope 1: `python -m benchmarks.slopes`."""

import numpy as np

from npivsim.numerics.machine import one_thread
from tests.posterior import designs

METHODS = (
    "sieve",
    "gaussian_process",
    "darolles",
    "kernel_iv",
    "control_function",
    "local_iv",
    "hall_horowitz_series",
    "hall_horowitz_kernel",
    "florens_johannes",
    "florens_lapenta",
    "tsls",
    "ols",
)
REPLICATIONS = 200


def main() -> None:
    samples = [designs.sample_of("line", k) for k in range(REPLICATIONS)]
    print("| Method | Slope of the line through its curve | Monte Carlo error |")
    for name in METHODS:
        curves = np.array([designs.estimated(sample, name)[0] for sample in samples])
        slopes = np.polyfit(designs.GRID, curves.T, 1)[0]
        error = slopes.std(ddof=1) / np.sqrt(REPLICATIONS)
        print(f"| `{name}` | {slopes.mean():.2f} | {error:.3f} |", flush=True)


if __name__ == "__main__":
    with one_thread():
        main()
