"""What the use cases return besides a result. The API's schema shows these names, so they stay as they are."""

from typing_extensions import TypedDict

from planner.result import Restart
from storage.design_queries import StoredDesign
from storage.jobs import JobSummary


class JobPage(TypedDict):
    jobs: list[JobSummary]
    total: int


class Pruned(TypedDict):
    #: The ids of the jobs that were deleted, or in a dry run would be.
    jobs: list[str]
    dry_run: bool


class ListedDesign(StoredDesign):
    #: The requirements that make it infeasible.
    misses: list[str]


class DesignPage(TypedDict):
    designs: list[ListedDesign]
    total: int
    #: Whether the job has stored every design of its study.
    complete: bool
    #: What a reader must know before trusting the list, such as why nothing can match.
    notes: list[str]


class Side(TypedDict):
    id: str | None
    name: str
    status: str


class Pair(TypedDict):
    first: str | bool | int | float | None
    second: str | bool | int | float | None


class MetricPair(TypedDict):
    first: int | float | None
    second: int | float | None
    #: second - first
    difference: int | float | None


class Comparison(TypedDict):
    first: Side
    second: Side
    #: What the two studies say differently, by its path. None stands for a value that a study does not give.
    inputs: dict[str, Pair]
    variables: dict[str, Pair]
    variable_units: dict[str, str]
    metrics: dict[str, MetricPair]
    warnings: list[str]


class TierStanding(TypedDict):
    age_hours: float
    reliability: float | None
    unreliability: float | None
    next_restart: str | None
    overdue: bool
    #: What the age is counted from: "given" by the study, or the event "restarted", "failed", "assumed",
    #: "observed" or "deployed".
    age_source: str
    #: When Prometheus last gave the tier's start time.
    observed_at: str | None


class Happening(TypedDict):
    at: str
    #: "restarted", "failed", "assumed", "observed", "deployed", "given", "undone", "edited", "ignored" or
    #: "planned"
    event: str
    tier: str | None
    job: str | None
    note: str


class LastRecord(TypedDict):
    #: Undo can be given this number, so that it takes back no other record.
    number: int
    at: str
    event: str
    tier: str


class PlanView(TypedDict):
    id: str
    name: str
    cron: str
    timezone: str
    paused: bool
    assume_restarts: bool
    created_at: str
    now: str
    next_run: str | None
    #: The path of the calendar feed on the server. It holds the feed's secret.
    feed: str
    #: The job whose schedule is in force, and one that is still making the next.
    job: str | None
    pending_job: str | None
    #: Of the tiers that can be restarted; None if there are none.
    reliability: float | None
    unreliability: float | None
    threshold: float | None
    tiers: dict[str, TierStanding]
    overdue: list[str]
    schedule: list[Restart]
    history: list[Happening]
    warnings: list[str]
    #: The job in `job` has been deleted, and the plan holds its schedule.
    job_deleted: bool
    #: It cannot be read, so it has no tiers or schedule here. Its warning says why.
    broken: bool
    #: It is broken or cannot be planned again, or its last run found no schedule.
    failing: bool
    #: For how long the cron has called for a newer schedule.
    stale_seconds: float
    #: The tiers whose start time Prometheus did not give at the last run.
    unobserved: list[str]
    #: It changes with each edit. An edit can be given this number, so that it overwrites no other edit.
    revision: int
    last_record: LastRecord | None


class PlanList(TypedDict):
    plans: list[PlanView]
