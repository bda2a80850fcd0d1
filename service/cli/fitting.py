"""spareplan fit, and spareplan trend."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner import InputError, limits
from service.cli import next_steps
from service.cli.common import Json, print_json, read_input
from service.cli.files import write_file

if TYPE_CHECKING:
    from planner.fitting.readers.formats import Readable

app = typer.Typer()


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"<{metavar}>", help=text)


Servers = Annotated[
    list[str] | None,
    _flag("COL", 'The column that names the server, or "none". Repeat it for several columns.'),
]
Where = Annotated[list[str] | None, _flag("COL=VALUE", "Use only these rows.")]
Dates = Annotated[str | None, _flag("dmy|mdy", "For dates like 03/04/2026.")]
DecimalMark = Annotated[str | None, _flag("comma|point", "For numbers like 1,234.")]
Zone = Annotated[str, _flag("ZONE", "The zone of times that have no offset.")]
Encoding = Annotated[str | None, _flag("NAME", "The file's encoding, if it is guessed wrongly.")]
Sheet = Annotated[str | None, _flag("NAME", "The workbook's sheet.")]
StudyFlag = Annotated[bool, typer.Option("--study", help="Print a whole study to start from.")]
Prometheus = Annotated[str | None, _flag("URL", "Fetch from this Prometheus, with --query and --since 14d.")]
Query = Annotated[str | None, _flag("PROMQL", "What to ask Prometheus.")]
Step = Annotated[str | None, _flag("TIME", "The time between the samples that are fetched.")]


def _input(file: str | None, flags: dict[str, Any]) -> tuple["Readable", str, dict[str, Any]]:
    """The data to read, its name, and the flags that fetching it has not used up."""
    if (file is None) == (flags["prometheus"] is None):
        raise InputError("Give either a file, or --prometheus URL --query PROMQL --since 14d.")
    if file is not None:
        if flags["query"] or flags["step"]:
            raise InputError("--query and --step are for --prometheus; leave them out with a file.")
        return *read_input(file, limits.HISTORY_BYTES), flags
    from service.cli.prometheus import fetch

    fetched = fetch(*(flags[name] for name in ("prometheus", "query", "since", "until", "step", "timezone")))
    return *fetched, flags | {"since": None, "until": None}


def print_study(study: str, warnings: list[str]) -> None:
    from service.cli.terminal import print_next

    print(study, end="")
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print_next(next_steps.run_the_study())


@app.command()
def fit(
    context: typer.Context,
    history: Annotated[
        str | None,
        typer.Argument(
            metavar="HISTORY",
            help="CSV, TSV, JSON, JSON Lines or xlsx, compressed or not; - for standard input.",
        ),
    ] = None,
    layout: Annotated[str | None, _flag("lives|events|outages|samples", "What each row is.")] = None,
    duration: Annotated[str | None, _flag("COL", "Each life's length.")] = None,
    unit: Annotated[str | None, _flag("U", "The unit of bare durations, such as h or d.")] = None,
    failed: Annotated[
        list[str] | None, _flag("COL=VALUE", 'The lives that ended in failure, or "all".')
    ] = None,
    planned: Annotated[
        list[str] | None, _flag("WINDOW", 'When planned restarts happen, such as "Sun 02:00-04:00".')
    ] = None,
    where: Where = None,
    by: Annotated[str | None, _flag("COL", "Fit each group too.")] = None,
    start: Annotated[str | None, _flag("COL", "Each life's start.")] = None,
    end: Annotated[str | None, _flag("COL", "Each life's end.")] = None,
    entry: Annotated[str | None, _flag("COL", "The age at which watching began.")] = None,
    time: Annotated[str | None, _flag("COL", "The times of events or samples.")] = None,
    server: Servers = None,
    count: Annotated[str | None, _flag("COL", 'How many lives each row stands for, or "none".')] = None,
    since: Annotated[str | None, _flag("TIME", "When observation began.")] = None,
    until: Annotated[str | None, _flag("TIME", 'When observation ended, or "last".')] = None,
    fleet: Annotated[
        str | None, _flag("N", "How many servers there are, with those that never failed.")
    ] = None,
    busy: Annotated[str | None, _flag("COL", "For a cluster: busy time at the row's end.")] = None,
    busy_start: Annotated[str | None, _flag("COL", "For a cluster: busy time at the row's start.")] = None,
    rate: Annotated[str | None, _flag("COL", "For a cluster: the server's own request rate.")] = None,
    rate_unit: Annotated[str | None, _flag("U", "The time that a bare rate is per, such as s.")] = None,
    dates: Dates = None,
    decimal: DecimalMark = None,
    timezone: Zone = "UTC",
    encoding: Encoding = None,
    sheet: Sheet = None,
    prometheus: Prometheus = None,
    query: Query = None,
    step: Step = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the fits into a .png, .svg or .pdf file.")] = None,
    study: StudyFlag = False,
    as_json: Json = False,
) -> None:
    """Fit a model to a log of crashes, and say whether the system ages."""
    from planner.fitting.fit import fit_data
    from planner.fitting.options import FitOptions, parsed_options

    data, source, flags = _input(history, context.params)
    options = parsed_options(
        FitOptions, {name: flags[name] for name in FitOptions.model_fields if flags[name]}
    )
    fitted = fit_data(data, source, options)
    if plot:
        from service.presentation.charts.fit import fit_chart

        write_file(plot, [fit_chart(fitted, plot.suffix[1:].lower())])
    if as_json:
        print_json(fitted.document)
    elif study:
        print_study(fitted.document["study"], fitted.document["warnings"])
    else:
        from service.cli.terminal import print_fit, print_next

        print_fit(fitted.document)
        print_next(next_steps.write_the_study(context))


@app.command()
def trend(
    context: typer.Context,
    limit: Annotated[str, _flag("SIZE", "Where the process is killed, such as 1GiB or 100%.")],
    series: Annotated[
        str | None,
        typer.Argument(
            metavar="SERIES",
            help="A Prometheus range query, or any table that fit reads; - for standard input.",
        ),
    ] = None,
    value: Annotated[str | None, _flag("COL", 'The gauge, or "all" if each column is a server.')] = None,
    value_unit: Annotated[str | None, _flag("U", "The unit of bare values, such as KiB.")] = None,
    time: Annotated[str | None, _flag("COL", "The samples' times.")] = None,
    server: Servers = None,
    start: Annotated[str | None, _flag("COL", "The process's start time.")] = None,
    restarts: Annotated[
        str | None, _flag("none|drops", "none: no lasting drop is a restart. drops: every one is.")
    ] = None,
    where: Where = None,
    since: Annotated[str | None, _flag("TIME", "Use no earlier sample.")] = None,
    until: Annotated[str | None, _flag("TIME", "Use no later sample.")] = None,
    unit: Annotated[str | None, _flag("U", "The unit of times that count from some origin.")] = None,
    dates: Dates = None,
    decimal: DecimalMark = None,
    timezone: Zone = "UTC",
    encoding: Encoding = None,
    sheet: Sheet = None,
    prometheus: Prometheus = None,
    query: Query = None,
    step: Step = None,
    plot: Annotated[Path | None, _flag("FILE", "Draw the lives into a .png, .svg or .pdf file.")] = None,
    study: StudyFlag = False,
    as_json: Json = False,
) -> None:
    """Find a leak in a memory graph, and say when it reaches the limit."""
    from planner.fitting.options import TrendOptions, parsed_options
    from planner.fitting.trend.document import trend_of_data

    data, source, flags = _input(series, context.params)
    given = {name: flags[name] for name in TrendOptions.model_fields if flags[name]}
    fitted = trend_of_data(data, source, parsed_options(TrendOptions, given))
    if plot:
        from service.presentation.charts.trend import trend_chart

        write_file(plot, [trend_chart(fitted, plot.suffix[1:].lower())])
    found = fitted.document
    if as_json:
        print_json(found)
    elif not study:
        from service.cli.terminal import print_next, print_trend

        print_trend(found)
        print_next(next_steps.write_the_study(context) if found["study"] else next_steps.FIT_THE_CRASHES)
    elif found["study"]:
        print_study(found["study"], found["warnings"])
    else:
        raise InputError(f"{found['answer'][0]} So there is no leak to make a study of.")
