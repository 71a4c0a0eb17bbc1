"""Single fits on one core. Each is timed inside a process of its own, after its imports.

`python -m benchmarks.fits CASE N` prints the median seconds of `npivsim.fit`, and its answer.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import npivsim
from benchmarks.measure import Line, Measured, agreement, measure
from npivsim.numerics.arrays import Array

POINTS = np.linspace(-0.5, 0.5, 19)
#: Each case's method, its number of instruments and its options.
CASES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "darolles": ("darolles", 2, {"alpha": 3e-4, "bandwidth_z": 0.45, "bandwidth_w": 0.9}),
    "florens_lapenta": ("florens_lapenta", 2, {"iterations": 100, "bandwidth_z": 0.08}),
    "hall_horowitz_kernel": ("hall_horowitz_kernel", 1, {"ridge": 0.01, "bandwidth": 0.2}),
    "sieve": ("sieve", 1, {"degree_z": 3, "segments_z": 2, "degree_w": 4, "segments_w": 5}),
    "tuned": ("darolles", 2, {}),
}


def draw(n: int) -> tuple[Array, Array, Array]:
    """Return y, z and w of the Darolles design."""
    generator = np.random.default_rng(0)
    w = generator.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], n, method="cholesky")
    v = generator.normal(0, 0.27, n)
    z = 0.1 * w.sum(axis=1) + v
    return z**2 - 0.5 * v + generator.normal(0, 0.05, n), z, w


def single_fits(scratch: Path) -> Iterator[Line]:
    ours, dense = _measured("tuned", 1000), _measured("dense", 1000).reported
    other = "one dense fit at the tuning it chose", dense["seconds"]
    gap = agreement(ours.reported["answer"], dense["answer"])
    work = "Self-tuned `darolles`, n = 1,000"
    yield Line(work, ours.reported["seconds"], ours.megabytes, other, gap)

    ours, work = _measured("sieve", 1000), "`sieve`, n = 1,000"
    if "PYNPIV_PYTHON" not in os.environ:
        yield Line(f"{work} (no PYNPIV_PYTHON)", ours.reported["seconds"], ours.megabytes)
        return
    y, z, w = draw(1000)
    np.savez(scratch / "sample.npz", y=y, z=z, w=w[:, 0], points=POINTS)
    script = Path(__file__).with_name("with_pynpiv.py")
    theirs = measure(os.environ["PYNPIV_PYTHON"], script, scratch / "sample.npz").reported
    gap = agreement(ours.reported["answer"], theirs["answer"])
    yield Line(work, ours.reported["seconds"], ours.megabytes, ("pynpiv", theirs["seconds"]), gap)


def large_samples(scratch: Path) -> Iterator[Line]:
    for case in list(CASES)[:4]:
        small, large = _measured(case, 10_000), _measured(case, 100_000)
        name = f"10 times its fit at n = 10,000 ({small.megabytes:.0f} MB)"
        other = name, 10 * small.reported["seconds"]
        yield Line(f"`{case}`, n = 100,000", large.reported["seconds"], large.megabytes, other)


def _measured(case: str, n: int) -> Measured:
    return measure(sys.executable, "-m", "benchmarks.fits", case, n)


def _work(case: str, n: int) -> Callable[[], Array]:
    y, z, w = draw(n)
    method, instruments, options = CASES.get(case, CASES["tuned"])

    def fit() -> npivsim.FitResult:
        return npivsim.fit(
            y=y, z=z, w=w[:, :instruments], method=method, options=options, at=POINTS
        )

    if case != "dense":
        return lambda: fit().predict(POINTS)
    from tests.twins.darolles import estimate

    chosen = fit().chosen
    return lambda: y.mean() + estimate(y - y.mean(), z[:, None], w, POINTS[:, None], **chosen)


def main(case: str, n: int) -> None:
    _work(case, 200)()  # This loads the libraries.
    work, times = _work(case, n), []
    for _ in range(3 if n > 1000 else 21):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    print(json.dumps({"seconds": median(times), "answer": answer.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
