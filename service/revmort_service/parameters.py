"""Specs whose fields arrive as text: in a query, in a form, or as a command's flags."""

from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

from revmort.base.json_text import parse_json
from revmort.base.spec import Spec, parse
from revmort.errors import InputError, within

S = TypeVar("S", bound=Spec)


def parse_parameters(spec: type[S], given: Iterable[tuple[str, str]]) -> S:
    """Read texts as a spec. A list is its parameter repeated, and an object is written in JSON."""
    data: dict[str, Any] = {}
    for name, text in given:
        if not all(c.isprintable() or c.isspace() for c in text):
            raise InputError(name[:100], "holds a character that cannot be printed")
        form = parameter_types(spec).get(name)
        if form == "array":
            data.setdefault(name, []).append(text)
        elif name in data:
            raise InputError(name[:100], "is given twice")
        elif form == "object":
            with within(name):
                data[name] = parse_json(text.encode())
        else:
            data[name] = text
    return parse(spec, data)


@cache
def parameter_types(spec: type[Spec]) -> dict[str, str | None]:
    fields = spec.model_json_schema()["properties"]
    return {name: field.get("anyOf", [field])[0].get("type") for name, field in fields.items()}
