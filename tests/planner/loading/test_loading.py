import json

import pytest
from jsonschema import Draft202012Validator

from planner import load_study
from planner.loading.source import from_text
from planner.study.schema import study_schema
from planner.study.space import Space
from tests.studies import EXAMPLES, alone, exponential, refusal, spares, two_tiers, weibull

YAML = "horizon: 30 d\ntiers:\n  app:\n    model: weibull\n    shape: 2\n    scale: 250 d\n"
TOML = 'horizon = "30 d"\n\n[tiers.app]\nmodel = "weibull"\nshape = 2\nscale = "250 d"\n'
JSON = '{\n\t"horizon": "30 d",\n"tiers": {"app": {\n"model": "weibull",\n"shape": 2,\n"scale": "250 d"}}}'
FORMATS = {"shop.yaml": YAML, "shop.toml": TOML, "shop.json": JSON}


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="shop.yaml"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return name

    return write


def test_the_three_formats_give_one_study_named_after_the_file(file):
    studies = [load_study(file(text, name)) for name, text in FORMATS.items()]
    studies += [load_study(file(text, "shop")) for text in FORMATS.values()]
    assert all(study == studies[0] for study in studies)
    assert studies[0].name == "shop"


@pytest.mark.parametrize("name", FORMATS)
def test_a_mistake_names_file_line_path_value_and_remedy(file, name):
    text = FORMATS[name].replace('"250 d"', "250").replace("250 d", "250")
    assert (
        refusal(file(text, name)) == f'{name}:6: tiers.app.scale: 250 has no unit; write "250 h" or "250 d"'
    )


@pytest.mark.parametrize("name", FORMATS)
def test_a_repeated_key_is_an_error(file, name):
    lines = FORMATS[name].split("\n")
    assert refusal(file("\n".join(lines[:5] + lines[4:]), name)).startswith(f"{name}:6: ")


def test_every_mistake_is_reported_at_once(file):
    text = """\
horizon: 30
tiers:
  app:
    model: spares
    unit: {model: weibul, shape: 2}
    spare: 3
    idle_ageing: {from: 0, to: 2}
  db: {model: parallel, need: 3, parts: {a: {model: exponential, mean: 1 d}}}
rejuvenation: {policy: weakest-tier}
goal:
  minimize: total_cots
  require: [reliability > 0.9, db.availability >= 99%]
"""
    expected = [
        "shop.yaml:1: horizon: 30 has no unit",
        'shop.yaml:5: tiers.app.unit.model: "weibul" is not a model; did you mean "weibull"?',
        'shop.yaml:6: tiers.app.spare: is not a known key; did you mean "spares"?',
        "shop.yaml:7: tiers.app.idle_ageing.to: 2 is out of range",
        "shop.yaml:8: tiers.db.need: 3 must work, but there are 1 parts",
        "shop.yaml:9: rejuvenation.threshold: is missing",
        'shop.yaml:11: goal.minimize: "total_cots" is not a metric of this study; did you mean "total_cost"?',
        'shop.yaml:12: goal.require.0: "reliability > 0.9" is not METRIC <= VALUE',
        "shop.yaml:12: goal.require.1: db.availability needs the length of an outage; add restore_time to db",
    ]
    lines = refusal(file(text)).split("\n")
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("app.spares=100000000", "--set: tiers.app.spares: 100000000 is over the limit of 500"),
        ("app.spares={from: 0, to: 3}", "goal: is missing, but app.spares is left open"),
        ("app.spares={from: 3, to: 0}", "swap them"),
        ("app.spares={from: 0, to: 3, stpe: 1}", 'did you mean "step"'),
        ("app.spares=1.5", "is not a whole number"),
        ("app.spares=true", "is not a quantity"),
        ("app.unit.scale={from: 0 h, to: 3 h, log: true}", "must be above 0"),
        ("app.unit.rate=1/h", "give scale or rate, not both"),
        ("app.unit.restart_cost=1", "does not belong here"),
        ("app.unit={model: exponential, mean: {choose: [null, 2 d]}}", "mean.choose: offers null"),
        ("app.cost={choose: [5, 5/month]}", "mixes amounts and rates"),
        ("app.cost={from: 1, to: 5/month}", "mixes amounts and rates"),
        ("app.restore_time={from: null, to: 1 h}", "from: is missing"),
        ("goal={maximize_first: true}", 'is not a known key; did you mean "maximize"'),
        ("ap.spares=1", 'did you mean "app"'),
        ("app.spares", "is not PATH=VALUE"),
        ("app.spares.x=1", "has no field"),
        ("version=2", "upgrade spareplan"),
        ("tiers.uses={model: exponential, mean: 1 h}", "is reserved"),
        ("tiers={}", "holds nothing"),
        ("goal.require=[\"__import__('os') <= 1\"]", "is not a metric"),
        ("goal.require=[reliability >= 99]", "or a percentage"),
        ("app={choose: [{model: fixed, reliability: 0.9}, {model: exponential, mean: 1 h}]}", "disagree"),
    ],
)
def test_bad_values(override, message):
    assert message in refusal(two_tiers(), override)


