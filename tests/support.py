"""A small study, and ways to run the command: in this process, or as a real one."""

import csv
import ctypes
import io
import json
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import hypothesis
import pytest
from click.testing import CliRunner

from npivsim.cli import main

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "npivsim"]
#: Seconds after which a process counts as hung.
DEADLINE = 180

STUDY = """\
title: A small study
seed: 7
replications: 12
designs:
  base:
    n: [60]
    parameters: {slope: 1}
    variables:
      w1: normal(0, 1)
      w2: normal(0, 1)
      u: normal(0, 1)
      z: 2*w1 + u
      x: 2*w2 - u
      y: slope*x + 0.25*z**2 + u
    roles: {y: y, x: [x], z: [z], w: [w1, w2]}
    truth: {beta: [slope], phi: 0.25*z**2}
    evaluate_at: {start: -2, stop: 2, points: 5}
estimators:
  IV:
    method: florens_johannes
    options: {bandwidth_z: 1.0, bandwidth_w: 0.6}
    grid: {alpha: [3e-3, 0.1]}
    intervals: [sandwich, bootstrap]
"""


def write_study(*changes, extra="", path="study.yaml"):
    """Write the small study with each (old, new) replaced, and with `extra` at its end."""
    text = STUDY
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    Path(path).write_text(text + extra, encoding="utf-8")
    return path


def cli(*arguments, code=0, input=None):
    """Run the command in this process. An error that would show a traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run(*arguments, study="study.yaml", code=0):
    """Run a study with one job, unless the arguments give another number."""
    return cli("run", study, "--jobs", 1, *arguments, code=code)


def start(*arguments, **options):
    """Start the command in a process group of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], start_new_session=True, **pipes, **options
    )


def outputs(process, code=0):
    """Wait for a process, and return its standard output and standard error."""
    try:
        printed, errors = process.communicate(timeout=DEADLINE)
    finally:
        process.kill()
    assert process.returncode == code, errors
    return printed, errors


def finish(process, code=0):
    """Wait for a process, and return its standard error."""
    return outputs(process, code)[1]


def wait_until(condition):
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)


def result_files(out="results", name="study"):
    """Return the bytes of every result CSV."""
    files = {path.name: path.read_bytes() for path in Path(out, name).glob("*.csv")}
    assert b"mse" in files["summary.csv"]
    return files


def batches(out="results"):
    return sorted(Path(out).glob("*/draws/*/*.npz"))


def rows(source, **where):
    """Return the matching rows of a CSV file, or of CSV text."""
    text = source if "\n" in str(source) else Path(source).read_text(encoding="utf-8")
    found = csv.DictReader(io.StringIO(text))
    return [row for row in found if all(row[key] == str(value) for key, value in where.items())]


def number(source, column="value", **where):
    """Return a number from the one matching row."""
    (row,) = rows(source, **where)
    return float(row[column])


def outside_reference(name):
    """Return a reference file whose licence keeps it out of the repository, or skip the test."""
    folder = Path(os.environ.get("NPIVSIM_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not (folder / name).is_file():
        pytest.skip(f"{name} is not in NPIVSIM_REFERENCE")
    return folder / name


def manifest(name="study"):
    return json.loads(Path("results", name, "manifest.json").read_text(encoding="utf-8"))


def script(text, code=0):
    """Run Python code as a script in a new process, and return its output and its errors."""
    Path("script.py").write_text(textwrap.dedent(text), encoding="utf-8")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return outputs(subprocess.Popen([sys.executable, "script.py"], **pipes), code)


def obey_permissions():
    """Given as `preexec_fn`, this makes file permissions hold for the process, even under root."""
    if os.geteuid() == 0:
        drop_capability, override, read_and_search = 24, 1, 2
        for capability in (override, read_and_search):
            if ctypes.CDLL(None).prctl(drop_capability, capability, 0, 0, 0):
                raise PermissionError("root cannot give up its rights here")


def examples(count):
    """Settings for a seeded property test. NPIVSIM_EXAMPLES=100 tries 100 times as many, anew."""
    factor = int(os.environ.get("NPIVSIM_EXAMPLES", "1"))
    return hypothesis.settings(
        max_examples=count * factor,
        derandomize=factor == 1,
        database=None,
        phases=[hypothesis.Phase.explicit, hypothesis.Phase.generate],
        deadline=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
