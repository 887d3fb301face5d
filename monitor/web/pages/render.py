"""Templates to responses. Every value is escaped."""

import re
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from monitor.alerts.repository import count_alerts
from monitor.formatting import count, figure, percent, rounded
from monitor.ledger.chain import timestamp
from monitor.service.unit_of_work import VERSION
from monitor.web.auth import Visitor
from monitor.web.site import Site

# Controls, and marks that would reorder or hide the text around them.
_UNSEEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def _visible(value: object) -> object:
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return _UNSEEN.sub(lambda match: f"\\u{ord(match[0]):04x}", value)


def _code_spans(text: str) -> Markup:
    """For the monitor's own sentences, which put commands in backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(_visible(text)))))


def _short(number: float | None) -> str:
    """A W or a line, to the figures that can be read across a room."""
    if number is None:
        return "none"
    return rounded(round(number, 4) + 0.0).replace("-", "\N{MINUS SIGN}")


_templates = Environment(
    loader=PackageLoader("monitor.web"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_visible,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters |= {
    "figure": figure,
    "rounded": rounded,
    "short": _short,
    "percent": percent,
    "counted": count,
    "code": _code_spans,
}


async def fragment(site: Site, template: str, status: int = 200, /, **context: Any) -> Response:
    html = await site.aside(lambda: _templates.get_template(template).render(context))
    return HTMLResponse(html, status)


async def page(
    site: Site, visitor: Visitor | None, template: str, status: int = 200, /, **context: Any
) -> Response:
    """A whole page. With no visitor, it has neither navigation nor anything of the monitor's."""
    counts = await site.read_if_up(count_alerts) if visitor else None
    frame = {
        "visitor": visitor,
        "may_act": visitor is not None and visitor.may_act,
        "problem": site.monitor.health.problem if visitor else None,
        "open_alerts": sum(counts.open.values()) if counts else 0,
        "now": timestamp(time.time()),
        "version": VERSION,
    }
    return await fragment(site, template, status, **frame, **context)


async def error_page(request: Request, status: int, text: str) -> Response:
    visitor = getattr(request.state, "visitor", None)
    return await page(request.app.state.site, visitor, "error.html", status, code=status, text=text)


def link_from(request: Request) -> Callable[..., str]:
    """Makes links to this page with some of its query changed. An empty value removes one."""

    def link(**changes: object) -> str:
        query = {key: value for key, value in {**request.query_params, **changes}.items() if value}
        return f"{request.url.path}?{urlencode(query)}".rstrip("?")

    return link
