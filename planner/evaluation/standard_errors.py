"""How far simulated numbers can be trusted, by balanced repeated replication.

A simulated lifetime comes with resamples that scatter around it as it does around the truth. Evaluating a design
afresh on each, schedule and all, carries that scatter into every metric. An array of *samples* has the value on the
full simulation as its first row, and that on each resample in the others. An exact value may have one row only.
"""

import math

import numpy as np

from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.simulation import Sampling
from planner.metrics import (
    SYSTEM,
    MetricValues,
    Source,
    complement_of,
    described,
    kind_of,
    tier_of,
)
from planner.models.block import is_simulated
from planner.models.outages import outages_of
from planner.numerics.arrays import Array
from planner.rare_events.tuning import REPLICATES
from planner.study.design import Design
from planner.study.study import THRESHOLD_POLICIES

#: A difference of this many standard errors is not put down to noise.
CLEAR = 3.0
#: The two doubts that can remain when every design has been covered.
NOISE = "simulation noise could change the outcome"
BOUND_ONLY = "an mttf_hours that is known only by a lower bound could change the outcome"


def rests_on_simulation(design: Design, name: str) -> bool:
    """Whether the metric has a standard error: because a tier is simulated, or because the schedule follows one."""
    metric, tier = described(name), tier_of(name)
    if metric.is_given:
        return False
    simulated = {each for each, own in design.tiers.items() if is_simulated(own.block)}
    on_curve = {each for each, own in design.tiers.items() if own.rejuvenated}
    if name == "min_reliability":
        return bool(simulated & on_curve)
    directly = tier in simulated if tier else bool(simulated)
    if not metric.depends_on_schedule:
        return directly
    scheduled = design.rejuvenation.policy in THRESHOLD_POLICIES and bool(simulated & on_curve)
    scheduled &= not tier or tier in on_curve
    if metric.source is Source.MODEL:
        return scheduled
    repaired = {each for each, own in design.tiers.items() if outages_of(own.block).counts_repairs}
    repairs_are_simulated = any(tier in (None, each) for each in simulated & repaired)
    if metric.source is Source.REPAIRS:
        return repairs_are_simulated or (scheduled and bool(repaired))
    is_unpriced = metric.source is Source.PRICES and not (
        design.outage_cost or design.downtime_cost or repairs_are_simulated
    )
    return scheduled or (directly and not is_unpriced and not metric.is_count)


def _standard_error(samples: Array) -> Array:
    spread: Array = np.hypot.reduce(samples[1:] - samples[0], axis=0, initial=0.0)
    return spread / math.sqrt(REPLICATES)


def reach(samples: Array) -> Array:
    """How far the truth may lie from the value on the full simulation."""
    return CLEAR * _standard_error(samples)


def lowest(samples: Array) -> Array:
    value: Array = samples[0]
    return value - reach(samples)


def highest(samples: Array) -> Array:
    return -lowest(-samples)


def resampled(evaluation: Evaluation) -> list[Evaluation]:
    """The design on each resample, if it has a simulated tier."""
    design = evaluation.design
    if not any(is_simulated(tier.block) for tier in design.tiers.values()):
        return []
    sampling = Sampling.for_small_changes(design)
    return [
        Evaluation(design, replicate, sampling=sampling, control=evaluation)
        for replicate in range(REPLICATES)
    ]


def standard_errors(evaluation: Evaluation, metrics: MetricValues) -> dict[str, float]:
    """From the resamples of simulated lifetimes, and from the runs of the whole service. The two are independent."""
    errors = _of_lifetimes(evaluation, metrics)
    for name, value in metrics.items():
        if value is not None and evaluation.design.simulates_metric(name):
            errors[name] = math.hypot(errors.get(name, 0.0), evaluation.simulation_error(name))
    return errors


def _of_lifetimes(evaluation: Evaluation, metrics: MetricValues) -> dict[str, float]:
    design = evaluation.design
    if not (resamples := resampled(evaluation)):
        return {}
    names = [
        name for name, value in metrics.items() if value is not None and rests_on_simulation(design, name)
    ]
    rows = [metrics, *(each.metrics(names) for each in resamples)]
    errors = {}
    for name in names:
        samples = [value for row in rows if (value := row[complement_of(name) or name]) is not None]
        errors[name] = float(_standard_error(np.array(samples)))
    # Only the resamples tell whether a model's own metric follows the schedule.
    return {name: error for name, error in errors.items() if error or kind_of(name) in SYSTEM}
