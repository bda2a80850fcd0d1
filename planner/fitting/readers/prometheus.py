"""The answer to a Prometheus range query: its series, and the lives in a series of start times or uptimes."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from planner import limits
from planner.errors import quote
from planner.fitting.readers.monitoring import (
    GAP_STEPS,
    JITTER_SECONDS,
    LOOKBACK_SECONDS,
    ONGOING,
    SEVERAL_PROCESSES,
    Records,
    UnusableError,
    goes_backwards,
)
from planner.fitting.readers.times import LATEST_SECONDS
from planner.numerics.arrays import Array

FORMAT = "Prometheus range query"
START_TIME = re.compile(r"start_?time|boot_?time|started|_created$|_start$", re.IGNORECASE)
#: Before this, in Unix time, nothing that Prometheus watches was started.
_EARLIEST_START = 1e8
_HUGE_VALUE = "has a number over the limit of 1e30; check the query, or export the answer again"
_SERVER_LABELS: tuple[str, ...] = ("pod", "instance")


class Series(NamedTuple):
    labels: dict[str, str]
    #: In Unix time.
    times: Array
    values: Array

    @property
    def name(self) -> str:
        return str(self.labels.get("__name__", ""))

    @property
    def server(self) -> str:
        return (
            ",".join(f"{label}={value}" for label, value in self.labels.items() if label != "__name__")
            or "all"
        )


def series_in(document: Any) -> list[Series] | None:
    """None if the document is not from Prometheus."""
    if not isinstance(document, dict):
        return None
    if document.get("status") == "error" and "error" in document:
        raise UnusableError(
            f"is an error from Prometheus: {str(document['error'])[:500]!r}; correct the query"
        )
    if not (isinstance(document.get("data"), dict) and "resultType" in document["data"]):
        return None
    if document["data"]["resultType"] != "matrix":
        raise UnusableError(
            "is the answer to an instant query, which has one value for each series; ask /api/v1/query_range, with a "
            "start, an end and a step"
        )
    return parsed_series(document["data"]["result"])


def parsed_series(result: Iterable[Any]) -> list[Series]:
    """The series in the `result` of an answer. Samples that are not finite are dropped, and so are empty series."""
    found: list[Series] = []
    labels: set[str] = set()
    count = 0
    for number, series in enumerate(result, start=1):
        count += len(series["values"])
        labels.update(series["metric"])
        _check_the_size(number, count, len(labels))
        if len(samples := _samples(series["values"])):
            own = {label: str(value) for label, value in series["metric"].items()}
            found.append(Series(own, *samples[samples[:, 0].argsort(kind="stable")].T))
    return found


def _check_the_size(series: int, samples: int, labels: int) -> None:
    for count, limit, what in (
        (series, limits.PROMETHEUS_SERIES, "series; narrow the query"),
        (samples, limits.HISTORY_ROWS, "samples; narrow the query, or lengthen its step"),
        (labels, limits.HISTORY_COLUMNS, "labels; keep fewer with max by (LABELS)"),
        (series * labels, limits.HISTORY_CELLS, "labels in all series; keep fewer with max by (LABELS)"),
    ):
        if count > limit:
            raise UnusableError(f"is over the limit of {limit:,} {what}")


def _samples(pairs: Any) -> Array:
    try:
        samples: Array = np.array(pairs, dtype=float).reshape(-1, 2)
    except OverflowError:
        raise UnusableError(_HUGE_VALUE) from None
    samples = samples[np.isfinite(samples).all(axis=1)]
    _check_times(samples[:, 0], "a sample at the time")
    if (np.abs(samples[:, 1]) > 1e30).any():
        raise UnusableError(_HUGE_VALUE)
    return samples


def _check_times(seconds: Array, what: str) -> None:
    if len(wrong := seconds[(seconds < 0) | (seconds >= LATEST_SECONDS)]):
        raise UnusableError(
            f"has {what} {wrong[0]:g}, which is not in the years from 1970 to 2499; give times in seconds since 1970"
        )


def step_of(series: list[Series]) -> float:
    gaps = np.concatenate([np.diff(each.times) for each in series])
    return float(gaps[gaps > 0].min()) if (gaps > 0).any() else 0.0


def short_names(series: list[Series]) -> list[str]:
    """Each by the first label that names servers and tells them apart, or else by all labels in which they differ."""
    labels = list(dict.fromkeys(label for each in series for label in each.labels))
    differing = [label for label in labels if len({each.labels.get(label) for each in series}) > 1]
    used = [label for label in _SERVER_LABELS if label in differing][:1]
    # Processes that run side by side need more labels. Those that follow one another are one server's lives.
    if not used or _overlap(series, used[0]):
        used = differing
    return [" ".join(str(each.labels[label]) for label in used if label in each.labels) for each in series]


def _overlap(series: list[Series], label: str) -> bool:
    ends: dict[object, float] = {}
    for each in sorted(series, key=lambda each: each.times[0]):
        if each.times[0] < ends.get(own := str(each.labels.get(label)), -np.inf) - 2 * LOOKBACK_SECONDS:
            return True
        ends[own] = each.times[-1]
    return False


def check_one_process_each(start_times: Iterable[Series]) -> None:
    for each in start_times:
        seconds = each.values[each.values >= _EARLIEST_START] / (1000 if each.values.min() > 1e11 else 1)
        _check_times(seconds, "the start time")
        if goes_backwards(np.diff(seconds), JITTER_SECONDS):
            raise UnusableError(SEVERAL_PROCESSES)


def history_in(series: list[Series]) -> Records:
    names = {each.name for each in series}
    if all(START_TIME.search(name) for name in names) or (names == {""} and _hold_start_times(series)):
        check_one_process_each(series)
        return _lives(series)
    column = "up" if names <= {"up", "probe_success"} else "uptime"
    if column == "up" or all("uptime" in name for name in names) or (names == {""} and _hold_uptimes(series)):
        # A record for each sample would take a gigabyte, so each is made when it is read.
        records = (
            {
                "time": at,
                "server": server,
                **each.labels,
                column: value if column == "up" else f"{value} {unit}",
            }
            for each in series
            for server, unit in [(each.server, "ms" if each.name.endswith(("_ms", "_milliseconds")) else "s")]
            for at, value in zip(each.times.tolist(), each.values.tolist(), strict=True)
        )
        return Records(FORMAT, records, "samples")
    name = next((name for name in sorted(names) if name and not START_TIME.search(name)), None)
    raise UnusableError(
        f"holds {quote(name) if name else 'values that have no name'}, which is not a start time or an uptime; "
        "query one like process_start_time_seconds or container_start_time_seconds. For memory, or another gauge that "
        "climbs, use spareplan trend"
    )


def _hold_start_times(series: list[Series]) -> bool:
    """They are in the past, and a new one lies after the sample before it."""
    step = step_of(series)
    for _, times, values in series:
        changes = np.abs(np.diff(values)) > JITTER_SECONDS
        is_stale = values[1:][changes] < times[:-1][changes] - max(GAP_STEPS * step, 600)
        if (
            values.min() < _EARLIEST_START
            or (values > times + 600).any()
            or is_stale.sum() > changes.sum() / 2
        ):
            return False
    return True


def _hold_uptimes(series: list[Series]) -> bool:
    drift = np.concatenate([np.abs(np.diff(values) / np.diff(times) - 1) for _, times, values in series])
    return len(drift) > 0 and bool(np.median(drift) < 0.1)


def _lives(series: list[Series]) -> Records:
    """In Kubernetes each restart is a new series, so one that stops early has ended its life."""
    step, end = step_of(series), max(each.times[-1] for each in series)
    never = sum(bool((each.values == 0).any()) for each in series)
    series = [
        Series(labels, times[starts > 0], starts[starts > 0])
        for labels, times, starts in series
        if starts.max() > 0
    ]
    lives: list[dict[str, Any]] = []
    #: By its start time: the last life of each series that has stopped.
    stopped: dict[int, list[dict[str, Any]]] = {}
    for each in sorted(series, key=lambda each: each.times[0]):
        own = _of_one_series(each, step)
        # A process goes on in a new series when one of its labels changes.
        alike = stopped.get(round(own[0]["start"]), [])
        before = next((life for life in alike if 0 < each.times[0] - life["end"] <= GAP_STEPS * step), None)
        lives += own[1:] if before else own
        if before:
            before.update({name: own[0][name] for name in ("end", ONGOING, "ended_by")})
            alike.remove(before)
            own[0] = before
        if each.times[-1] < end - GAP_STEPS * step:
            own[-1][ONGOING] = None
            stopped.setdefault(round(own[-1]["start"]), []).append(own[-1])
    early = [life for life in lives if life[ONGOING] is None]
    for life in early:
        life.update(end=life["end"] + step / 2, ended_by="removal", **{ONGOING: False})
    notes = [
        *[
            f"{len(early):,} series stop before the query's end, so the last life of each is taken to end there."
        ]
        * bool(early),
        *[f"In {never:,} series a start time of 0 was left out, as it means that the process never started."]
        * bool(never),
    ]
    return Records(FORMAT, lives, notes=tuple(notes))


def _of_one_series(series: Series, step: float) -> list[dict[str, Any]]:
    times, starts = series.times, series.values / (1000 if series.values.min() > 1e11 else 1)
    firsts = np.flatnonzero(np.abs(np.diff(starts, prepend=-np.inf)) > JITTER_SECONDS)
    began, ended = starts[firsts], times[np.append(firsts[1:], len(times)) - 1]
    # Unless the samples show a gap, the old process is taken to have run until the new one began.
    ended[:-1] = np.where(began[1:] - ended[:-1] <= GAP_STEPS * step, began[1:], ended[:-1])
    return [
        # The first process is known only because it lasted until the first sample.
        {
            **series.labels,
            "start": start,
            "end": end,
            "entry_seconds": 0.0 if number else max(float(times[0]) - start, 0.0),
            ONGOING: number == len(firsts) - 1,
            "ended_by": "restart" if number < len(firsts) - 1 else None,
        }
        for number, (start, end) in enumerate(zip(began.tolist(), ended.tolist(), strict=True))
    ]
