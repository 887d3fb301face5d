"""What operators do to a test."""

from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Request, Response
from msgspec import Meta, Struct
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.ledger.kinds.review import ReviewAction
from monitor.ledger.standing import standing_fields
from monitor.plans.next_lot import next_lot
from monitor.plans.terms import Risks, Terms
from monitor.sequential.corrections import Action
from monitor.sequential.events import MAX_PAYLOAD_BYTES, EventMessage
from monitor.sequential.status import Receipt, Status
from monitor.service.monitor import MAX_REASON
from monitor.service.reviews import review
from monitor.service.unit_of_work import UnitOfWork
from monitor.web.access import Here, Operator, Reviewer, Viewer, require_operator
from monitor.web.wire import describe, read_body, read_bytes, reply

router = APIRouter(prefix="/api", tags=["Actions"], default_response_class=Response)

Reason = Annotated[str, Meta(description="Why, for the record.")]


class PlanFile(Struct, forbid_unknown_fields=True):
    plan: Annotated[str, Meta(description="The plan's TOML text.")]
    source: Annotated[str, Meta(max_length=500, description="Its name, for errors.")] = "the plan"


class Preview(Struct):
    """What starting a plan would store."""

    terms: Terms
    risks: Risks
    started: bool  # already, so that starting it changes nothing


class CorrectionRequest(Struct, forbid_unknown_fields=True):
    seq: Annotated[int, Meta(description="The event's ledger entry.")]
    action: Annotated[Action, Meta(description="`excuse`: not the product's fault.")]
    reason: Reason
    event: Annotated[
        dict[str, Any] | None,
        Meta(description="To amend: the fields to change. A null removes one."),
    ] = None


class Abort(Struct, forbid_unknown_fields=True):
    reason: Reason


class ReasonGiven(Struct, forbid_unknown_fields=True):
    reason: Reason


class HeadStartRequest(Struct, forbid_unknown_fields=True):
    time: Annotated[
        float | Annotated[str, Meta(max_length=100)],
        Meta(description="What the rig's clock showed at the start: a number, or as in `36 h`."),
    ]
    reason: Reason


class ReassignRequest(Struct, forbid_unknown_fields=True):
    source: Annotated[str, Meta(description="The id that the events were sent to.")]
    reason: Reason


class NextLotRequest(Struct, forbid_unknown_fields=True):
    id: str
    title: Annotated[
        str | None, Meta(description="By default the same, unless it names a lot.")
    ] = None
    about: dict[str, str] = {}
    serials: Annotated[list[str] | str, Meta(description="A list, or pasted text.")] = []


class NextLotStarted(Struct):
    status: Status
    left_out: Annotated[list[str], Meta(description="The keys that were not carried over.")]


class ReviewRequest(Struct, forbid_unknown_fields=True):
    action: ReviewAction = "approve"
    comment: Annotated[str, Meta(max_length=MAX_REASON, description="Needed but to approve.")] = ""
    decision: Annotated[int | None, Meta(description="The seq of the one that you read.")] = None


@router.post("/plans/preview", openapi_extra=describe(Preview, PlanFile))
async def preview_a_plan(request: Request, site: Here, visitor: Viewer) -> Response:
    """A plan's lines, true risks and warnings. Nothing is started."""
    require_operator(visitor)
    file = await read_body(request, PlanFile)
    terms, risks = await site.monitor.preview(file.plan, file.source)
    return reply(Preview(terms, risks, terms.plan.id in site.tests()))


@router.post("/tests", openapi_extra=describe(Status, PlanFile))
async def start_a_test(request: Request, site: Here, actor: Operator) -> Response:
    """Starting the same plan again changes nothing. Another plan under a used id is refused."""
    file = await read_body(request, PlanFile)
    return reply(await site.monitor.start(file.plan, actor, file.source))


@router.post("/tests/{test}/next-lot", openapi_extra=describe(NextLotStarted, NextLotRequest))
async def start_the_next_lot(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Start this test's plan under a new id, without its serials, head start or lot's details."""
    asked, earlier = await read_body(request, NextLotRequest), site.test(test)
    if asked.id in site.tests():
        raise InputError(f"id: {asked.id!r} is a test already. Give the next lot a new id.")
    plan = replace(earlier.terms.plan, about=earlier.about)
    text, left_out = next_lot(plan, asked.id, asked.title, asked.about, asked.serials)
    return reply(NextLotStarted(await site.monitor.start(text, actor), left_out))


@router.post("/tests/{test}/events", openapi_extra=describe(Receipt, EventMessage))
async def record_an_event(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Any event that a rig could send. One that would be refused is an error, and is not kept."""
    payload = await read_bytes(request, MAX_PAYLOAD_BYTES)
    return reply(await site.monitor.record(test, payload, actor))


@router.post("/tests/{test}/corrections", openapi_extra=describe(Status, CorrectionRequest))
async def correct_an_event(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Amend, void or excuse an event. The original stays, and the test is recomputed."""
    asked, payload = await read_body(request, CorrectionRequest, MAX_PAYLOAD_BYTES), None
    site.test(test)
    if asked.event is not None:
        fields = await site.read(lambda connection: standing_fields(connection, test, asked.seq))
        amended = {key: value for key, value in (fields | asked.event).items() if value is not None}
        payload = msgspec.json.encode(amended)
    return reply(
        await site.monitor.correct(test, asked.seq, asked.action, asked.reason, actor, payload)
    )


@router.post("/tests/{test}/abort", openapi_extra=describe(Status, Abort))
async def abort_a_test(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """End a running test with no verdict. It cannot be undone."""
    asked = await read_body(request, Abort)
    return reply(await site.monitor.abort(test, asked.reason, actor))


@router.post("/tests/{test}/release", openapi_extra=describe(Status, ReasonGiven))
async def release_a_test(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Let a held test go on. It may decide at once, or be held for another cause."""
    asked = await read_body(request, ReasonGiven)
    return reply(await site.monitor.release(test, asked.reason, actor))


@router.post("/tests/{test}/recount", openapi_extra=describe(Status, ReasonGiven))
async def recount_a_test(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Judge a test again with its late events in their places. That supersedes its decision."""
    asked = await read_body(request, ReasonGiven)
    return reply(await site.monitor.recount(test, asked.reason, actor))


@router.post("/tests/{test}/head-start", openapi_extra=describe(Status, HeadStartRequest))
async def set_a_head_start(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """For a chamber that ran before its test was started. Events refused as ahead then count."""
    asked = await read_body(request, HeadStartRequest)
    return reply(await site.monitor.set_head_start(test, asked.time, asked.reason, actor))


@router.post("/tests/{test}/reassign", openapi_extra=describe(Status, ReassignRequest))
async def reassign_events(test: str, request: Request, site: Here, actor: Operator) -> Response:
    """Move to this test the events that were sent to a mistaken id, or before its start."""
    asked = await read_body(request, ReassignRequest)
    return reply(await site.monitor.reassign(test, asked.source, asked.reason, actor))


@router.post("/tests/{test}/review", openapi_extra=describe(Status, ReviewRequest))
async def review_a_test(test: str, request: Request, site: Here, actor: Reviewer) -> Response:
    """Approve a finished test, which locks it; return it; or withdraw an approval."""
    asked, allowed = await read_body(request, ReviewRequest), site.monitor.settings.self_approval

    def job(work: UnitOfWork) -> None:
        comment = asked.comment.strip()
        review(
            work, test, asked.action, comment, actor, decision=asked.decision, self_approval=allowed
        )

    await site.monitor.act(actor, job)
    return reply(site.test(test).status())
