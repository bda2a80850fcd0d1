"""Errors that the user can fix, as opposed to faults of the program, and the wording of their messages."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

MAX_LISTED = 4


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One mistake: where it is, and what to do about it."""

    message: str
    source: str = ""
    line: int | None = None
    path: str = ""

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return ": ".join(part for part in (place, self.path, self.message) if part)


class InputError(ValueError):
    """Bad input, with every mistake that was found in it."""

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = [Problem(message=p) if isinstance(p, str) else p for p in problems]
        super().__init__("\n".join(map(str, self.problems)))


class NotFoundError(InputError):
    """An id or a name that stands for nothing."""


class ModelError(ValueError):
    """A fault in a model's own code. The message names the model."""


class LimitError(ValueError):
    """A design that would take more work than a limit allows."""


def did_you_mean(word: object, known: Iterable[str]) -> str | None:
    """The question that offers the nearest known name, if one is near."""
    others = {name.casefold(): name for name in reversed(list(known)) if name != word}
    nearest = difflib.get_close_matches(str(word).casefold()[:100], others, n=1)
    return f'did you mean "{others[nearest[0]]}"?' if nearest else None


def suggest(word: object, known: Iterable[str], other_remedy: str = "") -> str:
    """The remedy for an unknown name: the nearest known one, or else a list of them and `other_remedy`."""
    names = list(known)
    listing = "use one of: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return did_you_mean(word, names) or listing + other_remedy


def quote(value: object) -> str:
    """A user's value as it appears in a message: short, and on one line."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    if value is None or isinstance(value, bool):
        return {None: "an empty value", True: "true", False: "false"}[value]
    if isinstance(value, int) and abs(value) > 10**60:
        return "a number of over 60 digits"
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value)[:61])
    text = text if len(text) <= 60 else text[:57] + "..."
    return f'"{text}"' if isinstance(value, str) else text


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def all_of(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - MAX_LISTED} more" if len(items) > MAX_LISTED else ""
    return ", ".join(items[:MAX_LISTED]) + more
