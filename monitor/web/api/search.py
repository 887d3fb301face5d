"""The list of tests, searched and sorted."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response
from sqlalchemy import Connection

from monitor.ledger.finding_tests import (
    SortKey,
    TestOutcome,
    TestSearch,
    as_fields,
    csv_of,
    narrowed,
    read_rows,
)
from monitor.web.access import Here, Viewer
from monitor.web.wire import describe, reply

router = APIRouter(prefix="/api", tags=["Tests"], default_response_class=Response)

_Date = Annotated[str, Query(max_length=100, description="Of the end; UTC unless it says.")]


async def _search(
    q: Annotated[str, Query(max_length=200, description="Words of a lot, part or serial.")] = "",
    outcome: TestOutcome | Literal[""] = "",
    since: _Date = "",
    until: _Date = "",
    sort: SortKey = "ended",
    order: Literal["up", "down"] = "down",
) -> TestSearch:
    return TestSearch(
        words=q, outcome=outcome, since=since, until=until, sort=sort, descending=order == "down"
    )


Search = Annotated[TestSearch, Depends(_search)]


@router.get("/search", openapi_extra=describe(list[dict[str, Any]], None, "text/csv"))
async def search_the_tests(
    site: Here,
    _: Viewer,
    search: Search,
    ended: Annotated[bool, Query(description="Leave out those that are running.")] = False,
    form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
) -> Response:
    """A row for each test that matches, as JSON or as CSV that is safe in a spreadsheet."""
    tests = [test for test in site.tests().values() if not (ended and test.running)]

    def read(connection: Connection) -> Response:
        rows = narrowed(read_rows(connection, tests, search.words), search)
        if form == "json":
            return reply([as_fields(row) | {"about": row.saved.about} for row in rows])
        file = {"content-disposition": 'attachment; filename="tests.csv"'}
        return Response(b"".join(csv_of(rows)), 200, file, "text/csv")

    return await site.read(read)
