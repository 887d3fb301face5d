"""Checking the ledger's chain of hashes, and its signatures."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, select
from sqlalchemy.exc import DBAPIError

from monitor.errors import InputError
from monitor.formatting import count
from monitor.ledger.chain import GENESIS, entry_hash
from monitor.ledger.entry import Entry, EntryError, Problem
from monitor.ledger.keys import Trust
from monitor.ledger.kinds import read_body
from monitor.ledger.queries import Filter, entry_at, find, walk
from monitor.ledger.signatures import SignatureCheck
from monitor.store.schema import head


class Checkpoint(NamedTuple):
    seq: int
    hash: str

    @classmethod
    def parse(cls, written: str) -> "Checkpoint":
        match = re.fullmatch(r"(\d{1,18}):([0-9a-f]{64})", "".join(written.lower().split()))
        if not match:
            raise InputError(
                f"checkpoint: {written[:100]!r} is not SEQ:HASH. Give the seq, a colon, and all 64 "
                "digits of the hash, from a decision, an alert or a report."
            )
        return cls(int(match[1]), match[2])

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"


def first_break(connection: Connection, trust: Trust, after: Entry | None = None) -> Problem | None:
    """In the hashes or the signatures. No test is recomputed."""
    chain = ChainCheck(connection, trust, after)
    return next(iter(list(chain.problems())), chain.signatures.problem)


class ChainCheck:
    """Follows the ledger from its start, or from the entry `after`, which is taken as sound."""

    def __init__(self, connection: Connection, trust: Trust, after: Entry | None = None) -> None:
        self._connection = connection
        self._last = after or Entry(0, "", None, "", "", "", GENESIS)
        self.signatures = SignatureCheck(connection, trust, self._last.seq)
        self._first_break: Problem | None = None
        self._first_unusable: Problem | None = None
        self._breaks = 0
        self.entries = 0
        self.tests: set[str] = set()
        self.readable = True

    @property
    def end(self) -> Checkpoint:
        return Checkpoint(self._last.seq, self._last.hash)

    def problems(self) -> Iterator[Problem]:
        unreadable = self._follow_all()
        self.signatures.finish()
        if self._first_break:
            yield self._first_break
        if self._breaks > 1:
            yield Problem(f"The chain breaks at {count(self._breaks - 1, 'later place')} too.")
        yield from filter(None, (unreadable or self._check_head(), self._first_unusable))

    def _follow_all(self) -> Problem | None:
        try:
            for entry in walk(self._connection, Filter(after=self._last.seq or None)):
                self._follow(entry)
        except DBAPIError:
            if self._connection.dialect.name != "sqlite":
                raise
            try:  # the page that failed, again one by one, to name the entry
                while found := find(self._connection, Filter(after=self._last.seq), 1):
                    self._follow(found[0])
            except DBAPIError as error:
                self.readable, seq = False, self._last.seq + 1
                detail = str(error.orig).partition(" with text")[0]
                return Problem(f"Entry {seq} cannot be read: the file is damaged ({detail}).", seq)
        return None

    def _follow(self, entry: Entry) -> None:
        if problem := _broken_link(self._last, entry):
            self._first_break = self._first_break or problem
            self._breaks += 1
        self.signatures.follow(entry)
        self._last = entry
        self.entries += 1
        if entry.test is not None:
            self.tests.add(entry.test)
        elif not self._first_unusable:  # a test's entries are read when it is replayed
            try:
                read_body(entry)
            except EntryError as error:
                self._first_unusable = Problem(f"Entry {entry.seq} {error}", entry.seq)

    def _check_head(self) -> Problem | None:
        rows, last = self._connection.execute(select(head)).all(), self._last
        if len(rows) != 1 or not isinstance(rows[0].seq, int):
            return Problem("The head row, which says where the ledger ends, is missing or altered.")
        if rows[0].seq > last.seq:
            return Problem(
                f"Entry {last.seq + 1} is missing: the ledger's end is cut off. "
                f"The head row says that it ran to entry {rows[0].seq}.",
                last.seq + 1,
            )
        if rows[0].seq < last.seq:
            added = rows[0].seq + 1
            return Problem(f"Entry {added} lies beyond the end that the head row gives.", added)
        if rows[0].hash != last.hash:
            return Problem(
                f"Entry {last.seq} or one before it is altered: the head row has another hash.",
                last.seq,
            )
        return None

    def check(self, checkpoint: Checkpoint) -> Problem | None:
        seq, entry = checkpoint.seq, entry_at(self._connection, checkpoint.seq)
        if checkpoint.hash == (entry.hash if entry else None if seq else GENESIS):
            return None
        why = "has another hash, so it or an earlier one was rewritten"
        if entry is None:
            why = f"is missing, and the ledger ends at {self._last.seq}"
        return Problem(
            f"The checkpoint does not hold: entry {seq} {why}. Or it is another store's.", seq
        )


def _broken_link(last: Entry, entry: Entry) -> Problem | None:
    seq = last.seq + 1
    if entry.seq > seq:
        more = f", with all up to {entry.seq - 1}" if entry.seq > seq + 1 else ""
        return Problem(f"Entry {seq} is missing{more}.", seq)
    if entry.seq < seq or entry_hash(last.hash, *entry[:6]) != entry.hash:
        return Problem(
            f"Entry {entry.seq} is altered: its hash does not follow from its content and the "
            "hash before it.",
            entry.seq,
            None if entry.test is None else str(entry.test),
        )
    if str(entry.at) < str(last.at) and entry.kind != "clock":
        return Problem(f"Entry {seq} is dated before entry {last.seq}, with no clock step.", seq)
    return None
