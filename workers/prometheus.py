"""The client of Prometheus's query API. It pages long queries, and sends its secrets to one address only."""

import json
import math
import ssl
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import reduce
from itertools import islice
from typing import Any

import httpx
import numpy as np

from planner import InputError, limits
from planner.fitting.readers.json_text import has_too_many_values
from planner.fitting.readers.monitoring import UnusableError
from planner.fitting.readers.prometheus import Series, parsed_series
from planner.text import Text
from workers.settings import Settings, parse_headers

#: Prometheus refuses to return more than 11,000 points for a series in one answer.
PAGE_POINTS = 2_000
_ENCODINGS = ("", "identity", "gzip", "deflate")
_MAX_WARNINGS = 20
_CERTIFICATE_REMEDY = (
    "if its certificate is from a private authority, set SSL_CERT_FILE to that authority's PEM file, and use the host "
    "name that the certificate has"
)


def _api(address: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(address)
        if url.scheme in ("http", "https") and url.host:
            base = url.path.rstrip("/").removesuffix("/api/v1/query_range").removesuffix("/api/v1")
            return url.copy_with(path=f"{base}/api/v1/")
    raise InputError("Prometheus's address cannot be read; write one like http://localhost:9090")


def _is_about_the_certificate(error: BaseException | None) -> bool:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


class Prometheus(httpx.Client):
    """Raises `InputError` where the request is at fault, and `OSError` where the server is."""

    def __init__(self, address: str, settings: Settings, seconds: float) -> None:
        self._url, self._seconds, headers = _api(address), seconds, parse_headers(settings.prometheus_headers)
        token = settings.prometheus_token.get_secret_value() if settings.prometheus_token else ""
        logins = {
            "SPAREPLAN_PROMETHEUS_TOKEN": token,
            "the user and password in the address": self._url.username,
            "the Authorization in SPAREPLAN_PROMETHEUS_HEADERS": "authorization" in map(str.lower, headers),
        }
        self._logins = [name for name, is_given in logins.items() if is_given]
        if len(self._logins) > 1:
            raise InputError(
                f"Only one of {' and '.join(self._logins)} can be sent to Prometheus; remove the other."
            )
        self._secrets = sorted(
            filter(None, [token, self._url.password, *headers.values()]), key=len, reverse=True
        )
        try:
            # A redirect, or a proxy of plain HTTP, would take the secrets to another host.
            super().__init__(
                headers=headers | ({"Authorization": f"Bearer {token}"} if token else {}),
                timeout=httpx.Timeout(seconds, connect=min(seconds, 10)),
                follow_redirects=False,
                trust_env=self._url.scheme == "https" or not self._secrets,
            )
        except OSError as error:
            raise InputError(
                f"SSL_CERT_FILE cannot be read ({error.strerror}); give the path of a PEM file."
            ) from None
        self.name = f"{self._url.scheme}://{self._url.netloc.decode()}"
        self.warnings: list[str] = []

    def _harmless(self, text: object) -> str:
        """A server may repeat a secret in its answer."""
        return repr(
            reduce(lambda shown, secret: shown.replace(secret, "***"), self._secrets, str(text))[:500]
        )

    def _refusal(self, status: int, body: bytes) -> InputError:
        said = f": {self._harmless(body.decode(errors='replace').strip())}" if 0 < len(body) < 2000 else ""
        remedy = (
            f"Check {self._logins[0]}."
            if self._logins
            else "For a bearer token set SPAREPLAN_PROMETHEUS_TOKEN, and for basic authentication write the address "
            "as https://user:password@host."
        )
        return InputError(
            f"{self.name} refuses the request ({status}{said}). {remedy} If it needs a tenant, as Mimir does, set "
            'SPAREPLAN_PROMETHEUS_HEADERS="X-Scope-OrgID: TENANT".'
        )

    def _get(self, route: str, parameters: dict[str, Any]) -> tuple[int, bytes]:
        body, deadline = bytearray(), time.monotonic() + 2 * self._seconds
        url = self._url.copy_with(path=self._url.path + route).copy_merge_params(parameters)
        try:
            with self.stream("GET", url, headers={"Accept-Encoding": "gzip"}) as response:
                # One chunk that is packed twice, or by a stronger method, could unpack to gigabytes.
                if response.headers.get("Content-Encoding", "").lower() not in _ENCODINGS:
                    raise OSError(
                        f"{self.name} packs its answer, and not with gzip; check the proxy before it"
                    )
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
            remedy = _CERTIFICATE_REMEDY if _is_about_the_certificate(error) else "check the address"
            raise OSError(f"{self.name} cannot be reached ({self._harmless(error)}); {remedy}") from None

    def _parsed(self, body: bytes) -> Any:
        try:
            if not has_too_many_values(Text(body, self.name, "utf-8")):
                return json.loads(body.decode("utf-8-sig"))
        except InputError:  # it is no text
            return None
        raise InputError(
            f"{self.name} answers with over {limits.JSON_VALUES:,} keys and values; narrow the query"
        )

    def _series(self, route: str, **parameters: Any) -> list[Series]:
        status, body = self._get(route, parameters)
        if status in (401, 403):
            raise self._refusal(status, body)
        if 300 <= status < 400:
            raise InputError(
                f"{self.name} redirects the request, which is not followed; give the address that it leads to"
            )
        try:
            answer = self._parsed(body)
            if answer["status"] == "error":
                failure = InputError if status < 500 else OSError
                raise failure(f"{self.name} says: {self._harmless(answer['error'])}")
            result = answer["data"]["result"]
            if answer["data"]["resultType"] == "scalar":
                result = [{"metric": {}, "value": result}]
            self.warnings += map(self._harmless, islice(answer.get("warnings", ()), _MAX_WARNINGS))
            return parsed_series(
                {
                    "metric": each["metric"],
                    "values": [each["value"]] if "value" in each else each.get("values", []),
                }
                for each in result
            )
        except InputError:
            raise
        except UnusableError as error:
            raise InputError(f"The answer of {self.name} {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise OSError(
                f"{self.name} answered {status}, and not as Prometheus does; check the address"
            ) from None

    def over_time(
        self,
        query: str,
        start: float,
        end: float,
        step: float,
        track: Callable[[range], Iterable[int]] = iter,
    ) -> list[Series]:
        """A range query of any length, in Unix time. `track` wraps the loop over the pages, to show progress."""
        points, samples = math.floor((end - start) / step) + 1, 0
        pages: dict[str, list[Series]] = {}
        for first in track(range(0, points, PAGE_POINTS)):
            last = min(first + PAGE_POINTS, points) - 1
            since, until = f"{start + first * step:.3f}", f"{start + last * step:.3f}"
            for page in self._series("query_range", query=query, start=since, end=until, step=step):
                pages.setdefault(json.dumps(page.labels, sort_keys=True), []).append(page)
                samples += len(page.times)
            if len(pages) > limits.PROMETHEUS_SERIES:
                raise InputError(f"The query gives over {limits.PROMETHEUS_SERIES:,} series; narrow it")
            if samples > limits.HISTORY_ROWS:
                raise InputError(
                    f"The query gives over {limits.HISTORY_ROWS:,} samples; narrow it, or lengthen --step"
                )
        return list(map(_joined, pages.values()))

    def values_now(self, query: str) -> list[float]:
        """The current value of each series that has a finite one."""
        return [float(series.values[-1]) for series in self._series("query", query=query)]


def _joined(pages: list[Series]) -> Series:
    times, values = [page.times for page in pages], [page.values for page in pages]
    return Series(pages[0].labels, np.concatenate(times), np.concatenate(values))
