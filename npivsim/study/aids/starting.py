"""Writes a new study file: the starter, or a copy of another study."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from npivsim.errors import InputError
from npivsim.study.fields import folder_name, require_no_device
from npivsim.study.loading import find_study

_ABOUT_PUBLISHED = (
    b"# These values are the paper's. If you change a design or an estimator, delete this block.\n"
)


def new_study_path(name: str) -> Path:
    """Return NAME.yaml, if that can name a study and no such file exists."""
    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
    try:
        require_no_device(folder_name(path.stem))
        if ".." in path.parts:
            folder_name(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    if os.path.lexists(path):
        raise InputError(f"{path} already exists. Choose another name.")
    return path


def starting_text(source: str | None) -> bytes:
    """Return the starter, or a study without what would make its copy pass for the original."""
    if source is None:
        return (Path(__file__).parent.parent / "starter.yaml").read_bytes()
    text = re.sub(rb"(?m)^(name|scorecard):.*\n?", b"", find_study(source).read_bytes())
    return re.sub(rb"(?m)^(?=published:)", _ABOUT_PUBLISHED, text)


def create(files: Mapping[Path, bytes]) -> None:
    """Write new files, all or none. An existing file is never replaced."""
    written: list[Path] = []
    for path, content in files.items():
        try:
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
        except OSError as error:
            for each in written:
                each.unlink()
            if isinstance(error, FileExistsError):
                raise InputError(f"{path} already exists. Choose another name.") from None
            raise InputError(f"cannot write {path}: {error.strerror}.") from None
