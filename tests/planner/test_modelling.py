"""Models written against the public module, and blocks built in Python."""

import math
from enum import Enum

import numpy as np
import pytest
from jsonschema import ValidationError, validate

from planner.modelling import (
    AnyBlock,
    Block,
    ChainBlock,
    Child,
    ConstantRate,
    Context,
    Diagram,
    Exponential,
    FrozenRecord,
    Hours,
    Lifetime,
    Markov,
    Metric,
    Parallel,
    Part,
    PositiveRate,
    PositiveTime,
    SelfRepairing,
    Series,
    Spares,
    Weibull,
)
from planner.study.schema import study_schema
from tests.studies import alone, exponential, life, metrics, near, parallel, refusal, solved, spares, weibull


def test_blocks_are_built_from_blocks():
    unit = Weibull(shape=2, scale="100 h")
    built = Parallel(need=2, parts={"a": Spares(unit=unit, spares=1), "b": Part(block=unit, count=2)})
    written = parallel(2, a=spares(weibull(2, 100), 1), b=weibull(2, 100, count=2))
    assert built.lifetime(Context(50)).failure(50) == life(written, 50).failure(50)
    assert metrics(alone(built, 50)) == metrics(alone(written, 50))
    settings = {"restore_time": "1 h", "age": "9 h"}
    assert metrics(alone({"block": built, **settings}, 50)) == metrics(alone(written | settings, 50))


def test_a_chain_is_built_from_tuples():
    chain = Markov(initial="up", up=("up",), transitions=(("up", "down", "0.5/h"),))
    assert chain.lifetime(Context(1)).mean == near(2, 1e-12)


class Guarded(Block):
    """A unit in series with a watchdog that lasts ten times as long as it is told."""

    model = "guarded"
    unit: AnyBlock
    patience: PositiveTime

    def children(self):
        return [Child("unit", self.unit, 1)]

    def solve(self, context):
        watchdog = Exponential(mean=Hours(10 * self.patience))
        return Series(parts={"unit": self.unit, "watchdog": watchdog}).lifetime(context)


def test_a_model_is_solved_by_other_blocks_and_searched(register):
    register(Guarded)
    block = {"model": "guarded", "unit": exponential(10, cost=3), "patience": {"choose": ["1 h", "4 h"]}}
    found = metrics(alone(block, 1, goal={"maximize": "reliability"}))
    assert (found["reliability"], found["build_cost"]) == (near(math.exp(-0.125), 1e-12), 3)


class Flapping(SelfRepairing, Block):
    model = "flapping"
    rate: PositiveRate

    def solve(self, context):
        return ConstantRate(self.rate)

    def expected_outages(self, context, stretches, age):
        return self.rate * float(stretches.sum())

    def downtime(self, context, stretches, age):
        return 0.25 * self.expected_outages(context, stretches, age)


def test_a_model_that_repairs_itself_needs_no_restore_time(register):
    register(Flapping)
    found = metrics(alone({"model": "flapping", "rate": "0.1/h"}, 100, goal={"maximize": "availability"}))
    assert (found["downtime_hours"], found["min_reliability"]) == (near(2.5, 1e-12), None)


def test_a_metric_has_the_unit_that_it_declares(register):
    @register
    class Leaking(Exponential):
        model = "leaking"
        declared_metrics = (Metric("headroom", "Memory left", "probability"),)

        def metrics(self, context, oldest):
            return {"headroom": 0.3}

    study = alone({"model": "leaking", "mean": "9 h"}, 1)
    assert metrics(study, "goal.require=x.headroom >= 25%")["x.headroom"] == 0.3
    assert "from 0 to 1" in refusal(study, "goal.require=x.headroom >= 25")


def test_the_schema_copes_with_names_that_we_use_too(register):
    class Kind(Enum):
        SMALL = "small"

    class Server(FrozenRecord):
        title: Kind

    @register
    class Weibull(Exponential):
        model = "other-weibull"
        server: Server

    block, schema = {"model": "other-weibull", "mean": "1 h", "server": {"title": "small"}}, study_schema()
    validate({"horizon": "1 h", "tiers": {"a": block, "b": weibull(2, 9)}}, schema)
    with pytest.raises(ValidationError):
        validate({"horizon": "1 h", "tiers": {"a": block | {"server": {"title": "large"}}}}, schema)


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (object, {"model": "a"}, "is not a model"),
        (Block, {"model": "a"}, "add solve"),
        (Exponential, {"model": "a", "__annotations__": {"wait": PositiveTime}, "wait": "1 h"}, "is text"),
        (Exponential, {}, '"exponential" is the name of'),
        (Exponential, {"model": "My Model"}, "needs a name in lower case"),
        (Exponential, {"model": "a", "declared_metrics": (Metric("units", "Units"),)}, 'a metric "units"'),
        (
            Exponential,
            {"model": "a", "declared_metrics": (Metric("utilization", "", "hours"),)},
            "utilization",
        ),
    ],
)
def test_what_cannot_be_registered_says_why(base, members, message, register):
    with pytest.raises((TypeError, ValueError), match=message):
        register(type(base)("Mine", (base,), {"__module__": __name__, **members}))


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (lambda hours: -hours, "Return -log R"),
        (lambda hours: np.exp(-hours), "Return -log R"),
        (lambda hours: hours**3 / (1 + hours**2), "hazard nan at"),
        (math.expm1, f"({__name__}, line"),
    ],
)
def test_a_slip_in_a_lifetime_is_an_error_and_no_number(curve, message, register):
    class Life(Lifetime):
        def cumulative_hazard(self, hours):
            return curve(hours)

    @register
    class Slip(Block):
        model = "slip"

        def solve(self, context):
            return Life()

    error = solved(alone({"model": "slip"}, 1))["error"]
    assert "the model slip" in error
    assert message in error


@pytest.mark.parametrize(
    ("initial", "up", "rate", "error"),
    [
        ("fine", ["fine"], 0.25, None),
        ("fine", ["fien"], 0.25, 'did you mean "fine"'),
        ("fine", ["fine"], -1, "is not a valid transition"),
        ("down", ["fine"], 0.25, "is not up"),
    ],
)
def test_a_chain_needs_only_its_diagram_which_is_checked(initial, up, rate, error, register):
    @register
    class Toggle(ChainBlock):
        model = "toggle"

        def diagram(self):
            return Diagram(initial, up, [("fine", "down", rate), ("down", "fine", 0.75)])

    result = solved(alone({"model": "toggle"}, 1))
    assert (
        error in result["error"]
        if error
        else result["best"]["metrics"]["unavailability"] == near(0.25, 1e-12)
    )


def test_what_a_model_leaves_out_or_cannot_store_is_said(register):
    @register
    class Careless(Exponential):
        model = "careless"
        spare: AnyBlock
        steps: list[int] | None = None

        def details(self, context):
            return {"curve": np.zeros(2)}

    study = alone({"model": "careless", "mean": "1 h", "spare": exponential(1, cost=100)}, 1)
    first, second = solved(study)["warnings"]
    assert ("children()" in first, "not JSON" in second) == (True, True)
    assert "make that a tuple" in refusal(study, "x.steps=[1]")


def test_an_outside_model_named_pool_takes_the_place_of_ours(register):
    @register
    class Connections(Block):
        model = "pool"
        declared_metrics = (Metric("stockout_chance", "Waits", "number"),)

        def solve(self, context):
            return ConstantRate(0.01)

    assert metrics(alone({"model": "pool"}, 100))["expected_outages"] == near(1, 1e-9)
