"""Roughly how long a search will take on one processor, from the models' own estimates."""

from statistics import mean

from planner.search.exact.strategy import lists_designs
from planner.search.exact.tier_options import tier_seconds
from planner.search.rounds import first_state, planned_designs
from planner.search.service_effort import simulation_seconds
from planner.search.state import SearchState
from planner.study.space import Space, policies_of
from planner.study.uncertain_inputs import DRAWS, Draws, confidence_of, paths_of
from planner.study.variables import count

#: For each tier of each design: its metrics, and its schedule under the slower policies.
TIER_SECONDS = 0.001
POLICY_SECONDS = {"cheapest": 0.3, "optimal": 0.05}
SAMPLER_SECONDS = 0.002


def estimated_seconds(space: Space) -> float:
    return search_seconds(space) + _seconds_for_ranges(space)


def search_seconds(space: Space) -> float:
    state = first_state(space)
    return _seconds_to_solve(space, state) + simulation_seconds(space, planned_designs(space, state))


def _seconds_to_solve(space: Space, state: SearchState) -> float:
    if state.strategy == "exact" and not lists_designs(space):
        return sum(tier_seconds(space).values())
    designs, draws = planned_designs(space, state), DRAWS if confidence_of(space) else 1
    each = draws * TIER_SECONDS + max(POLICY_SECONDS.get(policy, 0.0) for policy in policies_of(space.study))
    seconds = designs * (each * len(space.study.tiers) + SAMPLER_SECONDS * (state.strategy == "optuna"))
    for name, roots in space.tier_roots.items():
        options = [space.tier(name, space.at(position)[space.tier_span[name]]) for position in (0, 0.5, 1)]
        efforts = [tier.block.effort() for tier, conflicts in options if not conflicts]
        # A tier is solved once for each of its options that the search meets.
        seconds += draws * min(designs, count(roots) or designs) * mean(efforts or [0.0])
    return seconds


def _seconds_for_ranges(space: Space) -> float:
    if not paths_of(space) or not space.makes_sense(space.at(0.5)):
        return 0.0
    draws = Draws(space, space.design(space.at(0.5)))
    return draws.affordable * draws.effort
