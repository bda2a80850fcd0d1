"""What an answer takes for granted. A decisive assumption is shown next to the answer."""

from collections.abc import Iterator

from planner.errors import listed
from planner.evaluation.design import Evaluation
from planner.fields.units import format_time, significant
from planner.metrics import MetricValues
from planner.models.block import Assumption, descendants
from planner.models.timelines import placement_of
from planner.results import repairs, service
from planner.results.recycling import instant_recycles, with_recycle_downtime

RESTART_RENEWS_ALL = (
    "A restart renews the whole tier, hosts included, as redeploying on new virtual machines does."
)
NO_RESTART_DOWNTIME = Assumption(
    "A restart takes no downtime, because fresh copies take over first. If your restarts do take some, give "
    "the tier a restart_downtime or a rollout.",
    decisive=True,
)
NO_DURATION = Assumption(
    "A restart takes no time, so it may begin as its window closes. Give rejuvenation.duration to leave room.",
    decisive=True,
)
INSTANT_DEPLOYS = "A deploy takes no downtime"
ROLLOUTS_DO_NOT_WAIT = Assumption(
    "A rollout takes its next batch away on time, even if other replicas happen to be down. It takes the "
    "replicas in order: one from the first zone, then one from the second, and so on."
)
#: Below this chance of being down, or of an outage, a design has more than six nines.
SIX_NINES = 1e-6
BEYOND_SIX_NINES = Assumption(
    "Only the failures in the study count. Past six nines (99.9999%), other causes will decide your real availability.",
    decisive=True,
)


def assumptions(evaluation: Evaluation, metrics: MetricValues) -> list[Assumption]:
    design = evaluation.design
    restarting = design.rejuvenation.policy != "none" and bool(evaluation.schedule.curve.names)
    restarting = restarting or any(tier.deploys for tier in design.tiers.values())
    found = [Assumption(RESTART_RENEWS_ALL)] if restarting else []
    for tier in design.tiers.values():
        found += [each for _, block in descendants(tier.block) for each in block.assumed()]
        found += repairs.assumed(tier, design.is_coupled)
    found += [
        *service.assumed(design),
        *_about_restarts(evaluation),
        *_about_rollouts(evaluation),
        *_about_deploys(evaluation),
        *_about_recycles(evaluation, metrics),
    ]
    risk = "unreliability" if metrics["unavailability"] is None else "unavailability"
    if metrics[risk] is not None and evaluation.bounds(risk, metrics[risk])[1] < SIX_NINES:
        found.append(BEYOND_SIX_NINES)
    return list(dict.fromkeys(found))


def _about_restarts(evaluation: Evaluation) -> Iterator[Assumption]:
    restarted = [outcome.tier for outcome in evaluation.tiers.values() if len(outcome.restart_times)]
    if any("restart_downtime" not in tier.model_fields_set and not tier.rollout for tier in restarted):
        yield NO_RESTART_DOWNTIME
    settings = evaluation.design.rejuvenation
    is_instant = not all(map(evaluation.design.restart_length, restarted))
    if is_instant and settings.windows and "duration" not in settings.model_fields_set:
        yield NO_DURATION


def _about_rollouts(evaluation: Evaluation) -> Iterator[Assumption]:
    sizes = {
        name: batches.size
        for name, outcome in evaluation.tiers.items()
        if (batches := outcome.tier.batches) and (len(outcome.restart_times) or outcome.deploys)
    }
    if any(sizes.values()):
        yield ROLLOUTS_DO_NOT_WAIT
    if surging := [name for name, size in sizes.items() if not size]:
        placements = (placement_of(evaluation.tiers[name].tier.block) for name in surging)
        has_leader = any(each and each.has_leader for each in placements)
        leader = ", and a leader hands over with no failover" if has_leader else ""
        yield Assumption(
            f"The rollout's batch comes to 0 for {listed(surging)}, so fresh replicas serve before the old ones "
            f"stop{leader}. That needs room for the extra replicas.",
            decisive=True,
        )


def _about_deploys(evaluation: Evaluation) -> Iterator[Assumption]:
    deployed = {
        name: outcome.tier
        for name, outcome in evaluation.tiers.items()
        if outcome.deploys and not outcome.tier.rollout
    }
    if paused := [name for name, tier in deployed.items() if tier.restart_downtime]:
        text = f"{INSTANT_DEPLOYS}, although a restart of {listed(paused)} has a restart_downtime."
        yield Assumption(text, decisive=True)
    elif deployed:
        yield Assumption(f"{INSTANT_DEPLOYS}, unless its tier has a rollout.")


def _about_recycles(evaluation: Evaluation, metrics: MetricValues) -> Iterator[Assumption]:
    if not (paths := [path for name in evaluation.tiers for path in instant_recycles(evaluation, name)]):
        return
    design, downtime = with_recycle_downtime(evaluation.design)
    if any(any(tier.conflicts()) for tier in evaluation.changed_tiers(design)):
        effect = "the units, which have no jitter, are all down at once"
    else:
        other = Evaluation(design, beside=evaluation, held=evaluation.schedule).metrics(["expected_outages"])
        then, now = (f"{significant(each['expected_outages'] or 0.0, 3):,g}" for each in (other, metrics))
        effect = (
            f"and the fresh one serves after {format_time(downtime)}, expect {then} outages instead of {now}"
        )
    yield Assumption(
        f"{listed(paths)} {'are' if paths[1:] else 'is'} 0, so a fresh unit serves before the old one stops. "
        "If the old one stops first, "
        f"{effect}. Set recycle.downtime to the time that a fresh unit takes to start.",
        decisive=True,
    )
