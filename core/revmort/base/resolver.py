"""The look-ups that turn a request's references into specs while it is validated."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

from revmort.errors import InputError

Role = Literal["house", "mortality", "rates"]


class Resolver:
    """Knows nothing and opens no file. The service and `LocalFiles` override what they have."""

    for_paths: ClassVar[Callable[[], "Resolver"]]
    """Makes one that opens files. The Python interface sets it."""

    def stored_model(self, id: str, sex: str | None) -> Mapping[str, Any]:
        """A model's JSON. `sex` chooses from an uploaded life table that has one for each."""
        raise InputError("id", "stored models exist only in the service; give the parameters")

    def model_in_file(self, path: Path, role: Role, sex: str | None) -> Mapping[str, Any]:
        raise InputError(
            "",
            "must be an object with a kind; a file's path is accepted only on the command line "
            'and in Python, so upload the file and give {"kind": "stored", "id": ...}',
        )

    def factor_table(self, reference: Any) -> Any:
        """The principal limit factors that an id or a file stands for."""
        raise InputError("", "no datasets are available here")

    def assumption_set(self, name: str) -> Mapping[str, Any] | None:
        """A stored set's JSON, whose `base` is the name of that exact version, or None."""
        return None


def resolver_of(context: Any, reference: object = None) -> Resolver:
    """The one in a validation's context. Files stay closed to anything that JSON can hold."""
    if isinstance(context, Resolver):
        return context
    return Resolver.for_paths() if isinstance(reference, Path) else Resolver()
