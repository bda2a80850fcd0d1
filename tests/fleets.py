"""One simulated fleet, written in every layout that `fit` reads."""

import json
import random
from datetime import UTC, datetime, timedelta

ORIGIN = datetime(2026, 1, 1, tzinfo=UTC)


def at(hours):
    return (ORIGIN + timedelta(hours=hours)).isoformat()


def unix(hours):
    return ORIGIN.timestamp() + 3600 * hours


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def matrix(series):
    """A range query's answer, from each series' labels and its samples as (hours, value)."""
    result = [
        {"metric": labels, "values": [[unix(t), str(value)] for t, value in samples]}
        for labels, samples in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


class Fleet:
    """Servers that start at 0, crash, are down for some hours, and are watched until `end`."""

    def __init__(self, seed, servers=4, end=1500, step=1):
        rng, self.end, self.step = random.Random(seed), end, step
        self.names = [f"web-{number}" for number in range(servers)]
        #: Each life's server, start and end, and when its server was back; None if it did not crash.
        self.lives = []
        shape, scale = rng.uniform(1.5, 4), rng.uniform(80, 200)
        for name in self.names:
            now = 0.0
            while (crash := round(now + 3 * step + rng.weibullvariate(scale, shape), 2)) < end - 20:
                self.lives.append((name, now, crash, now := round(crash + rng.uniform(3, 9), 2)))
            self.lives.append((name, now, end, None))
        self.outages = [(name, crash, back) for name, _, crash, back in self.lives if back]
        self.repair_hours = sum(back - crash for _, crash, back in self.outages) / len(self.outages)

    def starts(self, name):
        """At each sample, when the life that is running began; None while it is down."""
        own = [life for life in self.lives if life[0] == name]
        for now in range(0, self.end + 1, self.step):
            yield (
                now,
                next(
                    (start for _, start, end, back in own if start <= now and (now < end or not back)), None
                ),
            )

    def files(self):
        """By a name: the file, the options that it needs, its layout, and whether its times are exact."""
        lives, outages, window = self.lives, self.outages, {"since": at(0), "until": at(self.end)}
        samples = sorted((now, name, start) for name in self.names for now, start in self.starts(name))
        up = [sample for sample in samples if sample[2] is not None]
        everything = {"failed": "all"}

        def events(begins, ends):
            return sorted(
                (at(t), name, word)
                for name, crash, back in outages
                for t, word in ((crash, begins), (back, ends))
            )

        def series(name, value):
            return [
                ({"__name__": name, "instance": each}, [(t, value(t, s)) for t, n, s in up if n == each])
                for each in self.names
            ]

        journal = [
            {"__REALTIME_TIMESTAMP": f"{unix(t) * 1e6:.0f}", "_HOSTNAME": name, "MESSAGE": text, **more}
            for name, start, end, back in lives
            for t, text, more in (
                (start, "Started", {"JOB_TYPE": "start"}),
                (start + 1, "cache refreshed", {}),
                (end, "Failed", {"UNIT_RESULT": "oom-kill"}) if back else (end, "still here", {}),
            )
        ]
        pods = [
            (
                {"__name__": "process_start_time_seconds", "pod": f"{name}-{start}"},
                [(t, unix(s)) for t, n, s in up if (n, s) == (name, start)],
            )
            for name, start, _, _ in lives
        ]
        wide = {now: dict.fromkeys(self.names, "") for now, _, _ in samples}
        for now, name, start in up:
            wide[now][name] = f"{now - start:.2f} hours"
        exact = {
            "lengths": (
                table("hours,failed", ((b - a, int(bool(back))) for _, a, b, back in lives)),
                {},
                "lives",
            ),
            "letters": (
                table("time (h),state", ((b - a, "F" if back else "S") for _, a, b, back in lives)),
                {},
                "lives",
            ),
            "spans": (
                table(
                    "host,start,end,outcome",
                    ((n, at(a), at(b), "crash" if back else "running") for n, a, b, back in lives),
                ),
                {},
                "lives",
            ),
            "events": (table("time,service,event", events("crash", "start")), window, "events"),
            "journal": (
                "\n".join(map(json.dumps, journal)),
                {"failed": "UNIT_RESULT=oom-kill", "until": "last"},
                "events",
            ),
            "outages": (
                table("id,host,start,end", ((i, n, at(a), at(b)) for i, (n, a, b) in enumerate(outages))),
                window | {"layout": "outages"},
                "outages",
            ),
            "named outages": (
                table("host,down_at,up_at", ((n, at(a), at(b)) for n, a, b in outages)),
                window,
                "outages",
            ),
            "outage lengths": (
                table("host,outage_start,duration_h", ((n, at(a), b - a) for n, a, b in outages)),
                window,
                "outages",
            ),
            "faults": (
                table("event_time,machine_id,event_type", events("fault_start", "fault_end")),
                window,
                "outages",
            ),
            "alerts": (table("time,host,state", events("DOWN", "OK")[::-1]), window, "outages"),
        }
        sampled = {
            "polls": (
                table("time,host,status", ((at(t), n, "down" if s is None else "ok") for t, n, s in samples)),
                {},
            ),
            "bits": (
                table("date,serial_number,failure", ((at(t), n, int(s is None)) for t, n, s in samples)),
                {"layout": "samples"},
            ),
            "uptimes": (
                table("time,host,uptime_seconds", ((at(t), n, round((t - s) * 3600)) for t, n, s in up)),
                everything,
            ),
            "states and uptimes": (
                table(
                    "time,host,status,uptime_h",
                    ((at(t), n, *(("down", 0) if s is None else ("ok", t - s))) for t, n, s in samples),
                ),
                {},
            ),
            "start times": (table("time,host,boot_time", ((at(t), n, at(s)) for t, n, s in up)), everything),
            "a column each": (
                table(",".join(["Time", *self.names]), ((at(t), *row.values()) for t, row in wide.items())),
                everything,
            ),
            "Prometheus uptimes": (
                matrix(series("process_uptime_seconds", lambda t, s: (t - s) * 3600)),
                everything,
            ),
            "Prometheus up": (
                matrix(
                    (
                        {"__name__": "up", "instance": each},
                        [(t, int(s is not None)) for t, s in self.starts(each)],
                    )
                    for each in self.names
                ),
                {},
            ),
        }
        from_prometheus = {
            "instances": series("process_start_time_seconds", lambda _, s: unix(s)),
            "pods": pods,
        }
        return (
            {name: (*found, True) for name, found in exact.items()}
            | {name: (*found, "samples", False) for name, found in sampled.items()}
            | {name: (matrix(found), everything, "lives", False) for name, found in from_prometheus.items()}
        )
