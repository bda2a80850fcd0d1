"""Where a guided search starts: the exact front of cost against risk, with the tiers' coupling taken away."""

from planner.search.exact import combine
from planner.search.separation import Separation
from planner.search.tier_options import seconds_for, tabulate
from planner.study.goal import Goal
from planner.study.space import Genes, Space, count
from planner.study.study import Rejuvenation

#: A tier whose options would take longer than this lends only a few of them.
TIER_SECONDS = 1.0
MOST_TIERS = 20
SEEDED_SHARE = 0.1
_SHARED_POSITIONS = (0.25, 0.5, 0.75)


def seeds(space: Space) -> list[Genes]:
    sizes = {name: count(roots) for name, roots in space.tier_roots.items()}
    if None in sizes.values() or not any(space.tier_roots.values()) or len(sizes) > MOST_TIERS:
        return []
    goal = Goal.model_validate({"minimize": ["build_cost", "unreliability"]})
    changes = {"tiers": space.study.tiers, "rejuvenation": Rejuvenation(), "goal": goal}
    uncoupled = Space(space.design(space.at(0.5)).model_copy(update=changes))
    separation, tables = Separation.of(uncoupled.study), []
    for name, size in sizes.items():
        if (size or 1) > 10**6:
            return []
        seconds = seconds_for(uncoupled, separation, name)
        numbers = range(size or 1)[::-1][:: max(1, int(min(seconds / TIER_SECONDS, (size or 1) / 4)))]
        tables.append(tabulate(uncoupled, separation, name, numbers))
    front = combine(uncoupled, separation, tables)[0]
    shared = dict.fromkeys(space.at(position)[len(uncoupled.variables) :] for position in _SHARED_POSITIONS)
    room = max(int(space.study.search.budget * SEEDED_SHARE) // len(shared), 1)
    return [genes + settings for genes in front[:: 1 + len(front) // (room + 1)] for settings in shared]
