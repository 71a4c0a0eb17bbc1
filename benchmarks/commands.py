"""Whole commands, start-up included."""

import csv
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.measure import (
    NPIVSIM,
    RELEASE,
    Line,
    Measured,
    agreement,
    measure,
    python_of,
    quickest,
    released,
    released_source,
)

HALL, JOHANNES = "hall_horowitz_2003", "florens_johannes_2008"
DAROLLES = "darolles_fan_florens_renault_2011"
#: Each paper's study, with an estimator on whose answers both versions must agree.
PAPERS = {
    HALL: "kernel",
    JOHANNES: "IV",
    DAROLLES: "Tikhonov",
    "florens_2002": "IV, Tikhonov",
    "florens_lapenta_2023": "fixed m",
}
_MANY = """\
seed: 1
replications: 20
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
    for name, estimator, replications, timed in (
        (HALL, "kernel", 1000, 200),
        (JOHANNES, "IV", 1000, 100),
        (DAROLLES, "Tikhonov", 150, 1),
    ):
        study = released_source() / "configs" / f"{name}.yaml"
        ours = _run(scratch, study)
        dense = measure(sys.executable, "-m", "benchmarks.baseline", study, estimator, timed)
        measure(*NPIVSIM, "run", study, "--quiet", "--out", scratch, "--replications", timed)
        gap = agreement(_errors(scratch / name, estimator), dense.reported["mse"])
        other = (
            f"dense, scaled from {timed} of {replications:,} replications",
            dense.reported["seconds"] * replications / timed,
        )
        yield Line(f"`run {name}`", ours.seconds, ours.megabytes, other, gap)


def cores(scratch: Path) -> Iterator[Line]:
    """Two separate one-core runs at once show the most that this machine can give."""
    one = _run(scratch / "one", HALL, "--replications", 4000, jobs=1)
    two = _run(scratch / "two", HALL, "--replications", 4000)
    gap = agreement(*(_errors(scratch / name / HALL, "kernel") for name in ("one", "two")))
    other = "`--jobs 1`", one.seconds
    yield Line("4,000 replications, `--jobs 2`", two.seconds, two.megabytes, other, gap)

    def half(name: str) -> Measured:
        return _run(scratch / name, HALL, "--replications", 2000, jobs=1)

    with ThreadPoolExecutor(2) as pool:
        slower = max(pool.map(half, "ab"), key=lambda run: run.seconds)
    yield Line("Two separate runs of 2,000 at once", slower.seconds, slower.megabytes, other)


def start_up(scratch: Path) -> Iterator[Line]:
    """A worker's start is its imports, and the hash of the code that it checks."""
    worker = "from npivsim.simulation import worker; worker.code_fingerprint()"
    pythons = sys.executable, python_of("RELEASE")
    for work, arguments in (
        ("`--help`", ("-m", "npivsim", "--help")),
        ("The start of a worker", ("-c", worker)),
    ):
        sides = (partial(measure, python, "-I", *arguments) for python in pythons)
        ours, old = quickest(*sides, turns=7)
        yield Line(work, ours.seconds, ours.megabytes, (RELEASE, old.seconds))


def papers(scratch: Path) -> Iterator[Line]:
    """Both run the release's study files, cut to a third of their replications."""

    def third(match: re.Match[str]) -> str:
        return f"replications: {int(match[1]) // 3}"

    studies = [scratch / f"{name}.yaml" for name in PAPERS]
    for study in studies:
        text = (released_source() / "configs" / study.name).read_text(encoding="utf-8")
        study.write_text(re.sub(r"(?m)^replications: (\d+)", third, text), encoding="utf-8")
    run = "run", *studies, "--quiet", "--jobs", 2
    ours, old = quickest(*_sides(scratch, *run, "--fresh"), turns=2)
    gap = max(
        agreement(*(_errors(scratch / side / name, estimator) for side in ("ours", "old")))
        for name, estimator in PAPERS.items()
    )
    work = "The five papers' main studies, a third of their replications"
    yield Line(work, ours.seconds, ours.megabytes, (RELEASE, old.seconds), gap)
    ours, old = quickest(*_sides(scratch, *run), turns=2)
    yield Line("The same again, all stored", ours.seconds, ours.megabytes, (RELEASE, old.seconds))
    ours, old = (side() for side in _sides(scratch, "report"))
    yield Line("Their report", ours.seconds, ours.megabytes, (RELEASE, old.seconds))


def many_scenarios(scratch: Path) -> Iterator[Line]:
    """The second run has nothing to compute. It is what a user waits for after editing a table."""
    (study := scratch / "many.yaml").write_text(
        _MANY.format(strengths=[k / 10 for k in range(1, 26)])
    )
    sides = _sides(scratch, "run", study, "--quiet", "--jobs", 2)
    for work, turns in (
        ("500 scenarios of `ols` and `tsls`, 20 replications", 1),
        ("The same again, all stored", 2),
    ):
        ours, old = quickest(*sides, turns=turns)
        errors = (_errors(scratch / side / "many", "2SLS", "beta") for side in ("ours", "old"))
        other = f"{RELEASE}, {old.megabytes:.0f} MB", old.seconds
        yield Line(work, ours.seconds, ours.megabytes, other, agreement(*errors))


def draws(scratch: Path) -> Iterator[Line]:
    """The memory of `draws` must not grow with the replications."""
    path, runs = scratch / "few.yaml", []
    path.write_text(_MANY.format(strengths=[1]).replace("[50, 100]", "50"))
    for replications in (10_000, 100_000):
        where = "--where", "rho=0.5", "--name", "one"
        _run(scratch, path, *where, "--replications", replications)
        runs.append(measure(*NPIVSIM, "draws", "one", "--out", scratch))
    few, many = runs
    other = f"10 times 10,000, which take {few.megabytes:.0f} MB", 10 * few.seconds
    yield Line("`draws` of 100,000 replications", many.seconds, many.megabytes, other)


def many_replications(scratch: Path) -> Iterator[Line]:
    ours = _run(scratch, HALL, "--replications", 100_000)
    yield Line("100,000 replications of Hall-Horowitz", ours.seconds, ours.megabytes)


def _sides(scratch: Path, *arguments: object) -> list[Callable[[], Measured]]:
    """Return one command in this version and in the release, with the folders ours and old."""
    return [
        partial(measure, *command, *arguments, "--out", scratch / name)
        for name, command in (("ours", NPIVSIM), ("old", released()))
    ]


def _run(out: Path, *arguments: object, jobs: int = 2) -> Measured:
    return measure(*NPIVSIM, "run", *arguments, "--quiet", "--fresh", "--jobs", jobs, "--out", out)


def _errors(folder: Path, estimator: str, target: str = "phi") -> list[float]:
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        return [
            float(row["value"])
            for row in csv.DictReader(file)
            if (row["estimator"], row["target"], row["measure"]) == (estimator, target, "mse")
        ]
