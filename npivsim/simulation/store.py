"""The store of draws: one file for each batch, under the key of its scenario.

A batch is a zip archive that `numpy.load` can open, with `header.json` and `values.npy`. It is
written in one step, and the archive's checksums reveal any later damage. Files never change, and
equal names mean equal content, so folders from several runs can simply be copied together.
"""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from npivsim.disk import write_atomically
from npivsim.numerics.arrays import Array
from npivsim.simulation.batch import Batch, Event
from npivsim.version import FORMAT_VERSION


@dataclass
class Draws:
    """A cell's first replications, with what went wrong in them, in order."""

    values: Array
    events: list[Event]


class Store:
    """The `draws` folder of one study."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: Files that could not be read. They are set aside, and their draws count as missing.
        self.damaged: list[Path] = []

    def save(self, batch: Batch) -> None:
        """Add a batch."""
        keys = sorted(batch.values)
        header = {
            "format_version": FORMAT_VERSION,
            "scenario": batch.scenario,
            "start": batch.start,
            "stop": batch.stop,
            "widths": {key: batch.values[key].shape[1] for key in keys},
            "events": batch.events,
        }
        values, archive = io.BytesIO(), io.BytesIO()
        np.save(values, np.hstack([batch.values[key] for key in keys]), allow_pickle=False)
        with zipfile.ZipFile(archive, "w") as zipped:
            zipped.writestr(zipfile.ZipInfo("header.json"), json.dumps(header))
            zipped.writestr(zipfile.ZipInfo("values.npy"), values.getvalue())
        cells = hashlib.sha256("".join(keys).encode()).hexdigest()[:12]
        name = f"{batch.start + 1:07d}-{batch.stop:07d}-{cells}.npz"
        write_atomically(self.folder / batch.scenario / name, archive.getvalue())

    def batches(self, scenario: str, below: int) -> Iterator[Batch]:
        """Yield the readable batches of a scenario that have a replication under `below`."""
        for path in sorted((self.folder / scenario).glob("[0-9]*.npz")):
            first = path.name.partition("-")[0]
            if first.isdigit() and int(first) > below:
                continue
            try:
                batch = _read(path.read_bytes(), scenario)
            except MemoryError:
                raise
            except Exception:  # Damage can surface as nearly any error of zipfile, json or NumPy.
                self.damaged.append(path)
                with suppress(OSError):
                    path.replace(path.with_suffix(".damaged"))
            else:
                yield batch

    def load(
        self,
        scenario: str,
        widths: Mapping[str, int],
        count: int,
        upgrade: Callable[[str, Array], Array],
    ) -> dict[str, Draws]:
        """Return the first `count` replications of some cells. Missing ones are NaN.

        `upgrade` takes a cell's key and its rows in format 1, and returns them in today's.
        """
        values = {key: np.full((count, width), np.nan) for key, width in widths.items()}
        events: dict[str, dict[tuple[int, str, str], Event]] = {key: {} for key in widths}
        for batch in self.batches(scenario, count):
            for key in widths.keys() & batch.values.keys():
                rows = batch.values[key][: count - batch.start]
                old = batch.format_version == 1
                values[key][batch.start : batch.stop] = upgrade(key, rows) if old else rows
                for event in batch.events.get(key, ()):
                    if event.replication < count and (
                        event.traceback or event[:3] not in events[key]
                    ):
                        events[key][event[:3]] = event
        return {key: Draws(values[key], sorted(events[key].values())) for key in widths}


def _read(content: bytes, scenario: str) -> Batch:
    with zipfile.ZipFile(io.BytesIO(content)) as zipped:
        header = json.loads(zipped.read("header.json"))
        values = np.load(io.BytesIO(zipped.read("values.npy")), allow_pickle=False)
    start, stop, widths = header["start"], header["stop"], header["widths"]
    if header["scenario"] != scenario or values.shape != (stop - start, sum(widths.values())):
        raise ValueError("the header does not describe this batch")
    parts = np.split(values, np.cumsum(list(widths.values()))[:-1], axis=1)
    events = {key: [Event(*each) for each in found] for key, found in header["events"].items()}
    cells = dict(zip(widths, parts, strict=True))
    return Batch(scenario, start, stop, cells, events, format_version=header["format_version"])
