"""How far simulated numbers can be trusted, and how sure an optimum is.

A simulated lifetime comes with resamples that scatter around it as it does around the truth. Evaluating a design
afresh on each, schedule and all, carries that scatter into every metric.
"""

import math
from collections.abc import Iterable

from planner.evaluation import Evaluation, Values
from planner.models.block import REPLICATES
from planner.search.state import RIVALS, SearchState
from planner.search.trial import objectives_of, with_bounds
from planner.study.goal import complement_of, kind_of
from planner.study.metric_names import SYSTEM
from planner.study.space import Space
from planner.study.study import THRESHOLD_POLICIES, Study

#: A difference of this many standard errors is not put down to noise.
CLEAR = 3.0
_EXACT = {"build_cost", "units", "uses"}


def rests_on_simulation(design: Study, metric: str) -> bool:
    kind, tier = kind_of(metric), metric.rpartition(".")[0]
    if kind in _EXACT or kind not in SYSTEM:
        return False
    simulated = {name for name, each in design.tiers.items() if each.block.simulated}
    on_curve = {name for name, each in design.tiers.items() if each.rejuvenated}
    if kind == "min_reliability":
        return bool(simulated & on_curve)
    directly = tier in simulated if tier else bool(simulated)
    if kind == "mttf_hours":
        return directly
    scheduled = design.rejuvenation.policy in THRESHOLD_POLICIES and bool(simulated & on_curve)
    scheduled &= not tier or tier in on_curve
    unpriced = kind == "total_cost" and not design.outage_cost and not design.downtime_cost
    return scheduled or (directly and not unpriced and kind not in ("restarts", "rejuvenations"))


def _spread(deviations: Iterable[float]) -> float:
    return math.hypot(*deviations) / math.sqrt(REPLICATES)


def standard_errors(evaluation: Evaluation, metrics: Values) -> dict[str, float]:
    design = evaluation.design
    if not any(tier.block.simulated for tier in design.tiers.values()):
        return {}
    names = [
        name for name, value in metrics.items() if value is not None and rests_on_simulation(design, name)
    ]
    resamples = [Evaluation(design, replicate).metrics(names) for replicate in range(REPLICATES)]
    errors = {}
    for name in names:
        source = complement_of(name) or name
        centre = metrics[source] or 0.0
        errors[name] = _spread(value - centre for each in resamples if (value := each[source]) is not None)
    return errors


def _margins(design: Study) -> list[list[float]]:
    """The first score and each requirement's room, on the full simulation and then on each resample."""
    rows = []
    for replicate in (None, *range(REPLICATES)):
        evaluation = Evaluation(design, replicate)
        values = with_bounds(evaluation, evaluation.metrics(design.goal.metrics))
        row = [objectives_of(design.goal)[0].score(values)]
        for rule in design.goal.require:
            metric, at_most, limit = rule.judged_as()
            value = values.get(metric)
            row.append(-1.0 if value is None else (limit - value) * (1 if at_most else -1) + 1e-12 * limit)
        rows.append(row)
    return [list(column) for column in zip(*rows, strict=True)]


def _clearly_positive(samples: list[float]) -> bool:
    return samples[0] >= CLEAR * _spread(sample - samples[0] for sample in samples[1:])


def _noise_could_decide(space: Space, state: SearchState) -> bool:
    rivals = [point for point in state.elite[:RIVALS] + state.tempting if point not in state.front[:1]]
    designs = [space.design(point.genes) for point in state.front[:1] + rivals if point.restarts]
    if not any(rests_on_simulation(design, name) for design in designs for name in design.goal.metrics):
        return False
    if len(space.study.goal.objectives) > 1:
        return True
    best = None
    if state.front:
        best, *room = _margins(designs.pop(0))
        if not all(map(_clearly_positive, room)):
            return True
    for design in designs:
        scores, *room = _margins(design)
        worse = best is not None and _clearly_positive(
            [own - other for own, other in zip(scores, best, strict=True)]
        )
        if not worse and not any(_clearly_positive([-each for each in samples]) for samples in room):
            return True
    return False


def certainty(space: Space, state: SearchState, leader: Evaluation) -> tuple[bool, str]:
    """Whether the outcome is proven, and the same in words."""
    tried = f"{state.evaluated:,} designs"
    if not leader.schedule.proven:
        return False, "Not proven: the search for the cheapest schedule had to be cut short."
    if not space.variables:
        return True, "Nothing was left open, so this is an evaluation of one design."
    if not state.covered:
        return (
            False,
            f"Not proven: the best of the {tried} that were tried. A larger search.budget tries more.",
        )
    if state.failed:
        return False, f"Not proven: {state.failed:,} designs or options could not be evaluated."
    if _noise_could_decide(space, state):
        return False, "Not proven: every design was covered, but simulation noise could change the outcome."
    how = f"all {tried} that make sense were evaluated"
    if state.tier_options:
        how = f"every combination of the tiers' {state.tier_options:,} options was covered"
    return True, f"Proven{' optimal' if state.front else ' infeasible'}: {how}."
