"""What a goal asks of one tier's restarts, under the `optimal` policy."""

from typing import NamedTuple

from planner.fields.windows import MINUTES_A_DAY, longest_opening
from planner.metrics import COMPLEMENTS, NEED_RESTORE_TIME, SYSTEM, kind_of, tier_of
from planner.study.design import Design
from planner.study.goal import LEAST_COST, Goal, objectives_of
from planner.study.study import Tier

#: No schedule changes these.
_FIXED = {"build_cost", "units", "uses", "mttf_hours", "deploys"}
_COUNTS = {"restarts", "rejuvenations"}
_MORE_IS_BETTER = {*COMPLEMENTS, "min_reliability"}


def schedule_goal(design: Design) -> Goal:
    goal = design.rejuvenation.goal or design.goal
    return goal if goal.metrics else LEAST_COST


class Demands(NamedTuple):
    """The kinds of metric that a tier's schedule changes, as the goal reads them."""

    objectives: tuple[str | None, ...]
    requirements: frozenset[str]
    #: Those that one more restart always makes worse.
    limiting: frozenset[str]
    #: Those that the goal wants to be worse, as in "restarts >= 4".
    reversed: frozenset[str]

    @classmethod
    def of(cls, design: Design, name: str, tier: Tier) -> "Demands":
        def kind(metric: str) -> str | None:
            return (
                kind_of(metric) if tier_of(metric) in (None, name) and kind_of(metric) not in _FIXED else None
            )

        goal = schedule_goal(design)
        wishes = [(kind(metric), up) for metric, up in objectives_of(goal)]
        rules = [(kind(rule.metric), not rule.at_most) for rule in goal.require]
        limiting = set(_COUNTS)
        if tier.restart_downtime:
            limiting |= {"planned_downtime_hours", *NEED_RESTORE_TIME}
        if restart_price(design, tier):
            limiting.add("total_cost")
        return cls(
            tuple(each for each, _ in wishes),
            frozenset(
                each for each, up in rules if each and (up == (each in _MORE_IS_BETTER) or each not in SYSTEM)
            ),
            frozenset(limiting),
            frozenset(
                each for each, up in wishes + rules if each in SYSTEM and up != (each in _MORE_IS_BETTER)
            ),
        )

    @property
    def kinds(self) -> set[str]:
        return {each for each in self.objectives if each} | self.requirements

    def bounds(self, objective: int) -> bool:
        """Whether that objective is best at some number of restarts. Ties go to the least total cost."""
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
