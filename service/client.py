"""The use cases on a server, reached over its REST API."""

import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast
from urllib import parse
from urllib.parse import unquote

import httpx

from planner.errors import InputError, NotFoundError, quote
from planner.result import UNFINISHED, Result, SimulationCheck
from service.headers import HINT_HEADER, check_header_value, check_idempotency_key
from service.protocol import Export

if TYPE_CHECKING:
    from service.documents import Comparison, DesignPage, JobPage, PlanList, PlanView, Pruned

POLL_SECONDS = 0.3
#: How long a waiting client rides out a server that is restarting.
PATIENCE_SECONDS = 60
#: How long a change to a plan waits for its schedule. The workers may be busy, and the plan is stored either way.
PLANNING_SECONDS = 15
_BAD_INPUT = (400, 404, 409, 413, 422, 429)


class ServerAwayError(OSError):
    pass


def _part(text: str) -> str:
    """Text as one segment of a path, even if it is empty or only dots."""
    return parse.quote(text, safe="", errors="replace").replace(".", "%2E") or "%20"


def _job_part(reference: str) -> str:
    """A server reads even an escaped slash as the end of a segment, and would answer from another route."""
    if "/" in reference:
        raise NotFoundError(f'There is no job {quote(reference)}; "spareplan jobs" lists them.')
    return _part(reference)


def _detail(response: httpx.Response) -> str | None:
    """What went wrong, if the answer is in spareplan's form."""
    try:
        return str(response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return None


class Connection:
    """Sends requests, and turns the server's refusals back into errors."""

    def __init__(self, url: str, token: str | None) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError("SPAREPLAN_URL must start with http:// or https://, like http://127.0.0.1:8000")
        self.url = url.rstrip("/")
        check_header_value("SPAREPLAN_TOKEN", token or "")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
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
        except UnicodeEncodeError as error:
            raise InputError(f"{quote(error.object)} is not UTF-8 text; type it again") from None
        if response.is_success:
            return response
        detail = _detail(response)
        message = detail or f"{self.url} answered {response.status_code}; is it a spareplan server?"
        if response.status_code in _BAD_INPUT and detail:
            raise (NotFoundError if response.status_code == 404 else InputError)(message)
        raise (ServerAwayError if response.status_code in (502, 503, 504) else OSError)(message)

    def json(self, method: str, path: str, params: dict[str, Any] | None = None, **options: Any) -> Any:
        response = self.send(method, path, params, **options)
        try:
            return response.json()
        except ValueError:
            raise OSError(f"{self.url} did not answer in JSON; is it a spareplan server?") from None

    def download(self, path: str, params: dict[str, Any]) -> Export:
        response = self.send("GET", path, params)
        return Export(
            response.headers["content-type"],
            "",
            [response.content],
            unquote(response.headers.get(HINT_HEADER, "")),
        )


class HttpJobs:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def submit(
        self, data: bytes, file_name: str, overrides: Sequence[str], idempotency_key: str | None
    ) -> Result:
        check_idempotency_key(idempotency_key or "")
        headers = {"Idempotency-Key": idempotency_key} if idempotency_key else {}
        params = {"file_name": file_name, "set": list(overrides)}
        return cast(Result, self.connection.json("POST", "/jobs", params, content=data, headers=headers))

    def job(self, reference: str) -> Result:
        return cast(Result, self.connection.json("GET", f"/jobs/{_job_part(reference)}"))

    def wait(self, reference: str, report: Callable[[Result], None], seconds: float = math.inf) -> Result:
        """The job once it has ended, or as it is after `seconds`."""
        heard = time.monotonic()
        deadline = heard + seconds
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
        plan: str | None = None,
    ) -> "JobPage":
        params = {
            "name": name,
            "status": status,
            "since": since,
            "until": until,
            "limit": limit,
            "offset": offset,
            "plan": plan,
        }
        return cast("JobPage", self.connection.json("GET", "/jobs", params))

    def designs(
        self, reference: str, where: Sequence[str], sort: Sequence[str], limit: int, offset: int
    ) -> "DesignPage":
        params = {"where": list(where), "sort": list(sort), "limit": limit, "offset": offset}
        return cast(
            "DesignPage", self.connection.json("GET", f"/jobs/{_job_part(reference)}/designs", params)
        )

    def compare(self, first: str, second: str) -> "Comparison":
        return cast(
            "Comparison", self.connection.json("GET", f"/jobs/{_job_part(first)}/compare/{_job_part(second)}")
        )

    def simulate(
        self, reference: str, runs: int | None, overrides: Sequence[str], progress: Callable[[int, int], None]
    ) -> SimulationCheck:
        path, params = f"/jobs/{_job_part(reference)}/simulate", {"runs": runs, "set": list(overrides)}
        return cast(SimulationCheck, self.connection.json("POST", path, params, timeout=None))

    def cancel(self, reference: str) -> Result:
        return cast(Result, self.connection.json("POST", f"/jobs/{_job_part(reference)}/cancel"))

    def delete(self, reference: str) -> None:
        self.connection.send("DELETE", f"/jobs/{_job_part(reference)}")

    def prune(self, older_than: str, dry_run: bool) -> "Pruned":
        params = {"older_than": older_than, "dry_run": dry_run}
        return cast("Pruned", self.connection.json("POST", "/jobs/prune", params, timeout=None))

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export:
        return self.connection.download(
            f"/jobs/{_job_part(reference)}/export",
            {"format": format, "table": table, "recurring": recurring or None},
        )


