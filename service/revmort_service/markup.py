"""HTML and SVG, built so that text can only ever be text."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import TypeAlias


@dataclass(frozen=True)
class Html:
    source: str


Content: TypeAlias = "Html | str | Iterable[Content] | None"


def joined(content: Content) -> Html:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(escape(content, quote=False))
    return Html("".join(joined(part).source for part in content or ()))


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Html:
    """`tag("p.note", "Text", aria_label="...")`. What follows each dot in `name` is a class."""
    element, *classes = name.split(".")
    written = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"'
        for key, value in {"class": " ".join(classes) or None, **attributes}.items()
        if value is not None
    )
    return Html(f"<{element}{written}>{joined(content).source}</{element}>")
