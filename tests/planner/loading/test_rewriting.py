"""A study's text is changed to hold other data, and keeps its comments."""

import copy
import random
import re

import pytest

from planner.loading.rewriting import data_in, rewritten
from tests.studies import EXAMPLES, refusal

VALUES = ["5 d", "12", 12, 0.5, True, None, "a: b # c", "null", [1, "x, y"], {"k": {"j": "'"}}, {}, "é\n"]


def mappings(data):
    if isinstance(data, dict):
        yield data
        for item in data.values():
            yield from mappings(item)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_random_changes_read_back_and_a_new_key_costs_no_comment(path):
    text, rng = path.read_text(), random.Random(0)
    for _ in range(6):
        data = copy.deepcopy(data_in(text))
        rng.choice(list(mappings(data)))["new key"] = rng.choice(VALUES)
        assert re.findall("#.*", rewritten(text, data).replace("b # c", "")) == re.findall("#.*", text)
        for _ in range(rng.randint(1, 3)):
            holder = rng.choice([each for each in mappings(data) if each])
            if rng.random() < 0.3:
                del holder[rng.choice(list(holder))]
            else:
                holder[rng.choice(list(holder))] = copy.deepcopy(rng.choice(VALUES))
        assert data_in(rewritten(text, data)) == data


def test_a_change_to_an_anchored_value_leaves_its_alias_as_it_was():
    text = "a: &x {k: 1}  # shared\nb: *x\nc: {<<: *x}\n"
    data = {"a": {"k": 2}, "b": {"k": 1}, "c": {"k": 1}}
    assert data_in(changed := rewritten(text, data)) == data
    assert "# shared" in changed


@pytest.mark.parametrize(("right", "wrong", "line"), [("model", "modle", 4), ("tiers", "teirs", 2)])
def test_a_misspelt_key_is_reported_on_its_line_and_hides_no_other_mistake(tmp_path, right, wrong, line):
    text = "horizon: 1 d\ntiers:\n  app:\n    model: exponential\n    mean: 250\n"
    (path := tmp_path / "s.yaml").write_text(text.replace(right, wrong))
    first, second = refusal(path).splitlines()
    assert re.search(f's.yaml:{line}: .*{wrong}: is not a known key; did you mean "{right}"', first)
    assert re.search("s.yaml:5: .*250 has no unit", second)
