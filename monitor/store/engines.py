"""Connecting to SQLite and PostgreSQL with the settings that make a commit durable."""

import os
import sqlite3
from typing import Any

from sqlalchemy import Engine, PoolProxiedConnection, QueuePool, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from monitor.errors import InputError
from monitor.store.files import sqlite_uri
from monitor.store.location import Location

LOCK_WAIT_S = 2


def make_engine(location: Location, *, writing: bool) -> Engine:
    """A writing engine's transactions lock at once. A reading one's each see one snapshot."""
    return _postgres(location, writing) if location.database else _sqlite(location, writing)


def _sqlite(location: Location, writing: bool) -> Engine:
    path = location.file.resolve()

    def connect() -> sqlite3.Connection:
        mode = "rwc" if writing else "ro"
        if (
            not writing
            and not os.access(path.parent, os.W_OK)
            and not os.path.exists(f"{path}-wal")
        ):
            mode = "ro&immutable=1"  # an archive on read-only media has nowhere for WAL's index
        # With no isolation level the driver leaves BEGIN to us, and DDL is transactional too.
        connection = sqlite3.connect(
            f"{sqlite_uri(path)}?mode={mode}",
            uri=True,
            timeout=LOCK_WAIT_S,
            isolation_level=None,
            check_same_thread=False,
        )
        if writing:
            connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; "
                "PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 8000; "
                "PRAGMA journal_size_limit = 67108864; "
                # Else a batch's statement journals go to a file, which doubles what it writes.
                "PRAGMA temp_store = MEMORY"
            )
        return connection

    engine = create_engine("sqlite://", creator=connect, poolclass=QueuePool, hide_parameters=True)

    def begin(dbapi_connection: PoolProxiedConnection) -> None:
        dbapi_connection.cursor().execute("BEGIN IMMEDIATE" if writing else "BEGIN")

    # A listener for "begin" would send this through all of SQLAlchemy, ahead of every decision.
    engine.dialect.do_begin = begin  # type: ignore[method-assign]
    return engine


def _postgres(location: Location, writing: bool) -> Engine:
    try:
        engine = create_engine(
            make_url(str(location.database)).set(drivername="postgresql+psycopg"),
            isolation_level="READ COMMITTED" if writing else "REPEATABLE READ",
            pool_pre_ping=True,
            hide_parameters=True,
            # Without the TCP limits, a server that is cut off would be waited on for minutes.
            connect_args={"connect_timeout": 5, "tcp_user_timeout": 10_000, "keepalives_idle": 5},
        )
    except ImportError as error:
        raise InputError(
            'database: PostgreSQL needs an extra. In lifemon\'s folder, pip install ".[postgres]".'
        ) from error
    except (ArgumentError, ValueError):
        raise InputError("database: write it as postgresql://user@host:5432/name.") from None

    @event.listens_for(engine, "connect", insert=True)
    def configure(connection: Any, _: object) -> None:
        connection.execute(
            f'SET search_path = "{location.ledger}"; SET synchronous_commit = on; '
            f"SET lock_timeout = '{LOCK_WAIT_S}s'"
        )
        connection.commit()

    return engine
