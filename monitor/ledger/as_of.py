"""The tests as the monitor knew them at an earlier moment or `seq`."""

from msgspec.structs import replace
from sqlalchemy import Connection

from monitor.errors import InputError
from monitor.ledger.entry import RIG, Entry
from monitor.ledger.kinds import ENTRY_KINDS
from monitor.ledger.kinds.decision import stored_decision
from monitor.ledger.kinds.demonstration import DemonstrationBody
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.moments import parse_span
from monitor.ledger.queries import Filter, entry_at, find, last_seq_before, ledger_end
from monitor.ledger.replay import LedgerReplay
from monitor.ledger.saved import SavedTest, load_test, load_tests, read_annotations

_LOOK_BACK = 100


def saved_as_of(connection: Connection, when: str, test: str | None = None) -> dict[str, SavedTest]:
    """The tests started by `when`, a seq or a moment, with no later event or correction."""
    seq = _seq_of(connection, when)
    tests = load_tests(connection) if test is None else {test: load_test(connection, test)}
    if test is not None and tests[test].plan_seq > seq:
        raise InputError(
            f"as-of: test {test!r} had not started by then. It started at "
            f"{tests[test].started_at}, with entry {tests[test].plan_seq}."
        )
    started = (saved for saved in tests.values() if saved.plan_seq <= seq)
    return {saved.id: _rewound(connection, saved, seq) for saved in started}


def _seq_of(connection: Connection, when: str) -> int:
    digits = when.strip()
    if not (digits.isdecimal() and len(digits) < 40):
        return last_seq_before(connection, parse_span(when, "as-of").end)
    seq, last = int(digits), ledger_end(connection)[0]
    if seq > last:
        raise InputError(
            f"as-of: there is no entry {seq}; the ledger ends at {last}. "
            "For a date, write it as 2026-03-14."
        )
    following = entry_at(connection, seq + 1)
    # A decision or reopening is committed with its cause, so one was never known without the other.
    body = ENTRY_KINDS.get(following.kind) if following else None
    return seq + 1 if body and body.follows_cause else seq


def _rewound(connection: Connection, saved: SavedTest, seq: int) -> SavedTest:
    if not find(connection, Filter(test=saved.id, after=seq), 1):
        return saved

    def latest(kind: str, actor: str | None = None) -> list[Entry]:
        wanted = Filter(test=saved.id, kind=kind, actor=actor, after=saved.plan_seq, before=seq + 1)
        return find(connection, wanted, _LOOK_BACK, newest_first=True)

    machine = LedgerReplay(connection, saved.id, up_to=seq).catch_up().finish()
    decision = next(map(stored_decision, latest("decision")), None)
    shown = next((entry.read(DemonstrationBody) for entry in latest("demonstration")), None)
    heard = next((e for e in latest("event", RIG) if e.read(EventBody).result != "duplicate"), None)
    return replace(
        saved,
        state=machine.state,
        heard_at=heard.at if heard else None,
        unkept=0,  # the ledger does not say when those came
        last_decision=decision,
        demonstration=shown,
        annotations=read_annotations(connection, saved.id, seq)[saved.id],
    )
