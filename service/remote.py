"""The desk of a server, reached over its REST API."""

import math
import time
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast
from urllib.parse import quote

import httpx

from planner.errors import InputError, NotFoundError
from planner.result import UNFINISHED, Result

if TYPE_CHECKING:
    from service.comparison import Comparison
    from service.desk import DesignPage, JobPage
    from service.exports.subject import Export
    from service.plan_desk import PlanList, PlanView

POLL_SECONDS = 0.3
#: How long a waiting client rides out a server that is restarting.
PATIENCE_SECONDS = 60
_BAD_INPUT = (400, 404, 409, 413, 422)


class ServerAwayError(OSError):
    pass


def _part(text: str) -> str:
    """Text as one segment of a path, even if it is empty or only dots."""
    return quote(text, safe="", errors="replace").replace(".", "%2E") or "%20"


class Remote:
    def __init__(self, url: str, token: str | None) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError("SPAREPLAN_URL must start with http:// or https://, like http://127.0.0.1:8000")
        self.url = url.rstrip("/")
        headers = {b"Authorization": f"Bearer {token}".encode()} if token else {}
        try:
            self.client = httpx.Client(
                base_url=f"{self.url}/api/v1", headers=headers, timeout=httpx.Timeout(120, connect=10)
            )
        except httpx.InvalidURL as error:
            raise InputError(f"SPAREPLAN_URL is not a valid address: {error}") from None

    def send(
        self, method: str, path: str, params: dict[str, Any] | None = None, **options: Any
    ) -> httpx.Response:
        given = {name: value for name, value in (params or {}).items() if value is not None}
        try:
            response = self.client.request(method, path, params=given, **options)
        except httpx.TransportError as error:
            raise ServerAwayError(
                f"{self.url} cannot be reached ({type(error).__name__}); check SPAREPLAN_URL."
            ) from None
        ours = response.headers.get("content-type", "").startswith("application/json")
        if response.is_success:
            return response
        detail = response.json().get("detail") if ours else None
        message = str(detail or f"{self.url} answered {response.status_code}; is it a spareplan server?")
        if response.status_code in _BAD_INPUT and detail:
            raise (NotFoundError if response.status_code == 404 else InputError)(message)
        raise (ServerAwayError if response.status_code in (502, 503, 504) else OSError)(message)

    def json(self, method: str, path: str, params: dict[str, Any] | None = None, **options: Any) -> Any:
        try:
            return self.send(method, path, params, **options).json()
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise OSError(f"{self.url} did not answer in JSON; is it a spareplan server?") from None

    def plan_desk(self) -> "RemotePlans":
        return RemotePlans(self)

    def submit(
        self, data: bytes, file_name: str, overrides: Sequence[str], idempotency_key: str | None
    ) -> Result:
        if idempotency_key and not (idempotency_key.isascii() and idempotency_key.isprintable()):
            raise InputError("An idempotency key must be plain ASCII text.")
        headers = {"Idempotency-Key": (idempotency_key or uuid.uuid4().hex).strip()}
        params = {"file_name": file_name, "set": list(overrides)}
        return cast(Result, self.json("POST", "/jobs", params, content=data, headers=headers))

    def job(self, reference: str) -> Result:
        return cast(Result, self.json("GET", f"/jobs/{_part(reference)}"))

    def wait(self, reference: str, report: Callable[[Result], None], deadline: float = math.inf) -> Result:
        heard = time.monotonic()
        while True:
            try:
                result, heard = self.job(reference), time.monotonic()
                if result["status"] not in UNFINISHED or heard > deadline:
                    return result
                report(result)
            except ServerAwayError:
                if time.monotonic() - heard > PATIENCE_SECONDS:
                    raise
            time.sleep(POLL_SECONDS)

    def jobs(
        self,
        name: str | None,
        status: str | None,
        since: str | None,
        until: str | None,
        limit: int,
        offset: int,
    ) -> "JobPage":
        params = {
            "name": name,
            "status": status,
            "since": since,
            "until": until,
            "limit": limit,
            "offset": offset,
        }
        return cast("JobPage", self.json("GET", "/jobs", params))

    def designs(
        self, reference: str, where: Sequence[str], sort: Sequence[str], limit: int, offset: int
    ) -> "DesignPage":
        params = {"where": list(where), "sort": list(sort), "limit": limit, "offset": offset}
        return cast("DesignPage", self.json("GET", f"/jobs/{_part(reference)}/designs", params))

    def compare(self, first: str, second: str) -> "Comparison":
        return cast("Comparison", self.json("GET", f"/jobs/{_part(first)}/compare/{_part(second)}"))

    def cancel(self, reference: str) -> Result:
        return cast(Result, self.json("POST", f"/jobs/{_part(reference)}/cancel"))

    def delete(self, reference: str) -> None:
        self.send("DELETE", f"/jobs/{_part(reference)}")

    def export(self, reference: str, format: str, table: str | None) -> "Export":
        return self.download(f"/jobs/{_part(reference)}/export", {"format": format, "table": table})

    def download(self, path: str, params: dict[str, Any]) -> "Export":
        from service.exports.subject import Export

        response = self.send("GET", path, params)
        return Export(response.headers["content-type"], "", [response.content])


class RemotePlans:
    def __init__(self, desk: Remote) -> None:
        self.desk = desk

    def _view(
        self, method: str, path: str, params: dict[str, Any] | None = None, **options: Any
    ) -> "PlanView":
        return cast("PlanView", self.desk.json(method, f"/plans{path}", params, **options))

    def add(
        self, data: bytes, file_name: str, overrides: Sequence[str], cron: str, assume_restarts: bool
    ) -> "PlanView":
        params = {
            "file_name": file_name,
            "set": list(overrides),
            "cron": cron,
            "assume_restarts": assume_restarts,
        }
        return self._view("POST", "", params, content=data)

    def add_from_job(self, job: str, cron: str, assume_restarts: bool) -> "PlanView":
        return self._view("POST", "", {"job": job, "cron": cron, "assume_restarts": assume_restarts})

    def plans(self) -> "PlanList":
        return cast("PlanList", self.desk.json("GET", "/plans"))

    def _path(self, reference: str) -> str:
        """A name with a slash cannot be part of a path, so it is looked up first."""
        named = (
            [plan["id"] for plan in self.plans()["plans"] if plan["name"] == reference]
            if "/" in reference
            else []
        )
        return f"/{_part(named[0] if len(named) == 1 else reference)}"

    def plan(self, reference: str) -> "PlanView":
        return self._view("GET", self._path(reference))

    def record(self, reference: str, tier: str, event: str, at: str | None) -> "PlanView":
        return self._view(
            "POST", f"{self._path(reference)}/record", json={"tier": tier, "event": event, "at": at}
        )

    def pause(self, reference: str, paused: bool) -> "PlanView":
        return self._view("POST", f"{self._path(reference)}/{'pause' if paused else 'resume'}")

    def remove(self, reference: str) -> None:
        self.desk.send("DELETE", f"/plans{self._path(reference)}")

    def export(self, reference: str, format: str, table: str | None) -> "Export":
        return self.desk.download(f"/plans{self._path(reference)}/export", {"format": format, "table": table})
