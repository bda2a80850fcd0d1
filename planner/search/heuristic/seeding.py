"""Where a guided search starts: the exact front of cost against risk, with the tiers' coupling taken away."""

from planner import limits
from planner.search.exact.merging import best_combinations
from planner.search.exact.options import Options
from planner.search.exact.separation import Separation
from planner.search.exact.strategy import design_of
from planner.search.exact.tier_options import tabulate, tier_seconds
from planner.study.goal import Goal
from planner.study.space import Space
from planner.study.study import Rejuvenation
from planner.study.variables import DesignVector, count

#: A tier whose options would take longer than this lends only a few of them.
TIER_SECONDS = 1.0
MIN_OPTIONS = 4
MAX_TIERS = 20
SEEDED_SHARE = 0.1
_SHARED_POSITIONS = (0.25, 0.5, 0.75)


def seeds(space: Space) -> list[DesignVector]:
    sizes = {name: count(roots) or 0 for name, roots in space.tier_roots.items()}
    countable = all(0 < size <= limits.TIER_OPTIONS for size in sizes.values())
    if not countable or not any(space.tier_roots.values()) or len(sizes) > MAX_TIERS:
        return []
    goal = Goal.model_validate({"minimize": ["build_cost", "unreliability"]})
    changes = {"tiers": space.study.tiers, "rejuvenation": Rejuvenation(), "goal": goal}
    uncoupled = Space(space.design(space.at(0.5)).with_independent_tiers().study.model_copy(update=changes))
    separation, tiers = Separation.of(uncoupled.study), []
    for name, seconds in tier_seconds(uncoupled).items():
        stride = max(1, int(min(seconds / TIER_SECONDS, sizes[name] / MIN_OPTIONS)))
        table = tabulate(uncoupled, separation, name, range(sizes[name])[::-stride])
        tiers.append(Options.of([table], separation).feasible())
    choices = best_combinations([tier.sums for tier in tiers], separation).choices
    shared = dict.fromkeys(space.at(position)[len(uncoupled.variables) :] for position in _SHARED_POSITIONS)
    quota = max(int(space.study.search.budget * SEEDED_SHARE) // len(shared), 1)
    front = [design_of(uncoupled, tiers, choice) for choice in choices[:: 1 + len(choices) // (quota + 1)]]
    return [vector + settings for vector in front for settings in shared]
