"""What a value must be like to travel in an HTTP header."""

import string
from urllib.parse import quote as percent_encoded

from planner.errors import InputError

MAX_KEY_LENGTH = 200
HINT_HEADER = "Spareplan-Hint"


def check_header_value(what: str, value: str) -> None:
    if not (value.isascii() and value.isprintable() and value == value.strip()):
        raise InputError(f"{what} must be printable ASCII, with no space or line break at either end.")


def check_idempotency_key(key: str) -> None:
    """The local database is held to this too, so that a script works the same against a server."""
    check_header_value("An idempotency key", key)
    if len(key) > MAX_KEY_LENGTH:
        raise InputError(f"An idempotency key is limited to {MAX_KEY_LENGTH} characters; shorten it.")


def as_header_value(text: str) -> str:
    """A header holds only printable ASCII, so the rest is percent-encoded. `urllib.parse.unquote` reads it back."""
    return percent_encoded(text, safe=" " + string.punctuation.replace("%", ""))
