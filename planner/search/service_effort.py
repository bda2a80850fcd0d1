"""What simulations of the whole service will take, before a search begins. Each tier gets a few pilot runs."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from planner.errors import LimitError, ModelError
from planner.evaluation.simulated.plan import ServicePlan
from planner.evaluation.simulated.simulation import CAP_SECONDS, DEFAULT_RUNS, Sampling
from planner.evaluation.simulated.work import Workload
from planner.evaluation.tier import TierOutcome
from planner.fields.mistakes import Mistake
from planner.maintenance.preflight import FAST_SECONDS
from planner.models.repair_fields import Recycle
from planner.study.design import Design
from planner.study.service import SETTLED_WINDOWS
from planner.study.space import Space
from planner.study.tree import records
from planner.study.uncertain_inputs import DRAWS, paths_of
from planner.study.variables import count

#: For a study whose start is not fixed yet.
_ANY_START = datetime(2027, 1, 4, tzinfo=UTC)


def _corners(space: Space) -> list[Design]:
    vectors = dict.fromkeys(space.at(position) for position in (0.5, 1, 0))
    return [space.design(vector) for vector in vectors if space.makes_sense(vector)]


def _workload(design: Design) -> tuple[list[str], Workload]:
    """Of the tiers that are quick to solve. The only restarts are those of a `restart_every`, as none is planned."""
    design = design.with_changes(start=design.study.start or _ANY_START)
    context, outcomes = design.context(), {}
    for name, tier in design.tiers.items():
        if tier.block.effort() < FAST_SECONDS:
            period = tier.restart_every if design.rejuvenation.policy == "interval" else None
            restarts = min(design.horizon / period, 10_000) if period else 0
            times = np.linspace(0, design.horizon, int(restarts) + 1, endpoint=False)[1:]
            outcomes[name] = TierOutcome(name, design, context, times)
    return list(outcomes), Workload.of(ServicePlan.of(design, outcomes, context))


def too_many_events(space: Space) -> Iterator[Mistake]:
    """A mistake if the simulation of every corner of the space would pass a limit."""
    mistake = None
    for design in _corners(space) if space.simulates_service else ():
        try:
            Sampling.for_search(design).limits_for(_workload(design)[1])
        except LimitError as error:
            mistake = (
                ("search", "runs") if "runs" in design.study.search.model_fields_set else ("horizon",),
                str(error),
            )
            continue
        except ModelError:  # the evaluation reports that
            pass
        return
    if mistake:
        yield mistake


def simulation_seconds(space: Space, designs: int) -> float:
    """For a search of so many designs, with its answer."""
    if not space.simulates_service or not (corners := _corners(space)):
        return 0.0
    try:
        names, workload = _workload(design := corners[0])
        runs = Sampling.for_search(design).limits_for(workload)[0]
        least, most = Sampling.for_answer(design).limits_for(workload)
    except (LimitError, ModelError):
        return CAP_SECONDS
    # How long the answer takes to become precise is not known yet.
    answer = min(3 * least, most) * workload.seconds
    if design.study.slo and design.study.slo.windows_in(design.horizon) < SETTLED_WINDOWS:
        answer += min(DEFAULT_RUNS * workload.seconds, CAP_SECONDS)
    # The answer is compared with the same design without its restarts, and without its recycling.
    recycles = any(isinstance(record, Recycle) for _, record in records(design.study))
    if others := (design.rejuvenation.policy != "none") + recycles:
        answer += (1 + others) * runs * workload.seconds
    answer += min(DRAWS * runs * workload.seconds, CAP_SECONDS) if paths_of(space) else 0.0
    if not space.variables or not space.search_is_simulated:
        return answer
    shared = count([variable for variable in space.roots if variable.path[0] != "tiers"]) or designs
    # A tier is simulated once for each of its options that the search meets.
    tiers = sum(
        min(designs, shared * (count(space.tier_roots[name]) or designs)) * workload.seconds_of(part)
        for name, part in zip(names, workload.parts, strict=False)
    )
    return runs * (tiers + designs * workload.sweep_seconds) + answer
