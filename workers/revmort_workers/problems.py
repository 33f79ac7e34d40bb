"""RFC 9457 problem documents: the body of every HTTP error, and the `error` of a failed job."""

from revmort.base.results import Output
from revmort.errors import InputError

_NAMES = {
    400: "bad-request",
    401: "unauthorized",
    403: "forbidden",
    404: "not-found",
    405: "method-not-allowed",
    409: "no-result",
    413: "too-large",
    422: "invalid-input",
    500: "internal-error",
    503: "unavailable",
}


class FieldError(Output):
    field: str
    """A path such as `borrowers[0].age`, or a parameter's name. Empty for the body as a whole."""
    message: str


class Problem(Output):
    """What went wrong, as RFC 9457 lays out."""

    type: str
    """Names the kind of problem for programs, such as `urn:revmort:problem:invalid-input`."""
    title: str
    status: int
    detail: str
    errors: tuple[FieldError, ...] = ()


def problem(status: int, detail: str, name: str | None = None) -> Problem:
    name = name or _NAMES.get(status, "error")
    title = name.replace("-", " ").capitalize()
    return Problem(type=f"urn:revmort:problem:{name}", title=title, status=status, detail=detail)


CRASHED = problem(500, "The calculation failed unexpectedly. The log has the cause, by job id.")


def invalid_input(error: InputError) -> Problem:
    errors = [FieldError(field=_safe(f.field), message=_safe(f.message)) for f in error.faults]
    detail = "; ".join(f"{line.field or 'body'}: {line.message}" for line in errors)
    return problem(422, detail).replace(errors=errors)


def _safe(text: str) -> str:
    # A message may quote a piece of an uploaded file.
    return text[:2000].encode(errors="replace").decode().replace("\0", "?")
