"""/api/v1/simulations and /api/v1/jobs/{id}/simulate"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from anyio import from_thread
from fastapi import APIRouter, HTTPException, Query, Request

from planner.evaluation.simulated.simulation import Progress
from planner.loading.source import from_bytes
from planner.loading.validation import validate
from planner.result import SimulationCheck
from service.api.common import STUDY_BODY, Body, FileName, Overrides
from service.application.simulation import simulate_study
from service.http.dependencies import TheJobs

router = APIRouter(tags=["simulations"])

Runs = Annotated[
    int | None, Query(description="How many runs. By default, as many as it takes to be precise.")
]
#: A simulation takes a processor and some hundred megabytes of the server's own.
_SLOTS = threading.BoundedSemaphore(2)
#: nginx's status for a client that has gone. Nobody receives it.
_CLIENT_HAS_GONE = 499


@contextmanager
def _simulating(request: Request) -> Iterator[Progress]:
    """Yields a progress callback that stops the simulation once the client has gone."""

    def stop_if_gone(done: int, most: int) -> None:
        if from_thread.run(request.is_disconnected):
            raise HTTPException(_CLIENT_HAS_GONE, "The simulation was cancelled.")

    if not _SLOTS.acquire(blocking=False):
        raise HTTPException(429, "The server is already running two simulations; try again in a moment.")
    try:
        yield stop_if_gone
    finally:
        _SLOTS.release()


@router.post("/simulations", openapi_extra=STUDY_BODY)
def simulate(
    request: Request, body: Body, overrides: Overrides, runs: Runs = None, file_name: FileName = "study"
) -> SimulationCheck:
    """Check a study's answer by a plain simulation. Nothing is stored, and closing the connection cancels it."""
    with _simulating(request) as progress:
        return simulate_study(validate(from_bytes(body, file_name), overrides), runs, progress)


@router.post("/jobs/{id}/simulate")
def simulate_job(
    request: Request, service: TheJobs, id: str, overrides: Overrides, runs: Runs = None
) -> SimulationCheck:
    """Check a job's answer by a plain simulation. Nothing is stored, and closing the connection cancels it."""
    with _simulating(request) as progress:
        return service.simulate(id, runs, overrides, progress)
