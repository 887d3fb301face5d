"""Events' own fields, as they stand after corrections."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import msgspec
from sqlalchemy import Connection

from monitor.errors import InputError
from monitor.ledger.entry import Entry
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.queries import Filter, entry_at, find, walk

Corrections = dict[int, list[tuple[Entry, CorrectionBody]]]  # by the event that they correct
Fields = dict[str, Any]

_PAGE = 50


def read_corrections(connection: Connection, test: str, after: int = 0) -> Corrections:
    by_target = defaultdict(list)
    for entry in walk(connection, Filter(test=test, kind="correction", after=after)):
        body = entry.read(CorrectionBody)
        by_target[body.target].append((entry, body))
    return by_target


def standing_fields(connection: Connection, test: str, seq: int) -> Fields:
    """The fields of the event at `seq`, as last amended; none if it cannot be read."""
    entry = entry_at(connection, seq)
    if entry is None or (entry.test, entry.kind) != (test, "event"):
        raise InputError(
            f"Entry {seq} is not an event of test {test!r}. "
            f"Find the seq with `lifemon audit {test} --kind event`."
        )
    return _fields(entry, read_corrections(connection, test, seq))


def standing_events(connection: Connection, test: str) -> Iterator[tuple[Entry, Fields]]:
    """Those that count, newest first, without the rig's heartbeats."""
    corrections, before = read_corrections(connection, test), None
    while page := find(
        connection, Filter(test=test, notable=True, before=before), _PAGE, newest_first=True
    ):
        before = page[-1].seq
        for entry in (entry for entry in page if entry.kind == EventBody.kind):
            actions = [body.action for _, body in corrections.get(entry.seq, ())]
            if actions[-1] != "void" if actions else entry.read(EventBody).result == "counted":
                yield entry, _fields(entry, corrections)


def _fields(entry: Entry, corrections: Corrections) -> Fields:
    payload = entry.read(EventBody).payload or ""
    for _, body in corrections.get(entry.seq, []):
        payload = body.payload or payload
    try:
        return msgspec.json.decode(payload.removeprefix("\ufeff"), type=Fields)
    except (ValueError, RecursionError):
        return {}
