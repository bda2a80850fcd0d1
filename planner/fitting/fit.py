"""The fit of a history, as one document. docs/how-to/fitting.md describes it."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from planner import limits
from planner.errors import counted, listed, quote
from planner.fields.types import MAX_QUANTITY, MIN_QUANTITY
from planner.fields.writing import flow, interval
from planner.fitting.families import FAMILIES
from planner.fitting.fleet import DownAtOnce, Overlap, Repairs, overlap_of, with_whole_fleet
from planner.fitting.history import History, Load
from planner.fitting.likelihood import Lives, ParameterEstimate, UnfittableError, fit_weibull
from planner.fitting.load_hazard import LOAD_EFFECT, fit_load_hazard, without_negative_effects
from planner.fitting.options import FitOptions, parsed_options
from planner.fitting.readers.formats import Readable, read_table
from planner.fitting.readers.reading import read_history
from planner.fitting.readers.servers import warn_of_hidden_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.starter import fleet_study, starter_study
from planner.fitting.verdict import Verdict, decisive_life, failures_together, verdict_of
from planner.models.block import parse_block
from planner.text import read_file

MAX_GROUPS = 100
MAX_SKIPS_LISTED = 1000
FEW_FAILURES = 10
#: An interval from very few failures can reach past what a study takes.
_ALLOWED = {"shape": (0.05, 1000.0), "sigma": (0.001, 20.0)}
_MEANINGS: dict[Verdict, str] = {
    "ageing": "This system ages: its failure rate rises with uptime, so well-timed restarts prevent failures.",
    "no-evidence": "There is no evidence of ageing, so nothing shows that restarts would prevent failures.",
    "early-failures": (
        "Failures come mostly soon after a start, so nothing shows that restarts would prevent them. A "
        "failure soon after a repair may be the old fault again. So it says nothing about the effect of a "
        "planned restart."
    ),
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


class Columns(TypedDict):
    used: list[str]
    ignored: list[str]


class Fit(Findings):
    format: str
    #: What each row was read as: "lives", "events", "outages" or "samples".
    layout: str
    columns: Columns
    #: The mean time from a failure until its server was back, where the file shows it.
    repair_hours: float | None
    repair_median_hours: float | None
    #: The sigma of lognormal repairs that have that mean and that median.
    repair_spread: float | None
    #: For several servers whose outages have times.
    down_at_once: DownAtOnce | None
    #: How many servers ran at once, where the file shows it.
    servers: int | None
    #: A whole study to start from, as YAML.
    study: str
    reading: list[str]
    skipped_rows: int
    skipped: list[Skipped]
    groups: dict[str, Findings | NoFindings]


@dataclass(frozen=True)
class FittedHistory:
    document: Fit
    lives: Lives
    overlap: Overlap | None = None


def fit_history(history: str | os.PathLike[str] | bytes, **options: Any) -> Fit:
    """Fit a failure history, from a file or its bytes. The options are the flags of `spareplan fit`."""
    reading = parsed_options(FitOptions, options)
    if isinstance(history, bytes):
        return fit_data(history, "history", reading).document
    return fit_data(read_file(Path(history), limits.HISTORY_BYTES), os.fspath(history), reading).document


def fit_data(data: Readable, source: str, options: FitOptions) -> FittedHistory:
    table = read_table(data, source, options)
    named = read_history(table, options)
    history = with_whole_fleet(table, named, options)
    skipped: list[Skipped] = [
        {"line": table.lines[row], "reason": why}
        for row, why in sorted(table.skipped.items())
        if table.wanted[row]
    ]
    example = (
        f"Skipped {counted(len(skipped), 'row')}, such as line {skipped[0]['line']}: {skipped[0]['reason']}"
        if skipped
        else ""
    )
    if len(skipped) > table.wanted.sum() / 2:
        raise table.error(f"most of it cannot be used. {example}")
    try:
        findings = _findings(history)
    except UnfittableError as error:
        hints = [note for note in table.notes if note.startswith("No row") or note.endswith("observation.")]
        raise table.error(" ".join([f"cannot carry a fit: {error}.", *hints, example]).strip()) from None
    if skipped:
        findings["warnings"].append(f"{example}. If those rows are unlike the rest, the fit is biased.")
    if table.layout != "lives":
        warn_of_hidden_servers(table, options)
    findings["warnings"] += [
        *table.warnings,
        *decisive_life(table, history, findings["verdict"]),
        *failures_together(named, options),
    ]
    if findings["verdict"] != "ageing" and history.servers != 1:
        findings["warnings"].append(
            "Mixing different kinds of server can hide ageing, because the weak ones fail first. Fit each "
            "kind with --by."
        )
    if (overlap := overlap_of(history)) and overlap.has_bursts:
        findings["warnings"].insert(0, overlap.warning)
    groups = dict(_groups(table, named, options.by)) if options.by else {}
    if groups and history.lives.size > named.lives.size:
        findings["warnings"].append(
            "The servers that --fleet adds are in no group, so each group's life is too short. "
            "Fit one group at a time, with --where and its own --fleet."
        )
    columns: Columns = {
        "used": [name for column, name in enumerate(table.names) if column in table.used],
        "ignored": [name for column, name in enumerate(table.names) if column not in table.used],
    }
    repairs = Repairs.of(history.repairs)
    document: Fit = {
        **findings,
        "format": table.format,
        "layout": table.layout or "lives",
        "columns": columns,
        "repair_hours": repairs and repairs.mean,
        "repair_median_hours": repairs and repairs.median,
        "repair_spread": repairs and repairs.spread,
        "down_at_once": overlap and overlap.at_once,
        "servers": history.servers,
        "study": _study(findings, table.notes, history.servers, repairs, options.fleet),
        "reading": [*table.notes, _columns_in_words(columns)],
        "skipped_rows": len(skipped),
        "skipped": skipped[:MAX_SKIPS_LISTED],
        "groups": groups,
    }
    return FittedHistory(document, history.lives, overlap)


def _study(
    findings: Findings, notes: list[str], servers: int | None, repairs: Repairs | None, fleet: int | None
) -> str:
    fits, caveats = findings["fits"], [findings["meaning"], *notes]
    caveats += [f"WARNING: {each}" for each in findings["warnings"]]
    if fleet and repairs and repairs.mean and "exponential" in fits:
        unit = {"model": "exponential", **_uncertain_fields(fits["exponential"])}
        return fleet_study(unit, fits["exponential"]["mean_hours"], fleet, repairs, caveats)
    unit = {"model": findings["best"], **_uncertain_fields(fits[findings["best"]])}
    return starter_study(unit, _median(fits["weibull"]), servers, repairs, caveats)


def _columns_in_words(columns: Columns) -> str:
    used, ignored = (listed(list(map(quote, names))) for names in (columns["used"], columns["ignored"]))
    return f"Columns used: {used}. Ignored: {ignored or 'none'}."


def _median(weibull: dict[str, Any]) -> float:
    return float(weibull["scale_hours"] * math.log(2) ** (1 / weibull["shape"]))


def _groups(table: HistoryTable, history: History, by: str) -> Iterator[tuple[str, Findings | NoFindings]]:
    column = table.columns[table.named(by)]
    table.used.add(table.named(by))
    members: dict[str, list[int]] = {}
    for position, row in enumerate(history.rows.tolist()):
        members.setdefault(column[row], []).append(position)
    if len(members) > MAX_GROUPS:
        raise table.error(
            f"{quote(by)} has {len(members):,} groups, over the limit of {MAX_GROUPS}; use a coarser column"
        )
    for name, positions in sorted(members.items()):
        group = history.subset(np.array(positions))
        try:
            yield name, _findings(group)
        except UnfittableError as error:
            yield name, {"rows": group.lives.size, "failures": group.lives.failures, "error": str(error)}


def _check(lives: Lives) -> None:
    if not len(lives.hours):
        raise UnfittableError("it holds no usable life")
    if not lives.failures:
        exposure = lives.exposure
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


def _described(estimate: ParameterEstimate) -> dict[str, Any]:
    intervals = {name: [low, high] for name, (_, low, high) in estimate.parameters.items()}
    correlation = {} if estimate.correlation is None else {"correlation": estimate.correlation}
    return {
        **estimate.values,
        "intervals": intervals,
        **correlation,
        "log_likelihood": estimate.log_likelihood,
    }


def fields_of(fit: dict[str, Any]) -> dict[str, str]:
    """A fit's parameters as a study writes them."""
    return dict(_field(name, fit[name]) for name in fit["intervals"])


