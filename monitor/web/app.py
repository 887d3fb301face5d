"""The application: its routes, and how errors become answers."""

from pathlib import Path
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from monitor.alerts.repository import UnknownAlertError
from monitor.errors import InputError, UnavailableError
from monitor.ledger.saved import UnknownTestError
from monitor.service.unit_of_work import VERSION
from monitor.store.database import DamagedStoreError
from monitor.web.api import (
    actions,
    alerts,
    audit,
    entries,
    health,
    logbook,
    plans,
    reports,
    search,
    session,
    stream,
    tests,
)
from monitor.web.guards import Guards
from monitor.web.pages import others, overview, planner, test
from monitor.web.pages.render import error_page
from monitor.web.site import Site
from monitor.web.wire import problem

_STATUSES: dict[type[Exception], int] = {
    UnknownTestError: 404,
    UnknownAlertError: 404,
    DamagedStoreError: 503,
    UnavailableError: 503,
    InputError: 400,
    ClientDisconnect: 400,
}


def build_app(site: Site) -> ASGIApp:
    app = FastAPI(title="lifemon", version=VERSION, openapi_url=None, redirect_slashes=False)
    app.state.site = site
    about_tests = (tests, search, stream, plans, actions, entries, logbook, reports)
    for api in (*about_tests, alerts, audit, session, health):
        app.include_router(api.router, generate_unique_id_function=lambda route: route.name)
    for pages in (overview, test, planner, others):
        app.include_router(pages.router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    for kind in (*_STATUSES, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _answer_error)
    app.add_exception_handler(Exception, _answer_bug)
    return Guards(app, site.monitor.settings)


async def _answer_error(request: Request, error: Exception) -> Response:
    status, text = _explain(error)
    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        if status == 401:
            here = f"{request.url.path}?{request.url.query}".rstrip("?")
            return RedirectResponse(f"/login?{urlencode({'next': here})}", 303)
        return await error_page(request, status, text)
    response = problem(status, text)
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


async def _answer_bug(request: Request, error: Exception) -> Response:
    """Starlette then raises the error again, and uvicorn logs it."""
    return problem(500, "The monitor could not answer, through a fault of its own. See its log.")


def _explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        if error.status_code in (404, 405):
            return error.status_code, f"{error.detail}. /docs lists the routes."
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return 400, f"{first['loc'][-1]}: {first['msg']}."
    return next(code for kind, code in _STATUSES.items() if isinstance(error, kind)), str(error)
