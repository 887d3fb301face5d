"""A test's report, and its signed export."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, Query, Response

from monitor.reports.formats import MEDIA_TYPES, VERIFIED_HEADER, ReportFormat
from monitor.service.jobs import ExportTest, WriteReport
from monitor.web.access import Here, admit
from monitor.web.wire import describe

router = APIRouter(
    prefix="/api", tags=["Reports"], dependencies=[Depends(admit)], default_response_class=Response
)

_ZIP = "application/zip"
# The report is one file with its styles inside, and no script.
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)


@router.get("/tests/{test}/report", openapi_extra=describe(None, None, *MEDIA_TYPES.values()))
async def get_a_report(
    test: str, site: Here, kind: Annotated[ReportFormat, Query(alias="format")] = "html"
) -> Response:
    """The report that `lifemon report` writes."""
    name = site.test(test).id  # an id has no character that a header would need escaped
    answer = await site.jobs.run(WriteReport(site.location, name, kind))
    report, verified = msgspec.msgpack.decode(answer, type=tuple[bytes, bool])
    disposition = "inline" if kind == "html" else "attachment"
    headers = {
        "content-security-policy": _REPORT_POLICY,
        "content-disposition": f'{disposition}; filename="{name}.{kind}"',
        VERIFIED_HEADER: str(verified).lower(),
    }
    return Response(report, 200, headers, MEDIA_TYPES[kind])


@router.get("/tests/{test}/export", openapi_extra=describe(None, None, _ZIP))
async def get_a_signed_export(test: str, site: Here) -> Response:
    """The zip file that `lifemon export` writes, and `lifemon verify --bundle` checks."""
    name = site.test(test).id
    bundle = await site.jobs.run(ExportTest(site.location, name))
    return Response(
        bundle, 200, {"content-disposition": f'attachment; filename="{name}.zip"'}, _ZIP
    )
