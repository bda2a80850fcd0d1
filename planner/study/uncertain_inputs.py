"""A study's uncertain inputs, and its designs as they would be in each draw of them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.open_values import Choice
from planner.fields.uncertain_values import Interval, interval_of
from planner.models.block import Block
from planner.numerics.arrays import Array
from planner.study.design import Design
from planner.study.space import Space, policies_of
from planner.study.tree import alternatives, members, records, step_into, with_value

DRAWS, MIN_DRAWS = 256, 16
#: By the models' own estimates and not by the clock, so that a study always gets the same ranges.
RANGE_SECONDS = 30.0
#: The user sets these, so they cannot be in doubt.
_CHOSEN = ("horizon", "rejuvenation")


class UncertainInput(NamedTuple):
    #: Its path in the study file, and the keys that lead to it in a design.
    path: KeyPath
    keys: KeyPath
    interval: Interval
    #: The innermost block that it belongs to.
    block: Block | None


def uncertain_inputs(
    node: Any, path: KeyPath = (), keys: KeyPath = (), block: Block | None = None
) -> Iterator[UncertainInput]:
    """In every option, if the study is still open."""
    for option in node.options if isinstance(node, Choice) else (node,):
        owner = option if isinstance(option, Block) else block
        for key, item in members(option):
            if interval := interval_of(item):
                yield UncertainInput((*path, key), (*keys, key), interval, owner)
            elif not isinstance(item, float | int | str | None):
                yield from uncertain_inputs(item, step_into(option, path, key), (*keys, key), owner)


def _correlation(block: Block | None) -> float | None:
    """A model that declares that field itself gives it its own meaning."""
    own = block and any(
        "correlation" in vars(base).get("__annotations__", ())
        for base in type(block).__mro__
        if base is not Block
    )
    return None if block is None or own else block.correlation


@lru_cache(maxsize=16)
def paths_of(space: Space) -> list[KeyPath]:
    return list(dict.fromkeys(each.path for each in uncertain_inputs(space.study)))


def confidence_of(space: Space) -> float | None:
    """With nothing uncertain, requirements hold or do not."""
    wanted = space.study.goal.confidence
    return wanted if wanted and paths_of(space) else None


@lru_cache(maxsize=16)
def _deviates(space: Space) -> dict[KeyPath, Array]:
    """Standard normal, by path, so that every design meets the same draws."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    paths = paths_of(space)
    points = qmc.Sobol(len(paths), seed=space.study.search.seed).random(DRAWS)
    return dict(zip(paths, ndtri(points.clip(1e-12, 1 - 1e-12)).T, strict=True))


class Draws:
    def __init__(self, space: Space, design: Design) -> None:
        self.design, self.inputs = design, list(uncertain_inputs(design.study))
        #: For each input, how many standard deviations it is off in each draw.
        self.deviates = [_deviates(space)[each.path] for each in self.inputs]
        first_of: dict[int, int] = {}
        for index, each in enumerate(self.inputs):
            if not (correlation := _correlation(each.block)):
                continue
            if (first := first_of.pop(id(each.block), None)) is None:
                first_of[id(each.block)] = index
            else:
                own = math.sqrt(1 - correlation**2) * self.deviates[index]
                self.deviates[index] = correlation * self.deviates[first] + own

    def __getitem__(self, number: int) -> Design:
        study = self.design.study
        for each, deviates in zip(self.inputs, self.deviates, strict=True):
            study = with_value(study, each.keys, each.interval.at(float(deviates[number])))
        return self.design.with_study(study)

    @property
    def effort(self) -> float:
        """Roughly how many seconds one draw takes."""
        names = {each.path[1] for each in self.inputs if each.path[0] == "tiers"}
        blocks = [tier.block for name, tier in self.design.tiers.items() if name in names]
        if (zones := self.design.study.zones) and any(each.path[0] == "zones" for each in self.inputs):
            blocks.append(zones.zone)
        return 0.001 + sum(block.effort() for block in blocks)

    @property
    def affordable(self) -> int:
        """How many draws the ranges get. Sobol points are balanced in powers of two."""
        return int(min(max(2 ** math.floor(math.log2(RANGE_SECONDS / self.effort)), MIN_DRAWS), DRAWS))


def uncertainty_mistakes(space: Space) -> Iterator[Mistake]:
    study = space.study
    for path in paths_of(space):
        if path[0] in _CHOSEN or path[2:] == ("restart_every",):
            yield (
                path,
                "is a setting, so it cannot be uncertain; give one value, or leave it open with from and to",
            )
    for path, block in records(study):
        if isinstance(block, Block) and _correlation(block) is not None:
            own = {each.path for each in uncertain_inputs(block) if each.block is block}
            if len(own) != 2:
                yield (
                    (*path, "correlation"),
                    f"needs exactly two uncertain inputs in its block, which has {len(own)}; remove it",
                )
    settings = alternatives(study.rejuvenation)
    if any(each.goal and each.goal.confidence for each in settings):
        yield (
            ("rejuvenation", "goal", "confidence"),
            "does not belong here, as a schedule is planned from the best guesses; move it to goal",
        )
    if study.goal.confidence and not study.goal.require:
        yield (
            ("goal", "confidence"),
            "is the chance that the requirements hold, and there are none; add goal.require",
        )
    elif confidence_of(space) and "optimal" in policies_of(study) and not all(each.goal for each in settings):
        yield (
            ("goal", "confidence"),
            "cannot be combined with the optimal policy, whose schedule may only just meet the requirements at the "
            "best guesses; use interval with restart_every left open, or give rejuvenation.goal",
        )
