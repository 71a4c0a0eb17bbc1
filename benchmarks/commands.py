"""Whole commands, start-up included."""

import csv
import re
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measure import (
    NPIVSIM,
    RELEASE,
    Line,
    Measured,
    agreement,
    measure,
    python_of,
    released,
)

HALL, JOHANNES = "hall_horowitz_2003", "florens_johannes_2008"
DAROLLES = "darolles_fan_florens_renault_2011"
PAPERS = (HALL, JOHANNES, DAROLLES, "florens_2002", "florens_lapenta_2023")
_MANY = """\
seed: 1
replications: 100
designs:
  linear:
    n: [50, 100]
    parameters:
      strength: {strengths}
      rho: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    variables:
      w: normal(0, 1)
      u: normal(0, 1)
      x: strength*w + rho*u + normal(0, 1)
      y: x + u
    roles: {{y: y, x: [x], w: [w]}}
    truth: {{beta: [1]}}
estimators:
  OLS: {{method: ols}}
  2SLS: {{method: tsls}}
"""


def tables(scratch: Path) -> Iterator[Line]:
    """The baseline computes one estimator's point estimates, and its start-up is not counted."""
    for study, estimator, replications, timed in (
        (HALL, "kernel", 1000, 1000),
        (JOHANNES, "IV", 1000, 1000),
        (DAROLLES, "Tikhonov", 150, 5),
    ):
        ours = _run(scratch, study)
        dense = measure(sys.executable, "-m", "benchmarks.baseline", study, estimator, timed)
        measure(*NPIVSIM, "run", study, "--quiet", "--out", scratch, "--replications", timed)
        gap = agreement(_errors(scratch / study, estimator), dense.reported["mse"])
        name = "dense" if timed == replications else f"dense, scaled from {timed} replications"
        other = (
            f"{name}, {dense.megabytes:.0f} MB",
            dense.reported["seconds"] * replications / timed,
        )
        yield Line(f"`run {study}`", ours.seconds, ours.megabytes, other, gap)
        if study != DAROLLES:
            text = Path("configs", f"{study}.yaml").read_text(encoding="utf-8")
            plain = re.sub(r" +intervals(_at)?: .*\n", "", text).partition("tables:")[0]
            (path := scratch / f"plain_{study}.yaml").write_text(plain, encoding="utf-8")
            ours = _run(scratch, path)
            gap = agreement(_errors(scratch / path.stem, estimator), dense.reported["mse"])
            yield Line("The same without intervals", ours.seconds, ours.megabytes, other, gap)


def cores(scratch: Path) -> Iterator[Line]:
    """Two separate one-core runs at once show the most that this machine can give."""
    one = _run(scratch / "one", HALL, "--replications", 8000, jobs=1)
    two = _run(scratch / "two", HALL, "--replications", 8000)
    gap = agreement(*(_errors(scratch / each / HALL, "kernel") for each in ("one", "two")))
    other = "`--jobs 1`", one.seconds
    yield Line("8,000 replications, `--jobs 2`", two.seconds, two.megabytes, other, gap)

    def half(name: str) -> Measured:
        return _run(scratch / name, HALL, "--replications", 4000, jobs=1)

    with ThreadPoolExecutor(2) as pool:
        slower = max(pool.map(half, "ab"), key=lambda each: each.seconds)
    yield Line("Two separate runs of 4,000 at once", slower.seconds, slower.megabytes, other)


def start_up(scratch: Path) -> Iterator[Line]:
    ours, bare = (
        sorted((measure(*command) for _ in range(9)), key=lambda each: each.seconds)[4]
        for command in ((*NPIVSIM, "--help"), (sys.executable, "-c", "import numpy"))
    )
    yield Line("`--help`", ours.seconds, ours.megabytes, ("`import numpy`", bare.seconds))


def self_tuned_study(scratch: Path) -> Iterator[Line]:
    """Both run the study file of the release, so that they do the same work."""
    study = _released_source() / "configs" / "florens_lapenta_2023.yaml"
    arguments = "run", study, "--replications", 300, "--quiet", "--jobs", 2, "--out"
    ours = measure(*NPIVSIM, *arguments, scratch / "ours")
    old = measure(*released(), *arguments, scratch / "old")
    gap = agreement(*(_errors(scratch / each / study.stem, "fixed m") for each in ("ours", "old")))
    work = "The Florens-Lapenta study, 300 replications"
    yield Line(work, ours.seconds, ours.megabytes, (RELEASE, old.seconds), gap)


