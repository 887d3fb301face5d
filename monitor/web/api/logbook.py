"""A test's logbook, and what its `[about]` says."""

import re
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Request, Response
from msgspec import Meta, Struct
from sqlalchemy import Connection

from monitor.errors import UnavailableError
from monitor.ledger.attachments import MAX_FILE_BYTES, picture_type, read_file
from monitor.ledger.logbook import Note, read_logbook
from monitor.sequential.status import Status
from monitor.service.logbook import NoteRequest, add_note, change_about
from monitor.web.access import Here, Operator, Viewer
from monitor.web.wire import describe, read_body, reply

router = APIRouter(prefix="/api", tags=["Logbook"], default_response_class=Response)

_MAX_NOTE_BYTES = MAX_FILE_BYTES * 4 // 3 + 2**17
_OPAQUE = "application/octet-stream"


class AboutChanges(Struct, forbid_unknown_fields=True):
    about: Annotated[dict[str, str], Meta(description="Keys to set. An empty value removes one.")]


@router.get("/tests/{test}/notes", openapi_extra=describe(list[Note]))
async def read_the_logbook(test: str, site: Here, _: Viewer) -> Response:
    """Its notes, downtime and attachments, oldest first."""
    site.test(test)
    return await site.read(lambda connection: reply(read_logbook(connection, test)))


@router.post("/tests/{test}/notes", openapi_extra=describe(Note, NoteRequest))
async def write_a_note(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """On the test or a unit, perhaps with downtime, or with a file of up to 10 MiB."""
    asked = await read_body(request, NoteRequest, _MAX_NOTE_BYTES)
    entry = await site.monitor.act(actor, lambda work: add_note(work, test, asked, actor))
    return reply(Note.of(entry))


@router.get("/tests/{test}/attachments/{seq}", openapi_extra=describe(None, None, _OPAQUE))
async def get_an_attachment(test: str, seq: int, site: Here, _: Viewer) -> Response:
    """The file of the note at `seq`. A photo is shown; anything else is only saved."""
    site.test(test)

    def read(connection: Connection) -> Response:
        files = {note.seq: note.attachment for note in read_logbook(connection, test)}
        if (file := files.get(seq)) is None:
            raise HTTPException(404, f"Entry {seq} is not an attachment of this test")
        if (content := read_file(connection, file.sha256)) is None:
            raise UnavailableError(f"{file} is missing or altered. Run `lifemon verify`.")
        picture, plain = picture_type(content), re.sub(r"[^\w.-]", "_", file.name, flags=re.ASCII)
        names = f"filename=\"{plain}\"; filename*=UTF-8''{quote(file.name, safe='')}"
        headers = {
            "content-disposition": f"{'inline' if picture else 'attachment'}; {names}",
            "content-security-policy": "default-src 'none'; sandbox; frame-ancestors 'none'",
            "cache-control": "private, max-age=3600",
        }
        return Response(content, 200, headers, picture or _OPAQUE)

    return await site.read(read)


@router.post("/tests/{test}/about", openapi_extra=describe(Status, AboutChanges))
async def change_the_details(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Add to what the plan's `[about]` says, or change it. The ledger keeps each change."""
    asked = await read_body(request, AboutChanges)
    await site.monitor.act(actor, lambda work: change_about(work, test, asked.about, actor))
    return reply(site.test(test).status())
