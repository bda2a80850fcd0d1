"""The search, and how work grows with the size of a study."""

import time
import tracemalloc
from functools import partial

from sqlalchemy import make_url

from benchmarks.timing import clear_caches, command, shown, timed
from planner import load_study
from planner.loading.source import from_bytes
from planner.search.trial import try_design
from planner.study.space import Space
from storage import jobs, steps
from storage.database import Database
from tests.studies import EXAMPLES, START, alone, metrics, parallel, solved, spares, two_tiers, weibull
from workers import submission
from workers.job_steps import STEPS

SPARES = EXAMPLES / "spares.yaml"


def one_design():
    space = Space(load_study(SPARES, [f"start={START}"]))
    designs = [(2, 3, 0.98 + step / 20_000) for step in range(300)]
    try_design(space, designs[0])
    began = time.perf_counter()
    assert not any(try_design(space, vector).error for vector in designs)
    yield (
        "One design of two tiers over a year, tiers cached",
        shown((time.perf_counter() - began) / len(designs)),
        "under 2 ms",
    )


def seeds():
    costs = [metrics(SPARES, f"search.seed={seed}")["total_cost"] for seed in range(10)]
    found = (
        f"the worst is {max(costs):,.0f}; {sum(cost < 16_650 for cost in costs)} of 10 find the dip to 16,600"
    )
    yield "The spares example on 10 seeds", found, "16,950 on each"


def optimal():
    for name, target, repeats in (
        ("spares", "16,468, proven, in under 1 s", 5),
        ("checkout", "about 12,500, in no more time", 3),
    ):
        found = []
        for policy in ("optimal", "weakest-tier"):
            seconds, result = timed(
                partial(solved, EXAMPLES / f"{name}.yaml", f"rejuvenation.policy={policy}"), repeats
            )
            proof = ", proven," if result["search"]["proven_optimal"] else ""
            found.append(f"{result['best']['metrics']['total_cost']:,.0f}{proof} in {shown(seconds)}")
        yield (
            f"The {name} example under optimal, in one process",
            f"{found[0]}; by the threshold {found[1]}",
            target,
        )


def ranges():
    plain = ["rejuvenation.policy=optimal"]
    intervals = [
        "app.unit.shape={about: 1.2, low: 1, high: 1.45}",
        "app.unit.scale={about: 250 d, low: 190 d, high: 330 d}",
        "db.unit.shape={about: 1.1, low: 0.9, high: 1.35}",
        "db.unit.scale={about: 200 d, low: 150 d, high: 270 d}",
    ]
    without = timed(partial(solved, SPARES, *plain), 3)[0]
    seconds, result = timed(partial(solved, SPARES, *plain, *intervals), 3)
    yield (
        "The ranges of the spares example with uncertain shapes and scales",
        f"{shown(seconds - without)} for {result['uncertainty']['draws']} draws",
        "under 10 s",
    )


def cheapest():
    study = two_tiers(horizon="1 year", rejuvenation={"policy": "cheapest", "threshold": 0.99})
    study["tiers"] |= {
        f"t{cost}": spares(weibull(shape, 7000), 1, 0.5, restart_cost=cost)
        for shape, cost in ((1.4, 250), (1.5, 600))
    }
    seconds, found = timed(lambda: metrics(study), 1)
    yield (
        "The cheapest schedule of four tiers over a year",
        f"{shown(seconds)} for {found['restarts']} restarts",
        "a few seconds",
    )


def time_and_memory(study):
    seconds = timed(lambda: metrics(study), 2)[0]
    clear_caches()
    tracemalloc.start()
    metrics(study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def sizes():
    def system(tiers, years):
        blocks = {f"t{n}": spares(weibull(1.5 + n / 100, 6000), 1, 0.5) for n in range(tiers)}
        return {
            "horizon": f"{years} years",
            "tiers": blocks,
            "rejuvenation": {"policy": "whole-system", "threshold": 0.99},
        }

    pairs = {
        "Spares, 5 to 50": [alone(spares(weibull(1.2, 6000), count, 0.625), 8760) for count in (5, 50)],
        "Tiers, 3 to 30": [system(tiers, 1) for tiers in (3, 30)],
        "Horizon, 10 to 100 years": [system(3, years) for years in (10, 100)],
    }
    for name, studies in pairs.items():
        (small, small_peak), (large, large_peak) = map(time_and_memory, studies)
        yield (
            name,
            f"{large / small:.2g} times the time, {large_peak / small_peak:.2g} times the memory",
            "10 times at most",
        )


def large_quorum():
    parts = {"a": weibull(2, 1000, count=2000), "b": weibull(1.5, 1500, count=2000)}
    seconds, peak = time_and_memory(alone(parallel(1000, **parts), 8760))
    yield "1,000 of 4,000 parts over a year", f"{shown(seconds)}, {peak / 1e6:.0f} MB", "under 1 GB"


def rounds():
    with command() as spareplan:
        database = Database(make_url(f"sqlite:///{spareplan.folder}/rounds.db"))
        job = jobs.create(
            database, submission.prepare(from_bytes(SPARES.read_bytes(), "s.yaml"), ["search.budget=60000"])
        )
        proposals, commits, done = [], [], 0
        while done < 21_000:
            began = time.perf_counter()
            step = steps.claim(database, 60)
            claimed = time.perf_counter()
            commit = STEPS[step.kind](database, step)
            computed = time.perf_counter()
            commit()
            commits.append(time.perf_counter() - computed + claimed - began)
            if step.kind == "propose":
                done = jobs.result(database, job)["search"]["evaluated"]
                proposals.append((done, time.perf_counter() - began))
        database.close()
    near = [[seconds for done, seconds in proposals if abs(done - mark) < 500] for mark in (2000, 20_000)]
    yield (
        "Proposing a round, at design 2,000 and 20,000",
        " and ".join(shown(sum(each) / len(each)) for each in near),
        "the same",
    )
    yield "Claiming and storing one step, on SQLite", shown(sum(commits) / len(commits)), ""


CASES = [one_design, seeds, optimal, ranges, cheapest, sizes, large_quorum, rounds]
