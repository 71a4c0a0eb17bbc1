"""The notes that count a table's failed and flagged replications."""

import shlex
from collections import defaultdict

from npivsim.analysis.results import Results
from npivsim.csv_text import Row
from npivsim.study.keys import describe, varying
from npivsim.tables.pivot import MAIN, Pivot

_MOST_CAUSES, _MOST_CELLS = 6, 4
_HEADS = {"failure": "Failed, and left out", "warning": "Flagged, and kept"}


def trouble_notes(results: Results, pivot: Pivot) -> list[str]:
    """Return a note for each cause. The main table also points to troubles outside it."""
    names = [key for key in results.keys if key != "target"]
    shown = {tuple(keys[name] for name in names) for keys in pivot.sources}
    causes: dict[tuple[str, str], list[Row]] = defaultdict(list)
    elsewhere = 0
    for row in results.files["failures"]:
        if tuple(row[name] for name in names) in shown:
            causes[row["kind"], row["reason"]].append(row)
        elif row["kind"] == "failure" and pivot.name == MAIN:
            elsewhere += int(row["count"])
    distinct = varying(results.files["summary"], names) or ["estimator"]
    ordered = sorted(causes.items(), key=lambda cause: cause[0][0] != "failure")
    notes = [_note(results, rows, distinct) for _, rows in ordered[:_MOST_CAUSES]]
    if len(ordered) > _MOST_CAUSES:
        notes.append(f"failures.csv has {len(ordered) - _MOST_CAUSES} more causes.")
    if elsewhere:
        notes.append(f"{elsewhere:,} fits failed in cells outside this table: see failures.csv.")
    return notes


def rerun_command(results: Results, row: Row, names: list[str]) -> str:
    """Return the command that repeats the first replication of a row of failures.csv."""
    words = ["npivsim", "rerun", results.name, "--replication", row["first_replication"]]
    for name in names:
        words += ["--where", f"{name}={row[name]}"] if row[name] else []
    if results.folder.parent.as_posix() != "results":
        words += ["--out", str(results.folder.parent)]
    for path in results.manifest.get("plugins", ()):
        words += ["--plugin", str(path)]
    return shlex.join(words)


def _note(results: Results, rows: list[Row], names: list[str]) -> str:
    kind, reason = rows[0]["kind"], rows[0]["reason"].rstrip(".")
    cells = [
        f"{row['count']} at {describe({name: row[name] for name in names})}"
        for row in rows[:_MOST_CELLS]
    ]
    if rest := rows[_MOST_CELLS:]:
        cells.append(f"{sum(int(row['count']) for row in rest)} in {len(rest)} more cells")
    head = _HEADS.get(kind, f"Kept, with {kind}")
    note = f"{head}: {reason}. Replications: {'; '.join(cells)}."
    return (
        note
        if kind == "warning"
        else f"{note} To rerun one:\n{rerun_command(results, rows[0], names)}"
    )
