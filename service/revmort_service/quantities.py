"""A result's JSON, with each number carrying the unit that its field declares."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

from revmort.api.calculations import CALCULATIONS
from revmort.base.results import Output
from revmort.base.units import Unit
from revmort.exports.tables import Quantity, is_amount

_SOLVED = {"amount": Unit.MONEY, "payment": Unit.MONEY, "loan_to_value": Unit.PERCENT}
"""Every other term that can be solved for is a rate."""


class _Count(int):
    unit = Unit.COUNT


def with_units(kind: str, result: Mapping[str, Any]) -> dict[str, Any]:
    """A field that is not known, as in a result from another release, stays as it is."""
    solve = (result.get("request") or {}).get("solve") or {}
    solved = _SOLVED.get(solve.get("for", ""), Unit.RATE)

    def marked(value: Any, declared: list[Any], outer: Unit | None) -> Any:
        own = next((part for part in declared if isinstance(part, Unit)), None)
        unit = solved if own is Unit.SOLVED else own or outer
        if isinstance(value, list):
            return [marked(item, declared, outer) for item in value]
        if is_amount(value):
            return {key: Quantity(part or 0, unit or Unit.MONEY) for key, part in value.items()}
        if isinstance(value, Mapping):
            variants = [_fields(model) for model in declared if _could_be(model, value)]
            fields = {name: parts for variant in variants for name, parts in variant.items()}
            return {key: marked(part, fields.get(key, []), unit) for key, part in value.items()}
        if type(value) is int and float not in declared:
            return _Count(value) if own is Unit.COUNT else value
        return Quantity(value, unit) if unit and type(value) in (int, float) else value

    return marked(result, [CALCULATIONS[kind].result_type] if kind in CALCULATIONS else [], None)


def _could_be(model: Any, value: Mapping[str, Any]) -> bool:
    if not (isinstance(model, type) and issubclass(model, BaseModel)):
        return False
    kinds = _fields(model).get("kind", [])
    return str in kinds or not kinds or value.get("kind") in kinds


@cache
def _fields(model: type[BaseModel]) -> dict[str, list[Any]]:
    """Every type and marker in each field's annotation. A request's ints are shown as typed."""
    fields = {f.alias or name: list(_parts(f)) for name, f in model.model_fields.items()}
    for parts in fields.values():
        if int in parts and issubclass(model, Output):
            parts.append(Unit.COUNT)
    return fields


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    inner = [*get_args(annotation), *getattr(annotation, "metadata", ())]
    for part in filter(None, [*inner, getattr(annotation, "annotation", None)]):
        yield from _parts(part)
