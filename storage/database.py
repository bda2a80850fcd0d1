"""Connections, transactions, the database's clock, and bringing the schema up to date."""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    ColumnElement,
    Connection,
    Double,
    Engine,
    create_engine,
    event,
    func,
    inspect,
    literal_column,
    make_url,
    select,
    text,
)
from sqlalchemy.exc import ArgumentError

from planner.errors import InputError
from storage.full_disk import name_a_full_disk
from storage.tables import metadata

MIGRATIONS = Path(__file__).parent / "migrations"
BUSY_SECONDS = 60
# The first with RETURNING. SQLAlchemy sends that to an older one all the same.
OLDEST_SQLITE = (3, 35)
_SQLITE_NOW = "((julianday('now') - 2440587.5) * 86400)"
_POSTGRES_NOW = "date_part('epoch', statement_timestamp())"
#: How long a process that freezes inside a transaction may hold its locks.
FROZEN_SECONDS = 10
#: Each with the variable by which a user overrules it.
_POSTGRES_DEFAULTS = {
    "application_name": ("spareplan", "PGAPPNAME"),
    "connect_timeout": (5, "PGCONNECT_TIMEOUT"),
}
# For each transaction, as a pooler refuses it at start-up and shares its sessions. A user's own limit stands.
_LIMIT_IDLING = text(f"""
    SELECT set_config('idle_in_transaction_session_timeout', '{FROZEN_SECONDS}s', true)
    WHERE current_setting('idle_in_transaction_session_timeout') = '0'
""")
_END_FROZEN_WRITES = text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user
        AND application_name = current_setting('application_name')
        AND backend_xid IS NOT NULL AND wait_event = 'ClientRead'
        AND state_change < statement_timestamp() - make_interval(secs => :seconds)
