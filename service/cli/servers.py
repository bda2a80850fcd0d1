"""Commands that keep running: serve and worker."""

import os
from typing import Annotated

import typer

app = typer.Typer()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@app.command()
def serve(
    host: Annotated[
        str,
        typer.Option(help="The address to listen on. Any address other than loopback needs SPAREPLAN_TOKEN."),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to listen on. 0 picks a free port.")
    ] = 8000,
    workers: Annotated[
        int | None,
        typer.Option(min=0, max=256, help="Worker processes; by default one for each core, up to 8."),
    ] = None,
) -> None:
    """Serve the REST API and the pages, with workers and a broker."""
    from service import server
    from workers.settings import load_settings

    server.serve(load_settings(), host, port, min(_cores(), 8) if workers is None else workers)


@app.command()
def worker(
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Worker processes; by default one for each core.")
    ] = None,
) -> None:
    """Start more workers for the jobs in the database."""
    from service import server
    from workers.settings import load_settings

    server.work(load_settings(), workers or _cores())
