"""What the commands share: arguments, input, output and exit statuses."""

import gc
import json
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner import InputError
from planner.errors import counted
from service.cli.files import write_file

if TYPE_CHECKING:
    from planner.result import Result
    from service.cli.next_steps import NextStep
    from service.protocol import Export, Services

FAILURE, BAD_INPUT, INFEASIBLE = 1, 2, 3

StudyFile = Annotated[
    str, typer.Argument(metavar="STUDY", help="A YAML, JSON or TOML file, or - for standard input.")
]
JobId = Annotated[str, typer.Argument(metavar="ID", help='A job\'s id, the start of it, or "last".')]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value of the study, such as app.spares=2."),
]
Recurring = Annotated[
    bool,
    typer.Option(
        "--recurring", help="For ics, kubernetes, systemd and cron: one rule for each tier or host."
    ),
]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", help="A file to write. For patch, systemd, cron and gunicorn, a folder/."),
]
FormatName = Annotated[
    str, typer.Option(help="json, csv, ics, html, kubernetes, patch, systemd, cron, gunicorn or optuna.")
]
Details = Annotated[bool, typer.Option("--details", help="Print the whole result, and not only the answer.")]
Limit = Annotated[int, typer.Option(help="The most rows to print.")]
Offset = Annotated[int, typer.Option(help="How many rows to skip.")]


def read_input(name: str, max_bytes: int) -> tuple[bytes, str]:
    """A file's bytes, and a name to call it by that a server will accept."""
    from planner.text import check_size, read_file

    if name == "-":
        data, name = sys.stdin.buffer.read(max_bytes + 1), "stdin"
    else:
        data, name = read_file(Path(name), max_bytes), re.sub(r"[\x00-\x1f\ud800-\udfff]", "?", name)
    check_size(data, max_bytes, name)
    return data, name


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def write_export(export: "Export", output: str | None) -> None:
    """Exports are UTF-8 whatever the terminal is, so they go out as bytes."""
    from service.protocol import FILE_MARKER

    if output is None:
        sys.stdout.buffer.writelines(export.chunks)
    elif output.endswith(("/", os.sep)) or Path(output).is_dir():
        head, *files = b"".join(export.chunks).split(b"\n" + FILE_MARKER.encode())
        if not files:
            raise InputError(f"{output} is a folder, but this export holds no separate files; name a file.")
        Path(output).mkdir(parents=True, exist_ok=True)
        print(head.decode(), end="", file=sys.stderr)
        for name, _, content in (file.partition(b"\n") for file in files):
            folder, file_name = Path(name.decode()).parent.name, Path(name.decode()).name
            # A file lies in the folder of its unit or host. A name from a server must not lead out of `output`.
            path = Path(output, "" if folder.startswith(".") else folder, file_name)
            path.parent.mkdir(exist_ok=True)
            write_file(path, [content])
        print(f"Wrote {counted(len(files), 'file')} to {output}", file=sys.stderr)
    else:
        write_file(Path(output), export.chunks)
    if export.hint:
        print(export.hint, file=sys.stderr)


#: What is closed when the command ends.
OPENED = ExitStack()


def open_services() -> "Services":
    """The server at SPAREPLAN_URL if that is set, and else the database."""
    from workers.settings import load_settings

    settings = load_settings()
    if settings.url:
        from service.client import HttpClient

        client = HttpClient(settings.url, settings.token.get_secret_value() if settings.token else None)
        OPENED.callback(client.connection.client.close)
        return client
    from service.local import LocalServices

    return LocalServices(OPENED.enter_context(closing(settings.open_database())), settings)


def deliver(result: "Result", as_json: bool, details: bool, next_steps: Sequence["NextStep"] = ()) -> None:
    """Print a result, and exit with the status that it calls for."""
    if as_json:
        print_json(result)
    else:
        from service.cli.terminal import print_next, print_result

        print_result(result, details)
        print_next(*next_steps)
    if result["error"]:
        print(result["error"], file=sys.stderr)
    raise typer.Exit(
        {"failed": FAILURE, "cancelled": FAILURE, "infeasible": INFEASIBLE}.get(result["status"], 0)
    )


@contextmanager
def quick_imports() -> Iterator[None]:
    """What imports create lives as long as the process, so the garbage collector need never look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
