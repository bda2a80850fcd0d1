"""Commands on stored jobs. They ask the server at SPAREPLAN_URL if it is set, and else the local database."""

import re
import sys
from typing import Annotated

import typer

from planner import limits
from planner.errors import NotFoundError
from service.cli.common import (
    Details,
    FormatName,
    JobId,
    Json,
    Limit,
    Offset,
    Output,
    Overrides,
    Recurring,
    StudyFile,
    deliver,
    open_services,
    print_json,
    read_input,
    write_export,
)

app = typer.Typer()


def _print_paging(shown: int, total: int, offset: int, noun: str) -> None:
    if not total:
        print(f"No {noun} found.", file=sys.stderr)
    elif not shown:
        print(f"There are only {total:,} {noun}; lower --offset.", file=sys.stderr)
    elif shown < total:
        end = offset + shown
        more = f"; --offset {end} shows the next" if end < total else ""
        print(f"{offset + 1:,} to {end:,} of {total:,} {noun}{more}.", file=sys.stderr)


@app.command()
def submit(
    study: StudyFile,
    overrides: Overrides = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the result, and print it.")] = False,
    idempotency_key: Annotated[
        str | None, typer.Option(help="A repeat with the same key returns the same job.")
    ] = None,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Queue a study, and print its job's id."""
    from service.cli.terminal import progress_bar

    service = open_services().jobs
    result = service.submit(*read_input(study, limits.STUDY_BYTES), overrides or (), idempotency_key)
    job = result["id"] or ""
    if wait:
        print(f"Job {job[:8]} is queued. Ctrl-C stops waiting, not the job.", file=sys.stderr)
        with progress_bar() as report:
            result = service.wait(job, report)
        deliver(result, as_json, details)
    print(
        f'The workers of "spareplan serve" will run it. See it with: spareplan show {job[:8]}',
        file=sys.stderr,
    )
    if as_json:
        print_json(result)
    else:
        print(job)


@app.command()
def jobs(
    name: Annotated[str | None, typer.Option(help="Only jobs whose name holds this text.")] = None,
    status: Annotated[str | None, typer.Option(help="Only jobs in this status.")] = None,
    since: Annotated[
        str | None, typer.Option(help="Only jobs from this time on (ISO, UTC by default).")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Only jobs up to this time.")] = None,
    limit: Limit = 20,
    offset: Offset = 0,
    plan: Annotated[
        str | None, typer.Option(help='Only this plan\'s runs. "none" hides the runs of all plans.')
    ] = None,
    as_json: Json = False,
) -> None:
    """List jobs, newest first."""
    from service.cli.terminal import print_table
    from service.presentation import tables

    page = open_services().jobs.jobs(name, status, since, until, limit, offset, plan)
    if as_json:
        return print_json(page)
    print_table(tables.jobs(page["jobs"]))
    return _print_paging(len(page["jobs"]), page["total"], offset, "jobs")


@app.command()
def show(job: JobId, details: Details = False, as_json: Json = False) -> None:
    """Print a job's result, or its progress."""
    from service.cli.terminal import print_result

    result = open_services().jobs.job(job)
    if as_json:
        return print_json(result)
    print_result(result, details)
    if result["error"]:
        print(result["error"])
    return None


@app.command()
def designs(
    job: JobId,
    where: Annotated[list[str] | None, typer.Option(help='A condition, such as "app.spares >= 2".')] = None,
    sort: Annotated[
        list[str] | None, typer.Option(help="A metric or variable; -NAME sorts downwards.")
    ] = None,
    limit: Limit = 20,
    offset: Offset = 0,
    as_json: Json = False,
) -> None:
    """List the designs that a job evaluated, best first."""
    from service.cli.terminal import print_table
    from service.presentation import tables

    service = open_services().jobs
    result = service.job(job)
    page = service.designs(result["id"] or job, where or (), sort or (), limit, offset)
    if as_json:
        return print_json(page)
    print_table(tables.designs(result, page["designs"], [*(sort or ()), *(where or ())]))
    for note in page.get("notes", ()):
        print(note, file=sys.stderr)
    if where and not page.get("complete", True):
        print(
            "To search all designs, add the condition to goal.require and run the study again.",
            file=sys.stderr,
        )
    return _print_paging(len(page["designs"]), page["total"], offset, "designs")


@app.command()
def compare(first: JobId, second: JobId, as_json: Json = False) -> None:
    """Compare the inputs and the answers of two jobs."""
    from service.cli.terminal import print_notes, print_table
    from service.presentation import tables

    comparison = open_services().jobs.compare(first, second)
    if as_json:
        return print_json(comparison)
    print_table(tables.changed_inputs(comparison))
    print_table(tables.comparison(comparison))
    return print_notes("Warnings", comparison["warnings"], "yellow")


@app.command()
def cancel(job: JobId, as_json: Json = False) -> None:
    """Stop a job. The designs that it has evaluated are kept."""
    result = open_services().jobs.cancel(job)
    if as_json:
        return print_json(result)
    outcome = "is cancelled" if result["status"] == "cancelled" else f"had already ended ({result['status']})"
    return print(f"Job {(result['id'] or job)[:8]} {outcome}.")


@app.command()
def delete(job: JobId) -> None:
    """Delete a job and its designs."""
    open_services().jobs.delete(job)


@app.command()
def prune(
    older_than: Annotated[str, typer.Option(metavar="TIME", help="How long ago a job ended, such as 90d.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
    as_json: Json = False,
) -> None:
    """Delete old finished jobs, except those that a plan needs."""
    pruned = open_services().jobs.prune(older_than, dry_run)
    if as_json:
        return print_json(pruned)
    sys.stdout.writelines(f"{job}\n" for job in pruned["jobs"])
    return print(
        f"Jobs that {'would be' if dry_run else 'were'} deleted: {len(pruned['jobs']):,}.", file=sys.stderr
    )


@app.command()
def export(
    job: JobId,
    format: FormatName = "json",
    table: Annotated[
        str | None,
        typer.Option(
            help="For csv: schedule or designs. By default the schedule, if the study has a policy."
        ),
    ] = None,
    output: Output = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format json.")] = False,
    recurring: Recurring = False,
) -> None:
    """Write an answer or a plan as patches, a calendar or settings."""
    format = "json" if as_json else format
    services = open_services()
    plans = services.plans
    # A name such as "db" is also the start of one job's id in 256.
    if re.fullmatch("(?i)[0-9a-f]{1,7}", job) and any(plan["name"] == job for plan in plans.plans()["plans"]):
        return write_export(plans.export(job, format, table, recurring), output)
    try:
        found = services.jobs.export(job, format, table, recurring)
    except NotFoundError as no_job:
        try:
            found = plans.export(job, format, table, recurring)
        except NotFoundError as no_plan:
            raise NotFoundError(*no_job.problems, *no_plan.problems) from None
    return write_export(found, output)
