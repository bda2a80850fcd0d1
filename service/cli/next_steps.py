"""The commands that a user is likely to want after `fit`, `trend`, `import` and `run`."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import typer

if TYPE_CHECKING:
    from planner.result import Result
    from planner.study.study import Study
    from planner.study.target import Target


class NextStep(NamedTuple):
    #: It completes "To ...".
    purpose: str
    command: str


FIT_THE_CRASHES = NextStep("see whether the process ages in another way", "spareplan fit CRASH_LOG")


def _unused(stem: str, ending: str) -> str:
    """A name that nothing has yet, because a pasted command must not overwrite the user's file."""
    names = (f"{stem}{f'-{number}' * (number > 1)}{ending}" for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _as_argument(name: str) -> str:
    """A file's name must not be taken for a flag."""
    return f"./{name}" if name.startswith("-") and name != "-" else name


def _arguments(context: typer.Context) -> Iterator[str]:
    """The arguments of this command that say what to read."""
    for parameter in context.command.params:
        given = context.params.get(parameter.name or "")
        if not given or given == parameter.default or parameter.name == "plot":
            continue
        for value in given if isinstance(given, tuple | list) else [given]:
            if parameter.param_type_name == "option":
                yield parameter.opts[0]
            else:
                value = _as_argument(value)
            # An address can hold a password.
            yield "URL" if parameter.name == "prometheus" and "@" in value else value


def write_the_study(context: typer.Context) -> NextStep:
    """The same command again, with --study."""
    command = shlex.join(["spareplan", context.info_name or "", *_arguments(context), "--study"])
    return NextStep("write a study with this model", f"{command} > {_unused('study', '.yaml')}")


def _file_of_stdout() -> str | None:
    """The file in the current folder that the output is redirected to, if any."""
    with suppress(OSError, ValueError), os.scandir() as entries:
        output = os.fstat(sys.stdout.fileno())
        for entry in entries:
            if entry.is_file(follow_symlinks=False) and os.path.samestat(output, entry.stat()):
                return entry.name
    return None


def run_the_study() -> NextStep:
    name = _as_argument(_file_of_stdout() or "STUDY")
    return NextStep(
        "run the study, after you have checked its ASSUMED values", shlex.join(["spareplan", "run", name])
    )


def _targets(study: "Study") -> dict[str, "Target"]:
    """A tier that is a choice of blocks counts only if all its options have the same target."""
    from planner.study.tree import alternatives

    found = {}
    for name, tier in study.tiers.items():
        first, *others = (each.target for each in alternatives(tier))
        if first and all(each == first for each in others):
            found[name] = first
    return found


def _exports(result: "Result", study: "Study") -> Iterator[tuple[str, str]]:
    """The purpose and the flags of each export that has something to say for this answer."""
    best, targets = result["best"], _targets(study)
    assert best
    restarted = {tier for entry in result["schedule"] if "server" not in entry for tier in entry["tiers"]}
    recycled = [target for name, target in targets.items() if best["metrics"].get(f"{name}.recycles")]
    renewed = [*recycled, *(target for name, target in targets.items() if name in restarted)]
    counted = {name.removesuffix(".replicas") for name in best["variables"]}
    if any(target.kubernetes for name, target in targets.items() if name in counted):
        yield "write the patches for Kubernetes", f"patch --output {_unused('patches', '/')}"
    if any(target.kubernetes for target in renewed):
        yield "automate the restarts in Kubernetes", f"kubernetes --output {_unused('restarts', '.yaml')}"
    if any(target.systemd and not target.kubernetes for target in renewed):
        yield "automate the restarts with systemd", f"systemd --output {_unused('units', '/')}"
    if any(target.gunicorn for target in recycled):
        yield "get the settings for gunicorn", "gunicorn"
    if result["schedule"]:
        yield "put the restarts in a calendar", f"ics --output {_unused('restarts', '.ics')}"


def after_a_run(result: "Result", study: "Study", has_server: bool) -> list[NextStep]:
    """`run` stores its job locally. With a server, the other commands must be told to look there too."""
    program, job = "env -u SPAREPLAN_URL " * has_server + "spareplan", (result["id"] or "")[:8]
    if result["status"] == "infeasible":
        return [NextStep("see what each design misses", f"{program} designs {job}")]
    if not result["best"]:
        return []
    return [
        NextStep(purpose, f"{program} export {job} --format {flags}")
        for purpose, flags in _exports(result, study)
    ] or [NextStep("check this answer by a simulation", f"{program} simulate {job}")]
