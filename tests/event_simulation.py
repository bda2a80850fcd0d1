"""Blocks that come back, one event at a time. It reads a tier as a study writes it, with every time as "N h"."""

import heapq
import itertools
import math
import random

import numpy as np


def hours(text):
    return float(str(text).removesuffix(" h"))


def draw_life(rng, block):
    match block["model"]:
        case "exponential":
            return rng.expovariate(1 / hours(block["mean"]))
        case "weibull":
            return rng.weibullvariate(hours(block["scale"]), block["shape"])
        case "lognormal":
            return rng.lognormvariate(math.log(hours(block["median"])), block["sigma"])
        case "spares":
            return sum(draw_life(rng, block["unit"]) for _ in range(block["spares"] + 1))


class Unit:
    def __init__(self, block, settings):
        self.block, self.repair = block, hours(settings["repair_time"])
        recycle = {"after": math.inf, "jitter": 0, "downtime": 0} | settings.get("recycle", {})
        self.after, self.jitter, self.downtime = (
            hours(recycle[key]) for key in ("after", "jitter", "downtime")
        )
        self.up = True

    def works(self):
        return self.up

    def events(self, rng, age):
        """Each time at which it crashes, is recycled, or is back."""
        now = 0.0
        if age and self.after + self.jitter * rng.random() <= age:
            now, age = -rng.uniform(30, 60) * self.after, 0.0  # the long run
        while True:
            life = planned = -1.0
            while life < age:
                life = draw_life(rng, self.block)
            while planned < age:
                planned = self.after + self.jitter * rng.random()
            now, age = now + min(life, planned) - age, 0.0
            yield now, "crashes" if life < planned else "recycles"
            now += self.repair * rng.expovariate(1) if life < planned else self.downtime
            yield now, "back"


class Group:
    def __init__(self, need, members):
        self.need, self.members = need, members

    def works(self):
        return sum(member.works() for member in self.members) >= self.need


def _built(block, units):
    def unit(own, settings):
        units.append(Unit(own, settings))
        return units[-1]

    model = block["model"]
    if model == "replicas":
        zones = [_built(block["zone"], units) for _ in range(block.get("zones", 0))]
        replicas = [unit(block["unit"], block) for _ in range(block["replicas"])]
        if zones:
            replicas = [Group(2, pair) for pair in zip(replicas, itertools.cycle(zones))]
        return Group(len(replicas) // 2 + 1 if block["need"] == "majority" else block["need"], replicas)
    if "repair_time" in block:
        return unit(block, block)
    if model == "hosts":

        def host():
            software = Group(1, [_built(block["instance"], units) for _ in range(block["instances"])])
            shared = [_built(block[name], units) for name in ("hardware", "platform") if name in block]
            return Group(len(shared) + 1, [software, *shared])

        return Group(1, [host() for _ in range(block["hosts"])])
    parts = [_built(part, units) for part in block["parts"].values() for _ in range(part.get("count", 1))]
    return Group(len(parts) if model == "series" else block.get("need", 1), parts)


def _run(rng, tier, horizon):
    units = []
    system, failover = _built(tier, units), tier.get("failover")
    streams = [zip(unit.events(rng, hours(tier.get("age", 0))), itertools.repeat(unit)) for unit in units]
    found = dict.fromkeys(("expected_outages", "downtime_hours", "crashes", "recycles"), 0.0)
    last, works, leader = 0.0, True, rng.choice(system.members) if failover else None
    for (now, event), unit in heapq.merge(*streams, key=lambda item: item[0][0]):
        found["downtime_hours"] += 0 if works else min(max(now, 0), horizon) - max(last, 0)
        if now >= horizon:
            break
        unit.up = event == "back" or (event == "recycles" and not unit.downtime)
        last, worked, works = now, works, system.works()
        if event != "back" and now > 0:
            found[event] += 1
            found["expected_outages"] += worked and not works
        if failover and works:
            if worked and not leader.works():
                found["expected_outages"] += 1
                lasts = "time" if rng.random() < failover["success"] else "fallback"
                found["downtime_hours"] += hours(failover[lasts])
            leader = rng.choice([member for member in system.members if member.works()])
    return found


def simulated(tier, horizon, runs):
    """Each metric's mean, and its standard error."""
    rng = random.Random(0)
    rows = [_run(rng, tier, horizon) for _ in range(runs)]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return {name: (np.mean(values), np.std(values) / math.sqrt(runs)) for name, values in columns.items()}
