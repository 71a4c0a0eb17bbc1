"""Bad input exits 2, names the file, the line, the key and the cause, and writes nothing."""

from pathlib import Path

import pytest

from tests.support import cli, run, write_study

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("n: [60]", "n: [60", 7, "broken YAML"),
        ("  base:", "\tbase:", 5, "Use spaces"),
        ("seed: 7", "seed: 7\nseed: 8", 3, "seed: duplicate key, first given on line 2"),
        ("replications:", "replicatons:", 3, "Did you mean 'replications'"),
        ("replications: 12", "replications: 0", 3, "replications: must be at least 1"),
        ("replications: 12", "replications: 1.5", 3, "whole number"),
        ("seed: 7", "seed: -1", 2, "seed: must be at least 0"),
        ("n: [60]", "n: [1e12]", 6, "over the limit of 10,000,000"),
        ("n: [60]", "n: [60, 60]", 6, "listed twice"),
        ("    grid:", "    n: 61\n    grid:", 22, "none of its designs has n = 61"),
        ("2*w1 + u", "2*w11 + u", 12, "variables.z: undefined variable 'w11'"),
        ("2*w1 + u", "2*w1 + y", 12, "drawn in order"),
        ("2*w1 + u", "__import__('os').system('true')", 12, "attributes are not allowed"),
        ("2*w1 + u", "w1.__class__", 12, "attributes are not allowed"),
        ("2*w1 + u", "normal(0, -1)", 12, "sd >= 0"),
        ("2*w1 + u", "!!python/object/apply:os.getcwd []", 12, "tags such as"),
        ("w: [w1, w2]", "w: [w1, w3]", 15, "roles.w: undefined variable 'w3'"),
        ("beta: [slope]", "beta: [1, 2]", 16, "one value for each x"),
        ("phi: 0.25*z**2}", "phi: log(z)}", 16, "not finite at -2"),
        ("points: 5", "points: 1e9", 17, "over the limit"),
        ("method: florens_johannes", "method: florens_johanes", 20, "mean 'florens_johannes'"),
        ("bandwidth_z: 1.0", "bandwidth_z: -1", 21, "options.bandwidth_z: bandwidth_z must be a"),
        ("bandwidth_z: 1.0", "bandwith_z: 1", 21, "Did you mean 'bandwidth_z'"),
        ("bandwidth_w: 0.6", "bandwidth_w: [1, 1, 1]", 21, "w has 2 columns"),
        ("[3e-3, 0.1]", "[3e-3, 0]", 22, "grid.alpha[1]: alpha must be a positive number"),
        ("[3e-3, 0.1]", "[]", 22, "one or more values"),
        ("[sandwich, bootstrap]", "[sandwhich]", 23, "Did you mean 'sandwich'"),
        ("method: florens_johannes", "method: darolles", 20, "takes no x"),
        ("title: A small study", "name: ../outside", 1, "cannot be a name"),
        ("title: A small study", "name: /outside", 1, "cannot be a name"),
        ("title: A small study", "name: '..'", 1, "cannot be a name"),
        ("title: A small study", "tables: {../t: {measures: [mse]}}", 1, "cannot be a name"),
        ("title: A small study", "tables: {t: {measures: [mes]}}", 1, "unknown measure 'mes'"),
        ("title: A small study", "title: " + "[" * 200 + "]" * 200, 1, "over 30 deep"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_is_named_with_its_line(old, new, line, message):
    errors = run(study=write_study((old, new)), code=2).stderr
    assert f"study.yaml:{line}: " in errors
    assert message in errors
    assert [path.name for path in Path().iterdir()] == ["study.yaml"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"# only a comment\n", "the file is empty"),
        (b"- a list\n", "must be a mapping"),
        (bytes(range(1, 256)), "not UTF-8"),
        (b"#" * 300_000, "over 256 KB"),
        (
            b"a0: &a0 [x, x]\n"
            + b"".join(b"a%d: &a%d [*a%d, *a%d]\n" % (k + 1, k + 1, k, k) for k in range(25)),
            "over 100,000 values",
        ),
        (b"a: &a [*a]\n", "no complete anchor"),
    ],
    ids=["empty", "comment", "list", "binary", "large", "aliases", "cycle"],
)
def test_an_unusable_file_is_refused(content, message):
    Path("study.yaml").write_bytes(content)
    assert message in cli("check", "study.yaml", code=2).stderr


def test_a_missing_study_gets_a_suggestion():
    assert "mean 'hall_horowitz_2003'" in run(study="hall_horowitz_2030", code=2).stderr
    assert "no such file" in run(study="absent.yaml", code=2).stderr


def test_a_huge_grid_is_refused_before_it_is_expanded():
    axis = "{start: 1, stop: 2, points: 2000}"
    grid = f"grid: {{alpha: {axis}, tau_scale: {axis}}}"
    errors = run(study=write_study(("grid: {alpha: [3e-3, 0.1]}", grid)), code=2).stderr
    assert "4,000,000 cells" in errors


def test_a_bad_second_study_stops_the_first_from_running():
    write_study(("seed: 7", "seed: x"), path="bad.yaml")
    cli("run", write_study(), "bad.yaml", code=2)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    "flags",
    [
        ["--replications", "0"],
        ["--jobs", "0"],
        ["--seed", "-1"],
        ["--shard", "0/2"],
        ["--shard", "3/2"],
        ["--shard", "half"],
        ["--shard", "1/2", "--fresh"],
        ["--target-mcse", "0"],
        ["--target-mcse", "nan"],
        ["--plugin", "absent.py"],
        ["--out", "study.yaml"],
    ],
    ids=" ".join,
)
def test_a_bad_flag_is_refused(flags):
    assert "Error: " in run(*flags, study=write_study(), code=2).stderr
    assert not Path("results").exists()


def test_a_study_that_cannot_fit_in_memory_is_refused_with_the_estimate():
    write_study(("points: 5", "points: 2000"), ("replications: 12", "replications: 1e8"))
    assert "GB of memory" in run(code=2).stderr
    assert not Path("results").exists()


def test_table_says_what_to_run_where_nothing_has_been_run():
    assert "npivsim run hall_horowitz_2003" in cli("table", code=2).stderr
    assert "npivsim run florens_2002" in cli("table", "florens_2002", code=2).stderr
