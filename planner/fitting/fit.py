"""The fit of a history, as one document. docs/fitting.md describes it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from typing_extensions import TypedDict

from planner import limits
from planner.errors import quote
from planner.fitting.families import FAMILIES
from planner.fitting.history import History, Reader
from planner.fitting.likelihood import Estimate, Lives, UnfittableError, fit_weibull
from planner.fitting.load_hazard import fit_load_hazard
from planner.fitting.options import FitOptions
from planner.fitting.table import Table, read_table
from planner.models.block import parse_block
from planner.text import read_file

Verdict = Literal["ageing", "no-evidence", "early-failures"]
MOST_GROUPS = 100
MOST_SKIPS_LISTED = 1000
FEW_FAILURES = 10
_MEANINGS: dict[Verdict, str] = {
    "ageing": "This system ages: its failure rate rises with uptime, so well-timed restarts prevent failures.",
    "no-evidence": "There is no evidence of ageing, so there is none that restarts would prevent failures.",
    "early-failures": "Failures come mostly soon after a start, so restarting this system does harm.",
}


class Skipped(TypedDict):
    line: int
    reason: str


class Findings(TypedDict):
    rows: int
    failures: int
    censored: int
    verdict: Verdict
    meaning: str
    best: str
    #: Model -> its parameters, `intervals`, `log_likelihood` and `aicc`; best first.
    fits: dict[str, dict[str, Any]]
    #: The best fit, as YAML for a study.
    block: str
    #: With busy times: a cluster server's parameters, `intervals` and `block`.
    cluster: dict[str, Any] | None
    warnings: list[str]


class NoFindings(TypedDict):
    rows: int
    failures: int
    error: str


class Fit(Findings):
    format: str
    reading: list[str]
    skipped_rows: int
    skipped: list[Skipped]
    groups: dict[str, Findings | NoFindings]


@dataclass(frozen=True)
class FittedHistory:
    document: Fit
    lives: Lives


def fit_history(history: str | os.PathLike[str] | bytes, **options: Any) -> Fit:
    """Fit a failure history, from a file or its bytes. The options are the flags of `spareplan fit`."""
    if isinstance(history, bytes):
        return fit_bytes(history, "history", FitOptions(**options)).document
    return fit_bytes(
        read_file(Path(history), limits.HISTORY_BYTES), os.fspath(history), FitOptions(**options)
    ).document


def fit_bytes(data: bytes, source: str, options: FitOptions) -> FittedHistory:
    table = read_table(data, source, options)
    reader = Reader(table, options)
    history = reader.read()
    skipped: list[Skipped] = [
        {"line": table.lines[row], "reason": why}
        for row, why in sorted(table.skipped.items())
        if reader.wanted[row]
    ]
    example = (
        f"{len(skipped):,} rows were skipped, such as line {skipped[0]['line']}: {skipped[0]['reason']}"
        if skipped
        else ""
    )
    if len(skipped) > reader.wanted.sum() / 2:
        raise table.error(f"most of it cannot be used. {example}")
    try:
        findings = _findings(history)
    except UnfittableError as error:
        hints = [note for note in table.notes if note.startswith("No row")]
        raise table.error(" ".join([f"cannot carry a fit: {error}.", *hints, example]).strip()) from None
    if skipped:
        findings["warnings"].append(f"{example}. If those rows are unlike the rest, the fit is biased.")
    if findings["verdict"] != "ageing":
        findings["warnings"].append(
            "Pooling unlike servers can hide ageing, as the frail ones fail first. Fit each kind with --by."
        )
    notes = [*table.notes]
    if reader.cells.used_zone:
        notes.append(f"Times with no offset were taken as {reader.cells.zone.key}; --timezone changes that.")
    if left_out := int((~reader.wanted).sum()):
        notes.append(f"--where left out {left_out:,} rows.")
    groups = dict(_groups(table, history, options.by)) if options.by else {}
    listed = skipped[:MOST_SKIPS_LISTED]
    document: Fit = {
        **findings,
        "format": table.format,
        "reading": notes,
        "skipped_rows": len(skipped),
        "skipped": listed,
        "groups": groups,
    }
    return FittedHistory(document, history.lives)


def _groups(table: Table, history: History, by: str) -> Iterator[tuple[str, Findings | NoFindings]]:
    column = table.columns[table.find("by", by) or 0]
    members: dict[str, list[int]] = {}
    for position, row in enumerate(history.rows.tolist()):
        members.setdefault(column[row], []).append(position)
    if len(members) > MOST_GROUPS:
        raise table.error(
            f"{quote(by)} has {len(members):,} groups, over the limit of {MOST_GROUPS}; use a coarser column"
        )
    for name, positions in sorted(members.items()):
        rows, load = np.array(positions), history.load
        lives = history.lives.subset(rows)
        try:
            yield (
                name,
                _findings(History(lives, rows, load and (load[0][rows], load[1][rows], load[2][rows]))),
            )
        except UnfittableError as error:
            yield name, {"rows": len(rows), "failures": lives.failures, "error": str(error)}


def _check(lives: Lives) -> None:
    if not len(lives.hours):
        raise UnfittableError("it holds no usable life")
    if not lives.failures:
        exposure = float((lives.hours - lives.entry).sum())
        raise UnfittableError(
            f"there are no failures in {exposure:,.0f} hours. "
            f"At a constant rate, the mean life is over {exposure / 3:,.0f} h (95%)"
        )
    if np.ptp(lives.hours) <= 1e-9 * lives.hours.max():
        raise UnfittableError("all the times are equal, which says nothing of how the failure rate changes")
    if lives.hours[lives.failed].min() >= lives.hours.max() * (1 - 1e-9):
        raise UnfittableError(
            "the only failure time is also the longest, so the likelihood has no maximum; wait for more failures"
        )


def _described(estimate: Estimate) -> dict[str, Any]:
    values = {name: found[0] for name, found in estimate.parameters.items()}
    intervals = {name: list(found[1:]) for name, found in estimate.parameters.items()}
    return values | {"intervals": intervals, "log_likelihood": estimate.log_likelihood}


def fields_of(values: dict[str, Any]) -> dict[str, str]:
    """A fit's parameters as a study writes them."""
    fields = {}
    for name in values["intervals"]:
        suffix = next((suffix for suffix in ("_per_hour", "_hours") if name.endswith(suffix)), "")
        fields[name.removesuffix(suffix)] = (
            f"{max(values[name], 0):.6g}" + {"_per_hour": "/h", "_hours": " h", "": ""}[suffix]
        )
    return fields


