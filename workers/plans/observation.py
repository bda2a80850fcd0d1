"""When each tier's oldest process started, by Prometheus."""

import time

from planner.errors import InputError
from planner.study.study import Study
from planner.study.tree import alternatives
from workers.prometheus import Prometheus
from workers.settings import Settings

#: For each tier that names a query: its start, or why that is not known.
Starts = dict[str, float | str]

TIMEOUT_SECONDS = 5.0
#: The year 2000. A smaller value is a duration or a count.
EARLIEST_START = 946_684_800
CLOCK_SLACK_SECONDS = 300


def starts_of(study: Study, settings: Settings) -> Starts:
    targets = {name: alternatives(tier)[0].target for name, tier in study.tiers.items()}
    queries = {
        name: query for name, target in targets.items() if (query := getattr(target, "prometheus", None))
    }
    if not queries or not settings.prometheus_url:
        return dict.fromkeys(queries, "SPAREPLAN_PROMETHEUS_URL is not set where the plan was run; set it")
    found: Starts = {}
    try:
        address = settings.prometheus_url.get_secret_value()
        with Prometheus(address, settings, TIMEOUT_SECONDS) as server:
            for name, query in queries.items():
                found[name] = _oldest(server, query)
    except (InputError, OSError) as error:
        # A server that is away is not asked again for each tier.
        return dict.fromkeys(queries, str(error)) | found
    return found


def _oldest(server: Prometheus, query: str) -> float | str:
    try:
        starts = server.values_now(query)
    except InputError as error:
        return str(error)
    if not starts:
        return "its query returns nothing; check its names and labels"
    if not EARLIEST_START < min(starts) < time.time() + CLOCK_SLACK_SECONDS:
        return "its query returns no start time; it must give seconds since 1970"
    return min(starts)
