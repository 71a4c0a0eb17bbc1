"""Foresees a study's memory, so that one that cannot fit is refused before it starts."""

import math
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from npivsim.errors import InputError
from npivsim.plugins import Plugin, load_plugins
from npivsim.simulation.row import Layout
from npivsim.study.plan import Scenario

#: Draws are summarised a few cells at a time, up to about this many bytes of them.
SUMMARY_BYTES = 200_000_000
_PROCESS_BYTES = 120_000_000
#: Working copies of a cell's draws while its measures are computed.
_COPIES = 7


def require_memory(
    scenarios: Iterable[Scenario], replications: int, workers: int, plugins: tuple[Plugin, ...]
) -> None:
    """Raise an error, with the estimate, if the fits or the summary would not fit."""
    methods, fit, cell, total = load_plugins(plugins).methods, 0, 0, 0
    for scenario in scenarios:
        n, widths = scenario.recipe.n, [Layout.of(*each).width for each in scenario.cells()]
        cell, total = max([cell, *widths]), max(total, sum(widths))
        for group in scenario.groups:
            columns = len(group.roles.x) + len(group.roles.z) + len(group.roles.w)
            data = len(scenario.recipe.variables) + 4 * (1 + columns)
            own = methods[group.method].numbers_per_row(n)
            kernel_rows = 3 * group.readout.width if own > 100 else 0
            fit = max(fit, 8 * n * (data + own + kernel_rows))
    fits = workers * (fit + _PROCESS_BYTES)
    summary = 8 * replications * cell * _COPIES + min(8 * replications * total, SUMMARY_BYTES)
    needed, available = _PROCESS_BYTES + max(fits, summary), available_memory()
    if needed > available:
        cause = (
            f"{workers} worker{'s' * (workers > 1)} at the largest n. Lower n or --jobs"
            if fits > summary
            else f"summarising {replications:,} replications. Lower them, or the evaluation points"
        )
        raise InputError(
            f"the study needs about {needed / 1e9:,.1f} GB of memory and {available / 1e9:,.1f} GB "
            f"is available. It goes to {cause}."
        )


def available_memory() -> float:
    """Return the least of the machine's memory, a container's limit and the process's own."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        if (soft := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(soft)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
