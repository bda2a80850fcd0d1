"""A study that was validated when it was stored, opened again."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from planner.errors import InputError, Problem
from planner.fields.mistakes import mistakes_in
from planner.fields.open_values import listed_options
from planner.fields.records import canonical
from planner.study.study import Study, Tier


class UnreadableStudyError(InputError):
    """Most likely it uses a model from a package that is not installed here."""


def reopen(document: Mapping[str, Any]) -> Study:
    try:
        return Study.model_validate(document)
    except ValidationError as error:
        problems = [
            Problem(path=".".join(str(step) for step in path if step != "block"), message=text)
            for path, text in mistakes_in(error)
        ]
    raise UnreadableStudyError(
        "The stored study cannot be opened here. Install the models that it uses.", *problems
    )


def settings_of(document: Mapping[str, Any]) -> Study:
    """The study with a stand-in for each tier's block, and no shared zones. It opens whichever models are installed."""

    # Without the model, it cannot be told whose field a key that yields is.
    own_keys = set(Tier.own_keys()) - set(Tier.yielding_keys)

    def with_stand_in(tier: Mapping[str, Any]) -> dict[str, Any]:
        first_option: Mapping[str, Any] = next(iter(listed_options(tier).values()), {})
        settings = {key: item for key, item in {**tier, **first_option}.items() if canonical(key) in own_keys}
        return settings | {"model": "fixed", "reliability": 1}

    tiers = next(key for key in document if canonical(key) == "tiers")
    settings = {key: item for key, item in document.items() if canonical(key) != "zones"}
    return reopen({**settings, tiers: {name: with_stand_in(tier) for name, tier in document[tiers].items()}})
