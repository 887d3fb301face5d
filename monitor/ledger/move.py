"""Copying a store, row for row, from one database to another."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from sqlalchemy import Connection, MetaData, Table, column, inspect, select, table, text

from monitor.errors import InputError, UnavailableError
from monitor.ledger.chain import appending
from monitor.ledger.keys import copy_key
from monitor.ledger.queries import read_store_id
from monitor.ledger.signatures import trust_at
from monitor.ledger.tables import attachments
from monitor.ledger.verify import Findings, examine
from monitor.store.database import Store
from monitor.store.location import Location
from monitor.store.lock import try_lock

MOVED = "store_was_moved"  # the trigger that closes a SQLite store to writing
_BATCH = 2000


def move(source: Location, target: Location) -> Findings:
    """From SQLite to PostgreSQL, all or nothing. The file can be read afterwards, but not run."""
    with ExitStack() as stack:
        old = stack.enter_context(closing(Store.open(source)))
        try:
            lock = try_lock(source.data / "lifemon.lock")
        except OSError as error:
            raise InputError(f"{source.data}: cannot be written ({error.strerror}).") from error
        if lock is None:
            raise InputError(f"{source}: a monitor is running on it. Stop the monitor first.")
        stack.enter_context(lock)
        old.check_pages(always=True)
        with appending(old) as transaction:  # held throughout, so that no command adds an entry
            _close_to_writing(transaction.connection, source, target)
            with copying(old, target) as copy:
                store_id = read_store_id(copy)
                findings = require_sound(examine(copy, trust=trust_at(source, copy)), source)
                copy_key(source.key_file(store_id), target.key_file(store_id))
                return findings


def was_moved(connection: Connection) -> bool:
    query = text("SELECT 1 FROM sqlite_master WHERE name = :name")
    return connection.dialect.name == "sqlite" and bool(connection.scalar(query, {"name": MOVED}))


def _close_to_writing(connection: Connection, source: Location, target: Location) -> None:
    if was_moved(connection):
        raise InputError(
            f"{source}: has been moved already, and may be out of date. "
            "To use it all the same, `lifemon restore` it."
        )
    # A store that was merely renamed would be made anew by `serve`, with its tests back at zero.
    why = f"it was moved to {target}, so use that with --database".replace("'", "''")
    connection.exec_driver_sql(
        f"CREATE TRIGGER {MOVED} BEFORE UPDATE ON head BEGIN SELECT RAISE(ABORT, '{why}'); END"
    )


def require_sound(findings: Findings, source: object) -> Findings:
    if not findings.ok:
        raise UnavailableError(
            f"{source}: does not verify, so nothing was changed. {findings.problems[0].text}"
        )
    return findings


@contextmanager
def copying(source: Store, target: Location) -> Iterator[Connection]:
    """Make a store at `target` from one snapshot. It is committed when the block ends."""
    with closing(Store(target)) as new:
        if new.revision() is not None:
            raise InputError(
                f"{target}: already holds a store, which is left as it is. "
                "Choose another --ledger or database."
            )
        with new.explained(), new.writer.begin() as connection:
            new.upgrade(connection)
            made = MetaData()
            made.reflect(connection)
            with source.read() as snapshot:
                present = inspect(snapshot).get_table_names()  # an older format has fewer
                for each in made.sorted_tables:
                    if each.name in present and each.name != "alembic_version":
                        _copy_table(each, snapshot, new, connection)
            yield connection


def _copy_table(made: Table, snapshot: Connection, new: Store, connection: Connection) -> None:
    plain = table(made.name, *(column(each.name, each.type.as_generic()) for each in made.columns))
    if made.name == "head":  # the migrations give it a row
        connection.execute(plain.delete())
    size = 1 if made.name == attachments.name else _BATCH
    rows = snapshot.execute(select(plain).execution_options(yield_per=size))
    for batch in rows.partitions():
        with new.explained():  # or the error would name the source
            connection.execute(plain.insert(), [row._asdict() for row in batch])
    if new.location.database:  # with no statistics, each check would scan the table
        connection.execute(text(f'ANALYZE "{made.name}"'))
