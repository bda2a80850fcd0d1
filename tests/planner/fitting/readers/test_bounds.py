"""Numbers and times out of any plausible range, and files that are read in pieces."""

import gzip
import json

import pytest

from planner import InputError, fit_history, fit_trend, limits, text
from planner.fitting.readers.json_text import ListReader, has_too_many_values
from planner.text import Text, decode
from tests.fuzzing.readers import READERS, Answering
from tests.fuzzing.samples import LIVES, lines, stamp
from tests.gauges import BEGIN, as_csv, as_matrix, leaking

HOURS, VALUES, _ = leaking(lives=3)
MEMORY = ({"__name__": "rss_bytes"}, HOURS, VALUES * 2**20)
HUGE = "9" * 400


def refusal(reader, data):
    with pytest.raises(InputError) as caught:
        READERS[reader](data)
    return str(caught.value)


@pytest.mark.parametrize("reader", ["fit", "trend", "live fit", "live trend", "live import"])
@pytest.mark.parametrize(
    ("sample", "words"),
    [
        (f'[{HUGE}, "1"]', "over the limit of 1e30"),
        (f"[{BEGIN}, {HUGE}]", "over the limit of 1e30"),
        (f'[{BEGIN}, "1e300"]', "over the limit of 1e30"),
        ('[1e300, "1"]', "time 1e+300, which is not in the years from 1970 to 2499"),
        ('[-5, "1"]', "not in the years"),
        (f'[{BEGIN}000, "1"]', "give times in seconds"),
    ],
    ids=lambda value: value[:25],
)
def test_a_sample_out_of_range(reader, sample, words):
    answer = as_matrix(MEMORY).replace(b'"values": [', f'"values": [{sample},'.encode())
    assert words in refusal(reader, answer)
    assert words in READERS["observation"](answer)


def test_a_start_time_out_of_range():
    starts = {"__name__": "process_start_time_seconds"}, HOURS, [1e29] * len(HOURS)
    assert "has the start time" in refusal("trend", as_matrix(MEMORY, starts))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (f'[{{"first_entry": {HUGE}, "last_entry": 1}}]', "export it again"),
        (f'[{{"hours": {"9" * 5000}}}]', "too many digits"),
        (f'{{"hours": [{"9" * 5000}]}}', "too many digits"),
        (f'{{"hours": 1}}\n{{"hours": {"9" * 5000}}}', "history:2: is not valid JSON (a number has too many"),
    ],
    ids=["boots", "list", "object", "lines"],
)
def test_a_huge_integer(data, words):
    assert words in refusal("fit", data.encode())


@pytest.mark.parametrize("time", ["9999-12-31T00:00:00Z", "1026-01-01T00:00:00Z", "99999999999"])
def test_a_row_with_an_implausible_date_is_skipped(time):
    rows = [(stamp(0), stamp(hours), int(failed)) for hours, failed in LIVES]
    found = fit_history(lines("start end failed", [*rows, (stamp(0), time, 1)]))
    assert found["fits"] == fit_history(lines("start end failed", rows))["fits"]
    assert found["skipped"] == [{"line": 14, "reason": "its end is not in the years from 1900 to 2499"}]


@pytest.mark.parametrize("time", ["1e300", "1e25", "-1e25"])
def test_a_sample_far_from_the_origin_is_skipped(time):
    data = lines("time rss_mib", zip(HOURS, VALUES, strict=True))
    found = fit_trend(data + f"\n{time},900".encode(), "1GiB", unit="h")
    assert found["hours_to_limit"] == fit_trend(data, "1GiB", unit="h")["hours_to_limit"]
    assert "Skipped 1 row" in " ".join(found["warnings"])


def test_a_flag_with_an_implausible_date():
    with pytest.raises(InputError, match=r"--until .* is not a time"):
        fit_trend(as_csv(HOURS, VALUES), "1GiB", until="9999-01-01")


def test_an_answer_that_is_packed_twice_is_not_unpacked():
    with (
        Answering(gzip.compress(gzip.compress(as_matrix(MEMORY))), "gzip, gzip") as server,
        pytest.raises(OSError, match="not with gzip"),
    ):
        server.values_now("up")
    assert READERS["live trend"](gzip.compress(as_matrix(MEMORY)))["verdict"] == "leaking"


def test_an_import_takes_no_impossible_count_of_restarts():
    restarts = as_matrix(({"pod": "web-5d4f-x2"}, [0, 1], [0, 1e29]))
    assert "more than one restart a second" in READERS["live import"](restarts)


def test_half_a_surrogate_pair_in_a_manifest():
    assert "of other kinds: 1 ?" in refusal("import", b'{"kind": "\\ud800"}')


def test_a_long_name_of_a_column_is_cut_short():
    found = fit_history(lines(f"hours failed {'n' * 100_000}", [(*life, 1) for life in LIVES]))
    assert len(found["columns"]["ignored"][0]) < 5000


@pytest.mark.parametrize("size", range(1, 8))
def test_a_piece_may_end_anywhere(size, monkeypatch):
    items = [{"a": 'x\\"[,{', "b": [1, 2.5e10]}, {"é😀": "\\"}, {}] * 9
    data = json.dumps(items, indent=1, ensure_ascii=False).replace("\n", "\r\n").encode("utf-8-sig")
    monkeypatch.setattr(text, "_PIECE", size)
    monkeypatch.setattr(limits, "ROW_CHARACTERS", 80)
    assert json.loads(decode(data, "f")[0]) == list(ListReader(Text(data, "f"))) == items
    # The list and its 26 commas, and 9 marks in every three items.
    for limit, is_over in ((108, False), (107, True)):
        monkeypatch.setattr(limits, "JSON_VALUES", limit)
        assert has_too_many_values(Text(data, "f")) == is_over


@pytest.mark.parametrize("end", ["", ",]", " {}]", "] 1", ',\n{"a" 1}]', ',\n{"a": "b'])
def test_a_list_names_the_mistake_that_json_does(end, monkeypatch):
    monkeypatch.setattr(text, "_PIECE", 16)
    monkeypatch.setattr(limits, "ROW_CHARACTERS", 30)
    broken = "[" + '{"hours": 1},\n' * 40 + "{}" + end
    with pytest.raises(json.JSONDecodeError) as caught:
        json.loads(broken)
    assert refusal("fit", broken.encode()).startswith(f"history:{caught.value.lineno}: is not valid JSON")


def test_a_key_may_first_appear_late():
    records = [{"hours": hours} for hours, _ in LIVES] * 30 + [
        {"failed": True, "hours": 50 + n} for n in range(9)
    ]
    table = lines("hours failed", [(each["hours"], each.get("failed", "")) for each in records])
    options = {"failed": "failed=true"}
    assert (
        fit_history(json.dumps(records).encode(), **options)["fits"] == fit_history(table, **options)["fits"]
    )
