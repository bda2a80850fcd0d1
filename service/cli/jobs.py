"""Commands on stored jobs. They ask the server at SPAREPLAN_URL if it is set, and else the local database."""

import re
import sys
from typing import Annotated

import typer

from service.cli.common import JobId, Json, Limit, Offset, open_desk, print_json

app = typer.Typer()


def _print_paging(shown: int, total: int, offset: int, noun: str) -> None:
    if not total:
        print(f"No {noun} found.", file=sys.stderr)
    elif shown < total:
        print(f"{shown} of {total:,} {noun}; --offset {offset + shown} shows the next.", file=sys.stderr)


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
    as_json: Json = False,
) -> None:
    """List jobs, newest first."""
    from service import tables
    from service.cli.terminal import print_table

    page = open_desk().jobs(name, status, since, until, limit, offset)
    if as_json:
        return print_json(page)
    print_table(tables.jobs(page["jobs"]))
    return _print_paging(len(page["jobs"]), page["total"], offset, "jobs")


@app.command()
def show(job: JobId, as_json: Json = False) -> None:
    """Print a job's result, or its progress."""
    from service.cli.terminal import print_result

    result = open_desk().job(job)
    if as_json:
        return print_json(result)
    print_result(result)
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
    from service import tables
    from service.cli.terminal import print_table

    desk = open_desk()
    result = desk.job(job)
    page = desk.designs(result["id"] or job, where or (), sort or (), limit, offset)
    if as_json:
        return print_json(page)
    named = [re.split("[<>=!≤≥]", term)[0].strip().lstrip("-") for term in [*(sort or ()), *(where or ())]]
    print_table(tables.designs(result, page["designs"], named))
    return _print_paging(len(page["designs"]), page["total"], offset, "designs")
