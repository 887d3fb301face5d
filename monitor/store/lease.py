"""The right to run the tests in a store, which one monitor holds at a time.

With SQLite it is a file lock. With PostgreSQL it is an advisory lock on the very connection that
writes, which the server ends if it falls silent: a frozen leader loses the lock and its means of
writing together. Should it connect again, the epoch in the head row turns it away.
"""

import contextlib
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from sqlalchemy import Connection, func, select, text, update

from monitor.errors import InputError, UnavailableError
from monitor.store.database import REVISIONS, Store, StoreError
from monitor.store.files import PRIVATE_FOLDER
from monitor.store.lock import try_lock
from monitor.store.schema import Head, head, lock_head

SILENCE_LIMIT_S = 6  # the holder must begin a transaction more often than this

# The server's own timeouts miss a holder that froze halfway through sending or reading a statement.
_END_STALLED_HOLDER = text(
    "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid) "
    "WHERE locktype = 'advisory' AND granted AND (classid, objid::bigint, objsubid) = (0, :key, 1) "
    "AND datname = current_database() AND state = 'active' AND wait_event_type = 'Client' "
    f"AND state_change < clock_timestamp() - interval '{SILENCE_LIMIT_S}s'"
)


class DeposedError(UnavailableError):
    """This monitor may never write to its store again."""


class Lease:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.store_id = ""
        self.former_prefixes: list[str] = []
        self._lock: BinaryIO | None = None
        self._connection: Connection | None = None
        self._epoch = 0
        self._file = store.location.file
        self._inode = self._wal_inode = 0

    def acquire(self, prefix: str | None = None) -> bool:
        """Take the lease and upgrade the store. False means wait: a monitor leads on PostgreSQL."""
        store = self.store
        with self._disconnecting_on_error():
            if not store.location.database:
                self._take_folder()
            elif self._connect() is None:
                self._check_leaders_prefix(prefix if store.revision() else None)
                return False
            revision = store.revision()
            if revision is not None:
                store.check_pages()
                store.check_head()
            connection = self._connect()
            assert connection is not None
            with connection.begin():
                if revision != REVISIONS[-1]:
                    self._allow_silence(connection)
                    store.upgrade(connection)
                self._begin_epoch(connection, prefix)
        self._inode = self._inode_of(self._file)
        return True

    def _take_folder(self) -> None:
        data = self.store.location.data
        try:
            data.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
            self._lock = self._lock or try_lock(data / "lifemon.lock")
            if self._lock:
                self.store.create_file()
        except OSError as error:
            raise InputError(
                f"{data}: cannot be used ({error.strerror}). Choose another --data."
            ) from error
        if self._lock is None:
            raise InputError(
                f"{data}: another monitor is already running on this data. "
                "Stop it, or choose another --data."
            )

    def _check_leaders_prefix(self, prefix: str | None) -> None:
        if prefix is None:
            return
        with self.store.read() as connection:
            used = str(connection.scalar(select(head.c.prefixes))).split()
        if used and used[-1] != prefix:
            raise InputError(
                f"{self.store.location}: a monitor with the prefix {used[-1]!r} is running on it. "
                "To stand by for it, use its prefix; for a monitor of your own, another --ledger."
            )

    def _begin_epoch(self, connection: Connection, prefix: str | None) -> None:
        row = lock_head(connection)
        self.store_id, self._epoch = row.store_id, row.epoch + 1
        self.former_prefixes = [used for used in row.prefixes.split() if used != prefix]
        prefixes = " ".join([*self.former_prefixes, prefix or ""]).strip()
        connection.execute(update(head).values(epoch=self._epoch, prefixes=prefixes))

    def _allow_silence(self, connection: Connection) -> None:
        if self.store.location.database:  # loading Alembic on a busy machine can take that long
            connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))

    def _connect(self) -> Connection | None:
        if self._connection is None:
            self._connection = connection = self.store.writer.connect()
            connection.detach()  # so that closing it really does, and frees the lock
            self._wal_inode = self._inode_of(self.store.wal_file)
            if self.store.location.database and not self._lock_server(connection):
                self._disconnect()
        return self._connection

    def _lock_server(self, connection: Connection) -> bool:
        key = zlib.crc32(f"lifemon {self.store.location.ledger}".encode())
        with connection.begin():
            for setting in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
                connection.execute(text(f"SET {setting} = '{SILENCE_LIMIT_S}s'"))
            if connection.scalar(select(func.pg_try_advisory_lock(key))):
                return True
            connection.execute(_END_STALLED_HOLDER, {"key": key})
            return False

    @contextlib.contextmanager
    def _disconnecting_on_error(self) -> Iterator[None]:
        try:
            with self.store.explained():
                yield
        except StoreError:
            # Left to itself, SQLAlchemy would connect again, and without the lock.
            self._disconnect()
            self.store.close_readers()  # or SQLite would go on sharing their read-only index
            raise

    @contextlib.contextmanager
    def transaction(self) -> Iterator[tuple[Connection, Head]]:
        """A connection, and the head row that it has locked. It commits on leaving.

        After a StoreError, the next transaction starts from a new connection.
        """
        self._check_files()
        with self._disconnecting_on_error():
            connection = self._connect()
            if connection is None:
                with self.store.read() as reader:
                    self._check_epoch(reader.scalar(select(head.c.epoch)))
                raise StoreError(f"{self.store.location}: its lock is not free yet.")
            with connection.begin():
                row = lock_head(connection)
                self._check_epoch(row.epoch)
                yield connection, row

    def fold_wal(self) -> None:
        """Bring lifemon.db itself up to date: people copy it alone, and delete its -wal file."""
        if self._connection and not self.store.location.database:
            # If this fails the entries are still safe in the log, and the next write will tell.
            with contextlib.suppress(sqlite3.Error):
                self._connection.connection.cursor().execute("PRAGMA wal_checkpoint").fetchall()

    def _check_files(self) -> None:
        location = self.store.location
        if self._inode_of(self._file) != self._inode:
            raise DeposedError(
                f"{location}: was moved or replaced while the monitor ran, and what "
                "it wrote now would be lost. Put the file back, and start the monitor again."
            )
        if self._connection and self._wal_inode not in (0, self._inode_of(self.store.wal_file)):
            self.fold_wal()
            raise DeposedError(
                f"{location}: its -wal file was deleted while the monitor ran, and what it wrote "
                "now would be lost. Run `lifemon verify`, and start the monitor again."
            )

    def _check_epoch(self, epoch: int | None) -> None:
        if epoch != self._epoch:
            raise DeposedError(
                f"{self.store.location}: another monitor has taken over, so this one stops. "
                "Start it again to stand by."
            )

    def _inode_of(self, path: Path) -> int:
        try:
            return 0 if self.store.location.database else path.stat().st_ino
        except FileNotFoundError:
            return 0

    def _disconnect(self) -> None:
        if self._connection is not None:
            connection, self._connection = self._connection, None
            connection.close()

    def release(self) -> None:
        self.store.close()
        self._disconnect()
        if self._lock:
            self._lock.close()
            self._lock = None
