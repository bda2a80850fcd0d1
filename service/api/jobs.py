"""/api/v1/jobs"""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse

from planner.result import Result
from service.api.common import STUDY_BODY, Body, FileName, FormatName, Limit, Overrides, TheDesk, download
from service.comparison import Comparison
from service.desk import DesignPage, JobPage

router = APIRouter(prefix="/jobs", tags=["jobs"])

Moment = Annotated[str | None, Query(description="An ISO time, in UTC unless it has an offset.")]


@router.post("", status_code=202, openapi_extra=STUDY_BODY)
def submit_job(
    desk: TheDesk,
    body: Body,
    response: Response,
    overrides: Overrides,
    file_name: FileName = "study",
    idempotency_key: Annotated[
        str | None, Header(description="A repeat with the same key returns the same job.")
    ] = None,
) -> Result:
    """Queue a study, in JSON, YAML or TOML."""
    result = desk.submit(body, file_name, overrides, idempotency_key)
    response.headers["Location"] = f"/api/v1/jobs/{result['id']}"
    return result


@router.get("")
def list_jobs(
    desk: TheDesk,
    name: Annotated[str | None, Query(description="Text that the name must hold.")] = None,
    status: str | None = None,
    since: Moment = None,
    until: Moment = None,
    limit: Limit = 50,
    offset: int = 0,
) -> JobPage:
    """List jobs, newest first."""
    return desk.jobs(name, status, since, until, limit, offset)


@router.get("/{id}")
def get_job(desk: TheDesk, id: str) -> Result:
    """A job's result, or its progress. The id may be shortened, or be "last"."""
    return desk.job(id)


@router.delete("/{id}", status_code=204)
def delete_job(desk: TheDesk, id: str) -> None:
    """Delete a job and its designs, stopping it if it still runs."""
    desk.delete(id)


@router.post("/{id}/cancel")
def cancel_job(desk: TheDesk, id: str) -> Result:
    """Stop a job, and keep the designs that it has evaluated. A job that has ended stays as it is."""
    return desk.cancel(id)


@router.get("/{id}/designs")
def list_designs(
    desk: TheDesk,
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
    return desk.designs(id, where, sort, limit, offset)


@router.get("/{id}/compare/{other}")
def compare_jobs(desk: TheDesk, id: str, other: str) -> Comparison:
    """Two jobs' best designs, side by side."""
    return desk.compare(id, other)


@router.get("/{id}/export", response_class=StreamingResponse)
def export_job(
    desk: TheDesk,
    id: str,
    format: FormatName = "json",
    table: Annotated[str | None, Query(description="For CSV: schedule or designs.")] = None,
) -> StreamingResponse:
    """A job in another tool's format."""
    return download(desk.export(id, format, table))
