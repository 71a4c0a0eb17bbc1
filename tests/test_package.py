"""The layers, the imports at start-up, and installation outside the checkout."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter

import pytest

import npivsim
from tests.support import DEADLINE, ROOT

#: Each part may import only itself and those before it.
LAYERS = (
    "version errors progress disk csv_text processes numerics model solvers posterior tuning "
    "estimators intervals diagnostics estimation plugins readers data designs study simulation "
    "analysis tables figures report fitting calibration folders runs cli __main__"
).split()
FITTING = {"posterior", "tuning", "estimators", "estimation"}
#: Parts that come earlier and still must not be imported.
STRANGERS = {
    "readers": {"model", "solvers", *FITTING},
    "data": FITTING,
    "designs": FITTING,
    "analysis": FITTING,
    **{part: {"simulation", *FITTING} for part in ("tables", "figures", "report")},
}


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    found = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return [name.split(".")[1:] for name in found if name.startswith("npivsim.")]


def test_each_part_imports_only_parts_above_it():
    for path in set((ROOT / "npivsim").rglob("*.py")) - {ROOT / "npivsim" / "__init__.py"}:
        part = path.relative_to(ROOT / "npivsim").parts[0].removesuffix(".py")
        allowed = set(LAYERS[: LAYERS.index(part) + 1]) - STRANGERS.get(part, set())
        assert {name[0] for name in imports(path)} <= allowed, path


def test_no_part_is_crowded_and_no_name_means_two_things():
    paths = [path for path in ROOT.glob("npivsim/*/*.py") if path.stem != "__init__"]
    assert max(Counter(path.parent for path in paths).values()) <= 17
    # A registry and an API have the same job in every part that has one.
    modules = Counter(path.stem for path in paths if path.stem not in ("registry", "api"))
    classes = Counter(
        node.name
        for path in paths
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for names in (modules, classes) for name in names if names[name] > 1] == []


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = " ".join([*project["dependencies"], *extras["data"], *extras["cluster"]]).lower()
    imported = {
        name.partition(".")[0]
        for path in ROOT.glob("npivsim/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([node.module] if hasattr(node, "module") else [a.name for a in node.names])
    }
    libraries = imported - sys.stdlib_module_names - {"npivsim"}
    assert "numpy" in libraries
    names = {"PIL": "pillow", "yaml": "pyyaml"}
    assert {names.get(name, name) for name in libraries} <= set(re.findall(r"\w+", declared))


def test_no_method_imports_another():
    paths = [path for path in ROOT.glob("npivsim/estimators/*.py") if path.stem != "registry"]
    assert len(paths) > 10
    assert [path for path in paths if any(name[0] == "estimators" for name in imports(path))] == []


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("npivsim.cli", "numpy pydantic yaml joblib"),
        ("npivsim.simulation.worker", "pandas scipy matplotlib pydantic yaml"),
        ("npivsim.runs.api", "pandas scipy matplotlib"),
    ],
)
def test_start_up_leaves_heavy_libraries_unloaded(module, heavy):
    loaded = call(sys.executable, "-c", f"import sys, {module}; print(*sys.modules)").split()
    assert not set(loaded) & set(heavy.split())


def test_every_public_name_exists():
    assert all(getattr(npivsim, name) for name in npivsim.__all__)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_a_bundled_study_outside_the_checkout(source, tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    for name in ("npivsim", "configs"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, project)
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, project)
        (target,) = tmp_path.glob("*.whl")
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            call("git", *author, *step, cwd=project)
        target = f"git+{project.as_uri()}"
    call(*pip, "install", *offline, "--target", site, target)
    shutil.rmtree(project)
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert str(site) in call(
        sys.executable, "-c", "import npivsim; print(npivsim.__file__)", **outside
    )
    command = site / "bin" / "npivsim"
    assert "OLS" in call(command, "run", "florens_johannes_2008", "--replications", "4", **outside)
    assert "Wrote" in call(command, "init", "mine", **outside)
    assert (site / "npivsim" / "report" / "page.html").is_file()