def _uncertain_fields(fit: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, ends in fit["intervals"].items():
        least, most = _ALLOWED.get(name, (MIN_QUANTITY, MAX_QUANTITY))
        values = (_field(name, min(max(value, least), most))[1] for value in (fit[name], *ends))
        fields[_field(name, 0)[0]] = interval(*values)
    return fields | ({"correlation": f"{fit['correlation']:.3f}"} if "correlation" in fit else {})


def _field(name: str, value: float) -> tuple[str, str]:
    for suffix, unit in (("_per_hour", "/h"), ("_hours", " h")):
        if name.endswith(suffix):
            return name.removesuffix(suffix), f"{value:.6g}{unit}"
    return name, f"{value:.6g}"


def _findings(history: History) -> Findings:
    lives, size = history.lives, history.lives.size
    _check(lives)
    weibull = fit_weibull(lives)
    verdict = verdict_of(weibull)
    warnings: list[str] = []
    fits = _ranked_fits(lives, weibull, warnings)
    best = next(iter(fits))
    if lives.failures < FEW_FAILURES:
        warnings.append(
            f"With only {lives.failures} failure(s) the intervals are rough, and the ranking means little."
        )
    return {
        "rows": size,
        "failures": lives.failures,
        "censored": size - lives.failures,
        "verdict": verdict,
        "meaning": _MEANINGS[verdict],
        "best": best,
        "fits": fits,
        "block": flow({"model": best, **fields_of(fits[best])}),
        "cluster": _cluster(lives, history.load, warnings) if history.load else None,
        "warnings": warnings,
    }


def _ranked_fits(lives: Lives, weibull: ParameterEstimate, warnings: list[str]) -> dict[str, dict[str, Any]]:
    fits = {}
    for name, family in FAMILIES.items():
        try:
            estimate = family(lives, weibull)
            found = _described(estimate)
            if estimate is not weibull:  # the verdict rests on that one, usable as a block or not
                parse_block({"model": name, **fields_of(found)})
        except ValueError:
            warnings.append(f"No {name} fit is given: its likelihood has no maximum at usable values.")
        else:
            fits[name] = found | {"aicc": _aicc(estimate, lives.size)}
    return dict(sorted(fits.items(), key=lambda item: np.inf if item[1]["aicc"] is None else item[1]["aicc"]))


def _aicc(estimate: ParameterEstimate, size: int) -> float | None:
    count = len(estimate.parameters)
    return 2 * count * size / (size - count - 1) - 2 * estimate.log_likelihood if size > count + 1 else None


def _cluster(lives: Lives, load: Load, warnings: list[str]) -> dict[str, Any] | None:
    try:
        estimate = fit_load_hazard(lives, load)
        usable = without_negative_effects(lives, load, estimate)
    except UnfittableError as error:
        warnings.append(f"No cluster fit is given: {error}.")
        return None
    if LOAD_EFFECT not in usable:
        warnings.append("The request rate never varies, so its effect is part of base_rate.")
    if usable != estimate.values:
        warnings.append(
            "A cluster takes no negative ageing or load_effect, so the server block was fitted again with 0 for it."
        )
    return _described(estimate) | {"block": flow(dict(_field(name, usable[name]) for name in usable))}
