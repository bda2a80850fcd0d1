"""Seeded memory curves, in MiB, of the kinds that are mistaken for a leak."""

import json

import numpy as np
from scipy.signal import lfilter

BEGIN = 1_780_000_000
SHAPES = ["flat", "wandering", "saw", "daily", "cache", "warm-up", "spikes", "all"]


def curve(shape, seed, gain=0.0):
    """The hours and values of one life, which grows by the share `gain` from its start to its end."""
    random = np.random.default_rng([seed, SHAPES.index(shape)])
    length = random.uniform(72, 340)
    hours = np.arange(0, length, random.choice([1 / 12, 1 / 4, 1 / 2]))
    level, size = random.uniform(200, 600), len(hours)
    share = 1 + random.normal(0, random.uniform(0.002, 0.02), size) + gain * hours / length
    if shape in ("wandering", "all"):
        memory = np.exp(-hours[1] / random.uniform(0.5, 6))
        share += random.uniform(0.01, 0.03) * lfilter(
            [np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size)
        )
    if shape in ("saw", "all"):
        share += random.uniform(0.05, 0.4) * (np.arange(size) / random.uniform(4, 22) % 1 - 0.5)
    if shape in ("daily", "all"):
        share += random.uniform(0.03, 0.2) * np.sin(np.pi * hours / 12 + random.uniform(0, 7))
    if shape == "cache":
        share -= random.uniform(0.2, 0.6) * np.exp(-hours / length / random.uniform(0.05, 0.2))
    if shape in ("warm-up", "all"):
        share -= random.uniform(0.2, 0.6) * np.exp(-hours / random.uniform(0.2, 3))
    if shape == "spikes":
        share += 0.5 * (random.random(size) < 0.01)
    return hours, level * share


def as_csv(hours, values, name="rss_mib"):
    rows = (f"{BEGIN + round(3600 * hour)},{value:.2f}\n" for hour, value in zip(hours, values, strict=True))
    return f"time,{name}\n{''.join(rows)}".encode()


def leaking(lives=12, seed=0, start=300, growth=12, spread=0.25, life=30, step=0.25):
    """One server that is restarted every `life` hours. Also gives each life's true growth."""
    random = np.random.default_rng(seed)
    rates, ages = growth * np.exp(random.normal(0, spread, lives)), np.arange(0, life, step)
    values = np.concatenate([start + rate * ages for rate in rates])
    return np.arange(len(values)) * step, values + random.normal(0, 1, len(values)), rates


def as_matrix(*series):
    """From the labels, hours and values of each."""
    result = [
        {
            "metric": labels,
            "values": [[BEGIN + round(3600 * h), str(v)] for h, v in zip(hours, values, strict=True)],
        }
        for labels, hours, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}).encode()


def _noisy(random, values):
    return values * (1 + random.normal(0, random.uniform(0.001, 0.01), len(values)))


def _table(servers, name="rss_mib"):
    rows = (
        f"{BEGIN + round(3600 * hour)},{server},{value:.2f}\n"
        for server, (hours, values) in servers.items()
        for hour, value in zip(hours, values, strict=True)
    )
    return f"time,pod,{name}\n{''.join(rows)}".encode()


def _one_of_many(random, leaks):
    """The others have any of the shapes."""
    shape, servers = random.choice(SHAPES), {}
    for number in range(random.integers(3, 12)):
        hours, values = curve(shape, int(random.integers(10**6)))
        servers[f"web-{number}"] = hours - hours[-1], values
    hours, values = servers["web-0"]
    rate = random.uniform(0.5, 1.5) * values.mean() / np.ptp(hours) * leaks
    servers["web-0"] = hours, values + rate * (hours - hours[0])
    return _table(servers), 2048, rate


def _teeth(random, hours, period, floors, peaks):
    """Each tooth rises from the floor to the peak of its time, and lasts about `period`."""
    ends = np.cumsum(period * random.uniform(0.85, 1.15, int(2 * hours[-1] / period) + 2))
    place = np.interp(hours, np.append(0, ends), np.arange(len(ends) + 1)) % 1
    return _noisy(random, floors + place * (peaks - floors))


