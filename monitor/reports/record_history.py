"""A test's ledger entries, sorted into the tables of its record."""

from collections import Counter
from dataclasses import dataclass

from sqlalchemy import Connection

from monitor.ledger.entry import RIG, Entry
from monitor.ledger.kinds import describe_entry, summary
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.kinds.decision import stored_decision
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.queries import Filter, walk
from monitor.ledger.replay import LedgerReplay
from monitor.ledger.saved import SavedTest
from monitor.plans.terms import Risks
from monitor.sequential.corrections import Received
from monitor.sequential.descriptions import describe_event
from monitor.sequential.events import Event
from monitor.sequential.machine import Step
from monitor.sequential.state import State
from monitor.sequential.status import Decision, decision_of

MOST_ROWS = 200  # of a table other than the failures, which are all listed
_SHOWN_OF_PAYLOAD = 160
_RULINGS = ("decision", "reopen", "abort", "release", "recount", "head-start", "reassignment")
CORRECTED_AS = {"amend": "amended", "void": "voided", "excuse": "excused"}


@dataclass
class EventRow:
    entry: Entry
    what: str  # as it stands after corrections
    time: float | None
    result: str
    note: str
    failures: int | None = None  # after it, if it was counted
    w: float | None = None
    copies: int = 1  # of a late or refused event, which a rig may send again and again


@dataclass
class CorrectionRow:
    entry: Entry
    body: CorrectionBody
    was: str
    now: str


@dataclass
class Ruling:
    """A decision or a reopening, or what an operator did to the test as a whole."""

    entry: Entry
    text: str
    decision: Decision | None = None
    withdrawn_by: int | None = None


class _Uncorrected(LedgerReplay):
    def _revisions(self) -> list[Entry]:
        return [entry for entry in super()._revisions() if entry.kind != CorrectionBody.kind]


def uncorrected_decision(connection: Connection, test: str) -> Decision | None:
    """What the events give as they were first received.

    A failure that is voided as soon as it arrives changes the verdict without withdrawing any
    decision, so only this shows what the corrections did.
    """
    return decision_of(_Uncorrected(connection, test).catch_up().finish(), Risks())


