"""Replaying one test, and comparing each step with what was recorded."""

import msgspec
from sqlalchemy import Connection, select

from monitor.ledger.annotations import Annotations
from monitor.ledger.attachments import read_file
from monitor.ledger.chain import NOTABLE, unit_tag
from monitor.ledger.comparing import differing, in_figures, same_fact
from monitor.ledger.entry import MONITOR, RIG, Body, Entry, EntryError
from monitor.ledger.facts import read_facts
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.replay import Applied, LedgerReplay, ReplayError
from monitor.ledger.tables import tests
from monitor.plans.serials import folded
from monitor.plans.terms import Risks
from monitor.sequential.state import State
from monitor.sequential.status import Decision, decision_of, same_outcome


class MismatchError(Exception):
    def __init__(self, text: str, seq: int | None = None) -> None:
        super().__init__(text)
        self.seq = seq


class Verifier:
    """One test's entries. It may be a test never started, to which a rig sent events."""

    def __init__(self, connection: Connection, test: str) -> None:
        self._connection, self._test = connection, test
        self.annotations = Annotations()
        self._changed_by: set[str] = set()
        self.replay = LedgerReplay(connection, test, hindsight=False)
        self.latest: Decision | None = None
        self.standing: Decision | None = None
        self.due_after: int | None = None  # the entry that a decision or a reopening must follow
        self._due: Decision | None = None
        self.decisions = 0
        self.marks: set[tuple[bytes, int]] = set()

    def run(self) -> None:
        """Raises MismatchError at the first difference."""
        self.check_entries()
        self._check_row()
        self._check_facts()

    def check_entries(self) -> None:
        """That part of `run` which needs no saved state."""
        try:
            for applied in self.replay.entries():
                self._verify(applied)
        except ReplayError as error:
            raise MismatchError(f"entry {error.seq} {error.problem}", error.seq) from error
        except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
            problem = error if isinstance(error, EntryError) else f"cannot be used ({error})."
            raise MismatchError(f"entry {self.replay.seq} {problem}", self.replay.seq) from error
        self._check_nothing_due()

    def holds_file(self, digest: str) -> bool:
        return read_file(self._connection, digest) is not None

    def has_changed_record(self, name: str) -> bool:
        return folded(name) in self._changed_by

    def recomputed(self) -> Decision | None:
        return decision_of(self.replay.run.test, Risks())

    def set_standing(self, decision: Decision | None) -> None:
        self.standing, self.latest, self.due_after = decision, decision or self.latest, None
        self.decisions += decision is not None

    def _verify(self, applied: Applied) -> None:
        entry, body, before, step = applied
        if not body.follows_cause:
            self._check_nothing_due()
        body.verify(self, applied)
        self._follow_people(entry, body)
        after = self.replay.state
        changed = before and after and (body.revises or after.outcome != before.outcome)
        if before and changed:
            decision, renewed = self.recomputed(), body.supersedes_decision or before.disputed
            if renewed or not same_outcome(decision, self.standing):
                self.due_after, self._due = entry.seq, decision
        decided = step is not None and step.decided
        if not (isinstance(body, EventBody) and body.is_routine(entry.actor, decided=decided)):
            self.marks.add((NOTABLE, entry.seq))
        self.marks.update((unit_tag(unit), entry.seq) for unit in body.units(self.replay))

    def _follow_people(self, entry: Entry, body: Body) -> None:
        approval = self.annotations.approval
        if approval and entry.actor not in (RIG, MONITOR) and not body.after_approval:
            raise EntryError(f"changes a test that entry {approval.seq} had approved.")
        if body.bars_approval:
            self._changed_by.add(folded(entry.actor))
        self.annotations = body.annotate(self.annotations, entry)

    def _check_nothing_due(self) -> None:
        if self.due_after:
            missing = "no decision" if self._due else "no reopening"
            raise MismatchError(
                f"after entry {self.due_after} the events give {in_figures(self._due)}, "
                f"but {missing} is recorded.",
                self.due_after,
            )

    def _check_row(self) -> None:
        row = self._connection.execute(select(tests).where(tests.c.id == self._test)).first()
        recomputed = self.replay.state
        if row is None or recomputed is None:
            if row or recomputed:
                lacking = "no plan in the ledger" if row else "no saved state"
                raise MismatchError(f"it has {lacking}.")
            return
        try:
            state = msgspec.json.decode(row.state, type=State)
        except (msgspec.DecodeError, TypeError) as error:
            raise MismatchError(f"its saved state cannot be read ({error}).") from error
        for name in differing(state, recomputed):
            raise MismatchError(
                f"its saved state has {name} = {getattr(state, name)}, "
                f"but the events give {getattr(recomputed, name)}."
            )
        latest = self.latest.seq if self.latest else None
        if (row.plan_seq, row.decision_seq) != (self.replay.plan_seq, latest):
            raise MismatchError("its saved state points to the wrong plan or decision.")

    def _check_facts(self) -> None:
        record = self.replay.run.record if self.replay.state else {}
        try:
            for key, value in read_facts(self._connection, self._test):
                if not same_fact(value, record.pop(key, None)):
                    raise MismatchError(f"its saved fact {key!r} is not what the events give.")
        except (ValueError, AttributeError) as error:
            raise MismatchError(f"its saved facts cannot be read ({error}).") from error
        if record:
            raise MismatchError(f"its saved fact {min(record)!r} is missing.")
