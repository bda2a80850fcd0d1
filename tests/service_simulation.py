"""A whole service, one event at a time, with no code of spareplan's.

It reads a study that starts on a Monday at 00:00 UTC, with every time as "N h" and every share as a number. A tier is
one unit or `replicas`, and is restarted by `restart_every`, or deployed daily at a full hour.
"""

import heapq
import itertools
import math
import random

import numpy as np

from tests.event_simulation import draw_life, hours


class Unit:
    def __init__(self, run, block, settings):
        self.run, self.block, self.settings = run, block, settings
        self.up, self.version = True, 0
        self.renew()

    def later(self, delay, action):
        version = self.version
        self.run.at(self.run.now + delay, lambda: version == self.version and action())

    def renew(self):
        self.up, self.version = True, self.version + 1
        life, recycle = draw_life(self.run.rng, self.block), self.settings.get("recycle")
        planned = (
            hours(recycle["after"]) + hours(recycle["jitter"]) * self.run.rng.random()
            if recycle
            else math.inf
        )
        if life < planned:
            self.later(life, lambda: self.stop(self.repair_time()))
        else:
            self.later(planned, lambda: self.stop(hours(recycle["downtime"])))

    def take_away(self):
        self.up, self.version = False, self.version + 1

    def repair_time(self):
        if "restore_time" in self.settings:
            return hours(self.settings["restore_time"])
        mean, sigma = hours(self.settings["repair_time"]), self.settings.get("repair_spread")
        if sigma is None:
            return self.run.rng.expovariate(1 / mean)
        return self.run.rng.lognormvariate(math.log(mean) - sigma**2 / 2, sigma)

    def stop(self, away):
        self.up, self.since = False, self.run.now
        self.later(away, self.renew)
        if self in self.run.zones:
            # Nothing happens then, but the state of the service must be looked at again.
            for tier in self.run.tiers:
                self.run.at(self.since + tier.reschedule, lambda: None)


class Tier:
    def __init__(self, run, written):
        self.run, self.written, self.impact = run, written, written.get("impact", 1)
        count, zones = written.get("replicas", 1), run.zones if written["model"] == "replicas" else []
        self.units = [Unit(run, written.get("unit", written), written) for _ in range(count)]
        spread, first = written.get("zones", len(zones)), run.rng.randrange(len(zones) or 1)
        self.zone_of = {
            unit: zones[(first + number % spread) % len(zones)]
            for number, unit in enumerate(self.units)
            if spread
        }
        self.reschedule = hours(written.get("reschedule_time", math.inf))
        self.need = count // 2 + 1 if written.get("need") == "majority" else written.get("need", 1)
        self.leader, self.failover_ends, self.pause_ends = run.rng.choice(self.units), 0.0, 0.0
        if period := hours(written.get("restart_every", 0)):
            for number in range(1, math.ceil(run.horizon / period)):
                run.at(number * period, self.restart)
        for deploy in written.get("deploys", []):
            for time in range(int(deploy.split()[1][:2]), math.ceil(run.horizon), 24):
                run.at(time, self.restart)

    def roll_out(self, batch, takes):
        size = len(self.units) * int(batch[:-1]) // 100 if isinstance(batch, str) else batch
        for number, unit in enumerate(self.units):
            leaves = self.run.now + takes * (number // size if size else 0)
            if size:
                self.run.at(leaves, unit.take_away)
            self.run.at(leaves + takes, unit.renew)

    def restart(self):
        if rollout := self.written.get("rollout"):
            self.roll_out(rollout["batch"], hours(rollout["takes"]))
            return
        for unit in self.units:
            if unit.up or "restore_time" not in self.written:
                unit.renew()
        self.pause_ends = self.run.now + hours(self.written.get("restart_downtime", 0))
        self.run.at(self.pause_ends, lambda: None)

    def works(self, unit):
        zone = self.zone_of.get(unit)
        return unit.up and (zone is None or zone.up or self.run.now >= zone.since + self.reschedule)

    def shortfall(self, level):
        working, failover = [unit for unit in self.units if self.works(unit)], self.written.get("failover")
        if failover and self.leader not in working:
            if self.leader and len(working) >= self.need:
                lasts = failover["time" if self.run.rng.random() < failover["success"] else "fallback"]
                self.failover_ends = max(self.failover_ends, self.run.now + hours(lasts))
                self.run.at(self.failover_ends, lambda: None)
            self.leader = self.run.rng.choice(working) if working else None
        if not level:
            return 0.0
        if self.run.now < self.failover_ends:
            return 1.0
        if "load" in self.written:
            return max(0.0, 1 - len(working) / (self.written["load"] * level))
        return float(len(working) < self.need)


class Run:
    def __init__(self, rng, study):
        self.rng, self.now, self.horizon = rng, 0.0, hours(study["horizon"])
        self.queue, self.order, self.zones, self.tiers = [], itertools.count(), [], []
        if zones := study.get("zones"):
            self.zones = [Unit(self, zones["zone"], zones["zone"]) for _ in range(zones["count"])]
        self.tiers = [Tier(self, written) for written in study["tiers"].values()]
        self.traffic = [level / max(study.get("traffic", [1])) for level in study.get("traffic", [1])]
        self.window, self.target = hours(study["slo"]["window"]), study["slo"]["target"]
        steps = range(1, math.ceil(self.horizon)) if "traffic" in study else []
        for time in (*steps, *np.arange(self.window, self.horizon, self.window).tolist(), self.horizon):
            self.at(time, lambda: None)

    def at(self, time, action):
        heapq.heappush(self.queue, (time, next(self.order), action))

    def figures(self):
        whole = int(self.horizon / self.window)
        requests, failed, outages, was_out = [0.0] * (whole + 1), [0.0] * (whole + 1), 0, False
        while self.now < self.horizon:
            level, surviving, is_out = self.traffic[int(self.now) % len(self.traffic)], 1.0, False
            for tier in self.tiers:
                short = tier.shortfall(level)
                is_out |= tier.impact * short > 1e-9
                surviving *= 1 - tier.impact * (1.0 if self.now < tier.pause_ends else short)
            outages, was_out = outages + (is_out and not was_out), is_out
            window, then = int(self.now / self.window), self.queue[0][0]
            requests[window] += level * (then - self.now)
            failed[window] += level * (then - self.now) * (1 - surviving)
            self.now = then
            while self.queue and self.queue[0][0] == then:
                heapq.heappop(self.queue)[2]()
        missed = [
            lost > (1 - self.target) * sent
            for lost, sent in zip(failed[:whole], requests, strict=False)
            if sent
        ]
        return {
            "expected_outages": outages,
            "unreliability": outages > 0,
            "unavailability": sum(failed) / sum(requests),
            "breach_chance": np.mean(missed),
        }


def simulated(study, runs):
    """Each metric's mean, and its standard error."""
    rng = random.Random(0)
    rows = [Run(rng, study).figures() for _ in range(runs)]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: (np.mean(values), np.std(values) / math.sqrt(runs)) for name, values in columns.items()}
