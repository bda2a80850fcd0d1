"""The `optuna` strategy: phases of sampling, each closed by a local search, until the budget is spent."""

from planner.search import exhaustive
from planner.search.heuristic import lines, local
from planner.search.heuristic.seeding import seeds
from planner.search.state import Archive, SearchState
from planner.study.space import Space
from planner.study.variables import DesignVector

RECENT = 120
# Each phase of sampling takes this share of what is left of the budget.
SAMPLED_SHARE = 0.4
LAST_RESERVE = 0.08
MAX_IDLE_ROUNDS = 50
#: Simulated designs are slow, and so are those with a new recycling age. Unless the study sets a budget, their phases
#: are at most this long, and the search ends once so many designs in a row have brought no gain.
SLOW_PHASE, SLOW_PATIENCE = 150, 200


def propose(space: Space, state: SearchState, archive: Archive) -> list[DesignVector] | None:
    budget = space.study.search.budget
    left = budget - state.evaluated
    is_thrifty = lines.has_only_recycling_to_trace(space) or (
        space.goal_is_simulated and "budget" not in space.study.search.model_fields_set
    )
    phase = min(round(left * SAMPLED_SHARE), SLOW_PHASE if is_thrifty else budget)
    latest = list(archive.find(state.asked).values())
    if space.study.search.sampler == "tpe":
        state.recent = (state.recent + latest)[-RECENT:]
    if state.phase == "start":
        state.phase, state.sample_until = "sample", max(1, phase)
        return [*(space.at(position) for position in (0.5, 0, 1)), *seeds(space)]
    if state.phase == "sweep":
        return exhaustive.propose(space, state, archive)
    if state.phase == "sample":
        from planner.search.heuristic.sampling import suggest

        wanted = state.sample_until - state.evaluated
        if wanted > 0 and (designs := suggest(space, state, archive, wanted)):
            return designs
        state.phase = "close" if wanted > 0 else "refine"
    if left > 0 and state.idle_rounds < MAX_IDLE_ROUNDS and (designs := local.propose(space, state, latest)):
        return designs
    if space.size is not None and space.size <= budget:
        state.phase = "sweep"
    elif is_thrifty and state.evaluated - state.last_gain >= SLOW_PATIENCE:
        return None
    elif state.phase == "refine" and left > max(budget * LAST_RESERVE, 2):
        state.phase, state.sample_until = "sample", state.evaluated + phase
    else:
        return None
    return []
