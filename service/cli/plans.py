"""spareplan plan ..."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner import InputError, limits
from service.cli.common import (
    FormatName,
    Json,
    Output,
    Overrides,
    Recurring,
    open_services,
    print_json,
    read_input,
    write_export,
)

if TYPE_CHECKING:
    from service.documents import PlanView
    from service.protocol import Plans

app = typer.Typer(
    name="plan",
    help="Keep a restart schedule up to date with the tiers' real ages.",
    no_args_is_help=True,
)

PlanId = Annotated[
    str, typer.Argument(metavar="PLAN", help='A plan\'s name, its id, the start of that, or "last".')
]


def _open_plans() -> "Plans":
    return open_services().plans


def _print(plan: "PlanView", as_json: bool) -> None:
    from service.cli.terminal import print_plan

    if as_json:
        print_json(plan)
    else:
        print_plan(plan)


@app.command()
def add(
    study: Annotated[
        str | None, typer.Argument(metavar="STUDY", help="A study file, or the id of a finished job.")
    ] = None,
    cron: Annotated[str, typer.Option(help="When to plan again, in the study's zone.")] = "0 6 * * *",
    job: Annotated[str | None, typer.Option(help="Take this finished job's best design.")] = None,
    assume_restarts: Annotated[
        bool, typer.Option("--assume-restarts", help="Assume that each planned restart happens on time.")
    ] = False,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Make a plan from a study, or from a job's best design."""
    if study and not job and re.fullmatch("last|[0-9a-f]{4,32}", study) and not Path(study).exists():
        study, job = None, study
    plans = _open_plans()
    if study and not job:
        plan = plans.add(*read_input(study, limits.STUDY_BYTES), overrides or (), cron, assume_restarts)
    elif job and not study and not overrides:
        plan = plans.add_from_job(job, cron, assume_restarts)
    else:
        raise InputError("Give either a study file, with any --set, or a finished job's id.")
    _print(plans.once_planned(plan), as_json)


@app.command("list")
def list_plans(as_json: Json = False) -> None:
    """List the plans, with what is due."""
    from service.cli.terminal import print_table
    from service.presentation import plan_tables

    found = _open_plans().plans()
    if as_json:
        print_json(found)
    elif found["plans"]:
        print_table(plan_tables.plans(found["plans"]))
    else:
        print('There are no plans; add one with "spareplan plan add STUDY".', file=sys.stderr)


@app.command()
def show(plan: PlanId, as_json: Json = False) -> None:
    """Print reliability now, what is due next, and the history."""
    _print(_open_plans().plan(plan), as_json)


@app.command()
def record(
    plan: PlanId,
    tier: Annotated[str, typer.Argument(metavar="TIER")],
    event: Annotated[str, typer.Argument(metavar="restarted|failed")],
    at: Annotated[
        str | None, typer.Option(help="When, in the study's zone unless it has an offset. By default now.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Reset a tier's age, and plan again."""
    plans = _open_plans()
    _print(plans.once_planned(plans.record(plan, tier, event, at)), as_json)


@app.command()
def undo(plan: PlanId, as_json: Json = False) -> None:
    """Take back the last record, and plan again."""
    plans = _open_plans()
    _print(plans.once_planned(plans.undo(plan)), as_json)


@app.command()
def edit(
    plan: PlanId,
    study: Annotated[
        str | None, typer.Argument(metavar="STUDY", help="A study file to take its place.")
    ] = None,
    cron: Annotated[str | None, typer.Option(help="When to plan again, in the study's zone.")] = None,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Change the study or the cron. The id, the history, the ages and the feed stay."""
    plans = _open_plans()
    data, file_name = read_input(study, limits.STUDY_BYTES) if study else (None, "plan")
    _print(plans.once_planned(plans.edit(plan, data, file_name, overrides or (), cron)), as_json)


@app.command()
def pause(plan: PlanId, as_json: Json = False) -> None:
    """Stop planning on the cron."""
    _print(_open_plans().pause(plan, True), as_json)


@app.command()
def resume(plan: PlanId, as_json: Json = False) -> None:
    """Plan on the cron again."""
    _print(_open_plans().pause(plan, False), as_json)


@app.command()
def remove(plan: PlanId) -> None:
    """Remove a plan and its history. Its jobs stay."""
    _open_plans().remove(plan)


@app.command()
def export(
    plan: PlanId, format: FormatName = "json", output: Output = None, recurring: Recurring = False
) -> None:
    """Write the schedule in force in another tool's format."""
    write_export(_open_plans().export(plan, format, None, recurring), output)
