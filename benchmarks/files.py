"""`npivsim fit` with its defaults on large CSV files, start-up and reading included."""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measure import NPIVSIM, RELEASE, Line, measure, released
from npivsim.numerics.arrays import Array

_ROLES = "--y", "y", "--z", "z"
_INSTRUMENTS, _CONTROLS = [f"w{k}" for k in range(30)], [f"c{k}" for k in range(10)]
_LOADTXT = (
    "import sys, time, numpy; started = time.perf_counter(); "
    "numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1); print(time.perf_counter() - started)"
)


def long_files(scratch: Path) -> Iterator[Line]:
    path = _written(scratch, 1_000_000, wide=False)
    million = measure(*NPIVSIM, "fit", path, *_ROLES, "--w", "w")
    other = "`numpy.loadtxt`", measure(sys.executable, "-c", _LOADTXT, path).reported
    yield Line("`fit`, a million rows of three columns", million.seconds, million.megabytes, other)
    ours = measure(*NPIVSIM, "fit", _written(scratch, 10**7, wide=False), *_ROLES, "--w", "w")
    other = "10 times the million", 10 * million.seconds
    yield Line("The same, ten million rows", ours.seconds, ours.megabytes, other)


def wide_file(scratch: Path) -> Iterator[Line]:
    flags = [f"--w={name}" for name in _INSTRUMENTS + _CONTROLS] + [f"--x={c}" for c in _CONTROLS]
    arguments = "fit", _written(scratch, 330_000, wide=True), *_ROLES, *flags
    ours, old = measure(*NPIVSIM, *arguments), measure(*released(), *arguments)
    work = "`fit`, 330,000 rows, 30 binary instruments, 10 controls"
    other = f"{RELEASE}, {old.megabytes:,.0f} MB", old.seconds
    yield Line(work, ours.seconds, ours.megabytes, other)


def _written(scratch: Path, n: int, wide: bool) -> Path:
    """Write in another process: a child's peak memory starts from that of its parent."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(_write, scratch / "data.csv", n, wide).result()
    return scratch / "data.csv"


def _write(path: Path, n: int, wide: bool) -> None:
    import pandas as pd

    generator = np.random.default_rng(0)
    v, e, index = generator.standard_normal((3, n))
    columns: dict[str, Array] = {"w": index}
    if wide:
        w, controls = generator.random((30, n)) < 0.5, generator.standard_normal((10, n))
        columns = dict(zip(_INSTRUMENTS + _CONTROLS, [*w.astype(int), *controls], strict=True))
        index, e = 0.3 * (w.sum(axis=0) - 15) + 0.3 * controls[0], e + controls.sum(axis=0)
    z = 0.8 * index + 0.6 * v
    table = pd.DataFrame({"y": np.sin(z) + 0.5 * v + 0.5 * e, "z": z, **columns})
    table.to_csv(path, index=False)