def report(scratch: Path) -> Iterator[Line]:
    """Both read the results that came with the release."""
    found = []
    for name, command in (("ours", NPIVSIM), ("old", released())):
        folder = shutil.copytree(_released_source() / "results", scratch / name)
        measured = measure(*command, "report", "--out", folder)
        found.append(
            (measured, f"a page of {(folder / 'report.html').stat().st_size / 1e6:.1f} MB")
        )
    (ours, size), (old, old_size) = found
    other = f"{RELEASE}, {old_size}", old.seconds
    yield Line(f"`report` on its 20 studies, {size}", ours.seconds, ours.megabytes, other)


def papers(scratch: Path) -> Iterator[Line]:
    """Each version runs its own study files, as its `make papers` does."""
    ours, old = (
        [
            measure(*command, "run", *PAPERS, "--quiet", "--jobs", 2, "--out", scratch / name),
            measure(*command, "report", "--out", scratch / name),
        ]
        for name, command in (("ours", NPIVSIM), ("old", released()))
    )
    seconds, megabytes = sum(each.seconds for each in ours), max(each.megabytes for each in ours)
    other = RELEASE, sum(each.seconds for each in old)
    yield Line("The five papers' main studies, and their report", seconds, megabytes, other)


def many_scenarios(scratch: Path) -> Iterator[Line]:
    """The second run has nothing to compute. It is what a user waits for after editing a table."""

    def twice(command: tuple[str, ...], strengths: int, name: str) -> list[Measured]:
        path = scratch / "many.yaml"
        path.write_text(_MANY.format(strengths=[k / 10 for k in range(1, strengths + 1)]))
        arguments = "run", path, "--quiet", "--jobs", 2, "--out", scratch / name
        return [measure(*command, *arguments) for _ in range(2)]

    ours, old = twice(NPIVSIM, 25, "ours"), twice(released(), 25, "old")
    errors = (_errors(scratch / each / "many", "2SLS", "beta") for each in ("ours", "old"))
    gap, work = agreement(*errors), "500 scenarios of `ols` and `tsls`, 100 replications"
    for name, new, before in zip((work, "The same again, all stored"), ours, old, strict=True):
        other = f"{RELEASE}, {before.megabytes:.0f} MB", before.seconds
        yield Line(name, new.seconds, new.megabytes, other, gap)
    double = twice(NPIVSIM, 50, "double")
    for name, new, half in zip(("1,000 scenarios", "The same again"), double, ours, strict=True):
        yield Line(name, new.seconds, new.megabytes, ("twice the 500", 2 * half.seconds))


def draws(scratch: Path) -> Iterator[Line]:
    """The memory of `draws` must not grow with the replications."""
    path, found = scratch / "few.yaml", []
    path.write_text(_MANY.format(strengths=[1]).replace("[50, 100]", "50"))
    for replications in (10_000, 100_000):
        where = "--where", "rho=0.5", "--name", "one"
        _run(scratch, path, *where, "--replications", replications)
        found.append(measure(*NPIVSIM, "draws", "one", "--out", scratch))
    few, many = found
    other = f"10 times 10,000, which take {few.megabytes:.0f} MB", 10 * few.seconds
    yield Line("`draws` of 100,000 replications", many.seconds, many.megabytes, other)


def many_replications(scratch: Path) -> Iterator[Line]:
    ours = _run(scratch, HALL, "--replications", 100_000)
    yield Line("100,000 replications of Hall-Horowitz", ours.seconds, ours.megabytes)


def _released_source() -> Path:
    return Path(python_of("RELEASE")).parents[1] / "source"


def _run(out: Path, *arguments: object, jobs: int = 2) -> Measured:
    return measure(*NPIVSIM, "run", *arguments, "--quiet", "--fresh", "--jobs", jobs, "--out", out)


def _errors(folder: Path, estimator: str, target: str = "phi") -> list[float]:
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        return [
            float(row["value"])
            for row in csv.DictReader(file)
            if (row["estimator"], row["target"], row["measure"]) == (estimator, target, "mse")
        ]
