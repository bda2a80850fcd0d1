"""/api/v1/plans, and the calendar feeds."""

from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from planner import InputError
from service.api.common import STUDY_BODY, Body, FileName, FormatName, Overrides, Recurring
from service.documents import PlanList, PlanView
from service.http.access import same_secret
from service.http.dependencies import ThePlans, download

router = APIRouter(prefix="/plans", tags=["plans"])
feeds = APIRouter(tags=["plans"])


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid")

    tier: str
    event: Literal["restarted", "failed"] = "restarted"
    at: str | None = Field(
        None, description="An ISO time, in the study's zone unless it has an offset. By default now."
    )


@router.post("", status_code=201, openapi_extra=STUDY_BODY)
def add_plan(
    plans: ThePlans,
    body: Body,
    overrides: Overrides,
    cron: Annotated[str, Query(description="When to plan again, in the study's zone.")] = "0 6 * * *",
    job: Annotated[str | None, Query(description="Take this job's best design, in place of a body.")] = None,
    assume_restarts: Annotated[
        bool, Query(description="Assume that each planned restart happens on time.")
    ] = False,
    file_name: FileName = "study",
) -> PlanView:
    """Keep a study, or a finished job's best design, planned from its tiers' real ages."""
    if job is None:
        return plans.add(body, file_name, overrides, cron, assume_restarts)
    if body or overrides:
        raise InputError("A plan from a job takes neither a study nor set; give one or the other.")
    return plans.add_from_job(job, cron, assume_restarts)


@router.get("")
def list_plans(plans: ThePlans) -> PlanList:
    """Every plan."""
    return plans.plans()


@router.get("/{id}")
def get_plan(plans: ThePlans, id: str) -> PlanView:
    """Reliability now, what is due, and the history. The id may be shortened, or be the plan's name."""
    return plans.plan(id)


@router.post("/{id}/record")
def record_event(plans: ThePlans, id: str, record: Record) -> PlanView:
    """Reset a tier's age, and plan again."""
    return plans.record(id, record.tier, record.event, record.at)


@router.post("/{id}/undo")
def undo_record(
    plans: ThePlans,
    id: str,
    record: Annotated[
        int | None,
        Query(
            description=(
                "The number of the plan's last_record. If the last record has another number, nothing is "
                "undone."
            )
        ),
    ] = None,
) -> PlanView:
    """Take back the last record, and plan again."""
    return plans.undo(id, record)


@router.patch("/{id}", openapi_extra=STUDY_BODY)
def edit_plan(
    plans: ThePlans,
    id: str,
    body: Body,
    overrides: Overrides,
    cron: str | None = None,
    file_name: FileName = "study",
    revision: Annotated[
        int | None,
        Query(description="The plan's revision as you read it. If it has changed, the answer is 409."),
    ] = None,
) -> PlanView:
    """Change the study, by a body or by set, or the cron. The id, the history, the ages and the feed stay."""
    return plans.edit(id, body or None, file_name, overrides, cron, revision)


@router.post("/{id}/pause")
def pause_plan(plans: ThePlans, id: str) -> PlanView:
    """Stop planning on the cron."""
    return plans.pause(id, True)


@router.post("/{id}/resume")
def resume_plan(plans: ThePlans, id: str) -> PlanView:
    """Plan on the cron again."""
    return plans.pause(id, False)


@router.delete("/{id}", status_code=204)
def remove_plan(plans: ThePlans, id: str) -> None:
    """Remove a plan and its history. Its jobs stay."""
    plans.remove(id)


@router.get("/{id}/export", response_class=StreamingResponse)
def export_plan(
    plans: ThePlans,
    id: str,
    format: FormatName = "json",
    table: str | None = None,
    recurring: Recurring = False,
) -> StreamingResponse:
    """The schedule in force, in another tool's format."""
    return download(plans.export(id, format, table, recurring))


@feeds.get("/feeds/{id}/{secret}.ics", response_class=Response)
def calendar_feed(plans: ThePlans, id: str, secret: str) -> Response:
    """A plan's calendar, to subscribe to. Its secret opens nothing else, and no token is needed."""
    expected = plans.feed_secret(id)
    if expected is None or not same_secret(secret, expected):
        raise HTTPException(404, "There is no such feed.")
    return Response(b"".join(plans.export(id, "ics", None).chunks), media_type="text/calendar")
