"""Where a tier runs: what an export restarts or recycles, and what a plan watches."""

import re
from collections import Counter
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from planner.errors import quote
from planner.fields.records import FrozenRecord
from planner.fields.types import OneOrMany, PositiveRate, parse_label, parsed_by

_TEXT = {"type": "string"}
_DNS_LABEL = r"[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?"


def _parse_workload(value: Any) -> str:
    text = parse_label(value)
    if not re.fullmatch(
        rf"{_DNS_LABEL}/(deployment|statefulset|daemonset)/{_DNS_LABEL}(\.{_DNS_LABEL})*", text
    ):
        raise ValueError(
            f'{quote(text)} is not NAMESPACE/KIND/NAME in lower case; write one like "shop/deployment/api" '
            "(the kinds are deployment, statefulset and daemonset)"
        )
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

    closed_fields = frozenset({"kubernetes", "systemd", "gunicorn", "prometheus", "hosts"})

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
