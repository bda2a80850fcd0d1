"""Under the `optimal` policy, a design's restart times are chosen by an exact search over its tiers' schedules."""

from collections.abc import Sequence
from functools import lru_cache

from planner import limits
from planner.errors import LimitError
from planner.evaluation.design import Evaluation
from planner.evaluation.standard_errors import NOISE
from planner.maintenance.optimal.candidates import candidates_of
from planner.maintenance.optimal.regular import regular_times
from planner.maintenance.policies import plan_schedule
from planner.maintenance.schedule import MOVED
from planner.metrics import MetricValues
from planner.search.exact.bounding import best, doubt_of_schedules, needed
from planner.search.exact.nearest import nearest
from planner.search.exact.options import Options, OptionTable
from planner.search.exact.restart_options import OPTIMAL, entries_of, restart_table
from planner.search.exact.separation import SHARED_DOWNTIME, Separation, shares_downtime
from planner.search.state import TierOptions
from planner.study.design import Design
from planner.study.goal import LEAST_COST, Goal, objectives_of
from planner.study.schedule_goal import schedule_goal
from planner.study.space import Space, simulates
from planner.study.variables import DesignVector

TIER_BY_TIER = "the optimal policy plans each tier by itself, and not for the whole service"


@lru_cache(maxsize=1)
def evaluation_of(space: Space, vector: DesignVector) -> Evaluation:
    """The last one is kept, as a job's result and its snapshot both ask for the winner's."""
    return Evaluation.for_answer(scheduled_design(space, vector))


def scheduled_design(space: Space, vector: DesignVector) -> Design:
    design, schedules = space.design(vector), vector[len(space.variables) :]
    if not schedules:
        return scheduled(design)
    return _with_schedules(design, [int(each or 0) for each in schedules], "")


def scheduled(design: Design) -> Design:
    """The design with its restart times, if its policy needs them chosen."""
    if not design.is_optimal:
        return design
    planned = _scheduled(design.with_independent_tiers())
    is_blind = design.is_coupled or any(
        map(design.simulates_metric, (design.rejuvenation.goal or design.goal).metrics)
    )
    return design.restarted_at(planned.restart_times, TIER_BY_TIER if is_blind else planned.schedule_doubt)


# A study with one design is planned by its search, and then again for its answer.
@lru_cache(maxsize=1)
def _scheduled(design: Design) -> Design:
    design = design.restarted_at({})
    tiers, separation = _tables(design)
    feasible = [tier.feasible() for tier in tiers]
    if len(choices := best(feasible, separation).choices):
        options, choice = feasible, choices[0]
    elif design.rejuvenation.goal and schedule_goal(design).require:
        # A schedule's own goal rules no design out. The nearest schedule would be the one with the most restarts.
        fallback = _scheduled(design.with_rejuvenation(goal=LEAST_COST))
        return design.restarted_at(fallback.restart_times, fallback.schedule_doubt)
    else:
        options = [tier.evaluated() for tier in tiers]
        if not all(len(tier.numbers) for tier in options):
            raise LimitError(
                f"A tier needs more restarts than the limit of {limits.OPTIMAL_RESTARTS:,}; lengthen restart_every."
            )
        choice = nearest(options, separation)[0]
    doubt = NOISE if simulates(design.study) else doubt_of_schedules(tiers, separation)
    if not doubt and shares_downtime(Space(design.study)):
        doubt = SHARED_DOWNTIME
    return _with_schedules(
        design, [int(tier.schedules[row]) for tier, row in zip(options, choice, strict=True)], doubt
    )


def _for_one_schedule(design: Design) -> Goal:
    """The first objective and the requirements, without the system's mean time to an outage: no schedule changes it."""
    goal = schedule_goal(design)
    first = next(
        (each for each in objectives_of(goal) if each.metric != "mttf_hours"), LEAST_COST.objectives[0]
    )
    rules = tuple(rule for rule in goal.require if rule.metric != "mttf_hours")
    return Goal().model_copy(
        update={"require": rules, "maximize" if first.maximize else "minimize": (first.metric,)}
    )


def _tables(design: Design) -> tuple[list[Options], Separation]:
    separation = Separation.of(design.with_changes(goal=_for_one_schedule(design)).study)
    tables: dict[str, list[OptionTable]] = {name: [] for name in design.tiers}
    requests, tiers = [TierOptions(name, 0, 1) for name in design.tiers], {}
    while requests:
        for name, _, _, level in requests:
            alone = design.of_one_tier(name, design.tiers[name])
            # Called here, so that an error is this design's and gives its reason.
            entries_of(alone, frozenset(separation.needs(name)), level)
            tables[name].append(
                restart_table(name, {0: alone}, level, separation) | {"answers": [0, 1], "level": level}
            )
            tiers[name] = Options.of(tables[name], separation)
        requests = needed(tiers, separation)
    return list(tiers.values()), separation


def _with_schedules(design: Design, schedules: Sequence[int], doubt: str) -> Design:
    times = {
        name: tuple(candidates_of(design.of_one_tier(name, tier)).times(schedule).tolist())
        for (name, tier), schedule in zip(design.tiers.items(), schedules, strict=True)
        if tier.rejuvenated
    }
    best = design.restarted_at(times, doubt).with_rejuvenation(at_once=None)
    chosen = _as_regular_as_is_optimal(best).with_study(design.study)
    # The calendar's capacity only takes choices away. So times that are as good as the best without it are proven.
    if design.rejuvenation.at_once and not doubt and _is_moved(chosen) and not _is_as_good(chosen, best):
        return chosen.restarted_at(chosen.restart_times, MOVED)
    return chosen


def _is_moved(design: Design) -> bool:
    schedule = plan_schedule(design, design.context())
    return any(
        tuple(schedule.times_of(name).tolist()) != times for name, times in design.restart_times.items()
    )


@lru_cache(maxsize=1)
def _metrics_of(design: Design) -> MetricValues:
    return Evaluation(design).metrics(["total_cost", *schedule_goal(design).metrics])


def _is_as_good(design: Design, best: Design) -> bool:
    """Whether other times cost at most half of the tolerance within which a schedule counts as optimal."""
    goal, evaluation, optimum = schedule_goal(design), Evaluation(design), _metrics_of(best)
    found = evaluation.metrics(["total_cost", *goal.metrics])
    scores = [(each.score(found), each.score(optimum)) for each in (*goal.objectives, *LEAST_COST.objectives)]
    return (
        all(new <= old + OPTIMAL / 2 * abs(old) for new, old in scores)
        and not evaluation.schedule.delays
        and not any(rule.is_violated_by(found) for rule in goal.require)
    )


def _as_regular_as_is_optimal(best: Design) -> Design:
    """Move each tier's restarts to one time of day, so that they can be exported as a rule, if that is as good."""
    design = best
    for name, times in best.restart_times.items() if len(schedule_goal(best).objectives) <= 1 else ():
        for regular in regular_times(design, design.tiers[name], times):
            other = design.restarted_at({**design.restart_times, name: regular}, design.schedule_doubt)
            if _is_as_good(other, best):
                design = other
                break
    return design
