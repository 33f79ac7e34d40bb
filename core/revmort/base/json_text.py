"""JSON as people save and send it, less what would be misread or could not be stored."""

import json
from pathlib import Path
from typing import Any

from revmort.errors import InputError, join_fields

MAX_DEPTH = 32
_TOO_DEEP = f"is nested more than {MAX_DEPTH} levels deep"


def read_json(path: Path) -> Any:
    try:
        return parse_json(path.expanduser().read_bytes())
    except OSError as error:
        raise InputError("", f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        fault = error.faults[0]
        raise InputError(
            fault.field, fault.message if fault.field else f"{path} {fault.message}"
        ) from None


def parse_json(content: bytes) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32 JSON, with or without a byte-order mark."""
    try:
        data = json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError("", f"is not valid JSON: {error.msg} ({place})") from None
    except UnicodeDecodeError as error:
        raise InputError(
            "", f"is not UTF-8 text, at byte {error.start}; save it as UTF-8"
        ) from None
    except RecursionError:
        raise InputError("", _TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("", "holds a number with thousands of digits") from None
    _check(data, 1)
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if not _storable(name):
            raise InputError("", "has a field name with a NUL or a broken Unicode character")
        if name in fields:
            raise InputError(name[:100], "is given twice in one object")
        fields[name] = value
    return fields


def _check(data: Any, depth: int) -> None:
    if isinstance(data, dict | list):
        if depth > MAX_DEPTH:
            raise InputError("", _TOO_DEEP)
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            try:
                _check(value, depth + 1)
            except InputError as error:
                step, fault = f"[{key}]" if isinstance(key, int) else key[:100], error.faults[0]
                raise InputError(join_fields(step, fault.field), fault.message) from None
    elif isinstance(data, str):
        if not _storable(data):
            raise InputError("", "holds a NUL or a broken Unicode character")
    elif isinstance(data, int | float) and not -1e308 < data < 1e308:
        raise InputError("", "must be a finite number")


def _storable(text: str) -> bool:
    return "\0" not in text and (text.isascii() or not any("\ud800" <= c <= "\udfff" for c in text))
