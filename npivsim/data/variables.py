"""Read each column of a table as numbers or as labels, as its role and its content say."""

from collections.abc import Sequence
from dataclasses import dataclass

from npivsim.data.categories import Labels, Variable, holds_labels, read_labels
from npivsim.data.columns import Cells, Table
from npivsim.data.numbers import read_numbers
from npivsim.data.specification import Specification
from npivsim.numerics.arrays import Array


@dataclass(frozen=True)
class Readings:
    """The variables of each use. One column may be numbers in one use and labels in another."""

    modelled: dict[str, Variable]
    tested: dict[str, Variable]
    groups: dict[str, Labels]
    weights: Array | None
    notes: list[str]


def read_variables(
    table: Table, asked: Specification, decimal: str | None, missing: Sequence[str]
) -> Readings:
    """Read every column in use, once for each way in which it is used."""
    modelled, numeric, labelled = asked.modelled(), asked.numeric(), asked.labelled()
    tested = asked.subset.snippet.columns() if asked.subset else []
    in_model = [
        name
        for name in modelled
        if name not in numeric and (name in labelled or holds_labels(table, name, missing))
    ]
    as_text = asked.subset.snippet.compared_with_text() if asked.subset else set()
    in_test = [name for name in tested if name in as_text or holds_labels(table, name, missing)]
    as_numbers = [name for name in modelled if name not in in_model]
    as_numbers += [*numeric, *(name for name in tested if name not in in_test)]
    numbers, notes = read_numbers(table, list(dict.fromkeys(as_numbers)), decimal, missing)
    labels = {}
    for name in dict.fromkeys((*in_model, *in_test, *asked.grouping())):
        labels[name], remarks = read_labels(table, name, missing)
        notes += remarks
    for name in numeric:
        if isinstance(column := table.columns[name], Cells) and column.categorical:
            notes.append(f"The labels of the categorical column '{name}' were used as numbers.")
    return Readings(
        {name: labels[name] if name in in_model else numbers[name] for name in modelled},
        {name: labels[name] if name in in_test else numbers[name] for name in tested},
        {name: labels[name] for name in asked.grouping()},
        numbers[asked.roles.weights] if asked.roles.weights else None,
        notes,
    )
