"""The pages that stand alone: logging in, fitting a history or a trend, and the API's reference."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from starlette.datastructures import UploadFile

from planner import InputError
from planner.fitting.fit import fit_data
from planner.fitting.options import FitOptions, Options, TrendOptions, parsed_options
from planner.fitting.trend.document import trend_of_data
from service.http.access import Role
from service.http.dependencies import TheJobs
from service.web.forms import FormRoute, is_from_another_site, remember_typed, typed_in
from service.web.session import COOKIE, LOGIN_SECONDS, Admitted, Visitor, new_cookie
from storage import visits

router = APIRouter(route_class=FormRoute)
#: A path of this server, with its query. Nothing else may follow a login.
_OWN_PAGE = re.compile(r"(/|(/[\w-]+)+)(\?[!-~]*)?", re.ASCII)


@router.get("/login")
def login_form(request: Request, next: str = "/") -> Response:
    return Visitor(request).page("login.html", next=next, refused=False, typed={})


@router.post("/login")
async def log_in(
    request: Request, token: Annotated[str, Form()] = "", next: Annotated[str, Form()] = "/"
) -> Response:
    await remember_typed(request)
    if is_from_another_site(request) or request.app.state.access.role_of(token) is Role.NONE:
        return Visitor(request).page("login.html", 401, next=next, refused=True, typed=typed_in(request))
    # With 307 the browser sends the typed text on. That has no CSRF value, so it is shown again and not saved.
    is_own = _OWN_PAGE.fullmatch(next)
    response = RedirectResponse(next if is_own else "/", 307 if is_own and typed_in(request) else 303)
    secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    response.set_cookie(
        COOKIE, new_cookie(token), LOGIN_SECONDS, secure=secure, httponly=True, samesite="lax"
    )
    return response


@router.post("/logout")
def log_out(visitor: Admitted, service: TheJobs) -> Response:
    if visitor.needs_login:
        visits.end_login(service.database, visitor.claim, LOGIN_SECONDS)
    response = RedirectResponse("/login", 303, {"Clear-Site-Data": '"cache"'})
    response.delete_cookie(COOKIE)
    return response


@router.get("/fit")
def fit_form(visitor: Admitted) -> Response:
    return visitor.page("fit.html", fields=FitOptions.model_fields, given={}, problems=[], fit=None)


@router.post("/fit")
async def fit_upload(visitor: Admitted, request: Request) -> Response:
    from service.presentation.charts.fit import fit_chart

    return await _uploaded(visitor, request, "fit.html", FitOptions, fit_data, fit_chart)


@router.get("/trend")
def trend_form(visitor: Admitted) -> Response:
    return visitor.page("trend.html", fields=TrendOptions.model_fields, given={}, problems=[], fit=None)


@router.post("/trend")
async def trend_upload(visitor: Admitted, request: Request) -> Response:
    from service.presentation.charts.trend import trend_chart

    return await _uploaded(visitor, request, "trend.html", TrendOptions, trend_of_data, trend_chart)


async def _uploaded(
    visitor: Visitor,
    request: Request,
    page: str,
    kind: type[Options],
    fit: Callable[[bytes, str, Options], Any],
    draw: Callable[[Any], bytes],
) -> Response:
    from service.presentation.charts.canvas import data_url

    form = await request.form()
    given = {
        name: text.strip()
        for name in kind.model_fields
        if isinstance(text := form.get(name), str) and text.strip()
    }
    values = {"fields": kind.model_fields, "given": given}
    try:
        if not isinstance(upload := form.get("history"), UploadFile):
            raise InputError("Choose a file.")
        options = parsed_options(kind, given)
        fitted = await run_in_threadpool(fit, await upload.read(), upload.filename or "history", options)
    except InputError as error:
        return visitor.page(page, 422, problems=error.problems, fit=None, **values)
    chart = data_url(await run_in_threadpool(draw, fitted))
    return visitor.page(
        page, 200, problems=[], fit=fitted.document, chart=chart, file_name=upload.filename or "", **values
    )


@router.get("/docs")
def api_reference(visitor: Admitted, request: Request) -> Response:
    return visitor.page("api.html", api=request.app.openapi())
