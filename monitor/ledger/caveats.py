"""The caveats of a decision that only the ledger can show."""

from collections.abc import Iterable, Iterator

from monitor.formatting import count
from monitor.ledger.chain import NOTABLE, Transaction
from monitor.ledger.chamber_clock import describe_stale_times
from monitor.ledger.entry import RIG, Entry
from monitor.ledger.facts import Facts
from monitor.ledger.kinds import read_body
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.kinds.note import NoteBody
from monitor.ledger.saved import SavedTest
from monitor.ledger.strays import find_strays
from monitor.sequential.caveats import Caveat
from monitor.store.bulk import execute

_COLUMNS = ", ".join(f"ledger.{name}" for name in Entry._fields)
# What people and the monitor entered for the test, and then what concerns every test.
_SINCE_START = (
    f"SELECT {_COLUMNS} FROM marks JOIN ledger ON ledger.seq = marks.seq "
    f"WHERE marks.tag = ? AND marks.test = ? AND marks.seq > ? AND actor <> '{RIG}' UNION ALL "
    f"SELECT {_COLUMNS} FROM ledger WHERE test IS NULL AND seq > ? "
    "AND (kind IN ('downtime', 'alert') OR kind = 'event' AND replace(body, ?, '') <> body)"
)


def ledger_caveats(
    transaction: Transaction, facts: Facts, saved: SavedTest, stray_ids: Iterable[str]
) -> Iterator[Caveat]:
    """One for each code: the first of its kind, and how many more there are."""
    transaction.flush()
    connection, found = transaction.connection, dict[str, list[Caveat]]()
    rows = execute(
        connection, _SINCE_START, (NOTABLE, saved.id, saved.plan_seq, saved.plan_seq, saved.id)
    )
    topics = []
    standing = {stoppage.seq for stoppage in saved.annotations.stoppages}
    for entry in sorted(Entry(*row) for row in rows):
        if entry.kind == NoteBody.kind and entry.seq not in standing:
            continue
        if entry.test is None and entry.kind == EventBody.kind:
            topics.append(entry.read(EventBody).topic or "")
        elif caveat := read_body(entry).caveat(entry):
            found.setdefault(caveat.code, []).append(caveat)
    for code, (first, *more) in found.items():
        others = f" The ledger has {len(more):,} more like this." if more else ""
        yield Caveat(code, first.detail + others)
    if stale := describe_stale_times(connection, saved):
        yield Caveat("stale-times", stale)
    if mistyped := [topic for topic in topics if saved.id in topic.split("/")]:
        yield Caveat(
            "refused",
            f"{count(len(mistyped), 'message')} came on a mistyped topic, such as "
            f"{mistyped[0][:200]!r}, and did not count. One may have been a real failure.",
        )
    for source, entries in find_strays(connection, facts, saved, stray_ids).items():
        where = "before the test was started" if source == saved.id else f"under the id {source!r}"
        yield Caveat(
            "similar-id" if source != saved.id else "before-start",
            f"{count(len(entries), 'event')} came {where} and did not count. If they are this "
            f"test's, move them with `lifemon reassign {saved.id} --from {source}`.",
        )
