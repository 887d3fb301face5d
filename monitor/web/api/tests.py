"""Reading the tests."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from monitor.ledger.facts import read_points, read_units
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.standing import standing_fields
from monitor.sequential.state import Point, Unit
from monitor.sequential.status import Status
from monitor.service.jobs import MakeForecast, StatusAsOf
from monitor.web.access import Here, admit
from monitor.web.timeline import plan_body
from monitor.web.wire import JSON, describe, reply

router = APIRouter(
    prefix="/api", tags=["Tests"], dependencies=[Depends(admit)], default_response_class=Response
)

AsOf = Annotated[str, Query(max_length=100, description="A seq, or a moment: what was known then.")]


@router.get("/tests", openapi_extra=describe(list[Status]))
async def list_the_tests(site: Here, as_of: AsOf = "") -> Response:
    """Every test's status, in the order started."""
    if as_of:
        return Response(
            await site.jobs.run(StatusAsOf(site.location, as_of, None)), media_type=JSON
        )
    tests = list(site.tests().values())
    return await site.aside(lambda: reply([test.status() for test in tests]))


@router.get("/tests/{test}", openapi_extra=describe(Status))
async def get_a_status(test: str, site: Here, as_of: AsOf = "") -> Response:
    """One test's status."""
    saved = site.test(test)
    if as_of:
        return Response(
            await site.jobs.run(StatusAsOf(site.location, as_of, test)), media_type=JSON
        )
    return reply(await site.aside(saved.status))


@router.get("/tests/{test}/plan", openapi_extra=describe(PlanBody))
async def get_a_plan(test: str, site: Here) -> Response:
    """The plan's text, and every number derived from it when the test started."""
    saved = site.test(test)
    return await site.read(lambda connection: reply(plan_body(connection, saved)))


@router.get("/tests/{test}/points", openapi_extra=describe(list[Point]))
async def get_the_chart(test: str, site: Here) -> Response:
    """The path after its origin: [chamber time, failures, W - failures * slope, mark, unit]."""
    site.test(test)
    return await site.read(lambda connection: reply(read_points(connection, test)))


@router.get("/tests/{test}/units", openapi_extra=describe(dict[str, Unit]))
async def get_the_units(test: str, site: Here) -> Response:
    """The plan's serials, and the units that events have named. Any others are on test."""
    listed = dict.fromkeys(site.test(test).terms.plan.rig.serials, Unit("on-test"))
    return await site.read(lambda connection: reply(listed | read_units(connection, test)))


@router.get("/tests/{test}/events/{seq}", openapi_extra=describe(dict[str, Any]))
async def get_an_event(test: str, seq: int, site: Here) -> Response:
    """An event's fields as last amended; none if its payload was not a JSON object."""
    site.test(test)
    return await site.read(lambda connection: reply(standing_fields(connection, test, seq)))


@router.get("/tests/{test}/forecast", openapi_extra=describe(dict[str, Any]))
async def get_a_forecast(test: str, site: Here) -> Response:
    """Under `h0` and `h1`: the chance of each verdict, and the time and failures left."""
    job = MakeForecast(site.location, site.test(test).id)
    return Response(await site.jobs.run(job), media_type=JSON)