class HttpPlans:
    def __init__(self, connection: Connection, jobs: HttpJobs) -> None:
        self.connection, self._jobs = connection, jobs

    def _view(
        self, method: str, path: str, params: dict[str, Any] | None = None, **options: Any
    ) -> "PlanView":
        return cast("PlanView", self.connection.json(method, f"/plans{path}", params, **options))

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
        return cast("PlanList", self.connection.json("GET", "/plans"))

    def _path(self, reference: str) -> str:
        """A name with a slash cannot be part of a path, so it is looked up first."""
        if "/" not in reference:
            return f"/{_part(reference)}"
        named = [plan["id"] for plan in self.plans()["plans"] if plan["name"] == reference]
        if not named:
            raise NotFoundError(f'There is no plan {quote(reference)}; "spareplan plan list" lists them.')
        if len(named) > 1:
            ids = ", ".join(each[:8] for each in named[:10])
            raise InputError(f"Several plans match {quote(reference)}; use an id: {ids}")
        return f"/{named[0]}"

    def plan(self, reference: str) -> "PlanView":
        return self._view("GET", self._path(reference))

    def once_planned(self, plan: "PlanView") -> "PlanView":
        if plan["pending_job"]:
            self._jobs.wait(plan["pending_job"], lambda _: None, PLANNING_SECONDS)
        return self.plan(plan["id"])

    def record(self, reference: str, tier: str, event: str, at: str | None) -> "PlanView":
        return self._view(
            "POST", f"{self._path(reference)}/record", json={"tier": tier, "event": event, "at": at}
        )

    def undo(self, reference: str) -> "PlanView":
        return self._view("POST", f"{self._path(reference)}/undo")

    def edit(
        self, reference: str, data: bytes | None, file_name: str, overrides: Sequence[str], cron: str | None
    ) -> "PlanView":
        params = {"file_name": file_name, "set": list(overrides), "cron": cron}
        # An empty body would mean no study, where an empty file is a mistake.
        return self._view("PATCH", self._path(reference), params, content=b"\n" if data == b"" else data)

    def pause(self, reference: str, paused: bool) -> "PlanView":
        return self._view("POST", f"{self._path(reference)}/{'pause' if paused else 'resume'}")

    def remove(self, reference: str) -> None:
        self.connection.send("DELETE", f"/plans{self._path(reference)}")

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export:
        return self.connection.download(
            f"/plans{self._path(reference)}/export",
            {"format": format, "table": table, "recurring": recurring or None},
        )


class HttpClient:
    def __init__(self, url: str, token: str | None) -> None:
        self.connection = Connection(url, token)
        self.jobs = HttpJobs(self.connection)
        self.plans = HttpPlans(self.connection, self.jobs)
