"""Why this design, and not the next one. Worked out once, for the winner."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.simulation import Sampling
from planner.evaluation.simulated.work import Workload
from planner.metrics import MetricValues, complement_of, opposite
from planner.result import Binding, Effect, Explanation, Sensitivity, Step
from planner.results.comparisons import compare
from planner.results.inputs import estimated_inputs
from planner.search.scheduling import scheduled
from planner.search.trial import FIRST_DRAWS, Shortfall, judge, judge_as_guessed
from planner.study.design import Design
from planner.study.space import Space
from planner.study.uncertain_inputs import confidence_of
from planner.study.variables import DesignVector, Variable

#: By how much an input is taken to be off, and a real variable moved, as a share of its range.
INPUT_ERROR, REAL_STEP = 0.2, 0.05
# Estimated, not timed, so that the same study always gets the same explanation.
EFFORT_SECONDS = 12.0
MAX_STEPS, MAX_INPUTS, MAX_OPTIONS = 200, 60, 8
TIGHT = 1e-3


class _Outcome(NamedTuple):
    effect: Effect
    is_a_gain: bool
    metrics: MetricValues
    shortfalls: list[Shortfall]


class _Explainer:
    def __init__(self, space: Space, vector: DesignVector, winner: Evaluation, metrics: MetricValues) -> None:
        self.space, self.vector, self.winner, self.metrics = space, vector, winner, metrics
        self.goal = winner.design.goal
        self.objective = self.goal.objectives[0].metric if self.goal.objectives else None
        self.scores = judge_as_guessed(space, winner, metrics).scores
        names = ["total_cost", "reliability", "expected_outages", "availability", *self.goal.metrics]
        self.shown = [each for name in names for each in (name, opposite(name)) if each]
        self.left_out, self.effort = 0, 0.0
        self.is_simulated = space.search_is_simulated
        self.asked = ["total_cost", *self.goal.metrics]
        if self.is_simulated:
            self.asked.append("breach_chance" if winner.design.study.slo else "expected_outages")
            self.shown.append("breach_chance")
        #: What rules out the steps that would be a gain.
        self.blocking: list[Shortfall] = []

    def _affordable(self, design: Design, draws: int = 1, sampling: Sampling | None = None) -> bool:
        changed = self.winner.changed_tiers(design)
        effort = draws * sum(tier.block.effort() for tier in changed) + self.winner.schedule.effort
        if self.is_simulated:
            runs = (sampling or Sampling.for_search(design)).limits_for(Workload.of(self.winner.plan))[0]
            effort += runs * self.winner.seconds_for_a_run_of(design)
        if self.effort + effort > EFFORT_SECONDS:
            self.left_out += 1
            return False
        self.effort += effort
        return True

    def effect(
        self, design: Design, *, plan_again: bool = False, sampling: Sampling | None = None
    ) -> _Outcome | None:
        """What changes against the winner. None if the design makes no sense."""
        if not (self.winner.makes_sense_as if plan_again else self.winner.can_turn_out_as)(design):
            return None
        try:
            evaluation = Evaluation(
                scheduled(design) if plan_again else design, beside=self.winner, sampling=sampling
            )
            found = evaluation.metrics(self.asked)
        except (ValueError, ArithmeticError):
            return None
        scores, shortfalls, _ = (judge if plan_again else judge_as_guessed)(self.space, evaluation, found)

        def change(name: str) -> float | None:
            other = complement_of(name)
            new, old = found.get(other or name), self.metrics.get(other or name)
            return None if new is None or old is None else (old - new if other else new - old)

        effect: Effect = {
            "objective": change(self.objective) if self.objective else None,
            "total_cost": change("total_cost"),
            "unreliability": change("unreliability"),
            "misses": [shortfall.text for shortfall in shortfalls],
        }
        if "breach_chance" in found:
            effect["breach_chance"] = change("breach_chance")
        return _Outcome(
            effect,
            scores < self.scores,
            {name: found[name] for name in self.shown if name in found},
            shortfalls,
        )

    def _alternatives(self, variable: Variable) -> list[float]:
        """The elements one step either way, or the nearest of a choice's other options."""
        element, size = self.vector[variable.index] or 0, variable.size
        if size is None:
            moved = (variable.element_at(variable.position(element) + side * REAL_STEP) for side in (-1, 1))
            return [other for other in moved if other != element]
        if not variable.inside:
            return [other for other in (element - 1, element + 1) if 0 <= other < size]
        others = sorted(
            (other for other in range(size) if other != element), key=lambda other: abs(other - element)
        )
        self.left_out += len(others[MAX_OPTIONS:])
        return sorted(others[:MAX_OPTIONS])

    def steps(self, rejected: Collection[DesignVector]) -> list[Step]:
        """A design that was `rejected` is shown with the runs in which it missed."""
        steps: list[Step] = []
        # Most neighbours are settled by their first few draws.
        draws = FIRST_DRAWS if confidence_of(self.space) else 1
        for variable in self.space.active(self.vector):
            for other in self._alternatives(variable):
                design = self.space.design(vector := self.space.changed(self.vector, {variable.index: other}))
                sampling = Sampling.for_answer(design) if vector in rejected else None
                if len(steps) >= MAX_STEPS:
                    self.left_out += 1
                elif self._affordable(design, draws) and (
                    found := self.effect(design, plan_again=True, sampling=sampling)
                ):
                    steps.append(
                        {
                            "variable": variable.name,
                            "value": variable.label(other),
                            **found.effect,
                            "metrics": found.metrics,
                        }
                    )
                    self.blocking += found.shortfalls if found.is_a_gain else []
        return steps

    def requirements(self) -> Iterator[Binding]:
        """A requirement binds if it has no slack, or if it rules out a step that would be a gain."""
        blocking = {each.rule for each in self.blocking}
        # With one requirement, a lack of confidence can only be about that one.
        if len(self.goal.require) == 1 and any(each.is_of_confidence for each in self.blocking):
            blocking.update(self.goal.require)
        for rule in self.goal.require:
            metric, _, limit = rule.judged_as()
            tight = (value := self.metrics.get(metric)) is not None and abs(value - limit) <= TIGHT * limit
            yield {
                "requirement": rule.text,
                "metric": rule.metric,
                "binds": tight or rule in blocking,
            }

    def sensitivities(self) -> list[Sensitivity]:
        design, chosen = self.winner.design, {variable.path for variable in self.space.variables}
        inputs = [each for each in estimated_inputs(design) if each.path not in chosen]
        self.left_out += max(len(inputs) - MAX_INPUTS, 0)
        found: list[Sensitivity] = []
        sampling = Sampling.for_small_changes(design)
        for each in inputs[:MAX_INPUTS]:
            designs = [each.moved(design, side * INPUT_ERROR) for side in (-1, 1)]
            if all(self._affordable(moved, 1, sampling) for moved in designs if moved):
                effects = [moved and self.effect(moved, sampling=sampling) for moved in designs]
                lower, higher = (outcome.effect if outcome else None for outcome in effects)
                found.append({"input": each.name, "lower": lower, "higher": higher})
                if each.moves_by_complement(INPUT_ERROR):
                    found[-1]["by_complement"] = True

        def weight(entry: Sensitivity) -> tuple[float, ...]:
            effects = [effect for effect in (entry["lower"], entry["higher"]) if effect]
            changes = [
                (each["objective"], each.get("breach_chance"), each["unreliability"]) for each in effects
            ]
            return max((tuple(abs(change or 0) for change in each) for each in changes), default=())

        return sorted(found, key=weight, reverse=True)


def explain(
    space: Space,
    vector: DesignVector,
    winner: Evaluation,
    metrics: MetricValues,
    rejected: Collection[DesignVector] = (),
) -> Explanation:
    explainer = _Explainer(space, vector, winner, metrics)

    def share(tier: str, metric: str) -> float | None:
        parts = [metrics.get(f"{name}.{metric}") or 0.0 for name in winner.tiers]
        return (
            (metrics.get(f"{tier}.{metric}") or 0.0) / sum(parts)
            if sum(parts) and metrics.get(metric) is not None
            else None
        )

    return {
        "shares": {
            tier: {"outages": share(tier, "expected_outages"), "cost": share(tier, "total_cost")}
            for tier in winner.tiers
        },
        "steps": explainer.steps(rejected),
        "requirements": list(explainer.requirements()),
        **compare(space, winner, metrics),
        "sensitivities": explainer.sensitivities() if explainer.objective else [],
        "left_out": explainer.left_out,
    }
