"""The Python API for studies: run one, or read its results."""

import logging
from collections.abc import Sequence
from pathlib import Path

from npivsim.folders.finding import open_folder, result_folders
from npivsim.plugins import Source
from npivsim.progress import showing_progress
from npivsim.runs import session
from npivsim.runs.study_result import StudyResult
from npivsim.study.loading import load_study

log = logging.getLogger("npivsim")


def run(
    study: str | Path,
    *,
    out: str | Path = "results",
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    fresh: bool = False,
    target_mcse: float | None = None,
    max_replications: int = session.DEFAULT_CAP,
    scheduler: str | None = None,
    plugins: Sequence[Source] = (),
    add: Sequence[Source] = (),
    progress: bool = True,
) -> StudyResult:
    """Run a study, given its path or a bundled study's name, as `npivsim run` does.

    `plugins` and `add` take Python files and marked functions. The study may use the first by
    name. The estimators of the second are ranked beside its own, in a result folder of their own.
    """
    settings = session.Settings(
        Path(out), jobs, fresh, target_mcse, max_replications, None, scheduler
    )
    loaded = load_study(study, plugins, add=add, seed=seed, replications=replications)
    with showing_progress(progress):
        outcome = session.run(loaded, settings)
    if outcome.hopeless:
        log.warning(outcome.complaint)
    assert outcome.results is not None  # Only a shard has none.
    return StudyResult(outcome.results)


def read_results(name: str, *, out: str | Path = "results") -> StudyResult:
    """Read the results of a study that has been run."""
    return StudyResult(open_folder(result_folders(Path(out), [name])[0]))
