"""Rahme and Xu: spares and rejuvenation."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from papers.common import figure, metrics, run, table
from planner import Result

DAYS = (1, 5, 10, 20, 30, 60, 90, 120, 180, 240, 300, 365)
TABLES = {
    ("app", 1): ".999998667 .999771280 .998960870 .998303980 .995622592 .978742690 .948655000 .906980000 "
    ".798764000 .673967900 .548546400 .423781190",
    ("app", 2): ".9999999879 .999999605 .999995272 .999944405 .999768668 .997495766 .990481970 .976492615 "
    ".923257827 .837729710 .729271367 .600339000",
    ("db", 1): ".999993319 .999937115 .999671339 .995347000 .988965000 .953890079 .898541000 .828575990 "
    ".665978740 .499787000 .349438900 .213935800",
    ("db", 2): ".9999999862 .9999972565 .9999735858 .9997521730 .9991023013 .992467550 .975684900 .946938900 "
    ".856144800 .735050867 .603242334 .466220270",
}
# Tables 3 and 4, as day:reliability. Of the four rows within each overlap, the last.
CURVES = {
    1: "1:.999991986 5:.999708409 10:.998632551 20:.993658872 25.0208:.9974178 26:.99685634 30:.995559949 "
    "35:.993418915 40.0208:.9974948 41:.997120047 45:.994606441 52.0208:.99949297 55:.999065 60:.997667 "
    "70:.9919284 72.0208:.995339 75:.999065 80.0208:.999806821 81:.998490189 85:.997335279 95:.995147035 "
    "101.0208:.995954203 102:.9956159 105:.99446611 110:.991807548 112.0208:.99872142 115:.9956159 "
    "120:.99446611 125:.991894655",
    2: "1:.999999985 5:.999996861 10:.999968858 30:.998871177 59:.990485251 59.0208:.997630555 64:.99688844 "
    "69:.995980045 80:.9930624 90.0208:.9994626 95:.998411679 100:.99761985 120:.991 123:.99056 "
    "123.0208:.999677412 128:.999470858",
}
RESTARTS = {
    ("whole-system", 1): "25, 50, 75, 100",
    ("whole-system", 2): "59, 118",
    ("weakest-tier", 1): "25, 40, 52, 72, 80, 101, 112",
    ("weakest-tier", 2): "59, 90, 123",
}


def tier(name: str, spares: int) -> dict[str, Any]:
    shape, rate, idle = {"app": (1.2, 0.004, 0.625), "db": (1.1, 0.005, 0.6)}[name]
    unit = {"model": "weibull", "shape": shape, "rate": f"{rate}/day"}
    return {"model": "spares", "unit": unit, "spares": spares, "idle_ageing": idle}


def system(days: float, policy: str, spares: int) -> Result:
    rejuvenation = {"policy": policy, "threshold": 0.99, "duration": "30 min"}
    return run(24 * days, {name: tier(name, spares) for name in ("app", "db")}, rejuvenation=rejuvenation)


def curve(result: Result, spares: int, day: float) -> float:
    product = 1.0
    for name in ("app", "db"):
        restarts = [entry["hours"] for entry in result["schedule"] if name in entry["tiers"]]
        age = 24 * day - max([0.0, *(hours for hours in restarts if hours < 24 * day)])
        product *= metrics(age, tier(name, spares))["reliability"]
    return product


def reproduce(folder: Path) -> Iterator[str]:
    for number, name in ((1, "app"), (2, "db")):
        columns = []
        for spares in (1, 2):
            columns.append([f"0{value}" for value in TABLES[name, spares].split()])
            columns.append([f"{metrics(24 * day, tier(name, spares))['reliability']:.10f}" for day in DAYS])
        headings = ("Day", "1 spare, published", "Computed", "2 spares, published", "Computed")
        yield table(
            f"Rahme and Xu, Table {number}: reliability of the {name} tier",
            headings,
            zip(DAYS, *columns, strict=True),
        )
    results = {key: system(125.5, *key) for key in RESTARTS}
    rows = [
        (*key, RESTARTS[key], ", ".join(f"{entry['hours'] / 24:.2f}" for entry in result["schedule"]))
        for key, result in results.items()
    ]
    yield table("Rahme and Xu: days of the restarts", ("Policy", "Spares", "Published", "Computed"), rows)
    for spares, text in CURVES.items():
        points = [point.split(":") for point in text.split()]
        found = [
            (day, f"0{value}", f"{curve(results['weakest-tier', spares], spares, float(day)):.9f}")
            for day, value in points
        ]
        yield table(
            f"Rahme and Xu, Table {spares + 2}: the curve with {spares} spare(s)",
            ("Day", "Published", "Computed"),
            found,
        )
    for number, policy in ((6, "whole-system"), (7, "weakest-tier")):
        with figure(
            folder, f"rahme-{number}", f"Rahme and Xu, Fig. {number}: {policy}", "days", "reliability"
        ) as axes:
            for spares in (1, 2):
                result = results[policy, spares]
                edges = [entry["hours"] / 24 + side for entry in result["schedule"] for side in (-1e-6, 1e-3)]
                days = sorted([*range(1, 126), *edges])
                axes.plot(days, [curve(result, spares, day) for day in days], label=f"{spares} spare(s)")
