"""Planning a test, and fitting the lives of earlier units."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from monitor.design.form_drafting import PlanDraft, draft_plan
from monitor.design.form_fields import PlanForm
from monitor.errors import InputError
from monitor.fitting.uploads import MAX_UPLOAD_BYTES, FitUpload, UploadedFit
from monitor.formatting import file_size
from monitor.plans.parsing import parse_plan
from monitor.plans.plan import Plan
from monitor.service.unit_of_work import is_started
from monitor.service.warm_jobs import FitFile, FitFound, StudyFound, StudyPlan
from monitor.web.access import Here, Viewer, require_operator
from monitor.web.api.actions import PlanFile
from monitor.web.site import Site
from monitor.web.wire import describe, read_body, reply

router = APIRouter(prefix="/api", tags=["Plans"], default_response_class=Response)

_MAX_FIT_REQUEST_BYTES = MAX_UPLOAD_BYTES * 4 // 3 + 2**16  # base64, and the options


@router.post("/plans/draft", openapi_extra=describe(PlanDraft, PlanForm))
async def draft_a_plan(request: Request, site: Here, visitor: Viewer) -> Response:
    """A plan's TOML from the planner's fields, or else every mistake, by field."""
    require_operator(visitor)
    form = await read_body(request, PlanForm)
    draft = await site.aside(lambda: draft_plan(form))
    if text := draft.plan:
        check_id(site, draft, await site.aside(lambda: parse_plan(text)), "id")
    return reply(draft)


def check_id(site: Site, draft: PlanDraft, plan: Plan, field: str) -> None:
    """Notes in the draft whether its id is in use, by this plan or by another."""
    draft.test = plan.id
    try:
        draft.started = is_started(site.tests().get(plan.id), plan)
    except InputError as error:
        draft.plan, draft.errors = None, {field: str(error).removeprefix(f"{field}: ")}


@router.post("/plans/study", openapi_extra=describe(dict[str, Any], PlanFile))
async def study_a_plan(request: Request, site: Here, visitor: Viewer) -> Response:
    """What `lifemon plan --json` gives: a plan's length, risks, curve and alternatives."""
    require_operator(visitor)
    file = await read_body(request, PlanFile)
    plan = await site.aside(lambda: parse_plan(file.plan, file.source))
    try:
        found = await site.planning.result(StudyPlan(plan))
    except InputError as error:
        raise InputError(f"{file.source}: {error}") from error
    assert isinstance(found, StudyFound)
    return reply(found.study)


@router.post("/fits", openapi_extra=describe(UploadedFit, FitUpload))
async def fit_a_file(request: Request, site: Here, visitor: Viewer) -> Response:
    """Fit a file of lives. Nothing is stored. A 400 also says how the columns were read."""
    require_operator(visitor)
    found = await run_fit(site, await read_upload(request))
    return reply(found, 400 if found.error else 200)


async def read_upload(request: Request) -> FitUpload:
    too_large = HTTPException(
        413,
        f"The file is over {file_size(MAX_UPLOAD_BYTES)}. Merge equal rows with a count, "
        "or fit it with `lifemon fit`.",
    )
    try:
        upload = await read_body(request, FitUpload, _MAX_FIT_REQUEST_BYTES)
    except HTTPException:
        raise too_large from None
    if len(upload.content) > MAX_UPLOAD_BYTES:
        raise too_large
    return upload


async def run_fit(site: Site, upload: FitUpload) -> UploadedFit:
    found = await site.fitting.result(FitFile(upload))
    assert isinstance(found, FitFound)
    return found.fit