class History:
    def __init__(self, connection: Connection, saved: SavedTest) -> None:
        self.failures: list[EventRow] = []
        self.set_aside: list[EventRow] = []  # late or refused, and not read as failures
        self.stresses: list[EventRow] = []
        self.others: list[EventRow] = []
        self.corrections: list[CorrectionRow] = []
        self.rulings: list[Ruling] = []
        self.told: list[tuple[Entry, str]] = []  # alerts, and what people did about them
        self.results: Counter[str] = Counter()  # as received
        self.left_off: Counter[str] = Counter()
        self.late_failures = 0  # that are dated before the decision
        self._terms = saved.terms
        self._ended_at = saved.state.elapsed if saved.decision and saved.terms.rules > 1 else None
        self._replay = LedgerReplay(connection, saved.id)
        self._corrected: dict[int, list[str]] = {}
        self._repeated: dict[tuple[str, ...], EventRow] = {}
        self.restores = list(walk(connection, Filter(kind="restore", after=saved.plan_seq)))
        for entry, body, before, step in self._replay.entries():
            if isinstance(body, EventBody):
                self._event(entry, body, step, before.failures if before else 0)
            elif entry.kind == "plan":
                self._read_corrections(connection, saved.id)
            elif entry.kind in _RULINGS:
                self._ruling(entry)
            elif entry.kind in ("alert", "acknowledgement") and self._has_room("told"):
                self.told.append((entry, summary(entry)))

    def _read_corrections(self, connection: Connection, test: str) -> None:
        entries = walk(connection, Filter(test=test, kind="correction"))
        said: dict[int, str] = {}
        for entry, correction in zip(entries, self._replay.run.corrections, strict=True):
            body = entry.read(CorrectionBody)
            was = said.get(body.target) or describe_event(
                correction.original.reading.event, self._terms.plan.time_unit
            )
            now = "void" if body.action == "void" else "removed unfailed: not the product's fault"
            if correction.replacement:
                now = describe_event(correction.replacement.event, self._terms.plan.time_unit)
            said[body.target] = now
            self.corrections.append(CorrectionRow(entry, body, was, now))
            done = f"{CORRECTED_AS[body.action].capitalize()} by entry {entry.seq}."
            self._corrected.setdefault(body.target, []).append(done)

    def _ruling(self, entry: Entry) -> None:
        for ruling in self.rulings if entry.kind in ("decision", "reopen") else ():
            if ruling.decision and not ruling.withdrawn_by:
                ruling.withdrawn_by = entry.seq
        decision = stored_decision(entry) if entry.kind == "decision" else None
        text = describe_entry(entry).detail if decision else summary(entry)
        self.rulings.append(Ruling(entry, str(text), decision))

    def _event(self, entry: Entry, body: EventBody, step: Step | None, before: int) -> None:
        arrived = body.received(entry.seq)
        self.results[arrived.result] += 1
        corrected = entry.seq in self._corrected
        standing = self._replay.run.standing(arrived) if self._replay.state else None
        event = (standing or arrived.reading).event
        if not corrected and _is_routine(entry, arrived, step):
            return
        row = self._row(entry, event, step, before)
        if step and step.result in ("late", "refused") and not corrected:
            key = (event.identity if event else "", row.what, row.result, row.note)
            if key in self._repeated:
                self._repeated[key].copies += 1
                return
            self._repeated[key] = row
            self.late_failures += bool(
                step.notices and event and event.failed and step.result == "late"
            )
        if any(each and each.failed for each in (event, arrived.reading.event)):
            self.failures.append(row)
        elif step and step.result in ("late", "refused"):
            if self._has_room("set_aside"):
                self.set_aside.append(row)
        elif event and event.type == "stress":
            if self._has_room("stresses"):
                self.stresses.append(row)
        elif self._has_room("others"):
            self.others.append(row)

    def _is_after_the_end(self, event: Event, state: State) -> bool:
        if self._ended_at is None or event.type == "running":
            return False
        concurrent = self._terms.plan.rig.traits.concurrent
        return (event.time if concurrent else state.elapsed) > self._ended_at

    def _has_room(self, table: str) -> bool:
        full = len(getattr(self, table)) >= MOST_ROWS
        self.left_off[table] += full
        return not full

    def _row(self, entry: Entry, event: Event | None, step: Step | None, before: int) -> EventRow:
        body, state = entry.read(EventBody), self._replay.state
        notes = [*self._corrected.get(entry.seq, ()), step.reason if step else None]
        result = step.result if step else "void"
        if result == "counted" and event and state and self._is_after_the_end(event, state):
            result, notes = "late", [*notes, "It is dated after the test's end."]
        elif step and result != body.result and entry.seq not in self._corrected:
            notes.insert(0, f"It was {body.result} on arrival, before the test was recomputed.")
        what = describe_event(event, None) if event else _payload_start(body)
        row = EventRow(entry, what, event.time if event else None, result, "")
        if state and result == "counted":
            ruled_out = state.outcome is not None and state.outcome.cause == "ruled-out"
            row.failures = state.failures
            row.w = None if ruled_out else state.failures * self._terms.slope + state.margin
            if event and event.failed and state.failures == before:
                row.result = "counted as removed"
        row.note = " ".join(filter(None, notes))
        return row


def _is_routine(entry: Entry, arrived: Received, step: Step | None) -> bool:
    """A resend, or a rig's heartbeat that neither was refused nor ended the test."""
    if step is None or step.result == "duplicate":
        return True
    event = arrived.reading.event
    heartbeat = event is not None and event.type == "running" and entry.actor == RIG
    return heartbeat and step.result != "refused" and not step.decided


def _payload_start(body: EventBody) -> str:
    if body.payload is None:
        return "(not text)"
    more = "..." if len(body.payload) > _SHOWN_OF_PAYLOAD else ""
    return body.payload[:_SHOWN_OF_PAYLOAD] + more or "(empty)"
