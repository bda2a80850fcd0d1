"""The pages of living plans."""

from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from planner import InputError
from service.application.plans import PlanService
from service.documents import PlanView
from service.http.dependencies import ThePlans, download
from service.presentation.plan_tables import troubles
from service.web import downloads
from service.web.forms import FormRoute, Text
from service.web.session import Admitted
from workers.plans.changes import EditedMeanwhileError

router = APIRouter(route_class=FormRoute)
Number = Annotated[int | None, Form()]


def _back_to(plan: PlanView) -> Response:
    return RedirectResponse(f"/plans/{plan['id']}", 303)


@router.get("/plans")
def plans(visitor: Admitted, service: ThePlans) -> Response:
    return visitor.page(
        "plans.html",
        plans=sorted(
            service.plans()["plans"],
            key=lambda plan: not (plan["overdue"] or plan["broken"] or troubles(plan)),
        ),
    )


@router.post("/plans")
def add(_: Admitted, service: ThePlans, job: Text, cron: Text) -> Response:
    return _back_to(service.add_from_job(job, cron, assume_restarts=False))


@lru_cache(maxsize=16)
def _contents(service: PlanService, plan: str, job: str | None) -> dict[str, Any]:
    """The job names the schedule in force, whose charts and exports never change."""
    from service.presentation.charts.busy_windows import busy_windows
    from service.presentation.charts.canvas import data_url
    from service.presentation.charts.schedule import reliability_curve

    found: dict[str, Any] = {"curve": None, "busy": None, "downloads": []}
    with suppress(InputError):  # no schedule yet, or a model that is not installed here
        if job:
            context = service.export_context(plan)
            found["downloads"] = [downloads.Download("JSON", "format=json"), *downloads.of_answer(context)]
            svg = reliability_curve(context)
            found |= {"curve": svg and data_url(svg), "busy": busy_windows(context)}
    return found


@router.get("/plans/{id}")
def plan(visitor: Admitted, service: ThePlans, request: Request, id: str) -> Response:
    view = service.plan(id)
    return visitor.page(
        "plan.html",
        plan=view,
        origin=str(request.base_url).rstrip("/"),
        **_contents(service, view["id"], view["job"]),
    )


@router.get("/plans/{id}/edit")
def edit_form(visitor: Admitted, service: ThePlans, id: str) -> Response:
    view, text = service.to_edit(id)
    return visitor.page(
        "edit_plan.html", plan=view, text=text, cron=view["cron"], revision=view["revision"], problems=[]
    )


@router.post("/plans/{id}/edit")
def edit(
    visitor: Admitted, service: ThePlans, id: str, text: Text = "", cron: Text = "", revision: Number = None
) -> Response:
    try:
        return _back_to(service.edit(id, text.encode(), "plan", (), cron, revision))
    except InputError as error:
        view, saved = service.to_edit(id)
        shown: dict[str, Any] = {"plan": view, "text": text, "cron": cron, "problems": error.problems}
        if isinstance(error, EditedMeanwhileError):
            # The editor now sees the other change, so saving again overwrites it on purpose.
            return visitor.page("edit_plan.html", 409, revision=view["revision"], saved=saved, **shown)
        return visitor.page("edit_plan.html", 422, revision=revision, **shown)


@router.get("/plans/{id}/remove")
def confirm_removal(visitor: Admitted, service: ThePlans, id: str) -> Response:
    return visitor.page("remove_plan.html", plan=service.plan(id))


@router.post("/plans/{id}/remove")
def remove(_: Admitted, service: ThePlans, id: str) -> Response:
    service.remove(id)
    return RedirectResponse("/plans", 303)


@router.post("/plans/{id}/undo")
def undo(_: Admitted, service: ThePlans, id: str, record: Number = None) -> Response:
    return _back_to(service.undo(id, record))


@router.post("/plans/{id}/record")
def record(
    _: Admitted, service: ThePlans, id: str, tier: Text, event: Text = "restarted", at: Text = ""
) -> Response:
    return _back_to(service.record(id, tier, event, at or None))


@router.post("/plans/{id}/pause")
def pause(_: Admitted, service: ThePlans, id: str, paused: Annotated[bool, Form()]) -> Response:
    return _back_to(service.pause(id, paused))


@router.get("/plans/{id}/export")
def export(
    _: Admitted,
    service: ThePlans,
    id: str,
    format: str = "ics",
    table: str | None = None,
    recurring: bool = False,
) -> Response:
    return download(service.export(id, format, table, recurring))
