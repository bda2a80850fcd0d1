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
        str, typer.Option(help="The address to listen on. Any but loopback needs SPAREPLAN_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    workers: Annotated[
        int | None, typer.Option(min=0, max=256, help="Worker processes; by default one a core, up to 8.")
    ] = None,
) -> None:
    """Serve the REST API and the pages, with workers and a broker."""
    from service import server
    from workers.settings import load_settings

    server.serve(load_settings(), host, port, min(_cores(), 8) if workers is None else workers)


@app.command()
def worker(
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Worker processes; by default one a core.")
    ] = None,
) -> None:
    """Work on the jobs in the database, with no API."""
    from service import server
    from workers.settings import load_settings

    server.work(load_settings(), workers or _cores())
