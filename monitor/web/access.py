"""What a route asks for among its parameters: the site, a viewer, or an operator's name."""

from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, Header, HTTPException, Request
from fastapi.security import HTTPBearer

from monitor.errors import InputError
from monitor.service.monitor import check_actor
from monitor.web.auth import Visitor
from monitor.web.site import Site

_bearer = HTTPBearer(
    scheme_name="token",
    description="From `lifemon user token`. Not needed while there are no accounts.",
    auto_error=False,
)


async def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


Here = Annotated[Site, Depends(_site)]


async def admit(request: Request, site: Here, _: Annotated[object, Depends(_bearer)]) -> Visitor:
    visitor = request.state.visitor = await site.auth.admit(request)
    return visitor


Viewer = Annotated[Visitor, Depends(admit)]


def require_operator(visitor: Visitor) -> None:
    if not visitor.may_act:
        raise HTTPException(
            403, f"The account {visitor.name!r} is a viewer, and only an operator may do this."
        )


async def _operator(
    visitor: Viewer,
    given: Annotated[
        str,
        Header(
            alias="Lifemon-Name",
            description="Who you are, percent-encoded. Needed only while there are no accounts.",
        ),
    ] = "",
) -> str:
    require_operator(visitor)
    if visitor.name:
        return visitor.name
    # Headers arrive as Latin-1, but curl sends a name as it was typed, in UTF-8.
    name = unquote(given.encode("latin-1")).strip()
    if not name:
        raise InputError("name: say who you are, for the record, in the header Lifemon-Name.")
    check_actor(name)
    return name


Operator = Annotated[str, Depends(_operator)]


async def _reviewer(visitor: Viewer, name: Operator) -> str:
    if not visitor.may_review:
        raise HTTPException(
            403, f"The account {visitor.name!r} is an operator, and only a reviewer may do this."
        )
    return name


Reviewer = Annotated[str, Depends(_reviewer)]
