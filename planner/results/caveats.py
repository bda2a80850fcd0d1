"""What a reader must know before relying on a result."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from planner.evaluation.design import Evaluation
from planner.evaluation.tier import TierOutcome
from planner.fields.moments import local_time
from planner.fields.records import FrozenRecord
from planner.fields.units import format_probability, format_time
from planner.maintenance.calendar import Obstacle
from planner.maintenance.schedule import Delay
from planner.metrics import MetricValues, Source, described, kind_of, names_from
from planner.models.block import Assumption, Block, descendants, is_simulated
from planner.models.interfaces import restarts_itself
from planner.models.repair_checks import first_outages_only
from planner.numerics.renewal import renewal_error
from planner.results import repairs
from planner.search.state import SearchState
from planner.study.space import Space, policies_of
from planner.study.tree import alternatives, members, records

RESTART_RENEWS_ALL = (
    "A restart renews the whole tier, hosts included, as redeploying on new virtual machines does."
)
NO_RESTART_DOWNTIME = Assumption(
    "A restart takes no downtime, as fresh copies take over first. If yours do not, give the tier a restart_downtime.",
    decisive=True,
)
NO_DURATION = Assumption(
    "A restart takes no time, so it may begin as its window closes. Give rejuvenation.duration to leave room.",
    decisive=True,
)
#: The policies that read `restart_every`.
PERIODIC = ("interval", "optimal")
PROMISED_ERROR = 1e-8
#: Above this unavailability it shows that outages are also counted while a tier is being restored.
LONG_RESTORE_SHARE = 0.01
#: For each obstacle: the cause in words, and a remedy.
_OBSTACLES: dict[Obstacle, tuple[str, str]] = {
    "window": ("no window opens in time", "Add a window"),
    "freeze": ("a freeze is in the way", "Shorten the freeze"),
    "clock change": ("the clock change moves or skips its window", "Widen the window"),
}


class Note(NamedTuple):
    """A warning. It becomes a sentence when the result is written."""

    text: str
    #: The tier or block that it is about, such as "app.unit". It is empty for the whole study.
    path: str = ""

    @property
    def sentence(self) -> str:
        return f"{self.path}: {self.text}" if self.path else self.text


def assumptions(evaluation: Evaluation) -> list[Assumption]:
    design = evaluation.design
    restarting = design.rejuvenation.policy != "none" and bool(evaluation.schedule.curve.names)
    restarting = restarting or any(tier.deploys for tier in design.tiers.values())
    found = [Assumption(RESTART_RENEWS_ALL)] if restarting else []
    for tier in design.tiers.values():
        found += [each for _, block in descendants(tier.block) for each in block.assumed()]
        found += repairs.assumed(tier)
    restarted = [outcome.tier for outcome in evaluation.tiers.values() if len(outcome.restart_times)]
    if any("restart_downtime" not in tier.model_fields_set for tier in restarted):
        found.append(NO_RESTART_DOWNTIME)
    settings = design.rejuvenation
    if restarted and settings.windows and "duration" not in settings.model_fields_set:
        found.append(NO_DURATION)
    return list(dict.fromkeys(found))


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
    if reader := repairs.reader_of_estimates(space):
        yield (
            f"The answer rests on {reader}, and where units come back the chance of no outage is only an estimate. "
            "Use expected_outages or availability in the goal, and the interval policy for restarts."
        )
    kinds = set(map(kind_of, study.goal.metrics))
    if not kinds.isdisjoint(names_from(Source.DOWNTIME)) or (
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
    yield from map(Note, _about_schedule(evaluation))
    for name, outcome in evaluation.tiers.items():
        yield from (Note(text, name) for text in _about_tier(outcome))
        for path, block in descendants(outcome.tier.block, name):
            texts = *block.warnings(evaluation.context), *first_outages_only(block), *_about_fields(block)
            yield from (Note(text, path) for text in texts)
    yield from map(Note, _about_metrics(evaluation, metrics))


def _about_metrics(evaluation: Evaluation, metrics: MetricValues) -> Iterator[str]:
    for name, value in metrics.items():
        if value is None and kind_of(name) == "mttf_hours":
            bound = evaluation.bounds(name, value)[0]
            size = f"it is at least {format_time(bound)}" if bound < 1e200 else "an outage may never come"
            yield f"{name} cannot be estimated: {size}."
    own_goal = evaluation.design.rejuvenation.goal
    for rule in own_goal.require if own_goal else ():
        if rule.is_violated_by(metrics):
            yield f"No schedule meets {rule.text}, so this is the one of the least total cost."
    counted = [name for name in evaluation.design.goal.metrics if described(name).source is Source.REPAIRS]
    if counted and not any(outcome.method.counts_repairs for outcome in evaluation.tiers.values()):
        yield f"{counted[0]} is 0, as it counts only units that come back; give them a repair_time."
    if evaluation.design.downtime_cost and metrics["downtime_hours"] is None:
        yield "total_cost is unknown: downtime has a cost, but not every tier has a restore_time."


def _about_fields(block: Block) -> Iterator[str]:
    counted = [child.block for child in block.children()]
    for name, value in members(block):
        if isinstance(value, Block) and value not in counted:
            yield f"the cost and units of its {name} are left out, as the model's children() does not list it."


def _fall(cumulative_hazard: float) -> str:
    """How low the curve gets, in words that never round it to 1."""
    if cumulative_hazard < 1e-10:
        return f"the chance of an outage rises to {cumulative_hazard:.2g}"
    if cumulative_hazard > -math.log(1e-4):
        return "reliability falls to under 0.0001"
    return f"reliability falls to {format_probability(math.exp(-cumulative_hazard), -math.expm1(-cumulative_hazard))}"


def _about_delays(evaluation: Evaluation) -> Iterator[str]:
    """A warning for each cause: the first restart that it delays, and the worst that comes of it."""
    design, schedule = evaluation.design, evaluation.schedule
    curve, periodic = schedule.curve, design.rejuvenation.policy in PERIODIC

    def dated(hours: float) -> str:
        return local_time(design.begins + timedelta(hours=hours), design.timezone)

    by_obstacle: dict[Obstacle, list[Delay]] = {}
    for delay in sorted(schedule.delays, key=lambda delay: delay.due):
        by_obstacle.setdefault(delay.obstacle, []).append(delay)
    for obstacle, delays in by_obstacle.items():
        first, (cause, remedy) = delays[0], _OBSTACLES[obstacle]
        names = ", ".join(curve.names[tier] for tier in first.tiers)
        made = f"on {dated(first.until)}" if first.until < curve.end else "after the horizon"
        worst = max(schedule.cumulative_hazard_at(delay.until) for delay in delays)
        lateness = "It comes late" if len(delays) == 1 else f"It comes late, like {len(delays) - 1:,} more"
        aged = [name for name, tier in zip(curve.names, curve.tiers, strict=True) if tier.age]
        if aged and not any(hours < first.due for hours, _ in schedule.occasions):
            remedy += f", check the age of {', '.join(aged)}"
        yield (
            f"A restart{f' of {names}' if names else ''} is due on {dated(first.due)}, but {cause}, so it is made "
            f"{made}. {lateness}{f', so {_fall(worst)}' if worst else ''}. "
            f"{remedy}, or {'lengthen restart_every' if periodic else 'add redundancy'}."
        )


def _about_schedule(evaluation: Evaluation) -> Iterator[str]:
    schedule, settings = evaluation.schedule, evaluation.design.rejuvenation
    lowest, when = schedule.lowest
    if schedule.delays:
        yield from _about_delays(evaluation)
    elif settings.threshold and lowest < settings.threshold and settings.policy != "none":
        fall = _fall(schedule.cumulative_hazard_at(when))
        how = f"after {format_time(when)}" if when else "from the start, as the tiers are already old"
        yield f"The threshold of {settings.threshold} is not held: {fall} {how}."
    if schedule.doubt and settings.policy == "cheapest":
        yield "The cheapest schedule was sought with a beam, as there were too many to try all; it is not proven."
    if settings.policy == "none" and any(tier.deploys for tier in evaluation.design.tiers.values()):
        if settings.threshold or settings.windows:
            yield "The rejuvenation policy is none, so its threshold and windows have no effect."
    elif settings.policy == "none" and (settings.threshold or settings.windows or settings.freezes):
        yield "The rejuvenation policy is none, so its threshold, windows and freezes have no effect."
    if settings.policy == "optimal" and (
        settings.threshold or evaluation.design.study.ignores_open_threshold
    ):
        yield "The optimal policy does not plan by the threshold; to hold one, require a min_reliability."
    if settings.policy != "none" and not schedule.curve.names:
        yield "No tier can be restarted; set rejuvenate: true on those that can."
    if (settings.windows or settings.freezes) and any(
        tier.own_restarts for tier in evaluation.tiers.values()
    ):
        yield "Rolling restarts are not bound by the windows and freezes."


def _about_tier(outcome: TierOutcome) -> Iterator[str]:
    tier, life, oldest = outcome.tier, outcome.life, float(outcome.ages.max())
    so_far, twice_as_old = life.cumulative_hazard_at(oldest), life.cumulative_hazard_at(2 * oldest)
    if len(outcome.restart_times) and twice_as_old <= 2 * so_far * (1 + 1e-6):
        yield "its failure rate does not rise with age, so restarting it buys nothing, or does harm."
    if tier.restart_every and (outcome.design.rejuvenation.policy not in PERIODIC or not tier.rejuvenated):
        yield "restart_every has no effect unless the policy is interval or optimal, and the tier has rejuvenate: true."
    settings = outcome.design.rejuvenation
    if len(outcome.restart_times) and settings.windows and tier.restart_downtime > settings.duration:
        yield "its restart_downtime can run past a window's end; make rejuvenation.duration at least as long."
    repairs_itself = not outcome.method.needs_restore_time
    if tier.restore_time is not None and repairs_itself:
        yield "restore_time has no effect: the model has its own repair times."
    if not repairs_itself and (share := outcome.outage_share or 0.0) > LONG_RESTORE_SHARE:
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
    if tier.age and life.cumulative_hazard_at(tier.age) > 30:
        yield f"by its model it could hardly have reached the age of {format_time(tier.age)}; check both."
    if not is_simulated(tier.block):
        error = life.error
        if not repairs_itself:
            error = max(
                error, renewal_error(life, float(outcome.stretches.lengths.max()), outcome.design.horizon)
            )
        if error > (repairs.PROMISED_ERROR if tier.rests_on_an_estimate else PROMISED_ERROR):
            yield f"its curve is too sharp or uneven for full precision; the relative error may reach {error:.0e}."
