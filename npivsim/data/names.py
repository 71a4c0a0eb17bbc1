"""Match the names that the user asks for to the columns of a table."""

import unicodedata
from collections.abc import Iterable, Sequence

from npivsim.data.columns import quote
from npivsim.errors import InputError, suggest

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))


def fold(name: str) -> str:
    """Return a name without what people do not count as a difference: case, spacing, quotes."""
    text = unicodedata.normalize("NFKC", name.translate(_INVISIBLE)).casefold()
    # numpy.savetxt writes its header as a comment.
    return " ".join(text.split()).removeprefix("# ").strip("'\"")


def count_matches(header: Iterable[object], wanted: Sequence[str]) -> int:
    """Return how many of the wanted names this row holds."""
    present = {fold(str(cell)) for cell in header}
    return sum(fold(name) in present for name in wanted)


def find_columns(header: Sequence[str], wanted: Sequence[str], source: str) -> dict[str, int]:
    """Return the position of each wanted name. An exact spelling beats a loose one."""
    folded = [fold(name) for name in header]
    positions = {}
    for name in wanted:
        loose = [index for index, key in enumerate(folded) if key and key == fold(name)]
        found = [index for index in loose if header[index].strip() == name.strip()] or loose
        if not found:
            raise InputError(f"{source} has no column '{name}'.{_advice(name, header)}")
        if len(found) > 1:
            places = " and ".join(f"{index + 1} ({quote(header[index])})" for index in found)
            raise InputError(f"{source}: '{name}' could be columns {places}. Rename one of them.")
        positions[name] = found[0]
    return positions


def _advice(name: str, header: Sequence[str]) -> str:
    known = [" ".join(column.split())[:60] for column in header if column.strip()]
    parts = name.replace(",", " ").split()
    if len(parts) > 1 and count_matches(header, parts) == len(parts):
        return f" To use several columns, give each on its own: {', '.join(map(quote, parts))}."
    return suggest(name, known)
