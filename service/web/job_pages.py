"""The pages of jobs: the list, a new study, one job, and its designs."""

import json
from functools import lru_cache
from typing import Annotated, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from planner import InputError
from planner.result import UNFINISHED, Status
from service.application.examples import example_summaries, example_text
from service.application.jobs import JobService
from service.http.dependencies import TheJobs, download
from service.web.session import Admitted
from storage import steps
from storage.jobs import JobKey
from workers.presence import live_workers

router = APIRouter()
PAGE = 25


@router.get("/")
def jobs(
    visitor: Admitted,
    service: TheJobs,
    name: str = "",
    status: str = "",
    since: str = "",
    plan: str = "",
    offset: int = 0,
) -> Response:
    filters = {"name": name, "status": status, "since": since, "plan": plan}
    found = service.jobs(name, status, since, None, PAGE, offset, plan)
    return visitor.page(
        "jobs.html",
        found=found,
        filters=filters,
        statuses=get_args(Status),
        link=f"/?{urlencode(filters)}",
        offset=offset,
        size=PAGE,
    )


@router.get("/new")
def new_study(visitor: Admitted, example: str = "spares") -> Response:
    return visitor.page(
        "new.html", examples=example_summaries(), name=example, text=example_text(example), problems=[]
    )


@router.post("/new")
def submit_study(
    visitor: Admitted, service: TheJobs, text: Annotated[str, Form()] = "", name: Annotated[str, Form()] = ""
) -> Response:
    try:
        # The ending keeps a dot in the name from being taken for one, and leaves the format to be detected.
        label = "".join(c for c in name.replace("/", "∕") if c.isprintable())[:200] or "study"
        result = service.submit(text.encode(), f"{label}.study", (), None)
    except InputError as error:
        return visitor.page(
            "new.html", 422, examples=example_summaries(), name=name, text=text, problems=error.problems
        )
    return RedirectResponse(f"/jobs/{result['id']}", 303)


@lru_cache(maxsize=16)
def _contents(service: JobService, job: JobKey) -> dict[str, object]:
    """A finished job never changes, and its charts take a second to draw."""
    from service.presentation.report import contents

    return contents(service.export_context(job))


def _lacks_a_worker(request: Request, service: JobService) -> bool:
    """A command that waits for its job works on it too, and holds a lease."""
    return not steps.count_leased(service.database) and not live_workers(request.app.state.broker)


@router.get("/jobs/{id}")
def job(visitor: Admitted, service: TheJobs, request: Request, id: str) -> Response:
    result = service.job(id)
    if result["status"] in UNFINISHED:
        return visitor.page("running.html", result=result, no_worker=_lacks_a_worker(request, service))
    return visitor.page(
        "job.html", 200, result=result, **_contents(service, service.find(result["id"] or id))
    )


@router.get("/jobs/{id}/progress")
def progress(visitor: Admitted, service: TheJobs, request: Request, id: str) -> Response:
    result = service.job(id)
    return (
        visitor.page("progress.html", result=result, no_worker=_lacks_a_worker(request, service))
        if result["status"] in UNFINISHED
        else Response(status_code=204)
    )


@router.post("/jobs/{id}/cancel")
def cancel(_: Admitted, service: TheJobs, id: str) -> Response:
    return RedirectResponse(f"/jobs/{service.cancel(id)['id']}", 303)


@router.get("/jobs/{id}/edit")
def edit(visitor: Admitted, service: TheJobs, id: str) -> Response:
    context = service.export_context(service.find(id))
    stored, name = context.stored, context.result["name"]
    text = json.dumps(stored.document, indent=2, ensure_ascii=False) if stored.overrides else stored.text
    return visitor.page("new.html", examples=example_summaries(), name=name, text=text, problems=[])


@router.get("/jobs/{id}/designs")
def designs(
    visitor: Admitted, service: TheJobs, id: str, where: str = "", sort: str = "", offset: int = 0
) -> Response:
    result, problems = service.job(id), []
    try:
        found = service.designs(
            result["id"] or id, [where] if where else [], [sort] if sort else [], PAGE, offset
        )
    except InputError as error:
        found, problems = {"designs": [], "total": 0}, error.problems
    base = f"/jobs/{result['id']}/designs?{urlencode({'where': where})}"
    link = f"{base}&{urlencode({'sort': sort})}"
    return visitor.page(
        "designs.html",
        result=result,
        found=found,
        problems=problems,
        where=where,
        sort=sort,
        base=base,
        link=link,
        offset=offset,
        size=PAGE,
    )


@router.get("/jobs/{id}/export")
def export(
    _: Admitted, service: TheJobs, id: str, format: str = "json", table: str | None = None
) -> Response:
    return download(service.export(id, format, table))
