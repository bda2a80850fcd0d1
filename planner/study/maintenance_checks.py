"""Mistakes in a study's policy, its calendar and its hosts."""

import math
from collections.abc import Iterator

from planner.errors import counted
from planner.fields.mistakes import Mistake
from planner.fields.moments import in_utc
from planner.fields.units import format_time
from planner.fields.windows import longest_opening
from planner.study.coupling import fits_whole_restarts
from planner.study.metric_names import tier_options
from planner.study.space import Space
from planner.study.study import THRESHOLD_POLICIES, Rejuvenation, Study, Tier
from planner.study.tree import alternatives


def maintenance_mistakes(space: Space) -> Iterator[Mistake]:
    study = space.study
    yield from _settings(study)
    for name in study.tiers if fits_whole_restarts(study) else ():
        options = list(space.sensible_options(name))
        for settings in alternatives(study.rejuvenation):
            yield from _lengths(name, options, settings)
    for name, tier in study.tiers.items():
        if any(option.target and option.target.hosts for option in alternatives(tier)):
            yield from _hosts(name, list(space.sensible_options(name)))


def _settings(study: Study) -> Iterator[Mistake]:
    try:
        if study.start:
            in_utc(study.start, study.timezone)
    except ValueError as error:
        yield ("start",), str(error)
    deployed = next(
        (
            name
            for name, tier in study.tiers.items()
            for option, block in tier_options(tier)
            if option.deploys and option.is_rejuvenated_with(block, option.rollout)
        ),
        None,
    )
    for settings in alternatives(study.rejuvenation):
        if settings.goal and "optimal" not in alternatives(settings.policy):
            yield (
                ("rejuvenation", "goal"),
                "is read only by the optimal policy; remove it, or use that policy",
            )
        for policy in alternatives(settings.policy):
            if policy in THRESHOLD_POLICIES and None in alternatives(settings.threshold):
                yield ("rejuvenation", "threshold"), f"is missing, and {policy} needs it; add one, like 0.99"
            if policy == "cheapest" and deployed:
                yield (
                    ("rejuvenation", "policy"),
                    f"cheapest cannot plan around the deploys of {deployed}, as a deploy can make an earlier restart "
                    "the better one; use optimal or weakest-tier",
                )
        duration = min(alternatives(settings.duration))
        for windows in alternatives(settings.windows):
            if windows and duration * 60 > longest_opening(windows) + 1e-6:
                yield (
                    ("rejuvenation", "duration"),
                    f"{format_time(duration)} fits no window; shorten it, or widen one",
                )


def _lengths(name: str, options: list[Tier], settings: Rejuvenation) -> Iterator[Mistake]:
    """If only some options of a tier are too long, their restarts are late, and a search passes them over."""
    policies = set(alternatives(settings.policy)) - {"none"}
    restarted = [
        tier
        for tier in options
        if tier.rejuvenated and policies and (tier.restart_every or policies != {"interval"})
    ]
    if not restarted:
        return
    shortest = min(restarted, key=lambda tier: tier.restart_hours)
    widest = max(longest_opening(each) / 60 if each else math.inf for each in alternatives(settings.windows))
    if shortest.restart_hours > widest + 1e-8:
        times = f"{format_time(shortest.restart_hours)}, and the longest window is {format_time(widest)}"
        if batches := shortest.batches:
            work = f"{counted(len(batches.members), 'batch', 'batches')} of {format_time(batches.takes)}"
            yield ("tiers", name, "rollout"), f"with {work} it takes {times}; raise batch, or widen a window"
        else:
            yield ("tiers", name, "restart_downtime"), f"is {times}; shorten it, or widen a window"
    if settings.at_once and not shortest.restart_hours and not min(alternatives(settings.duration)):
        yield (
            ("rejuvenation", "at_once"),
            f"cannot keep restarts apart that take no time, as those of {name} do; add rejuvenation.duration, or "
            f"give {name} a rollout or a restart_downtime",
        )


def _hosts(name: str, options: list[Tier]) -> Iterator[Mistake]:
    """If the number of replicas is open, only the answer shows whether the hosts match it."""
    sizes = {(tier.servers, len(tier.target.hosts) if tier.target else 0) for tier in options}
    for servers, hosts in sizes if len(sizes) == 1 else ():
        if servers not in (None, hosts):
            yield (
                ("tiers", name, "target", "hosts"),
                f"names {counted(hosts, 'host')}, but the tier has {servers}; name one host for each",
            )
