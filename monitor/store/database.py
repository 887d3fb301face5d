"""Opening a store: checking what it is before anything is written, and upgrading it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, inspect, select, text
from sqlalchemy.exc import DBAPIError

from monitor.errors import InputError, UnavailableError
from monitor.store.engines import make_engine
from monitor.store.files import PRIVATE_FILE, PRIVATE_FOLDER
from monitor.store.location import Location
from monitor.store.schema import head

MIGRATIONS = Path(__file__).parent / "migrations"
# Read from the file names, since importing Alembic would slow every command.
REVISIONS = sorted(path.name[1:5] for path in (MIGRATIONS / "versions").glob("v[0-9]*.py"))
_OLDEST_READ = "0003"  # it only lacks tables that would be empty, so an archive needs no upgrade

# Checking every page takes time in proportion to the file, so start-up does it only up to here.
_CHECK_PAGES_BELOW_BYTES = 64 * 1024 * 1024

# SQLite's names and PostgreSQL's codes.
_BLOCKED = (
    "SQLITE_BUSY",
    "SQLITE_READONLY",
    "SQLITE_FULL",
    "SQLITE_IOERR",
    "55P03",
    "25006",
    "531",
)


class StoreError(UnavailableError):
    """The store cannot be read or written just now."""


class BlockedStoreError(StoreError):
    """The store is there, but is locked, read-only or full."""


class DamagedStoreError(InputError):
    def __init__(self, location: Location, detail: str) -> None:
        super().__init__(
            f"{location}: is damaged ({detail}), and has been left as it is. Keep a copy of it "
            "with its -wal file, restore the latest backup, and run `lifemon verify`."
        )


class Store:
    def __init__(self, location: Location) -> None:
        self.location = location
        self.wal_file = Path(f"{location.file.resolve()}-wal")
        self._reader = make_engine(location, writing=False)
        self.writer = make_engine(location, writing=True)

    @classmethod
    def open(cls, location: Location) -> "Store":
        """An existing store, of a format that this release can read as it is."""
        store = cls(location)
        revision = store.revision()
        if revision is None:
            raise InputError(
                f"{location}: there is no store here. Name the monitor's with --data or "
                "--database, or run `lifemon serve` to make one."
            )
        if revision < _OLDEST_READ:
            raise InputError(f"{location}: is of an older format. `lifemon serve` upgrades it.")
        return store

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns the driver's errors into ones that name the store and the fix."""
        try:
            yield
        except DBAPIError as error:
            detail = str(error.orig).strip().partition("\n")[0]
            code = str(getattr(error.orig, "sqlite_errorname", getattr(error.orig, "sqlstate", "")))
            garbled = detail.startswith("Could not decode to UTF-8")
            if garbled or code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                raise DamagedStoreError(self.location, detail[:100]) from error
            raise (BlockedStoreError if code.startswith(_BLOCKED) else StoreError)(
                f"{self.location}: {detail}. Check that it is reachable and writable, has free "
                "space, and is not locked by another program."
            ) from error

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot."""
        with self.explained(), self._reader.begin() as connection:
            yield connection

    def revision(self) -> str | None:
        """The store's format; None if it is empty. Refuses a newer one, or another program's."""
        if not self.location.database and not self.location.file.exists():
            return None
        with self.read() as connection:
            names = inspect(connection).get_table_names()
            if not names:
                return None
            found = None
            if "alembic_version" in names:
                found = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if found is None:
            raise InputError(f"{self.location}: is not a lifemon store. Choose another place.")
        if found not in REVISIONS:
            raise InputError(
                f"{self.location}: was written by a newer release of lifemon (format {found}), "
                "and has been left as it is. Upgrade lifemon."
            )
        return str(found)

    def check_pages(self, *, always: bool = False) -> None:
        """Have SQLite look for damage: in a large file only if `always`."""
        if self.location.database:
            return
        if always or self.location.file.stat().st_size < _CHECK_PAGES_BELOW_BYTES:
            with self.read() as connection:
                answer = str(connection.scalar(text("PRAGMA quick_check(1)")))
            if answer != "ok":
                raise DamagedStoreError(self.location, answer.splitlines()[-1])

    def check_head(self) -> None:
        with self.read() as connection:
            expected = connection.scalar(select(head.c.seq))
            last = connection.scalar(text("SELECT max(seq) FROM ledger")) or 0
        if last != expected:
            raise DamagedStoreError(self.location, f"its ledger ends at {last}, not {expected}")

    def create_file(self) -> None:
        """Make the SQLite file if there is none. The caller holds the folder's lock.

        It appears whole or not at all. So an empty one has lost its tests, and to start them
        afresh in it would hide that.
        """
        location, wal = self.location, self.wal_file
        if location.file.exists():
            # The size comes first, since SQLite deletes the -wal file of an empty database.
            if location.file.stat().st_size < 512 or self.revision() is None:
                raise DamagedStoreError(location, "it is empty")
            return
        if wal.exists() and wal.stat().st_size:
            raise DamagedStoreError(location, "it is gone, but its -wal file is not")
        draft = Store(Location(location.data / "lifemon.new"))
        shutil.rmtree(draft.location.data, ignore_errors=True)
        draft.location.data.mkdir(PRIVATE_FOLDER)
        try:
            with self.explained(), draft.writer.begin() as connection:
                draft.upgrade(connection)
                connection.exec_driver_sql("COMMIT")
                # Closing would do this too, but would say nothing if the disk were full.
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        finally:
            draft.close()
        draft.location.file.chmod(PRIVATE_FILE)  # SQLite gives its other files the same mode
        draft.location.file.replace(location.file)
        shutil.rmtree(draft.location.data)

    def upgrade(self, connection: Connection, revision: str = "head") -> None:
        """Create the tables or bring them up to date, inside the caller's transaction."""
        from alembic import command
        from alembic.config import Config

        ledger = self.location.ledger
        if self.location.database and not inspect(connection).has_schema(ledger):
            connection.execute(text(f'CREATE SCHEMA "{ledger}"'))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, revision)

    def close_readers(self) -> None:
        self._reader.dispose()

    def close(self) -> None:
        # The writer goes last, so that SQLite folds its log into the file.
        self.close_readers()
        self.writer.dispose()