def _collector(random, leaks):
    """Slow teeth with no leak cannot be told from restarts, so only a leak has those."""
    is_quick = not leaks or random.random() < 0.5
    period = random.uniform(1, 8) / 60 if is_quick else random.uniform(0.5, 6)
    hours = np.arange(
        0, period * random.uniform(*((30, 100) if is_quick else (6, 30))), period / random.uniform(35, 80)
    )
    floor, tooth = random.uniform(200, 500), random.uniform(300, 900)
    rate = random.uniform(0.3, 0.9) * floor / hours[-1] * leaks
    return (
        as_csv(hours, _teeth(random, hours, period, floor + rate * hours, floor + tooth + rate * hours)),
        2600,
        rate,
    )


def _full_heap(random, leaks):
    """A collector that runs whenever the heap is full, so that only the floors can rise."""
    hours = np.arange(0, random.uniform(10, 30), 1 / 60)
    rate = random.uniform(150, 400) / hours[-1] * leaks
    return (
        as_csv(hours, _teeth(random, hours, random.uniform(6, 20) / 60, 300 + rate * hours, 1000)),
        2048,
        rate,
    )


def _free_memory(random, leaks):
    hours, used = curve(random.choice(["flat", "wandering", "daily", "spikes"]), int(random.integers(10**6)))
    rate = random.uniform(500, 1500) / hours[-1] * leaks
    return as_csv(hours, 3000 - used - rate * hours, "mem_free_mib"), 100, -rate


def _slow(random, leaks):
    """It grows by 1% to 3%, and is one to three weeks from its limit."""
    hours = np.arange(0, random.uniform(40, 100), 0.25)
    rate = random.uniform(40, 110) / hours[-1]
    limit = 3700 + rate * (hours[-1] + random.uniform(170, 500))
    return as_csv(hours, 3700 + rate * leaks * hours + random.normal(0, 4, len(hours))), limit, rate * leaks


def _lull(random, leaks):
    hours = np.arange(0, random.uniform(60, 200), 1 / 12)
    rate = random.uniform(150, 500) / hours[-1] * leaks
    values = 500 + rate * hours
    for start in random.uniform(0.15, 0.8, random.integers(1, 3)) * hours[-1]:
        values = np.where(
            (hours > start) & (hours < start + random.uniform(3, 9)), 0.6 * (500 + rate * hours), values
        )
    return as_csv(hours, _noisy(random, values)), 2048, rate


def pods_with_repeats(random, rate, pods=4, step=15 / 3600, spread=0.2):
    """Each pod's series, which repeats its last value for five minutes. With no rate they are replaced now and then."""
    end = 3 * 800 / rate if rate else 2
    for pod in range(pods):
        now = random.uniform(0, 0.2 * end)
        while now < end:
            own = rate * np.exp(random.normal(0, spread))
            ages = np.arange(0, 800 / own if own else random.uniform(0.4, 0.8), step)
            values = _noisy(random, 200 + own * ages).round() * 2**20
            hours = now + np.arange(len(ages) + round(300 / 3600 / step)) * step
            labels = {
                "__name__": "container_memory_working_set_bytes",
                "pod": f"api-{pod}",
                "id": f"/{pod}/{now}",
            }
            yield labels, hours[hours < end], np.pad(values, (0, len(hours) - len(ages)), "edge")[hours < end]
            now += len(ages) * step


def _repeats(random, leaks):
    rate = random.uniform(1200, 3000) * leaks
    return as_matrix(*pods_with_repeats(random, rate)), 1000, rate * 2**20


#: Each gives a file, its limit in MiB, and the growth that it has, in the file's unit.
KINDS = {
    "one of many": _one_of_many,
    "collector": _collector,
    "full heap": _full_heap,
    "free memory": _free_memory,
    "slow": _slow,
    "lull": _lull,
    "repeats": _repeats,
}


def of_kind(kind, seed, leaks):
    data, limit, rate = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]), leaks)
    return data, f"{limit:.0f} MiB", rate
