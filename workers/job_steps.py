"""The two steps of a job. Each computes first, and returns what stores its outcome."""

import math
import random
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from planner.loading.stored import reopen
from planner.metrics import MetricValues, complement_of
from planner.models.block import is_simulated
from planner.result import Design
from planner.results.conclusion import blank_result, conclude
from planner.results.snapshot import DesignSnapshot
from planner.search.duration import estimated_seconds
from planner.search.exact.strategy import lists_designs
from planner.search.exact.tier_options import answer
from planner.search.rounds import first_state, next_round, planned_designs
from planner.search.state import SearchState, TierOptions
from planner.search.trial import try_design
from planner.study.space import Space
from planner.study.uncertain_inputs import DRAWS, confidence_of
from planner.study.variables import DesignVector
from planner.version import __version__
from storage import design_queries, designs, jobs, steps
from storage.database import Database
from storage.jobs import JobKey
from storage.layout import Layout
from storage.pace import Pace
from storage.steps import JobStep

#: Stores a step's outcome, and says how many new steps that made. It may be called again after a lost connection.
Commit = Callable[[], int]

# Long enough to dwarf the cost of a task, short enough to share a round among workers.
BATCH_SECONDS = 0.08
MAX_BATCH = 500
_MAIN_METRICS = ("total_cost", "build_cost", "reliability", "expected_outages")


@lru_cache(maxsize=16)
def _opened(database: Database, job: JobKey) -> tuple[Space, Layout]:
    stored = jobs.study(database, job)
    return Space(reopen(stored.document)), stored.layout


def propose(database: Database, step: JobStep) -> Commit:
    """Take in the last round, and store the next in batches; or, if there is none, the result."""
    progress = steps.progress(database, step)
    space, layout = _opened(database, step.job)
    if progress.state.get("version") != __version__:
        return _begin_again(database, step, space, progress.state["notes"])
    state = SearchState.model_validate(progress.state)
    archive = designs.StoredArchive(database, step.job.number)
    proposed = next_round(space, state, archive)
    result = blank_result(space, state) if proposed or state.requests else conclude(space, state)
    incumbent = _incumbent(database, step.job, space, layout, state, result["best"])
    snapshot = DesignSnapshot.of(space, state.front[0].vector).stored() if result["best"] else None
    works = _batches(space, proposed, progress)
    numbered = enumerate(state.requests, state.requested - len(state.requests))
    works += [{"position": position, "options": request} for position, request in numbered]
    pace = _pace(space, state, progress, len(works))
    score = state.front[0].scores[0] if state.front else None
    # These are not part of the search, so the result is the same as that of a study that is not stored.
    known = {} if works else archive.find(state.trade_offs)
    beside = [] if works else [try_design(space, each) for each in state.trade_offs if each not in known]

    def commit() -> int:
        with steps.finish(database, step) as finish:
            if works:
                finish.update_job(
                    state=state.model_dump(mode="json"),
                    result=result,
                    leader=incumbent,
                    leader_score=score,
                    pace=pace,
                )
                return finish.add_steps("evaluate", works)
            if beside:
                designs.store(finish.connection, finish.job, layout, progress.evaluated + 1, beside)
            jobs.end(
                database,
                finish.connection,
                finish.job,
                result["status"],
                result=result,
                leader=incumbent,
                portrait=snapshot,
                version=__version__,
            )
            return 0

    return commit


def _pace(space: Space, state: SearchState, progress: steps.Progress, steps_made: int) -> Pace:
    earlier = Pace(*progress.pace) if progress.pace else None
    estimate = estimated_seconds(space) if earlier is None and steps_made > 1 else None
    if state.strategy == "exact" and not lists_designs(space):
        # It cannot tell whether a round is its last.
        return Pace(progress.now, 0, 1, steps_made, estimate)
    planned = planned_designs(space, state)
    began = earlier.began if earlier else progress.now
    return Pace(began, progress.evaluated / planned, state.evaluated / planned, steps_made, estimate)


def _begin_again(database: Database, step: JobStep, space: Space, notes: list[str]) -> Commit:
    """Another version may define a metric otherwise, and one search must judge all its designs alike."""
    state = first_state(space)
    state.notes = notes

    def commit() -> int:
        with steps.finish(database, step) as finish:
            designs.discard(finish.connection, finish.job)
            finish.update_job(
                state=state.model_dump(mode="json"), leader=None, evaluated=0, work_seconds=0.0, pace=None
            )
            return finish.add_steps("propose", [None])

    return commit


def evaluate(database: Database, step: JobStep) -> Commit:
    """Compute one batch. The last batch of a round to finish makes the next propose step."""
    space, layout = _opened(database, step.job)
    began = time.perf_counter()
    trials = [try_design(space, tuple(vector)) for vector in step.work.get("designs", ())]
    seconds = time.perf_counter() - began
    table = answer(space, TierOptions(*step.work["options"])) if "options" in step.work else None
    feasible = (trial for trial in trials if not trial.point.violation)
    best = min(feasible, key=lambda trial: trial.point.scores, default=None)

    def commit() -> int:
        with steps.finish(database, step, evaluated=len(trials), seconds=seconds) as finish:
            if table is not None:
                designs.store_table(finish.connection, finish.job, step.work["position"], table)
            else:
                designs.store(finish.connection, finish.job, layout, step.work["first"], trials)
            if best:
                finish.offer_leader(_as_leader(space, best.variables, best.metrics), best.point.scores[0])
            return 0 if finish.still_open else finish.add_steps("propose", [None])

    return commit


def _batches(space: Space, proposed: list[DesignVector], progress: steps.Progress) -> list[dict[str, Any]]:
    """Timings decide only how the round is cut up. Its designs and their numbers do not depend on them."""
    if not proposed:
        return []
    blocks = [tier.block for tier in space.design(proposed[-1]).tiers.values()]
    if progress.evaluated:
        pace = progress.work_seconds / progress.evaluated
    else:
        pace = (0.002 + sum(block.effort() for block in blocks)) * (DRAWS if confidence_of(space) else 1)
    size = max(1, min(round(BATCH_SECONDS / max(pace, 1e-6)), MAX_BATCH))
    count = math.ceil(len(proposed) / size)
    size = math.ceil(len(proposed) / count)  # as many batches, but even ones
    starts = list(range(0, len(proposed), size))
    if any(is_simulated(block) for block in blocks):
        # Neighbours share their tiers, and workers that took them together would all simulate the same one.
        random.Random(0).shuffle(starts)
    return [
        {"first": progress.evaluated + start + 1, "designs": proposed[start : start + size]}
        for start in starts
    ]


def _incumbent(
    database: Database, job: JobKey, space: Space, layout: Layout, state: SearchState, best: Design | None
) -> Design | None:
    """The result's `best` goes before the stored design, whose simulated metrics are those of the search."""
    if not state.front:
        return None
    design = best or design_queries.by_vector(database, job.number, layout, state.front[0].vector)
    return _as_leader(space, design["variables"], design["metrics"])


def _as_leader(space: Space, variables: dict[str, Any], metrics: MetricValues) -> Design:
    names = [
        name
        for main in (*space.study.goal.metrics[:8], *_MAIN_METRICS)
        for name in (main, complement_of(main))
        if name
    ]
    return {
        "variables": variables,
        "metrics": {name: metrics.get(name) for name in names},
        "standard_errors": {},
    }


STEPS = {"propose": propose, "evaluate": evaluate}
