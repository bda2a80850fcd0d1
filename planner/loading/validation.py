"""From a file or a mapping to a study that is known to be worth running."""

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any

from pydantic import ValidationError

from planner import limits
from planner.errors import InputError, Problem
from planner.fields.mistakes import KeyPath, Mistake, mistakes_in
from planner.fields.records import canonical
from planner.loading import source as sources
from planner.loading.misspellings import respelled
from planner.loading.overrides import apply_overrides
from planner.loading.source import Source
from planner.maintenance.preflight import too_many_restarts, unbounded_restarts
from planner.metrics import Source as MetricSource
from planner.metrics import described
from planner.search.service_effort import too_many_events
from planner.search.strategies import strategy_mistakes
from planner.study.checks import mistakes_across
from planner.study.space import Space
from planner.study.study import Study
from planner.text import read_file

MAX_REPORTED = 100


def load_study(study: str | os.PathLike[str] | Mapping[str, Any], overrides: Iterable[str] = ()) -> Study:
    """Read and validate a study from a YAML, JSON or TOML file, or from a mapping.

    `overrides` are PATH=VALUE, as for `--set`. Raises `InputError`, with every mistake that it finds.
    """
    if isinstance(study, Mapping):
        return validate(sources.from_mapping(study), overrides)
    return validate(
        sources.from_bytes(read_file(Path(study), limits.STUDY_BYTES), os.fspath(study)), overrides
    )


def validate(source: Source, overrides: Iterable[str] = ()) -> Study:
    """The study in `source`, whose data is left as it must be stored: with the overrides and the name."""
    if not isinstance(source.data, dict):
        message = 'is not a study, which has "horizon" and "tiers" at the top; "spareplan example" has some'
        raise InputError(Problem(source=source.name, line=1, message=message))
    if {"apiVersion", "kind"} <= source.data.keys():
        message = 'is a Kubernetes manifest, and not a study; make a study of it with "spareplan import"'
        raise InputError(Problem(source=source.name, line=1, message=message))
    apply_overrides(source, overrides)
    if not any(canonical(key) == "name" for key in source.data):
        source.data = {"name": _default_name(source.name), **source.data}
    try:
        study = Study.model_validate(source.data)
    except ValidationError as error:
        mistakes = mistakes_in(error)
        faults = {_as_written(source.data, path) for path, _ in mistakes[: 2 * MAX_REPORTED]}
        if len(source.problems) < MAX_REPORTED and (mended := respelled(source, faults)):
            return validate(mended)  # it raises, as the misspellings are among its problems
        raise _report(source, [*mistakes, *_mistakes_in_the_rest(source.data, mistakes)]) from None
    space = Space(study)
    mistakes = list(mistakes_across(space)) or [
        *strategy_mistakes(space),
        *too_many_restarts(space),
        *unbounded_restarts(space),
    ]
    mistakes = mistakes or list(too_many_events(space))
    if mistakes or source.problems:
        raise _report(source, mistakes)
    return study.model_copy(update={"reading_warnings": tuple(source.warnings)})


def _default_name(file_name: str) -> str:
    return "".join(c for c in PurePath(file_name).stem if c.isprintable())[:200].strip() or "study"


def started(study: Study) -> Study:
    """The study with its start fixed: now, unless it names one."""
    return (
        study if study.start else study.model_copy(update={"start": datetime.now(UTC).replace(microsecond=0)})
    )


def _mistakes_in_the_rest(data: dict[str, Any], known: list[Mistake]) -> Iterator[Mistake]:
    """The checks across parts, on the study without its faulty parts, so that one run reports all."""
    faulty_tiers = {path[1] for path, _ in known if len(path) > 1 and path[0] == "tiers"}
    try:
        study = Study.model_validate(_without_faulty_parts(data, [path for path, _ in known], faulty_tiers))
    except ValidationError:
        return
    faulty_keys = {canonical(path[0]) for path, _ in known if path}
    metric_at = {("goal", *path): metric for path, metric in study.goal.mentions()}
    for path, text in mistakes_across(Space(study)):
        if not _follows_from_leaving_out(path, metric_at.get(path), faulty_tiers, faulty_keys):
            yield path, text


def _without_faulty_parts(
    data: dict[str, Any], faults: list[KeyPath], faulty_tiers: set[str | int]
) -> dict[str, Any]:
    """A fault costs its tier, its requirement, or else its whole top-level key."""
    faulty_keys = {canonical(path[0]) for path in faults if path}
    rest = {"horizon": "1 h"} | {
        canonical(key): item for key, item in data.items() if canonical(key) not in faulty_keys
    }
    if faulty_tiers and isinstance(data.get("tiers"), dict):
        rest["tiers"] = {name: tier for name, tier in data["tiers"].items() if name not in faulty_tiers}
    faulty_rules = {path[2] for path in faults if len(path) > 2 and path[:2] == ("goal", "require")}
    rules = data["goal"].get("require") if isinstance(data.get("goal"), dict) else None
    if faulty_rules and isinstance(rules, list):
        # A stand-in keeps the positions of the other requirements.
        stand_ins = ["units >= 0" if index in faulty_rules else rule for index, rule in enumerate(rules)]
        rest["goal"] = data["goal"] | {"require": stand_ins}
    return rest


def _follows_from_leaving_out(
    path: KeyPath, metric: str | None, faulty_tiers: set[str | int], faulty_keys: set[str]
) -> bool:
    """Whether a mistake may be there only because a faulty part is not. `metric` is the one that its place names."""
    if path == ("horizon",) and "horizon" in faulty_keys:
        return True
    if metric is None:
        needs_zones = "zones" in faulty_keys and path[-1] in ("zone", "reschedule_time")
        return needs_zones or path in (("goal",), ("tiers",), ("rejuvenation", "policy"))
    if described(metric).source is MetricSource.SLO and "slo" in faulty_keys:
        return True
    words = metric.split(".")
    needs_some_tier = "uses" in words or metric == "min_reliability"
    return words[0] in faulty_tiers or (bool(faulty_tiers) and needs_some_tier)


def _report(source: Source, mistakes: list[Mistake]) -> InputError:
    found = [
        source.problem(_as_written(source.data, path), text) for path, text in mistakes[: 2 * MAX_REPORTED]
    ]
    problems = sorted(dict.fromkeys([*source.problems, *found]), key=lambda problem: problem.line or 0)
    more = ["There are more; fix these first."] if len(problems) > MAX_REPORTED else []
    return InputError(*problems[:MAX_REPORTED], *more)


def _as_written(node: Any, path: KeyPath) -> KeyPath:
    """A path in the user's own spelling, and without the steps that only validation has.

    Those are the "block" of a tier or a part, and the position 0 of one item that was given in place of a list.
    """
    written: list[str | int] = []
    for step in path:
        key = _key_for(step, node)
        if key is not None:
            written.append(key)
            node = node[key]
        elif step != "block" and not (isinstance(step, int) and isinstance(node, str)):
            written.append(step)
            node = None if isinstance(node, dict) else node
    return tuple(written)


def _key_for(step: str | int, node: Any) -> str | int | None:
    if isinstance(node, dict):
        return next((key for key in (step, *node) if key in node and canonical(key) == canonical(step)), None)
    return step if isinstance(node, list) and isinstance(step, int) and step < len(node) else None
