"""One round of Optuna's suggestions.

The Optuna study is rebuilt in memory for each round, from a bounded set of designs and a seed that depends on
the round alone. So a resumed search equals an unbroken one, and a late round costs no more than an early one.
"""

import random

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from planner.search.heuristic import lines
from planner.search.point import Point
from planner.search.state import Archive, SearchState, is_fine
from planner.study.goal import objectives_of
from planner.study.space import Space
from planner.study.variables import DesignVector, Variable

POPULATION = 50
ROUND = {"nsga2": POPULATION, "tpe": 20, "random": 200}
# Many suggestions repeat a known design, so Optuna is asked again, and then designs are drawn at random.
ATTEMPTS, RANDOM_ATTEMPTS = 3, 20


def _distribution(variable: Variable) -> BaseDistribution:
    if is_fine(variable):
        return FloatDistribution(0, 1)
    size = variable.size or 1
    return CategoricalDistribution(range(size)) if variable.inside else IntDistribution(0, size - 1)


def _distributions(space: Space) -> dict[str, BaseDistribution]:
    return {str(variable.index): _distribution(variable) for variable in space.variables}


def _quiet_study(sampler: optuna.samplers.BaseSampler, objectives: int) -> optuna.Study:
    """Optuna announces each new study. Its verbosity is put back, as it may be the calling program's too."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(sampler=sampler, directions=["minimize"] * objectives)
    finally:
        optuna.logging.set_verbosity(verbosity)


def _study(space: Space, state: SearchState, rng: random.Random) -> optuna.Study:
    name, seed = space.study.search.sampler, rng.getrandbits(32)
    history: list[Point] = [*state.elite, *state.front[:: 1 + len(state.front) // POPULATION]]
    sampler: optuna.samplers.BaseSampler
    if name == "tpe":
        sampler, history = optuna.samplers.TPESampler(seed=seed), history + state.recent
    elif name == "nsga2" and len(history) >= 4:
        size = min(POPULATION, len({point.vector for point in history}))
        sampler = optuna.samplers.NSGAIISampler(seed=seed, population_size=max(size, 2))
    else:
        sampler, history = optuna.samplers.RandomSampler(seed=seed), []
    study, distributions = _quiet_study(sampler, len(objectives_of(space.study.goal))), _distributions(space)
    for point in {point.vector: point for point in history}.values():
        params = {}
        for variable, element in zip(space.variables, point.vector, strict=True):
            element = variable.draw(rng) if element is None else element
            params[str(variable.index)] = (
                min(max(variable.position(element), 0), 1) if is_fine(variable) else element
            )
        study.add_trial(
            optuna.trial.create_trial(
                params=params,
                distributions=distributions,
                values=point.scores,
                constraints={"goal": point.violation},
                # Without a generation NSGA-II finds no parents, and silently samples at random.
                system_attrs={"NSGAIISampler:generation": 0},
            )
        )
    return study


def suggest(space: Space, state: SearchState, archive: Archive, most: int) -> list[DesignVector]:
    """Up to `most` new designs that make sense. None at all means that the space is used up."""
    rng = random.Random(f"{space.study.search.seed}/{state.round}")
    study, distributions = _study(space, state, rng), _distributions(space)
    wanted = min(most, ROUND[space.study.search.sampler])

    def ask() -> DesignVector:
        params = study.ask(distributions).params
        values = ((variable, params[str(variable.index)]) for variable in space.variables)
        return space.settled(
            [variable.element_at(value) if is_fine(variable) else value for variable, value in values]
        )

    found: dict[DesignVector, None] = {}
    for attempt in range(ATTEMPTS + RANDOM_ATTEMPTS):
        missing = wanted - len(found)
        if not missing or (attempt > ATTEMPTS and found):
            break
        batch = (
            [ask() for _ in range(missing)]
            if attempt < ATTEMPTS
            else [space.draw(rng) for _ in range(POPULATION)]
        )
        if lines.has_only_recycling_to_trace(space):
            batch = [lines.on_the_scan(space, vector) for vector in batch]
        sensible = [vector for vector in batch if space.makes_sense(vector)]
        known = archive.find(sensible)
        found |= dict.fromkeys([vector for vector in sensible if vector not in known][:missing])
    return list(found)
