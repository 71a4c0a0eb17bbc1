"""The command that prints and checks stored results: `table`."""

from pathlib import Path

import click

from npivsim.cli.shell import echo, log, out_option
from npivsim.errors import RunError


@click.command(short_help="Print tables from stored results, beside the published ones.")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@out_option
@click.option(
    "--format",
    type=click.Choice(["text", "csv", "markdown", "latex"]),
    default="text",
    show_default=True,
)
@click.option("--table", "chosen", metavar="TABLE", help="Print this table, not the main one.")
@click.option("--all", "every", is_flag=True, help="Print every table of each study.")
@click.option(
    "--check",
    is_flag=True,
    help="Exit 1 if a published number has no result, or differs by more than the study explains.",
)
@click.option(
    "--against",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Check too that the results match those in this folder, within rounding.",
)
def table(
    names: tuple[str, ...],
    out: Path,
    format: str,
    chosen: str | None,
    every: bool,
    check: bool,
    against: Path | None,
) -> None:
    """Print the main table of each study NAME, or of all in --out, with no simulation."""
    from npivsim.folders.checks import Check
    from npivsim.folders.finding import open_folder, restore_derived_files, result_folders
    from npivsim.runs.study_result import StudyResult
    from npivsim.tables.formats import all_tables
    from npivsim.tables.pivot import MAIN

    checks, problems, gap = Check(out, against), [], ""
    check = check or against is not None
    for folder in result_folders(out, names):
        try:
            results = open_folder(folder)
        except RunError as error:  # One unfinished run must not hide the other studies.
            problems.append(str(error))
            checks.skip(folder.name)
            continue
        restore_derived_files(results)
        study = StudyResult(results)
        text = all_tables(results, format) if every else study.table(chosen or MAIN, format)
        echo(gap + text, nl=False)
        # LaTeX stops at a hundred floats in a row.
        gap = "\n\\clearpage\n\n" if format == "latex" and every else "\n"
        if not every and not chosen and study.tables[1:] and format == "text":
            log.info(f"More tables, with --table or --all: {', '.join(study.tables[1:])}.")
        if check:
            checks.add(results)
    closing = checks.closing() if check else []
    if problems or checks.problems:
        raise RunError("\n".join([*problems, *checks.problems, *closing]))
    if closing:
        echo("\n".join(["", *closing]), err=format != "text")
