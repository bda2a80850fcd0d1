"""spareplan simulate."""

import re
from pathlib import Path
from typing import Annotated

import typer

from planner import InputError, limits
from service.cli.common import Json, Overrides, open_services, print_json, read_input
from service.cli.files import write_file

app = typer.Typer()


def _is_a_job(reference: str) -> bool:
    """A file goes before a job of the same name."""
    return bool(re.fullmatch(r"last|[0-9a-fA-F-]{2,36}", reference)) and not Path(reference).exists()


@app.command()
def simulate(
    what: Annotated[
        str,
        typer.Argument(
            metavar="STUDY|ID", help='A study file, - for standard input, a job\'s id, or "last".'
        ),
    ],
    runs: Annotated[
        int | None, typer.Option(help="How many runs. By default, as many as it takes to be precise.")
    ] = None,
    overrides: Overrides = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the check into a .png, .svg or .pdf file.")
    ] = None,
    details: Annotated[bool, typer.Option("--details", help="Print every tier's figures too.")] = False,
    as_json: Json = False,
) -> None:
    """Check an answer by a second method: a plain simulation."""
    from service.cli.terminal import print_check, runs_bar

    if plot and (plot.suffix.lower() not in (".png", ".svg", ".pdf") or not plot.parent.is_dir()):
        raise InputError(
            f"The chart cannot be written to {plot}; name a .png, .svg or .pdf file in a folder that exists."
        )
    with runs_bar() as progress:
        if _is_a_job(what):
            check = open_services().jobs.simulate(what, runs, overrides or (), progress)
        else:
            from planner.loading.source import from_bytes
            from planner.loading.validation import validate
            from planner.solving import simulate as simulate_study

            study = validate(from_bytes(*read_input(what, limits.STUDY_BYTES)), overrides or ())
            check = simulate_study(study, runs, progress)
    if plot:
        from service.presentation.charts.slo import check_chart

        write_file(plot, [check_chart(check, plot.suffix[1:].lower())])
    if as_json:
        print_json(check)
    else:
        print_check(check, details)
