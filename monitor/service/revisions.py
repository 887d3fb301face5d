"""Revising a test (by a correction, a recount or a head start), and recomputing it.

Most of the recomputing is done from a snapshot, beside the writer, so that a test with a long
history does not hold up the others. The writer only adds what has arrived since.
"""

from collections.abc import Callable

from msgspec.structs import replace
from sqlalchemy import Connection

from monitor.errors import InputError
from monitor.ledger.entry import Body
from monitor.ledger.facts import stale_keys
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.kinds.reopen import ReopenBody
from monitor.ledger.replay import LedgerReplay
from monitor.ledger.saved import SavedTest
from monitor.sequential.corrections import Recomputation
from monitor.sequential.machine import LifeTest
from monitor.sequential.status import decision_of, same_outcome
from monitor.service.unit_of_work import UnitOfWork

# Given the test before and after a revision, it raises to prevent it.
Check = Callable[[SavedTest, LifeTest], None]


class PendingRevision:
    def __init__(self, snapshot: Connection, saved: SavedTest, body: Body) -> None:
        self._test, self._body = saved.id, body
        self._replay = LedgerReplay(snapshot, saved.id, proposed=body).catch_up()
        self._units = body.units(self._replay)
        if isinstance(body, CorrectionBody):
            _check_correction(self._replay.run, body)
        self._stale = stale_keys(snapshot, saved.id, self._replay.run.record)

    def outcome(self) -> LifeTest:
        """The test as the revision would leave it. It cannot be committed afterwards."""
        return self._replay.finish()

    def commit(
        self,
        work: UnitOfWork,
        written_since: set[str],
        actor: str,
        check: Check | None = None,
    ) -> None:
        """`written_since` has the record's keys that events have written since the snapshot."""
        saved, replay, body = work.unlocked(self._test), self._replay, self._body
        if saved.state.aborted:
            raise InputError(f"Test {saved.id!r} was aborted, so its record is closed.")
        stale = replay.run.record.touched = self._stale | written_since
        replay.catch_up(work.transaction.connection)
        machine = replay.finish()
        if check:
            check(saved, machine)
        work.facts.put(saved.id, {key: replay.run.record.get(key) for key in stale})
        entry = work.transaction.append(saved.id, actor, body, units=self._units)
        work.changed[saved.id] = replace(saved, state=machine.state)
        decision = decision_of(machine, saved.risks)
        renewed = body.supersedes_decision or saved.state.disputed
        if same_outcome(decision, saved.decision) and not renewed:
            return
        if decision:
            work.decide(machine)
        elif saved.decision:
            work.transaction.append(saved.id, actor, ReopenBody(saved.decision.seq or 0))
            work.announce.add(saved.id)
            what, why = body.describe(saved.terms.plan.time_unit)
            work.tell(
                "reopened",
                saved.id,
                f"The decision of entry {saved.decision.seq} ({saved.decision.result}) is "
                f"withdrawn, after entry {entry.seq} by {actor}. {what}. The reason: {why}",
            )


def _check_correction(run: Recomputation, body: CorrectionBody) -> None:
    original, target = run.corrections[-1].original, body.target
    if original.result == "duplicate":
        raise InputError(f"Entry {target} is only a duplicate. Correct the event it repeats.")
    standing = run.standing(original)
    is_failure = standing and standing.event and standing.event.type == "failure"
    if body.action == "excuse" and not is_failure:
        raise InputError(f"Entry {target} is not a standing failure. Amend or void it instead.")
    step = run.corrected_steps.get(target)
    if body.action == "amend" and step and step.result in ("refused", "duplicate"):
        why = step.reason or "It repeats another event. Void this one instead."
        raise InputError(f"The amended event cannot be used. {why}")
