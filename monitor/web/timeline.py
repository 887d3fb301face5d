"""A test's ledger entries, as they stand after corrections."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sqlalchemy import Connection

from monitor.errors import InputError
from monitor.ledger.entry import Entry
from monitor.ledger.kinds import describe_entry
from monitor.ledger.kinds.correction import CORRECTED, CorrectionBody
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.queries import Filter, entry_at, find
from monitor.ledger.saved import SavedTest
from monitor.ledger.standing import read_corrections
from monitor.sequential.descriptions import describe_event

PAGE = 30
_MOST_SCANNED = 1000
_SHOWN_ELSEWHERE = ("alert", "delivery", "note")


class CorrectionNote(NamedTuple):
    """A correction, as shown under the event it corrects."""

    entry: Entry
    label: str
    reason: str
    now: str | None  # what an amended event says


@dataclass
class Row:
    entry: Entry
    what: str
    type: str = ""  # of the event as it stands
    result: str = ""  # when it was received
    detail: str | None = None
    payload: str | None = None  # of an event that could not be read
    changes: list[CorrectionNote] = field(default_factory=list)
    struck: bool = False  # it no longer stands as written


class Timeline(NamedTuple):
    rows: list[Row]
    older: int | None  # the `before` of the next page


def read_timeline(connection: Connection, test: SavedTest, wanted: Filter) -> Timeline:
    """A page, newest first."""
    entries: list[Entry] = []
    older = wanted.before
    for _ in range(_MOST_SCANNED // PAGE):
        found = find(connection, replace(wanted, before=older), PAGE + 1, newest_first=True)
        entries += [e for e in found[:PAGE] if not (wanted.notable and e.kind in _SHOWN_ELSEWHERE)]
        older = found[PAGE - 1].seq if len(found) > PAGE else None
        if older is None or len(entries) >= PAGE // 2:
            break
    corrections = read_corrections(connection, test.id, entries[-1].seq) if entries else {}
    return Timeline([_row(entry, test, corrections.get(entry.seq, [])) for entry in entries], older)


def plan_body(connection: Connection, test: SavedTest) -> PlanBody:
    entry = entry_at(connection, test.plan_seq)
    if entry is None:
        raise InputError(f"Entry {test.plan_seq} is missing. Run `lifemon verify`.")
    return entry.read(PlanBody)


def _row(entry: Entry, test: SavedTest, corrections: list[tuple[Entry, CorrectionBody]]) -> Row:
    if entry.kind != "event":
        return _other_row(entry, test)
    body, time_unit = entry.read(EventBody), test.terms.plan.time_unit
    event = body.reading.event
    row = Row(
        entry,
        describe_event(event, time_unit),
        event.type if event else "",
        body.result,
        body.reason,
    )
    if event is None:
        row.payload = (body.payload or f"(base64) {body.payload_base64}")[:200]
    for correction, asked in corrections:
        amended = asked.replacement.event if asked.replacement else None
        now = describe_event(amended, time_unit) if amended else None
        row.changes.append(CorrectionNote(correction, CORRECTED[asked.action], asked.reason, now))
        row.type = amended.type if amended else ""
        row.struck = True
    return row


def _other_row(entry: Entry, test: SavedTest) -> Row:
    what, detail = describe_entry(entry, test.terms.plan.time_unit)
    if entry.kind == "decision" and not (test.decision and test.decision.seq == entry.seq):
        what += ", since withdrawn"
    elif entry.kind == "decision" and test.state.disputed:
        what += ", now disputed"
    return Row(entry, what, detail=detail)
