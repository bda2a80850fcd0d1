"""A design in each draw of its uncertain inputs. Its schedule stays: nobody knows which draw is true."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from planner.evaluation.checkpoint import pieces
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.simulation import Sampling
from planner.metrics import MetricValues
from planner.study.goal import UNKNOWN
from planner.study.uncertain_inputs import Draws


class Drawn(NamedTuple):
    #: None if the draw makes no sense, or cannot be solved.
    metrics: MetricValues | None
    #: For each requirement; 0 where it holds.
    violations: list[float]


def in_draws(
    planned: Evaluation,
    draws: Draws,
    numbers: range,
    names: Sequence[str] = (),
    sampling: Sampling | None = None,
) -> list[Drawn]:
    """Each draw is a piece that a job stores, as the draws are what makes its steps long."""

    def solved(number: int) -> Drawn:
        metrics, violations = in_draw(planned, draws, number, names, sampling)
        return Drawn(metrics and {name: metrics.get(name) for name in names}, violations)

    return [Drawn(*each) for each in pieces((planned.design, names, sampling), numbers, solved)]


def in_draw(
    planned: Evaluation,
    draws: Draws,
    number: int,
    names: Sequence[str] = (),
    sampling: Sampling | None = None,
) -> Drawn:
    design, rules = draws[number], planned.design.goal.require
    unsolved = Drawn(None, [UNKNOWN] * len(rules))
    if not planned.can_turn_out_as(design):
        return unsolved
    judged = [rule.judged_as()[0] for rule in rules]
    try:
        evaluation = Evaluation(design, beside=planned, held=planned.schedule, sampling=sampling)
        metrics = evaluation.metrics([*names, *judged])
    except (ValueError, ArithmeticError):
        return unsolved
    # The chance is over the inputs, so the error of a simulation does not count against a draw.
    values = [metrics.get(name) for name in judged]
    bounds = (
        map(np.array, evaluation.bounds(name, None) if value is None else (value, value))
        for name, value in zip(judged, values, strict=True)
    )
    return Drawn(metrics, [float(rule.violation(*each)) for rule, each in zip(rules, bounds, strict=True)])
