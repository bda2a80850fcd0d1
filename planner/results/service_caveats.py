"""Warnings about a simulation of the whole service: what its runs cannot show, and what keeps an SLO out of reach."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from planner import limits
from planner.errors import LimitError, counted, listed
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.estimate import MARGIN
from planner.evaluation.simulated.plan import ServicePlan
from planner.evaluation.simulated.simulation import (
    BREACH_ERROR,
    DEFAULT_RUNS,
    RELATIVE_ERROR,
    Sampling,
    simulate_service,
)
from planner.fields.units import format_percent, format_time, significant
from planner.metrics import MetricValues, Source, described, tier_of
from planner.models.block import descendants
from planner.numerics.timelines.runs import Cause
from planner.search.scheduling import TIER_BY_TIER, scheduled
from planner.search.state import SearchState
from planner.study.goal import Requirement
from planner.study.service import SETTLED_WINDOWS
from planner.study.space import Space

#: If `breach_chance` is higher by this much over more windows, that is reported.
NOTABLE_RISE = 0.01
_REMEDIES = {
    Cause.CRASHES: ("crashes", "Make them rarer or shorter, or add redundancy there"),
    Cause.ZONE_OUTAGES: (
        "zone outages",
        "Raise zones.count, allow more replicas, or give a shorter reschedule_time",
    ),
    Cause.FAILOVERS: ("failovers", "More replicas do not help; make the failover faster or more reliable"),
    Cause.RESTARTS: (
        "restarts",
        "Lower rollout.batch or the restart_downtime, or restart less often or when the traffic is low",
    ),
    Cause.RECYCLES: ("recycles", "Shorten recycle.downtime, or allow more replicas"),
    Cause.OVERLOAD: ("too high a load", "Allow more replicas"),
}


def about_service(
    space: Space, state: SearchState, answer: Evaluation, metrics: MetricValues
) -> Iterator[str]:
    design = answer.design
    if design.schedule_doubt == TIER_BY_TIER:
        yield (
            "The optimal policy plans each tier by itself, and cannot see traffic, shared zones, a load, an "
            "impact, a rollout or breach_chance. To plan for the whole service, use the policy interval, and leave "
            "restart_every open."
        )
    if not design.simulates_service:
        blocks = (each for name, tier in design.tiers.items() for each in descendants(tier.block, name))
        if paths := [f"{path}.repair_spread" for path, block in blocks if block._spread is not None]:
            yield (
                f"repair_spread has no effect ({listed(paths)}), as averages hardly depend on it. It matters for the "
                "chance of a bad month: add an slo."
            )
        if design.study.search.runs:
            yield "search.runs has no effect, as nothing in this study needs a simulation of the whole service."
        return
    if design.study.zones and not any(design.placements()):
        yield "The shared zones hold nothing, so their outages have no effect. They hold only blocks of replicas."
    if state.rejected and state.front:
        yield (
            f"{counted(len(state.rejected), 'better design')} met the requirements in the search, but not when "
            "simulated again with fresh random numbers. A higher search.runs may find a better answer."
        )
    yield from _about_precision(answer)
    for rule in design.goal.require:
        if design.simulates_metric(rule.metric):
            yield from _about_requirement(space, answer, metrics, rule)
    yield from _about_later_windows(answer, metrics)


def _about_precision(answer: Evaluation) -> Iterator[str]:
    """Where the cap on work ended the simulation well before it was as precise as it aims to be."""
    service, aims = answer.simulated.estimates[None], answer.sampling.precise
    errors = []
    if "breach_chance" in aims and (error := service.error("breach_chance")) > 2 * BREACH_ERROR:
        errors.append(f"{100 * error:.1f} points in breach_chance")
    if "unavailability" in aims and not service.is_rare("unavailability"):
        error, value = service.error("unavailability"), service.value("unavailability")
        errors += [f"{error / value:.0%} in the downtime"] if error > 5 * RELATIVE_ERROR * value else []
    if errors:
        yield (
            f"The simulation reached its limit of work after {service.runs:,} runs, with a standard error of "
            f"{' and '.join(errors)}. For more runs, set search.runs to {max(DEFAULT_RUNS, 4 * service.runs):,}."
        )


def _about_requirement(
    space: Space, answer: Evaluation, metrics: MetricValues, rule: Requirement
) -> Iterator[str]:
    metric = rule.judged_as()[0]

    def is_shown(more: float) -> bool:
        return not rule.violation(*map(np.array, answer.bounds(metric, metrics.get(metric), more)))

    if metrics.get(metric) is None or is_shown(1.0):
        return
    if rule.is_violated_by(metrics):
        if described(metric).source is Source.SLO and rule.at_most:
            yield from _out_of_reach(space, answer, rule)
        return
    runs = answer.simulated.runs
    factors = np.geomspace(1.0, max(limits.RUNS / runs, 1.0), 200).tolist()
    lead = f"The estimate meets {rule.text}, but {runs:,} runs cannot show that with enough certainty"
    if more := next(filter(is_shown, factors), None):
        needed = int(significant(max(1.2 * more * runs, DEFAULT_RUNS), 2))
        yield f"{lead}. It would take about {needed:,} runs; set search.runs to {min(needed, limits.RUNS)}."
    else:
        yield f"{lead}. It would take more than the limit of {limits.RUNS:,} runs; relax the requirement."


def _unchangeable_tiers(space: Space, answer: Evaluation) -> list[str]:
    """The tiers whose outages no open value can change."""
    shared = {variable.path[0] for variable in space.variables} - {"tiers", "outage_cost", "downtime_cost"}
    # With at_once, or a policy other than interval, the calendar places a tier's restarts by the other tiers too.
    settings = answer.design.rejuvenation
    is_scheduled_alone = (
        "rejuvenation" not in shared and settings.policy in ("none", "interval") and not settings.at_once
    )
    return [
        tier.name
        for tier in answer.plan.tiers
        if not space.tier_roots[tier.name]
        and "horizon" not in shared
        and not (tier.zones and "zones" in shared)
        and (is_scheduled_alone or not answer.design.tiers[tier.name].rejuvenated)
    ]


def _out_of_reach(space: Space, answer: Evaluation, rule: Requirement) -> Iterator[str]:
    wanted, findings = tier_of(rule.metric), answer.simulated.findings
    fixed = [name for name in _unchangeable_tiers(space, answer) if wanted in (None, name)]
    lead, shares = "", findings.shares.most_common() if findings else []
    if space.variables and fixed:
        estimates = answer.simulated.estimates
        worst = max(fixed, key=lambda name: estimates[name].value("breach_chance"))
        culprits, estimate = [worst], estimates[worst]
        if estimate.bounds("breach_chance")[0] <= rule.limit and fixed[1:]:
            plan = answer.plan._replace(tiers=tuple(tier for tier in answer.plan.tiers if tier.name in fixed))
            culprits, estimate = (
                fixed,
                simulate_service(plan, Sampling.for_search(answer.design)).estimates[None],
            )
        if estimate.bounds("breach_chance")[0] > rule.limit:
            lead = (
                f"The SLO is out of reach: with nothing but {listed(culprits)}, which no open value changes, it is "
                f"missed in {format_percent(estimate.value('breach_chance'))} of the windows. "
            )
            shares = [each for each in shares if each[0][0] in culprits]
    for (tier, cause), share in [each for each in shares if wanted in (None, each[0][0])][:1]:
        words, remedy = _REMEDIES[cause]
        if space.tier_roots[tier] and cause is Cause.CRASHES:
            remedy = (
                f"No other choice for {tier} did better; widen its ranges, or improve one of its fixed values"
            )
        if space.variables and not lead:
            lead = "No design that was tried keeps the SLO often enough. In the closest, the"
        else:
            lead += "The"
        yield f"{lead} largest cause is {words} in {tier}, with {share:.0%} of the failed requests. {remedy}."


def _about_later_windows(answer: Evaluation, metrics: MetricValues) -> Iterator[str]:
    """The first windows can flatter a design: everything is new, and a restart at the horizon's end is not made."""
    design, slo, first = answer.design, answer.design.study.slo, metrics.get("breach_chance")
    if not slo or first is None or slo.windows_in(design.horizon) >= SETTLED_WINDOWS:
        return
    horizon = SETTLED_WINDOWS * slo.window
    advice = f"Set horizon to {format_time(horizon)} to plan for that."
    try:
        if horizon > limits.HORIZON_YEARS * 8760:
            raise LimitError
        longer = scheduled(design.with_changes(horizon=horizon))
        # The lifetimes stay those of the study's own horizon, as a model may be defined by it.
        plan = ServicePlan.of(longer, Evaluation(longer).tiers, answer.context)
        sampling = replace(
            Sampling.for_search(longer), stream="later", is_fixed=False, precise=("breach_chance",)
        )
        later = simulate_service(plan, sampling.first(DEFAULT_RUNS // SETTLED_WINDOWS)).estimates
    except (ValueError, ArithmeticError):
        yield (
            f"The design could not be checked over {SETTLED_WINDOWS} windows. Everything starts new, so the first "
            "windows can be better than later ones; use as long a horizon as you can."
        )
        return
    values = {
        f"{name}.breach_chance" if name else "breach_chance": each.values["breach_chance"]
        for name, each in later.items()
    }
    missed = [
        rule
        for rule in design.goal.require
        if rule.is_violated_by(values) and not rule.is_violated_by(metrics)
    ]
    noise = MARGIN * np.hypot(later[None].error("breach_chance"), answer.simulation_error("breach_chance"))
    if missed or (values["breach_chance"] or 0.0) - first > max(NOTABLE_RISE, noise):
        name = missed[0].metric if missed else "breach_chance"
        now, then = (format_percent(each.get(name) or 0.0) for each in (metrics, values))
        miss = f", which misses {missed[0].text}" if missed else ""
        yield (
            "Everything starts new, so this short horizon makes the design look better than it is. It misses "
            f"the SLO in {now} of the windows in the first {format_time(design.horizon)}, but in {then} of the "
            f"first {SETTLED_WINDOWS}{miss}. {advice}"
        )
