"""Why a stored design is infeasible. Only that it is gets stored, so the reason is read from its metrics."""

from planner.search.trial import HAS_VALUE, ON_TIME, confident
from planner.study.study import Study
from planner.study.tree import alternatives
from storage.design_queries import StoredDesign


def misses(study: Study, design: StoredDesign) -> list[str]:
    if design["feasible"] or design["error"]:
        return []
    metrics, goal = design["metrics"], study.goal
    if missed := [rule.text for rule in goal.require if rule.is_violated_by(metrics)]:
        return missed
    # The metrics do not show which of the remaining causes it was.
    causes = [HAS_VALUE.format(name) for name in goal.metrics if metrics.get(name) is None]
    causes += [confident(goal.confidence)] if goal.confidence else []
    if any(each.windows or each.freezes for each in alternatives(study.rejuvenation)):
        causes.append(ON_TIME)
    return [" or ".join(causes)] if causes else []
