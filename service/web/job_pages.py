"""The pages of jobs: the list, one job, its designs, and two jobs compared."""

from functools import lru_cache
from typing import Annotated, get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from planner import InputError
from planner.result import UNFINISHED, Status
from service.application.filters import as_requirements
from service.application.jobs import JobService
from service.documents import DesignPage
from service.http.dependencies import TheJobs, download
from service.web import downloads
from service.web.forms import FormRoute
from service.web.session import Admitted
from storage import steps
from storage.jobs import JobKey
from workers.presence import live_workers

router = APIRouter(route_class=FormRoute)
PAGE = 25
#: A study of many tiers has thousands of metrics. The rest can be typed into a condition.
MAX_OFFERED = 500
Texts = Annotated[list[str], Query(default_factory=list)]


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


@lru_cache(maxsize=16)
def _contents(service: JobService, job: JobKey) -> dict[str, object]:
    """A finished job never changes, and its charts take a second to draw."""
    from service.presentation.report import contents

    context = service.export_context(job)
    return contents(context) | {"downloads": downloads.of_job(context)}


def _lacks_a_worker(request: Request, service: JobService) -> bool:
    """A command that waits for its job works on it too, and holds a lease."""
    return not steps.count_leased(service.database) and not live_workers(request.app.state.broker)


@router.get("/jobs/{id}")
def job(visitor: Admitted, service: TheJobs, request: Request, id: str) -> Response:
    result = service.job(id)
    if result["status"] in UNFINISHED:
        return visitor.page("running.html", result=result, no_worker=_lacks_a_worker(request, service))
    key = service.find(result["id"] or id)
    return visitor.page(
        "job.html", 200, result=result, origin=service.edited_from(key.id), **_contents(service, key)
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


@router.get("/jobs/{id}/delete")
def confirm_deletion(visitor: Admitted, service: TheJobs, id: str) -> Response:
    return visitor.page("delete_job.html", result=service.job(id))


@router.post("/jobs/{id}/delete")
def delete(_: Admitted, service: TheJobs, id: str) -> Response:
    service.delete(id)
    return RedirectResponse("/", 303)


@router.get("/compare")
def compare(visitor: Admitted, service: TheJobs, job: Texts) -> Response:
    if len(job) != 2:
        raise InputError(f"Choose exactly two jobs to compare. You chose {len(job)}.")
    # The list has the newest job first, and a change reads better from the older job to the newer one.
    first, second = sorted(map(service.find, job), key=lambda key: key.number)
    return visitor.page("compare.html", compared=service.compare(first.id, second.id))


@router.get("/jobs/{id}/designs")
def designs(
    visitor: Admitted,
    service: TheJobs,
    id: str,
    where: Texts,
    field: str = "",
    sign: str = ">=",
    value: str = "",
    sort: str = "",
    offset: int = 0,
) -> Response:
    """`field`, `sign` and `value` are the parts of one more condition."""
    result = service.job(id)
    layout, problems, required = service.study(result["id"] or id).layout, [], []
    where = [text for text in (*where, value.strip() and f"{field} {sign} {value}") if text.strip()]
    found: DesignPage = {"designs": [], "total": 0, "complete": True, "notes": []}
    try:
        found = service.designs(result["id"] or id, where, [sort] if sort else [], PAGE, offset)
        required = as_requirements(layout, where)
    except InputError as error:
        problems = error.problems
    base = f"/jobs/{result['id']}/designs?{urlencode({'where': where}, doseq=True)}"
    return visitor.page(
        "designs.html",
        result=result,
        found=found,
        problems=problems,
        where=where,
        fields={"Open values": list(layout.variables), "Metrics": list(layout.metrics)[:MAX_OFFERED]},
        required=required,
        run_again=f"/jobs/{result['id']}/edit?{urlencode({'require': required}, doseq=True)}",
        sort=sort,
        base=base,
        link=f"{base}&{urlencode({'sort': sort})}",
        offset=offset,
        size=PAGE,
    )


@router.get("/jobs/{id}/export")
def export(
    _: Admitted,
    service: TheJobs,
    id: str,
    format: str = "json",
    table: str | None = None,
    recurring: bool = False,
) -> Response:
    return download(service.export(id, format, table, recurring))
