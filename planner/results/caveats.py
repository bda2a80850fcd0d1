"""What a reader must know before relying on a result."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from planner.errors import counted
from planner.evaluation.design import Evaluation
from planner.evaluation.tier import TierOutcome
from planner.fields.records import FrozenRecord
from planner.fields.units import format_time
from planner.maintenance.preflight import ever_ages
from planner.metrics import MetricValues, Source, described, kind_of, names_from
from planner.models.block import Block, descendants, is_simulated
from planner.models.interfaces import restarts_itself
from planner.models.repair_checks import first_outages_only
from planner.models.timelines import placement_of
from planner.numerics.renewal import renewal_error
from planner.result import Saving
from planner.results import repairs
from planner.results.recycling import instant_recycles
from planner.results.schedule_caveats import PERIODIC, about_schedule
from planner.search.state import SearchState
from planner.study.space import Space, policies_of
from planner.study.tree import alternatives, members, records

NO_TOOL_OVERLAPS = (
    "it is 0, but gunicorn, systemd and the descheduler all stop the old process before the fresh one starts. "
    "The exported settings would not give these figures; set it to the time that a fresh one takes to start."
)
PROMISED_ERROR = 1e-8
#: Above this unavailability of the system, the outages of different tiers overlap noticeably.
OVERLAP_SHARE = 0.01
#: A long-run downtime that differs from the horizon's by more than this share gets a warning.
LONG_RUN_GAP = 0.05
#: Above this unavailability it shows that outages are also counted while a tier is being restored.
LONG_RESTORE_SHARE = 0.01


class Note(NamedTuple):
    """A warning. It becomes a sentence when the result is written."""

    text: str
    #: The tier or block that it is about, such as "app.unit". It is empty for the whole study.
    path: str = ""

    @property
    def sentence(self) -> str:
        return f"{self.path}: {self.text}" if self.path else self.text


def about_search(space: Space, state: SearchState) -> Iterator[Note]:
    yield from map(Note, _about_coverage(space, state))
    yield from _about_idle_prices(space)
    yield from map(Note, _about_goal(space))


def _about_coverage(space: Space, state: SearchState) -> Iterator[str]:
    study = space.study
    if state.failed and state.tier_options:
        yield f"{state.failed:,} of the options could not be evaluated; the exhaustive strategy gives the reasons."
    elif state.failed:
        yield f"{state.failed:,} of the designs could not be evaluated; the list of designs gives each one's reason."
    if space.variables and not study.goal.objectives:
        yield "The goal has no objective, so the design that meets the requirements at the least build_cost is taken."


def _about_goal(space: Space) -> Iterator[str]:
    study = space.study
    periods = (option.restart_every for tier in study.tiers.values() for option in alternatives(tier))
    if "interval" in policies_of(study) and not any(periods):
        yield "The policy interval restarts nothing, as no tier has a period. Add restart_every to a tier."
    if reader := repairs.reader_of_estimates(space):
        yield (
            f"The answer depends on {reader}, and where units come back the chance of no outage is only an estimate. "
            "Use expected_outages or availability in the goal, and the interval policy for restarts."
        )
    kinds = set(map(kind_of, study.goal.metrics))
    if not kinds.isdisjoint((*names_from(Source.DOWNTIME), *names_from(Source.SLO))) or (
        "total_cost" in kinds and any(alternatives(study.downtime_cost))
    ):
        return
    recovery = {(*path, name) for path, record in records(study) for name in _recovery_fields(record)}
    for name in dict.fromkeys(variable.name for variable in space.variables if variable.path in recovery):
        yield (
            f"{name} is left open but the goal ignores downtime, which favours slow recovery: a system that is "
            "down cannot fail. Add a downtime_cost, or require an availability."
        )


def _recovery_fields(record: FrozenRecord) -> tuple[str, ...]:
    return (*record.recovery_fields, "repair_time") if isinstance(record, Block) else record.recovery_fields


def _about_idle_prices(space: Space) -> Iterator[Note]:
    """Prices of restarts that no design can make."""
    policies = policies_of(space.study)
    for name, tier in space.study.tiers.items():
        fields = ("restart_cost", "restart_downtime")
        given = [field for field in fields if any(getattr(option, field) for option in alternatives(tier))]
        options = list(space.representative_options(name)) if given else []
        if not given or any(restarts_itself(each.block) for each in options):
            continue
        if policies == {"none"}:
            reason = "the rejuvenation policy is none"
        elif not any(option.rejuvenated for option in options):
            reason = "it is not restarted without rejuvenate: true"
        elif policies <= {"none", "interval"} and not any(option.restart_every for option in options):
            reason = "it is not restarted without a restart_every"
        else:
            continue
        yield Note(
            f"{' and '.join(given)} {'has' if len(given) == 1 else 'have'} no effect, as {reason}.", name
        )


def about_design(evaluation: Evaluation, metrics: MetricValues) -> Iterator[Note]:
    yield from map(Note, about_schedule(evaluation))
    for name, outcome in evaluation.tiers.items():
        yield from (Note(text, name) for text in (*_about_tier(outcome), *_about_rollout(outcome)))
        yield from (Note(text, f"{name}.age") for text in _about_age(outcome))
        if outcome.tier.target:
            yield from (Note(NO_TOOL_OVERLAPS, path) for path in instant_recycles(evaluation, name))
        for path, block in descendants(outcome.tier.block, name):
            texts = *block.warnings(evaluation.context), *first_outages_only(block), *_about_fields(block)
            yield from (Note(text, path) for text in texts)
    yield from map(Note, _about_metrics(evaluation, metrics))


def _about_computed_risk(evaluation: Evaluation, metrics: MetricValues) -> Iterator[str]:
    for name, value in metrics.items():
        if value is None and kind_of(name) == "mttf_hours":
            bound = evaluation.bounds(name, value)[0]
            size = f"it is at least {format_time(bound)}" if bound < 1e200 else "an outage may never come"
            yield f"{name} cannot be estimated: {size}."
    failing = sum(outcome.outages > 0 for outcome in evaluation.tiers.values())
    if failing > 1 and (share := metrics["unavailability"] or 0.0) > OVERLAP_SHARE:
        yield (
            f"The system is down {min(share, 0.999):.1%} of the time, so its tiers can be down together. Outages that "
            "overlap are counted separately, so its expected_outages and their cost are an upper bound."
        )


def _about_metrics(evaluation: Evaluation, metrics: MetricValues) -> Iterator[str]:
    if not evaluation.design.is_coupled:
        yield from _about_computed_risk(evaluation, metrics)
    own_goal = evaluation.design.rejuvenation.goal
    for rule in own_goal.require if own_goal else ():
        if rule.is_violated_by(metrics) and evaluation.design.simulates_metric(rule.metric):
            yield f"With this schedule the service misses {rule.text}."
        elif rule.is_violated_by(metrics):
            yield f"No schedule meets {rule.text}, so this is the one of the least total cost."
    counted = [name for name in evaluation.design.goal.metrics if described(name).source is Source.REPAIRS]
    if counted and not any(outcome.method.counts_repairs for outcome in evaluation.priced_parts):
        yield f"{counted[0]} is 0, because it counts only units that come back. Give the units a repair_time."
    if evaluation.design.downtime_cost and metrics["downtime_hours"] is None:
        yield "total_cost is unknown: downtime has a cost, but not every tier has a restore_time."


def about_harm(savings: Mapping[str, Saving], policy: str) -> Iterator[Note]:
    remedies = {
        "restarts": ("restarting", "Use the policy none" + " or optimal" * (policy != "optimal")),
        "recycling": ("recycling", "Remove recycle, or offer null among the options of recycle.after"),
    }
    for subject, (doing, remedy) in remedies.items():
        if subject in savings and savings[subject]["is_harmful"]:
            yield Note(f"Never {doing} is better: it meets the goal, with a better objective. {remedy}.")


def _about_fields(block: Block) -> Iterator[str]:
    counted = [child.block for child in block.children()]
    for name, value in members(block):
        if isinstance(value, Block) and value not in counted:
            yield f"the cost and units of its {name} are left out, as the model's children() does not list it."


def _about_age(outcome: TierOutcome) -> Iterator[str]:
    tier, age = outcome.tier, format_time(outcome.tier.age)
    if not tier.age:
        return
    if not outcome.method.is_on_a_grid:
        if outcome.life.cumulative_hazard_at(tier.age) > 30:
            yield f"its model says that the tier could hardly have reached the age of {age}; check both."
    elif (hazard := tier.block.outage_curves(outcome.context, tier.age).hazard_at_age) > math.log(2):
        chance = f"only {math.exp(-hazard):.0%}" if hazard < math.log(100) else "under 1%"
        yield (
            f"every unit is taken to be {age} old, but a unit lasts that long with a chance of {chance}. If "
            "some have crashed and come back since the last restart, give their typical age instead."
        )


def _about_rollout(outcome: TierOutcome) -> Iterator[str]:
    tier, placement = outcome.tier, placement_of(outcome.tier.block)
    if (batches := tier.batches) and placement:
        left = batches.replicas - batches.size
        if not len(outcome.restart_times) and not outcome.deploys:
            # A patch for Kubernetes sets it all the same.
            if not (tier.target and tier.target.kubernetes):
                yield "rollout has no effect, as the tier is neither restarted nor deployed within the horizon."
        elif not placement.load and left < placement.need:
            yield (
                f"every rollout is an outage, as it leaves {left} of the {batches.replicas} replicas and the tier "
                f"needs {placement.need}. Lower rollout.batch, or add replicas."
            )
        if not batches.size and tier.target and tier.target.systemd:
            yield (
                "the rollout's batch comes to 0, but systemd cannot start a fresh process before it stops the old one. "
                "So this schedule cannot be exported for it. Give rollout.batch 1 or more."
            )
    if tier.target and (hosts := len(tier.target.hosts)) and tier.servers not in (None, hosts):
        yield (
            f"target.hosts names {counted(hosts, 'host')}, but this design has {tier.servers}. Name one host for "
            "each before you export the schedule."
        )


def _about_tier(outcome: TierOutcome) -> Iterator[str]:
    tier, life, oldest = outcome.tier, outcome.life, float(outcome.ages.max())
    so_far, twice_as_old = life.cumulative_hazard_at(oldest), life.cumulative_hazard_at(2 * oldest)
    is_for_ageing = len(outcome.restart_times) and not tier.rollout
    if is_for_ageing and twice_as_old <= 2 * so_far * (1 + 1e-6) and not ever_ages(life, oldest):
        yield "its failure rate does not rise with age, so restarting it does not help, and may do harm."
    if tier.restart_every and (outcome.design.rejuvenation.policy not in PERIODIC or not tier.rejuvenated):
        yield "restart_every has no effect unless the policy is interval or optimal, and the tier has rejuvenate: true."
    settings, length = outcome.design.rejuvenation, outcome.design.restart_length(tier)
    if len(outcome.restart_times) and settings.windows and tier.restart_downtime > length:
        yield "its restart_downtime can run past a window's end; make rejuvenation.duration at least as long."
    repairs_itself = not outcome.method.needs_restore_time
    if tier.restore_time is not None and repairs_itself:
        yield "restore_time has no effect: the model has its own repair times."
    is_computed = not outcome.design.is_coupled
    if is_computed and not repairs_itself and (share := outcome.outage_share or 0.0) > LONG_RESTORE_SHARE:
        excess = outcome.outages * (tier.restore_time or 0.0) / outcome.design.horizon
        yield (
            f"with this restore_time it is down {min(share, 0.999):.1%} of the time. Outages are counted during "
            f"that time too, so expected_outages and their cost may be too high by about {excess:,.0%}."
        )
    if oldest > life.known_until:
        yield f"its lifetime could be simulated only to {format_time(life.known_until)}, and is extrapolated beyond."
    if outcome.method.is_on_a_grid:
        yield from repairs.about_curves(outcome)
        return
    if outcome.long_run_share is not None:
        long_run, mean = outcome.long_run_share * outcome.design.horizon, outcome.outage_downtime
        if abs(long_run - mean) > LONG_RUN_GAP * mean:
            yield (
                f"its downtime of {format_time(long_run, 3)} is that of the long run. If it starts with everything "
                f"working, expect {format_time(mean, 3)} in the first {format_time(outcome.design.horizon)}."
            )
    if is_computed and not is_simulated(tier.block):
        error = life.error
        if not repairs_itself:
            error = max(
                error, renewal_error(life, float(outcome.stretches.lengths.max()), outcome.design.horizon)
            )
        if error > (repairs.PROMISED_ERROR if tier.rests_on_an_estimate else PROMISED_ERROR):
            yield (
                "its reliability curve is too sharp or uneven to compute with full precision. The relative "
                f"error may reach {error:.0e}."
            )
