"""The layout is decided on evidence, and every layout of one fleet gives one fit."""

import bz2
import gzip
import json
import lzma

import pytest

from planner import InputError, fit_history, limits
from tests.fleets import Fleet, at, matrix, table, unix
from tests.studies import EXAMPLES, near, solved


def fit(text, **options):
    return fit_history(text.encode() if isinstance(text, str) else text, **options)


def essence(text, **options):
    found = fit(text, **options)
    return [found["failures"], found["fits"]["weibull"]["shape"], found["fits"]["weibull"]["scale_hours"]]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_one_fleet_gives_one_fit_in_every_layout(seed):
    fleet = Fleet(seed)
    files = fleet.files()
    truth = fit(files["lengths"][0])
    for name, (text, options, layout, is_exact) in files.items():
        found = fit(text, **options)
        assert (found["layout"], found["rows"], found["failures"]) == (
            layout,
            truth["rows"],
            truth["failures"],
        ), name
        slack = 1e-4 if is_exact else fleet.step
        weibull, expected = found["fits"]["weibull"], truth["fits"]["weibull"]
        assert weibull["scale_hours"] == pytest.approx(expected["scale_hours"], abs=slack), name
        assert weibull["shape"] == near(expected["shape"], slack / 50), name
        assert found["repair_hours"] is None or found["repair_hours"] == pytest.approx(
            fleet.repair_hours, abs=slack
        ), name
        assert (found["servers"], found["skipped"]) == (None if name in ("lengths", "letters") else 4, []), (
            name
        )


# When each of three servers went down and was back, in hours.
DOWN = {
    "web-0": [126, 135, 188, 197, 286, 292, 441, 446, 547, 550, 663, 669, 746, 754, 828, 834, 898, 903],
    "web-1": [96, 101, 270, 275, 394, 403, 558, 565, 651, 656, 724, 733, 820, 824, 989, 997, 1082, 1091],
    "web-2": [47, 53, 183, 186, 313, 321, 435, 440, 545, 551, 651, 659, 783, 791, 906, 914, 981, 989],
}
SPANS = [
    (name, start, end)
    for name, times in DOWN.items()
    for start, end in zip(times[::2], times[1::2], strict=True)
]
OUTAGES = table("host,start,end,type", ((name, at(start), at(end), "outage") for name, start, end in SPANS))
CRASHES = table("service,timestamp,event", ((name, at(start), "crash") for name, start, _ in SPANS))
GAPS = [24, 3.2298655, 123.361258]


def events(spans, spell=at, words=("fault_start", "fault_end")):
    rows = sorted((t, name, word) for name, *times in spans for t, word in zip(times, words, strict=True))
    return table("time,host,event", ((spell(t), name, word) for t, name, word in rows))


def test_the_lives_are_the_gaps_between_outages():
    found = fit(OUTAGES, layout="outages", until="last")
    assert essence(OUTAGES, layout="outages", until="last") == near(GAPS, 1e-6)
    assert (found["verdict"], found["repair_hours"]) == ("ageing", near(6.5925926, 1e-7))
    assert [
        fit(OUTAGES, layout="outages", **more)["rows"] for more in ({}, {"since": at(0)}, {"until": at(2000)})
    ] == [24, 27, 27]


def test_outages_that_overlap_are_merged():
    more = [*SPANS, ("web-0", 127, 130), ("web-0", 128, 135), ("web-1", 270, 272)]
    listed = table("host,down_at,up_at", ((name, at(start), at(end)) for name, start, end in more[::-1]))
    for text in (listed, events(more)):
        assert essence(text, until="last") == near(GAPS, 1e-6)
        assert fit(text)["repair_hours"] == near(6.5925926, 1e-7)


def test_a_state_that_is_repeated_begins_no_outage():
    text = events(SPANS, words=("DOWN", "OK")) + f"{at(127)},web-0,DOWN\n{at(140)},web-0,OK\n"
    assert essence(text, until="last") == near(GAPS, 1e-6)


def test_a_planned_outage_is_no_failure():
    assert fit(OUTAGES.replace("outage", "maintenance", 3), layout="outages")["failures"] == 22


def test_times_from_the_start_of_a_trace():
    text = events(SPANS, lambda hours: hours * 3_600_000, ("crash", "start"))
    assert essence(text, until="last", unit="ms") == near(GAPS, 1e-6)
    assert fit(text, until="last", unit="ms", since="0")["failures"] == 27
    assert any("add --unit" in warning for warning in fit(text, until="last")["warnings"])


def test_a_service_is_a_server():
    found = fit(CRASHES.replace("event", "event,note").replace("crash", "crash,x"), until="last")
    assert found["columns"] == {"used": ["service", "timestamp", "event"], "ignored": ["note"]}
    assert essence(CRASHES, until="last") == near([24, 3.576847, 129.163898], 1e-6)


