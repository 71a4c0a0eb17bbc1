"""Programs written against version 0.1.0 give what they gave then."""

import json
import runpy
import shlex
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

from tests.support import cli, rows

HERE = Path(__file__).parent
EXPECTED = HERE / "expected"


def run_commands(folder):
    shutil.copytree(HERE / "programs", folder, dirs_exist_ok=True)
    with chdir(folder):
        for line in Path("commands.txt").read_text().splitlines()[1:]:
            command, _, file = line.partition(" > ")
            printed = cli(*shlex.split(command)).stdout
            if file:
                Path(file).write_text(printed)


def run_api(folder):
    shutil.copytree(HERE / "programs", folder, dirs_exist_ok=True)
    with chdir(folder):
        found = runpy.run_path("api.py")["found"]
    return {name: np.array(values).tolist() for name, values in found.items()}


def same(now, then):
    try:
        return float(now) == pytest.approx(float(then), rel=1e-6, abs=1e-9)
    except ValueError:
        return now == then


def missing_rows(now, then):
    """Return the released rows that are gone or changed. New rows and columns may have come."""
    remaining = iter(now)
    return [
        old
        for old in then
        if not any(all(same(new.get(key, "?"), old[key]) for key in old) for new in remaining)
    ]


def test_the_commands_and_the_study_give_the_released_files(tmp_path):
    run_commands(tmp_path)
    files = sorted(EXPECTED.rglob("*.csv"))
    assert len(files) == 21
    for file in files:
        now, then = rows(tmp_path / file.relative_to(EXPECTED)), rows(file)
        assert missing_rows(now, then)[:1] == [], file.name
        if then and "estimate" in then[0]:
            assert (len(now), list(now[0])) == (len(then), list(then[0])), file.name


def test_the_python_api_gives_the_released_numbers(tmp_path):
    now, then = run_api(tmp_path), json.loads((EXPECTED / "api.json").read_text())
    assert now.keys() == then.keys()
    for name in then:
        np.testing.assert_allclose(now[name], then[name], rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("change", [{"estimate": "1.001"}, {"term": "z"}, {"estimate": ""}])
def test_a_changed_row_is_noticed(change):
    row = {"term": "x", "estimate": "1.0"}
    assert missing_rows([{**row, "new": "2"}], [row]) == []
    assert missing_rows([{**row, **change}], [row]) == [row]
