"""The Python API for studies: run one, or read its results."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from npivsim.api.folders.finding import open_folder, result_folders
from npivsim.api.runs import session
from npivsim.api.runs.settings import DEFAULT_CAP, Settings
from npivsim.api.runs.study_result import StudyResult
from npivsim.plugins import Source
from npivsim.progress import showing_progress
from npivsim.study.loading import load_study
from npivsim.study.variations.variation import Variation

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
    max_replications: int = DEFAULT_CAP,
    scheduler: str | None = None,
    plugins: Sequence[Source] = (),
    trust: bool = False,
    add: Sequence[Source] = (),
    set: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    name: str | None = None,
    progress: bool = True,
) -> StudyResult:
    """Run a study, as `npivsim run` does. Only what is not yet stored is computed.

    Parameters
    ----------
    study
        The path of a study file, or the name of a bundled study.
    out
        The folder that holds a result folder for each study.
    replications, seed
        Replace the study's own.
    jobs
        The number of worker processes; one for each core by default.
    fresh
        Delete the study's stored draws first.
    target_mcse, max_replications
        Add replications, up to `max_replications`, until the Monte Carlo standard error of every
        MSE is at most `target_mcse` times that MSE.
    scheduler
        The address of a Dask scheduler whose workers do the fits.
    plugins
        Python or R files and marked functions, whose estimators, designs, functionals and
        distributions the study names.
    trust
        Load the files that the study lists under `plugins`. They run as code, with your rights.
    add
        Files and marked functions with estimators to rank beside the study's, in a result folder
        of their own.
    set
        New values of n or of parameters, as in ``{"n": [200, 500], "errors": "heavy"}``.
    where
        Run only the cells with these keys, as in ``{"estimator": ["2SLS", "sieve"]}``.
    name
        The result folder's name. With `set` or `where` it is by default the study's name followed
        by their values, so the study's own results are never replaced.
    progress
        Show a progress bar.

    Returns
    -------
    StudyResult
        The results, which are also written to the result folder.

    Examples
    --------
    >>> result = npivsim.run(
    ...     "florens_johannes_2008", replications=2, where={"n": 100}, name="small", jobs=1
    ... )
    >>> "mse" in set(result.summary["measure"])
    True
    """
    settings = Settings(Path(out), jobs, fresh, target_mcse, max_replications, None, scheduler)
    variation = Variation.of(set, where, name)
    loaded = load_study(
        study,
        plugins,
        trust=trust,
        add=add,
        seed=seed,
        replications=replications,
        variation=variation,
    )
    with showing_progress(progress):
        outcome = session.run(loaded, settings)
    if outcome.all_failed:
        log.warning(outcome.complaint)
    assert outcome.results is not None  # Only a shard has none.
    return StudyResult(outcome.results)


def read_results(name: str, *, out: str | Path = "results") -> StudyResult:
    """Read the results of a study that has been run.

    Parameters
    ----------
    name
        The name or the path of its result folder, or the path of its study file.
    out
        The folder that holds the result folders.

    Returns
    -------
    StudyResult

    Examples
    --------
    >>> _ = npivsim.run(
    ...     "florens_johannes_2008", replications=2, where={"n": 100}, name="small", jobs=1
    ... )
    >>> npivsim.read_results("small").folder.name
    'small'
    """
    return StudyResult(open_folder(result_folders(Path(out), [name])[0]))
