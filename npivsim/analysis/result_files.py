"""A result folder: its files, their columns, and its manifest."""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from npivsim.analysis.cells import Record
from npivsim.analysis.rates import convergence_rates
from npivsim.analysis.sheets import Row, as_rows, from_csv, number, own_name, to_csv
from npivsim.analysis.verdicts import compare
from npivsim.errors import InputError
from npivsim.study.document import PlacedError
from npivsim.study.references import key_columns
from npivsim.study.schema import Study
from npivsim.study.validation import validated
from npivsim.version import FORMAT_VERSION

MANIFEST = "manifest.json"

#: The columns of each file, after its keys.
COLUMNS = {
    "summary": ("measure", "value", "mcse", "replications", "failures"),
    "coverage": (
        *("interval", "level", "coverage", "mcse", "mean_length"),
        *("bias_removed_coverage", "bias_removed_mcse", "replications", "failures"),
    ),
    "curves": (
        *("z", "truth", "mean", "bias", "bias_mcse", "variance", "variance_mcse"),
        *("band_lower", "band_upper"),
        *("sandwich_coverage", "sandwich_mcse", "bootstrap_coverage", "bootstrap_mcse"),
    ),
    "comparison": ("measure", "published", "value", "mcse", "z", "verdict", "note"),
    "distribution": ("truth", "bin_lower", "bin_upper", "count"),
    "tuning": ("option", "q10", "median", "q90"),
    "failures": ("kind", "reason", "count", "first_replication"),
    "rates": ("slope", "mcse", "paper_slope"),
    "figures": ("figure", "panel", "layer", "label", "series", "x", "y"),
}
TEXT_COLUMNS = {
    "measure",
    "interval",
    "verdict",
    "note",
    "option",
    "kind",
    "reason",
    "figure",
    "panel",
    "label",
}
#: Files that follow from summary.csv and the study, and are worked out again when read.
DERIVED = ("comparison", "rates")


def columns_of(file: str, study: Study) -> list[str]:
    """Return the columns of a result file."""
    keys, own = _keys_and_own(file, study)
    return keys + [own_name(name, keys) for name in own]


def _header(file: str, study: Study, has_rows: bool) -> list[str]:
    """A file without rows has the same header in every format, whatever its keys are named."""
    keys, own = _keys_and_own(file, study)
    return columns_of(file, study) if has_rows else keys + own


def _keys_and_own(file: str, study: Study) -> tuple[list[str], list[str]]:
    absent = {"tuning": "target", "failures": "target", "rates": "n"}.get(file)
    keys = [] if file == "figures" else [key for key in key_columns(study) if key != absent]
    own = list(COLUMNS[file])
    if file == "curves":
        most = max(len(design.roles.z) for design in study.designs.values())
        own[1:1] = [f"z{k}" for k in range(2, most + 1)]
    return keys, own


@dataclass(frozen=True)
class Results:
    """A study's results. `files` has the rows of each of `COLUMNS`, as text."""

    folder: Path
    study: Study
    manifest: dict[str, Any]
    files: dict[str, list[Row]]

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def keys(self) -> list[str]:
        """The key columns."""
        return key_columns(self.study)

    @classmethod
    def from_records(
        cls,
        folder: Path,
        study: Study,
        manifest: dict[str, Any],
        records: Mapping[str, Sequence[Record]],
    ) -> "Results":
        """Add the verdicts and the rates to a study's measures."""
        files = {name: as_rows(records.get(name, ()), columns_of(name, study)) for name in COLUMNS}
        keys = key_columns(study)
        derived = {
            "comparison": compare(study.published, files["summary"], files["failures"], keys),
            "rates": convergence_rates(study.rates, files["summary"], keys),
        }
        files.update({name: as_rows(derived[name], columns_of(name, study)) for name in DERIVED})
        return cls(folder, study, manifest, files)

    @classmethod
    def read(cls, folder: Path) -> "Results":
        """Read a result folder. Its draws are not needed."""
        manifest = read_versioned(folder / MANIFEST)
        study = stored_study(manifest, folder / MANIFEST)
        stored = [name for name in COLUMNS if name not in DERIVED]
        records = {name: _read_rows(folder, name, study) for name in stored}
        return cls.from_records(folder, study, manifest, records)

    def csv(self, file: str) -> str:
        """Return the text of one result file."""
        rows = self.files[file]
        return to_csv([_header(file, self.study, bool(rows)), *(row.values() for row in rows)])


def read_versioned(path: Path) -> dict[str, Any]:
    """Read one of a folder's JSON files, unless a newer npivsim wrote it."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise DamagedError(f"{path} is damaged. Run the study again to write it anew.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path.parent} has format version {version}, from a newer npivsim; this one reads up "
            f"to version {FORMAT_VERSION}. Upgrade npivsim, or use another --out."
        )
    return content


class DamagedError(InputError):
    """A result file cannot be read. A new run may replace it."""


def stored_study(content: Mapping[str, Any], path: Path) -> Study:
    """Return the study that a manifest holds."""
    try:
        return validated(Study, content.get("study"))
    except PlacedError as error:
        place = ".".join(map(str, ("study", *error.place)))
        raise DamagedError(f"{path}: {place}: {error} Run the study again.") from None


def _read_rows(folder: Path, file: str, study: Study) -> list[Row]:
    path = folder / f"{file}.csv"
    try:
        columns, rows = from_csv(path.read_text(encoding="utf-8-sig"))
        if not set(columns) >= set(_header(file, study, bool(rows))):
            raise ValueError("a column is missing")
        for name in set(COLUMNS[file]) - TEXT_COLUMNS:
            for row in rows:
                (int if name in ("replications", "failures", "count") else number)(row[name])
    except (OSError, ValueError, csv.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise DamagedError(f"{path} cannot be read ({cause}). Run the study again.") from None
    return rows
