"""The overview: running tests as cards, the most pressing first, and the rest as a table."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection

from monitor.alerts.repository import Alert, open_alerts
from monitor.errors import InputError
from monitor.ledger.chamber_clock import inspection_due
from monitor.ledger.finding_tests import TestRow, TestSearch, narrowed, read_rows
from monitor.ledger.saved import SavedTest
from monitor.web.access import Here, Viewer
from monitor.web.api.search import Search
from monitor.web.pages.render import link_from, page
from monitor.web.pages.wording import card_summary

router = APIRouter()

CARDS = 48  # a page: it fills rows of 2, 3, 4 or 6
ROWS = 50
_SEARCH_KEYS = ("q", "outcome", "since", "until", "sort", "order")
_ALERTS_SHOWN = 3
_ALERTS_READ = 2000

T = TypeVar("T")
_AlertsByTest = Mapping[str | None, list[Alert]]
Show = Literal["all", "running", "attention", "ended"]


@router.get("/")
async def overview(
    request: Request,
    site: Here,
    visitor: Viewer,
    search: Search,
    show: Show = "all",
    number: Annotated[int, Query(alias="page", ge=1)] = 1,
    row_page: Annotated[int, Query(alias="rows", ge=1)] = 1,
) -> Response:
    tests = list(site.tests().values())

    def arrange(connection: Connection | None) -> dict[str, Any]:
        alerts = by_urgency(open_alerts(connection, limit=_ALERTS_READ) if connection else [])
        of_test = defaultdict(list)
        for alert in alerts:
            of_test[alert.test].append(alert)
        groups = _grouped(read_rows(connection, tests, search.words), of_test)
        return {
            **_cards(connection, [] if show == "ended" else groups[show], of_test, number),
            **_finished(groups[show], of_test, search, row_page),
            "counts": {name: len(group) for name, group in groups.items()},
            "alerts": [alert for alert in alerts[:_ALERTS_SHOWN] if alert.state == "open"],
        }

    context = await site.read_if_up(arrange) or await site.aside(lambda: arrange(None))
    kept = {key: value for key, value in request.query_params.items() if key in _SEARCH_KEYS}
    context |= {"show": show, "q": search.words, "search": search, "any_tests": bool(tests)}
    context["export_query"] = kept | {"ended": "true", "format": "csv"}
    return await page(site, visitor, "overview.html", link=link_from(request), **context)


def by_urgency(alerts: list[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: (alert.state != "open", alert.severity != "action"))


def _grouped(rows: list[TestRow], of_test: _AlertsByTest) -> dict[Show, list[TestRow]]:
    return {
        "all": rows,
        "running": [row for row in rows if row.saved.running],
        "attention": [row for row in rows if row.saved.id in of_test],
        "ended": [row for row in rows if not row.saved.running],
    }


def _cards(
    connection: Connection | None, rows: list[TestRow], of_test: _AlertsByTest, number: int
) -> dict[str, Any]:
    """A disputed test has a card too, since it is not over."""

    def rank(test: SavedTest) -> tuple[bool, bool, int]:
        """Nothing that a heartbeat moves, so that the cards stay where they are."""
        urgent = any(alert.state == "open" for alert in of_test.get(test.id, ()))
        return not urgent, not test.running, test.plan_seq

    tests = [row.saved for row in rows if row.outcome in ("running", "disputed")]
    shown, number, pages = _page_of(sorted(tests, key=rank), CARDS, number)
    cards = [
        (
            card_summary(test, time.time()),
            of_test.get(test.id, []),
            inspection_due(connection, test) if connection else None,
        )
        for test in shown
    ]
    return {"cards": cards, "number": number, "pages": pages}


def _finished(
    rows: list[TestRow], of_test: _AlertsByTest, search: TestSearch, number: int
) -> dict[str, Any]:
    ended = [row for row in rows if not row.saved.running]
    try:
        matching, mistake = narrowed(ended, search), None
    except InputError as error:  # shown in the table, and the filters keep what was typed
        matching, mistake = [], str(error)
    shown, number, pages = _page_of(matching, ROWS, number)
    return {
        "finished": [
            (row, card_summary(row.saved, time.time()), of_test.get(row.saved.id)) for row in shown
        ],
        "any_finished": bool(ended),
        "matching": len(matching),
        "mistake": mistake,
        "row_page": number,
        "row_pages": pages,
    }


def _page_of(items: list[T], size: int, number: int) -> tuple[list[T], int, int]:
    pages = max(1, math.ceil(len(items) / size))
    number = min(number, pages)
    return items[(number - 1) * size : number * size], number, pages
