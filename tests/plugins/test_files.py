import json
from pathlib import Path

import numpy as np
import pytest

import npivsim
from tests.support import cli, finish, number, rows, run, start, write_study

pytestmark = pytest.mark.usefixtures("here")

PLUGIN = """\
import npivsim
from beside import SHIFT

@npivsim.estimator
def constant(y, x, z, w, height=0.0):
    y[:] = 0
    return npivsim.Estimate([height + SHIFT], lambda points: 0.25 * points[:, 0] ** 2)

@npivsim.distribution
def coin(rng, n, size):
    return rng.choice([-size, size], n)
"""
ENTRY = "  mine: {method: constant, grid: {height: [1, 3]}}\n"


def write_plugin(shift=0):
    Path("mine.py").write_text(PLUGIN)
    Path("beside.py").write_text(f"SHIFT = {shift}\n")
    return "--plugin", str(Path("mine.py").resolve())


def test_a_plugins_estimator_is_scored_and_cannot_spoil_the_others():
    first = ("estimators:\n", "estimators:\n" + ENTRY)
    run(*write_plugin(), study=write_study(first))
    summary = "results/study/summary.csv"
    assert number(summary, height=3, target="beta", measure="bias") == 2
    assert number(summary, height=3, target="phi", measure="mse") == 0
    run("--out", "alone", study=write_study())
    alone = [row["value"] for row in rows("alone/study/summary.csv")]
    assert [row["value"] for row in rows(summary, estimator="IV")] == alone


def test_a_plugins_distribution_is_drawn_from_the_replications_stream():
    write_study(("u: normal(0, 1)", "u: coin(2)"))
    first, second = (cli("sample", "study.yaml", *write_plugin()).stdout for _ in range(2))
    assert first == second
    assert {row["u"] for row in rows(first)} == {"-2.0", "2.0"}


def test_editing_a_plugin_or_its_neighbour_recomputes_its_cells_only():
    write_study(extra=ENTRY)
    for shift, fits in ((0, 48), (0, 0), (10, 24)):
        finish(start("run", "study.yaml", *write_plugin(shift), "--jobs", 1))
        assert json.loads(Path("results/study/manifest.json").read_text())["fits_computed"] == fits
        assert number("results/study/summary.csv", height=1, measure="bias") == shift


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def broken(:\n", "SyntaxError"),
        ("\n1 / 0\n", 'File "bad.py", line 2'),
        ("x = 1\n", "no function is marked"),
        ("import npivsim\n@npivsim.estimator\ndef f(y): ...\n", "must take (y, x, z, w)"),
        ("import npivsim\n@npivsim.estimator\ndef ols(y, x, z, w): ...\n", "'ols' is taken"),
    ],
)
def test_a_broken_plugin_is_refused_with_its_own_error(source, message):
    Path("bad.py").write_text(source)
    assert message in cli("list", "--plugin", "bad.py", code=2).stderr


def test_an_error_in_a_plugin_during_fit_shows_the_users_traceback():
    Path("bad.py").write_text("import npivsim\n@npivsim.estimator\ndef f(y, x, z, w):\n  y[99]\n")
    data = cli("sample", write_study()).stdout
    flags = "--y y --z z --w w1 --plugin bad.py --method f".split()
    assert 'File "bad.py", line 4, in f' in cli("fit", "-", *flags, input=data, code=1).stderr


def test_a_marked_function_is_tuned_by_the_common_rule():
    @npivsim.estimator(tuning={"slope": [0, 1, 2, 3]})
    def line(y, x, z, w, slope):
        return npivsim.Estimate(phi=lambda points: slope * points[:, 0])

    w, u = np.random.default_rng(0).normal(size=(2, 300))
    assert npivsim.fit(y=2 * (w + u) + 2 * u, z=w + u, w=w, method=line).chosen == {"slope": 2}
