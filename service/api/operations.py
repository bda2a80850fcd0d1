"""Health, readiness and Prometheus metrics."""

from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import get_args

from fastapi import APIRouter, Depends, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy.exc import DBAPIError

from planner.result import Status
from service.application.plans import PlanService
from service.documents import PlanView
from service.http.access import require_token
from service.http.dependencies import ThePlans
from storage import jobs, steps
from workers.broker import Broker
from workers.plans.status import seconds
from workers.presence import live_workers

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def health() -> dict[str, str]:
    """Whether the process is alive."""
    return {"status": "ok"}


@router.get("/readyz", responses={503: {"description": "The database or the broker is away"}})
def readiness(plans: ThePlans, request: Request, response: Response) -> dict[str, str]:
    """Whether the database and the broker answer."""
    broker = request.app.state.broker
    checks = {"database": "ok", "broker": "away" if broker.waiting() is None else "ok"}
    if request.app.state.has_workers:
        checks["broker"] = broker.missing_right() or checks["broker"]
    try:
        steps.count_claimable(plans.database)
    except DBAPIError:
        checks["database"] = "away"
    response.status_code = 200 if set(checks.values()) == {"ok"} else 503
    return checks


_OF_A_PLAN: dict[str, tuple[str, Callable[[PlanView], float | None]]] = {
    "reliability": ("A plan's reliability curve now.", itemgetter("reliability")),
    "threshold": ("The level that it should hold.", itemgetter("threshold")),
    "broken": ("1 if it cannot be read.", itemgetter("broken")),
    "failing": ("1 if it cannot be planned, or its last run found no schedule.", itemgetter("failing")),
    "stale_seconds": ("For how long its cron has called for a newer schedule.", itemgetter("stale_seconds")),
    "unobserved_tiers": ("Tiers whose start Prometheus did not give.", lambda plan: len(plan["unobserved"])),
}


class _Readings(Collector):
    """Read from the database at each scrape, so every server reports the same."""

    def __init__(self, plans: PlanService, broker: Broker) -> None:
        self.plans, self.broker = plans, broker

    def collect(self) -> Iterator[Metric]:
        database = self.plans.database
        counts = jobs.count_by_status(database)
        by_status = GaugeMetricFamily("spareplan_jobs", "Stored jobs.", labels=["status"])
        for status in get_args(Status):
            by_status.add_metric([status], counts.get(status, 0))
        yield by_status
        yield GaugeMetricFamily(
            "spareplan_steps_waiting", "Steps that no worker has taken.", steps.count_claimable(database)
        )
        yield GaugeMetricFamily(
            "spareplan_oldest_job_seconds",
            "The age of the oldest unfinished job.",
            jobs.oldest_unfinished(database),
        )
        yield GaugeMetricFamily(
            "spareplan_broker_up", "1 if the broker answers.", self.broker.waiting() is not None
        )
        yield GaugeMetricFamily(
            "spareplan_steps_running", "Steps that a worker holds.", steps.count_leased(database)
        )
        yield GaugeMetricFamily("spareplan_workers", "Live worker processes.", live_workers(self.broker))
        yield from self._plans()

    def _plans(self) -> Iterator[Metric]:
        plans = self.plans.plans()["plans"]
        for name, (meaning, read) in _OF_A_PLAN.items():
            gauge = GaugeMetricFamily(f"spareplan_plan_{name}", meaning, labels=["plan", "name"])
            for plan in plans:
                if (value := read(plan)) is not None:
                    gauge.add_metric([plan["id"], plan["name"]], value)
            yield gauge
        wait = GaugeMetricFamily(
            "spareplan_plan_next_restart_seconds",
            "Until a tier's next restart; negative if overdue.",
            labels=["plan", "name", "tier"],
        )
        for plan in plans:
            for name, tier in plan["tiers"].items():
                if due := tier["next_restart"]:
                    wait.add_metric([plan["id"], plan["name"], name], seconds(due) - seconds(plan["now"]))
        yield wait


@router.get("/metrics", dependencies=[Depends(require_token)], response_class=Response)
def metrics(plans: ThePlans, request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(
        generate_latest(_Readings(plans, request.app.state.broker)), media_type=CONTENT_TYPE_PLAIN_0_0_4
    )
