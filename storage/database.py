"""Connections, transactions, the database's clock, and bringing the schema up to date."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    create_engine,
    event,
    inspect,
    literal_column,
    make_url,
    text,
)
from sqlalchemy.exc import ArgumentError

from planner.errors import InputError

MIGRATIONS = Path(__file__).parent / "migrations"
BUSY_SECONDS = 60
# A process that freezes inside a transaction must not hold its locks for ever.
_POSTGRES_OPTIONS = "-c idle_in_transaction_session_timeout=20000"


class StorageError(RuntimeError):
    """The database cannot be used as it is."""


class ConflictError(InputError):
    """The request is sound, but clashes with what is stored."""


def parse_url(url: str) -> URL:
    """The URL with our driver and, for SQLite, an absolute path."""
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = make_url("unknown://")
    backend = parsed.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return parsed.set(drivername="postgresql+psycopg")
    if backend == "sqlite" and parsed.database and parsed.database != ":memory:":
        return parsed.set(drivername="sqlite", database=str(Path(parsed.database).expanduser().absolute()))
    raise InputError(
        "SPAREPLAN_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:///file"
    )


class Database:
    def __init__(self, url: str | URL) -> None:
        self.url = parse_url(url) if isinstance(url, str) else url
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        serialize = partial(json.dumps, separators=(",", ":"), allow_nan=False)
        connect = {"timeout": BUSY_SECONDS} if self.is_sqlite else {"connect_timeout": 5}
        options = {} if self.is_sqlite or "options" in self.url.query else {"options": _POSTGRES_OPTIONS}
        try:
            self.engine = create_engine(
                self.url,
                json_serializer=serialize,
                connect_args={**connect, **options},
                pool_pre_ping=not self.is_sqlite,
                max_overflow=40,
                hide_parameters=True,
            )
        except ImportError:
            raise StorageError('PostgreSQL needs the "postgres" extra: pip install ".[postgres]"') from None
        # SQLite's busy handler sleeps and retries, which is unfair; threads of one process queue here instead.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        clock = (
            "(julianday('now') - 2440587.5) * 86400"
            if self.is_sqlite
            else "date_part('epoch', statement_timestamp())"
        )
        self.now: ColumnElement[float] = literal_column(f"({clock})", Double)
        if self.is_sqlite:
            Path(self.url.database or "").parent.mkdir(parents=True, exist_ok=True)
            event.listen(self.engine, "connect", _prepare_sqlite)
        try:
            self._migrate()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with self._writer, self.engine.begin() as connection:
            if self.is_sqlite:
                # Taking the lock later, after a read, fails at once if another process has written since.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def exclusive(self, connection: Connection, lock: int) -> None:
        """Let one transaction at a time past this point. On SQLite every write already is so."""
        if not self.is_sqlite:
            connection.execute(
                text("SELECT pg_advisory_xact_lock(:space, :lock)"), {"space": 0x53504C4E, "lock": lock}
            )

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self) -> None:
        known = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))
        with self.read() as connection:
            stamped = inspect(connection).has_table("alembic_version")
            current = connection.scalar(text("SELECT version_num FROM alembic_version")) if stamped else None
        if current == known[-1]:
            return
        if current is not None and current not in known:
            raise StorageError(
                "The database was written by a later version of spareplan; upgrade to open it."
            )
        from alembic import command
        from alembic.config import Config

        with self.write() as connection:
            self.exclusive(connection, 0)
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(config, "head")


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    # Scans of a large job read its pages in place, and not through SQLite's small cache.
    connection.execute("PRAGMA mmap_size = 1000000000")
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # Switching to WAL does not wait on the busy timeout when several processes start at once.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
