"""What the answer tells an operator to set, block by block."""

from collections.abc import Collection
from typing import NamedTuple

from planner.models.advice import Advice, SetLimit, clauses
from planner.models.block import advice_of, running_blocks
from planner.study.design import Design


class BlockAdvice(NamedTuple):
    #: The block's path, such as "app.unit".
    path: str
    advice: list[Advice]

    @property
    def variables(self) -> list[str]:
        """The names that the fields it states would have as variables."""
        return [".".join(map(str, (self.path, *field))) for each in self.advice for field in each.fields]


def advice_for(design: Design, chosen: Collection[str]) -> list[BlockAdvice]:
    """`chosen` names the variables. If there are any, only the blocks that they belong to give advice."""

    def is_open(path: str) -> bool:
        return any(f"{name}.".startswith(f"{path}.") or path.startswith(f"{name}.") for name in chosen)

    def applies(path: str, advice: Advice) -> bool:
        # A limit that the study fixed describes the system as it is, so there is nothing to set.
        return not isinstance(advice, SetLimit) or f"{path}.limit" in chosen

    found = (
        BlockAdvice(path, [each for each in advice_of(block, copies) if applies(path, each)])
        for name, tier in design.tiers.items()
        for path, block, copies in running_blocks(tier.block, name)
        if not chosen or is_open(path)
    )
    return [each for each in found if each.advice]


def in_sentences(design: Design, found: list[BlockAdvice]) -> list[str]:
    texts = [(path, clauses(advice)) for path, advice in found]
    # In a study of one tier with one kind of unit, the reader needs no path.
    if len(design.tiers) == 1 and all(path.removesuffix(".unit") in design.tiers for path, _ in texts):
        return [f"{words[0].upper()}{words[1:]}." for _, words in texts]
    return [f"{path}: {words}." for path, words in texts]
