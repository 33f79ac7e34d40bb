"""Which addresses the operator lets callbacks go to."""

import re
from collections.abc import Set
from typing import TYPE_CHECKING

from revmort.errors import InputError

if TYPE_CHECKING:
    import httpx

Host = tuple[str, int]

_PORTS = {"https": 443, "http": 80}
_HOST = r"([a-z0-9_](?:[a-z0-9_.-]*[a-z0-9])?|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?"


def read_hosts(text: str) -> frozenset[Host]:
    """From a list with commas. A host without a port has the usual ones of HTTP and HTTPS."""
    hosts: set[Host] = set()
    for entry in text.lower().replace(",", " ").split():
        found = re.fullmatch(_HOST, entry)
        if not found or not 0 < int(found[2] or 80) < 2**16:
            like = "hooks.example.com,10.0.0.7:8443"
            raise ValueError(f"must be like {like}, with no scheme, path or wildcard")
        ports = [int(found[2])] if found[2] else _PORTS.values()
        hosts |= {(found[1].strip("[]"), port) for port in ports}
    return frozenset(hosts)


def permitted(url: str, hosts: Set[Host]) -> "httpx.URL":
    """The address as the client that sends to it reads it, so that the two cannot disagree."""
    import httpx

    if not hosts:
        cause = "callbacks are off until the operator lists hosts in REVMORT_CALLBACK_HOSTS"
        raise InputError("url", f"cannot be called: {cause}")
    try:
        address = httpx.URL(url)
        host = address.raw_host.decode().lower()
    except (httpx.InvalidURL, ValueError):
        host = ""
    if not host or address.scheme not in _PORTS or re.search(r"[\s\\#]", url):
        raise InputError("url", "must be like https://hooks.example.com/revmort")
    if address.userinfo:
        raise InputError("url", "cannot hold a user or a password; check the signature instead")
    port = _PORTS[address.scheme] if address.port is None else address.port
    if (host, port) not in hosts:
        raise InputError("url", f"is on {host}, port {port}, which REVMORT_CALLBACK_HOSTS lacks")
    return address
