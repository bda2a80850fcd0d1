"""A range query, fetched from Prometheus page by page. Only the command line takes an address."""

import json
import math
import sys
import time
from contextlib import suppress
from typing import Any

import httpx
from rich.console import Console
from rich.progress import track

from planner import InputError, limits
from planner.errors import quote
from planner.fields.moments import in_utc, parse_moment, parse_zone
from planner.fields.units import parse_time
from service.headers import check_header_value
from workers.settings import load_settings

TIMEOUT_SECONDS = 60.0
#: Prometheus refuses over 11,000 points a series.
PAGE_POINTS = 2_000
#: With no step given: about so many points, and no closer than Prometheus usually scrapes.
DEFAULT_POINTS, MIN_DEFAULT_STEP = 4_000, 15.0
MAX_PAGES = 500


def _moment(flag: str, text: str, zone: str, now: float) -> float:
    """In Unix time, from a date or from how long ago."""
    with suppress(ValueError):
        return now - 3600 * abs(parse_time(text))
    try:
        return in_utc(parse_moment(text), parse_zone(zone)).timestamp()
    except ValueError:
        raise InputError(
            f'--{flag} {quote(text)} is not a time; write one like 14d, 90min or "2026-06-30 00:00"'
        ) from None


def _endpoint(address: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(address)
        if url.scheme in ("http", "https") and url.host:
            base = url.path.rstrip("/").removesuffix("/api/v1/query_range").removesuffix("/api/v1")
            return url.copy_with(path=f"{base}/api/v1/query_range")
    raise InputError("--prometheus is not an address; write one like http://localhost:9090")


def fetch(
    address: str, query: str | None, since: str | None, until: str | None, step: str | None, zone: str
) -> tuple[bytes, str]:
    """The answer as Prometheus would give it whole, and a name to call it by."""
    if not query or not since:
        raise InputError(
            "--prometheus needs a --query, and how far back to go; add --query PROMQL --since 14d"
        )
    url, now = _endpoint(address), time.time()
    start, end = (
        _moment("since", since, zone, now),
        now if until in (None, "last") else _moment("until", until or "", zone, now),
    )
    if not start < end:
        raise InputError("--since is not before --until; go further back")
    try:
        seconds = (
            round(3600 * parse_time(step), 3)
            if step
            else max(math.ceil((end - start) / DEFAULT_POINTS), MIN_DEFAULT_STEP)
        )
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if seconds <= 0 or (end - start) / seconds > MAX_PAGES * PAGE_POINTS:
        raise InputError(f"--step gives over {MAX_PAGES * PAGE_POINTS:,} points; lengthen it")
    points = math.floor((end - start) / seconds) + 1
    series: dict[str, dict[str, Any]] = {}
    with _Server(url) as server:
        console, samples = Console(stderr=True), 0
        for first in track(
            range(0, points, PAGE_POINTS),
            "Fetching",
            console=console,
            transient=True,
            disable=not console.is_terminal,
        ):
            last = min(first + PAGE_POINTS, points) - 1
            for each in server.page(query, start + first * seconds, start + last * seconds, seconds):
                whole = series.setdefault(
                    json.dumps(each["metric"], sort_keys=True), {"metric": each["metric"], "values": []}
                )
                whole["values"] += each.get("values", [])
                samples += len(each.get("values", []))
            if samples > limits.HISTORY_ROWS:
                raise InputError(
                    f"The query gives over {limits.HISTORY_ROWS:,} samples; narrow it, or lengthen --step"
                )
    answer = {"status": "success", "data": {"resultType": "matrix", "result": list(series.values())}}
    return json.dumps(answer).encode(), server.name


class _Server(httpx.Client):
    def __init__(self, url: httpx.URL) -> None:
        secret = load_settings().prometheus_token
        self._token = secret.get_secret_value() if secret else ""
        check_header_value("SPAREPLAN_PROMETHEUS_TOKEN", self._token)
        # A redirect, or a proxy of plain HTTP, would take the token to another host.
        super().__init__(
            headers={"Authorization": f"Bearer {self._token}"} if self._token else {},
            timeout=httpx.Timeout(TIMEOUT_SECONDS, connect=10),
            follow_redirects=False,
            trust_env=url.scheme == "https" or not self._token,
        )
        self._url, self.name = url, f"{url.scheme}://{url.netloc.decode()}"

    def _harmless(self, text: object) -> str:
        """A server may repeat the token in its answer."""
        return repr((str(text).replace(self._token, "***") if self._token else str(text))[:500])

    def _get(self, parameters: dict[str, Any]) -> tuple[int, bytes]:
        body, deadline = bytearray(), time.monotonic() + 2 * TIMEOUT_SECONDS
        try:
            with self.stream("GET", self._url.copy_merge_params(parameters)) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > limits.HISTORY_BYTES:
                        raise InputError(
                            f"{self.name} answers with over {limits.HISTORY_BYTES:,} bytes; narrow the query"
                        )
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("too slow")
                return response.status_code, bytes(body)
        except httpx.TimeoutException:
            raise OSError(f"{self.name} did not answer in time; narrow the query, or try again") from None
        except httpx.HTTPError as error:
            raise OSError(
                f"{self.name} cannot be reached ({self._harmless(error)}); check the address"
            ) from None

    def page(self, query: str, start: float, end: float, step: float) -> list[dict[str, Any]]:
        status, body = self._get({"query": query, "start": f"{start:.3f}", "end": f"{end:.3f}", "step": step})
        if status in (401, 403):
            raise InputError(
                f"{self.name} refuses the request ({status}); set SPAREPLAN_PROMETHEUS_TOKEN to a token that it takes"
            )
        if 300 <= status < 400:
            raise InputError(
                f"{self.name} redirects the request, which is not followed; give the address that it leads to"
            )
        try:
            answer = json.loads(body)
            if answer["status"] == "error":
                failure = InputError if status < 500 else OSError
                raise failure(f"{self.name} says: {self._harmless(answer['error'])}")
            found = [
                {"metric": dict(each["metric"]), "values": list(each.get("values", []))}
                for each in answer["data"]["result"]
            ]
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise OSError(
                f"{self.name} answered {status}, and not as Prometheus does; check the address"
            ) from None
        for warning in answer.get("warnings", ()):
            print(f"{self.name} warns: {self._harmless(warning)}", file=sys.stderr)
        return found
