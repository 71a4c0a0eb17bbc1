"""Turns pydantic's errors into one message with a place."""

import re
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from npivsim.errors import suggest
from npivsim.study.document import Place, PlacedError
from npivsim.study.fields import UnknownKeyError

Checked = TypeVar("Checked", bound=BaseModel)

_MESSAGES = {
    "missing": "this key is required.",
    "model_type": "must be a mapping of keys to values, not {shown}.",
    "dict_type": "must be a mapping of keys to values, not {shown}.",
    "list_type": "must be a list, not {shown}.",
    "string_type": "must be text, not {shown}.",
    "too_short": "must not be empty.",
    "string_too_short": "must not be empty.",
    "too_long": "has over {max_length:,} entries, the limit.",
    "greater_than": "must be above {gt}, not {shown}.",
    "less_than": "must be below {lt}, not {shown}.",
    "greater_than_equal": "must be at least {ge}, not {shown}.",
    "less_than_equal": "{shown} is over the limit of {le:,}.",
}


def validated(model: type[Checked], data: Any, place: Place = ()) -> Checked:
    """Return the data as the model, or raise its first fault. An unknown key comes first."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()
    error = min(errors, key=lambda each: not isinstance(_cause(each), UnknownKeyError))
    here, cause = (*place, *(part for part in error["loc"] if part != "[key]")), _cause(error)
    if isinstance(cause, UnknownKeyError):
        raise PlacedError((*here, cause.key), str(cause))
    raise PlacedError(here, str(cause) if cause else _message(error))


def _cause(error: Any) -> Exception | None:
    return error.get("ctx", {}).get("error")


def _message(error: Any) -> str:
    value, context = error["input"], error.get("ctx", {})
    shown = "nothing" if value is None else repr(value)[:60]
    if error["type"] == "literal_error":
        choices = re.findall(r"'(\w+)'", context["expected"])
        return f"{shown} is unknown.{suggest(str(value), choices)}"
    if error["type"] in _MESSAGES:
        return _MESSAGES[error["type"]].format(shown=shown, **context)
    return f"{error['msg'].removeprefix('Input ')}, not {shown}."
