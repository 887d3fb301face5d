"""Entering events by hand, with a preview."""

from fastapi import APIRouter, Request, Response
from msgspec import Struct
from sqlalchemy import Connection

from monitor.ledger.chamber_clock import inspection_due
from monitor.ledger.on_test import names_on_test
from monitor.sequential.events import MAX_PAYLOAD_BYTES
from monitor.sequential.status import Status
from monitor.service.entry_effect import EntryEffect
from monitor.service.hand_entry import HandEntry
from monitor.web.access import Here, Operator, Viewer, require_operator
from monitor.web.wire import describe, read_body, reply

router = APIRouter(prefix="/api", tags=["Hand entry"], default_response_class=Response)


class NextInspection(Struct):
    """The times are null unless the plan has `inspect_every` and the test is running."""

    units: list[str]  # on test
    time: float | None
    at: str | None
    overdue_at: str | None


@router.get("/tests/{test}/inspection", openapi_extra=describe(NextInspection))
async def get_the_next_inspection(test: str, site: Here, _: Viewer) -> Response:
    """The units to look at, and when that is due."""
    saved = site.test(test)

    def read(connection: Connection) -> Response:
        time, at, overdue_at = inspection_due(connection, saved) or (None, None, None)
        return reply(NextInspection(names_on_test(connection, saved), time, at, overdue_at))

    return await site.read(read)


@router.post("/tests/{test}/entries/preview", openapi_extra=describe(EntryEffect, HandEntry))
async def preview_an_entry(test: str, request: Request, site: Here, visitor: Viewer) -> Response:
    """What an entry would do, and what about it needs confirming. Nothing is saved."""
    require_operator(visitor)
    asked = await read_body(request, HandEntry, MAX_PAYLOAD_BYTES)
    return reply(await site.monitor.preview_entry(site.test(test).id, asked))


@router.post("/tests/{test}/entries", openapi_extra=describe(Status, HandEntry))
async def make_an_entry(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Record or amend an event. It is refused if it raises a question that is not confirmed."""
    asked = await read_body(request, HandEntry, MAX_PAYLOAD_BYTES)
    return reply(await site.monitor.enter(test, asked, actor))
