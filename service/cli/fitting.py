"""spareplan fit"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from planner import limits
from service.cli.common import Json, print_json, read_input

app = typer.Typer()


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"<{metavar}>", help=text)


def print_study(study: str, warnings: list[str]) -> None:
    print(study, end="")
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@app.command()
def fit(
    context: typer.Context,
    history: Annotated[
        str,
        typer.Argument(
            metavar="HISTORY",
            help="CSV, TSV, JSON, JSON Lines or xlsx, compressed or not; - for standard input.",
        ),
    ],
    layout: Annotated[str | None, _flag("lives|events|outages|samples", "What each row is.")] = None,
    duration: Annotated[str | None, _flag("COL", "Each life's length.")] = None,
    unit: Annotated[str | None, _flag("U", "The unit of bare durations, such as h or d.")] = None,
    failed: Annotated[
        list[str] | None, _flag("COL=VALUE", 'The lives that ended in failure, or "all".')
    ] = None,
    planned: Annotated[
        list[str] | None, _flag("WINDOW", 'When planned restarts happen, such as "Sun 02:00-04:00".')
    ] = None,
    where: Annotated[list[str] | None, _flag("COL=VALUE", "Use only these rows.")] = None,
    by: Annotated[str | None, _flag("COL", "Fit each group too.")] = None,
    start: Annotated[str | None, _flag("COL", "Each life's start.")] = None,
    end: Annotated[str | None, _flag("COL", "Each life's end.")] = None,
    entry: Annotated[str | None, _flag("COL", "The age at which watching began.")] = None,
    time: Annotated[str | None, _flag("COL", "The times of events or samples.")] = None,
    server: Annotated[
        list[str] | None, _flag("COL", 'The servers, or "none". Repeat it for a key of several.')
    ] = None,
    count: Annotated[str | None, _flag("COL", 'How many lives each row stands for, or "none".')] = None,
    since: Annotated[str | None, _flag("TIME", "When observation began.")] = None,
    until: Annotated[str | None, _flag("TIME", 'When observation ended, or "last".')] = None,
    busy: Annotated[str | None, _flag("COL", "For a cluster: busy time at the row's end.")] = None,
    busy_start: Annotated[str | None, _flag("COL", "For a cluster: busy time at the row's start.")] = None,
    rate: Annotated[str | None, _flag("COL", "For a cluster: the server's own request rate.")] = None,
    rate_unit: Annotated[str | None, _flag("U", "The time that a bare rate is per, such as s.")] = None,
    dates: Annotated[str | None, _flag("dmy|mdy", "For dates like 03/04/2026.")] = None,
    decimal: Annotated[str | None, _flag("comma|point", "For numbers like 1,234.")] = None,
    timezone: Annotated[str, _flag("ZONE", "The zone of times that have no offset.")] = "UTC",
    encoding: Annotated[str | None, _flag("NAME", "The file's encoding, if it is guessed wrongly.")] = None,
    sheet: Annotated[str | None, _flag("NAME", "The workbook's sheet.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the fits into a .png, .svg or .pdf file.")] = None,
    study: Annotated[bool, typer.Option("--study", help="Print a whole study to start from.")] = False,
    as_json: Json = False,
) -> None:
    """Fit a model to a failure history, and say whether the system ages."""
    from planner.fitting.fit import fit_bytes
    from planner.fitting.options import FitOptions

    options = FitOptions(
        **{name: value for name in FitOptions.model_fields if (value := context.params[name])}
    )
    fitted = fit_bytes(*read_input(history, limits.HISTORY_BYTES), options)
    if plot:
        from service.presentation.charts.fit import fit_chart

        plot.write_bytes(fit_chart(fitted, plot.suffix[1:].lower()))
    if as_json:
        print_json(fitted.document)
    elif study:
        print_study(fitted.document["study"], fitted.document["warnings"])
    else:
        from service.cli.terminal import print_fit

        print_fit(fitted.document)
