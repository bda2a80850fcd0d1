"""What monitoring tools print as JSON, as records."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from planner.numerics.arrays import Array

#: A process's start time wobbles a little from scrape to scrape.
JITTER_SECONDS = 2.0
#: Samples that are more steps apart have a gap between them.
GAP_STEPS = 1.5
#: For so long Prometheus repeats the last sample of a series that has its own timestamps, as a container's has.
LOOKBACK_SECONDS = 300.0
SEVERAL_PROCESSES = (
    "has a start time that goes backwards, so several processes share one series, as gunicorn's workers do behind one "
    "port. Give each process a series of its own, with a label such as its pid; the docs of trend have a query"
)
#: The column that marks lives which had not ended when the record did.
ONGOING = "ongoing"


class Records(NamedTuple):
    format: str
    records: Iterable[dict[str, Any]]
    layout: str = "lives"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class UnusableError(Exception):
    """A known tool's output that will not do. The text says why, and what would."""


def goes_backwards(changes: Array, slack: float) -> bool:
    """For the changes of a start time from sample to sample. A clock that is set back does that once or twice."""
    return bool((changes < -slack).sum() >= 3)


def is_a_boot(item: Any) -> bool:
    return isinstance(item, dict) and "first_entry" in item


def boots_in(document: Any) -> Records | None:
    if not (isinstance(document, list) and document and is_a_boot(document[0])):
        return None
    boots = sorted(document, key=lambda boot: boot["first_entry"])
    lives = [
        {
            "boot_id": boot.get("boot_id"),
            "start": boot["first_entry"] / 1e6,
            "end": boot["last_entry"] / 1e6,
            ONGOING: boot is boots[-1],
        }
        for boot in boots
    ]
    return Records("journalctl boot list", lives)


def pods_in(document: Any) -> Records | None:
    """From `kubectl get pods -o json`: each container's present life, and the one before it."""
    if not isinstance(document, dict) or document.get("kind") not in ("List", "PodList", "Pod"):
        return None
    pods = [document] if document["kind"] == "Pod" else document["items"]
    if other := next((pod["kind"] for pod in pods if pod.get("kind", "Pod") != "Pod"), None):
        raise UnusableError(
            f"lists a Kubernetes {str(other)[:40]}; give the output of kubectl get pods -o json"
        )
    lives, unseen = [], 0
    for pod in pods:
        names = {"pod": pod["metadata"]["name"], "namespace": pod["metadata"].get("namespace")}
        for container in pod.get("status", {}).get("containerStatuses", ()):
            states = container.get("lastState", {}), container.get("state", {})
            ended = [state["terminated"] for state in states if state.get("terminated", {}).get("startedAt")]
            running = [states[1]["running"]] if "running" in states[1] else []
            found = {life["startedAt"]: _life(life) for life in (*ended, *running)}
            lives += [{**names, "container": container["name"], **life} for life in found.values()]
            unseen += max(container.get("restartCount", 0) + 1 - len(found) - ("waiting" in states[1]), 0)
    if not lives:
        raise UnusableError("lists no container that has started; choose pods that run")
    warnings = [
        f"Kubernetes keeps only a container's last ended life, so {unseen:,} earlier ones are missing, and lives seem "
        "longer than they are. Prometheus has them all."
    ] * bool(unseen)
    if len({life["container"] for life in lives}) > 1:
        warnings.append("The pods have containers of several names; keep one with --where container=NAME.")
    note = "A container failed if it was killed for its memory, or exited with a status other than 0."
    return Records("kubectl pod list", lives, notes=(note,), warnings=tuple(warnings))


def _life(state: dict[str, Any]) -> dict[str, Any]:
    failed = state.get("reason") == "OOMKilled" or bool(state.get("exitCode"))
    return {
        "start": state["startedAt"],
        "end": state.get("finishedAt"),
        "failed": failed,
        "reason": state.get("reason"),
    }
