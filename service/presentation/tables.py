"""A result as tables of text, for the terminal and the pages to draw."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from planner.errors import MAX_LISTED, listed
from planner.fields.moments import clock_time, local_time
from planner.fields.units import format_time
from planner.fields.writing import flow
from planner.maintenance.entries import Entry, Kind, entries_in
from planner.metrics import (
    COMMON,
    SYSTEM,
    Metric,
    MetricValues,
    Shown,
    Source,
    described,
    kind_of,
)
from planner.result import Closest, Design, Miss, Result
from planner.study.goal import parse_requirement
from service.presentation import figures, formatting
from service.presentation.formatting import NONE

if TYPE_CHECKING:
    from service.documents import Comparison, ListedDesign
    from storage.jobs import JobSummary


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: How many columns at the left hold words. The rest hold numbers.
    words: int = 1


def objectives(result: Result) -> list[str]:
    return [name for objective in result["goal"]["objectives"] for name in objective.values()]


def goal_sentence(result: Result) -> str:
    aims = " and ".join(
        f"{verb} {formatting.in_a_sentence(name) if name in SYSTEM else name}"
        for each in result["goal"]["objectives"]
        for verb, name in each.items()
    )
    sure = f" at a confidence of {100 * share:.4g}%" if (share := result["goal"].get("confidence")) else ""
    return ", with ".join(filter(None, [aims, listed(result["goal"]["require"])])) + sure


def variables(result: Result, design: Design, title: str) -> TextTable:
    units = result["variable_units"]
    rows = [
        (name, formatting.variable(value, units.get(name))) for name, value in design["variables"].items()
    ]
    return TextTable(title, (), rows)


def _own_metrics(names: Iterable[str]) -> list[str]:
    """The system's resources, and the metrics that models add to their tiers."""
    return [
        name
        for name in names
        if name.startswith("uses.") or ("." in name and kind_of(name) not in (*COMMON, "uses"))
    ]


def metric_label(result: Result, name: str) -> str:
    return formatting.label(name) + (" (estimate)" if name in result.get("estimates", ()) else "")


def other_assumptions(result: Result) -> list[str]:
    """Those that are not shown next to the answer."""
    return [text for text in result["assumptions"] if text not in result.get("decisive_assumptions", ())]


def _is_shown(metric: Metric, values: MetricValues) -> bool:
    return metric.shown is Shown.ALWAYS or (
        metric.shown is Shown.IF_NOT_ZERO and bool(values.get(metric.name))
    )


def _is_rare(metric: Metric) -> bool:
    """Whether most studies have none of it, so that a row of zeros would only distract."""
    return metric.shown is Shown.IF_NOT_ZERO and not metric.is_money


def all_metrics(result: Result, design: Design) -> TextTable:
    metrics = design["metrics"]
    curve = ["min_reliability"] if entries_in(result["schedule"], Kind.TIERS) else []
    headline = [name for name, metric in SYSTEM.items() if _is_shown(metric, metrics)]
    names = dict.fromkeys([*headline, *curve, *_own_metrics(metrics)])
    rows = [
        (metric_label(result, name), str(figures.with_its_doubt(result, design, name, always=True)))
        for name in names
        if metrics.get(name) is not None
    ]
    return TextTable("All metrics", (), rows)


def by_tier(result: Result) -> TextTable:
    if not (best := result["best"]):
        return TextTable("", (), [])
    metrics = best["metrics"]
    shares = result["explanation"]["shares"] if result["explanation"] else {}
    columns = {
        name: metric.heading
        for name, metric in COMMON.items()
        if metric.heading
        and (
            metrics.get(name)
            or (metric.shown is not Shown.IF_NOT_ZERO and metric.source not in (Source.DOWNTIME, Source.SLO))
        )
    }
    rows = [
        (
            tier,
            *(
                figures.as_a_bound(best, f"{tier}.{name}") or figures.figure(f"{tier}.{name}", metrics)
                for name in columns
            ),
            formatting.share(share["outages"]),
        )
        for tier, share in shares.items()
    ]
    return TextTable("By tier", ("Tier", *columns.values(), "Of outages"), rows if len(rows) > 1 else [])


def misses(closest: Closest) -> TextTable:
    """A narrow miss can round to the limit itself, so the gap is shown too."""
    metrics = closest["metrics"]

    def row(miss: Miss) -> tuple[str, str, str]:
        if miss["metric"] is None or miss["value"] is None:
            return miss["requirement"], NONE, NONE
        rule = parse_requirement(miss["requirement"])
        if not rule.is_violated_by(metrics):
            return (
                miss["requirement"],
                str(figures.with_its_error(closest, miss["metric"], True)),
                "too close to tell",
            )
        judged, _, limit = rule.judged_as()
        return (
            miss["requirement"],
            figures.figure(miss["metric"], metrics),
            figures.figure(judged, {judged: abs((metrics[judged] or 0.0) - limit)}, 2),
        )

    return TextTable("What it misses", ("Requirement", "It has", "Off by"), list(map(row, closest["misses"])))


def _restarted_by(entry: Entry) -> str:
    if len(entry.steps) > 1:
        return f"{entry.subject}, in {len(entry.steps)} steps"
    return f"{entry.subject} ({entry.hosts[0]})" if entry.server and entry.hosts else entry.subject