COUNTED = [
    (13, 1, 2),
    (8, 1, 3),
    (43, 1, 4),
    (44, 1, 2),
    (26, 1, 1),
    (17, 1, 3),
    (5, 1, 2),
    (34, 1, 3),
    (37, 1, 3),
]
COUNTED += [
    (58, 0, 65),
    (26, 0, 111),
    (39, 0, 115),
    (55, 0, 102),
    (36, 0, 66),
    (43, 0, 108),
    (20, 0, 27),
    (46, 0, 86),
]


@pytest.mark.parametrize(
    ("header", "outcomes", "options"),
    [
        ("hours,failed,count", "01", {}),
        ("hours,failed,n", ["0.00", "1.00"], {"count": "n"}),
        ("State End Time (hr),State F or S,Number in State", "SF", {}),
        ("hours,censored,quantity", "CF", {}),
    ],
)
def test_a_count_weighs_its_row(header, outcomes, options):
    found = fit(
        table(header, ((hours, outcomes[failed], count) for hours, failed, count in COUNTED)), **options
    )
    written_out = fit(table("hours,failed", (row[:2] for row in COUNTED for _ in range(row[2]))))
    assert (found["rows"], found["failures"]) == (703, 23)
    assert (found["fits"]["weibull"]["shape"], found["fits"]["weibull"]["scale_hours"]) == near(
        (1.383961, 493.491), 1e-6
    )
    for name, values in written_out["fits"].items():
        assert found["fits"][name]["aicc"] == near(values["aicc"], 1e-9)
        for parameter, interval in values["intervals"].items():
            assert found["fits"][name]["intervals"][parameter] == near(interval, 1e-4)


LENGTHS = table("time,event,age", ((hours, 1, 40 + hours % 7) for hours in (262, 1953, 184, 753, 7, 2108)))
NIGHTLY = table("time,host,failed", ((at(24 * day), "a", int(day in (9, 23, 30))) for day in range(40)))
PODS = table("time,node,pod,event", ((at(start), "n1", name, "crash") for name, start, _ in SPANS))


