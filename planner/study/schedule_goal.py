"""What a goal asks of one tier's restarts, under the `optimal` policy."""

from typing import NamedTuple

from planner.fields.windows import MINUTES_A_DAY, longest_opening
from planner.metrics import SYSTEM, Source, described, kind_of, names_from, tier_of
from planner.study.design import Design
from planner.study.goal import LEAST_COST, Goal, objectives_of
from planner.study.study import Tier


def schedule_goal(design: Design) -> Goal:
    """A policy plans each tier by itself, so it cannot see the SLO."""
    goal = design.rejuvenation.goal or design.goal
    if any(described(name).source is Source.SLO for name in goal.metrics):
        goal = goal.without(lambda name: described(name).source is Source.SLO)
    return goal if goal.metrics else LEAST_COST


class Demands(NamedTuple):
    """The kinds of metric that a tier's schedule changes, as the goal reads them."""

    objectives: tuple[str | None, ...]
    requirements: frozenset[str]
    #: The metrics that one more restart always makes worse.
    limiting: frozenset[str]
    #: The metrics that the goal wants to be worse, as in "restarts >= 4".
    reversed: frozenset[str]

    @classmethod
    def of(cls, design: Design, name: str, tier: Tier) -> "Demands":
        def kind(metric: str) -> str | None:
            is_changed = tier_of(metric) in (None, name) and described(metric).depends_on_schedule
            return kind_of(metric) if is_changed else None

        def is_for_the_better(metric: str, up: bool) -> bool:
            return metric not in SYSTEM or up == SYSTEM[metric].more_is_better

        goal = schedule_goal(design)
        wishes = [(kind(metric), up) for metric, up in objectives_of(goal)]
        rules = [(kind(rule.metric), not rule.at_most) for rule in goal.require]
        limiting = {each for each in names_from(Source.SCHEDULE) if SYSTEM[each].is_count}
        if tier.restart_downtime:
            limiting |= {*names_from(Source.SCHEDULE), *names_from(Source.DOWNTIME)}
        if restart_price(design, tier):
            limiting.add("total_cost")
        return cls(
            tuple(each for each, _ in wishes),
            frozenset(each for each, up in rules if each and is_for_the_better(each, up)),
            frozenset(limiting),
            frozenset(each for each, up in wishes + rules if each and not is_for_the_better(each, up)),
        )

    @property
    def kinds(self) -> set[str]:
        return {each for each in self.objectives if each} | self.requirements

    def bounds(self, objective: int) -> bool:
        """Whether that objective is best at a finite number of restarts. Ties go to the least total cost."""
        kind = self.objectives[objective] or "total_cost"
        return kind in self.limiting - self.reversed or bool(self.requirements & self.limiting)

    @property
    def are_bounded(self) -> bool:
        return any(map(self.bounds, range(len(self.objectives))))


def restart_price(design: Design, tier: Tier) -> float:
    return tier.restart_cost + tier.restart_downtime * design.downtime_cost


def has_short_windows(design: Design) -> bool:
    windows = design.rejuvenation.windows
    return bool(windows) and longest_opening(windows) < MINUTES_A_DAY
