"""The `fit` command."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from npivsim.cli.shell import pairs, plugin_option

_READING = ("separator", "decimal", "encoding", "sheet", "missing")


@click.command(short_help="Estimate beta and phi on a data file.")
@click.argument("data")
@click.option("--y", metavar="COLUMN", help="The outcome.")
@click.option("--z", multiple=True, metavar="COLUMN", help="A regressor in phi. Repeatable.")
@click.option("--x", multiple=True, metavar="COLUMN", help="A linear regressor. Repeatable.")
@click.option(
    "--w", multiple=True, metavar="COLUMN", help="An instrument or exogenous regressor. Repeatable."
)
@click.option(
    "--control",
    "controls",
    multiple=True,
    metavar="COLUMN",
    help="An exogenous linear regressor: --x and --w at once. Repeatable.",
)
@click.option(
    "--formula",
    metavar="TEXT",
    help="In place of the flags above: 'log(wage) ~ exper + C(region) + [phi(educ) ~ near4]'.",
)
@click.option(
    "--categorical",
    multiple=True,
    metavar="COLUMN",
    help="Take a numeric control or instrument as categories. Repeatable.",
)
@click.option(
    "--absorb", multiple=True, metavar="COLUMN", help="Fixed effects, not reported. Repeatable."
)
@click.option(
    "--cluster", multiple=True, metavar="COLUMN", help="Errors may be correlated within its levels."
)
@click.option("--weights", multiple=True, metavar="COLUMN", help="Sampling weights.")
@click.option(
    "--subset",
    multiple=True,
    metavar="CONDITION",
    help="Use the rows where it holds: 'age >= 25 and south == 0'. Repeatable.",
)
@click.option(
    "--method", metavar="NAME", help="See `npivsim list`.  [default: sieve; tsls without --z]"
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="OPTION=VALUE",
    help="An option of the method. Tuning that is left out is chosen from the data. Repeatable.",
)
@click.option(
    "--at",
    multiple=True,
    metavar="V1,V2,...",
    help="Where phi is shown. With several z columns, each --at is one point.",
)
@click.option(
    "--interval",
    metavar="KIND",
    help="See `npivsim list`.  [default: sandwich; bias_aware under a shape]",
)
@click.option("--level", default=0.95, show_default=True, help="The intervals' nominal level.")
@click.option("--resamples", default=499, show_default=True, help="For the bootstrap.")
@click.option("--seed", default=0, show_default=True, help="For the bootstrap and uniform bands.")
@click.option(
    "--null",
    multiple=True,
    metavar="TERM=VALUE",
    help="Test these values of beta jointly, by the bootstrap Wald test. Repeatable.",
)
@click.option(
    "--format",
    type=click.Choice(["text", "csv", "json", "latex"]),
    default="text",
    show_default=True,
)
@click.option(
    "--derivative", is_flag=True, help="Add the derivative to the CSV, the LaTeX and the plot."
)
@click.option(
    "--plot", type=click.Path(path_type=Path), metavar="FILE", help="Draw a PNG, PDF or SVG."
)
@click.option("--separator", metavar="MARK", help="The mark between fields.  [default: detected]")
@click.option("--decimal", metavar="MARK", help="The decimal mark.  [default: detected]")
@click.option("--encoding", metavar="NAME", help="The text encoding.  [default: detected]")
@click.option(
    "--sheet",
    metavar="NAME",
    help="A workbook's sheet, or an .rda file's data frame.  [default: detected]",
)
@click.option("--missing", multiple=True, metavar="MARK", help="A mark for missing. Repeatable.")
@plugin_option
def fit(
    data: str,
    settings: tuple[str, ...],
    at: tuple[str, ...],
    format: str,
    derivative: bool,
    plot: Path | None,
    **arguments: Any,
) -> None:
    """Estimate y = x'beta + phi(z) + u, with E[u | w] = 0, on DATA.

    DATA is a CSV, TSV, Stata, SPSS, SAS, R, Excel or Parquet file, or - for standard input. Say the
    model with --y and the flags below it, or with --formula. A text column among the controls or
    the instruments becomes dummies.
    """
    import npivsim
    from npivsim.progress import showing_progress

    if arguments["y"] is None and arguments["formula"] is None:
        raise click.UsageError("Missing option '--y', or '--formula' in its place.")
    arguments["subset"] = _all_of(arguments["subset"])
    arguments["null"] = _null(arguments["null"])
    options = {name: _value(text) for name, text in pairs("--set", settings).items()}
    reading = {name: arguments.pop(name) for name in _READING}
    if plot is not None:
        from npivsim.figures.canvas import image_format

        image_format(plot)
    points = _points(at, several=_z_count(arguments) > 1)
    result = npivsim.fit(data, options=options, at=points, reading=reading, **arguments)
    forms: dict[str, Callable[[], str]] = {
        "text": lambda: repr(result),
        "csv": lambda: result.to_csv(derivative),
        "json": result.to_json,
        "latex": lambda: result.to_latex(derivative),
    }
    with showing_progress():
        click.echo(forms[format](), nl=False)
        if plot is not None:
            result.plot(plot, derivative)


def _null(given: tuple[str, ...]) -> dict[str, float] | None:
    """Split at the last =, as a term such as I(age >= 30) may have one too."""
    null = {}
    for text in given:
        term, _, value = text.rpartition("=")
        try:
            null[term.strip()] = float(value)
        except ValueError:
            term = ""
        if not term:
            raise click.UsageError(f"--null takes TERM=NUMBER, not {text!r}.")
    return null or None


def _all_of(conditions: tuple[str, ...]) -> str | None:
    if len(conditions) < 2:
        return conditions[0] if conditions else None
    return " and ".join(f"({condition})" for condition in conditions)


def _z_count(arguments: dict[str, Any]) -> int:
    if arguments["formula"] is None:
        return len(arguments["z"])
    from npivsim.data.formula import Formula

    return len(Formula.parse(arguments["formula"]).z)


def _value(text: str) -> Any:
    """Read a number, a list of numbers with commas between them, true, false or a word."""
    if "," in text or text.startswith("["):
        return [_value(part.strip()) for part in text.strip("[]()").split(",")]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _points(given: tuple[str, ...], several: bool) -> list[list[float]] | None:
    try:
        rows = [[float(part) for part in text.split(",")] for text in given]
    except ValueError:
        raise click.UsageError(f"--at takes numbers and commas, not {' '.join(given)!r}.") from None
    return (rows if several else [[value] for row in rows for value in row]) or None
