"""Assumptions as a request gives them: a name, a whole object, or a base with replacements."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, create_model

from revmort.assumptions.fields import Assumptions
from revmort.assumptions.presets import PRESETS
from revmort.base.field_docs import description
from revmort.base.resolver import resolver_of
from revmort.base.spec import Spec, suggest
from revmort.base.units import Name, Sex
from revmort.errors import InputError

_RECORDED = Assumptions.model_fields.keys() - {"draws", "expenses", "assignment"}
"""The fields that every stored request has, whichever release wrote it."""


def _with_base(data: Any, info: ValidationInfo) -> Any:
    named = isinstance(data, str)
    fields = {"base": data} if named else data
    if not isinstance(fields, Mapping) or not isinstance(name := fields.get("base"), str):
        return data
    if fields.keys() >= _RECORDED:
        return data  # Already resolved, as in a stored request, so the base is only a record.
    if name in PRESETS:
        base: Mapping[str, Any] | None = dict(PRESETS[name].assumptions)
    else:
        base = resolver_of(info.context).assumption_set(name)
    if base is None:
        cause = f"is not the name of a preset or a stored set; {suggest(name, PRESETS)}"
        raise InputError("" if named else "base", cause)
    merged = {**base, **fields, "base": base["base"]}
    lives = fields.get("mortality")
    if isinstance(lives, Mapping) and not lives.keys() & get_args(Sex):
        merged["mortality"] = {**dict(base["mortality"]), **lives}  # It names no model to replace.
    return merged


_REPLACEMENTS: dict[str, Any] = {
    name: (
        field.rebuild_annotation(),
        Field(default_factory=dict, description=description(Assumptions, name)),
    )
    for name, field in Assumptions.model_fields.items()
}
_BasedAssumptions = create_model(
    "BasedAssumptions",
    __base__=Spec,
    __doc__="A preset or stored set. Each field that is given replaces the base's, whole.",
    **{**_REPLACEMENTS, "base": (Name, ...)},
)

AssumptionsField = Annotated[
    Assumptions,
    BeforeValidator(_with_base, json_schema_input_type=Name | Assumptions | _BasedAssumptions),
]
