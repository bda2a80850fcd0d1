"""`simulate`: its verdicts and its reasons, and models from other packages."""

import numpy as np
import pytest

from planner import InputError, load_study, simulate
from planner.modelling import (
    Block,
    ChainBlock,
    ConstantRate,
    Diagram,
    HasTimeline,
    Label,
    PositiveTime,
    Replicas,
    SelfRepairing,
    k_out_of_n_intervals,
)
from planner.results.agreement import Answer, check
from planner.study.space import Space
from tests.outside_models import Voting
from tests.services import SLO, ZONES, service
from tests.studies import exponential, metrics, near, refusal, replicas, solved, weibull

PODS = replicas(3, 2, weibull(1.95, 200), 6)


def checked(study, runs=20_000):
    return simulate(load_study(study), runs=runs)


def test_it_agrees_with_the_winner_of_a_search_and_repeats():
    study = service(
        x=PODS | {"replicas": {"from": 2, "to": 3}}, outage_cost=9, goal={"minimize": "total_cost"}
    )
    found = checked(study)
    assert (found["agrees"], found["runs"], found["variables"]) == (True, 20_000, {"x.replicas": 3})
    assert found["metrics"]["total_cost"]["computed"] == metrics(study)["total_cost"]
    assert found["metrics"]["total_cost"]["simulated"] == near(
        9 * found["metrics"]["expected_outages"]["simulated"], 1e-9
    )
    assert found == checked(study) != checked(study | {"search": {"seed": 1}})


@pytest.mark.parametrize(
    ("study", "metric", "reason"),
    [
        (service(x=replicas(2, 1, exponential(2000), 500)), "downtime_hours", "is that of the long run"),
        (
            service(a=exponential(99, repair_time="30 h"), b=exponential(99, repair_time="30 h")),
            "expected_outages",
            "overlap",
        ),
        (service(x=exponential(100, restore_time="30 h")), "expected_outages", "being restored"),
        (service(x=exponential(100, repair_time="99 h", repair_spread=3)), "downtime_hours", "repair_spread"),
    ],
)
def test_a_known_difference_is_explained(study, metric, reason):
    found = checked(study)
    assert (found["agrees"], found["metrics"][metric]["agrees"]) == (False, False)
    assert [reason in note for note in found["notes"]] == [True]


def test_an_estimate_that_is_off_does_not_decide():
    found = checked(service(x=replicas(2, 1, weibull(1.1, 500), 100)))
    assert (found["agrees"], found["metrics"]["reliability"]["agrees"]) == (True, False)
    assert "only an estimate" in found["notes"][0]


@pytest.mark.parametrize(("unit", "factor"), [(weibull(1.95, 200), 1.1), (weibull(2, 1e5), 1e12)])
def test_a_wrong_answer_is_found_out(unit, factor):
    study = service(x=PODS | {"unit": unit})
    entry = solved(study)["best"]
    entry["metrics"]["expected_outages"] *= factor
    found = check(Answer(Space(load_study(study)).design(()), {"x": np.zeros(0)}, entry, {}), 20_000)
    assert found["agrees"] is False
    assert "No known simplification explains the difference in expected_outages" in found["notes"][-1]


def test_outages_that_are_too_rare_to_see():
    found = checked(service(x=replicas(3, 1, exponential(9000), 0.1)), 1000)
    assert (found["agrees"], found["metrics"]["expected_outages"]["simulated"]) == (None, 0)
    assert (
        "too rare to see: the 1,000 runs had 0. They show only that expected_outages is under 0.0037"
        in found["notes"][0]
    )


def test_without_a_restore_time_outages_are_instants():
    found = checked(service(x=weibull(2, 300)))
    assert (found["agrees"], found["metrics"]["downtime_hours"]["simulated"]) == (True, None)
    assert "taken as instants" in found["notes"][0]


@pytest.mark.parametrize("runs", [0, 10**7 + 1, 100.5, "many"])
def test_runs_out_of_range(runs):
    with pytest.raises(InputError, match="ask for 10 to 10,000,000"):
        checked(service(x=PODS), runs)


