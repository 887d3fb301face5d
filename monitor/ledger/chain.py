"""The append-only ledger, in which each entry's hash covers the one before."""

import hashlib
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import msgspec
from sqlalchemy import Connection

from monitor.ledger.entry import MONITOR, RIG, Body, Entry, needs_signature
from monitor.ledger.kinds.clock import ClockBody
from monitor.ledger.tables import ledger, marks
from monitor.store.bulk import RowWriter, execute
from monitor.store.database import Store
from monitor.store.schema import Head, lock_head

GENESIS = "0" * 64
NOTABLE = b""
# A smaller step back is absorbed; a larger one is entered, so `at` only falls at a `clock` entry.
_CLOCK_STEP_S = 2.0
_FORWARD_STEP_S = 10.0


def entry_hash(
    previous: str, seq: int, at: str, test: str | None, kind: str, actor: str, body: str
) -> str:
    """SHA-256 of the fields in UTF-8, joined by newlines. No field holds a newline."""
    joined = f"{previous}\n{seq}\n{at}\n{test or ''}\n{kind}\n{actor}\n{body}"
    return hashlib.sha256(joined.encode()).hexdigest()


def timestamp(wall_s: float) -> str:
    """UTC to the millisecond, in a form that sorts as text."""
    return datetime.fromtimestamp(wall_s, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def seconds(at: str) -> float:
    return datetime.fromisoformat(at).timestamp()


def unit_tag(unit: str) -> bytes:
    return b"unit:" + unit.encode()


_MOVE_HEAD = "UPDATE head SET seq = ?, hash = ?, at = ?, slip_s = ?"
_ENTRIES, _MARKS = RowWriter(ledger), RowWriter(marks)
_encode = msgspec.json.Encoder().encode


class Transaction:
    """Appends to the ledger, within a database transaction that others may write in too."""

    def __init__(self, connection: Connection, row: Head, expected_s: float | None = None) -> None:
        """`row` is the locked head. `expected_s` is the time by a clock that cannot be set."""
        self.connection = connection
        self.seq: int = row.seq
        self.hash: str = row.hash
        self._slip_s: float = row.slip_s
        self._entries: list[Entry] = []
        self._marks: list[tuple[object, ...]] = []
        self.needs_signature = False
        self.wall_s = time.time()
        self.at = timestamp(self.wall_s)
        last_s = seconds(row.at) if row.at else 0.0
        self.clock_step: ClockBody | None = None
        behind_s = max(last_s, expected_s or 0.0) - self.wall_s
        ahead_s = self.wall_s - (expected_s or self.wall_s)
        if behind_s > _CLOCK_STEP_S:
            self._enter_step(ClockBody(round(behind_s, 3)))
        elif ahead_s > _FORWARD_STEP_S:
            self._enter_step(ClockBody(0.0, round(ahead_s, 3)))
        else:
            self.at = max(self.at, row.at)
        self.last_at: str = row.at  # when the store was last known to be in use
        self.idle_s = self.steady_s - row.slip_s - last_s if row.at else 0.0

    def _enter_step(self, step: ClockBody) -> None:
        self.clock_step = step
        self._slip_s += step.stepped_back_s - step.stepped_forward_s
        self.append(None, MONITOR, step)

    @property
    def steady_s(self) -> float:
        """The wall clock with its steps undone, for measuring how long a test has run."""
        return self.wall_s + self._slip_s

    def append(
        self,
        test: str | None,
        actor: str,
        body: Body,
        *,
        units: Iterable[str] = (),
        routine: bool = False,
    ) -> Entry:
        """Add an entry. A `routine` one, a heartbeat, is left out of a test's short history."""
        if not actor.isprintable():
            raise ValueError("an actor's name must be one line of printable text")
        kind, text = body.kind, _encode(body).decode()
        self.seq += 1
        self.hash = entry_hash(self.hash, self.seq, self.at, test, kind, actor, text)
        entry = Entry(self.seq, self.at, test, kind, actor, text, self.hash)
        self._entries.append(entry)
        if actor != RIG and needs_signature(body, test, actor):
            self.needs_signature = True
        if test is not None:
            for unit in units:
                self._marks.append((unit_tag(unit), test, self.seq))
            if not routine:
                self._marks.append((NOTABLE, test, self.seq))
        return entry

    def note_time(self) -> None:
        """Record that the store was in use now, even if nothing is appended."""
        execute(self.connection, "UPDATE head SET at = ?", (self.at,))

    def flush(self) -> None:
        """Write what was appended. The caller commits."""
        if self._entries:
            _ENTRIES.write(self.connection, self._entries)
            execute(self.connection, _MOVE_HEAD, (self.seq, self.hash, self.at, self._slip_s))
            _MARKS.write(self.connection, self._marks)
        self._entries, self._marks = [], []


@contextmanager
def appending(store: Store) -> Iterator[Transaction]:
    """A transaction for a command beside the monitor. Only the monitor changes tests."""
    with store.explained(), store.writer.begin() as connection:
        transaction = Transaction(connection, lock_head(connection))
        yield transaction
        transaction.flush()
