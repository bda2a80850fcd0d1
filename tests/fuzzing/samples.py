"""A small, sound file of each format, and the ways in which the fuzzer damages one."""

import gzip
import io
import json
import re
import zipfile
from functools import cache

import numpy as np
import openpyxl
import yaml

from planner.loading.source import from_text
from tests.gauges import BEGIN, as_csv, as_matrix, leaking
from tests.namespaces import nodes, workload
from tests.studies import EXAMPLES

FITS = ("fit", "fit with flags", "fit with a unit")
LIVE = ("live fit", "live trend", "live import", "observation")
SHEET = "xl/worksheets/sheet1.xml"
LIVES = [(120 + 37 * number % 200, number % 4 > 0) for number in range(12)]
TOML = b"""horizon = "30 d"
[tiers.app]
model = "spares"
spares = { from = 0, to = 2 }
unit = { model = "weibull", shape = 2.5, scale = "200 h", cost = 3 }
"""
VALUES = [
    *["0", "-1", "1e300", "-1e300", "1e999", "1e29", "1e-320", "1e11", "99999999999", "1e8", "0.5", "NaN", "Infinity"],
    *["9" * 30, "9" * 400, "9" * 5000, "0x" + "f" * 5000, "1" * 100_000 + "x", "null", "true", "[]", "{}", '""'],
    *['"1e300"', '"1e29"', '"-5"', '"NaN"', '"+Inf"', '"\\ud800"', '"\\u0000"', "[[1,2]]", '{"a":1}'],
    *["9999-12-31T23:59:59Z", "0001-01-01T00:00:00+14:00", "1026-01-01", "1e300 h", "1e300GiB", "😀", "²", "*a", "&a"],
    *["!!set", "!!binary", "!!python/name:a", "<<", "? [a]", "[" * 900 + "]" * 900],
]  # fmt: skip
RUNS = [*",;\t| \n\r\"'[{]}\\#:-.0é", "1,", "[],", "{},", '"\n",', "a.", "a: ", "- ", "1 ", "<c/>", "<a>"]
TOKEN = re.compile(rb'"[^"\n]{0,80}"|\d{4}-\d\d-\d\dT[\d:]+Z?|[-\w.]+')


def stamp(hours):
    return f"{np.datetime64(BEGIN + int(3600 * hours), 's')}Z"


def lines(header, rows, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in [header.split(), *rows]).encode()


@cache
def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("hours", "failed"), *LIVES]:
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    # The time of saving would make each run differ.
    parts["docProps/core.xml"] = re.sub(rb"\d{4}-[-\dT:]+Z", stamp(0).encode(), parts["docProps/core.xml"])
    return parts


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    return file.getvalue()


