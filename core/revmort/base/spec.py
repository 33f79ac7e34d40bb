"""Specs: frozen values, checked on construction, whose variants are chosen by a `kind`."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from revmort.base.field_docs import description
from revmort.base.resolver import Resolver, Role, resolver_of
from revmort.base.units import Name, Reference
from revmort.errors import Fault, InputError, join_fields

_MOST_FAULTS = 20


class Frozen(BaseModel):
    """A value that is checked on construction and never changes."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        serialize_by_alias=True,
        validate_by_name=True,
        defer_build=True,
    )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like a new one."""
        return parse(type(self), {**dict(self), **changes})

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler, /
    ) -> JsonSchemaValue:
        made = handler(schema)
        properties = handler.resolve_ref_schema(made).get("properties", {})
        for name, field in cls.model_fields.items():
            if (key := field.alias or name) in properties and (text := description(cls, name)):
                properties[key]["description"] = text
        return made


class Spec(Frozen):
    """The base of every request and model.

    A validator that blames one field raises `InputError(field, cause)`, with the field named
    relative to its own spec.
    """

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        takes_flag = _takes_flag(cls)
        for name, value in data.items():
            if name not in takes_flag:
                known = [field.alias or key for key, field in cls.model_fields.items()]
                raise InputError(_printable(name), f"unknown field; {suggest(name, known)}")
            # Pydantic would read true as 1.
            items = value if isinstance(value, list) else [value]
            if not takes_flag[name] and bool in map(type, items):
                raise InputError(name, "cannot be true or false")
        return data

    def _require_one_of(self, usual: str, other: str) -> None:
        if getattr(self, usual) is None and getattr(self, other) is None:
            raise InputError(usual, f"is required, unless {other} is given")
        if getattr(self, usual) is not None and getattr(self, other) is not None:
            raise InputError(other, f"cannot be given together with {usual}")


@cache
def _takes_flag(spec: type[Spec]) -> dict[str, bool]:
    return {
        name: field.annotation in (bool, Any) or bool in get_args(field.annotation)
        for key, field in spec.model_fields.items()
        for name in (key, field.alias or key)
    }


class Request(Spec):
    """The base of every calculation's request."""

    # Left out of the request's JSON, and so of every result and model id. With `exclude`, a
    # request's schema would have two forms, and generated clients would rename its class.
    reference: Reference | None = Field(default=None, exclude_if=lambda _: True)
    """Your own text, such as a case number. It is kept on the job, and changes no number."""


class Stored(Spec):
    """A fitted model, or an uploaded table or curve, kept by the service."""

    kind: Literal["stored"] = "stored"
    id: Name


@dataclass(frozen=True)
class OneOf:
    """Marks a union of specs as chosen by one field: `Annotated[A | B, OneOf()]`.

    With a `role`, a stored model or a file's path may stand for the spec, and is replaced by it
    during validation. So a validated request is always fully resolved.
    """

    role: Role | None = None
    key: str = "kind"

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        members = _members(source)
        variants = {get_args(m.model_fields[self.key].annotation)[0]: m for m in members}

        def choose(data: Any, info: ValidationInfo) -> Any:
            if self.role:
                data = _resolve(data, self.role, info, variants)
            if isinstance(data, tuple(variants.values())):
                return data
            if isinstance(data, BaseModel):
                data = dict(data)
            if not isinstance(data, Mapping):
                raise ValueError(f"must be an object whose {self.key} is {_either(variants)}")
            if self.key not in data:
                raise InputError(self.key, f"is required: {_either(variants)}")
            kind = data[self.key]
            if not isinstance(kind, str) or kind not in variants:
                cause = f"'{_printable(kind)}' is not known here; {suggest(kind, variants)}"
                raise InputError(self.key, cause)
            # Choosing here, ahead of Pydantic, keeps the variant's tag out of field paths.
            return variants[kind].model_validate(data, context=info.context)

        def union(*specs: type[Spec]) -> CoreSchema:
            either = reduce(or_, specs)
            tagged = Annotated[either, Discriminator(self.key)] if len(specs) > 1 else either
            return handler.generate_schema(tagged)

        return core_schema.with_info_before_validator_function(
            choose,
            union(*members),
            json_schema_input_schema=union(*members, Stored) if self.role else None,
        )


def _members(annotation: Any) -> list[type[Spec]]:
    if get_origin(annotation) is Annotated:
        return _members(get_args(annotation)[0])
    return [spec for part in get_args(annotation) for spec in _members(part)] or [annotation]


def _resolve(data: Any, role: Role, info: ValidationInfo, kinds: Iterable[str]) -> Any:
    sex = info.field_name if info.field_name in ("female", "male") else None
    if isinstance(data, str | Path):
        return resolver_of(info.context, data).model_in_file(Path(data), role, sex)
    if isinstance(data, Stored) or (isinstance(data, Mapping) and data.get("kind") == "stored"):
        stored = Stored.model_validate(data)
        model = resolver_of(info.context).stored_model(stored.id, sex)
        if model["kind"] not in kinds:
            raise InputError("id", f"is a {model['kind']} model, which is not a {role} model")
        return model
    return data


def parse(annotation: Any, data: Any, resolver: Resolver | None = None) -> Any:
    """Validate `data` as a spec or a union of specs, resolving references through `resolver`."""
    try:
        return _adapter(annotation).validate_python(data, context=resolver)
    except ValidationError as error:
        first, *more = [fault for line in error.errors() for fault in _faults(line)]
        raise InputError(first.field, first.message, *more[: _MOST_FAULTS - 1]) from None


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def _faults(line: ErrorDetails) -> list[Fault]:
    field = ""
    for step in line["loc"]:
        field = join_fields(field, f"[{step}]" if isinstance(step, int) else _printable(step))
    cause = line.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return [Fault(join_fields(field, fault.field), fault.message) for fault in cause.faults]
    if isinstance(cause, ValueError):
        return [Fault(field, str(cause))]
    if line["type"] == "too_short" and len(line["input"]) >= line["ctx"]["min_length"]:
        return []  # Only short because its items failed, and they have their own lines.
    plain = {
        "missing": "is required",
        "model_type": "must be an object",
        "tuple_type": "must be a list",
    }
    message = line["msg"].replace("Input should", "must").replace("Tuple should", "must")
    return [Fault(field, plain.get(line["type"], message.replace(" after validation", "")))]


def suggest(given: object, known: Iterable[str]) -> str:
    """Name the nearest of `known`, or list them when none is near."""
    names = list(known)
    nearest = difflib.get_close_matches(str(given)[:100].lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"expected {_either(names)}"


def _either(names: Iterable[str]) -> str:
    *rest, last = [f"'{name}'" for name in names] or ["nothing"]
    return f"{', '.join(rest)} or {last}" if rest else last


def _printable(text: object) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(text)[:100])
