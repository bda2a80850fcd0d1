"""spareplan import."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner import InputError, limits
from service.cli.common import Json, print_json, read_input
from service.cli.next_steps import run_the_study

if TYPE_CHECKING:
    from service.importers.measurements import Measured
    from service.importers.workloads import Manifests

app = typer.Typer()
_ENDINGS = (".yaml", ".yml", ".json")


def _files(names: list[str]) -> Iterator[tuple[bytes, str]]:
    """A file that is named twice, by itself and by its folder, is read once."""
    paths: dict[Path, str] = {}
    for name in names:
        inside = [Path(name)] if name == "-" or not Path(name).is_dir() else _manifests_in(Path(name))
        paths |= {path.resolve(): str(path) for path in inside}
    size = 0
    for path in paths.values():
        data, source = read_input(path, limits.MANIFEST_BYTES)
        if (size := size + len(data)) > limits.MANIFEST_BYTES:
            raise InputError(
                f"The manifests are over the limit of {limits.MANIFEST_BYTES:,} bytes in all; give fewer."
            )
        yield data, source


def _manifests_in(folder: Path) -> list[Path]:
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _ENDINGS
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if chart := next((path for path in found if path.name == "Chart.yaml"), None):
        raise InputError(
            f"{chart.parent} is a Helm chart, whose templates are not rendered; give the output of helm template."
        )
    if not found:
        raise InputError(
            f"The folder {folder} holds no file that ends in .yaml, .yml or .json; check the path."
        )
    return found


def _monthly(flag: str, text: str | None, default: float) -> float:
    from planner.fields.units import UNIT_HOURS, PerHour, parse_cost

    try:
        price = default if text is None else parse_cost(text)
    except ValueError as error:
        raise InputError(f"--{flag}: {error}") from None
    if not 0 <= price < 1e12:
        raise InputError(f"--{flag} is out of range; give a price such as 25/month or 0.03/h")
    return price * UNIT_HOURS["month"] if isinstance(price, PerHour) else price


def _measured(address: str, since: str, manifests: "Manifests") -> dict[str, "Measured"]:
    from service.cli.prometheus import connected, period_of, progress
    from service.importers.measurements import Period, measure

    period = Period(*period_of(since, None, "UTC"))
    with connected(address) as server:
        return measure(server, manifests.workloads, manifests.owners, period, progress("Measuring"))


@app.command("import")
def import_manifests(
    manifests: Annotated[
        list[str],
        typer.Argument(
            metavar="MANIFESTS...", help="Files or folders of YAML or JSON, or - for standard input."
        ),
    ],
    namespace: Annotated[
        str | None,
        typer.Option("--namespace", "-n", metavar="<NS>", help="Take only this namespace's workloads."),
    ] = None,
    prometheus: Annotated[
        str | None, typer.Option(metavar="<URL>", help="Measure crashes, leaks, deploys and load there.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="<TIME>", help="How far back to measure; by default 14d.")
    ] = None,
    cpu_price: Annotated[
        str | None,
        typer.Option(
            metavar="<P>", help="The price of a core, such as 25/month. A bare number is for a month."
        ),
    ] = None,
    memory_price: Annotated[
        str | None, typer.Option(metavar="<P>", help="The price of a GiB of memory, such as 3/month.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a study of the workloads in Kubernetes manifests."""
    from planner.fields.writing import without_notes
    from service.cli.terminal import print_next
    from service.importers.documents import objects_in
    from service.importers.study import DEFAULT_PRICES, study_of
    from service.importers.tiers import Prices
    from service.importers.workloads import read_manifests

    if since and not prometheus:
        raise InputError("--since is for --prometheus; add that, or leave --since out.")
    prices = Prices(
        _monthly("cpu-price", cpu_price, DEFAULT_PRICES.cpu),
        _monthly("memory-price", memory_price, DEFAULT_PRICES.memory),
    )
    found = read_manifests(objects_in(_files(manifests)), namespace)
    study = study_of(found, _measured(prometheus, since or "14d", found) if prometheus else {}, prices)
    if as_json:
        print_json(without_notes(study.data))
        print(*study.comments, sep="\n", file=sys.stderr)
    else:
        sys.stdout.buffer.write(study.text.encode())
    print_next(run_the_study())
