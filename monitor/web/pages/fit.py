"""The page that fits a file of lives, and carries the fit into the planner."""

import base64
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from monitor.fitting.uploads import MAX_UPLOAD_BYTES, ColumnReading
from monitor.formatting import file_size
from monitor.web.access import Here, Viewer, require_operator
from monitor.web.api.plans import read_upload, run_fit
from monitor.web.pages.fit_wording import LEVELS_ROW, ROLE_NAMES, in_page_words, role_name
from monitor.web.pages.render import fragment, page
from monitor.web.wire import reply

router = APIRouter()

# Where the headers are the levels of a stress, that stress has no column, but needs a row.
_LEVELS = ColumnReading("stress", LEVELS_ROW, [], "ignored", "")
_UNITLESS = ("status", "count", "mode", "unit", "failures", "survivors", "on-test", "working")


@router.get("/fit")
async def fit_page(site: Here, visitor: Viewer) -> Response:
    require_operator(visitor)
    site.fitting.warm_up()
    limit = {"limit_bytes": MAX_UPLOAD_BYTES, "limit": file_size(MAX_UPLOAD_BYTES)}
    return await page(site, visitor, "fit.html", **limit)


@router.post("/fit/result")
async def fit_result(request: Request, site: Here, visitor: Viewer) -> Response:
    """The page's parts. It keeps its own table of columns for as long as `headers` is the same."""
    require_operator(visitor)
    upload = await read_upload(request)
    found = await run_fit(site, upload)
    columns = found.columns + [_LEVELS] * found.levels_in_headers
    chosen = {name: role for role, name in upload.column.items()}
    chosen |= dict.fromkeys(upload.ignore, "ignore") | dict.fromkeys(upload.stress, "stress")
    context = {"columns": columns, "upload": upload, "chosen": chosen, "roles": ROLE_NAMES}
    table = await fragment(site, "fit_columns.html", **context)
    result = await fragment(
        site,
        "fit_result.html",
        found=found,
        worded=lambda text: in_page_words(text, upload.name),
        in_base64=lambda svg: base64.b64encode(svg.encode()).decode(),
        as_query=urlencode,
    )
    return reply(
        {
            "headers": [column.name for column in columns],
            "readings": [role_name(column.role) for column in columns],
            "unitless": [column.role in _UNITLESS for column in columns],
            "columns": bytes(table.body).decode(),
            "result": bytes(result.body).decode(),
            "sheets": found.sheets,
            "modes": found.modes,
            "failed": found.error is not None,
            "totals": found.totals,
        }
    )
