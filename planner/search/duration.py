"""Roughly how long a search will take on one processor, from the models' own estimates."""

from contextlib import suppress
from statistics import mean

from planner.errors import ModelError
from planner.maintenance.optimal.candidates import Candidates
from planner.maintenance.optimal.shortest_path import MAX_SPANS, MAX_STARTS
from planner.maintenance.preflight import FAST_SECONDS
from planner.search.exact.strategy import lists_designs
from planner.search.exact.tier_options import tier_seconds
from planner.search.rounds import first_state, planned_designs
from planner.search.service_effort import simulation_seconds
from planner.search.state import SearchState
from planner.study.schedule_goal import schedule_goal
from planner.study.space import Space, policies_of
from planner.study.uncertain_inputs import DRAWS, Draws, confidence_of, paths_of
from planner.study.variables import count

#: For each tier of each design: its metrics, and its schedule under the slower policies.
TIER_SECONDS = 0.001
POLICY_SECONDS = {"cheapest": 0.3, "optimal": 0.05}
#: Under `optimal`, for each restart: with a free calendar, and for each start that its shortest path has to try.
RESTART_SECONDS, START_SECONDS = 3e-4, 1e-6
#: A requirement makes the search try more restarts than cost the least.
WITH_REQUIREMENTS = 8
SAMPLED_TIERS = 10
SAMPLER_SECONDS = 0.002


def estimated_seconds(space: Space) -> float:
    return search_seconds(space) + _seconds_for_ranges(space)


def search_seconds(space: Space) -> float:
    state = first_state(space)
    return _seconds_to_solve(space, state) + simulation_seconds(space, planned_designs(space, state))


def _seconds_to_solve(space: Space, state: SearchState) -> float:
    if state.strategy == "exact" and not lists_designs(space):
        options = mean(count(roots) or 1 for roots in space.tier_roots.values())
        return sum(tier_seconds(space).values()) + options * _seconds_for_best_times(space)
    designs, draws = planned_designs(space, state), DRAWS if confidence_of(space) else 1
    each = draws * TIER_SECONDS + max(POLICY_SECONDS.get(policy, 0.0) for policy in policies_of(space.study))
    seconds = designs * (each * len(space.study.tiers) + SAMPLER_SECONDS * (state.strategy == "optuna"))
    seconds += designs * _seconds_for_best_times(space)
    for name, roots in space.tier_roots.items():
        choices = [space.tier(name, space.at(position)[space.tier_span[name]]) for position in (0, 0.5, 1)]
        efforts = [tier.block.effort() for tier, conflicts in choices if not conflicts]
        # A tier is solved once for each of its options that the search meets.
        seconds += draws * min(designs, count(roots) or designs) * mean(efforts or [0.0])
    return seconds


def _seconds_for_best_times(space: Space) -> float:
    """For one design under `optimal`. The time grows with the restarts, and with the starts that a calendar allows."""
    if not space.makes_sense(middle := space.at(0.5)) or not (design := space.design(middle)).is_optimal:
        return 0.0
    quick = [
        name for name, tier in design.tiers.items() if tier.rejuvenated and tier.block.effort() < FAST_SECONDS
    ]
    settings, seconds = design.rejuvenation, 0.0
    for name in (sampled := quick[:: 1 + len(quick) // SAMPLED_TIERS]):
        tier = design.tiers[name]
        openings = sum(len(window.days) for window in settings.windows) * design.horizon / 168
        starts = 2 * min(openings, MAX_SPANS) or MAX_STARTS * bool(settings.freezes or tier.deploys)
        with suppress(ModelError):  # the run reports that
            restarts = Candidates(design.of_one_tier(name, tier)).rough_count()
            seconds += restarts * (RESTART_SECONDS + starts * START_SECONDS) * len(quick) / len(sampled)
    return seconds * (WITH_REQUIREMENTS if schedule_goal(design).require else 1)


def _seconds_for_ranges(space: Space) -> float:
    if not paths_of(space) or not space.makes_sense(space.at(0.5)):
        return 0.0
    draws = Draws(space, space.design(space.at(0.5)))
    return draws.affordable * draws.effort
