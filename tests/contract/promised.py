"""The Python names that spareplan promises to keep. A name that is not listed here may change in any release."""

import json
from pathlib import Path

# What the next release adds: a name's import path, and the members of it that are promised.
NEW = {}


def promised():
    """Import path -> promised members: those of every release, and the new ones."""
    found = {path: set(members) for path, members in NEW.items()}
    for file in Path(__file__).parent.glob("[0-9]*/interfaces/python.json"):
        for path, described in json.loads(file.read_text()).items():
            found.setdefault(path, set()).update(described.get("members", ()))
    return found
