"""Open a data file and hand it to the reader for its content, whatever its extension says."""

import gzip
import re
import sys
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from npivsim.data.columns import Table
from npivsim.data.decoding import decode
from npivsim.data.delimited import read_delimited
from npivsim.errors import InputError, suggest

_SAVE = "Save the data as CSV, Excel, Stata or Parquet."
_SIGNATURES = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00",
    "xls": rb"\xd0\xcf\x11\xe0",
    "zip": rb"PK\x03\x04",
}
_UNSUPPORTED = {
    rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "is compressed. Unpack it first.",
    rb"(?s)PK\x03\x04.{26}mimetype": f"is an OpenDocument file. {_SAVE}",
    rb"\$FL[23]@": f"is an SPSS file. {_SAVE}",
    rb"RD[AX][23]\n|X\n\x00\x00": f"is an R data file. {_SAVE}",
    rb"%PDF-": f"is a PDF document. {_SAVE}",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": f"is a web page or XML. {_SAVE}",
    rb'\s*(\[\s*)?\{\s*"': f"is JSON. {_SAVE}",
}


def read_table(
    path: Path,
    wanted: Sequence[str],
    *,
    separator: str | None,
    encoding: str | None,
    sheet: str | None,
) -> tuple[Table, dict[str, int]]:
    """Return the wanted columns of a file and their positions in it."""
    source = "standard input" if str(path) == "-" else str(path)
    data = _unpack(_read_bytes(path, source), source)
    kind = _identify(data, source)
    if sheet is not None and kind not in ("xls", "zip"):
        raise InputError(f"{source} is not an Excel workbook. Leave out --sheet.")
    if kind != "text":
        return _read_binary(kind, data, wanted, source, sheet)
    text, notes = decode(data, encoding, wanted, source)
    try:
        table, positions = read_delimited(text, wanted, source, separator)
    except InputError as error:
        # A wrong guess at the code page may be the cause.
        raise InputError(" ".join([str(error), *notes])) from None
    return replace(table, notes=(*notes, *table.notes)), positions


def _read_bytes(path: Path, source: str) -> bytes:
    try:
        if str(path) == "-":
            return sys.stdin.buffer.read() if sys.stdin else b""
        if path.is_dir():
            raise InputError(f"{source} is a folder. Give the path of a data file.")
        return path.read_bytes()
    except FileNotFoundError as error:
        similar = suggest(path.name, (other.name for other in path.parent.glob("*.*")))
        advice = similar if similar.endswith("?") else ""
        raise InputError(f"{source} does not exist.{advice}") from error
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror or error}.") from error


def _unpack(data: bytes, source: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source} is a damaged or cut short gzip file. Copy it again.") from error


def _identify(data: bytes, source: str) -> str:
    for signature, problem in _UNSUPPORTED.items():
        if re.match(signature, data):
            raise InputError(f"{source} {problem}")
    kind = next((kind for kind, start in _SIGNATURES.items() if re.match(start, data)), "text")
    if kind == "zip" and b"xl/" not in data:
        raise InputError(
            f"{source} is a zip archive, or a workbook that is cut short. "
            "Unpack it, or save it again."
        )
    return kind


def _read_binary(
    kind: str, data: bytes, wanted: Sequence[str], source: str, sheet: str | None
) -> tuple[Table, dict[str, int]]:
    # Importing pandas takes longer than reading most CSV files.
    from npivsim.data import binary

    if kind == "stata":
        return binary.read_stata(data, wanted, source)
    if kind == "parquet":
        return binary.read_parquet(data, wanted, source)
    return binary.read_excel(data, wanted, source, sheet, "xlrd" if kind == "xls" else "openpyxl")
