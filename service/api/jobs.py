"""/api/v1/jobs"""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse

from planner.result import Result
from service.api.common import STUDY_BODY, Body, FileName, FormatName, Limit, Overrides, Recurring
from service.documents import Comparison, DesignPage, JobPage, Pruned
from service.http.dependencies import TheJobs, download

router = APIRouter(prefix="/jobs", tags=["jobs"])

Moment = Annotated[str | None, Query(description="An ISO time, in UTC unless it has an offset.")]


@router.post("", status_code=202, openapi_extra=STUDY_BODY)
def submit_job(
    service: TheJobs,
    body: Body,
    response: Response,
    overrides: Overrides,
    file_name: FileName = "study",
    idempotency_key: Annotated[
        str | None, Header(description="A repeat with the same key returns the same job.")
    ] = None,
) -> Result:
    """Queue a study, in JSON, YAML or TOML."""
    result = service.submit(body, file_name, overrides, idempotency_key)
    response.headers["Location"] = f"/api/v1/jobs/{result['id']}"
    return result


@router.get("")
def list_jobs(
    service: TheJobs,
    name: Annotated[str | None, Query(description="Text that the name must hold.")] = None,
    status: str | None = None,
    since: Moment = None,
    until: Moment = None,
    limit: Limit = 50,
    offset: int = 0,
    plan: Annotated[
        str | None, Query(description='Only this plan\'s runs. "none" hides the runs of all plans.')
    ] = None,
) -> JobPage:
    """List jobs, newest first."""
    return service.jobs(name, status, since, until, limit, offset, plan)


@router.post("/prune")
def prune_jobs(
    service: TheJobs,
    older_than: Annotated[str, Query(description="A time, such as 90d.")],
    dry_run: bool = False,
) -> Pruned:
    """Delete the jobs that ended longer ago, but for those that a plan needs."""
    return service.prune(older_than, dry_run)


@router.get("/{id}")
def get_job(service: TheJobs, id: str) -> Result:
    """A job's result, or its progress. The id may be shortened, or be "last"."""
    return service.job(id)


@router.delete("/{id}", status_code=204)
def delete_job(service: TheJobs, id: str) -> None:
    """Delete a job and its designs, stopping it if it still runs."""
    service.delete(id)


@router.post("/{id}/cancel")
def cancel_job(service: TheJobs, id: str) -> Result:
    """Stop a job, and keep the designs that it has evaluated. A job that has ended stays as it is."""
    return service.cancel(id)


@router.get("/{id}/designs")
def list_designs(
    service: TheJobs,
    id: str,
    where: Annotated[
        list[str], Query(default_factory=list, description='A condition, such as "app.spares >= 2".')
    ],
    sort: Annotated[
        list[str], Query(default_factory=list, description="A metric or variable; -NAME sorts downwards.")
    ],
    limit: Limit = 50,
    offset: int = 0,
) -> DesignPage:
    """A job's designs, best first unless sorted."""
    return service.designs(id, where, sort, limit, offset)


@router.get("/{id}/compare/{other}")
def compare_jobs(service: TheJobs, id: str, other: str) -> Comparison:
    """Two jobs' best designs side by side, and the inputs that differ."""
    return service.compare(id, other)


@router.get("/{id}/export", response_class=StreamingResponse)
def export_job(
    service: TheJobs,
    id: str,
    format: FormatName = "json",
    table: Annotated[str | None, Query(description="For CSV: schedule or designs.")] = None,
    recurring: Recurring = False,
) -> StreamingResponse:
    """A job in another tool's format."""
    return download(service.export(id, format, table, recurring))
