"""The pages of living plans."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from service.api.common import ThePlans, download
from service.plan_desk import PlanView
from service.web.session import Admitted

router = APIRouter()
Text = Annotated[str, Form()]


def _back_to(plan: PlanView) -> Response:
    return RedirectResponse(f"/plans/{plan['id']}", 303)


@router.get("/plans")
def plans(visitor: Admitted, desk: ThePlans) -> Response:
    return visitor.page(
        "plans.html", plans=sorted(desk.plans()["plans"], key=lambda plan: not plan["overdue"])
    )


@router.post("/plans")
def add(_: Admitted, desk: ThePlans, job: Text, cron: Text) -> Response:
    return _back_to(desk.add_from_job(job, cron, assume_restarts=False))


@router.get("/plans/{id}")
def plan(visitor: Admitted, desk: ThePlans, request: Request, id: str) -> Response:
    return visitor.page("plan.html", plan=desk.plan(id), origin=str(request.base_url).rstrip("/"))


@router.post("/plans/{id}/record")
def record(
    _: Admitted, desk: ThePlans, id: str, tier: Text, event: Text = "restarted", at: Text = ""
) -> Response:
    return _back_to(desk.record(id, tier, event, at or None))


@router.post("/plans/{id}/pause")
def pause(_: Admitted, desk: ThePlans, id: str, paused: Annotated[bool, Form()]) -> Response:
    return _back_to(desk.pause(id, paused))


@router.get("/plans/{id}/export")
def export(_: Admitted, desk: ThePlans, id: str, format: str = "ics") -> Response:
    return download(desk.export(id, format, None))