def schedule(result: Result) -> TextTable:
    """Each step of a rollout has a row below the rollout's own."""
    rows, zone = [], result["timezone"]
    for entry in entries_in(result["schedule"]):
        levels = map(formatting.percentage, (entry.reliability_before, entry.reliability_after))
        rows.append((local_time(entry.at, zone), _restarted_by(entry), format_time(entry.hours, 3), *levels))
        rows += [
            ("", f"{clock_time(step.at, zone)} {entry.taken_in(step)}", "", "", "") for step in entry.steps
        ]
    return TextTable("Schedule", ("When", "Restart", "After", "Reliability", "Rises to"), rows, words=2)


def next_restarts(result: Result, most: int) -> TextTable:
    entries = entries_in(result["schedule"][:most])
    rows = [(local_time(entry.at, result["timezone"]), _restarted_by(entry)) for entry in entries]
    more = len(result["schedule"]) > most
    return TextTable(
        f"The first {most} of {len(result['schedule']):,} restarts" if more else "Restarts", (), rows, words=2
    )


def _field_in(term: str) -> str:
    """The field that a condition or a sort key is about."""
    return re.split("[<>=!≤≥]", term)[0].strip().removeprefix("-").removeprefix("metrics.")


def _verdict(design: "ListedDesign") -> str:
    if design["error"]:
        return f"failed: {design['error']}"
    if design["misses"]:
        return f"no, misses {listed(design['misses'])}"
    return "yes" if design["feasible"] else "no"


def designs(result: Result, found: "Sequence[ListedDesign]", terms: Sequence[str] = ()) -> TextTable:
    """The headings are the fields' own names. The fields in `terms`, conditions or sort keys, are among them."""
    required = [parse_requirement(rule).metric for rule in result["goal"]["require"][:MAX_LISTED]]
    also = [*map(_field_in, terms), *required]
    units = result["variable_units"]
    names = list(dict.fromkeys(name for design in found for name in design["variables"]))
    known = {name for design in found for name in design["metrics"]}
    valued = {name for design in found for name, value in design["metrics"].items() if value is not None}
    usual = [
        name for name in ("total_cost", "availability", "reliability", "expected_outages") if name in valued
    ]
    wanted = dict.fromkeys([*objectives(result), *also, *usual])
    shown = [name for name in wanted if name in known and name not in names]
    rows = [
        (
            str(design["number"]),
            _verdict(design),
            *(formatting.variable(design["variables"].get(name), units.get(name)) for name in names),
            *(formatting.metric(name, design["metrics"]) for name in shown),
        )
        for design in found
    ]
    return TextTable("", ("number", "feasible", *names, *shown), rows, words=2)


def jobs(found: "Sequence[JobSummary]") -> TextTable:
    """All times are in one zone: that of the studies if they share one, and otherwise UTC."""
    zones = {job.get("timezone") or "UTC" for job in found}
    zone = zones.pop() if len(zones) == 1 else "UTC"
    rows = [
        (
            job["id"][:8],
            job["name"],
            job["status"],
            formatting.local_time(job["created_at"], zone),
            f"{job['evaluated']:,}",
            *(
                figures.figure(name, job["leader"]["metrics"]) if job["leader"] else ""
                for name in ("total_cost", "reliability")
            ),
        )
        for job in found
    ]
    return TextTable(
        "", ("Job", "Name", "Status", "Submitted", "Designs", "Total cost", "No outage"), rows, words=4
    )


def comparison(compared: "Comparison") -> TextTable:
    units, metrics = compared["variable_units"], compared["metrics"]
    first = {name: pair["first"] for name, pair in metrics.items()}
    second = {name: pair["second"] for name, pair in metrics.items()}
    rows = [
        (
            name,
            formatting.variable(pair["first"], units.get(name)),
            formatting.variable(pair["second"], units.get(name)),
            "",
        )
        for name, pair in compared["variables"].items()
    ]
    rows += [
        (
            formatting.label(name),
            formatting.metric(name, first),
            formatting.metric(name, second),
            formatting.change(name, metrics[name]["difference"]),
        )
        for name in (*SYSTEM, *_own_metrics(metrics))
        if any(
            side.get(name) if _is_rare(described(name)) else side.get(name) is not None
            for side in (first, second)
        )
    ]
    return TextTable("The answers", ("", *_sides(compared), "Change"), rows)


def _sides(compared: "Comparison") -> list[str]:
    return [f"{side['name']} ({(side['id'] or '')[:8]})" for side in (compared["first"], compared["second"])]


def changed_inputs(compared: "Comparison") -> TextTable:
    rows = [
        (
            path,
            *(
                "not given" if value is None else flow(value) if not isinstance(value, str) else value
                for value in (pair["first"], pair["second"])
            ),
        )
        for path, pair in compared.get("inputs", {}).items()
    ]
    return TextTable("The inputs that differ", ("", *_sides(compared)), rows, words=3)


def so_far(result: Result) -> str:
    if not (incumbent := result["best_so_far"]):
        return ""
    name = next(iter(objectives(result)), "build_cost")
    design = formatting.design(incumbent["variables"], result["variable_units"])
    return f"Best so far: {formatting.in_a_sentence(name)} {figures.figure(name, incumbent['metrics'])} at {design}"


def time_left(result: Result) -> str:
    seconds = result["search"].get("seconds_left")
    return "" if seconds is None else f"about {formatting.rough_time(seconds)} left"
