"""What every result is made of."""

from collections.abc import Sequence
from typing import Any

from pydantic import ConfigDict

from revmort.base.spec import Frozen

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


class Result(Output):
    """The base of every calculation's result. Each also has `request`, fully resolved."""

    warnings: tuple[Notice, ...] = ()
    engine_version: str = ENGINE_VERSION

    def fitted_models(self) -> Sequence[Any]:
        """The fits in this result, which the service stores under their `model_id`."""
        return ()
