"""Telling a full disk from the database's other troubles, by the error's code."""

import sqlite3

from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import OperationalError

# SQLite has only these codes for a quota, a limit on file size, or no room for its shared-memory file.
_SQLITE_REFUSED = (sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
_POSTGRES_FULL = "53100"


class DiskFullError(OperationalError):
    """The database has no room for a write. The write was rolled back, and what was stored before is whole."""

    sentence = ""


def name_a_full_disk(context: ExceptionContext) -> None:
    """A listener for an engine's `handle_error`."""
    error = context.original_exception
    code = getattr(error, "sqlite_errorcode", None) or getattr(error, "sqlstate", None)
    if code not in (sqlite3.SQLITE_FULL, _POSTGRES_FULL, *_SQLITE_REFUSED):
        return
    full = DiskFullError(None, None, error)
    doubt = ", or it refuses writes" if code in _SQLITE_REFUSED else ""
    full.sentence = f"The database's disk is full{doubt}."
    raise full
