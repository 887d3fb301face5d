"""Checks on every request, before any route: its Host, and where an action came from."""

import ipaddress
import re
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.service.settings import Settings
from monitor.web.wire import problem

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::\d{1,5})?")
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_SAFETY_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guards:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        public = urlsplit(settings.public_url or "")
        self._public_origin = f"{public.scheme}://{public.netloc}".lower()
        names = ("localhost", socket.gethostname(), settings.http_host, *settings.http_names)
        self._names = {_host_name(name) for name in (*names, public.netloc)} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SAFETY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope))
        await (problem(*refusal) if refusal else self._app)(scope, receive, send_safely)

    def _refusal(self, method: str, headers: Headers) -> tuple[int, str] | None:
        host = headers.get("host", "").lower()
        name = _host_name(host)
        # A page on another site can point its own name at this machine, but not an address.
        if name not in self._names and _address(name) is None:
            return 400, (
                f"Host: {host[:100]!r} is not one of this monitor's names. "
                "Use its address, or add the name to http_names in its settings."
            )
        if method in ("GET", "HEAD"):
            return None
        own = (None, f"http://{host}", f"https://{host}", self._public_origin)
        sender = headers.get("sec-fetch-site", "none")
        if headers.get("origin") not in own or sender not in ("same-origin", "none"):
            return 403, (
                "The request came from another site's page. Use the monitor's own dashboard; "
                "behind a proxy, set public_url to the address that browsers use."
            )
        # No form can send this type, and no script on another site may without being allowed.
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            return 415, "Send JSON, with the header Content-Type: application/json."
        return None


def is_local(request: Request) -> bool:
    """Whether a request to a loopback listener was made here, and not passed on by a proxy."""
    name = _host_name(request.headers.get("host", ""))
    address = _address(name)
    here = name == "localhost" or (address is not None and address.is_loopback)
    marked = any(header in request.headers for header in _PROXY_HEADERS)
    # A bare `proxy_pass` in nginx adds no header, but speaks HTTP/1.0, as no browser does.
    return here and not marked and request.scope["http_version"] != "1.0"


def _host_name(host: str) -> str:
    match = _HOST.fullmatch(host.lower())
    return match[1] or match[2] if match else ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
