"""One event, signed and sent as version 1.0.0 of the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import re
import ssl
import time
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Literal

from pydantic_core import to_json

from revmort_store.callbacks import SECRET_PREFIX
from revmort_store.events import Event

if TYPE_CHECKING:
    import httpx

Failure = Literal["refused", "redirect", "timeout", "certificate", "connection", "no_outcome"]


@dataclass(frozen=True)
class Outcome:
    error: Failure | None
    status_code: int | None = None
    retry_after: float = 0
    """The seconds that the receiver asked for."""


def signature(secret: str, id: str, timestamp: int, body: bytes) -> str:
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    digest = hmac.digest(key, f"{id}.{timestamp}.".encode() + body, "sha256")
    return "v1," + base64.b64encode(digest).decode()


def send(address: "httpx.URL", secret: str, event: Event, seconds: float) -> Outcome:
    """`seconds` bounds the whole exchange, however slowly the answer drips."""
    import httpx

    body = to_json({"type": event.type, "timestamp": event.created_at, "data": event})
    timestamp = int(time.time())
    headers = {
        "content-type": "application/json",
        "user-agent": "revmort",
        "webhook-id": event.id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": signature(secret, event.id, timestamp, body),
    }

    async def post() -> httpx.Response:
        # A bare transport follows no redirect, and takes no proxy from the environment.
        async with asyncio.timeout(seconds), httpx.AsyncHTTPTransport(_trust()) as transport:
            request = httpx.Request("POST", address, headers=headers, content=body)
            answer = await transport.handle_async_request(request)
            await answer.aclose()  # Its body is never read.
            return answer

    try:
        answer = asyncio.run(post())
    except TimeoutError:
        return Outcome("timeout")
    except (httpx.TransportError, OSError) as error:
        return Outcome("certificate" if _distrusted(error) else "connection")
    if answer.is_success:
        return Outcome(None, answer.status_code)
    asked = re.fullmatch("[0-9]{1,9}", answer.headers.get("retry-after", ""))
    failure: Failure = "redirect" if answer.is_redirect else "refused"
    return Outcome(failure, answer.status_code, int(asked[0]) if asked else 0)


@cache
def _trust() -> ssl.SSLContext:
    """The system's authorities, or those in `SSL_CERT_FILE`."""
    return ssl.create_default_context()


def _distrusted(error: BaseException | None) -> bool:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None
