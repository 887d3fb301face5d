"""The planner's page, and the parts of its answer."""

import itertools
from collections.abc import AsyncIterator
from contextlib import aclosing

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from monitor.datafiles.text import decode_text
from monitor.design.form_drafting import PlanDraft
from monitor.design.form_fields import MAX_STRESSES
from monitor.design.form_wording import error_by_field, in_form_words
from monitor.design.planner_results import PlanAnswer, PlanComparison, TimeByUnits
from monitor.errors import InputError, UnavailableError
from monitor.plans.about import USUAL_KEYS
from monitor.plans.advisories import is_note
from monitor.plans.classical import needs_no_shape
from monitor.plans.descriptions import describe_classical, describe_requirement, plan_facts
from monitor.plans.parsing import parse_plan, plan_to_toml
from monitor.plans.plan import Plan
from monitor.service.warm_jobs import AnswerPlan, JobProgress
from monitor.service.worker import remember_design
from monitor.web.access import Here, Viewer, require_operator
from monitor.web.api.actions import PlanFile
from monitor.web.api.plans import check_id
from monitor.web.pages import fit
from monitor.web.pages.planner_charts import passing_plot, units_plot
from monitor.web.pages.planner_wording import calendar_time, products
from monitor.web.pages.render import fragment, page
from monitor.web.site import Site
from monitor.web.wire import read_body, reply

router = APIRouter()
router.include_router(fit.router)


class _AnswerRequest(msgspec.Struct, forbid_unknown_fields=True):
    design: str
    from_form: bool  # so that messages name the form's fields, and not a file's keys


@router.get("/start")
async def planner_page(site: Here, visitor: Viewer) -> Response:
    require_operator(visitor)
    site.planning.warm_up()
    names = (f"test-{number}" for number in itertools.count(1))
    free_id = next(name for name in names if name not in site.monitor.tests)
    context = {"free_id": free_id, "about_keys": USUAL_KEYS, "most_stresses": MAX_STRESSES}
    return await page(site, visitor, "start.html", **context)


@router.post("/start/text")
async def decode_a_file(request: Request, site: Here, visitor: Viewer) -> Response:
    """A plan file's text, in whatever encoding it was saved, just as `lifemon start` reads it."""
    require_operator(visitor)
    data = await read_body(request, bytes)
    return reply(await site.aside(lambda: decode_text(data, "the file")))


@router.post("/start/check")
async def check_a_text(request: Request, site: Here, visitor: Viewer) -> Response:
    """For a pasted plan, what /api/plans/draft gives for the form."""
    require_operator(visitor)
    file = await read_body(request, PlanFile)
    try:
        plan = await site.aside(lambda: parse_plan(file.plan, file.source))
    except InputError as error:
        return reply(PlanDraft(errors={"plan": str(error)}))
    draft = PlanDraft(plan=file.plan, design=plan_to_toml(plan.design))
    check_id(site, draft, plan, "plan")
    return reply(draft)


@router.post("/start/preview")
async def preview_panel(request: Request, site: Here, visitor: Viewer) -> Response:
    """The planner does not use this, but release 0.1.0 had it."""
    require_operator(visitor)
    file = await read_body(request, PlanFile)
    terms, risks = await site.monitor.preview(file.plan, file.source)
    started = terms.plan.id in site.tests()
    context = {"plan": terms.plan, "risks": risks, "facts": plan_facts(terms), "started": started}
    return await fragment(site, "preview.html", **context)


@router.post("/start/answers")
async def stream_answers(request: Request, site: Here, visitor: Viewer) -> Response:
    """A line of JSON for each step of progress and each part of the page, the quickest first."""
    require_operator(visitor)
    asked = await read_body(request, _AnswerRequest)
    plan = await site.aside(lambda: parse_plan(asked.design))
    return StreamingResponse(
        _answer_lines(site, plan.design, from_form=asked.from_form),
        media_type="application/x-ndjson",
        headers={"X-Accel-Buffering": "no"},  # or nginx would hold the first part for the last
    )


async def _answer_lines(site: Site, plan: Plan, *, from_form: bool) -> AsyncIterator[bytes]:
    last: dict[str, object] = {"finished": True}
    try:
        async with aclosing(site.planning.run(AnswerPlan(plan))) as results:
            async for result in results:
                if isinstance(result, JobProgress):
                    yield _line({"stage": result.stage, "done": result.done})
                elif isinstance(result, PlanAnswer):
                    if not result.provisional:
                        remember_design(result.terms, result.risks)
                    yield _line(await _answer_part(site, result, from_form=from_form))
                elif isinstance(result, PlanComparison):
                    plot = passing_plot(plan, result.curves)
                    yield _line(await _part(site, "comparison", plan, found=result, plot=plot))
                elif isinstance(result, TimeByUnits):
                    plot = units_plot(plan, result.points)
                    yield _line(await _part(site, "units", plan, found=result, plot=plot))
    except InputError as error:
        last["errors"] = error_by_field(str(error)) if from_form else {"plan": str(error)}
    except UnavailableError as error:
        last["fault"] = str(error)
    yield _line(last)


async def _answer_part(site: Site, answer: PlanAnswer, *, from_form: bool) -> dict[str, object]:
    plan, said = answer.terms.plan, answer.risks.warnings
    worded = in_form_words if from_form else str
    warnings = [worded(text) for text in said if not is_note(text)]
    part = await _part(
        site,
        "answer",
        plan,
        found=answer,
        warnings=warnings,
        notes=[worded(text) for text in said if is_note(text)],
        requirement=describe_requirement(plan),
        classical=describe_classical(plan) if plan.is_classical else None,
        shapeless=needs_no_shape(plan),
        facts=plan_facts(answer.terms),
    )
    return part | {"warned": None if answer.provisional else bool(warnings)}


async def _part(site: Site, name: str, plan: Plan, **context: object) -> dict[str, object]:
    context |= {"plan": plan, "products": products(plan), "calendar_time": calendar_time}
    drawn = await fragment(site, f"planner_{name}.html", **context)
    return {"part": name, "html": bytes(drawn.body).decode()}


def _line(message: dict[str, object]) -> bytes:
    return msgspec.json.encode(message) + b"\n"