def test_the_progress_is_reported_and_can_stop_it():
    seen = []

    def progress(done, most):
        seen.append((done, most))
        if len(seen) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(load_study(service(x=PODS)), 10**7, progress)
    assert seen == [(2500, 10**7), (5000, 10**7)]


class Plain(Block):
    model = "plain"
    impact: Label = "none"
    repair_spread: Label = "wide"

    def solve(self, context):
        return ConstantRate(0.01 if (self.impact, self.repair_spread) == ("high", "narrow") else 1.0)


class Daemon(ChainBlock):
    model = "daemon"

    def diagram(self):
        return Diagram(
            "fresh",
            ["fresh", "worn"],
            [("fresh", "worn", 0.02), ("worn", "down", 0.02), ("down", "fresh", 1)],
        )


class SimulatedVoting(HasTimeline, Voting):
    model = "simulated-voting"

    def down_intervals(self, context, runs):
        return k_out_of_n_intervals(2, self.children(), context, runs)


class Hiccups(SelfRepairing, Block):
    """Outages of one minute, at a constant rate."""

    model = "hiccups"
    mean: PositiveTime

    def solve(self, context):
        return ConstantRate(1 / self.mean)

    def expected_outages(self, context, stretches, age):
        return stretches.sum() / self.mean

    def downtime(self, context, stretches, age):
        return stretches.sum() / self.mean / 60


class SimulatedHiccups(HasTimeline, Hiccups):
    model = "simulated-hiccups"

    def down_intervals(self, context, runs):
        rng = runs.generator()
        rows = np.repeat(np.arange(runs.rows), rng.poisson(runs.horizon / self.mean, runs.rows))
        starts = rng.uniform(0, runs.horizon, len(rows))
        return runs.intervals(rows, starts, starts + 1 / 60)


class Backwards(SimulatedHiccups):
    model = "backwards"

    def down_intervals(self, context, runs):
        return runs.intervals(0, 2.0, 1.0)


class OneRepairer(Replicas):
    model = "one-repairer"

    def diagram(self):
        return Diagram("0", ["0"], [("0", "1", 0.01), ("1", "0", 1)])


REPAIRED = exponential(100, repair_time="5 h")


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (Plain, {"impact": "high", "repair_spread": "narrow", "repair_time": "1 h"}),
        (Daemon, {"age": "30 h"}),
        (Voting, {"unit": exponential(500), "restore_time": "1 min"}),
        (Voting, {"unit": exponential(500), "repair_time": "1 h"}),
        (SimulatedVoting, {"unit": REPAIRED}),
        (SimulatedVoting, {"unit": exponential(500), "restore_time": "1 min"}),
        (SimulatedHiccups, {"mean": "100 h"}),
    ],
)
def test_an_outside_model_is_simulated(model, fields, register):
    register(model)
    study = service(x={"model": model.model, **fields})
    found = checked(study)
    assert found["agrees"] is True
    assert found["metrics"]["expected_outages"]["computed"] < 30
    assert not load_study(study).tiers["x"].impact
    assert metrics(study | {"slo": SLO, "zones": ZONES})["expected_outages"] == near(
        found["metrics"]["expected_outages"]["computed"], 0.03
    )


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        (Voting, {"unit": REPAIRED}),
        (Hiccups, {"mean": "100 h"}),
        (OneRepairer, PODS | {"unit": exponential(9)}),
    ],
)
def test_an_outside_model_with_rules_of_its_own_is_refused_by_name(model, fields, register):
    register(model)
    study = service(x=fields | {"model": model.model})
    message = f"tiers.x: the model {model.model} works out its own outages"
    assert message in refusal(study | {"slo": SLO})
    with pytest.raises(InputError, match=message):
        checked(study)


def test_a_slip_in_an_outside_models_intervals_names_the_model(register):
    register(Backwards)
    result = solved(service(x={"model": "backwards", "mean": "9 h"}, slo=SLO))
    assert "the model backwards raised ValueError: each interval needs" in result["error"]
