"""Single fits on one core. Each is timed inside a process of its own, after its imports."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import RELEASE, Line, Measured, agreement, measure, python_of, quickest

HERE = Path(__file__).parent
#: Each method's number of instruments, and its fixed tuning.
FIXED: dict[str, tuple[int, dict[str, Any]]] = {
    "darolles": (2, {"alpha": 3e-4, "bandwidth_z": 0.45, "bandwidth_w": 0.9}),
    "florens_lapenta": (2, {"iterations": 100, "bandwidth_z": 0.08}),
    "hall_horowitz_kernel": (1, {"ridge": 0.01, "bandwidth": 0.2}),
    "sieve": (1, {"degree_z": 3, "segments_z": 2, "degree_w": 4, "segments_w": 5}),
}


def single_fits(scratch: Path) -> Iterator[Line]:
    release = python_of("RELEASE")
    for method, instruments in (("sieve", 1), ("darolles", 1), ("darolles", 2)):
        sample = _stored(scratch, 1000, instruments)
        sides = (
            partial(_fit, sample, python, 5, method=method) for python in (sys.executable, release)
        )
        ours, old = quickest(*sides, turns=2, inside=True)
        work = f"Self-tuned `{method}`, n = 1,000"
        if instruments == 2:
            work += ", two instruments"
        yield _line(work, ours, (RELEASE, old.reported["seconds"]))


def against_pynpiv(scratch: Path) -> Iterator[Line]:
    sample = _stored(scratch, 1000, 1)
    script = python_of("PYNPIV"), HERE / "with_pynpiv.py", sample
    ours, theirs = quickest(
        partial(_fit, sample, sys.executable, 11, interval="bias_aware"),
        partial(measure, *script, "tuned"),
        inside=True,
    )
    other = "self-tuned pynpiv with its band", theirs.reported["seconds"]
    yield _line("Self-tuned `sieve` with its `bias_aware` band", ours, other)
    ours, theirs = quickest(
        partial(_fit, sample, sys.executable, 21, options=FIXED["sieve"][1]),
        partial(measure, *script, "fixed"),
        inside=True,
    )
    gap = agreement(ours.reported["answer"], theirs.reported["answer"])
    other = "pynpiv", theirs.reported["seconds"]
    yield _line("`sieve` at fixed tuning, n = 1,000", ours, other, gap)


def large_samples(scratch: Path) -> Iterator[Line]:
    for method, (instruments, options) in FIXED.items():
        small, large = (
            _fit(
                _stored(scratch, n, instruments),
                sys.executable,
                repeats,
                method=method,
                options=options,
            )
            for n, repeats in ((10_000, 3), (100_000, 1))
        )
        other = "10 times its fit at n = 10,000", 10 * small.reported["seconds"]
        yield _line(f"`{method}` at fixed tuning, n = 100,000", large, other)


def _stored(scratch: Path, n: int, instruments: int) -> Path:
    """Store a sample of the Darolles design."""
    generator, path = np.random.default_rng(0), scratch / "sample.npz"
    w = generator.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], n, method="cholesky")
    v = generator.normal(0, 0.27, n)
    z = 0.1 * w.sum(axis=1) + v
    y = z**2 - 0.5 * v + generator.normal(0, 0.05, n)
    np.savez(path, y=y, z=z, w=w[:, :instruments], points=np.linspace(-0.5, 0.5, 19))
    return path


def _fit(sample: Path, python: str, repeats: int, **arguments: Any) -> Measured:
    return measure(python, "-I", HERE / "one_fit.py", sample, json.dumps(arguments), repeats)


def _line(work: str, ours: Measured, other: tuple[str, float], gap: float | None = None) -> Line:
    return Line(work, ours.reported["seconds"], ours.megabytes, other, gap)
