"""Reading the ledger. Every filter is answered from an index, however long the ledger is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, select

from monitor.ledger.chain import NOTABLE, unit_tag
from monitor.ledger.entry import RIG, Entry
from monitor.ledger.tables import NOT_AN_EVENT, NOT_BY_A_RIG, ledger, marks
from monitor.store.schema import head

_PAGE = 2000


@dataclass(frozen=True, kw_only=True)
class Filter:
    test: str | None = None
    unit: str | None = None
    kind: str | None = None
    actor: str | None = None
    since: str | None = None  # timestamps as `at` has them; since <= at < until
    until: str | None = None
    after: int | None = None  # after < seq < before
    before: int | None = None
    notable: bool = False  # with a test: leave out routine heartbeats


def find(
    connection: Connection, wanted: Filter, limit: int, *, newest_first: bool = False
) -> list[Entry]:
    query = select(ledger)
    seq: ColumnElement[int] = ledger.c.seq
    rare = wanted.kind not in (None, "event") or wanted.actor not in (None, RIG)
    if wanted.unit is not None or (wanted.test is not None and (rare or wanted.notable)):
        seq = marks.c.seq
        tag = NOTABLE if wanted.unit is None else unit_tag(wanted.unit)
        query = query.join(marks, marks.c.seq == ledger.c.seq).where(marks.c.tag == tag)
        if wanted.test is not None:
            query = query.where(marks.c.test == wanted.test)
    else:
        if wanted.test is not None:
            query = query.where(ledger.c.test == wanted.test)
        # A partial index is only used if the query repeats its condition.
        if wanted.kind not in (None, "event"):
            query = query.where(NOT_AN_EVENT)
        if wanted.actor not in (None, RIG):
            query = query.where(NOT_BY_A_RIG)
    for column, value in ((ledger.c.kind, wanted.kind), (ledger.c.actor, wanted.actor)):
        if value is not None:
            query = query.where(column == value)
    if wanted.after is not None:
        query = query.where(seq > wanted.after)
    if wanted.before is not None:
        query = query.where(seq < wanted.before)
    query = query.where(*_within_dates(connection, wanted, seq))
    query = query.order_by(seq.desc() if newest_first else seq).limit(limit)
    return [Entry(*row) for row in connection.execute(query)]


def _within_dates(
    connection: Connection, wanted: Filter, seq: ColumnElement[int]
) -> list[ColumnElement[bool]]:
    if wanted.since is None and wanted.until is None:
        return []
    if find(connection, Filter(kind="clock"), 1):  # time has gone back, so it is not in seq's order
        since, until = wanted.since or "", wanted.until or "9"
        return [ledger.c.at >= since, ledger.c.at < until]
    bounds = []
    if wanted.since is not None:
        bounds.append(seq > last_seq_before(connection, wanted.since))
    if wanted.until is not None:
        bounds.append(seq <= last_seq_before(connection, wanted.until))
    return bounds


def last_seq_before(connection: Connection, at: str) -> int:
    """The entry with the latest time before `at`; 0 if there is none."""
    query = select(ledger.c.seq).where(ledger.c.at < at)
    return connection.scalar(query.order_by(ledger.c.at.desc(), ledger.c.seq.desc()).limit(1)) or 0


def walk(connection: Connection, wanted: Filter) -> Iterator[Entry]:
    """Every matching entry, oldest first, in bounded memory."""
    while page := find(connection, wanted, _PAGE):
        yield from page
        if len(page) < _PAGE:
            return
        wanted = replace(wanted, after=page[-1].seq)


def entry_at(connection: Connection, seq: int) -> Entry | None:
    if not 0 < seq < 2**63:
        return None
    row = connection.execute(select(ledger).where(ledger.c.seq == seq)).first()
    return Entry(*row) if row else None


def ledger_end(connection: Connection) -> tuple[int, str, str]:
    """The last entry's seq, hash and time."""
    row = connection.execute(select(head)).one()
    return row.seq, row.hash, row.at


def read_store_id(connection: Connection) -> str:
    return str(connection.scalar(select(head.c.store_id)))


def find_kinds(connection: Connection, kinds: Iterable[str], test: str | None) -> list[Entry]:
    """Every entry of some rare kinds, of one test or of all."""
    query = select(ledger).where(NOT_AN_EVENT, ledger.c.kind.in_(kinds))
    # The concatenation keeps the database off the test's index, which has all its heartbeats.
    named = query if test is None else query.where(ledger.c.test.concat("") == test)
    return sorted(Entry(*row) for row in connection.execute(named))
