"""Names in a request replaced by ids, so that its record always means the same data."""

from functools import cache
from typing import Any, TypeVar, get_args

import sqlalchemy as sa
from pydantic import BaseModel

from revmort.data.datasets import DataFile
from revmort_store import tables
from revmort_store.sources import StoredSources

T = TypeVar("T")


def pinned(request: T, sources: StoredSources) -> T:
    """Finds, at any depth, each field that takes a dataset and each one named `portfolio`."""
    node: Any = request
    if isinstance(node, BaseModel):
        named, changes = _references(type(node)), {}
        for name, value in node:
            refers = name in named and isinstance(value, str)
            exact = sources.exact(named[name], value) if refers else pinned(value, sources)
            if exact is not value:
                changes[name] = exact
        return node.model_copy(update=changes) if changes else request  # type: ignore[return-value]
    parts = list(node.values()) if isinstance(node, dict) else node
    if not isinstance(parts, list | tuple) or not parts or not isinstance(parts[0], BaseModel):
        return request
    exacts = [pinned(part, sources) for part in parts]
    if all(exact is part for exact, part in zip(exacts, parts, strict=True)):
        return request
    return type(node)(zip(node, exacts, strict=True) if isinstance(node, dict) else exacts)


@cache
def _references(spec: type[BaseModel]) -> dict[str, sa.Table]:
    return {
        name: tables.portfolios if name == "portfolio" else tables.datasets
        for name, field in spec.model_fields.items()
        if name == "portfolio" or _takes_file(field.annotation)
    }


def _takes_file(annotation: Any) -> bool:
    return annotation is DataFile or any(map(_takes_file, get_args(annotation)))
