"""Unpack gzip, bzip2, xz and zip files."""

import io
import re
import zipfile
from importlib import import_module
from pathlib import PurePosixPath
from typing import BinaryIO

from npivsim.errors import InputError
from npivsim.readers.columns import listing

_STREAMS = {
    rb"\x1f\x8b": ("gzip", "gzip"),
    rb"BZh[1-9](1AY|\x17rE)": ("bzip2", "bz2"),
    rb"\xfd7zXZ": ("xz", "lzma"),
}
_DATA_SUFFIXES = (
    ".csv .tsv .dta .xls .xlsx .parquet .sav .zsav .por .sas7bdat .xpt .rds .rda .rdata"
).split()
_MOST_LAYERS = 3


def unpack(file: BinaryIO, source: str) -> tuple[BinaryIO, str]:
    """Return what is inside any packing, and how messages should name it."""
    for _ in range(_MOST_LAYERS):
        start = file.read(64)
        file.seek(0)
        stream = next((each for mark, each in _STREAMS.items() if re.match(mark, start)), None)
        if not (stream or start.startswith(b"PK\x03\x04")):
            break
        try:
            if stream:
                with import_module(stream[1]).open(file) as packed:
                    file = io.BytesIO(packed.read())
                continue
            with zipfile.ZipFile(file) as archive:
                if any(name.startswith("xl/") or name == "mimetype" for name in archive.namelist()):
                    break
                member = _data_file(archive, source)
                file, source = io.BytesIO(archive.read(member)), f"{source} ({member})"
        except InputError:
            raise
        except MemoryError:
            raise InputError(f"{source} is too large to unpack in memory.") from None
        # Each of these libraries has errors of its own for a damaged file.
        except Exception as error:
            kind = f"{stream[0]} file" if stream else "zip archive or workbook"
            locked = "" if stream else ", or is locked with a password"
            raise InputError(
                f"{source} is a damaged or cut short {kind}{locked}. Copy it again."
            ) from error
    file.seek(0)
    return file, source


def _data_file(archive: zipfile.ZipFile, source: str) -> str:
    """Pass over folders, the hidden files that macOS adds, and any codebook."""
    paths = {name: PurePosixPath(name.lower()) for name in archive.namelist()}
    files = [n for n, path in paths.items() if not (n.endswith("/") or path.name.startswith("."))]
    found = [name for name in files if set(paths[name].suffixes) & set(_DATA_SUFFIXES)]
    found = found or [name for name in files if paths[name].stem != "readme"]
    if len(found) != 1:
        holds = f"several files: {listing(found)}. Unpack the one with the data" if found else ""
        raise InputError(f"{source} is a zip archive with {holds or 'no data file'}.")
    return found[0]
