"""Planning many tiers that share a calendar."""

from functools import partial

from benchmarks.timing import shown, timed
from tests.studies import START, solved, weibull

POLICIES = {"interval": {}, "optimal": {}, "weakest-tier": {"threshold": 0.8}}


def fleet(count, policy):
    """Restarts of 10 to 30 minutes, due every 14 to 30 days. They take half of the calendar."""
    tiers = {
        f"t{number}": weibull(2, 9000 + 10 * number, restore_time="1 h", restart_cost=2)
        | {"restart_downtime": f"{10 + 5 * (number % 5)} min"}
        | ({} if policy == "weakest-tier" else {"restart_every": f"{14 + number % 17} d"})
        for number in range(count)
    }
    settings = {"policy": policy, "windows": "Mon-Fri 02:00-05:00", "at_once": max(count * 3 // 200, 1)}
    return {
        "horizon": "1 year",
        "start": START,
        "timezone": "Europe/Berlin",
        "tiers": tiers,
        "outage_cost": 500,
        "rejuvenation": settings | POLICIES[policy],
    }


def shared_calendar():
    for policy in POLICIES:
        seconds, result = timed(partial(solved, fleet(200, policy)), 3)
        small = timed(partial(solved, fleet(20, policy)), 3)[0]
        yield (
            f"200 tiers over a year with at_once, under {policy}",
            f"{shown(seconds)} for {result['best']['metrics']['restarts']:,.0f} restarts; {shown(small)} for 20 tiers",
            "under 5 s",
        )


CASES = [shared_calendar]
