"""Backups, which are SQLite stores whatever they were taken from, and restoring them."""

import os
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import text

from monitor.errors import InputError, UnavailableError
from monitor.ledger.chain import Transaction
from monitor.ledger.move import MOVED, copying, require_sound
from monitor.ledger.restoring import MARK_AS_BACKUP, enter_restore
from monitor.ledger.saved import SavedTest, load_tests
from monitor.ledger.signatures import trust_at
from monitor.ledger.verify import Findings, examine, verify
from monitor.store.database import Store
from monitor.store.engines import LOCK_WAIT_S
from monitor.store.files import PRIVATE_FILE, PRIVATE_FOLDER, sqlite_uri
from monitor.store.location import Location
from monitor.store.schema import lock_head

_FILE_ENDINGS = (".db", ".sqlite", ".sqlite3", ".bak")


class Restored(NamedTuple):
    findings: Findings
    last_at: str  # when the backup's store was last in use
    running: list[SavedTest]


def backup_file(path: Path) -> Path:
    """A backup is a data folder, unless its name is plainly a file's."""
    is_file = path.is_file() or (path.suffix.lower() in _FILE_ENDINGS and not path.is_dir())
    return path if is_file else Location(path).file


def back_up(store: Store, file: Path) -> Findings:
    """Copy one snapshot, and verify the copy. One that fails is kept too: it is evidence."""
    _check_free(file, "Choose another name for the backup.")
    with _staging(file.parent) as staged:
        if store.location.database:
            with copying(store, staged):
                pass
        else:
            _snapshot(store.location.file, staged.file)
        with store.read() as connection:
            trust = trust_at(store.location, connection)
        with closing(Store(staged)) as copy:
            findings = verify(copy, trust=trust)
        _put_in_place(staged.file, file, MARK_AS_BACKUP)
    return findings


def restore(file: Path, target: Location, actor: str) -> Restored:
    """Make a new store from a backup, of this format or an older one, and enter that it was."""
    if not file.is_file():
        raise InputError(f"{file}: there is no backup here. Name one that `lifemon backup` made.")
    if not target.database:
        _check_free(
            target.file, "Stop the monitor and move its folder aside, or use another --data."
        )
    with _staging(None if target.database else target.data) as staged:
        _snapshot(file, staged.file)
        with closing(Store(staged)) as copy:
            _bring_up_to_date(copy, file)
            findings = require_sound(verify(copy), file)
            with copy.explained(), copy.writer.begin() as connection:
                transaction = Transaction(connection, lock_head(connection))
                enter_restore(transaction, actor)
                transaction.flush()
                running = [test for test in load_tests(connection).values() if test.running]
            if target.database:
                with copying(copy, target) as connection:
                    require_sound(examine(connection), target)
        if not target.database:
            _put_in_place(staged.file, target.file)
    return Restored(findings, transaction.last_at, running)


def _bring_up_to_date(copy: Store, file: Path) -> None:
    try:
        if copy.revision() is None:
            raise InputError(f"{file}: is empty. Name a backup that `lifemon backup` made.")
    except InputError as error:
        raise InputError(str(error).replace(str(copy.location), str(file))) from error
    with copy.explained(), copy.writer.begin() as connection:
        connection.execute(text(f"DROP TRIGGER IF EXISTS {MOVED}"))
        copy.upgrade(connection)


def _check_free(file: Path, fix: str) -> None:
    # SQLite would apply a log left by another store to the new file.
    for path in (file, Path(f"{file}-wal"), Path(f"{file}-journal")):
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists, and is left as it is. {fix}")


@contextmanager
def _staging(folder: Path | None) -> Iterator[Location]:
    """A private folder beside the result, so that a copy cut short never has the result's name."""
    try:
        if folder:
            folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="unfinished-", dir=folder) as name:
            yield Location(Path(name))
    except OSError as error:
        raise InputError(
            f"{folder or tempfile.gettempdir()}: cannot be written ({error.strerror}). "
            "Check its permissions and free space."
        ) from error


def _snapshot(source: Path, copy: Path) -> None:
    """SQLite's own backup, in one step and so from one snapshot, with what is still in its log."""
    uri = f"{sqlite_uri(source.resolve())}?mode=ro"
    if not os.access(source.parent, os.W_OK) and not Path(f"{source}-wal").exists():
        uri += "&immutable=1"
    try:
        with (
            closing(sqlite3.connect(uri, uri=True, timeout=LOCK_WAIT_S)) as old,
            closing(sqlite3.connect(copy)) as new,
        ):
            # Reading first fails on a locked file, where the backup would wait for ever.
            old.executescript("BEGIN; SELECT count(*) FROM sqlite_master")
            old.backup(new)
    except sqlite3.Error as error:
        raise UnavailableError(
            f"{source}: could not be copied ({error}). Check that it is a store, and that the "
            "destination has room."
        ) from error


def _put_in_place(staged: Path, file: Path, last_statement: str = "") -> None:
    try:
        with closing(sqlite3.connect(staged)) as connection:
            connection.execute(last_statement)
            connection.execute("PRAGMA journal_mode = DELETE")  # one file, readable on any medium
    except sqlite3.Error as error:
        raise UnavailableError(f"{file}: could not be finished ({error}).") from error
    staged.chmod(PRIVATE_FILE)
    with staged.open("rb+") as written:
        os.fsync(written.fileno())
    _check_free(file, "Something made it meanwhile.")
    staged.rename(file)
    if sys.platform != "win32":
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
