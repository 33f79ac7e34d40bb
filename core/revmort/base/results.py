"""What every result is made of."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import ConfigDict

from revmort.base.spec import Frozen
from revmort.base.units import Ordinal

ENGINE_VERSION = "2"
"""Raised by any change that moves the numbers that a recorded request gives."""


class Output(Frozen):
    """A part of a result. Every field is present in its JSON, and its schema says so."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


class Amount(Output):
    """A computed figure and its standard error, which is 0 where nothing was simulated."""

    value: float
    std_error: float = 0.0


class Notice(Output):
    """Something to know before relying on a result."""

    code: str
    message: str


SourceKind = Literal["portfolio", "dataset", "model", "assumption_set", "preset", "override"]


class Source(Output):
    """One thing that a result rests on."""

    field: str = ""
    """Where it enters the request, such as `index` or `assumptions.rates`."""
    kind: SourceKind
    id: str | None = None
    """Or a file's path. An override has none."""
    name: str | None = None
    version: Ordinal | None = None
    latest_version: Ordinal | None = None
    """Of its name, when the work was asked for."""
    holds: str | None = None
    """A dataset's kind, or a model's target."""
    date: datetime.date | None = None
    """A tape's or a curve's own date, or the last day that other data cover."""
    stored_on: datetime.date | None = None
    through: str | None = None
    """The id of the set or model that brought it in. Null if the request names it."""
    warnings: tuple[Notice, ...] = ()
    """From when it was read or fitted."""

    @property
    def title(self) -> str:
        exact = f"{self.name}@{self.version}" if self.version else self.id
        return f"{self.kind.replace('_', ' ')} {exact or self.field}"


class Result(Output):
    """The base of every calculation's result. Each also has `request`, fully resolved."""

    warnings: tuple[Notice, ...] = ()
    sources: tuple[Source, ...] = ()
    """Each tape, dataset, model, set and override that it rests on."""
    engine_version: str = ENGINE_VERSION

    def fitted_models(self) -> Sequence[Any]:
        """The fits in this result, which the service stores under their `model_id`."""
        return ()
