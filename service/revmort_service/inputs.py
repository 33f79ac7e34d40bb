"""What a request carries, read within its limits: a JSON body or a file."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from revmort.base.json_text import parse_json
from revmort.errors import InputError
from revmort_service.access import Writer
from revmort_service.answers import RefusedError
from revmort_service.backend import Served
from revmort_service.limits import limits_of

SILENT_SECONDS = 60
"""After which a body is given up, so that a stalled upload does not keep its turn."""
_PATIENCE_SECONDS = 60
_MOST_VALUES, _MOST_OBJECTS = 100_000, 10_000


async def _chunks(request: Request, limit: int, setting: str) -> AsyncGenerator[bytes, None]:
    too_large = HTTPException(413, f"The body is larger than {limit:,} bytes ({setting}).")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    size, stream = 0, request.stream()
    while True:
        try:
            async with asyncio.timeout(SILENT_SECONDS):
                chunk = await anext(stream, None)
        except TimeoutError:
            detail = f"No more of the body came for {SILENT_SECONDS} seconds."
            raise RefusedError(408, detail, "request-timeout") from None
        if chunk is None:
            return
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk


async def _body(request: Request, backend: Served) -> bytes:
    chunks = _chunks(request, backend.settings.max_body_bytes, "REVMORT_MAX_BODY_BYTES")
    return b"".join([chunk async for chunk in chunks])


Body = Annotated[bytes, Depends(_body)]
"""Put it after the caller among a route's arguments, so that a stranger's body is never read."""


def json_object(body: bytes) -> dict[str, Any]:
    # Counted before parsing, since each bad item costs far more to describe than it did to send.
    for mark, most, what in ((b",", _MOST_VALUES, "values"), (b"{", _MOST_OBJECTS, "objects")):
        if body.count(mark) > most:
            raise InputError("", f"has more than {most:,} {what}")
    data = parse_json(body) if body.strip() else None
    if not isinstance(data, dict):
        raise InputError("", "must be a JSON object")
    return data


@dataclass(frozen=True)
class File:
    content: bytes
    name: str | None
    parameters: list[tuple[str, str]]
    """Those of the query and of a multipart form, together."""


async def _file(request: Request, backend: Served) -> File:
    chunks = _chunks(request, backend.settings.max_upload_bytes, "REVMORT_MAX_UPLOAD_BYTES")
    parameters = request.query_params.multi_items()
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return File(b"".join([chunk async for chunk in chunks]), None, parameters)
    try:
        form = await MultiPartParser(request.headers, chunks, max_files=1, max_fields=100).parse()
    except (MultiPartException, FormParserError, LookupError, ValueError) as error:
        raise InputError("file", f"is not a multipart form with one file: {error}") from None
    try:
        parameters += [(name, part) for name, part in form.multi_items() if isinstance(part, str)]
        for _, part in form.multi_items():
            if isinstance(part, UploadFile):
                name = "".join(filter(str.isprintable, part.filename or ""))[:200]
                return File(await part.read(), name or None, parameters)
    finally:
        await form.close()
    raise InputError("file", "is missing from the form; with curl, write -F file=@PATH")


async def _upload(tenant: Writer, request: Request, backend: Served) -> AsyncIterator[File]:
    """Keeps a turn until the file is stored. Only a small file waits for one."""
    length = request.headers.get("content-length")
    small = length and int(length) <= backend.settings.max_body_bytes
    async with limits_of(request).uploads.take(tenant, _PATIENCE_SECONDS if small else 0):
        yield await _file(request, backend)


Upload = Annotated[File, Depends(_upload, scope="function")]
