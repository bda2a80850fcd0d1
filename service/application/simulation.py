"""Checking a stored job's answer, or a study that was sent, by a simulation."""

from collections.abc import Sequence

import numpy as np

from planner.errors import InputError
from planner.evaluation.simulated.simulation import Progress
from planner.loading.pinning import pinned
from planner.loading.source import from_mapping
from planner.loading.validation import validate
from planner.result import SimulationCheck
from planner.results.agreement import Answer, check, check_runs
from planner.search.duration import search_seconds
from planner.solving import simulate
from planner.study.space import Space
from planner.study.study import Study
from service.application.export_context import ExportContext

#: A longer search belongs on the workers, where it survives a restart and can be followed.
MAX_SEARCH_SECONDS = 60.0


def simulate_study(study: Study, runs: int | None, progress: Progress) -> SimulationCheck:
    space = Space(study)
    if space.variables and search_seconds(space) > MAX_SEARCH_SECONDS:
        raise InputError(
            "The study leaves values open, and searching them may take over a minute. Submit it as a job, and then "
            "simulate that job; or fix its open values."
        )
    return simulate(study, runs, progress)


def simulate_job(
    job: ExportContext, runs: int | None, overrides: Sequence[str], progress: Progress
) -> SimulationCheck:
    """With no overrides, it takes the figures and the restart times as they were stored."""
    check_runs(runs)
    result, document = job.result, job.stored.document
    if result["status"] == "infeasible":
        # Only a winner is stored in full. The same search finds the closest design again.
        return simulate_study(validate(from_mapping(document), overrides), runs, progress)
    if not (best := result["best"]):
        raise InputError(
            f"The job is {result['status']}, so it has no answer to check; use one that has finished."
        )
    if overrides:
        built = pinned(document, Space(job.study), tuple(job.snapshot.vector))
        return simulate_study(validate(from_mapping(built), overrides), runs, progress)
    times = {
        name: np.array([entry.hours for entry in job.tier_restarts if name in entry.tiers])
        for name in job.design.tiers
    }
    return check(Answer(job.design, times, best, result["variable_units"]), runs, progress)
