"""A test's page."""

import time
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection

from monitor.alerts.repository import open_alerts
from monitor.ledger.chamber_clock import describe_stale_times, inspection_due, unit_s
from monitor.ledger.facts import Facts
from monitor.ledger.kinds.abort import AbortBody
from monitor.ledger.logbook import read_logbook
from monitor.ledger.queries import Filter, find
from monitor.ledger.saved import SavedTest, load_test
from monitor.ledger.second_opinion import second_opinion
from monitor.ledger.strays import find_strays, likely_sources
from monitor.plans.about import USUAL_KEYS
from monitor.plans.descriptions import plan_facts, truncation
from monitor.plans.terms import RULES
from monitor.sequential.caveats import RISKS_DO_NOT_APPLY
from monitor.service.jobs import MakeForecast
from monitor.web.access import Here, Viewer
from monitor.web.pages import chart
from monitor.web.pages.overview import by_urgency
from monitor.web.pages.render import fragment, link_from, page
from monitor.web.pages.units import read_unit_rows
from monitor.web.pages.wording import card_summary, conditions
from monitor.web.site import Site
from monitor.web.timeline import plan_body, read_timeline

router = APIRouter()


@router.get("/tests/{test}")
async def test_page(
    request: Request,
    test: str,
    site: Here,
    visitor: Viewer,
    view: chart.View = "papers",
    by: chart.By | None = None,
    events: Literal["notable", "all"] = "notable",
    unit: Annotated[str, Query(max_length=128)] = "",
    before: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
) -> Response:
    in_memory = site.test(test)
    by = by or ("failures" if not in_memory.terms.plan.rig.traits.concurrent else "time")
    wanted = Filter(test=test, unit=unit or None, before=before, notable=events == "notable")

    sources = likely_sources(test, site.monitor.writer.stray_ids.copy(), site.tests())

    def whole(connection: Connection) -> dict[str, Any]:
        saved = load_test(connection, test)  # so that every part of the page is of one moment
        head = _head(saved)
        accept_at = head["g"].status.accept_at if head["g"].time_left is not None else None
        abort = find(connection, Filter(test=test, kind="abort"), 1) if saved.state.aborted else []
        return head | {
            "chart": chart.draw(saved, chart.read_path(connection, saved), view, by, accept_at),
            "alerts": by_urgency(open_alerts(connection, test, 20)),
            "units": read_unit_rows(connection, saved, unit),
            "timeline": read_timeline(connection, saved, wanted),
            "logbook": read_logbook(connection, test),
            "due": inspection_due(connection, saved),
            "stale_times": describe_stale_times(connection, saved),
            "plan_text": plan_body(connection, saved).text,
            "strays": {}
            if saved.state.aborted
            else find_strays(connection, Facts(connection), saved, sources),
            "second_opinion": _second_opinion(site, connection, saved),
            "abort": (abort[0], abort[0].read(AbortBody).reason) if abort else None,
        }

    # While the store is down, what is in memory is still worth showing.
    context = await site.read_if_up(whole) or _head(in_memory) | dict.fromkeys(
        ("chart", "abort", "due")
    )
    asked = {"view": view, "by": by, "events": events, "unit": unit, "before": before}
    return await page(site, visitor, "test.html", link=link_from(request), **asked, **context)


@router.get("/tests/{test}/forecast")
async def forecast_panel(test: str, site: Here, _: Viewer) -> Response:
    saved = site.test(test)
    forecast = msgspec.json.decode(await site.jobs.run(MakeForecast(site.location, saved.id)))
    return await fragment(site, "forecast.html", forecast=forecast, status=saved.status())


def _head(test: SavedTest) -> dict[str, Any]:
    plan, state = test.terms.plan, test.state
    return {
        "test": test,
        "plan": plan,
        "g": card_summary(test, time.time()),
        "by_date": plan.rig.traits.shared_clock and unit_s(test) is not None,
        "about_form": list((dict.fromkeys(USUAL_KEYS, "") | test.about).items()),
        "risks_do_not_apply": RISKS_DO_NOT_APPLY,
        "facts": plan_facts(test.terms),
        "truncation": truncation(test.terms),
        "conditions": conditions(plan, state.period, state.time) if state.period.index else None,
    }


def _second_opinion(site: Site, connection: Connection, saved: SavedTest) -> str | None:
    """It replays the whole test, so the page has it for a decided one only, and keeps it."""
    if saved.terms.rules == RULES or saved.decision is None:
        return None
    (latest,) = find(connection, Filter(test=saved.id, notable=True), 1, newest_first=True)
    seq, opinion = site.second_opinions.get(saved.id, (0, None))
    if seq != latest.seq:
        opinion = second_opinion(connection, saved)
        site.second_opinions[saved.id] = latest.seq, opinion
    return opinion
