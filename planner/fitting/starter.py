"""A whole study to start from, around a fitted unit."""

import math
import textwrap

from planner import limits
from planner.fields.units import format_time
from planner.fitting.fleet import Repairs

ASSUMED_SERVERS, ASSUMED_REPAIR = 3, "5 min"
#: The recycling ages to try, as shares of the median life.
RECYCLING_SHARES = (0.1, 0.2, 0.35, 0.5, 0.7)
#: A recycle is assumed to take 30 s, but for very short lives at most this share of the median.
ASSUMED_DOWNTIME_HOURS, DOWNTIME_SHARE = 30 / 3600, 0.01
#: A horizon of more lives than this shows nothing new.
MAX_LIVES = 100


def as_comments(texts: list[str]) -> str:
    """A line break in a user's text cannot end a comment."""
    lines = (textwrap.wrap(" ".join(text.split()), 116, subsequent_indent="  ") for text in texts)
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for own in lines for line in own)


def _observed(repairs: Repairs) -> str:
    """The value of `repair_time`, and a line for `repair_spread`."""
    text = f"{format_time(repairs.mean)}  # the mean that was observed"
    if repairs.spread is None:
        return text
    return (
        f"{text}\n    # repair_spread: {min(repairs.spread, 10):.2f}  # use it with an slo; "
        f"the median repair took {format_time(repairs.median, 3)}"
    )


def fleet_study(unit: dict[str, str], mean_life: float, fleet: int, repairs: Repairs) -> str:
    """As YAML. `unit` has the fields of an exponential block."""
    down = fleet * repairs.mean / mean_life
    least, most = (max(math.ceil(down + sigmas * (math.sqrt(down) + 1)), 0) for sigmas in (-1, 6))
    fields = "".join(f"      {name}: {value}\n" for name, value in unit.items())
    return f"""\
# How many spares does this fleet need? Put your own figures where it says ASSUMED.
horizon: 1 year  # ASSUMED
tiers:
  fleet:
    model: pool
    need: {fleet}  # ASSUMED: how many must work
    spares: {{from: {least}, to: {most}}}  # left open
    unit:  # as fitted, with 95% intervals; a pool takes the constant rate, even if another model fits better
{fields}      cost: 50/month  # ASSUMED
    repair_time: {_observed(repairs)}
goal: {{minimize: build_cost, require: [availability >= 99%]}}  # ASSUMED
"""


def starter_study(unit: dict[str, str], median: float, servers: int | None, repairs: Repairs | None) -> str:
    """As YAML. `unit` has the block's fields, and `median` is its median life."""
    count = min(servers or ASSUMED_SERVERS, limits.STATES // 2)
    need = max(count - max(count // 10, 1), 1)
    step = math.ceil((2 * (count - need) + 2) / 8)
    most = need + step * math.ceil((2 * (count - need) + 2) / step)
    replicas = f"{{from: {need}, to: {most}{f', step: {step}' if step > 1 else ''}}}"
    horizon = "1 year" if median * MAX_LIVES >= 8760 else "30 d" if median * MAX_LIVES >= 24 else "1 d"
    ages = ", ".join(["null", *(format_time(min(share * median, 1e20), 2) for share in RECYCLING_SHARES)])
    seen = f"{servers:,} ran at once" if servers else f"ASSUMED: about {ASSUMED_SERVERS} run now"
    repair = f"{ASSUMED_REPAIR}  # ASSUMED: from a crash until a fresh one serves"
    if repairs:
        repair = _observed(repairs)
    downtime = min(ASSUMED_DOWNTIME_HOURS, DOWNTIME_SHARE * median)
    fields = "".join(f"      {name}: {value}\n" for name, value in unit.items())
    return f"""\
# How many replicas, and at what age should each be recycled? Put your own figures where it says ASSUMED.
horizon: {horizon}  # ASSUMED
tiers:
  app:
    model: replicas
    replicas: {replicas}  # left open; {seen}
    need: {need}  # ASSUMED: how many must work
    unit:  # as fitted, with 95% intervals
{fields}      cost: 50/month  # ASSUMED
    repair_time: {repair}
    repair_cost: 20  # ASSUMED: what one crash costs, even with no outage
    recycle:
      after: {{choose: [{ages}]}}  # left open; null is never
      jitter: 20%  # ASSUMED
      downtime: {format_time(downtime, 2)}  # ASSUMED: from stopping the old one until the fresh one serves
      cost: 1  # ASSUMED
outage_cost: 1000  # ASSUMED
goal: {{minimize: total_cost}}
"""
