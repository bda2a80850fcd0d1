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