def _flow(fields: dict[str, str]) -> str:
    return "{" + ", ".join(f"{name}: {value}" for name, value in fields.items()) + "}"


def _findings(history: History) -> Findings:
    lives = history.lives
    _check(lives)
    weibull, size, fits, warnings = fit_weibull(lives), len(lives.hours), {}, []
    for name, family in FAMILIES.items():
        try:
            found = _described(family(lives, weibull))
            if name != "weibull":  # the verdict rests on that one, usable as a block or not
                parse_block({"model": name, **fields_of(found)})
        except ValueError:
            warnings.append(f"No {name} fit is given: its likelihood has no maximum at usable values.")
            continue
        count = len(found["intervals"])
        penalty = 2 * count * size / (size - count - 1) if size > count + 1 else None
        fits[name] = found | {"aicc": penalty and penalty - 2 * found["log_likelihood"]}
    fits = dict(sorted(fits.items(), key=lambda item: np.inf if item[1]["aicc"] is None else item[1]["aicc"]))
    best = next(iter(fits))
    _, low, high = weibull.parameters["shape"]
    verdict: Verdict = "ageing" if low > 1 else "early-failures" if high < 1 else "no-evidence"
    if lives.failures < FEW_FAILURES:
        warnings.append(
            f"With only {lives.failures} failure(s) the intervals are rough, and the ranking means little."
        )
    cluster = None
    if history.load:
        try:
            cluster = _described(fit_load_hazard(lives, *history.load))
            cluster["block"] = _flow(fields_of(cluster))
            if "load_effect_hours" not in cluster:
                warnings.append("The request rate never varies, so its effect is part of base_rate.")
            if min(cluster["ageing_per_hour"], cluster.get("load_effect_hours", 0)) < 0:
                warnings.append(
                    "A cluster takes no negative ageing or load_effect, so the server block has 0 for it."
                )
        except UnfittableError as error:
            warnings.append(f"No cluster fit is given: {error}.")
    return {
        "rows": size,
        "failures": lives.failures,
        "censored": size - lives.failures,
        "verdict": verdict,
        "meaning": _MEANINGS[verdict],
        "best": best,
        "fits": fits,
        "block": _flow({"model": best, **fields_of(fits[best])}),
        "cluster": cluster,
        "warnings": warnings,
    }
