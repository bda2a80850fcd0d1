"""Where a tier runs: what an export restarts or recycles, and what a plan watches."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from planner.errors import quote
from planner.fields.mistakes import Mistake
from planner.fields.records import FrozenRecord
from planner.fields.types import OneOrMany, PositiveCount, PositiveRate, parse_label, parsed_by

_TEXT = {"type": "string"}
_DNS_LABEL = r"[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?"
NAMESPACE, OBJECT_NAME = _DNS_LABEL, rf"{_DNS_LABEL}(\.{_DNS_LABEL})*"
LABEL = r"[A-Za-z0-9][-A-Za-z0-9_./]*=[-A-Za-z0-9_.]*"
#: The fields that say more about a Kubernetes workload.
OF_A_WORKLOAD = ("container", "selector", "autoscaler", "max_replicas", "disruption_budget", "is_spread")


def _parse_workload(value: Any) -> str:
    text = parse_label(value)
    if not re.fullmatch(rf"{_DNS_LABEL}/(deployment|statefulset|daemonset)/{OBJECT_NAME}", text):
        raise ValueError(
            f'{quote(text)} is not NAMESPACE/KIND/NAME in lower case; write one like "shop/deployment/api" '
            "(the kinds are deployment, statefulset and daemonset)"
        )
    return text


def _parse_object(value: Any) -> str:
    text = parse_label(value)
    if not re.fullmatch(OBJECT_NAME, text):
        raise ValueError(f'{quote(text)} is not a name in Kubernetes; write one in lower case, like "api"')
    return text


def _parse_selector(value: Any) -> str:
    text = "".join(value.split()) if isinstance(value, str) else ""
    if len(text) > 2000 or not all(re.fullmatch(LABEL, pair) for pair in text.split(",")):
        raise ValueError(f'{quote(value)} is not a list of labels; write one like "app=api,tier=web"')
    return text


def _parse_unit(value: Any) -> str:
    text = parse_label(value)
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.:@-]*", text):
        raise ValueError(f'{quote(text)} is not the name of a systemd unit; write one like "api.service"')
    return text


def _parse_host(value: Any) -> str:
    text = parse_label(value)
    # The name becomes part of a unit's name, which has at most 255 characters.
    if not re.fullmatch(r"[A-Za-z0-9_]([A-Za-z0-9_.:-]{0,198}[A-Za-z0-9_])?", text):
        raise ValueError(f'{quote(text)} is not the name of a host; write one like "db-1.example.org"')
    return text


def _distinct(hosts: tuple[str, ...]) -> tuple[str, ...]:
    if repeated := [host for host, times in Counter(map(str.lower, hosts)).items() if times > 1]:
        raise ValueError(f"names {quote(repeated[0])} twice; give each replica a host of its own")
    return hosts


def _parse_query(value: Any) -> str:
    text = value.strip() if isinstance(value, str) else ""
    if not 0 < len(text) <= 2000 or not "".join(text.split()).isprintable() or re.match(r"\w+://", text):
        raise ValueError(
            f"{quote(value)} is not a query; write one like 'process_start_time_seconds{{job=\"api\"}}'. "
            "The address is the server's SPAREPLAN_PROMETHEUS_URL"
        )
    return text


class Gunicorn(FrozenRecord):
    closed_fields = frozenset({"requests"})
    known_fields = ("requests",)

    requests: PositiveRate = Field(description="What one worker serves, such as 20/s.")


class Target(FrozenRecord):
    """What an export restarts or recycles, and what a plan watches."""

    closed_fields = frozenset({"kubernetes", "systemd", "gunicorn", "prometheus", "hosts", *OF_A_WORKLOAD})

    kubernetes: Annotated[str, parsed_by(_parse_workload, _TEXT)] | None = Field(
        None, description="NAMESPACE/KIND/NAME."
    )
    systemd: Annotated[str, parsed_by(_parse_unit, _TEXT)] | None = Field(None, description="A unit's name.")
    gunicorn: Gunicorn | None = Field(None, description="For max_requests: {requests: 20/s}.")
    prometheus: Annotated[str, parsed_by(_parse_query, _TEXT)] | None = Field(
        None, description="A query for its processes' start times, from which a plan takes its age."
    )
    hosts: Annotated[
        tuple[Annotated[str, parsed_by(_parse_host, _TEXT)], ...], OneOrMany, AfterValidator(_distinct)
    ] = Field((), description="The host of each replica, in the order of a rollout.")
    container: Annotated[str, parsed_by(_parse_object, _TEXT)] | None = Field(
        None, description="The container that a memory limit is for."
    )
    selector: Annotated[str, parsed_by(_parse_selector, _TEXT)] | None = Field(
        None, description='The labels of its pods, such as "app=api"; by default app=NAME.'
    )
    autoscaler: Annotated[str, parsed_by(_parse_object, _TEXT)] | None = Field(
        None, description="Its HorizontalPodAutoscaler. The replicas are then that one's minReplicas."
    )
    max_replicas: PositiveCount | None = Field(None, description="The maxReplicas of that autoscaler.")
    disruption_budget: Annotated[str, parsed_by(_parse_object, _TEXT)] | None = Field(
        None, description="The PodDisruptionBudget that it already has."
    )
    is_spread: bool = Field(
        False, description="Whether its pods already have a rule that spreads them over the zones."
    )

    @classmethod
    def omissions(cls, given: set[str]) -> Iterator[Mistake]:
        if "kubernetes" not in given and (unused := [name for name in OF_A_WORKLOAD if name in given]):
            yield (
                ("kubernetes",),
                f"is missing, so {unused[0]} would be ignored; add one like shop/deployment/api",
            )
        elif "max_replicas" in given and "autoscaler" not in given:
            yield ("autoscaler",), "is missing, so max_replicas would be ignored; add the autoscaler's name"

    @property
    def labels(self) -> dict[str, str]:
        """Those that select the pods of its Kubernetes workload."""
        pairs = self.selector or f"app={(self.kubernetes or '').rpartition('/')[2]}"
        return {key: value for key, _, value in (pair.partition("=") for pair in pairs.split(","))}
