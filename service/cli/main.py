"""The `spareplan` command: its subcommands, and how errors become exit statuses."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from planner import InputError, __version__
from service.cli import fitting, importing, jobs, plans, servers, simulation, studies
from service.cli.common import BAD_INPUT, FAILURE, OPENED
from service.cli.files import file_trouble, flush_output
from service.cli.help_text import CommandsByTask

app = typer.Typer(
    cls=CommandsByTask,
    help="spareplan tells you how much redundancy to buy, and when to restart what.",
    epilog=(
        '"spareplan COMMAND --help" lists the flags of a command. "last" stands for the newest job.\n\n'
        "Exit status: 0 done, 1 failure, 2 bad input, 3 no design meets the requirements."
    ),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for group in (studies, simulation, servers, jobs, fitting, importing, plans):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spareplan {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    context.call_on_close(OPENED.close)


def _trouble(error: Exception) -> str | None:
    """What to say of a failure that is not a fault of the program."""
    from sqlalchemy.exc import DBAPIError

    from storage.database import StorageError
    from storage.full_disk import DiskFullError
    from workers.logs import redact

    if isinstance(error, DiskFullError):
        return f"{error.sentence} The stored jobs are whole. Free some space, and try again."
    if isinstance(error, DBAPIError):
        return redact(
            f"The database cannot be used: {error.orig}\nCheck SPAREPLAN_DATABASE_URL or SPAREPLAN_HOME."
        )
    if isinstance(error, OSError) and (message := file_trouble(error)):
        return message
    return redact(str(error)) if isinstance(error, OSError | StorageError) else None


def main() -> None:
    # Work is shared out by process. One BLAS thread each also keeps sums in one order, and so results equal.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # The interpreter's last garbage collection would take a fifth of a small run, and frees nothing that matters.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        try:
            app(prog_name="spareplan")
        finally:
            flush_output()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except Exception as error:
        if (message := _trouble(error)) is None:
            raise
        print(message, file=sys.stderr)
        sys.exit(FAILURE)
