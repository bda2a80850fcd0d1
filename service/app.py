"""The FastAPI application with the API and the pages, and how errors become answers."""

import logging
from dataclasses import asdict

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy.exc import InterfaceError, OperationalError
from starlette.exceptions import HTTPException

from planner import InputError, __version__
from planner.errors import NotFoundError
from service.api import fits, jobs, operations, plans, simulations
from service.api.common import ERRORS
from service.http.access import Access, Role, require_token
from service.http.guard import Guard
from service.local import LocalServices
from service.presentation.rendering import STATIC
from service.web import job_pages, pages, plan_pages, study_pages
from service.web.forms import typed_in
from service.web.session import LoginEndedError, Visitor
from storage.database import ConflictError
from storage.full_disk import DiskFullError
from storage.jobs import QueueFullError
from workers.broker import Broker
from workers.runner import log_trouble

log = logging.getLogger(__name__)

_FOR_PROGRAMS = ("/api/", "/feeds/", "/metrics")
_STATUSES: dict[type[Exception], int] = {NotFoundError: 404, ConflictError: 409, QueueFullError: 429}


def _answer(request: Request, error: Exception) -> Response:
    body: dict[str, object]
    headers: dict[str, str] = {}
    if isinstance(error, RequestValidationError):
        error = InputError(
            *(
                f"{'.'.join(map(str, item['loc'][1:] or item['loc']))}: {item['msg']}"
                for item in error.errors()
            )
        )
    if isinstance(error, InputError):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        body = {"detail": str(error), "problems": [asdict(problem) for problem in error.problems]}
    elif isinstance(error, HTTPException):
        status, body, headers = error.status_code, {"detail": error.detail}, dict(error.headers or {})
    elif isinstance(error, DiskFullError):
        log_trouble(error)
        status, body = 503, {"detail": f"{error.sentence} Try again when some space has been freed."}
    else:
        log.warning("The database cannot be reached: %s", getattr(error, "orig", error))
        status, body = 503, {"detail": "The database cannot be reached; try again in a moment."}
    if status in (429, 503):
        headers["Retry-After"] = "5"
    if not request.url.path.startswith(_FOR_PROGRAMS):
        page = Visitor(request).page(
            "error.html", status, message=str(body["detail"]), typed=typed_in(request), is_gone=status == 404
        )
        page.headers.update(headers)
        return page
    return JSONResponse(body, status, headers)


def _log_in_again(request: Request, _: Exception) -> Response:
    visitor = Visitor(request)
    visitor.role = Role.NONE
    return visitor.page("login.html", 401, next=request.url.path, refused=False, typed=typed_in(request))


def create_app(services: LocalServices, broker: Broker, has_workers: bool = False) -> FastAPI:
    app = FastAPI(
        title="spareplan",
        version=__version__,
        summary="How much redundancy to buy, and when to restart what.",
        # The stock pages load their scripts from a CDN.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.services, app.state.broker, app.state.access = services, broker, Access(services.settings)
    app.state.has_workers = has_workers
    app.add_middleware(Guard, access=app.state.access)
    for kind in (InputError, HTTPException, RequestValidationError, OperationalError, InterfaceError):
        app.add_exception_handler(kind, _answer)
    app.add_exception_handler(LoginEndedError, _log_in_again)
    for module in (jobs, plans, fits, simulations):
        app.include_router(
            module.router, prefix="/api/v1", dependencies=[Depends(require_token)], responses=ERRORS
        )
    app.include_router(plans.feeds)
    app.include_router(operations.router)
    for router in (pages.router, study_pages.router, job_pages.router, plan_pages.router):
        app.include_router(router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
    return app
