"""The smaller pages: the alerts, the ledger, the API and logging in."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import Connection

from monitor.alerts.kinds import KINDS
from monitor.alerts.repository import open_alerts, recent_alerts
from monitor.errors import InputError
from monitor.ledger.export import build_filter, check_names
from monitor.ledger.kinds import summary
from monitor.ledger.queries import find
from monitor.web import openapi
from monitor.web.access import Here, Viewer
from monitor.web.pages.overview import by_urgency
from monitor.web.pages.render import link_from, page
from monitor.web.wire import reply

router = APIRouter()

_MOST_ALERTS = 100
_LEDGER_PAGE = 50
_LEDGER_FILTERS = ("test", "unit", "kind", "actor", "since", "until")


@router.get("/alerts")
async def alerts_page(site: Here, visitor: Viewer) -> Response:
    def read(connection: Connection) -> dict[str, Any]:
        recent = recent_alerts(connection, limit=_MOST_ALERTS)
        return {
            "standing": by_urgency(open_alerts(connection, limit=2000))[:_MOST_ALERTS],
            "past": [alert for alert in recent if alert.state in ("acknowledged", "cleared")],
        }

    return await page(site, visitor, "alerts.html", **await site.read(read))


@router.get("/audit")
async def audit_page(
    request: Request, site: Here, visitor: Viewer, before: int | None = None
) -> Response:
    asked = {name: request.query_params.get(name, "").strip() for name in _LEDGER_FILTERS}

    def read(connection: Connection) -> list[tuple[object, str]]:
        wanted = build_filter(**asked, after=None, before=before)
        check_names(connection, wanted)
        found = find(connection, wanted, _LEDGER_PAGE + 1, newest_first=True)
        return [(entry, summary(entry)) for entry in found]

    try:
        rows, mistake = await site.read(read), None
    except InputError as error:  # shown beside the form, which keeps what was typed
        rows, mistake = [], str(error)
    context = {"rows": rows[:_LEDGER_PAGE], "more": len(rows) > _LEDGER_PAGE, "before": before}
    context |= {"asked": asked, "mistake": mistake, "kinds": KINDS, "link": link_from(request)}
    return await page(site, visitor, "audit.html", 400 if mistake else 200, **context)


@router.get("/openapi.json")
async def openapi_document(request: Request, site: Here, _: Viewer) -> Response:
    return reply(await site.aside(lambda: openapi.document(request.app)))


@router.get("/docs")
async def docs_page(request: Request, site: Here, visitor: Viewer) -> Response:
    spec = await site.aside(lambda: openapi.document(request.app))
    parts = {"routes": openapi.routes_of(spec), "types": openapi.types_of(spec)}
    return await page(site, visitor, "docs.html", about=spec["info"]["description"], **parts)


@router.get("/login")
async def login_page(site: Here, then: Annotated[str, Query(alias="next")] = "/") -> Response:
    # Only a path on this site: browsers read "//host" and "/\host" as other sites.
    then = then if re.fullmatch(r"/(?![/\\])[!-~]*", then) else "/"
    if not (await site.auth.roster()).accounts:
        return RedirectResponse(then, 303)
    return await page(site, None, "login.html", then=then)
