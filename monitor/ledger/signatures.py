"""Signed checkpoints: making them, and checking them as the chain is followed.

A signature covers an entry's hash, and so every entry before it. It also names the first entry of
its own commit. Someone who rewrites the ledger and drops the signatures that no longer fit is
therefore still found out after the monitor has signed again.
"""

from collections import deque
from typing import NamedTuple

from sqlalchemy import Connection, func, inspect, select

from monitor.ledger.chain import Transaction
from monitor.ledger.entry import Entry, Problem, needs_signature
from monitor.ledger.keys import SigningKey, Trust, fingerprint_of, is_signed, read_trust
from monitor.ledger.kinds import ENTRY_KINDS
from monitor.ledger.kinds.start import StartBody
from monitor.ledger.queries import read_store_id
from monitor.ledger.tables import signatures
from monitor.store.bulk import RowWriter
from monitor.store.location import Location

_SIGNATURES = RowWriter(signatures)


class Signature(NamedTuple):
    seq: int
    first_seq: int
    public_key: str
    signature: str


def signed_text(first_seq: int, seq: int, digest: str) -> bytes:
    return f"lifemon checkpoint 1\n{first_seq}\n{seq}\n{digest}".encode()


def sign(transaction: Transaction, first_seq: int, key: SigningKey) -> None:
    made = key.sign(signed_text(first_seq, transaction.seq, transaction.hash))
    _SIGNATURES.write(transaction.connection, [(transaction.seq, first_seq, key.public, made)])


def trust_at(location: Location, connection: Connection) -> Trust:
    return read_trust(location.key_file(read_store_id(connection)))


def keys_used(connection: Connection) -> dict[str, int]:
    """The fingerprint of each key that has signed, with its first entry."""
    if not inspect(connection).has_table(signatures.name):
        return {}
    query = select(signatures.c.public_key, func.min(signatures.c.first_seq))
    rows = connection.execute(query.group_by(signatures.c.public_key))
    return {fingerprint_of(key): first for key, first in rows if _is_key(key)}


def _is_key(public: object) -> bool:
    return isinstance(public, str) and len(public) == 64 and not public.strip("0123456789abcdef")


class SignatureCheck:
    """Show it each entry after `after`, in order. It keeps the first problem."""

    def __init__(self, connection: Connection, trust: Trust, after: int = 0) -> None:
        self._trust, self._since = trust, trust.since
        self._due = deque[Signature]()
        self.problem: Problem | None = None
        self.keys: dict[str, None] = {}
        self.last_seq = 0  # that is signed
        if inspect(connection).has_table(signatures.name):  # format 0003 has none
            later = select(signatures).where(signatures.c.seq > after).order_by(signatures.c.seq)
            self._due.extend(Signature(*row) for row in connection.execute(later))
        if not all(isinstance(each.first_seq, int) for each in self._due):
            self.problem = Problem("The table of signatures is altered.")
        elif self._due:
            self._since = min(self._due[0].first_seq, self._since or self._due[0].first_seq)

    def follow(self, entry: Entry) -> None:
        if self.problem:
            return
        if entry.kind == StartBody.kind:
            self._since = min(entry.seq, self._since or entry.seq)
        covered = self._due and self._due[0].first_seq <= entry.seq
        if covered and self._due[0].seq <= entry.seq:
            self._check(self._due.popleft(), entry)
        elif not covered and self._since and entry.seq >= self._since:
            body = ENTRY_KINDS.get(entry.kind)
            if body and needs_signature(body, entry.test, entry.actor):
                self._fail(
                    entry.seq,
                    "should be signed, and is not: its signature was removed, or "
                    "the monitor did not make it.",
                )

    def finish(self) -> None:
        if self._due and not self.problem:
            self._fail(self._due[0].seq, "was signed, and is missing: the ledger is cut short.")

    def _check(self, signature: Signature, entry: Entry) -> None:
        text = signed_text(signature.first_seq, entry.seq, entry.hash)
        if not is_signed(text, signature.public_key, signature.signature):
            self._fail(
                signature.seq,
                f"does not fit its signature, so it or an entry after {self.last_seq} "
                "was rewritten.",
            )
            return
        key = fingerprint_of(signature.public_key)
        if self._trust.keys and key not in self._trust.keys:
            self._fail(
                entry.seq,
                f"is signed by the key {key}, which is not trusted. Only if you know that key to "
                "be the lab's, such as a standby's, add it with `lifemon key trust`.",
            )
        self.keys[key], self.last_seq = None, entry.seq

    def _fail(self, seq: int, text: str) -> None:
        self.problem = Problem(f"Entry {seq} {text}", seq)
