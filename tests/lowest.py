"""For `make lowest`: `pins` prints the lowest declared versions, and `commands` runs on them."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parent.parent
ROLES = "--y y --x x --z z --w w1 --w w2"
FILES = "data.dta data.sav data.xpt data.rds data.rda data.xlsx data.parquet".split()
#: These follow the commands of version 0.1.0, which leave data.csv.
COMMANDS = [
    "run mine.yaml --add plugin.py --replications 4 --jobs 2",
    "run mine.yaml --replications 4 --out first",
    "run mine.yaml --replications 4 --out second --jobs 1",
    "table --out second --check --against first",
    f"fit data.csv {ROLES} --interval bias_aware --format json",
    f"fit data.csv {ROLES} --method gaussian_process --format latex --plot fit.pdf",
    "fit more.csv --formula 'y ~ C(region) + I(w1**2) + [phi(z) + x ~ w1 + w2]' --subset 'x < 9'",
    f"fit more.csv {ROLES} --cluster unit --absorb region --weights size",
]


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + extras["cluster"] + extras["data"]
    return dict(re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each).groups() for each in declared)


def npivsim(line):
    print(f"npivsim {line}", flush=True)
    command, _, file = line.partition(" > ")
    arguments = [sys.executable, "-m", "npivsim", *shlex.split(command)]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(done.stderr)
    if file:
        Path(file).write_text(done.stdout, encoding="utf-8")
    return done.stdout


def write_other_kinds():
    import pandas as pd
    import pyreadstat
    import rdata

    data = pd.read_csv("data.csv", float_precision="round_trip")[["y", "x", "z", "w1", "w2"]]
    data.to_stata("data.dta", write_index=False)
    data.to_excel("data.xlsx", index=False)
    data.to_parquet("data.parquet")
    pyreadstat.write_sav(data, "data.sav")
    pyreadstat.write_xport(data, "data.xpt")
    rdata.write_rds("data.rds", data)
    rdata.write_rda("data.rda", {"data": data})
    row = data.index
    region = [("north", "south", "west")[k] for k in row % 3]
    data.assign(region=region, unit=row // 3, size=1 + row % 2).to_csv("more.csv", index=False)


def run_commands():
    for name, lowest in lowest_versions().items():
        if not re.fullmatch(rf"{re.escape(lowest)}(\.0)*", version(name)):
            sys.exit(f"{name} {version(name)} is installed, not {lowest}.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(
            ROOT / "tests" / "released" / "0.1.0" / "programs", folder, dirs_exist_ok=True
        )
        for line in Path("commands.txt").read_text().splitlines()[1:]:
            npivsim(line)
        subprocess.run([sys.executable, "api.py"], check=True)
        write_other_kinds()
        for line in COMMANDS:
            npivsim(line)
        fit = f"fit {{}} {ROLES} --method tsls --format csv".format
        estimates = {
            file: [f"{float(row.split(',')[3]):.9g}" for row in npivsim(fit(file)).splitlines()[1:]]
            for file in ("data.csv", *FILES)
        }
        if wrong := [file for file in FILES if estimates[file] != estimates["data.csv"]]:
            sys.exit(f"These give other estimates than data.csv: {', '.join(wrong)}.")
        studies = " ".join(path.stem for path in sorted(ROOT.glob("configs/*.yaml")))
        npivsim(f"run {studies} --replications 1 --out all")


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print("\n".join(f"{name}=={lowest}" for name, lowest in lowest_versions().items()))
    else:
        run_commands()
