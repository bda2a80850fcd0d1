"""A client of Prometheus's query API, which keeps its token to the one address."""

import json
import time
from contextlib import suppress
from typing import Any

import httpx
from pydantic import SecretStr

from planner import InputError, limits


def _api(address: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(address)
        if url.scheme in ("http", "https") and url.host:
            base = url.path.rstrip("/").removesuffix("/api/v1/query_range").removesuffix("/api/v1")
            return url.copy_with(path=f"{base}/api/v1/")
    raise InputError("Prometheus's address cannot be read; write one like http://localhost:9090")


class Prometheus(httpx.Client):
    """Raises `InputError` where the request is at fault, and `OSError` where the server is."""

    def __init__(self, address: str, token: SecretStr | None, seconds: float) -> None:
        self._url, self._token, self._seconds = (
            _api(address),
            token.get_secret_value() if token else "",
            seconds,
        )
        # A redirect, or a proxy of plain HTTP, would take the token to another host.
        super().__init__(
            headers={"Authorization": f"Bearer {self._token}"} if self._token else {},
            timeout=httpx.Timeout(seconds, connect=min(seconds, 10)),
            follow_redirects=False,
            trust_env=self._url.scheme == "https" or not self._token,
        )
        self.name = f"{self._url.scheme}://{self._url.netloc.decode()}"
        self.warnings: list[str] = []

    def _harmless(self, text: object) -> str:
        """A server may repeat the token in its answer."""
        return repr((str(text).replace(self._token, "***") if self._token else str(text))[:500])

    def _get(self, route: str, parameters: dict[str, Any]) -> tuple[int, bytes]:
        body, deadline = bytearray(), time.monotonic() + 2 * self._seconds
        url = self._url.copy_with(path=self._url.path + route).copy_merge_params(parameters)
        try:
            with self.stream("GET", url) as response:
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

    def _series(self, route: str, **parameters: Any) -> list[dict[str, Any]]:
        status, body = self._get(route, parameters)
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
            result = answer["data"]["result"]
            if answer["data"]["resultType"] == "scalar":
                result = [{"metric": {}, "value": result}]
            self.warnings += map(self._harmless, answer.get("warnings", ()))
            return [
                {
                    "metric": dict(each["metric"]),
                    "values": [each["value"]] if "value" in each else list(each.get("values", [])),
                }
                for each in result
            ]
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError):
            raise OSError(
                f"{self.name} answered {status}, and not as Prometheus does; check the address"
            ) from None

    def over_time(self, query: str, start: float, end: float, step: float) -> list[dict[str, Any]]:
        return self._series("query_range", query=query, start=f"{start:.3f}", end=f"{end:.3f}", step=step)

    def values_now(self, query: str) -> list[float]:
        found = self._series("query", query=query)
        try:
            return [float(each["values"][-1][1]) for each in found]
        except (ValueError, LookupError, TypeError):
            raise OSError(
                f"{self.name} answered with something other than numbers; check the query"
            ) from None