def test_overrides_reach_a_tier_named_like_a_key_and_leave_the_mapping_alone():
    unit = exponential(10)
    study = {"horizon": "1 d", "tiers": {"search": spares(unit, 1), "b": spares(unit, 1)}}
    loaded = load_study(study, ["tiers.search.spares=2", "search.seed=7", "horizon=30 d", "b.unit.mean=1 h"])
    assert (loaded.tiers["search"].block.spares, loaded.search.seed, loaded.horizon) == (2, 7, 720)
    assert (loaded.tiers["search"].block.unit.mean, unit["mean"]) == (10, "10 h")


def test_null_removes_a_tier_or_a_resource():
    study = load_study(two_tiers(), ["app.uses={a: 1, b: 2}", "app.uses.a=null", "db=null"])
    assert {name: tier.block.uses for name, tier in study.tiers.items()} == {"app": {"b": 2}}


def test_a_setting_that_one_option_has_is_set_in_all():
    study = alone(
        {"choose": [exponential(1, age="1 h", cost=1), exponential(2)]}, 1, goal={"minimize": "units"}
    )
    options = load_study(study, ["x.age=5 h", "x.cost=7"]).tiers["x"].options
    assert [(tier.age, tier.block.cost) for tier in options] == [(5, 7), (5, 7)]


@pytest.mark.parametrize(
    ("cost", "labels", "unit"),
    [
        ({"from": 0, "to": "2/h", "step": "1/h"}, [0, 1, 2], "per_hour"),
        ({"choose": [0, "2/h"]}, [0, 2], "per_hour"),
        ({"choose": {"buy": 20, "rent": "2/h"}}, ["buy", "rent"], None),
    ],
)
def test_a_variable_has_the_unit_of_what_the_result_reports(cost, labels, unit):
    space = Space(load_study(alone(exponential(1, cost=cost), 10, goal={"minimize": "total_cost"})))
    assert [space.labels((element,))["x.cost"] for element in range(space.size)] == labels
    assert space.variables[0].unit == unit
    assert space.design((space.size - 1,)).tiers["x"].block.footprint(10).cost == 20


def test_a_step_may_be_smaller_than_its_fields_least_value():
    study = alone(weibull({"from": 1, "to": 2, "step": 0.01}, 9), 1, goal={"minimize": "total_cost"})
    assert Space(load_study(study)).size == 101


def test_yaml_aliases_and_merges(file):
    study = load_study(
        file(YAML.replace("app:", "app: &unit") + "  db: {<<: *unit, shape: 3}\n"), ["app.scale=1 h"]
    )
    assert [(tier.block.shape, tier.block.scale) for tier in study.tiers.values()] == [(2, 1), (3, 6000)]


def test_variables_are_named_by_path_and_typed_by_field():
    choice = {
        "choose": {"plain": exponential(5), "backed": spares(exponential(5), {"from": 1, "to": 2})},
        "restart_cost": 4,
    }
    listed = {"choose": [exponential(1, count=2), exponential(2, count=3)]}
    tiers = {
        "a": choice,
        "b": {"model": "series", "parts": {"p": listed}},
        "c": weibull({"from": 1.1, "to": 1.3, "step": 0.1}, 9),
    }
    study = {"horizon": {"choose": ["1 d", "2 d"]}, "tiers": tiers, "goal": {"minimize": "total_cost"}}
    space = Space(load_study(study))
    designs = [space.labels(space.numbered(number)) for number in range(space.size)]
    assert len({json.dumps(design) for design in designs}) == 3 * 2 * 3 * 2
    assert designs[0] == {"a": "plain", "b.parts.p": 0, "c.shape": 1.1, "horizon": 24}
    assert designs[-1] == {"a": "backed", "a.spares": 2, "b.parts.p": 1, "c.shape": 1.3, "horizon": 48}
    assert space.design(space.numbered(0)).tiers["a"].restart_cost == 4
    pinned = load_study(study, ["a.spares=6", "a.backed.spares=7", "a=backed", "b.parts.p=1"])
    assert (pinned.tiers["a"].block.spares, pinned.tiers["a"].restart_cost, pinned.tiers["b"].block.size) == (
        7,
        4,
        3,
    )


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_schema_accepts_every_example(path):
    Draft202012Validator(study_schema()).validate(from_text(path.read_text(), path.name).data)


@pytest.mark.parametrize(
    "block",
    [weibull(2, 1, shap=3), weibull(2, 1, count=2), spares({"model": "x"}, 1), spares(exponential(1), -1)],
)
def test_the_schema_rejects_mistakes(block):
    Draft202012Validator.check_schema(study_schema())
    assert not Draft202012Validator(study_schema()).is_valid(alone(block, 1))
