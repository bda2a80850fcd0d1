"""The chosen values that an export cannot set, although its figures are right only with them."""

from collections.abc import Collection

from planner.errors import listed
from service.application.export_context import ExportContext
from service.presentation import formatting

HEADING = "The answer holds only together with its other chosen values, which this export does not set:"


def other_chosen_values(context: ExportContext, exported: Collection[str] = ()) -> list[str]:
    """Each as "web.unit.limit = 2 GiB". `exported` names the variables that the export sets itself."""
    best, units = context.result["best"], context.result["variable_units"]
    return [
        f"{name} = {formatting.variable(value, units.get(name))}"
        for name, value in (best["variables"] if best else {}).items()
        # The schedule stands for the values that it was planned from.
        if name not in exported and not name.endswith(".restart_every") and name != "rejuvenation.threshold"
    ]


def notes_on_dependencies(context: ExportContext, recycled: Collection[str] = ()) -> list[str]:
    """`recycled` names the blocks whose recycling the export sets itself."""
    values = other_chosen_values(
        context, {f"{path}.recycle.{field}" for path in recycled for field in ("after", "jitter")}
    )
    return [HEADING, *(f"  {value}" for value in values)] if values else []


def in_one_sentence(context: ExportContext) -> str:
    values = other_chosen_values(context)
    return f"{HEADING} {listed(values)}." if values else ""
