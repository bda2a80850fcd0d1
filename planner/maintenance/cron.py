"""When a plan is made again."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

from planner.errors import InputError, quote

_SHORTHANDS = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
}


def next_fire(cron: str, zone: str, after: datetime) -> datetime:
    """The first time after `after` that a cron expression names, on the zone's clock."""
    expression = _SHORTHANDS.get(cron.strip().lower(), cron)
    try:
        # cronsim would take a sixth field for seconds.
        if len(expression.split()) != 5 or len(expression) > 200 or not expression.isprintable():
            raise CronSimError("it needs five fields")
        for moment in CronSim(expression, after.astimezone(ZoneInfo(zone))):
            # Started in the hour that autumn repeats, cronsim can give a time that has passed.
            if moment.astimezone(UTC) > after:
                return moment.astimezone(UTC)
        raise CronSimError("it never fires")
    except (CronSimError, ValueError) as error:
        raise InputError(
            f'The cron {quote(cron)} is not valid ({error}); write one like "0 6 * * *"'
        ) from None
