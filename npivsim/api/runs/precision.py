"""--target-mcse: how many replications make every MSE precise enough."""

import logging
import math

from npivsim.api.runs.settings import Settings
from npivsim.simulation.analysis.summarise import Summary
from npivsim.simulation.memory import require_memory
from npivsim.study.loading import LoadedStudy

log = logging.getLogger("npivsim")


def replications_needed(
    loaded: LoadedStudy, settings: Settings, done: int, summary: Summary
) -> int | None:
    """Return the next number of replications. It follows from the draws so far alone."""
    target, cap = settings.target_mcse, settings.max_replications
    if target is None:
        return None
    worst = summary.largest_relative_mcse()
    state = f"At {done:,} replications the largest MCSE is {worst:.2%} of its MSE"
    if worst <= target:
        log.info(f"{state}, within the target.")
        return None
    if done >= cap:
        log.warning(f"{state}. The target is not met: the cap, --max-replications, is {cap:,}.")
        return None
    # An error falls as 1 / sqrt(replications). One wild estimate must not cause a huge step.
    needed = min(cap, 50 * math.ceil(done * min(1.05 * min(worst / target, 9) ** 2, 4) / 50))
    require_memory(loaded.scenarios, needed, 0, loaded.plugins)
    log.info(f"{state}; going on to {needed:,}.")
    return needed
