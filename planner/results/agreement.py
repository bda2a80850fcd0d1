"""An answer against a plain simulation of the same design and schedule: do the two agree, and if not, why not?"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from planner import limits
from planner.errors import InputError, LimitError, ModelError, Problem, listed, quote
from planner.evaluation.simulated.estimate import FEW, Estimate
from planner.evaluation.simulated.plan import ServicePlan
from planner.evaluation.simulated.simulation import DEFAULT_RUNS, Progress, Sampling, simulate_service
from planner.evaluation.tier import TierOutcome
from planner.fields.units import format_time
from planner.metrics import Source, complement_of, described, kind_of, tier_of
from planner.models.block import defined_by, descendants
from planner.models.checks import is_outside
from planner.models.interfaces import SelfRepairing
from planner.models.timelines import has_own_timeline, obstacles_to_simulation, placement_of, simulated_blocks
from planner.numerics.arrays import Array
from planner.result import Compared, SimulationCheck
from planner.result import Design as Entry
from planner.results.repairs import estimated_metrics
from planner.results.service import slo_summary
from planner.study.design import Design

MIN_RUNS = 10
#: Two figures agree if they are within so many standard errors, plus the share to which computed ones are promised.
ERRORS, TOLERANCE = 4.0, 0.01
#: A few events contradict a figure if, by that figure, so few or so many have less than this chance.
_UNLIKELY = 3e-5


class Answer(NamedTuple):
    """What is to be checked."""

    design: Design
    restart_times: Mapping[str, Array]
    entry: Entry
    variable_units: dict[str, str]


def check_runs(runs: int | None) -> None:
    if runs is not None and (type(runs) is not int or not MIN_RUNS <= runs <= limits.RUNS):
        raise InputError(f"{quote(runs)} runs are out of range; ask for {MIN_RUNS} to {limits.RUNS:,}")


def check(answer: Answer, runs: int | None = None, progress: Progress | None = None) -> SimulationCheck:
    design, context = answer.design, answer.design.context()
    if problems := [
        Problem(path=".".join(map(str, ("tiers", name, *path))), message=text)
        for name, tier in design.tiers.items()
        for path, text in obstacles_to_simulation(tier.block)
    ]:
        raise InputError(*problems)
    outcomes = {name: TierOutcome(name, design, context, answer.restart_times[name]) for name in design.tiers}
    plan = ServicePlan.of(design, outcomes, context)
    aims = ("expected_outages", "unavailability", *(["breach_chance"] if design.study.slo else []))
    sampling = Sampling(
        "check", runs or DEFAULT_RUNS, bool(runs), is_reported=True, precise=() if runs else aims
    )
    try:
        simulated = simulate_service(plan, sampling, progress)
    except (LimitError, ModelError) as error:
        raise InputError(f"The design cannot be simulated. {error}") from None
    metrics = {
        name: _compared(answer, name, simulated.of(name))
        for name in answer.entry["metrics"]
        if _is_compared(answer, name)
    }
    # An estimate does not claim to be right, so it is shown but does not decide.
    estimates = [name for name in estimated_metrics(design, answer.entry["metrics"]) if name in metrics]
    differing = [name for name, each in metrics.items() if each["agrees"] is False]
    service = simulated.estimates[None]
    is_rare = service.is_rare("expected_outages")
    return {
        "name": design.study.name,
        "variables": answer.entry["variables"],
        "variable_units": answer.variable_units,
        "horizon_hours": float(design.horizon),
        "runs": simulated.runs,
        "agrees": False if set(differing) - set(estimates) else None if is_rare else True,
        "metrics": metrics,
        "estimates": estimates,
        "notes": [
            *_about_the_method(answer, outcomes, service),
            *_differences(outcomes, differing, estimates),
        ],
        "slo": slo_summary(plan.demand, simulated.findings),
        "bad_window": simulated.findings.bad_window if simulated.findings else None,
    }


def _is_compared(answer: Answer, name: str) -> bool:
    metric, tier, values = described(name), tier_of(name), answer.entry["metrics"]
    if metric.source is Source.REPAIRS:
        # A model with intervals of its own does not say which of them are crashes.
        blocks = [each.block for own, each in answer.design.tiers.items() if tier in (None, own)]
        return bool(values[name]) and not any(
            has_own_timeline(inner) and is_outside(defined_by(inner, "down_intervals"))
            for block in blocks
            for _, inner in simulated_blocks(block)
        )
    if metric.source is Source.PRICES:
        return (
            not tier
            and values[name] is not None
            and bool(answer.design.outage_cost or answer.design.downtime_cost)
        )
    return metric.is_of_the_service and (metric.source is not Source.SLO or bool(answer.design.study.slo))


def _compared(answer: Answer, name: str, estimate: Estimate) -> Compared:
    values, kind, design = answer.entry["metrics"], kind_of(name), answer.design
    if (computed := values[name]) is None:
        return {"computed": None, "simulated": None, "standard_error": None, "agrees": None}
    if other := complement_of(name):
        return _compared(answer, other, estimate) | {"computed": computed, "simulated": estimate.value(kind)}
    if described(name).source is Source.PRICES:
        prices = {"expected_outages": design.outage_cost, "downtime_hours": design.downtime_cost}
        value = computed + sum(
            price * (estimate.value(each) - (values[each] or 0.0)) for each, price in prices.items()
        )
        error, is_rare = estimate.error_of_cost(*prices.values()), estimate.is_rare("expected_outages")
    else:
        value, error, is_rare = estimate.value(kind), estimate.error(kind), estimate.is_rare(kind)
    own_error = answer.entry["standard_errors"].get(name, 0.0)
    agrees: bool | None = (
        abs(value - computed) <= ERRORS * math.hypot(error, own_error) + TOLERANCE * computed
    )
    if is_rare:
        is_count = described(name).source not in (Source.PRICES, Source.DOWNTIME)
        agrees = False if is_count and _contradicts(estimate, kind, computed, own_error) else None
    elif name in answer.entry.get("upper_bounds", {}):
        agrees = agrees or value - ERRORS * error <= answer.entry["upper_bounds"][name]
    return {"computed": computed, "simulated": value, "standard_error": error, "agrees": agrees}


def _contradicts(estimate: Estimate, kind: str, computed: float, error: float) -> bool:
    """Whether far more events than the few that were seen should have been. Outages can come in clusters, so a few
    too many prove nothing."""
    from scipy.special import pdtr

    chances = estimate.runs * (estimate.windows if kind == "breach_chance" else 1)
    expected = max(computed - ERRORS * error, 0.0) * chances
    return bool(expected > FEW and pdtr(estimate.seen(kind), expected) < _UNLIKELY)


def _about_the_method(
    answer: Answer, outcomes: Mapping[str, TierOutcome], service: Estimate
) -> Iterator[str]:
    if service.is_rare("expected_outages"):
        bound = service.bounds("expected_outages")[1]
        yield (
            f"Outages are too rare to see: the {service.runs:,} runs had {service.seen('expected_outages')}. "
            f"They show only that expected_outages is under {bound:.2g}."
        )
    if answer.design.is_coupled:
        yield "This answer is itself simulated, so the check uses the same method, with other random numbers."
    elif answer.design.study.slo:
        yield "The answer's breach_chance is itself simulated, so it is checked only with other random numbers."
    if lacking := [name for name, outcome in outcomes.items() if outcome.outage_share is None]:
        yield (
            f"There is no restore_time for {listed(lacking)}, so those outages are taken as instants, and there is no "
            "downtime to compare."
        )


def _differences(
    outcomes: Mapping[str, TierOutcome], differing: list[str], estimates: list[str]
) -> Iterator[str]:
    """A reason for each metric that differs, where the computation is known to simplify."""
    left = [name for name in differing if name not in estimates]
    if len(left) < len(differing):
        yield (
            "Where units come back, the computed chance of no outage is only an estimate. The simulated one is the "
            "better figure."
        )
    for name, outcome in outcomes.items():
        for sources, reason in _simplifications(outcome):
            # A tier's difference carries over to the system.
            own = [each for each in differing if tier_of(each) == name and described(each).source in sources]
            if own or any(described(each).source in sources for each in differing if not tier_of(each)):
                yield f"{name}: {reason}"
                left = _without(left, name, sources)
    overlapping = (Source.OUTAGES, Source.DOWNTIME)
    if len(outcomes) > 1 and any(
        not tier_of(each) and described(each).source in overlapping for each in left
    ):
        yield (
            "The tiers' outages overlap. The computation counts each tier's outage by itself, and the simulation "
            "counts outages that overlap as one. The simulated figure is what users see."
        )
        left = _without(left, None, overlapping)
    if left:
        yield (
            f"No known simplification explains the difference in {listed(left)}. If this is a stored answer, run its "
            "study again. Otherwise rely on neither figure."
        )


def _without(names: list[str], tier: str | None, sources: tuple[Source, ...]) -> list[str]:
    """The metrics that a simplification in a tier does not explain."""
    explained = (*sources, Source.PRICES)
    return [
        name for name in names if tier_of(name) not in (None, tier) or described(name).source not in explained
    ]


def _simplifications(outcome: TierOutcome) -> Iterator[tuple[tuple[Source, ...], str]]:
    if outcome.design.is_coupled:
        return
    tier, horizon, both = outcome.tier, outcome.design.horizon, (Source.OUTAGES, Source.DOWNTIME)
    blocks = [block for _, block in descendants(tier.block)]
    if outcome.long_run_share is not None:
        mean = outcome.outage_downtime
        if abs(outcome.long_run_share * horizon - mean) > TOLERANCE * mean:
            yield (
                (Source.DOWNTIME,),
                "its computed downtime is that of the long run. The simulation starts with everything working, and "
                f"for that start the computed downtime is {format_time(mean, 3)}.",
            )
    if outcome.method.needs_restore_time and (outcome.outage_share or 0.0) > TOLERANCE / 2:
        yield (
            both,
            (
                "the computation also counts outages while the tier is being restored, and corrects "
                "the downtime for that only roughly."
            ),
        )
    if any(placement.has_leader for placement in map(placement_of, blocks) if placement):
        yield (
            both,
            "the computation assumes that a failover overlaps no other outage. In the simulation it can.",
        )
    if any(isinstance(block, SelfRepairing) and block._has_interruptions for block in blocks):
        yield (
            both,
            "the computation counts each swap as an outage. In the simulation swaps that overlap are one.",
        )
    if any(block._spread is not None for block in blocks):
        yield (
            (*both, Source.LIFETIME, Source.REPAIRS),
            ("the computation assumes exponential repair times, and only the simulation uses repair_spread."),
        )
    if outcome.planned_downtime > TOLERANCE * horizon:
        yield (
            (Source.DOWNTIME,),
            (
                "the computation adds its restart_downtime to the time in its outages. The simulation counts "
                "time in both only once."
            ),
        )
