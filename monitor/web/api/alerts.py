"""Listing, acknowledging and shelving alerts."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from msgspec import Meta, Struct, field

from monitor.alerts import repository
from monitor.alerts.repository import Alert
from monitor.errors import InputError
from monitor.life.quantities import duration_s
from monitor.web.access import Here, Operator, Viewer
from monitor.web.wire import describe, read_body, reply

router = APIRouter(prefix="/api", tags=["Alerts"], default_response_class=Response)


class Acknowledgement(Struct, forbid_unknown_fields=True):
    note: str = ""


class Acknowledgements(Struct, forbid_unknown_fields=True):
    alerts: Annotated[list[int], Meta(min_length=1, max_length=500, description="Their ids.")]
    note: str = ""


class Shelving(Struct, forbid_unknown_fields=True):
    span: Annotated[str, Meta(max_length=40, description='As in "2 h".')] = field(name="for")
    note: str = ""


@router.get("/alerts", openapi_extra=describe(list[Alert]))
async def list_the_alerts(
    site: Here,
    _: Viewer,
    test: str = "",
    recent: Annotated[bool, Query(description="Those in any state.")] = False,
    limit: Annotated[int, Query(ge=1, le=5000)] = 500,
) -> Response:
    """Those neither acknowledged nor cleared, newest first."""
    read = repository.recent_alerts if recent else repository.open_alerts
    return await site.read(lambda connection: reply(read(connection, test or None, limit)))


@router.post("/alerts/ack", openapi_extra=describe(list[Alert], Acknowledgements))
async def acknowledge_several_alerts(request: Request, site: Here, actor: Operator) -> Response:
    """All or none. They are named, so that one which has come meanwhile is not missed."""
    asked = await read_body(request, Acknowledgements)
    return reply(
        await site.monitor.write(
            lambda t: repository.acknowledge_all(t, asked.alerts, actor, asked.note)
        )
    )


@router.post("/alerts/{alert}/ack", openapi_extra=describe(Alert, Acknowledgement))
async def acknowledge_an_alert(
    alert: int, request: Request, site: Here, actor: Operator
) -> Response:
    """Stop its reminders."""
    note = (await read_body(request, Acknowledgement)).note
    return reply(await site.monitor.write(lambda t: repository.acknowledge(t, alert, actor, note)))


@router.post("/alerts/{alert}/shelve", openapi_extra=describe(Alert, Shelving))
async def shelve_an_alert(alert: int, request: Request, site: Here, actor: Operator) -> Response:
    """Hold its reminders for a time."""
    asked = await read_body(request, Shelving)
    try:
        for_s = duration_s(asked.span)
    except InputError as error:
        raise InputError(f"for: {error}") from error
    return reply(
        await site.monitor.write(lambda t: repository.shelve(t, alert, actor, for_s, asked.note))
    )
