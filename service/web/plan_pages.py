"""The pages of living plans."""

import json
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from planner import InputError
from service.application.plans import PlanService
from service.documents import PlanView
from service.http.dependencies import ThePlans, download
from service.web.session import Admitted

router = APIRouter()
Text = Annotated[str, Form()]


def _back_to(plan: PlanView) -> Response:
    return RedirectResponse(f"/plans/{plan['id']}", 303)


@router.get("/plans")
def plans(visitor: Admitted, service: ThePlans) -> Response:
    return visitor.page(
        "plans.html",
        plans=sorted(service.plans()["plans"], key=lambda plan: not (plan["overdue"] or plan["broken"])),
    )


@router.post("/plans")
def add(_: Admitted, service: ThePlans, job: Text, cron: Text) -> Response:
    return _back_to(service.add_from_job(job, cron, assume_restarts=False))


@lru_cache(maxsize=16)
def _charts(service: PlanService, plan: str, job: str | None) -> dict[str, Any]:
    """The job names the schedule in force, whose charts never change."""
    from service.presentation.charts.busy_windows import busy_windows
    from service.presentation.charts.canvas import data_url
    from service.presentation.charts.schedule import reliability_curve

    with suppress(InputError):  # no schedule yet, or a model that is not installed here
        if job:
            svg = reliability_curve(context := service.export_context(plan))
            return {"curve": svg and data_url(svg), "busy": busy_windows(context)}
    return {"curve": None, "busy": None}


@router.get("/plans/{id}")
def plan(visitor: Admitted, service: ThePlans, request: Request, id: str) -> Response:
    view = service.plan(id)
    return visitor.page(
        "plan.html",
        plan=view,
        origin=str(request.base_url).rstrip("/"),
        **_charts(service, view["id"], view["job"]),
    )


@router.get("/plans/{id}/edit")
def edit_form(visitor: Admitted, service: ThePlans, id: str) -> Response:
    view = service.plan(id)
    text = "" if view["broken"] else json.dumps(service.study(id), indent=2, ensure_ascii=False)
    return visitor.page("edit_plan.html", plan=view, text=text, cron=view["cron"], problems=[])


@router.post("/plans/{id}/edit")
def edit(visitor: Admitted, service: ThePlans, id: str, text: Text = "", cron: Text = "") -> Response:
    try:
        return _back_to(service.edit(id, text.encode(), "plan", (), cron))
    except InputError as error:
        return visitor.page(
            "edit_plan.html", 422, plan=service.plan(id), text=text, cron=cron, problems=error.problems
        )


@router.post("/plans/{id}/undo")
def undo(_: Admitted, service: ThePlans, id: str) -> Response:
    return _back_to(service.undo(id))


@router.post("/plans/{id}/record")
def record(
    _: Admitted, service: ThePlans, id: str, tier: Text, event: Text = "restarted", at: Text = ""
) -> Response:
    return _back_to(service.record(id, tier, event, at or None))


@router.post("/plans/{id}/pause")
def pause(_: Admitted, service: ThePlans, id: str, paused: Annotated[bool, Form()]) -> Response:
    return _back_to(service.pause(id, paused))


@router.get("/plans/{id}/export")
def export(_: Admitted, service: ThePlans, id: str, format: str = "ics") -> Response:
    return download(service.export(id, format, None))