@pytest.mark.parametrize(
    ("text", "options", "flags", "remedy", "failures"),
    [
        (OUTAGES, {}, "--layout lives or --layout outages", {"layout": "outages"}, 24),
        (
            table("start,duration_h", ((at(a), b - a) for _, a, b in SPANS[:9])),
            {"failed": "all"},
            "--layout",
            {"layout": "outages"},
            8,
        ),
        (NIGHTLY, {}, "--layout events or --layout samples", {"layout": "samples"}, 3),
        (LENGTHS, {"unit": "h"}, "--duration age or --duration time", {"duration": "time"}, 6),
        (PODS, {"until": "last"}, "--server node, --server pod, or both", {"server": ["node", "pod"]}, 24),
        (
            CRASHES.replace("service", "box"),
            {"until": "last"},
            "--server box or --server none",
            {"server": "box"},
            24,
        ),
        (
            "host,time,event\n" + "".join(f"a,{t},crash\n" for t in (9, 4, 30, 12)),
            {"unit": "h"},
            "--layout",
            {"layout": "lives"},
            4,
        ),
        (OUTAGES, {"layout": "outages", "since": "0"}, "--since", {"since": at(0)}, 27),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_two_plausible_readings_are_asked_about(text, options, flags, remedy, failures):
    with pytest.raises(InputError, match=flags):
        fit(text, **options)
    assert fit(text, **options | remedy)["failures"] == failures


def test_the_uptimes_of_servers_that_are_not_told_apart():
    text = Fleet(0, 3, 400).files()["uptimes"][0].replace("host", "box")
    with pytest.raises(InputError, match="--layout lives or --layout samples"):
        fit(text, failed="all")
    assert fit(text, failed="all", server="box")["layout"] == "samples"


def test_lengths_under_the_name_time_may_have_flaws():
    assert fit("time,status\n5 h,F\nn/a,F\n1.2e1 h,F\n30 h,S\n")["rows"] == 3


def test_an_id_beside_lengths_is_no_server():
    lengths = [(262, 1), (1953, 0), (184, 1), (753, 1)]
    numbered = table("id,time,failed", ((number, *row) for number, row in enumerate(lengths)))
    assert essence(numbered, unit="h") == essence(table("hours,failed", lengths))


def test_observation_ends_with_the_last_sample():
    text, options, _, _ = Fleet(0, 2, 600).files()["polls"]
    assert essence(text, **options, until=at(9000)) == essence(text, **options)


def test_a_process_goes_on_when_its_labels_change():
    def series(label, start, first, last):
        return {"__name__": "process_start_time_seconds", "x": label}, [
            (t, unix(start)) for t in range(first, last)
        ]

    others = [series("c", 0, 0, 30), series("d", 30, 30, 100)]
    whole, split = (
        matrix([series("a", 0, 0, 50), *others]),
        matrix([series("a", 0, 0, 20), series("b", 0, 20, 50), *others]),
    )
    assert essence(split, failed="all") == essence(whole, failed="all")


def pod(name, last, running):
    ended = {
        "terminated": {
            "startedAt": at(last[0]),
            "finishedAt": at(last[1]),
            "reason": last[2],
            "exitCode": last[3],
        }
    }
    status = {
        "name": "app",
        "restartCount": 1,
        "lastState": ended,
        "state": {"running": {"startedAt": at(running)}},
    }
    return {"kind": "Pod", "metadata": {"name": name}, "status": {"containerStatuses": [status]}}


def test_kubectl_get_pods():
    ends = [(0, 50, "OOMKilled", 137), (0, 70, "Error", 1), (5, 45, "Completed", 0), (0, 61, "OOMKilled", 0)]
    pods = {"kind": "List", "items": [pod(f"p{end[1]}", end, end[1]) for end in ends]}
    lengths = table("hours,failed", [(50, 1), (70, 1), (40, 0), (61, 1), (30, 0), (10, 0), (35, 0), (19, 0)])
    assert essence(json.dumps(pods), until=at(80)) == near(essence(lengths), 1e-8)


@pytest.mark.parametrize("pack", [gzip, lzma, bz2])
def test_compressed_files(pack, monkeypatch):
    packed = pack.compress(CRASHES.encode())
    assert fit(packed, until="last") == fit(CRASHES, until="last")
    with pytest.raises(InputError, match="damaged or cut off"):
        fit(packed[:-20])
    monkeypatch.setattr(limits, "HISTORY_BYTES", len(CRASHES) - 1)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        fit(packed)


MEMORY = [(hours, 2e8 + 1e6 * hours) for hours in range(9)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            matrix([({"__name__": "process_resident_memory_bytes"}, MEMORY)]),
            '"process_resident_memory_bytes", which is not a start',
        ),
        (matrix([({}, MEMORY)]), "is not a start time"),
        (matrix([]), "an empty answer"),
        (
            '{"status": "error", "errorType": "bad_data", "error": "parse error at char 9"}',
            "parse error at char 9",
        ),
        ('{"status": "success", "data": {"resultType": "vector", "result": []}}', "an instant query"),
        ("reboot   system boot  6.1.0-18-amd64   Mon Jan  5 10:00   still running\n", "last -x"),
        (
            f"IDX BOOT ID FIRST ENTRY LAST ENTRY\n -1 {'a' * 32} Mon 2026-01-05 10:00:00 UTC Tue\n",
            "--list-boots; add -o json",
        ),
        (
            "NAME    READY   STATUS    RESTARTS   AGE\nweb-0   1/1     Running   3          5d\n",
            "kubectl get pods",
        ),
        ("left,right\n0,10\n10,20\n", "only by an interval"),
        ("from,to,count\n0,10,3\n10,20,5\n", "only by an interval"),
        ("Last Inspected,State End Time (hr),State F or S\n0,10,F\n10,20,F\n", "only by an interval"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused_is_named(text, message):
    with pytest.raises(InputError, match=message):
        fit(text, failed="all")


@pytest.mark.parametrize("options", [{"layout": "outages"}, {"layout": "lives"}])
def test_the_study_to_start_from_runs(options, tmp_path):
    found = fit(OUTAGES, **options)
    (tmp_path / "s.yaml").write_text(found["study"])
    result = solved(tmp_path / "s.yaml")
    assert set(result["best"]["variables"]) == {"app.replicas", "app.recycle.after"}
    assert ("repair_time: 6.593 h  # the mean" in found["study"]) == (options["layout"] == "outages")
    assert ("3 ran at once" in found["study"]) == (options["layout"] == "outages")


@pytest.mark.long
def test_the_study_goes_down_a_pipe(spareplan):
    study = spareplan("fit", EXAMPLES / "synthetic-log.csv", "--study", "--server", "server").stdout
    assert spareplan.json("run", "-", input=study)["search"]["proven_optimal"]


def test_a_plain_list_of_times_needs_no_usual_name():
    days = "\n".join(f"2027-01-{day:02} 00:00" for day in (1, 3, 4, 9, 13))
    found = fit(f"crash_time\n{days}\n", failed=["all"], until="last")
    assert (found["failures"], found["fits"]["exponential"]["mean_hours"]) == (4, near(72, 1e-9))