def _histories():
    records = [{"hours": hours, "failed": failed} for hours, failed in LIVES]
    ends = np.cumsum([hours for hours, _ in LIVES]).tolist()
    spans = [(end - hours + 1, end) for (hours, _), end in zip(LIVES, ends, strict=True)]
    yield from (lines("hours failed", LIVES, delimiter) for delimiter in (",", ";", "\t", "  "))
    yield lines("start end failed", [(stamp(start), stamp(end), 1) for start, end in spans])
    yield lines("time host event", [(BEGIN + 3600 * end, f"web-{end % 2}", "crash") for end in ends])
    yield lines("down_at up_at host", [(stamp(end), stamp(end + 1), "web") for end in ends])
    yield lines("time host status", [(stamp(at), "web", "ok" if at**2 % 11 else "down") for at in range(60)])
    yield lines("time uptime_hours", [(stamp(at), at % (7 + at // 20)) for at in range(60)])
    yield json.dumps(records).encode()
    yield json.dumps({"rows": records}).encode()
    yield json.dumps({name: [each[name] for each in records] for name in records[0]}).encode()
    yield "\n".join(map(json.dumps, records)).encode()
    micros = [[(BEGIN + 3600 * hours) * 10**6 for hours in span] for span in spans]
    yield json.dumps([{"first_entry": first, "last_entry": last} for first, last in micros]).encode()
    ended = [{"startedAt": stamp(start), "finishedAt": stamp(end), "exitCode": 1} for start, end in spans]
    statuses = [{"name": "app", "restartCount": 3, "state": {"terminated": each}} for each in ended]
    pods = [{"metadata": {"name": "web"}, "status": {"containerStatuses": [each]}} for each in statuses]
    yield json.dumps({"kind": "List", "items": pods}).encode()


def _answers(hours, values):
    def series(name, values):
        return {"__name__": name, "pod": "web-5d4f-x2", "container": "app"}, hours, values

    began = hours // 6 * 6
    memory = series("container_memory_working_set_bytes", (values * 2**20).round())
    starts = series("container_start_time_seconds", BEGIN + 3600 * began)
    yield from (as_matrix(memory), as_matrix(starts), as_matrix(memory, starts))
    yield as_matrix(series("up", (hours**2 % 11 > 1).astype(int)))
    yield as_matrix(series("uptime_seconds", 3600 * (hours - began)))
    vector = {"resultType": "vector", "result": [{"metric": {}, "value": [BEGIN, str(BEGIN)]}]}
    yield json.dumps({"status": "success", "warnings": ["slow"], "data": vector}).encode()


@cache
def samples():
    """Pairs of a file, or a workbook's parts, and the readers that it is for."""
    hours, values, _ = leaking(lives=4, life=6, step=0.5, growth=40)
    study = (EXAMPLES / "shop.yaml").read_text()
    objects = [workload("web"), workload("db", 3, "StatefulSet"), *nodes()]
    return [
        *((data, FITS) for data in (*_histories(), workbook())),
        *((data, ("fit with flags", "trend", *LIVE)) for data in _answers(hours, values)),
        (as_csv(hours, values), ("trend",)),
        (
            lines("time web-1 web-2", zip(map(stamp, hours), values * 1e6, values * 2e6, strict=True)),
            ("trend",),
        ),
        ((EXAMPLES / "kubernetes/shop.yaml").read_bytes(), ("import",)),
        (yaml.safe_dump_all(objects).encode(), ("import",)),
        (json.dumps({"kind": "List", "items": objects}).encode(), ("import",)),
        (study.encode(), ("yaml",)),
        (json.dumps(from_text(study, "s.yaml").data).encode(), ("json",)),
        (TOML, ("toml",)),
    ]


def _changed(data, random):
    if not (tokens := list(TOKEN.finditer(data[:20_000]))):
        return data
    start, end = random.choice(tokens).span()
    value = random.choice(VALUES).encode()
    match random.randrange(10):
        case 0:
            return data[:start] + random.choice(RUNS).encode() * 10 ** random.randrange(7) + data[start:]
        case 1:
            return data[:start] + random.randbytes(random.randrange(3)) + data[start + random.randrange(40) :]
        case 2:
            return (
                data[:start]
                + data[start : end + random.randrange(60)] * random.choice([2, 300])
                + data[start:]
            )
        case 3:
            return data[:start]
        case 4:
            return data[:20_000].replace(data[start:end], value[:5000], 50) + data[20_000:]
        case 5:
            return data[:start] + random.choice(tokens)[0] + data[end:]
        case _:
            return data[:start] + value + data[end:]


def damaged(random):
    """The name of a reader, and a file for it."""
    data, readers = random.choice(samples())
    reader = random.choice(readers)
    if isinstance(data, dict):
        part = random.choice([SHEET, random.choice(sorted(data))])
        return reader, zipped(data | {part: _changed(data[part], random)})
    for _ in range(random.choice([1, 1, 1, 2, 3])):
        data = _changed(data, random)
    if reader in (*FITS, "trend") and random.random() < 0.1:
        data = data.decode(errors="replace").encode(
            random.choice(["utf-16", "cp1251", "utf-8-sig"]), "replace"
        )
        data = gzip.compress(data, 1, mtime=0)
    return reader, data
