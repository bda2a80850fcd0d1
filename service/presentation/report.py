"""What a report shows beyond the result itself: its charts and the block diagram."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import PurePath
from typing import Any

from planner.loading.stored import UnreadableStudyError
from planner.models.block import Block
from planner.models.interfaces import Redundant
from planner.result import Result
from planner.study.tree import members, unit_of
from service.application.export_context import ExportContext
from service.presentation import formatting
from service.presentation.charts import designs, schedule, slo, uncertainty
from service.presentation.charts.busy_windows import busy_windows
from service.presentation.charts.canvas import data_url

MAX_DESIGNS = 4000
MAX_CHARTS_OF_A_KIND = 4


@dataclass(frozen=True)
class Box:
    name: str
    model: str
    copies: int
    facts: str
    stacked: bool
    inside: list["Box"]


def _box(name: str, block: Block, copies: int = 1) -> Box:
    facts = [
        f"{key.replace('_', ' ')} {formatting.variable(value, unit_of(value))}"
        for key, value in members(block)
        if isinstance(key, str)
        and key != "cost"
        and key in block.model_fields_set
        and isinstance(value, int | float | str)
    ]
    inside = [
        _box(child.name.removeprefix("parts."), child.block, child.copies)
        for child in block.children()
        if child.copies
    ]
    return Box(name, block.model, copies, ", ".join(facts), isinstance(block, Redundant), inside)


def _of_details(result: Result, key: str, draw: Callable[[dict[str, Any]], bytes]) -> dict[str, str]:
    having = [(path, details) for path, details in result["details"].items() if details.get(key)]
    return {path: data_url(draw(details)) for path, details in having[:MAX_CHARTS_OF_A_KIND]}


def contents(context: ExportContext) -> dict[str, object]:
    result = context.result
    # The winners are added, as they may lie beyond the designs that are drawn.
    winners = result["pareto"] or ([result["best"]] if result["best"] else [])
    found: designs.Designs = [
        *islice(context.designs(), MAX_DESIGNS),
        *({**entry, "feasible": True} for entry in winners),
    ]
    charts = {"risk": designs.cost_against_risk(result, found), "heat": designs.heat_map(result, found)}
    charts["spread"], boxes = uncertainty.spread(result), []
    charts |= {"budget": slo.budget_used(result), "bad_window": slo.bad_window(result)}
    busy = None
    if result["best"]:
        # The result can be shown without the study's models. Only these parts need them.
        with suppress(UnreadableStudyError):
            boxes = [_box(name, tier.block) for name, tier in context.design.tiers.items()]
            charts |= {"curve": schedule.reliability_curve(context), "timeline": schedule.timeline(context)}
            busy = busy_windows(context)
    changes = [
        part
        for change in (*context.stored.overrides, f"start={result['start']}")
        for part in ("--set", change)
    ]
    command = shlex.join(["spareplan", "run", PurePath(context.stored.file_name).name, *changes])
    drawn = {name: data_url(svg) for name, svg in charts.items() if svg}
    return {
        "charts": drawn,
        "stages": _of_details(result, "stage_curves", schedule.stages),
        "outage_rates": _of_details(result, "outage_rate", schedule.outage_rate),
        "busy": busy,
        "boxes": boxes,
        "stored": context.stored,
        "command": command,
        "max_drawn": MAX_DESIGNS,
    }
