"""What the answer tells an operator to set, block by block."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from planner.models.advice import Advice, RunReplicas, SetLimit, clauses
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


def as_changes(found: list[BlockAdvice], today: Design) -> list[str]:
    """Only what differs from today's design, with today's value beside the new one."""
    before = {
        (path, type(each)): each
        for name, tier in today.tiers.items()
        for path, block, copies in running_blocks(tier.block, name)
        for each in advice_of(block, copies)
    }
    return [
        text
        for path, advice in found
        for each in advice
        for text in _change(path, before.get((path, type(each))), each)
    ]


def _change(path: str, old: Advice | None, new: Advice) -> Iterator[str]:
    if old is None:
        yield f"{path}: {new.in_words()}."
    elif old.in_words() == new.in_words():
        return
    elif isinstance(old, RunReplicas) and isinstance(new, RunReplicas):
        yield f"Change {path} from {old.replicas if old.zones == new.zones else old.what} to {new.what}."
    elif isinstance(old, SetLimit) and isinstance(new, SetLimit):
        yield f"Change the limit of {path.removesuffix('.unit')} from {old.what} to {new.what}."
    else:
        yield f"{path}: {new.in_words()} (today: {old.in_words()})."
