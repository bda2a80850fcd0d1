"""The answer for the whole service: how often it keeps its SLO, where its budget goes, and what a lost zone does."""

from planner.errors import all_of, counted
from planner.fields.units import format_time, significant
from planner.result import BadWindow, Design, Result, SloSummary, ZoneLoss
from service.presentation import figures, formatting
from service.presentation.tables import TextTable

CAUSES = {
    "zone_outages": "zone outages",
    "crashes": "crashes",
    "failovers": "failovers",
    "restarts": "restarts",
    "recycles": "recycles",
    "overload": "overload",
}
#: A sentence names this many of the largest shares.
MAX_SHARES = 4


def target(slo: SloSummary) -> str:
    return f"{100 * slo['target']:.12g}%"


def windows(slo: SloSummary) -> str:
    """Such as "30-day windows"."""
    hours = slo["window_hours"]
    return f"{hours / 24:g}-day windows" if hours % 24 == 0 else f"windows of {format_time(hours)}"


def how_often_kept(design: Design) -> str:
    """The share of the windows that keep the SLO."""
    if (bound := design.get("upper_bounds", {}).get("breach_chance")) is not None:
        missed = min(figures.rounded_up(bound), 1.0)
        return f"over {formatting.percentage(1 - missed, missed)}"
    missed = design["metrics"]["breach_chance"] or 0.0
    return formatting.percentage(1 - missed, missed) if missed < 1 else "none"


def lead(result: Result) -> list[str]:
    """The first sentence of the answer, if the study has an SLO."""
    slo, design = result.get("slo"), result["best"] or result["closest"]
    if not slo or not design:
        return []
    share = how_often_kept(design)
    # Without a best design, the sentence before this one has named the design.
    subject = "It" if not result["best"] else "The best design" if design["variables"] else "This design"
    return [
        f"{subject} keeps {target(slo)} in {share} of {'the simulated ' * (share == 'none')}{windows(slo)}."
    ]


def _of_budget(used: float) -> str:
    if used >= 2:
        return f"{formatting.number(significant(used, 2))} times the budget"
    return "under 1%" if 0 < used < 0.01 else f"{used:.0%}"


def _largest(shares: dict[str, float], names: dict[str, str]) -> str:
    shown = [(name, share) for name, share in shares.items() if share >= 0.005][:MAX_SHARES]
    return all_of(
        [f"{names.get(name, name)} {formatting.share(share)}" for name, share in shown or shares.items()]
    )


def budget(slo: SloSummary | None) -> TextTable:
    if not slo:
        return TextTable("", (), [])
    used, causes = slo["budget_used"], slo["causes"]
    rows = [
        ("A typical window uses", _of_budget(used["median"])),
        ("A bad window (1 in 20) uses", _of_budget(used["p95"])),
    ]
    if causes["tiers"]:
        rows += [
            ("Used by tier", _largest(causes["tiers"], {})),
            ("Used by cause", _largest(causes["kinds"], CAUSES)),
        ]
    outage = format_time(slo["window_hours"] * (1 - slo["target"]), 3)
    return TextTable(f"The error budget: {outage} of full outage in each window", (), rows, words=2)


def causes(slo: SloSummary | None) -> TextTable:
    found = slo["causes"] if slo else None
    if not found or not found["tiers"]:
        return TextTable("", (), [])
    rows = [
        (
            tier,
            *(formatting.share(own[kind]) if kind in own else "" for kind in found["kinds"]),
            formatting.share(found["tiers"][tier]),
        )
        for tier in found["tiers"]
        for own in [found["by_tier"][tier]]
    ]
    headings = ("Tier", *(CAUSES.get(kind, kind).capitalize() for kind in found["kinds"]), "In all")
    return TextTable("Where the failed requests go", headings, rows)


def _effect(loss: ZoneLoss) -> str:
    if not loss["shortfall"] or loss["reschedule_hours"] == 0:
        chance = loss["failover_chance"]
        return (
            f"keeps serving ({formatting.share(chance)} chance of a failover)" if chance else "keeps serving"
        )
    reschedule = loss["reschedule_hours"]
    until = "until the zone is back" if reschedule is None else f"for up to {format_time(reschedule)}"
    if (share := loss["failed_share"]) is None:
        return f"is down {until}; the tier's other parts may still serve"
    return (
        f"fails {formatting.share(share)} of requests {until}"
        if share
        else "has too few replicas, but fails no request"
    )


def zone_loss(result: Result) -> TextTable:
    zones = result.get("zones")
    rows = [
        (loss["block"], f"{loss['left']} of {loss['replicas']} left, needs {loss['needed']:g}", _effect(loss))
        for loss in (zones["loss"] if zones else ())
    ]
    which = f"worst of the {zones['count']} zones" if zones and zones["count"] > 1 else "zone"
    return TextTable(f"If a tier loses the {which} at the peak", (), rows, words=3)


def about_the_runs(result: Result) -> list[str]:
    if not (simulation := result.get("simulation")):
        return []
    design = result["best"] or result["closest"]
    is_coupled = design and "expected_outages" in design["standard_errors"]
    subject = "The outages and the downtime" if is_coupled else "The figures of the SLO"
    text = f"{subject} come from {counted(simulation['runs'], 'simulated run')}"
    if design and design["variables"]:
        text += ", which the search did not see"
    return [f"{text}. A simulated requirement counts as met only if it holds by two standard errors."]


def bad_window_caption(window: BadWindow) -> str:
    return (
        f"One simulated bad window; {formatting.share(window['worse_share'])} of all windows are worse. "
        "Each mark is a time in which a tier fails requests."
    )
