"""The designs that a study allows."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain, islice, product
from typing import Any

from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.open_values import Choice, Range
from planner.fields.records import FrozenMap
from planner.models.block import Block, Context
from planner.models.interfaces import SelfRepairing
from planner.models.outages import outages_of
from planner.study.coupling import fits_whole_restarts, is_coupled
from planner.study.design import Design
from planner.study.rarity import smallest_relevant_probability
from planner.study.study import Study, Tier
from planner.study.tree import alternatives, members, records, replaced, step_into
from planner.study.variables import DesignVector, Element, Variable, count, decode

Builder = Callable[[Sequence[Any]], Any]
MAX_REPRESENTATIVES = 4096
MAX_SAMPLES = 300


class Space:
    def __init__(self, study: Study, beside_coupled: bool = False) -> None:
        """With `beside_coupled` its designs are compared with coupled ones, and so are simulated as those are."""
        self.study = study
        self.variables: list[Variable] = []
        #: The variables that lie inside no choice.
        self.roots: list[Variable] = []
        self.tier_roots: dict[str, list[Variable]] = {}
        self.tier_span: dict[str, slice] = {}
        self._tier_builders: dict[str, Builder | None] = {}
        for name, tier in study.tiers.items():
            first, self.tier_roots[name] = len(self.variables), []
            self._tier_builders[name] = self._compile(tier, ("tiers", name), self.tier_roots[name])
            self.tier_span[name] = slice(first, len(self.variables))
            self.roots += self.tier_roots[name]
        self.tier = lru_cache(maxsize=4096)(self._tier)
        # What all designs share. Its study is still open, so it cannot be evaluated itself.
        self.is_coupled = beside_coupled or is_coupled(study)
        transient = frozenset(filter(self._may_be_transient, study.tiers))
        self._shared = Design(
            study, transient, is_coupled=self.is_coupled, fits_whole_restarts=fits_whole_restarts(study)
        )
        self._settings = self._compile(study.model_copy(update={"tiers": FrozenMap()}), (), self.roots)
        self.size = count(self.roots)
        self.float_size = None if self.size is None else float(min(self.size, 10**308))
        self.at = lru_cache(maxsize=16)(self._at)
        if "optimal" in policies_of(study) and simulates(study):
            smallest = min(smallest_relevant_probability(self.design(self.at(end))) for end in (0, 1))
            self._shared = replace(self._shared, smallest_probability=smallest)

    def _compile(self, node: Any, path: KeyPath, siblings: list[Variable]) -> Builder | None:
        """Collect the variables under `node`. Returns a function that fills them in, or None if there are none."""
        if isinstance(node, Range | Choice):
            variable = Variable(len(self.variables), path, node)
            self.variables.append(variable)
            siblings.append(variable)
            index = variable.index
            if isinstance(node, Range):
                return lambda vector: node.value(vector[index])
            variable.inside = [[] for _ in node.options]
            options = [
                self._compile(item, path, inner)
                for item, inner in zip(node.options, variable.inside, strict=True)
            ]
            return lambda vector: (
                build(vector) if (build := options[vector[index]]) else node.options[vector[index]]
            )
        builders = {
            key: build
            for key, item in members(node)
            if (build := self._compile(item, step_into(node, path, key), siblings))
        }
        if not builders:
            return None
        return lambda vector: replaced(node, {key: build(vector) for key, build in builders.items()})

    def _tier(self, name: str, own_vector: DesignVector) -> tuple[Tier, list[Mistake]]:
        """The tier that its own part of a design vector gives, and the conflicts between its values."""
        build = self._tier_builders[name]
        tier = build((None,) * self.tier_span[name].start + own_vector) if build else self.study.tiers[name]
        return tier, list(tier.conflicts())

    def _may_be_transient(self, name: str) -> bool:
        """Whether some option of a tier comes back but has no long-run unavailability. See `Design.transient_tiers`."""
        blocks = [
            block for tier in alternatives(self.study.tiers[name]) for block in alternatives(tier.block)
        ]
        if not self.tier_roots[name] or not any(isinstance(block, SelfRepairing) for block in blocks):
            return False
        return any(
            tier.is_transient
            or (not any(tier.conflicts()) and outages_of(tier.block).long_run_unavailability is None)
            for tier in self.representative_options(name)
            if not outages_of(tier.block).needs_restore_time
        )

    def options_that_come_back(self, name: str) -> Iterator[tuple[Tier, list[Mistake]]]:
        """A sample of a tier's options, if anything in it may come back."""
        if any(
            isinstance(block, SelfRepairing) or block.repair_settings()
            for block in _blocks(self.study.tiers[name])
        ):
            yield from (self.tier(name, vector) for vector in self.tier_samples(name, MAX_SAMPLES))

    def representative_options(self, name: str) -> Iterator[Tier]:
        """A few options that cover every combination of the tier's choices. Their values may conflict."""
        representatives = [
            variable.representative_elements() for variable in self.variables[self.tier_span[name]]
        ]
        return (
            self.tier(name, vector)[0] for vector in islice(product(*representatives), MAX_REPRESENTATIVES)
        )

    def sensible_options(self, name: str) -> Iterator[Tier]:
        """A sample of a tier's options, with its corners, and without those whose values conflict."""
        sampled = (self.tier(name, vector)[0] for vector in self.tier_samples(name, MAX_SAMPLES))
        options = dict.fromkeys(chain(sampled, islice(self.representative_options(name), MAX_SAMPLES)))
        return (tier for tier in options if not any(tier.conflicts()))

    def design(self, vector: DesignVector) -> Design:
        tiers = FrozenMap({name: self.tier(name, vector[span])[0] for name, span in self.tier_span.items()})
        settings: Study = self._settings(vector) if self._settings else self.study
        return self._shared.with_study(settings.model_copy(update={"tiers": tiers}))

    def design_of_tier(self, name: str, tier: Tier) -> Design:
        """One option of a tier, alone. Nothing outside the tiers may be open."""
        return self._shared.of_one_tier(name, tier)

    def context(self, replicate: int | None = None) -> Context:
        return self._shared.context(replicate)

    def makes_sense(self, vector: DesignVector) -> bool:
        if any(self.tier(name, vector[span])[1] for name, span in self.tier_span.items()):
            return False
        return not (self.study.zones and any(self.design(vector).zone_conflicts()))

    @property
    def simulates_service(self) -> bool:
        return self._shared.simulates_service

    def simulates_metric(self, name: str) -> bool:
        return self._shared.simulates_metric(name)

    @cached_property
    def goal_is_simulated(self) -> bool:
        """Whether the goal reads a metric that comes from a simulation of the whole service."""
        return any(map(self.simulates_metric, self.study.goal.metrics))

    @property
    def search_is_simulated(self) -> bool:
        """Whether each design of a search is simulated, and not only the answer."""
        return self.is_coupled or self.goal_is_simulated

    def active(
        self, vector: Sequence[Element], among: Sequence[Variable] | None = None
    ) -> Iterator[Variable]:
        for variable in self.roots if among is None else among:
            yield variable
            if variable.inside:
                yield from self.active(vector, variable.inside[int(vector[variable.index] or 0)])

    def settled(self, vector: Sequence[Element]) -> DesignVector:
        """The canonical form of a vector.

        A variable inside an option that was not chosen becomes None. A missing variable gets its middle value.
        """
        result: list[Element] = [None] * len(self.variables)
        for variable in self.active(result):
            element = vector[variable.index]
            result[variable.index] = variable.element_at(0.5) if element is None else element
        return tuple(result)

    def changed(self, vector: DesignVector, changes: dict[int, float]) -> DesignVector:
        return self.settled([changes.get(index, element) for index, element in enumerate(vector)])

    def _at(self, position: float) -> DesignVector:
        return self.settled([variable.element_at(position) for variable in self.variables])

    def draw(self, rng: random.Random) -> DesignVector:
        return self.settled([variable.draw(rng) for variable in self.variables])

    def numbered(self, number: int, among: Sequence[Variable] | None = None) -> DesignVector:
        vector: list[Element] = [None] * len(self.variables)
        decode(self.roots if among is None else among, number, vector)
        return tuple(vector)

    def labels(self, vector: DesignVector) -> dict[str, str | float]:
        return {
            variable.name: variable.label(vector[variable.index] or 0) for variable in self.active(vector)
        }

    @property
    def units(self) -> dict[str, str]:
        return {variable.name: variable.unit for variable in self.variables if variable.unit}

    def samples(self) -> Iterator[DesignVector]:
        """The corners first, and then all designs or a seeded sample of them."""
        yield from (self.at(position) for position in (1, 0, 0.5))
        rng = random.Random(0)
        for number in range(min(self.size or MAX_SAMPLES, MAX_SAMPLES)):
            yield self.numbered(number) if self.size and self.size <= MAX_SAMPLES else self.draw(rng)

    def tier_samples(self, name: str, most: int = 3000) -> Iterator[DesignVector]:
        """A tier's own parts of design vectors: its corners first, then all its options or a seeded sample of them."""
        span, roots = self.tier_span[name], self.tier_roots[name]
        yield from (self.at(position)[span] for position in (1, 0, 0.5))
        size, rng = count(roots), random.Random(0)
        for number in range(min(size or most, most)):
            yield (self.numbered(number, roots) if size and size <= most else self.draw(rng))[span]


def simulates(node: Study | Tier) -> bool:
    """Whether any option of a study, or of a tier, has a simulated block."""
    tiers = node.tiers.values() if isinstance(node, Study) else [node]
    return any(block.simulates for tier in tiers for block in _blocks(tier))


@lru_cache(maxsize=1024)
def _blocks(tier: Tier) -> list[Block]:
    """The blocks in all options of a tier."""
    return [record for _, record in records(tier) if isinstance(record, Block)]


def policies_of(study: Study) -> set[str]:
    return {policy for each in alternatives(study.rejuvenation) for policy in alternatives(each.policy)}
