"""Checking a store: its chain of hashes, and that all else follows from the events."""

from collections import Counter
from collections.abc import Iterable

from msgspec import Struct
from sqlalchemy import Connection, select, text

from monitor.ledger.entry import Problem
from monitor.ledger.keys import Trust
from monitor.ledger.signatures import trust_at
from monitor.ledger.tables import facts, marks, tests
from monitor.ledger.verify_accounts import account_problem
from monitor.ledger.verify_chain import ChainCheck, Checkpoint
from monitor.ledger.verify_test import MismatchError, Verifier
from monitor.store.database import DamagedStoreError, Store


class Findings(Struct):
    """A break in the chain comes first in `problems`; then each test's first difference."""

    problems: list[Problem] = []
    entries: int = 0
    tests: int = 0
    decisions: int = 0
    checkpoint: str | None = None  # the ledger's end, if all is well
    keys: list[str] = []  # the fingerprints of those that signed
    keys_trusted: bool = False  # they were compared with a list from outside the store
    signed_up_to: int = 0

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(
    store: Store, checkpoints: Iterable[Checkpoint] = (), trust: Trust | None = None
) -> Findings:
    """Reads one snapshot and writes nothing, so the monitor may be running.

    By default it trusts the keys that are listed beside the store's own.
    """
    findings = Findings()
    try:
        with store.read() as connection:
            trust = trust or trust_at(store.location, connection)
            end = _examine(connection, findings, checkpoints, trust)
            if connection.dialect.name == "sqlite":  # this also compares indexes with tables
                answer = str(connection.scalar(text("PRAGMA integrity_check(1)")))
                if answer != "ok":
                    raise DamagedStoreError(store.location, answer.splitlines()[-1])
        findings.checkpoint = str(end) if findings.ok else None
    except DamagedStoreError as error:
        findings.problems.append(Problem(str(error)))
    return findings


def examine(
    connection: Connection, only: str | None = None, trust: Trust | None = None
) -> Findings:
    """Within the caller's transaction: the whole chain, and every test or `only` one."""
    findings = Findings()
    end = _examine(connection, findings, (), trust or Trust(), only)
    findings.checkpoint = str(end) if findings.ok else None
    return findings


def _examine(
    connection: Connection,
    findings: Findings,
    checkpoints: Iterable[Checkpoint],
    trust: Trust,
    only: str | None = None,
) -> Checkpoint:
    chain = ChainCheck(connection, trust)
    findings.problems += chain.problems()
    findings.entries = chain.entries
    if not chain.readable:
        return chain.end
    findings.problems += filter(None, (chain.check(checkpoint) for checkpoint in checkpoints))
    marked = _mark_sums(connection)
    names = {*chain.tests, *marked}
    for column in (tests.c.id, facts.c.test):
        names.update(connection.scalars(select(column).distinct()))
    for name in sorted(names, key=str) if only is None else [only]:
        verifier = Verifier(connection, name)
        try:
            verifier.run()
            if marked[name] != sum(_mark_hash(*mark) for mark in verifier.marks):
                raise _wrong_mark(connection, name, verifier.marks)
        except MismatchError as error:
            findings.problems.append(Problem(f"Test {name!r}: {error}", error.seq, name))
        findings.tests += verifier.replay.state is not None
        findings.decisions += verifier.decisions
    signed = chain.signatures
    findings.problems += filter(None, (account_problem(connection), signed.problem))
    findings.keys, findings.signed_up_to = list(signed.keys), signed.last_seq
    findings.keys_trusted = bool(trust.keys)
    return chain.end


def _mark_hash(tag: bytes, seq: int) -> int:
    return hash(f"{seq} {tag!r}")


def _mark_sums(connection: Connection) -> Counter[str]:
    """Marks are in order of tag, so one pass sums them by test, where each would need a scan."""
    sums: Counter[str] = Counter()
    for tag, test, seq in connection.execute(select(marks).execution_options(yield_per=5000)):
        sums[test] += _mark_hash(tag, seq)
    return sums


def _wrong_mark(connection: Connection, test: str, due: set[tuple[bytes, int]]) -> MismatchError:
    rows = connection.execute(select(marks.c.tag, marks.c.seq).where(marks.c.test == test))
    wrong = due ^ {(tag, seq) for tag, seq in rows}
    seq = min((seq for _, seq in wrong if isinstance(seq, int)), default=None)
    return MismatchError(f"the index is wrong for entry {seq}, so a filter may miss it.", seq)
