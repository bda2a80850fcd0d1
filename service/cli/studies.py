"""Commands on study files: run, check, schema and example."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from planner import InputError, limits
from service.cli.common import (
    FAILURE,
    OPENED,
    Details,
    Json,
    Overrides,
    StudyFile,
    deliver,
    print_json,
    quick_imports,
    read_input,
    write_export,
)
from service.cli.files import is_out_of_room
from service.cli.next_steps import after_a_run

app = typer.Typer()
SLOW_SECONDS = 600


@app.command()
def run(
    study: StudyFile,
    overrides: Overrides = None,
    workers: Annotated[
        int, typer.Option(min=0, max=256, help="Celery workers to start; 0 works in this process.")
    ] = 0,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write the report, with charts.")
    ] = None,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Find a study's best design and its restart schedule."""
    with quick_imports():
        from planner.loading.source import from_bytes
        from planner.loading.validation import validate
        from service.cli.terminal import progress_bar
        from storage.full_disk import DiskFullError
        from workers import foreground, submission, unstored
        from workers.settings import load_settings
        from workers.supervisor import can_start_workers

    settings = load_settings()
    source = from_bytes(*read_input(study, limits.STUDY_BYTES))
    validated = validate(source, overrides or ())
    job = submission.job_of(validated, source, overrides or ())
    if workers and not can_start_workers(settings):
        print("Workers cannot be started here, so the study runs in one process.", file=sys.stderr)
        workers = 0
    if report and (report.is_dir() or not report.parent.is_dir()):
        raise InputError(f"The report cannot be written to {report}; name a file in a folder that exists.")
    try:
        database = OPENED.enter_context(closing(settings.open_database()))
    except OSError as error:  # there may be no room even for the database's folder
        if not is_out_of_room(error):
            raise
        database = None
    except DiskFullError:
        database = None
    if database is None:
        _say_full()
        result = unstored.solve(job)
    else:
        with progress_bar() as show_progress:
            result = foreground.run(database, settings, job, workers, show_progress, _say_full)
    if database is None or result["id"] is None:
        with suppress(typer.Exit):
            deliver(result, as_json, details)
        if report:
            print(f"{report} was not written, because a report is made from a stored job.", file=sys.stderr)
        raise typer.Exit(FAILURE)
    if report:
        from service.local import LocalServices

        try:
            write_export(
                LocalServices(database, settings).jobs.export(result["id"], "html", None), str(report)
            )
        except OSError:
            with suppress(typer.Exit):
                deliver(result, as_json, details)
            raise
    deliver(result, as_json, details, after_a_run(result, validated, bool(settings.url)))


def _say_full() -> None:
    print(
        "The database's disk is full, or it refuses writes. The study goes on in memory, and its answer will be "
        "printed but not stored. Earlier jobs are whole. Free some space before the next run.",
        file=sys.stderr,
    )


@app.command()
def check(study: StudyFile, overrides: Overrides = None, as_json: Json = False) -> None:
    """Find the mistakes in a study without running it."""
    from planner.loading.source import from_bytes
    from planner.loading.validation import started, validate
    from planner.search.duration import estimated_seconds
    from planner.search.strategies import choose_strategy
    from planner.study.calendar_typos import likely_typos
    from planner.study.space import Space
    from planner.study.tree import alternatives
    from service.presentation.formatting import number, rough_time

    source = from_bytes(*read_input(study, limits.STUDY_BYTES))
    space = Space(validate(source, overrides or ()))
    names, strategy = (
        list(dict.fromkeys(variable.name for variable in space.variables)),
        choose_strategy(space),
    )
    seconds, warnings = estimated_seconds(space), list(source.warnings)
    for settings in alternatives(space.study.rejuvenation):
        typos = likely_typos(settings, started(space.study).begins, space.study.timezone)
        warnings += [f"Warning: {text}" for text in typos]
    if seconds > SLOW_SECONDS:
        warnings.append(
            "Warning: the study may take over ten minutes. Narrow its ranges, lower search.budget, or run it "
            "with --workers."
        )
    for warning in warnings:
        print(warning, file=sys.stderr)
    if as_json:
        summary = {"name": space.study.name, "tiers": list(space.study.tiers), "variables": names}
        print_json(
            {
                "valid": True,
                **summary,
                "space": space.float_size,
                "strategy": strategy,
                "estimated_seconds": seconds,
            }
        )
        return
    if names:
        size = "" if space.float_size is None else f" among {number(space.float_size)} designs"
        print(f"{source.name} is valid. The {strategy} strategy will choose{size}: {', '.join(names)}")
    else:
        print(f"{source.name} is valid. Nothing is left open, so it will be evaluated as it is.")
    print(f"A rough guess of the running time on one processor: {rough_time(seconds)}.")


@app.command()
def schema(
    as_json: Annotated[
        bool, typer.Option("--json", help="The output is JSON with or without this flag.")
    ] = False,
) -> None:
    """Print the JSON Schema of a study file, for editors."""
    from planner.study.schema import study_schema

    print_json(study_schema())


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(help="Leave the name out to list the examples.")] = None,
    as_json: Json = False,
) -> None:
    """Print an example study, or list them."""
    from service.application.examples import example_summaries, example_text

    if name and as_json:
        from planner.loading.source import from_text

        print_json(from_text(example_text(name), "example.yaml").data)
    elif name:
        print(example_text(name), end="")
    elif as_json:
        print_json(example_summaries())
    else:
        for each, summary in example_summaries().items():
            print(f"{each:18}{summary}")
        print("\nSave one with: spareplan example NAME > study.yaml", file=sys.stderr)
