"""The usual names of columns, and the usual words for outcomes."""

import re
import unicodedata

from planner.fields.units import UNIT_HOURS

COLUMNS = {
    role: names.split()
    for role, names in {
        "duration": "duration uptime up_time lifetime life ttf time_to_failure runtime run_time "
        "time_to_f_or_s state_end_time age length",
        "start": "start started start_time started_at start_date begin boot boot_time booted booted_at up_since from "
        "process_start_time",
        "end": "end ended end_time ended_at end_date stop stopped stop_time stopped_at finished failed_at to",
        "outage_start": "down_at down_since down_from went_down failed_at created_at opened opened_at detected_at",
        "outage_end": "up_at recovered recovered_at restored restored_at resolved resolved_at repaired repaired_at "
        "closed closed_at",
        "time": "time timestamp date datetime date_time when at ts event_time t realtime_timestamp current_time",
        "server": "server host hostname node machine instance pod server_id node_id host_id device asset unit id "
        "machine_id serial_number serial instance_id pod_name node_name host_name server_name service",
        "count": "count quantity qty number_in_state",
        "message": "message msg log line text",
        "outcome": "failed failure is_failure crashed dead died outcome event event_type status result state censored "
        "is_censored running still_running planned type kind action reason "
        "state_f_or_s f_or_s f_s up healthy alive online job_type",
        "entry": "entry entry_age entry_time truncation left_truncation",
        "busy": "busy busy_time cpu_time busy_end",
        "busy_start": "busy_start busy_time_start busy_at_start",
        "rate": "request_rate rate requests rps qps",
    }.items()
}
#: A column's name that has one of these among its words names servers too.
SERVER_WORDS = {
    "server",
    "host",
    "hostname",
    "node",
    "machine",
    "instance",
    "pod",
    "device",
    "asset",
    "service",
}
# What "true" says in a column of this name: that the life ended in failure, or that it did not.
TRUE_IS_FAILURE = {
    **dict.fromkeys(["failed", "failure", "is_failure", "crashed", "dead", "died", "event"], True),
    **dict.fromkeys(["censored", "is_censored", "running", "still_running", "planned"], False),
    **dict.fromkeys(["up", "healthy", "alive", "online"], False),
}
#: Columns whose truth is a state, and no event.
STATE_COLUMNS = {"up", "healthy", "alive", "online"}
#: These can only be the length of a life, and these can as well be something else.
SURE_DURATIONS = {"uptime", "up_time", "lifetime", "life", "ttf", "time_to_failure", "time_to_f_or_s"}
DOUBTFUL_DURATIONS = {"age", "length"}
OUTAGE_LENGTHS = {
    "duration",
    "length",
    "downtime",
    "outage",
    "repair",
    "repair_time",
    "ttr",
    "time_to_repair",
}
#: Words, in a column's name or as an outcome, that point to a list of outages.
OUTAGE_WORDS = {"outage", "downtime", "incident", "fault", "down"}
#: The two columns of a life that is known only by an interval.
INTERVALS = [
    ("left", "right"),
    ("lower", "upper"),
    ("lower_bound", "upper_bound"),
    ("interval_start", "interval_end"),
]
UP_STATES = {
    "ok",
    "up",
    "running",
    "alive",
    "healthy",
    "online",
    "ready",
    "pass",
    "passing",
    "active",
    "good",
}
DOWN_STATES = {
    "down",
    "dead",
    "failed",
    "fail",
    "failing",
    "error",
    "critical",
    "offline",
    "unhealthy",
    "not_ready",
}
#: Events that come in pairs, and can overlap.
FAULT_BEGINS = {f"{what}_{verb}" for what in OUTAGE_WORDS for verb in ("start", "started", "begin")} | {
    "firing",
    "problem",
}
FAULT_ENDS = {f"{what}_{verb}" for what in OUTAGE_WORDS for verb in ("end", "ended", "stop")} | {"resolved"}
#: What a log calls a line that tells of no start or end.
ORDINARY = {"info", "debug", "notice", "warn", "warning", "log", "heartbeat"}
TRUTHS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "ja", "wahr", "vrai", "oui", "verdadero"], "true"),
    **dict.fromkeys(["0", "false", "f", "no", "n", "nein", "falsch", "faux", "non", "falso"], "false"),
}
_PADDED_BIT = re.compile(r"[01][.,]0+")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\\n"}
#: What each word says happened. All but "failure" end a life, if at all, without one.
EVENTS = {
    word: kind
    for kind, words in {
        "failure": "failed failure fail fault crash crashed dead died down oom oom_killed panic hang hung outage error",
        "restart": "restart restarted reboot rebooted planned planned_restart planned_reboot scheduled "
        "scheduled_restart maintenance rejuvenation rejuvenated deploy deployed upgrade",
        "start": "start started boot booted up recovered restored installed",
        "stop": "stop stopped shutdown removed retired decommissioned",
        "end": "end ended end_of_observation observation_end "
        "running still_running censored suspended suspension alive ok survived",
    }.items()
    for word in words.split()
}


def folded(text: str) -> str:
    """A cell as it is compared: whatever its case and spacing, and with one word each for true and false."""
    plain = " ".join(text.casefold().split())
    return TRUTHS.get(plain[0] if _PADDED_BIT.fullmatch(plain) else plain, plain)


def words(name: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", str(name)[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def key(name: object) -> str:
    return "_".join(words(name))


def split_unit(name: object) -> tuple[str, float | None]:
    """A column's name without its unit, and the hours in that unit: "Uptime (days)" gives "uptime" and 24."""
    parts = words(name)
    if (
        parts
        and parts[-3:] not in (["f", "or", "s"], ["f", "s"])  # failed or suspended, and not seconds
        and parts[-1] in UNIT_HOURS
        and (len(parts) > 1 or (len(parts[0]) > 2 and parts[0].endswith("s")))
    ):
        rest = parts[:-2] if parts[-2:-1] in (["in"], ["per"]) else parts[:-1]
        return "_".join(rest) or "duration", UNIT_HOURS[parts[-1]]
    return "_".join(parts).removesuffix("_utc"), None


def is_usual(name: object) -> bool:
    return any(split_unit(name)[0] in names for names in COLUMNS.values())
