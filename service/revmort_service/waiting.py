"""`Prefer: wait`, which holds an answer until there is something to say. It holds no thread."""

import asyncio
import re
import time

from fastapi import Request

from revmort_service.backend import Backend

MAX_WAIT_SECONDS = 600


def prefer(until: str) -> dict[str, str]:
    """The header's description."""
    most = f"{MAX_WAIT_SECONDS} at most"
    return {"Prefer": f"`wait=N` holds the answer until {until} or N seconds pass, {most}."}


class Wait:
    def __init__(self, request: Request, backend: Backend, default: float = 0) -> None:
        seconds = _preferred(request)
        self.headers = {} if seconds is None else {"Preference-Applied": f"wait={seconds:g}"}
        self._deadline = time.monotonic() + (default if seconds is None else seconds)
        self._request, self._closing, self._pause = request, backend.closing, 0.01

    async def goes_on(self) -> bool:
        """Pause before the next look, unless it is time to answer."""
        left = self._deadline - time.monotonic()
        if left <= 0 or self._closing.is_set() or await self._request.is_disconnected():
            return False
        await asyncio.sleep(min(self._pause, left))
        self._pause = min(self._pause * 1.06, 0.5)  # So the answer is late by about 3% of the wait.
        return True


def _preferred(request: Request) -> float | None:
    """RFC 7240 has a server ignore a preference that it cannot read."""
    preferences = ",".join(request.headers.getlist("prefer")).lower()
    found = re.search(
        r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', preferences
    )
    return min(float(found[1]), MAX_WAIT_SECONDS) if found else None
