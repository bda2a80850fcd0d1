"""Checks of a schedule against its calendar, with no code of spareplan's.

A study's times must be written as "N min", and its windows as "Mon,Thu 02:00-04:00".
"""

import math
import random
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import combinations
from zoneinfo import ZoneInfo

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
MINUTE = timedelta(minutes=1)
#: A schedule's times are rounded to seconds.
SECOND = timedelta(seconds=1)


def minutes(written):
    return float(written.removesuffix(" min")) if written else 0.0


def begins(study):
    return datetime.fromisoformat(study["start"]).replace(tzinfo=ZoneInfo(study["timezone"])).astimezone(UTC)


def batches(tier):
    """The replicas of each batch, counted from 1."""
    count, batch = tier["replicas"], tier["rollout"].get("batch", 1)
    size = (count * int(batch[:-1]) // 100 if isinstance(batch, str) else batch) or count
    return [list(range(first, min(first + size, count + 1))) for first in range(1, count + 1, size)]


def length(study, name):
    tier = study["tiers"][name]
    rollout = minutes(tier["rollout"]["takes"]) * len(batches(tier)) if "rollout" in tier else 0
    return max(minutes(study["rejuvenation"].get("duration")), minutes(tier.get("restart_downtime")), rollout)


def is_open(study, moment):
    settings, local = study["rejuvenation"], moment.astimezone(ZoneInfo(study["timezone"]))
    for freeze in settings.get("freezes", []):
        first, last = map(date.fromisoformat, freeze.split(".."))
        if first <= local.date() <= last:
            return False
    for window in settings.get("windows", []):
        days, times = window.split()
        (opens, closes), clock = times.split("-"), f"{local:%H:%M}"
        today, yesterday = (DAYS[local.weekday() - back] in days for back in (0, 1))
        if opens < closes and today and opens <= clock < closes:
            return True
        if opens > closes and ((today and clock >= opens) or (yesterday and clock < closes)):
            return True
    return not settings.get("windows")


def fits(study, start, span):
    moments = (start + SECOND + step * MINUTE for step in range(math.ceil(span)))
    return all(is_open(study, moment) for moment in (*moments, start + span * MINUTE - SECOND))


def restarts(study, result):
    """Each one's tier, start and end. Its length and its steps are checked on the way."""
    found = []
    for entry in result["schedule"]:
        start = begins(study) + timedelta(hours=entry["hours"])
        for name in entry["tiers"]:
            tier = study["tiers"][name]
            assert math.isclose(60 * entry["duration_hours"], length(study, name))
            assert ("steps" in entry) == ("rollout" in tier)
            if "rollout" in tier:
                assert [step["replicas"] for step in entry["steps"]] == batches(tier)
                for number, step in enumerate(entry["steps"]):
                    planned = start + number * minutes(tier["rollout"]["takes"]) * MINUTE
                    assert abs(datetime.fromisoformat(step["at"]) - planned) <= SECOND
            found.append((name, start, start + length(study, name) * MINUTE))
    return found


def most_at_once(found):
    instant = timedelta(milliseconds=1)
    return max((sum(start <= at + instant < end for _, start, end in found) for _, at, _ in found), default=0)


def due(study, since, period):
    """With windows, whole days are those of the wall clock."""
    if study["rejuvenation"].get("windows") and period % 1440 == 0:
        return (since.astimezone(ZoneInfo(study["timezone"])) + period * MINUTE).astimezone(UTC)
    return since + period * MINUTE


def deploys(study, tier):
    zone, start = ZoneInfo(study["timezone"]), begins(study)
    settings = {"freezes": study["rejuvenation"].get("freezes", [])}
    for day in (
        start.date() + timedelta(days=n) for n in range(-1, int(minutes(study["horizon"]) / 1440) + 2)
    ):
        for days, clock in map(str.split, tier.get("deploys", [])):
            at = datetime.fromisoformat(f"{day} {clock}").replace(tzinfo=zone).astimezone(UTC)
            if (
                DAYS[day.weekday()] in days
                and at >= start
                and is_open(study | {"rejuvenation": settings}, at)
            ):
                yield at


def stretches(study, found, name):
    """From each restart or deploy of a tier to the next, and from the last one to the horizon."""
    tier, start = study["tiers"][name], begins(study)
    end = start + minutes(study["horizon"]) * MINUTE
    resets = sorted(
        [at for own, at, _ in found if own == name] + [at for at in deploys(study, tier) if at < end]
    )
    return list(zip([start - minutes(tier.get("age")) * MINUTE, *resets], [*resets, end], strict=True))


def late_tiers(study, found):
    def is_late(name, since, until):
        period = minutes(study["tiers"][name].get("restart_every"))
        latest = max(due(study, since, period), begins(study))
        # The optimal policy gives a period all its hours on the day that the clock shortens.
        if study["rejuvenation"]["policy"] == "optimal":
            latest = max(latest, since + period * MINUTE)
        return period and until > latest + SECOND

    return {
        name
        for name in study["tiers"]
        for since, until in stretches(study, found, name)
        if is_late(name, since, until)
    }


def lowest_reliability(study, found):
    """For Weibull tiers whose scale is in minutes, with no overlap of old and fresh copies."""
    by_tier = {name: stretches(study, found, name) for name in study["tiers"]}

    def hazard(name, moment):
        tier = study["tiers"][name]
        since = next(since for since, until in by_tier[name] if until >= moment)
        unit = tier.get("unit", tier)
        return tier.get("replicas", 1) * ((moment - since) / MINUTE / minutes(unit["scale"])) ** unit["shape"]

    moments = {until for own in by_tier.values() for _, until in own} - {begins(study)}
    return min(math.exp(-sum(hazard(name, moment) for name in by_tier)) for moment in moments)


def can_be_on_time(study, step):
    """By brute force, for restarts of equal length with no deploys. Every time is a multiple of `step` minutes."""
    tiers, start = list(study["tiers"].values()), begins(study)
    span, end = round(length(study, next(iter(study["tiers"]))) / step), minutes(study["horizon"]) / step
    slots = [slot for slot in range(math.ceil(end)) if fits(study, start + slot * step * MINUTE, span * step)]

    def deadline(tier, since):
        moment = due(study, start + since * step * MINUTE, minutes(tier["restart_every"]))
        return min(max((moment - start) / MINUTE / step, 0), end)

    @cache
    def goes_on(position, deadlines, ends):
        if min(deadlines) >= end:
            return True
        if position == len(slots) or min(deadlines) < slots[position]:
            return False
        slot = slots[position]
        ends = tuple(each for each in ends if each > slot)
        waiting = sorted(
            (each for each in range(len(tiers)) if deadlines[each] < end), key=deadlines.__getitem__
        )
        return any(
            goes_on(
                position + 1,
                tuple(
                    deadline(tiers[each], slot) if each in chosen else old
                    for each, old in enumerate(deadlines)
                ),
                ends + (slot + span,) * count,
            )
            for count in range(study["rejuvenation"]["at_once"] - len(ends), -1, -1)
            for chosen in combinations(waiting, count)
        )

    return goes_on(0, tuple(deadline(tier, -minutes(tier.get("age")) / step) for tier in tiers), ())


def _window(rng, spans):
    opens = rng.choice([60, 120, 150, 1380])
    closes = (opens + rng.choice(spans)) % 1440
    days = ",".join(rng.sample(DAYS, rng.choice([1, 2, 3, 7])))
    return f"{days} {opens // 60:02}:{opens % 60:02}-{closes // 60:02}:{closes % 60:02}"


def crowded_study(seed, policy):
    """Its horizon holds one of the two clock changes."""
    rng = random.Random(f"calendar {seed}")
    first = date(2027, *rng.choice([(3, 10), (10, 12)])) + timedelta(days=rng.randrange(7))
    settings = {"policy": policy, "at_once": rng.choice([1, 1, 2, 3])}
    if seed % 4:
        settings["windows"] = [_window(rng, [90, 120, 240]) for _ in range(rng.randint(1, 2))]
    if seed % 3 == 0:
        frozen = first + timedelta(days=rng.randint(2, 25))
        settings["freezes"] = [f"{frozen}..{frozen + timedelta(days=rng.randint(0, 5))}"]
    tiers, is_periodic = {}, policy in ("interval", "optimal")
    for number in range(rng.randint(2, 4 if policy == "cheapest" else 7)):
        life = {
            "model": "weibull",
            "shape": rng.choice([2, 3]),
            "scale": f"{rng.choice([60, 60, 90]) * 1440} min",
        }
        if rng.random() < 0.3:
            rollout = {"batch": rng.choice([1, 2, "50%", "25%"]), "takes": f"{rng.choice([10, 25])} min"}
            # With no spare replica and a slow repair, the tier's life is that of its units in series.
            tier = {"model": "replicas", "replicas": 3, "need": 3, "unit": life, "repair_time": "1e7 h"}
            tier["rollout"] = rollout
        else:
            tier = life | {"restore_time": "1 h", "restart_downtime": f"{rng.choice([15, 30, 40, 75])} min"}
        tier |= {"restart_cost": rng.choice([1, 3]), "age": f"{rng.choice([0, 0, 2880, 7000])} min"}
        if is_periodic and (policy == "interval" or rng.random() < 0.5):
            tier["restart_every"] = f"{rng.choice([2880, 6000, 10080, 10080, 20160])} min"
        if policy != "cheapest" and rng.random() < 0.2:
            tier["deploys"] = [f"{rng.choice(DAYS)} 14:00"]
        tiers[f"t{number}"] = tier
    if not is_periodic:
        settings["threshold"] = rng.choice([0.8, 0.9, 0.97])
    return {
        "horizon": f"{35 * 1440} min",
        "start": f"{first} {rng.choice(['00:00', '02:20', '13:07'])}",
        "timezone": "Europe/Berlin",
        "tiers": tiers,
        "outage_cost": 200,
        "rejuvenation": settings,
        "search": {"runs": 100} if any("rollout" in tier for tier in tiers.values()) else {},
    }


def small_study(seed):
    """Restarts of an hour that nearly fill the windows. Every time is a multiple of 30 minutes."""
    rng = random.Random(f"small calendar {seed}")
    at_once, span = rng.choice([(1, 60), (1, 90), (1, 120), (1, 150), (2, 60)])
    room, fill, tiers = at_once * (span // 60), rng.choice([0.55, 0.7]), {}
    periods = [1440, 2820, 2850, 2880, 4290, 4320, 4350, 5730, 5760, 7200, 8640]
    while (
        len(tiers) < 5 and sum(1440 / minutes(tier["restart_every"]) for tier in tiers.values()) < fill * room
    ):
        period = rng.choice(periods[room == 1 :])
        age = rng.choice([0, 0, 1320, 1290, 30 * rng.randrange(2, period // 45)])
        tiers[f"t{len(tiers)}"] = {
            "model": "weibull",
            "shape": 2,
            "scale": "900 d",
            "restart_every": f"{period} min",
            "age": f"{age} min",
        }
    closes = 120 + span
    window = f"{','.join(DAYS)} 02:00-{closes // 60:02}:{closes % 60:02}"
    return {
        "horizon": f"{rng.randint(8, 14) * 1440} min",
        "start": "2027-01-04 00:00",
        "timezone": "UTC",
        "tiers": tiers,
        "rejuvenation": {"policy": "interval", "at_once": at_once, "duration": "60 min", "windows": [window]},
    }


def quorums(count, **settings):
    """Each has five servers that take 15 minutes, and is due every 30 days."""
    unit = {"model": "exponential", "mean": "1 d"}
    tier = {"model": "replicas", "replicas": 5, "need": "majority", "unit": unit, "repair_time": "4 h"}
    tier |= {"restart_every": f"{30 * 1440} min", "rollout": {"takes": "15 min"}}
    return {
        "horizon": f"{180 * 1440} min",
        "start": "2027-01-04 00:00",
        "timezone": "Europe/Berlin",
        "tiers": {f"q{number}": tier for number in range(count)},
        "rejuvenation": {"policy": "interval", "windows": ["Tue,Thu 02:00-04:00"], **settings},
        "search": {"runs": 100},
    }
