"""The commands that simulate: `run` and `rerun`."""

import logging
import re
from pathlib import Path
from typing import Any

import click

from npivsim.cli.shell import echo, log, out_option, plugin_option, seed_option
from npivsim.cli.trust_flag import trust_option
from npivsim.cli.variation_flags import as_variation, gathered, variation_flags, where_option
from npivsim.errors import InputError, RunError


def _shard(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())):
        raise click.BadParameter(f"write I/K, such as 3/20, not {text!r}.")
    return int(match[1]), int(match[2])


@click.command(short_help="Simulate a study, write its results and print its table.")
@click.argument("studies", nargs=-1, required=True, metavar="STUDY...")
@out_option
@click.option(
    "--replications", type=click.IntRange(1), metavar="N", help="Replace the study's number."
)
@seed_option
@click.option("--jobs", type=int, metavar="N", help="Worker processes.  [default: all cores]")
@click.option(
    "--fresh",
    is_flag=True,
    help="Delete this run's stored draws first. With --add, only the added estimators'.",
)
@click.option("--quiet", is_flag=True, help="Show no progress; only the table and warnings.")
@click.option(
    "--target-mcse",
    type=float,
    metavar="F",
    help="Add replications until each MSE's Monte Carlo error is within this share of it.",
)
@click.option(
    "--max-replications",
    type=click.IntRange(1),
    default=100_000,
    show_default=True,
    metavar="N",
    help="The cap of --target-mcse.",
)
@click.option("--shard", callback=_shard, metavar="I/K", help="Run only part I of K, I from 1.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of a Dask scheduler.")
@plugin_option
@trust_option
@variation_flags
def run(
    studies: tuple[str, ...],
    replications: int | None,
    seed: int | None,
    quiet: bool,
    plugins: tuple[str, ...],
    trust: bool,
    add: tuple[str, ...],
    values: tuple[str, ...],
    where: tuple[str, ...],
    name: str | None,
    **how: Any,
) -> None:
    """Simulate each STUDY, a path or a bundled study's name, and print its main table.

    Draws are stored as they finish. The same command resumes an interrupted run, and after a change
    to the study it computes only what is new. A run with --set, --where or --add shares those
    draws, and writes its results to a folder of its own.
    """
    from npivsim.api.runs import session
    from npivsim.api.runs.settings import Settings, preflight
    from npivsim.progress import showing_progress
    from npivsim.study.loading import load_study

    if quiet:
        log.setLevel(logging.WARNING)
    settings, complaints = Settings(**how, prints=True), []
    variation = as_variation(values, where, name)
    loaded = [
        load_study(
            source,
            plugins,
            trust=trust,
            add=add,
            seed=seed,
            replications=replications,
            variation=variation,
        )
        for source in dict.fromkeys(studies)
    ]
    names = [study.name for study in loaded]
    for study in loaded:
        if names.count(study.name) > 1:
            raise InputError(f"two studies are named {study.name}. Give each a name of its own.")
        preflight(study, settings)
    for index, study in enumerate(loaded):
        with showing_progress(not quiet):
            outcome = session.run(study, settings)
        if outcome.tables is None:
            log.info(f"{study.name}: the shard is stored. `npivsim table` summarises all shards.")
        else:
            if index:
                echo("")
            echo(outcome.tables, nl=False)
            log.info(f"Results are in {settings.out / study.name}.")
        if outcome.all_failed:
            complaints.append(f"{study.name}: {outcome.complaint}")
    if complaints:
        raise RunError("\n".join(complaints))


@click.command(short_help="Run one replication alone, with its tracebacks.")
@click.argument("name")
@click.option("--replication", type=click.IntRange(1, 10**8), required=True, metavar="R")
@where_option
@out_option
@plugin_option
@trust_option
def rerun(
    name: str,
    replication: int,
    where: tuple[str, ...],
    out: Path,
    plugins: tuple[str, ...],
    trust: bool,
) -> None:
    """Repeat replication R, counted from 1, of the results NAME in this process.

    The study and its seed are those stored with the results. Nothing is written. The exit code is 1
    if a fit fails.
    """
    from npivsim.api.folders.finding import result_folders
    from npivsim.api.runs.replay import replay, study_of_folder
    from npivsim.simulation.batch import FAILURE
    from npivsim.study.keys import describe

    loaded, failed = study_of_folder(result_folders(out, [name])[0], plugins, trust), 0
    for cell in replay(loaded, replication, gathered("--where", where)):
        click.echo(describe(cell.keys))
        if any(event.kind == FAILURE for event in cell.events):
            failed += 1
        else:
            for target, values in cell.estimates.items():
                click.echo(f"  {target}: {' '.join(f'{value:.6g}' for value in values)}")
        for event in cell.events:
            click.echo(f"  {event.kind}: {event.reason}")
            if event.traceback:
                click.echo(event.traceback, err=True)
    if failed:
        raise RunError(f"replication {replication} failed in {failed} cell{'s' * (failed > 1)}.")
