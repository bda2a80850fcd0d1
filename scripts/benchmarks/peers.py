"""spareplan and a peer in turn, in one process, with accuracy beside time."""

import io
import itertools
import random
import tempfile
from pathlib import Path

import numpy as np
from ruamel.yaml import YAML

from benchmarks.timing import against, timed
from planner.fitting.likelihood import Lives, fit_weibull
from planner.models.block import parse_block
from planner.rare_events.precision import PrecisionTarget
from planner.rare_events.selection import Estimators
from planner.rare_events.splitting.multilevel import Splitting
from tests.fyffe import SUBSYSTEMS, fyffe
from tests.simulations import cluster_life
from tests.studies import alone, exponential, life, metrics, spares, weibull


def warm_spares():
    from repyability import StandbyModel
    from surpyval import Weibull

    hours, block = np.arange(1, 366) * 24.0, spares(weibull(1.2, 6000), 5, 0.625)
    exact = np.array([4.94981936901547e-05, 0.10864462764538961])
    unit = Weibull.from_params([6000, 1.2])
    theirs, curve = timed(lambda: StandbyModel([unit] * 6, dormancy_factor=0.625).ff(hours), 3)
    ours, own_curve = timed(lambda: life(block).failure(hours))
    errors = [np.abs(np.asarray(each)[[89, 364]] / exact - 1).max() for each in (own_curve, curve)]
    accuracy = f". Errors at days 90 and 365: {errors[0]:.0e} and {errors[1]:.0e}"
    yield (
        "365-point curve, Weibull with 5 warm spares",
        against(ours, theirs, "RePyability") + accuracy,
        "50 times, at 1e-8",
    )
    yield (
        "The same as a whole study",
        against(timed(lambda: metrics(alone(block, 8760)))[0], theirs, "RePyability"),
        "20 times",
    )


def allocation():
    from repyability import ComponentOption, NonRepairableRBD
    from surpyval import FixedEventProbability

    def peer():
        def unit(reliability):
            return FixedEventProbability.from_params(1 - reliability)

        options = {
            f"s{n}": [
                ComponentOption(i, unit(r), {"cost": c, "weight": w}) for i, (r, c, w) in enumerate(parts)
            ]
            for n, parts in enumerate(SUBSYSTEMS)
        }
        diagram = NonRepairableRBD(
            itertools.pairwise(["in", *options, "out"]), {name: unit(0.9) for name in options}
        )
        return diagram.allocate_redundancy(
            options, budget={"cost": 130, "weight": 191}, max_units=8
        ).reliability

    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder, "fyffe.yaml"), io.StringIO()
        YAML(typ="safe", pure=True).dump(fyffe(191), text)
        path.write_text(text.getvalue())
        (theirs, their_best), (ours, best) = timed(peer, 5), timed(lambda: metrics(path)["reliability"])
    yield (
        "Fyffe, weight 191, YAML file to result",
        f"{against(ours, theirs, 'RePyability')}. Optima {best:.9f} and {their_best:.9f}",
        "15 times",
    )


def weibull_fit():
    from surpyval import Weibull

    rng = np.random.default_rng(0)
    lasted, stop = 100 * rng.weibull(1.8, 100_000), rng.uniform(0, 250, 100_000)
    hours, failed = np.minimum(lasted, stop), lasted < stop
    theirs, shape = timed(lambda: Weibull.fit(hours, c=(~failed).astype(int)).params[1], 3)
    ours, fitted = timed(lambda: fit_weibull(Lives(hours, failed, np.zeros(len(hours)))))
    gap = abs(fitted.parameters["shape"][0] / shape - 1)
    yield (
        "Weibull fit with intervals, 100,000 censored rows",
        f"{against(ours, theirs, 'surpyval')}. Shapes differ by {gap:.0e}",
        "10 times",
    )


def long_chain():
    import stormpy
    from stormpy.developer import EquationSolverType

    count, repair = 999, 28.0
    exact = (repair / (1 + repair)) ** count
    block = {"model": "replicas", "replicas": count, "unit": exponential(1), "repair_time": f"{repair} h"}
    text = f"ctmc\nmodule m\nx: [0..{count}];\n"
    text += f"<> x<{count} -> ({count}-x): (x'=x+1);\n<> x>0 -> x/{repair}: (x'=x-1);\nendmodule\n"

    def peer(path):
        program, environment = (
            stormpy.parse_prism_program(path),
            stormpy.Environment(),
        )
        environment.solver().set_linear_equation_solver_type(EquationSolverType.ELIMINATION)
        question = stormpy.parse_properties(f"S=? [x={count}]", program)
        model = stormpy.build_model(program, question)
        return stormpy.model_checking(model, question[0], environment=environment)[0]

    with tempfile.NamedTemporaryFile("w", suffix=".sm") as file:
        print(text, file=file, flush=True)
        theirs, their_value = timed(lambda: peer(file.name), 3)
    ours, value = timed(lambda: parse_block(block).chain.long_run.unavailability)
    accuracy = f". Errors {abs(value / exact - 1):.0e} and {abs(float(their_value) / exact - 1):.0e}"
    yield (
        f"1,000-state chain, built and solved for an unavailability of {exact:.0e}",
        against(ours, theirs, "stormpy") + accuracy,
        "as fast, at 1e-12",
    )


def cluster():
    server = {
        "service_time": "30 ms",
        "base_rate": "0.00001/day",
        "ageing": "0.1/h",
        "load_effect": "0.000001 h",
    }
    fields = {
        "servers": 30,
        "active": 11,
        "request_rate": "100/s",
        "replacement_time": "3 h",
        "server": server,
    }
    process, rng = parse_block({"model": "cluster", **fields}).process, random.Random(0)
    plain = {
        "servers": 30,
        "active": 11,
        "need": 3,
        "load": 3,
        "base_rate": 1e-5 / 24,
        "ageing": 0.1,
        "pressure": 0.36,
        "gap": 3,
    }
    theirs, their_mean = timed(lambda: np.mean([cluster_life(rng, **plain) for _ in range(10_000)]), 1)

    def one_pass():
        estimators, target = (
            Estimators(samples_overlaps=True, mixture=None),
            PrecisionTarget(1000, 1e-9, None),
        )
        return Splitting(process, estimators, target, [], 10_000, 0).run(lambda _: True).lifetime(None).mean

    ours, mean = timed(one_pass, 3)
    yield (
        "Cluster of 30 servers, 10,000 runs",
        f"{against(ours, theirs, 'a plain event loop')}. Means {mean:.0f} h and {their_mean:.0f} h",
        "20 times",
    )


CASES = [warm_spares, allocation, weibull_fit, long_chain, cluster]
