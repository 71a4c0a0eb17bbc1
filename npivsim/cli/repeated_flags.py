"""A flag that takes one value keeps only the last of several, which must not go unsaid."""

import logging
from collections import Counter

import click


def warn_of_repeats(command: click.Command, args: list[str]) -> None:
    """Warn of each flag of one value that `args` gives more than once."""
    # Mistakes in the arguments are left for the real parse to report.
    parser = command.make_parser(click.Context(command, resilient_parsing=True))
    values, _, given = parser.parse_args(list(args))
    for flag, count in Counter(given).items():
        if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
            logging.getLogger("npivsim").warning(
                f"{max(flag.opts, key=len)} takes one value, but is given {count} times. "
                f"Only the last, {values[str(flag.name)]}, is used."
            )
