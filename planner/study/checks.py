"""Mistakes that only show when a study's parts are seen together."""

from collections.abc import Iterator
from functools import cache
from itertools import chain

from planner import limits
from planner.errors import quote, suggest
from planner.fields.mistakes import KeyPath, Mistake
from planner.metrics import Source, described, kind_of, tier_of
from planner.models.interfaces import SelfRepairing
from planner.models.outages import outages_of
from planner.study.goal import Goal
from planner.study.maintenance_checks import maintenance_mistakes
from planner.study.metric_names import metric_names, tier_options
from planner.study.service_checks import service_mistakes
from planner.study.space import Space, policies_of
from planner.study.study import THRESHOLD_POLICIES
from planner.study.today import has_today, missing_nows, space_today
from planner.study.tree import alternatives
from planner.study.uncertain_inputs import uncertainty_mistakes


def mistakes_across(space: Space) -> Iterator[Mistake]:
    study = space.study
    if not study.tiers:
        yield ("tiers",), "holds nothing; add a tier, like app: {model: exponential, mean: 30 d}"
    if len(study.tiers) > limits.TIERS:
        yield (
            ("tiers",),
            f"{len(study.tiers)} tiers are over the limit of {limits.TIERS}; group some in a series",
        )
    elif len(space.variables) > limits.VARIABLES:
        yield (), f"{len(space.variables):,} open values are over the limit of {limits.VARIABLES:,}; fix some"
    else:
        mistakes = [*_of_designs(space), *_goal(space), *uncertainty_mistakes(space), *missing_nows(space)]
        yield from mistakes
        for path, text in _of_designs(space_today(space)) if has_today(space) and not mistakes else ():
            yield path, f"{text} (this is in today's design, which the values of now describe)"


def _of_designs(space: Space) -> Iterator[Mistake]:
    return chain(_tiers(space), maintenance_mistakes(space), service_mistakes(space))


def _tiers(space: Space) -> Iterator[Mistake]:
    for name, tier in space.study.tiers.items():
        if all(space.tier(name, vector)[1] for vector in space.tier_samples(name)):
            note = " (and no other choice of its open values works)" if space.tier_roots[name] else ""
            for path, text in space.tier(name, next(space.tier_samples(name)))[1]:
                yield ("tiers", name, *path), text + note
        else:
            yield from _misplaced_repairs(space, name)
        wishes = {
            option.is_rejuvenated_with(block, rollout)
            for option, block in tier_options(tier)
            for rollout in alternatives(option.rollout)
        }
        if len(wishes) == 1 and not policies_of(space.study).isdisjoint(THRESHOLD_POLICIES):
            wishes |= {option.rejuvenated for option, _ in space.options_that_come_back(name)}
        if len(wishes) > 1:
            yield ("tiers", name), "its options disagree on being restarted; set rejuvenate on the tier"


def _misplaced_repairs(space: Space, name: str) -> Iterator[Mistake]:
    """A search may skip some values of an open setting. It must not skip designs because a setting is missing."""
    left_open = {variable.path for variable in space.variables}
    for tier, conflicts in space.options_that_come_back(name):
        # A tier reports the mistakes in its repairs only if its blocks have no other conflict.
        if conflicts and not any(tier.block_conflicts()):
            for path, text in conflicts:
                if ("tiers", name, *path) not in left_open:
                    yield ("tiers", name, *path), text
                    return


def _goal(space: Space) -> Iterator[Mistake]:
    study, goal = space.study, space.study.goal
    if space.variables and not goal.objectives and not goal.require:
        name = space.variables[0].name
        yield ("goal",), f"is missing, but {name} is left open; add one, like goal: {{minimize: total_cost}}"
    if len({metric for metric, _ in goal.objectives}) < len(goal.objectives):
        yield ("goal",), "names a metric twice as an objective; keep one"
    yield from _metrics(space, ("goal",), goal)
    for settings in alternatives(study.rejuvenation):
        yield from _metrics(space, ("rejuvenation", "goal"), settings.goal) if settings.goal else ()


def _metrics(space: Space, place: KeyPath, goal: Goal) -> Iterator[Mistake]:
    study = space.study
    known = metric_names(study)
    unrestored = cache(lambda: [name for name in study.tiers if _may_lack_a_restore_time(space, name)])
    priced = {"total_cost"} if any(alternatives(study.downtime_cost)) else set()
    for path, metric in goal.mentions():
        needs_length = described(metric).source is Source.DOWNTIME or kind_of(metric) in priced
        lacking = [name for name in unrestored() if tier_of(metric) in (None, name)] if needs_length else []
        if metric not in known and any(variable.name == metric for variable in space.variables):
            yield (*place, *path), f"{metric} is a variable, not a metric; narrow its range instead"
        elif metric not in known and described(metric).source is Source.SLO and not study.slo:
            yield (*place, *path), f"{metric} needs an SLO; add one to the study, like slo: {{target: 99.9%}}"
        elif metric not in known:
            yield (*place, *path), f"{quote(metric)} is not a metric of this study; {suggest(metric, known)}"
        elif metric == "min_reliability" and not _may_have_a_curve(space):
            yield (*place, *path), f"{metric} needs a tier that can be restarted; use reliability instead"
        elif lacking and not space.simulates_service:  # there the tier has that mistake
            why = "with a downtime_cost, " if kind_of(metric) in priced else ""
            yield (
                (*place, *path),
                f"{why}{metric} needs the length of an outage; add restore_time to {', '.join(lacking)}",
            )


def _may_lack_a_restore_time(space: Space, name: str) -> bool:
    options = tier_options(space.study.tiers[name])
    if all(option.restore_time is not None or isinstance(block, SelfRepairing) for option, block in options):
        return False
    returning = [tier for tier, conflicts in space.options_that_come_back(name) if not conflicts]
    if not returning:
        # Where no option makes sense, that is the mistake to report.
        return not any(space.options_that_come_back(name))
    return any(
        tier.restore_time is None and outages_of(tier.block).needs_restore_time and not any(tier.conflicts())
        for tier in chain(returning, space.representative_options(name))
    )


def _may_have_a_curve(space: Space) -> bool:
    return any(
        space.tier(name, vector)[0].rejuvenated
        for name in space.tier_roots
        for vector in space.tier_samples(name)
    )
