"""`python -m benchmarks [NAME...]` prints a Markdown table. It exits 1 if answers disagree."""

import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

import npivsim
from benchmarks import commands, files, fits, plugins

#: These run when no group is named, in about seven minutes together.
USUAL = {
    "papers": commands.papers,
    "fits": fits.single_fits,
    "pynpiv": fits.against_pynpiv,
    "wide": files.wide_file,
    "start": commands.start_up,
    "scenarios": commands.many_scenarios,
    "tables": commands.tables,
    "large": fits.large_samples,
    "long": files.long_file,
    "effects": files.fixed_effects,
    "r": plugins.r_overhead,
}
GROUPS = USUAL | {
    "cores": commands.cores,
    "longest": files.longest_file,
    "draws": commands.draws,
    "memory": commands.many_replications,
}


def main(names: list[str]) -> None:
    if not set(names) <= set(GROUPS):
        sys.exit(f"Choose from: {', '.join(GROUPS)}.")
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # pip compiles a package as it installs it, but not an editable one.
    compileall.compile_dir(Path(npivsim.__file__).parent, quiet=1)
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores\n")
    print("| Work | npivsim | Peak memory | Compared with | Ratio | Answers differ by |")
    print("|---|--:|--:|---|--:|--:|")
    for name in names or USUAL:
        with tempfile.TemporaryDirectory() as scratch:
            for line in GROUPS[name](Path(scratch)):
                print(line.markdown(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
