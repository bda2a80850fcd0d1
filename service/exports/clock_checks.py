"""Shell code that checks the time before a restart. Neither cron nor a timer fires only when it should.

Cron has no year. A timer that is reloaded, or whose machine wakes, fires at once for any time since it last fired.
"""

from collections.abc import Sequence
from datetime import datetime

from planner.maintenance.recurrence import Rule

LATEST_START_SECONDS = 300
#: A test of the variables `now` and `at`, in Unix time.
IS_DUE = f"[ $((now - at)) -le {LATEST_START_SECONDS} ] && [ $((at - now)) -le {LATEST_START_SECONDS} ]"
#: The same for a rule, which must not fire before its first restart `at`.
HAS_BEGUN = f"[ $((at - now)) -le {LATEST_START_SECONDS} ]"
_ANY_IS_DUE = f"now=$(date +%s); for at; do {IS_DUE} && exit 0; done; exit 1"
# Its arguments are the first restart, the zone, and the times of day.
_RULE_IS_DUE = (
    f"now=$(date +%s); at=$1; zone=$2; shift 2; {HAS_BEGUN} || exit 1; "
    f"for time; do at=$(TZ=$zone date -d $time +%s); {IS_DUE} && exit 0; done; exit 1"
)


def is_due(times: Sequence[datetime], rule: Rule | None) -> str:
    """A command that succeeds only near one of the times, or else near a time of the rule that they follow."""
    if rule:
        arguments = [f"{times[0].timestamp():.0f}", rule.zone, *map(str, rule.times)]
    else:
        arguments = [f"{time.timestamp():.0f}" for time in times]
    return f"/bin/sh -c '{_RULE_IS_DUE if rule else _ANY_IS_DUE}' sh {' '.join(arguments)}"