""")
# "SPLN" in ASCII, to keep our advisory locks apart from another program's.
_LOCK_SPACE = 0x53504C4E


class Lock(IntEnum):
    MIGRATION = 0
    SUBMISSION = 1


class StorageError(RuntimeError):
    """The database cannot be used as it is."""


class ConflictError(InputError):
    """The request is sound, but clashes with what is stored."""


def parse_url(url: str) -> URL:
    """The URL with our driver and, for SQLite, an absolute path."""
    with suppress(ArgumentError, ValueError, RuntimeError):
        parsed = make_url(url)
        backend = parsed.get_backend_name()
        if backend in ("postgres", "postgresql"):
            return parsed.set(drivername="postgresql+psycopg")
        if backend == "sqlite" and parsed.database and parsed.database != ":memory:" and not parsed.query:
            return parsed.set(
                drivername="sqlite", database=str(Path(parsed.database).expanduser().absolute())
            )
    raise InputError(
        "SPAREPLAN_DATABASE_URL must look like postgresql://user:password@host/name or sqlite:///file"
    )


def _engine(url: URL, connect_args: dict[str, Any], *, ping: bool) -> Engine:
    return create_engine(
        url,
        connect_args=connect_args,
        pool_pre_ping=ping,
        json_serializer=partial(json.dumps, separators=(",", ":"), allow_nan=False),
        max_overflow=40,
        hide_parameters=True,
    )


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise StorageError(
            f"This Python has SQLite {sqlite3.sqlite_version}, but {'.'.join(map(str, OLDEST_SQLITE))} or later is "
            "needed; use another Python, or set SPAREPLAN_DATABASE_URL to a PostgreSQL database."
        )
    Path(url.database or "").parent.mkdir(parents=True, exist_ok=True)
    engine = _engine(url, {"timeout": BUSY_SECONDS}, ping=False)
    event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _postgres_engine(url: URL) -> Engine:
    unless_given = {
        name: value
        for name, (value, variable) in _POSTGRES_DEFAULTS.items()
        if name not in url.query and variable not in os.environ
    }
    try:
        # Behind a pooler a prepared statement may be in another session.
        return _engine(url, unless_given | {"client_encoding": "utf8", "prepare_threshold": None}, ping=True)
    except ImportError:
        raise StorageError('PostgreSQL needs the "postgres" extra: pip install ".[postgres]"') from None


def accepts_connections(url: URL) -> bool:
    """False while a PostgreSQL server is down, starting or stopping. A wrong password or name leaves it True.

    A failed connection has no error code, so the server is asked as pg_isready asks it.
    """
    if url.get_backend_name() == "sqlite":
        return True
    dialect = _postgres_engine(url).dialect
    from psycopg import conninfo, pq

    given = {"connect_timeout": 5} | dict(dialect.create_connect_args(url)[1])
    given.pop("context", None)  # SQLAlchemy's type adapters
    answer = pq.PGconn.ping(conninfo.make_conninfo("", **given).encode())
    return answer not in (pq.Ping.REJECT, pq.Ping.NO_RESPONSE)


class Database:
    def __init__(self, url: str | URL) -> None:
        self.url = parse_url(url) if isinstance(url, str) else url
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgres_engine(self.url)
        event.listen(self.engine, "handle_error", name_a_full_disk)
        # SQLite's busy handler sleeps and retries, which is unfair; threads of one process queue here instead.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        #: Seconds since the epoch, as SQL.
        self.now: ColumnElement[float] = literal_column(
            _SQLITE_NOW if self.is_sqlite else _POSTGRES_NOW, Double
        )
        try:
            self._check_encoding()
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
            else:
                connection.execute(_LIMIT_IDLING)
            yield connection

    def clock(self, connection: Connection) -> float:
        return connection.execute(select(self.now)).scalar_one()

    def exclusive(self, connection: Connection, lock: Lock) -> None:
        """Let one transaction at a time past this point. On SQLite every write already is so."""
        if not self.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_LOCK_SPACE, lock.value)))

    def end_frozen_writes(self, seconds: float = FROZEN_SECONDS) -> None:
        """Roll back our own writes that have waited this long for their process to go on.

        PostgreSQL's timeout misses one that froze amid a batch of rows, which counts as active and not as idle.
        """
        if not self.is_sqlite:
            with self.read() as connection:
                connection.execute(_END_FROZEN_WRITES, {"seconds": seconds})

    def close(self) -> None:
        self.engine.dispose()

    def _check_encoding(self) -> None:
        if self.is_sqlite:
            return
        with self.read() as connection:
            encoding = connection.scalar(text("SHOW server_encoding"))
        if encoding != "UTF8":
            raise StorageError(
                f"The database's encoding is {encoding}, and spareplan needs UTF-8. Make one with "
                '"createdb --encoding=UTF8 --template=template0 NAME", and move any jobs into it with pg_dump.'
            )

    def _migrate(self) -> None:
        # A migration's file starts with its revision, so Alembic, which is slow to import, is seldom needed.
        known = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))
        with self.read() as connection:
            stamped = inspect(connection).has_table("alembic_version")
            current = connection.scalar(text("SELECT version_num FROM alembic_version")) if stamped else None
        if current == known[-1]:
            return
        if current is not None and current not in known:
            raise StorageError(
                "The database was written by a later version of spareplan, or by another program; "
                "upgrade, or give spareplan a database of its own."
            )
        with self.write() as connection:
            self.exclusive(connection, Lock.MIGRATION)
            if inspect(connection).has_table("alembic_version"):
                _upgrade(connection)
            else:
                _create(connection, known[-1])


def _upgrade(connection: Connection, revision: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)


def _create(connection: Connection, revision: str) -> None:
    """Give an empty database the tables that the migrations would give it, in a fraction of their time."""
    metadata.create_all(connection, checkfirst=False)
    connection.exec_driver_sql(
        "CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL, "
        "CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num))"
    )
    connection.execute(text("INSERT INTO alembic_version VALUES (:revision)"), {"revision": revision})


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # `write` begins the transactions, and the driver must not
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
